"""Windows from config keys. `prefix` is always "window" or "window2"."""

import inspect
import warnings

import numpy as np

from ..._geometry.region import FLOAT32
from ..._readers.config_file import Config
from ..._readers.formats import OUTLINE_FORMATS, Format, identify
from ..._readers.window import read_holes, read_window
from ..._support import checks
from ..._support.arrays import Array
from ..._support.notices import WindowWarning, warn
from ..._windows.access import space_of
from ..._windows.base import Window
from ..._windows.shapes import SHAPES
from .cones import selection_keys, with_selection
from .settings import Settings

#: Of the first catalogue, and of the second.
WINDOW_PREFIXES = ("window", "window2")

_BOX_AXES = {"rectangle": "xy", "cuboid": "xyz"}
# The shapes that may be named beside a file, and the coordinates that they then stand for.
_FILE_SHAPES = {"polygon": "flat", "sky_polygon": "spherical", "healpix_mask": "spherical"}
_FILE_ARGUMENTS = {"file", "coords", "nest", "column", "frame", "nside", "within", "binary"}

# Data fill a period if the share of it that lies beyond their ends is at most this over their
# number. Uniform points leave more with a chance of (1 + 12) exp(-12), under 1e-4.
_END_GAP_IN_SPACINGS = 12
# The bounds on that share. The lower allows for a void at the edge of a large, clustered sample,
# and the upper keeps a handful of points from passing wherever they lie.
_LEAST_END_GAP, _MOST_END_GAP = 0.02, 0.9


def build_window(settings: Settings, prefix: str, points: Array | None = None) -> Window:
    """The window, less its holes. Errors name the key at fault.

    `points`, (d, N) in the data's units, place a box that follows from the periods. Of a cone
    whose selection comes from the data, this is only the sky window.
    """
    arguments = _arguments(settings, prefix)
    shape_name = settings.plugin.get(prefix)
    own_units = settings.plugin.get(f"{prefix}_units")
    data_units = settings.treecorr.get("x_units")
    if "file" in arguments:
        window = _from_file(prefix, shape_name, arguments, own_units, data_units)
    elif shape_name is None:
        first_key = settings.shape_keys(prefix)[0]
        raise ValueError(f"{first_key} needs {prefix} (the shape) or {prefix}_file")
    elif shape_name == "healpix_mask":
        raise ValueError(f"{prefix} needs {prefix}_file")
    else:
        arguments |= _ranges_from_periods(settings, prefix, points)
        window = _from_arguments(prefix, shape_name, arguments, own_units or data_units)
    if own_units and space_of(window).coords != "flat" and not _reader_judges_units(arguments):
        raise ValueError(
            f"{prefix}_units applies only to flat windows and to tables; other sky windows are in "
            "degrees"
        )
    return with_selection(_less_holes(window, settings, prefix), settings, prefix)


def early_windows(settings: Settings) -> dict[str, Window]:
    """By prefix, the windows that do not depend on the data.

    The others are built too, and dropped, so that their mistakes show before the data are read.
    """
    windows = {}
    for prefix in WINDOW_PREFIXES:
        if settings.shape_keys(prefix):
            window = build_window(settings, prefix)
            if not _periods_without_range(settings, prefix):
                windows[prefix] = window
    return windows


def _arguments(settings: Settings, prefix: str) -> Config:
    """The keys that go to a shape's class or to `read_window`, without their prefix."""
    handled_apart = [prefix, f"{prefix}_units", f"{prefix}_holes_file"]
    handled_apart += selection_keys(settings, prefix)
    keys = [key for key in settings.shape_keys(prefix) if key not in handled_apart]
    return {key.removeprefix(f"{prefix}_"): settings.plugin[key] for key in keys}


def _reader_judges_units(arguments: Config) -> bool:
    """Whether `read_window` honours or refuses units for this window on the sky."""
    return "file" in arguments and identify(arguments["file"]) is not Format.DS9


def _from_file(
    prefix: str,
    shape_name: str | None,
    arguments: Config,
    own_units: str | None,
    data_units: str | None,
) -> Window:
    if extra := sorted(arguments.keys() - _FILE_ARGUMENTS):
        raise ValueError(
            f"{prefix}_{extra[0]} cannot go with {prefix}_file, which gives the whole shape"
        )
    options = dict(arguments)
    path = options.pop("file")
    if shape_name in _FILE_SHAPES:
        options.setdefault("coords", _FILE_SHAPES[shape_name])
    elif shape_name is not None:
        raise ValueError(
            f"{prefix} is {shape_name}, but {prefix}_file gives the shape; leave one of them out"
        )
    try:
        if own_units or not data_units or identify(path) not in OUTLINE_FORMATS:
            return read_window(path, units=own_units or None, **options)
        return _read_with_flat_default(path, data_units, options)
    except (ValueError, OSError) as error:
        raise ValueError(f"{prefix}_file: {error}") from None


