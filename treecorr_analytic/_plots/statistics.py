"""The plots of w_p and of the multipoles. `dd` gives the bins, and `unit` is that of distances."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.arrays import Array
from .xi import LEGEND_MARGIN, scale_separations, scale_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^vD"


def draw_wp(
    dd: Any, separations: Array, wp: Array, errors: Array, unit: str | None, ax: "Axes"
) -> None:
    shown = np.isfinite(wp + errors)
    separations, wp, errors = separations[shown], wp[shown], errors[shown]
    label = f"measured, with {dd.var_method} errors"
    ax.errorbar(separations, wp, errors, fmt="o", markersize=4, label=label)
    scale_separations(ax, dd, has_points=shown.any())
    scale_values(ax, wp, errors)
    ax.set(xlabel=_labelled("$r_p$", unit), ylabel=_labelled("$w_p$", unit))
    ax.set_title(rf"$|\pi|$ < {dd.max_pi:g}, in {dd.pi_bins} slices", loc="left")
    ax.legend()


def draw_multipoles(
    dd: Any,
    separations: Array,
    ells: Sequence[int],
    multipoles: Array,
    errors: Array,
    unit: str | None,
    ax: "Axes",
) -> None:
    """Times s^2. `multipoles` and `errors` are by (ell, bin)."""
    shown = np.isfinite(multipoles + errors).all(axis=0)
    s = separations[shown]
    for row, ell in enumerate(ells):
        values, bars = s**2 * multipoles[row, shown], s**2 * errors[row, shown]
        line = f"{_MARKERS[row % len(_MARKERS)]}-"
        ax.errorbar(s, values, bars, fmt=line, markersize=4, lw=0.8, label=rf"$\ell$ = {ell}")
    ax.axhline(0, color="grey", linewidth=0.5)
    scale_separations(ax, dd, has_points=shown.any())
    ax.margins(y=LEGEND_MARGIN)
    ax.set_xlabel(_labelled("$s$", unit))
    ax.set_ylabel(_labelled(r"$s^2\,\xi_\ell(s)$", unit and f"({unit})²"))
    ax.set_title(f"With {dd.var_method} errors", loc="left")
    ax.legend(loc="upper left", ncols=3)  # The error bars grow to the right.


def _labelled(symbol: str, unit: str | None) -> str:
    return f"{symbol} [{unit}]" if unit else symbol
