"""The plot of a field about lenses, such as their tangential and cross shear."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .xi import draw_image, label_separations, scale_separations, scale_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# By TreeCorr's letter of a field, the symbols of its xi and of any xi_im.
_SYMBOLS = {
    "K": [r"\kappa"],
    "Z": [r"\mathrm{Re}\,z", r"\mathrm{Im}\,z"],
    "V": ["v_r", "v_t"],
    "G": [r"\gamma_t", r"\gamma_\times"],
    "T": ["t_r", r"t_\times"],
    "Q": ["q_r", r"q_\times"],
}


def components(letter: str) -> range:
    """Those of a field that `draw_field` can draw."""
    return range(len(_SYMBOLS[letter]))


def draw_field(corr: Any, letter: str, component: int, ax: "Axes") -> None:
    """The `xi` of a calculated NG or its kin, or as component 1 its `xi_im`.

    Each has a panel of its own, since one is usually a signal and the other a test for zero.
    """
    symbol = _SYMBOLS[letter][component]
    values = corr.xi_im if component else corr.xi
    if corr.bin_type == "TwoD":
        draw_image(ax, corr, values, symbol)
        return
    filled = corr.weight != 0
    errors = np.sqrt(corr.varxi[filled])
    # TreeCorr estimates one variance, which is that of xi.
    whose = f" of ${_SYMBOLS[letter][0]}$" * component
    label = f"measured, with the {corr.var_method} errors{whose}"
    ax.errorbar(corr.meanr[filled], values[filled], errors, fmt="o", markersize=4, label=label)
    scale_separations(ax, corr, has_points=bool(filled.any()))
    scale_values(ax, values[filled], errors)
    ax.set_ylabel(f"${symbol}({label_separations(ax, corr, 'r')})$")
    ax.legend()
