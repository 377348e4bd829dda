"""The plot of xi."""

import sys
from typing import TYPE_CHECKING, Protocol

import numpy as np

from .._support.arrays import Array
from .canvas import axes, use_log_x

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    truth: Array | None = None,
    ax: "Axes | None" = None,
    in_cone: bool = False,
) -> "Axes":
    """Draw xi with its errors, on `ax` or on new axes, and return those.

    `truth` is the expected xi of each bin. TwoD bins make an image, without it.
    `in_cone`, linear bins of s show s^2 xi, in which a baryon peak stands out.
    """
    target: Axes = axes(ax)
    if dd.bin_type == "TwoD":
        draw_image(target, dd, dd.xi, r"\xi")
    else:
        power = 2 * (in_cone and dd.metric == "Euclidean" and dd.bin_type == "Linear")
        _draw_points(target, dd, truth, power)
        symbol = label_separations(target, dd, "s" if in_cone else "r")
        factor = rf"{symbol}^{power}\," if power else ""
        target.set_ylabel(r"$w(\theta)$" if _on_sky(dd) else rf"${factor}\xi({symbol})$")
    return target


def _on_sky(dd: Measured) -> bool:
    return dd.coords == "spherical" or dd.metric == "Arc"


def _with_units(label: str, dd: Measured) -> str:
    if dd.sep_units:
        return f"{label} [{dd.sep_units}]"
    return f"{label} [radians]" if _on_sky(dd) else label


def draw_image(ax: "Axes", dd: Measured, values: Array, symbol: str) -> None:
    """The `values` of TwoD bins, which are called `symbol`."""
    reach = dd.max_sep
    image = ax.imshow(values, origin="lower", extent=(-reach, reach, -reach, reach))
    typical_error = np.median(np.sqrt(dd.varxi))
    ax.figure.colorbar(image, ax=ax, label=f"${symbol}$ (median error {typical_error:.2g})")
    ax.set(xlabel=_with_units("dx", dd), ylabel=_with_units("dy", dd))


def _draw_points(ax: "Axes", dd: Measured, truth: Array | None, power: int) -> None:
    """xi, times this power of the separation."""
    errors = np.sqrt(dd.varxi)
    filled = errors > 0  # An empty bin has no variance.
    r = dd.meanr[filled]
    xi = dd.xi[filled] * r**power
    errors = errors[filled] * r**power

    label = f"measured, with {dd.var_method} errors"
    ax.errorbar(r, xi, errors, fmt="o", markersize=4, label=label)
    if truth is not None:
        ax.plot(r, truth[filled] * r**power, color="black", linewidth=1, label="true")

    scale_separations(ax, dd, has_points=bool(filled.any()))
    if power:
        ax.axhline(0, color="grey", linewidth=0.5)
        ax.margins(y=LEGEND_MARGIN)
    else:
        scale_values(ax, xi, errors)
    ax.legend()


def scale_separations(ax: "Axes", dd: Measured, has_points: bool) -> None:
    """The x axis follows the bins."""
    if dd.bin_type == "Log":
        use_log_x(ax, dd.max_sep / dd.min_sep)
    if not has_points:  # A log axis cannot find its range without data.
        ax.set_xlim(dd.min_sep, dd.max_sep)


def label_separations(ax: "Axes", dd: Measured, distance: str) -> str:
    """Label the x axis and any cut in rpar, and return its symbol: if Euclidean, `distance`."""
    symbol = distance
    if _on_sky(dd):
        symbol = r"\theta"
    elif dd.metric.endswith(("Rperp", "Rlens")):
        symbol = "r_p"
    ax.set_xlabel(_with_units(f"${symbol}$", dd))
    low = f"{dd.min_rpar:g} ≤ " * (dd.min_rpar > -sys.float_info.max)
    high = f" ≤ {dd.max_rpar:g}" * (dd.max_rpar < sys.float_info.max)
    if low or high:
        ax.set_title(rf"{low}$r_\parallel${high}", loc="left")
    return symbol


def scale_values(ax: "Axes", values: Array, errors: Array) -> None:
    """Give a positive signal a log axis, and any other a line at zero.

    A strong signal of both signs gets an axis that turns linear within the noise of the best bins.
    """
    if (values > 0).all() and (values > errors).sum() > len(values) / 2:
        ax.set_yscale("log")
        return
    ax.axhline(0, color="grey", linewidth=0.5)
    if not errors.any():
        return
    small_error = np.quantile(errors[errors > 0], _BEST_BINS)
    if np.abs(values).max() > _MOST_ERRORS_ON_LINEAR_AXIS * small_error:
        next_power_of_ten = 10 ** np.ceil(np.log10(small_error))
        ax.set_yscale("symlog", linthresh=next_power_of_ten)
        lowest = min((values - errors).min(), 0)
        highest = max((values + errors).max(), 0)
        clearance = small_error  # Keeps the line at zero off the frame.
        ax.set_ylim(_HEADROOM * lowest - clearance, _HEADROOM * highest + clearance)
