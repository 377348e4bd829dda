"""Light cones from config keys: a sky window, and the keys of a selection in distance."""

import re

import numpy as np

from ..._geometry.cones.cone import Cone
from ..._readers.selections.selection import SelectionTable
from ..._support import checks
from ..._support.arrays import Array
from ..._windows.access import region_of, space_of
from ..._windows.base import Window
from ..._windows.cones import LightCone
from .cosmology import HIGHEST_USUAL_REDSHIFT
from .options import SELECTION_SUFFIXES
from .settings import Settings

# A selection is taken for redshifts if the data's median distance is this many times as far as it
# ends. No mix-up of Mpc and Mpc/h comes near that.
_FAR_BEYOND = 3


def selection_keys(settings: Settings, prefix: str) -> list[str]:
    """Those that are set."""
    return [prefix + suffix for suffix in SELECTION_SUFFIXES if prefix + suffix in settings.plugin]


def follows_data(settings: Settings, prefix: str) -> bool:
    """Whether the selection is the data's own histogram."""
    return f"{prefix}_r_bins" in settings.plugin


def with_selection(sky: Window, settings: Settings, prefix: str) -> Window:
    """The cone, if the keys give one. Where it `follows_data`, they are only checked."""
    keys = selection_keys(settings, prefix)
    if not keys:
        return sky
    _check_keys(settings, prefix, keys)
    if not space_of(sky).is_sky:
        raise ValueError(f"{keys[0]} makes a light cone of a sky window, but {prefix} is {sky!r}")
    distances = _given_distances(settings, prefix)
    if f"{prefix}_r_file" in keys:
        return _from_table(sky, distances, settings, prefix)
    if distances is None:
        return sky
    arguments = {name: settings.plugin.get(f"{prefix}_{name}") for name in ("counts", "nbar")}
    try:
        cone = LightCone(sky, distances, **arguments)
    except checks.ArgumentError as error:
        message = re.sub(r"^r\b", _range_key(settings, prefix).partition("_")[2], str(error))
        raise ValueError(f"{prefix}_{message}") from None
    return sky if follows_data(settings, prefix) else cone


def _range_key(settings: Settings, prefix: str) -> str:
    return f"{prefix}_redshift" if f"{prefix}_redshift" in settings.plugin else f"{prefix}_r"


def _given_distances(settings: Settings, prefix: str) -> Array | None:
    """Those of window_r or window_redshift."""
    key = _range_key(settings, prefix)
    if key not in settings.plugin:
        return None
    values = np.atleast_1d(settings.plugin[key])
    if len(values) < 2:
        raise ValueError(f"{key} must have at least two values, not {len(values)}")
    if len(faults := np.flatnonzero(np.diff(values) <= 0)):
        before, after = values[faults[0] :][:2]
        raise ValueError(f"{key} must be in increasing order, but {after:g} follows {before:g}")
    if key == f"{prefix}_r" or settings.to_distance is None:
        return values
    try:
        return settings.to_distance(values)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _check_keys(settings: Settings, prefix: str, keys: list[str]) -> None:
    range_key, weight_key = _range_key(settings, prefix), f"{prefix}_r_weight"
    file_key, bins_key = f"{prefix}_r_file", f"{prefix}_r_bins"
    if range_key != f"{prefix}_r" and f"{prefix}_r" in keys:
        raise ValueError(f"{prefix}_r and {range_key} each give the distances; keep one")
    if weight_key in keys and file_key not in keys:
        raise ValueError(f"{weight_key} names a column of {file_key}, which is not set")
    selections = [key for key in keys if key not in (range_key, weight_key)]
    if len(selections) > 1:
        raise ValueError(f"{' and '.join(selections)} each give a whole selection; keep one")
    if file_key in keys and not settings.plugin[file_key]:
        raise ValueError(f"{file_key} names no file")
    if bins_key in keys:
        shells, most = settings.plugin[bins_key], checks.LIMITS["shells"]
        if not 1 <= shells <= most:
            raise ValueError(f"{bins_key} must be from 1 to {most:,}, not {shells}")
    if file_key in keys or bins_key in keys:
        if np.size(settings.plugin.get(range_key, (0, 1))) != 2:
            raise ValueError(f"{range_key} must be [near, far] beside {selections[0]}")
    elif range_key not in keys:
        raise ValueError(f"{keys[0]} needs {range_key}, the distances, or {prefix}_redshift")


