"""`RpPiCorrelation` and `SMuCorrelation`: clustering across and along the line of sight."""

import logging
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from .._support import checks
from .._support.arrays import FloatArray
from .cells import CellCorrelation, Randoms
from .second_axis import SecondAxis

# Far above what is published, and low enough for Legendre series in double precision.
_HIGHEST_ELL = 100


class RpPiCorrelation(CellCorrelation):
    """Exact pair counts by r_p and pi, from which `calculateWp` makes w_p.

    It is used as `NNCorrelation` is. Either side may be a catalogue with distances, a `LightCone`,
    or a `Cuboid` that is periodic on all three axes. All arrays, ``rnom`` too, are by (r_p, pi).

    Parameters
    ----------
    config : dict, optional
        TreeCorr's options, whose bins are those of r_p. It may hold the three below too.
    max_pi : float
        The bins of the size of pi are even, from 0 to just short of this.
    pi_bins : int, default 40
        Their number.
    los : {"midpoint", "x", "y", "z"}, optional
        The line of sight: from the origin to each pair's midpoint, or along an axis. The default
        is ``"z"`` with ``metric="Periodic"``, and else ``"midpoint"``.
    logger : logging.Logger, optional
        Where messages go.
    **kwargs
        More of TreeCorr's options, which take precedence over those in `config`.

    Examples
    --------
    >>> dd = tca.RpPiCorrelation(min_sep=1, max_sep=4, nbins=2, max_pi=9, pi_bins=3, los="z")
    >>> dd.process(treecorr.Catalog(x=[0, 3], y=[0, 0], z=[0, 4]))
    >>> dd.npairs
    array([[0., 0., 0.],
           [0., 1., 0.]])
    """

    # With letters of its own, `treecorr.Corr2.from_file` finds this class for its files.
    _letters = "RpPi"
    _own_options: ClassVar[dict[str, Any]] = {"max_pi": None, "pi_bins": 40, "los": None}

    def __init__(
        self,
        config: dict[str, Any] | None = None,
        *,
        max_pi: float | None = None,
        pi_bins: int | None = None,
        los: str | None = None,
        logger: logging.Logger | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(
            config, logger, kwargs | {"max_pi": max_pi, "pi_bins": pi_bins, "los": los}
        )

    def _checked_axis(self, options: dict[str, Any]) -> SecondAxis:
        if options["max_pi"] is None:
            raise TypeError("max_pi is required: the depth to which w_p sums along the sight line")
        options["max_pi"] = checks.positive("max_pi", options["max_pi"])
        options["pi_bins"] = checks.count("pi_bins", options["pi_bins"], 1)
        return SecondAxis("pi", options["max_pi"], options["pi_bins"], options["los"])

    @property
    def max_pi(self) -> float:
        """The end of the bins of pi."""
        return self._axis.top

    @property
    def pi_bins(self) -> int:
        """The number of bins of pi."""
        return self._axis.bins

    def calculateWp(
        self, *, rr: Randoms = None, dr: Randoms = None, rd: Randoms = None
    ) -> tuple[FloatArray, FloatArray]:
        """The projected correlation function: twice the sum of xi times the width of pi's bins.

        Parameters
        ----------
        rr, dr, rd : RpPiCorrelation, optional
            As for ``calculateXi``, which this calls. Without them the present ``xi`` is summed,
            as is needed within the ``func`` of a covariance, or after ``from_file``.

        Returns
        -------
        wp : numpy.ndarray, shape (nbins,)
            It is NaN where a cell has no RR.
        cov : numpy.ndarray, shape (nbins, nbins)
            Its covariance, by ``var_method``.

        Examples
        --------
        >>> box = tca.Cuboid((0, 100), (0, 100), (0, 100))
        >>> config = dict(min_sep=2, max_sep=20, nbins=3, max_pi=30, metric="Periodic", period=100)
        >>> dd, rr = tca.RpPiCorrelation(config), tca.RpPiCorrelation(config)
        >>> dd.process(box.random_catalog(3000, rng=1))
        >>> rr.process(box)
        >>> wp, cov = dd.calculateWp(rr=rr)
        >>> bool((abs(wp) < 4 * cov.diagonal() ** 0.5).all())
        True
        """
        (wp,), cov = self._summed(2 * np.diff(self._axis.edges)[np.newaxis], rr, dr, rd)
        return wp, cov


class SMuCorrelation(CellCorrelation):
    """Exact pair counts by s and mu, from which `calculateMultipoles` makes xi_ell.

    It is used as `NNCorrelation` is. Either side may be a catalogue with distances, a `LightCone`,
    or a `Cuboid` that is periodic on all three axes. All arrays, ``rnom`` too, are by (s, mu).

    Parameters
    ----------
    config : dict, optional
        TreeCorr's options, whose bins are those of s. It may hold the two below too.
    mu_bins : int, default 100
        The number of even bins of the size of mu, from 0 to 1 inclusive.
    los : {"midpoint", "x", "y", "z"}, optional
        As for `RpPiCorrelation`.
    logger : logging.Logger, optional
        Where messages go.
    **kwargs
        More of TreeCorr's options, which take precedence over those in `config`.

    Examples
    --------
    >>> dd = tca.SMuCorrelation(min_sep=1, max_sep=9, nbins=2, mu_bins=2)
    >>> dd.process(treecorr.Catalog(x=[100, 105], y=[0, 0], z=[0, 0]))
    >>> dd.npairs
    array([[0., 0.],
           [0., 1.]])
    """

    _letters = "SMu"
    _own_options: ClassVar[dict[str, Any]] = {"mu_bins": 100, "los": None}

    def __init__(
        self,
        config: dict[str, Any] | None = None,
        *,
        mu_bins: int | None = None,
        los: str | None = None,
        logger: logging.Logger | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(config, logger, kwargs | {"mu_bins": mu_bins, "los": los})

    def _checked_axis(self, options: dict[str, Any]) -> SecondAxis:
        options["mu_bins"] = checks.count("mu_bins", options["mu_bins"], 1)
        return SecondAxis("mu", 1.0, options["mu_bins"], options["los"])

    @property
    def mu_bins(self) -> int:
        """The number of bins of mu."""
        return self._axis.bins

    def calculateMultipoles(
        self,
        *,
        rr: Randoms = None,
        dr: Randoms = None,
        rd: Randoms = None,
        ells: Sequence[int] = (0, 2, 4),
    ) -> tuple[FloatArray, FloatArray]:
        """The Legendre multipoles, with each polynomial integrated over each bin of mu.

        Parameters
        ----------
        rr, dr, rd : SMuCorrelation, optional
            As for `RpPiCorrelation.calculateWp`.
        ells : sequence of int, default (0, 2, 4)
            The orders. They are even, as the bins do not keep the sign of mu.

        Returns
        -------
        multipoles : numpy.ndarray, shape (len(ells), nbins)
            They are NaN where a cell has no RR.
        cov : numpy.ndarray
            The covariance of ``multipoles.ravel()``, by ``var_method``.

        Examples
        --------
        >>> box = tca.Cuboid((0, 100), (0, 100), (0, 100))
        >>> config = dict(min_sep=5, max_sep=20, nbins=3, metric="Periodic", period=100)
        >>> dd, rr = tca.SMuCorrelation(config), tca.SMuCorrelation(config)
        >>> dd.process(box.random_catalog(3000, rng=1))
        >>> rr.process(box)
        >>> multipoles, cov = dd.calculateMultipoles(rr=rr, ells=(0, 2))
        >>> multipoles.shape, cov.shape
        ((2, 3), (6, 6))
        """
        factors = []
        for ell in checked_ells(ells, self.mu_bins):
            integral = np.polynomial.Legendre.basis(ell).integ()
            factors.append((2 * ell + 1) * np.diff(integral(self._axis.edges)))
        return self._summed(np.array(factors), rr, dr, rd)


def checked_ells(ells: Any, mu_bins: int) -> list[int]:
    """The orders of multipoles, if so many bins can give them."""
    orders = [checks.count("ells", ell, 0) for ell in np.atleast_1d(ells).tolist()]
    if not orders or any(ell % 2 or ell > _HIGHEST_ELL for ell in orders):
        raise ValueError(
            f"ells must be even numbers from 0 to {_HIGHEST_ELL}, as the bins do not keep the sign "
            f"of mu, not {orders}"
        )
    if max(orders) >= 2 * mu_bins:
        raise ValueError(
            f"mu_bins is {mu_bins}, which cannot tell ell = {max(orders)} from lower orders; use "
            f"many more than {max(orders) // 2}, or lower ells"
        )
    return orders
