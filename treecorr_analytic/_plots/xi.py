"""The plot of xi."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

import numpy as np

from .._support.arrays import Array
from .canvas import axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Over a wider ratio of separations, the labels of a log axis's minor ticks run into each other.
_WIDEST_WITH_MINOR_LABELS = 8
# The axis has to resolve errors of this quantile, which are usually those of the large scales.
_BEST_BINS = 0.15
# If xi reaches this many of them, a linear axis would hide those bins.
_MOST_ERRORS_ON_LINEAR_AXIS = 50
# Room beyond the outermost error bars on a log axis, as a factor.
_HEADROOM = 1.5
#: On a linear axis, as a share of its range: enough for the legend.
LEGEND_MARGIN = 0.12


class Measured(Protocol):
    """What is read from one of TreeCorr's correlations, after `calculateXi`."""

    coords: str
    metric: str
    sep_units: str | None
    bin_type: str
    min_sep: float
    max_sep: float
    min_rpar: float
    max_rpar: float
    var_method: str
    meanr: Array
    xi: Array
    varxi: Array


def draw_xi(
    dd: Measured,
    truth: Callable[[Array], Array] | None = None,
    ax: "Axes | None" = None,
    in_cone: bool = False,
) -> "Axes":
    """Draw xi with its errors, on `ax` or on new axes, and return those.

    `truth` gives the expected xi at an array of separations. TwoD bins make an image, without it.
    `in_cone`, linear bins of s show s^2 xi, in which a baryon peak stands out.
    """
    target: Axes = axes(ax)
    if dd.bin_type == "TwoD":
        _draw_image(target, dd)
    else:
        power = 2 * (in_cone and dd.metric == "Euclidean" and dd.bin_type == "Linear")
        _draw_points(target, dd, truth, power)
        _label_axes(target, dd, "s" if in_cone else "r", power)
    return target


def _on_sky(dd: Measured) -> bool:
    return dd.coords == "spherical" or dd.metric == "Arc"


def _with_units(label: str, dd: Measured) -> str:
    if dd.sep_units:
        return f"{label} [{dd.sep_units}]"
    return f"{label} [radians]" if _on_sky(dd) else label


def _draw_image(ax: "Axes", dd: Measured) -> None:
    reach = dd.max_sep
    image = ax.imshow(dd.xi, origin="lower", extent=(-reach, reach, -reach, reach))
    typical_error = np.median(np.sqrt(dd.varxi))
    ax.figure.colorbar(image, ax=ax, label=rf"$\xi$ (median error {typical_error:.2g})")
    ax.set(xlabel=_with_units("dx", dd), ylabel=_with_units("dy", dd))


def _draw_points(
    ax: "Axes", dd: Measured, truth: Callable[[Array], Array] | None, power: int
) -> None:
    """xi, times this power of the separation."""
    errors = np.sqrt(dd.varxi)
    filled = errors > 0  # An empty bin has no variance.
    r = dd.meanr[filled]
    xi = dd.xi[filled] * r**power
    errors = errors[filled] * r**power

    label = f"measured, with {dd.var_method} errors"
    ax.errorbar(r, xi, errors, fmt="o", markersize=4, label=label)
    if truth is not None:
        ax.plot(r, truth(r) * r**power, color="black", linewidth=1, label="true")
    ax.axhline(0, color="grey", linewidth=0.5)

    scale_separations(ax, dd, has_points=bool(filled.any()))
    if power:
        ax.margins(y=LEGEND_MARGIN)
    else:
        scale_values(ax, xi, errors)
    ax.legend()


def scale_separations(ax: "Axes", dd: Measured, has_points: bool) -> None:
    """The x axis follows the bins."""
    if dd.bin_type == "Log":
        ax.set_xscale("log")
        if dd.max_sep > _WIDEST_WITH_MINOR_LABELS * dd.min_sep:
            ax.tick_params(axis="x", which="minor", labelbottom=False)
    if not has_points:  # A log axis cannot find its range without data.
        ax.set_xlim(dd.min_sep, dd.max_sep)


def _label_axes(ax: "Axes", dd: Measured, distance: str, power: int) -> None:
    """`distance` is the symbol for a Euclidean separation."""
    if _on_sky(dd):
        ax.set(xlabel=_with_units(r"$\theta$", dd), ylabel=r"$w(\theta)$")
    else:
        symbol = "r_p" if dd.metric.endswith(("Rperp", "Rlens")) else distance
        factor = rf"{symbol}^{power}\," if power else ""
        ax.set(xlabel=_with_units(f"${symbol}$", dd), ylabel=rf"${factor}\xi({symbol})$")
    low = f"{dd.min_rpar:g} ≤ " * (dd.min_rpar > -sys.float_info.max)
    high = f" ≤ {dd.max_rpar:g}" * (dd.max_rpar < sys.float_info.max)
    if low or high:
        ax.set_title(rf"{low}$r_\parallel${high}", loc="left")


def scale_values(ax: "Axes", xi: Array, errors: Array) -> None:
    """Give a strong signal a log axis, which turns linear within the noise of the best bins."""
    if not errors.any():
        return
    small_error = np.quantile(errors[errors > 0], _BEST_BINS)
    if np.abs(xi).max() > _MOST_ERRORS_ON_LINEAR_AXIS * small_error:
        next_power_of_ten = 10 ** np.ceil(np.log10(small_error))
        ax.set_yscale("symlog", linthresh=next_power_of_ten)
        lowest = min((xi - errors).min(), 0)
        highest = np.abs(xi + errors).max()
        below_zero_line = small_error  # Keeps that line off the frame.
        ax.set_ylim(_HEADROOM * lowest - below_zero_line, _HEADROOM * highest)