def _read_with_flat_default(path: str, flat_units: str, options: Config) -> Window:
    """An outline, read with `flat_units` only if it proves to be flat."""
    try:
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            window = read_window(path, **options)
    except ValueError:
        # A flat file may need the units, as for a radius in arcsec beside plain x and y.
        window = read_window(path, units=flat_units, **options)
        if space_of(window).coords != "flat":
            raise
        return window
    if space_of(window).coords == "flat":
        return read_window(path, units=flat_units, **options)
    for notice in notices:
        if isinstance(notice.message, WindowWarning):
            warn(str(notice.message), type(notice.message))
    return window


def _from_arguments(prefix: str, shape_name: str, arguments: Config, units: str | None) -> Window:
    shape = SHAPES[shape_name]
    parameters = set(inspect.signature(shape).parameters)
    options = {name: value for name, value in arguments.items() if name != "coords"}
    _check_arguments(prefix, shape_name, given=set(options), needed=parameters - {"units"})
    if "units" in parameters:
        options["units"] = units
    try:
        return shape(**options)
    except checks.ArgumentError as error:
        raise ValueError(f"{prefix}_{error}") from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{prefix}: {error}") from None


def _check_arguments(prefix: str, shape_name: str, given: set[str], needed: set[str]) -> None:
    faults = []
    for complaint, names in (("needs", needed - given), ("does not take", given - needed)):
        if names:
            keys = ", ".join(f"{prefix}_{name}" for name in sorted(names))
            faults.append(f"{complaint} {keys}")
    if faults:
        raise ValueError(f"{prefix}: {shape_name} {' and '.join(faults)}")


def _less_holes(window: Window, settings: Settings, prefix: str) -> Window:
    key = f"{prefix}_holes_file"
    if not settings.plugin.get(key):
        return window
    space = space_of(window)
    coords = None if space.coords == "3d" else space.coords
    units = space.unit_name if space.coords == "flat" else None
    try:
        return window - read_holes(settings.plugin[key], coords, units)
    except (ValueError, TypeError, OSError) as error:
        raise ValueError(f"{key}: {error}") from None


def _periods_without_range(settings: Settings, prefix: str) -> dict[str, float]:
    """The periods on those axes of a box for which the config gives no range."""
    axes = _BOX_AXES.get(settings.plugin.get(prefix, ""), "")
    periods = settings.periods(axes)
    return {axis: periods[axis] for axis in periods if f"{prefix}_{axis}" not in settings.plugin}


def _ranges_from_periods(settings: Settings, prefix: str, points: Array | None) -> Config:
    """By axis, in the window's units."""
    own_units = settings.plugin.get(f"{prefix}_units")
    to_window_units = 1.0
    if own_units and "x_units" in settings.treecorr:
        to_window_units = settings.data_scale / checks.angle_unit(own_units)
    columns = {} if points is None else dict(zip("xyz", points, strict=False))
    ranges = {}
    for axis, period in _periods_without_range(settings, prefix).items():
        start = _period_start(axis, period, columns[axis]) if axis in columns else 0.0
        ranges[axis] = to_window_units * np.array([start, start + period])
    return ranges


def _period_start(axis: str, period: float, column: Array) -> float:
    """Where the period that holds the data starts: at 0, half below 0, or at their lowest."""
    low = float(column.min())
    high = float(column.max())
    end_gap = max(_LEAST_END_GAP, min(_END_GAP_IN_SPACINGS / len(column), _MOST_END_GAP))
    if high - low < period * (1 - end_gap):
        raise ValueError(
            f"the data span only {low:.7g} to {high:.7g} in {axis}, so the box cannot be taken "
            f"from the period {period:.7g} (periods are in radians if x_units is set); give "
            f"window and window_{axis}"
        )
    rounding = 2 * FLOAT32 * period
    for start in (0.0, -period / 2, low):
        if start - rounding <= low and high <= start + period + rounding:
            return start
    # The data span more than a period. They will be wrapped, or else reported as outside.
    return 0.0 if low + high > period / 2 else -period / 2
