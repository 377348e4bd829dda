"""The config keys that this package adds to TreeCorr's, each declared once with its parser.

A parser's error completes a sentence that starts with the key.
"""

import math
import numbers
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import treecorr

from ..._support import checks
from ..._windows.shapes import SHAPES


def parse_number(value: Any) -> Any:
    """A finite float. A quantity is left for its window to convert."""
    if checks.has_units(value):
        return value
    try:
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    except (ValueError, TypeError, OverflowError):
        pass
    if "," in str(value):
        raise ValueError("must be a finite number, with a decimal point")
    raise ValueError("must be a finite number")


def parse_whole(value: Any) -> int:
    """An integer, which may be written as 1e6."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    number = parse_number(value)
    if number % 1:
        raise ValueError("must be a whole number")
    # Digits are converted directly, as a float would round a long seed.
    return int(value) if str(value).strip().isdecimal() else int(number)


def parse_text(value: object) -> str:
    """One string. .params files and the command line split values at their spaces."""
    return " ".join(map(str, value)) if isinstance(value, list) else str(value)


def _parse_numbers(value: object) -> object:
    """A number or a list. .params files and the command line give lists as text."""
    if checks.has_units(value):
        return value
    items = value if isinstance(value, list) else [value]
    words = [word for item in items for word in _words(item)]
    if isinstance(value, list) and len(words) > len(items):
        raise ValueError("must be numbers with decimal points, not commas")
    parsed = [parse_number(word) for word in words]
    return parsed[0] if len(parsed) == 1 else parsed


def _words(item: object) -> list[object]:
    if isinstance(item, str):
        return list(item.strip("[]() ").replace(",", " ").split())
    return [item]


def _parse_columns(value: object) -> object:
    """As TreeCorr's keys for columns: one, or one for each catalogue."""
    if isinstance(value, list):
        return ["0" if item is None else str(item) for item in value]
    return str(value)


def _parse_omega_m(value: object) -> float:
    omega_m = float(parse_number(value))
    if not 0 < omega_m <= 1:
        raise ValueError("must be above 0, and at most 1")
    return omega_m


def _parse_ells(value: object) -> tuple[int, ...]:
    given = _parse_numbers(value)
    ells = tuple(map(parse_whole, given if isinstance(given, list) else [given]))
    if len(set(ells)) < len(ells):
        raise ValueError("must name each order once")
    return ells


def _parse_flag(value: object) -> bool:
    return bool(treecorr.config.parse_bool(value))


def _one_of(*choices: str) -> Callable[[object], str]:
    """A parser that takes 'SkyCap', 'sky-cap' and 'sky cap' for 'sky_cap'."""

    def parse(value: object) -> str:
        letters = re.sub(r"[\s_-]", "", str(value).lower())
        for choice in choices:
            if letters == choice.replace("_", ""):
                return choice
        raise ValueError(f"must be one of {', '.join(choices)}")

    return parse


@dataclass(frozen=True)
class Option:
    parse: Callable[[Any], Any]
    help: str


