"""Checks that the RR and DR given to `calculateXi` were counted as its DD was.

Patches are compared through *landmarks*, which a count keeps for each of its two sides. They hold
only arrays, so that pickles of counts name no private class.
"""

import math
from typing import Any, TypeAlias

import numpy as np
import treecorr

from .._geometry.centers import Centers
from .._geometry.labels import Labels
from .._support.arrays import Array
from .._windows.access import patches_of, space_of
from .._windows.base import Window
from .._windows.conversion import directions
from . import internals
from .binning import rperp_meaning
from .data import MOST_MISLABELLED
from .second_axis import describe_second_axis

#: Rows of positions as TreeCorr holds them; the patch of each; and their kind. For a window,
#: a place belongs to the patch of the nearest.
Landmarks: TypeAlias = tuple[Array, Array, str]
_CENTERS, _LABELS, _DATA, _WHOLE_WINDOW = "centres", "labels", "data", "whole window"
_ATTRIBUTE = "_analytic_landmarks"

# Points kept of each patch. With 20 patches they show centres that put one in 300 points elsewhere.
_PER_PATCH = 50
# Results in files keep their bins to about this.
_SAME_EDGE = 1e-6


def landmarks_of(side: Window | list[treecorr.Catalog]) -> Landmarks | None:
    """None for data without patches, or that are not in memory."""
    if isinstance(side, Window):
        return _of_window(side)
    if len(side) == 1 or not all(patch.loaded for patch in side):
        return None
    positions, numbers = [], []
    for place, patch in enumerate(side):
        chosen = slice(None, None, max(patch.ntot // _PER_PATCH, 1))
        columns = [column[chosen] for column in (patch.x, patch.y, patch.z) if column is not None]
        positions.append(np.column_stack(columns))
        numbers.append(np.full(len(columns[0]), internals.patch_number(patch, place)))
    return np.vstack(positions), np.concatenate(numbers), _DATA


def _of_window(window: Window) -> Landmarks:
    patches, scale = patches_of(window), space_of(window).to_treecorr
    if patches is None or len(patches) == 1:
        return np.empty(0), np.empty(0), _WHOLE_WINDOW
    if isinstance(patches, Labels):
        points, labels = patches.thinned(_PER_PATCH * 4)
        return points * scale, labels, _LABELS
    return patches.points * scale, np.arange(len(patches)), _CENTERS


def keep_landmarks(corr: Any, first: Landmarks | None, second: Landmarks | None) -> None:
    """They hold for as long as `tot` does, and so not after `clear` or `read`."""
    setattr(corr, _ATTRIBUTE, (corr.tot, first, second))


def _kept_landmarks(corr: Any) -> tuple[Landmarks | None, Landmarks | None]:
    tot, first, second = getattr(corr, _ATTRIBUTE, (math.nan, None, None))
    return (first, second) if tot == corr.tot else (None, None)


def has_whole_window(corr: Any) -> bool:
    """Whether a side of the count was a window without patches."""
    return any(side is not None and side[2] == _WHOLE_WINDOW for side in _kept_landmarks(corr))


def require_matching(dd: Any, name: str, other: Any) -> None:
    """Refuse the argument `name` of `calculateXi`, unless it can be combined with `dd`."""
    if dd.coords is None or other.coords is None:  # TreeCorr reports what has not been counted.
        return
    own, theirs = _settings(dd), _settings(other)
    for key, value in own.items():
        found = theirs.get(key, value)
        same = value == found
        if isinstance(value, float):
            same = math.isclose(value, found, rel_tol=_SAME_EDGE)
        if not same:
            raise ValueError(
                f"{name} was counted with {key} {_shown(other, key, found)!r}, but DD with "
                f"{_shown(dd, key, value)!r}. {_remedy(key)}"
            )
    if (dd.npatch1, dd.npatch2) == (1, 1):
        return
    for data, window in zip(_kept_landmarks(dd), _kept_landmarks(other), strict=True):
        if data is not None and window is not None and _disagree(data, window, other):
            raise ValueError(
                f"{name} was counted with other patches than DD, which would give wrong errors. "
                "Use window.with_patches(cat), with the catalogue of DD."
            )


def _settings(corr: Any) -> dict[str, Any]:
    """What decides which pairs are in which bin."""
    min_sep, max_sep, _ = internals.internal_binning(corr)
    settings = {
        "metric": rperp_meaning() if corr.metric == "Rperp" else corr.metric,
        # Angles do not depend on whether there are distances.
        "coordinates": "spherical" if corr.metric == "Arc" else corr.coords,
        "bin_type": corr.bin_type,
        "second axis": describe_second_axis(corr),
        "nbins": corr.nbins,
        "min_sep": float(min_sep),
        "max_sep": float(max_sep),
        "min_rpar": float(corr.min_rpar),
        "max_rpar": float(corr.max_rpar),
    }
    if corr.metric == "Periodic":
        axes = "xy" if corr.coords == "flat" else "xyz"
        settings |= {f"{axis}period": float(getattr(corr, f"{axis}period")) for axis in axes}
    return settings


def _shown(corr: Any, key: str, value: Any) -> Any:
    return f"{getattr(corr, key):g} {corr.sep_units}".strip() if key.endswith("_sep") else value


def _remedy(key: str) -> str:
    if key != "coordinates":
        return "Count all of them with one config."
    return (
        "A sky window goes with a catalogue that has no distances, or with metric='Arc' throughout."
    )


def _disagree(data: Landmarks, window: Landmarks, corr: Any) -> bool:
    positions, numbers, _ = data
    points, labels, kind = window
    if kind not in (_CENTERS, _LABELS) or data[2] != _DATA or numbers.max() > labels.max():
        return False  # TreeCorr reports different numbers of patches.
    on_sky = corr.coords == "spherical" or corr.metric == "Arc" or _are_unit(points)
    block = directions(positions.T) if on_sky else positions.T
    if kind == _CENTERS:
        return Centers(points).count_misplaced(block, numbers) > 0
    return bool(np.mean(labels[Centers(points).nearest(block)] != numbers) > MOST_MISLABELLED)


def _are_unit(points: Array) -> bool:
    """As the landmarks of a light cone are."""
    return points.shape[1] == 3 and np.allclose(np.linalg.norm(points, axis=1), 1.0)