def _table(settings: Settings, prefix: str) -> SelectionTable:
    weight = settings.plugin.get(f"{prefix}_r_weight", "none")
    path = settings.plugin[f"{prefix}_r_file"]
    return SelectionTable(path, None if weight.lower() == "none" else weight, settings.to_distance)


def _from_table(sky: Window, limits: Array | None, settings: Settings, prefix: str) -> Window:
    key = f"{prefix}_r_file"
    try:
        arguments = _table(settings, prefix).arguments(sky.measure * checks.DEGREE**2, limits)
        return LightCone(sky, **arguments)
    except checks.ArgumentError as error:
        raise ValueError(f"{key}: {settings.plugin[key]}: {error}") from None
    except (ValueError, OSError, EOFError) as error:
        raise ValueError(f"{key}: {error}") from None


def refuse_selection_in_redshift(
    cone: Window, distances: Array, settings: Settings, prefix: str
) -> None:
    """Redshifts may stand under the name of a distance. The data's `distances` show that."""
    region = region_of(cone)
    assert isinstance(region, Cone)
    far, usual = region.beams[0].selection.far, float(np.median(distances))
    if far >= HIGHEST_USUAL_REDSHIFT or usual <= _FAR_BEYOND * far:
        return
    if f"{prefix}_r" in settings.plugin:
        subject, remedy = f"{prefix}_r", f"give it as {prefix}_redshift"
    elif path := settings.plugin.get(f"{prefix}_r_file"):
        subject, remedy = f"{prefix}_r_file: {path}", "write z for r in the names of its columns"
    else:
        return
    raise ValueError(
        f"{subject} ends at {far:.4g}, but the data's median distance is {usual:.4g}. Unless it is "
        f"only in other units, it is in redshift: {remedy}, and set omega_m or cosmology."
    )


def doubt_about_fkp(weights: Array, settings: Settings, prefix: str) -> str | None:
    """What to warn of, if FKP weights may be in only one of the data and the selection.

    For a table in redshift, as surveys publish it, the config has to say whether they apply.
    """
    file_key, weight_key = f"{prefix}_r_file", f"{prefix}_r_weight"
    if file_key not in settings.plugin:
        return None
    table = _table(settings, prefix)
    has_weights = np.ptp(weights[weights != 0]) > 0
    if table.applies_fkp and not has_weights:
        return (
            f"{weight_key} puts FKP weights into the selection, but the data have no weights, so "
            f"xi will be wrong. Give them theirs with w_col, or set {weight_key}: none."
        )
    if not (has_weights and table.fkp_names) or weight_key in settings.plugin:
        return None
    message = (
        f"{file_key}: {settings.plugin[file_key]} has FKP weights, and the data have weights. If "
        f"those include the FKP weight, set {weight_key}: {table.fkp_names[0]}. If they do not, or "
        f"if the table's selection has it already, set {weight_key}: none."
    )
    if table.in_redshift:
        raise ValueError(message)
    return message


def enclosing_cone(sky: Window, distances: Array, settings: Settings, prefix: str) -> Window:
    """What data are cut to before their histogram is taken."""
    limits = _given_distances(settings, prefix)
    return LightCone(sky, (0.0, distances.max() or 1.0) if limits is None else limits)


def histogram_cone(
    sky: Window, distances: Array, weights: Array, settings: Settings, prefix: str
) -> Window:
    """In even shells, from the points that are kept."""
    key = f"{prefix}_r_bins"
    distances, weights = distances[weights != 0], weights[weights != 0]
    limits = _given_distances(settings, prefix)
    near, far = (distances.min(), distances.max()) if limits is None else limits
    edges = np.linspace(near, far, settings.plugin[key] + 1)
    if (np.diff(edges) <= 0).any() or np.isclose(near, far, rtol=1e-9, atol=0):
        raise ValueError(f"{key}: all the data are at a distance of {far:.7g}, so it has no range")
    # Points that are outside only by rounding have been kept.
    counts = np.histogram(np.clip(distances, near, far), edges, weights=weights)[0]
    if counts.min() < 0:
        raise ValueError(
            f"{key}: the weights add up to less than 0 in the shell from "
            f"{edges[counts.argmin()]:.7g}; use fewer shells"
        )
    return LightCone(sky, edges, counts=counts)
