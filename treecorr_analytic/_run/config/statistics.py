"""w_p and the multipoles in a config run: their correlations, their files and their plots."""

import logging
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import treecorr

from ..._adapter.two_axes import RpPiCorrelation, SMuCorrelation, checked_ells
from ..._plots.statistics import draw_multipoles, draw_wp
from ..._readers.config_file import Config
from ..._support.arrays import Array
from .counting import Counts, Sides, count_pairs
from .options import AXIS_KEYS
from .samples import SILENT
from .settings import Settings

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_KINDS = {"wp_file_name": RpPiCorrelation, "multipoles_file_name": SMuCorrelation}
_DEFAULT_ELLS = (0, 2, 4)
# What a file's header records, where the correlation has it.
_RECORDED = (
    *("min_sep", "max_sep", "nbins", "bin_type", "var_method"),
    *("max_pi", "pi_bins", "mu_bins", "los"),
)


class Statistic(NamedTuple):
    """What goes into one output."""

    columns: dict[str, Array]
    cov: Array
    header: Config
    #: It takes `ax`.
    draw: Callable[..., Any]


def check_statistics(settings: Settings) -> None:
    """The classes' own checks of their keys, before any data are read."""
    for key in settings.statistics:
        try:
            corr = _KINDS[key](_config(settings), logger=SILENT)
            if isinstance(corr, SMuCorrelation):
                checked_ells(settings.plugin.get("ells", _DEFAULT_ELLS), corr.mu_bins)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{key}: {error}") from None


def count_statistics(
    sides: Sides, settings: Settings, logger: logging.Logger, comm: "Comm | None"
) -> dict[str, Counts]:
    """By the key of each output."""
    return {
        key: count_pairs(sides, settings, logger, comm, partial(_KINDS[key], _config(settings)))
        for key in settings.statistics
    }


def _config(settings: Settings) -> Config:
    return settings.treecorr | {k: v for k, v in settings.plugin.items() if k in AXIS_KEYS}


def calculate(counts: Counts, settings: Settings) -> Statistic:
    dd = counts.dd
    nominal, means = dd.rnom[:, 0], _mean_separations(dd)
    unit = None if settings.to_distance is None else "Mpc/h"
    if isinstance(dd, RpPiCorrelation):
        wp, cov = dd.calculateWp(**counts.randoms)
        errors = np.sqrt(cov.diagonal())
        columns = {"rp_nom": nominal, "meanrp": means, "wp": wp, "sigma_wp": errors}
        draw = partial(draw_wp, dd, means, wp, errors, unit)
    else:
        assert isinstance(dd, SMuCorrelation)
        ells = settings.plugin.get("ells", _DEFAULT_ELLS)
        multipoles, cov = dd.calculateMultipoles(**counts.randoms, ells=ells)
        errors = np.sqrt(cov.diagonal()).reshape(multipoles.shape)
        columns = {"s_nom": nominal, "means": means}
        for ell, values, sigma in zip(ells, multipoles, errors, strict=True):
            columns |= {f"xi_{ell}": values, f"sigma_xi_{ell}": sigma}
        draw = partial(draw_multipoles, dd, means, ells, multipoles, errors, unit)
    header = {name: getattr(dd, name) for name in _RECORDED if hasattr(dd, name)}
    # A reader evaluates a text file's header, where numpy's scalars would not do.
    header = {name: np.asarray(value).item() for name, value in header.items()}
    return Statistic(columns, cov, header, draw)


def _mean_separations(dd: Any) -> Array:
    """Over the second axis. As in TreeCorr, a bin without pairs has its nominal separation."""
    weights = dd.weight.sum(axis=1)
    sums = (dd.weight * dd.meanr).sum(axis=1)
    return np.divide(sums, weights, out=dd.rnom[:, 0].copy(), where=weights != 0)


def write_statistic(statistic: Statistic, name: str, settings: Settings) -> None:
    """Laid out as TreeCorr's ``write`` does it."""
    names, columns = list(statistic.columns), list(statistic.columns.values())
    with treecorr.util.make_writer(name, settings.treecorr.get("precision", 4)) as writer:
        if settings.writes_cov:
            sizes = {"num_rows": len(columns[0]), "cov_shape": statistic.cov.shape}
            writer.write(names, columns, params=statistic.header | sizes, ext="main")
            writer.write_array(statistic.cov, ext="cov")
        else:
            writer.write(names, columns, params=statistic.header)
