"""The NN counts of a config run: its samples cut into patches, and then RR, DR, RD and DD."""

import logging
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ..._adapter.correlation import NNCorrelation
from ..._adapter.exact import counts_exactly
from ..._readers.config_file import Config
from ..._support.arrays import Array
from ..._support.notices import OutsideWarning, UnfilledWarning
from ..._windows.access import space_of
from ..._windows.base import Window
from ..._windows.patches import checked_centers
from .derived import Catalogs, derived, merged, patches_in
from .samples import Sample
from .settings import Settings

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_UNITS_HINT = "check sep_units, which is radians unless it is set, against the data's units"

_Side: TypeAlias = Window | Catalogs


class Counts(NamedTuple):
    dd: NNCorrelation
    #: rr, and any dr and rd, as `calculateXi` and `write` take them.
    randoms: dict[str, NNCorrelation]


class Sides(NamedTuple):
    """For each of one or two samples, the patches of its data, and its window or randoms."""

    data: list[Catalogs]
    randoms: Sequence[_Side]


def sides_of(samples: list[Sample]) -> Sides:
    return Sides([patches_in(s.counted) for s in samples], [s.window for s in samples])


def is_leader(comm: "Comm | None") -> bool:
    """Whether this is the process that logs and writes."""
    return comm is None or comm.Get_rank() == 0


def arrange_patches(
    samples: list[Sample], settings: Settings, logger: logging.Logger
) -> list[Sample]:
    """The samples, with their data and their windows in the patches that the config asks for."""
    is_cross = len(samples) == 2
    if not settings.resamples and (is_cross or settings.has_grid_bins):
        # TreeCorr takes listed files for patches. It would want as many on both sides, and in TwoD
        # bins it would count the pairs between them in one direction only.
        return [replace(sample, counted=[merged(sample.counted)]) for sample in samples]
    if asks_for_centers(settings):
        samples = _with_centers(samples, _patch_centers(settings, samples[0].window), logger)
    elif settings.resamples:
        samples = _with_own_patches(samples, settings)
    if settings.has_grid_bins and settings.needs_dr and not is_cross:
        raise ValueError(
            "bin_type: TwoD with a var_method needs nn_statistic: simple for an auto-correlation"
        )
    return samples


def count_pairs(
    sides: Sides,
    settings: Settings,
    logger: logging.Logger,
    comm: "Comm | None",
    kind: Callable[..., NNCorrelation] | None = None,
) -> Counts:
    """The randoms' counts go first, as those of a window are quick and can still find a mistake.

    `kind` makes a correlation from a logger. The default is NN.
    """
    data, random_sides = sides
    is_cross = len(data) == 2
    kind = kind or partial(NNCorrelation, _exact_by_default(settings, logger))

    def count(name: str, first: _Side, second: _Side | None = None) -> NNCorrelation:
        logger.warning("Performing %s calculations...", name)
        corr = kind(logger=logger)
        with warnings.catch_warnings():
            # Each catalogue has been checked against its own window, and need not fit the other's.
            warnings.simplefilter("ignore", OutsideWarning)
            warnings.simplefilter("ignore", UnfilledWarning)
            corr.process(first, second, comm=comm)
        return corr

    randoms = {"rr": count("RR", *random_sides)}
    if isinstance(random_sides[0], Window) and not randoms["rr"].weight.any():
        raise ValueError(f"no two points of the window are min_sep to max_sep apart; {_UNITS_HINT}")
    if settings.needs_dr:
        randoms["dr"] = count("DR", data[0], random_sides[-1])
        if is_cross:
            randoms["rd"] = count("RD", random_sides[0], data[1])
        elif settings.has_grid_bins:
            # An auto-correlation's DD and RR hold each pair in both directions, so DR must as well.
            randoms["dr"].weight += randoms["dr"].weight[::-1, ::-1].copy()

    # Without patches TreeCorr does not share DD, and would repeat it on every rank.
    blank = kind(logger=logger)
    is_shared = counts_exactly(blank, None, auto=not is_cross) or max(map(len, data)) > 1
    if not is_shared and not is_leader(comm):
        return Counts(blank, randoms)
    dd = count("DD", *data)
    if not dd.weight.any():
        logger.warning("Warning: the data have no pairs in any bin; %s.", _UNITS_HINT)
    return Counts(dd, randoms)


def _exact_by_default(settings: Settings, logger: logging.Logger) -> Config:
    """The keys for NN. They are written into its output, which so records an exact DD."""
    if "bin_slop" in settings.treecorr or settings.treecorr.get("brute"):
        return settings.treecorr
    logger.warning("bin_slop is not set, so DD is counted exactly (bin_slop = 0).")
    if settings.has_grid_bins:
        logger.warning(
            "TwoD bins are left to TreeCorr, where that can take ten times as long as its default. "
            "For an approximate DD, set bin_slop."
        )
    return settings.treecorr | {"bin_slop": 0.0}


def asks_for_centers(settings: Settings) -> bool:
    if "patch_centers" in settings.treecorr:
        return True
    return settings.treecorr.get("npatch", 1) != 1 and not settings.has_patch_column


def _patch_centers(settings: Settings, window: Window) -> Array:
    """In TreeCorr's form. From npatch they depend on the window alone, and so repeat."""
    config = settings.treecorr
    try:
        given = config.get("patch_centers") or window.make_patch_centers(config["npatch"], rng=0)
        centers = np.array(checked_centers(given, space_of(window)).given)
        if "npatch" in config and config["npatch"] != len(centers):
            raise ValueError(f"it has {len(centers)} centres, but npatch is {config['npatch']}")
    except (ValueError, OSError, TypeError, IndexError) as error:
        key = "patch_centers" if "patch_centers" in config else "npatch"
        raise ValueError(f"{key}: {error}") from None
    return centers


def _with_centers(samples: list[Sample], centers: Array, logger: logging.Logger) -> list[Sample]:
    """One set of centres for all. Samples that shared a window still do."""
    patched: list[Sample] = []
    for sample in samples:
        cat = merged(sample.counted, centers)
        if empty := len(centers) - len(np.unique(cat.patch)):
            logger.warning("Warning: %s has no points in %d of the patches.", cat.name, empty)
        if patched and sample.window is samples[0].window:
            window = patched[0].window
        else:
            window = sample.window.with_patches(centers)
        patched.append(replace(sample, window=window, counted=[cat]))
    return patched


def _with_own_patches(samples: list[Sample], settings: Settings) -> list[Sample]:
    """For resampling with the patches that come with the data: a column, or a file for each."""
    require_same_patches([sample.counted for sample in samples], settings)
    first, last = samples[0], samples[-1]
    if first.window is not last.window:
        return [replace(s, window=s.window.with_patches(numbered(s.counted))) for s in samples]
    window = first.window.with_patches(
        [cat for sample in samples for cat in numbered(sample.counted)]
    )
    return [replace(sample, window=window) for sample in samples]


def require_same_patches(groups: list[Catalogs], settings: Settings) -> None:
    patch_counts = {max(len(cats), cats[0].npatch) for cats in groups}
    if 1 in patch_counts or len(patch_counts) > 1 or settings.has_grid_bins:
        raise ValueError(
            f"var_method: {settings.treecorr['var_method']} needs the same patches throughout; set "
            "npatch or patch_centers"
        )


def numbered(cats: Catalogs) -> Catalogs:
    """Catalogues that each know their patches."""
    if cats[0].npatch > 1:
        return cats
    return [derived([cat], patch=place, npatch=len(cats)) for place, cat in enumerate(cats)]
