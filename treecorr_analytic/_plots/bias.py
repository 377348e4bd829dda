"""The plots of a pair counter's bias."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._support.arrays import Array
from .canvas import axes, use_log_x

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Bins that span more than this factor get a logarithmic axis. Under it, such an axis would have
# few ticks to label.
_WIDEST_LINEAR_SPAN = 5
# An exact counter has 19 of 20 bins within this many standard errors.
_ERRORS_IN_BAND = 2


def draw_bias(edges: Array, bias: Array, error: Array, title: str, ax: "Axes | None") -> "Axes":
    """`bias` in the band of its `error`, each (nbins,), for the bins between `edges`."""
    ax = axes(ax)
    middles = _scale_separations(ax, edges)
    band = _ERRORS_IN_BAND * error
    label = f"±{_ERRORS_IN_BAND}σ of Poisson noise"
    ax.stairs(band, edges, baseline=-band, fill=True, color="lightgrey", label=label)
    ax.plot(middles, bias, "o", color="black", markersize=4, label="the counter")
    ax.axhline(0, color="grey", linewidth=0.5)
    # The noise falls by orders of magnitude, and a failure usually lies where it is least.
    _scale_biases(ax, band[band > 0].min())
    ax.set(ylabel="counted / exact − 1", title=title)
    ax.legend(fontsize="small")
    return ax


def draw_slop_scan(
    edges: Array, biases: Mapping[float, Array], tolerance: float, title: str, ax: "Axes"
) -> None:
    """A line for each bin_slop in `biases`, whose values are (nbins,)."""
    middles = _scale_separations(ax, edges)
    label = f"tolerance, ±{tolerance:g}"
    ax.axhspan(-tolerance, tolerance, color="tab:green", alpha=0.15, label=label)
    for bin_slop, bias in biases.items():
        ax.plot(middles, bias, marker=".", linewidth=1, label=f"bin_slop = {bin_slop:.3g}")
    _scale_biases(ax, tolerance)
    ax.set(ylabel="counted / counted at bin_slop 0 − 1", title=title)
    ax.legend(fontsize="small", ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.18))


def _scale_separations(ax: "Axes", edges: Array) -> Array:
    """Set up the x axis, and return the middles of the bins on it."""
    low = edges[:-1]
    high = edges[1:]
    ax.set_xlabel("separation")
    if edges[0] > 0 and edges[-1] > _WIDEST_LINEAR_SPAN * edges[0]:
        use_log_x(ax, edges[-1] / edges[0])
        return np.sqrt(low * high)
    return (low + high) / 2


def _scale_biases(ax: "Axes", acceptable: float) -> None:
    """Linear where a bias is acceptable, and logarithmic from the next power of ten."""
    ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(acceptable)))
    ax.use_sticky_edges = False
    ax.autoscale()
