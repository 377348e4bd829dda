"""Light cones from config keys: a sky window, and the keys of a selection in distance."""

import numpy as np

from ..._geometry.cones.cone import Cone
from ..._readers.selections.selection import SelectionTable
from ..._support import checks
from ..._support.arrays import Array
from ..._windows.access import region_of, space_of
from ..._windows.base import Window
from ..._windows.cones import LightCone
from .options import SELECTION_SUFFIXES
from .settings import Settings

# A table is taken for redshifts if it ends below the first number, and the data's median distance
# is at least the second times as far. No mix-up of Mpc and Mpc/h comes near that.
_HIGHEST_REDSHIFT, _FAR_BEYOND = 20, 3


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
    if path := settings.plugin.get(f"{prefix}_r_file"):
        return _from_table(sky, path, prefix)
    if f"{prefix}_r" not in keys:
        return sky
    arguments = {name: settings.plugin.get(f"{prefix}_{name}") for name in ("counts", "nbar")}
    try:
        cone = LightCone(sky, np.atleast_1d(settings.plugin[f"{prefix}_r"]), **arguments)
    except checks.ArgumentError as error:
        raise ValueError(f"{prefix}_{error}") from None
    return sky if follows_data(settings, prefix) else cone


def _check_keys(settings: Settings, prefix: str, keys: list[str]) -> None:
    range_key, file_key, bins_key = f"{prefix}_r", f"{prefix}_r_file", f"{prefix}_r_bins"
    selections = [key for key in keys if key != range_key]
    if len(selections) > 1:
        raise ValueError(f"{' and '.join(selections)} each give a whole selection; keep one")
    if file_key in keys:
        if range_key in keys:
            raise ValueError(
                f"{range_key} cannot go with {file_key}, which gives the distances too; for a part "
                "of the table, remove its other rows"
            )
        if not settings.plugin[file_key]:
            raise ValueError(f"{file_key} names no file")
    elif bins_key in keys:
        shells, most = settings.plugin[bins_key], checks.LIMITS["shells"]
        if not 1 <= shells <= most:
            raise ValueError(f"{bins_key} must be from 1 to {most:,}, not {shells}")
        if np.size(settings.plugin.get(range_key, (0, 1))) != 2:
            raise ValueError(f"{range_key} must be [near, far] beside {bins_key}")
    elif range_key not in keys:
        raise ValueError(f"{keys[0]} needs {range_key}, the distances")


def _from_table(sky: Window, path: str, prefix: str) -> Window:
    try:
        arguments = SelectionTable(path).arguments(sky.measure * checks.DEGREE**2)
        return LightCone(sky, **arguments)
    except checks.ArgumentError as error:
        raise ValueError(f"{prefix}_r_file: {path}: {error}") from None
    except (ValueError, OSError, EOFError) as error:
        raise ValueError(f"{prefix}_r_file: {error}") from None


def refuse_redshift_table(cone: Window, distances: Array, settings: Settings, prefix: str) -> None:
    """A table may hold redshifts under any name. The data's `distances` show that."""
    region = region_of(cone)
    path = settings.plugin.get(f"{prefix}_r_file")
    if not path or not isinstance(region, Cone):
        return
    far, usual = region.beams[0].selection.far, float(np.median(distances))
    if far < _HIGHEST_REDSHIFT and usual > _FAR_BEYOND * far:
        raise ValueError(
            f"{prefix}_r_file: {path} ends at {far:.4g}, but the data's median distance is "
            f"{usual:.4g}. Unless it is only in other units, it is in redshift. "
            + SelectionTable(path).conversion()
        )


def enclosing_cone(sky: Window, distances: Array, settings: Settings, prefix: str) -> Window:
    """What data are cut to before their histogram is taken."""
    return LightCone(sky, settings.plugin.get(f"{prefix}_r", (0.0, distances.max() or 1.0)))


def histogram_cone(
    sky: Window, distances: Array, weights: Array, settings: Settings, prefix: str
) -> Window:
    """In even shells, from the points that are kept."""
    key = f"{prefix}_r_bins"
    distances, weights = distances[weights != 0], weights[weights != 0]
    near, far = settings.plugin.get(f"{prefix}_r", (distances.min(), distances.max()))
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