#: By suffix: each is a key after `window` and after `window2`.
WINDOW_OPTIONS = {
    "": Option(_one_of(*SHAPES), f"The shape: {', '.join(SHAPES)}."),
    "_x": Option(_parse_numbers, "[low, high] for a box, or a polygon's vertices."),
    "_y": Option(_parse_numbers, "The same in y."),
    "_z": Option(_parse_numbers, "[low, high] for a cuboid."),
    "_center": Option(_parse_numbers, "The centre of a circle or sphere."),
    "_radius": Option(_parse_numbers, "The radius of a circle, sphere or cap."),
    "_ra": Option(
        _parse_numbers, "Degrees: a cap's centre, a box's [from, to], or a polygon's vertices."
    ),
    "_dec": Option(_parse_numbers, "The same in Dec."),
    "_units": Option(parse_text, "The units of a flat window (default: x_units) or sky table."),
    "_file": Option(parse_text, "A vertex table, DS9 file, mask or mangle file, for a shape."),
    "_holes_file": Option(parse_text, "Circles, rings, DS9 shapes or mangle polygons to cut out."),
    "_coords": Option(
        _one_of("flat", "spherical"), "flat or spherical, for a table with no header."
    ),
    "_nest": Option(_parse_flag, "Whether a mask's pixels are NESTED, if its file does not say."),
    "_column": Option(
        parse_text, "A mask's column, extension or field: a name, or a number from 0."
    ),
    "_frame": Option(parse_text, "A mask's frame: equatorial, galactic or ecliptic."),
    "_nside": Option(
        parse_whole, "A mask's nside if its file does not say, or a lower one for a MOC."
    ),
    "_within": Option(
        _parse_numbers, "[nside, pixel, ...]: keep a mask only in these NESTED pixels."
    ),
    "_binary": Option(_parse_flag, "Whether every value of a mask that is not 0 counts as 1."),
    "_r": Option(
        _parse_numbers, "A light cone's distances: [near, far], or edges or nodes for those below."
    ),
    "_redshift": Option(_parse_numbers, "The same in redshift, with omega_m or cosmology."),
    "_counts": Option(_parse_numbers, "The objects, or summed weights, between those edges."),
    "_nbar": Option(_parse_numbers, "The density per volume at those nodes."),
    "_r_file": Option(parse_text, "A table of a light cone's selection in distance or redshift."),
    "_r_weight": Option(parse_text, "A column of that table to multiply it by, or none."),
    "_r_bins": Option(parse_whole, "Take the selection from the data, in this many shells."),
    "_outside": Option(
        _one_of("error", "drop"), "Points outside are an error (default), or drop them."
    ),
    "_plot_file_name": Option(parse_text, "Draw the window with the data on it."),
}
#: The suffixes that say what to do with a window, and nothing of its shape.
USAGE_SUFFIXES = ("_outside", "_plot_file_name")
#: Those that make a light cone of a sky window.
SELECTION_SUFFIXES = ("_r", "_redshift", "_counts", "_nbar", "_r_file", "_r_weight", "_r_bins")

#: The outputs that are sums over a second axis.
STATISTICS = ("wp_file_name", "multipoles_file_name")
#: The keys of that axis, and the outputs that take each.
AXIS_KEYS = {
    "max_pi": ("wp_file_name",),
    "pi_bins": ("wp_file_name",),
    "mu_bins": ("multipoles_file_name",),
    "ells": ("multipoles_file_name",),
    "los": STATISTICS,
}

_OTHER_OPTIONS = {
    "redshift_col": Option(_parse_columns, "In place of r_col. Distances are then in Mpc/h."),
    "omega_m": Option(_parse_omega_m, "For redshifts: flat Lambda-CDM with no radiation."),
    "cosmology": Option(parse_text, "Or an astropy name, such as Planck18, or cosmology file."),
    "wp_file_name": Option(parse_text, "Write w_p in bins of r_p."),
    "max_pi": Option(parse_number, "w_p sums over |pi| up to this."),
    "pi_bins": Option(parse_whole, "The number of slices in that sum. Default: 40."),
    "multipoles_file_name": Option(parse_text, "Write the multipoles of xi in bins of s."),
    "mu_bins": Option(parse_whole, "Their number of bins in |mu|. Default: 100."),
    "ells": Option(_parse_ells, "Their orders. Default: [0, 2, 4]."),
    "los": Option(
        _one_of("midpoint", "x", "y", "z"),
        "The line of sight of both: midpoint (default), x, y or z (default if Periodic).",
    ),
    "write_cov": Option(_parse_flag, "Whether the outputs hold their covariances."),
    "plot_file_name": Option(
        parse_text, "Draw xi, w_p, multipoles or shears; for corr2-validate, the biases."
    ),
    "validate_n": Option(parse_whole, "corr2-validate: the number of points. Default: 15000."),
    "validate_seed": Option(parse_whole, "corr2-validate: the seed. Default: 0."),
    "validate_tolerance": Option(
        parse_number, "corr2-validate: the largest bias to accept from bin_slop. Default: 0.001."
    ),
    "validate_bin_slops": Option(
        _parse_numbers, "corr2-validate: the values to scan. Default: 0.01 to 1."
    ),
}


def _window_options(prefix: str) -> dict[str, Option]:
    return {prefix + suffix: option for suffix, option in WINDOW_OPTIONS.items()}


#: The keys that the help and the manual list.
OPTIONS = _window_options("window") | _OTHER_OPTIONS
#: Those, and their twins for the second catalogue.
ALL_OPTIONS = OPTIONS | _window_options("window2")


def describe_options() -> str:
    """A line of help for each key."""
    return "\n".join(f"  {key:<22} {option.help}" for key, option in OPTIONS.items())
