"""`validate`: checks a pair counter against the exact expectation for uniform points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, xlogy

from .._engines.protocol import Bins, Sight
from .._plots.bias import draw_bias
from .._support import checks
from .._support.arrays import Array, FloatArray
from .._support.public import PublicName
from .._support.workers import Workers
from .._windows.access import engine_between, region_of, space_of
from .._windows.base import Window
from .._windows.conversion import as_points
from .._windows.types import Numbers, Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The time of a run grows as the square of this, and the smallest bias that shows as its inverse.
DEFAULT_POINTS = 15_000
# A counter fails if so large a chi-squared would come by chance less often than this.
_FAILING_CHANCE = 1e-4
# With fewer pairs in all, even a counter that finds none is hardly unlikely: exp(-10) is 5e-5.
_LEAST_PAIRS = 10
# A total that is twice the expectation, to within this share of it, suggests ordered pairs.
_DOUBLING_TOLERANCE = 0.1


# Pickles of the first release name this module, so the class has to stay in it.
@dataclass(frozen=True, eq=False)
class Report(metaclass=PublicName):
    """What `validate` found. Print it for a table.

    Attributes
    ----------
    edges : numpy.ndarray, shape (nbins + 1,)
        The edges of the bins, in the window's units: degrees on the sky.
    counts : numpy.ndarray, shape (nbins,)
        The pairs that the counter found.
    expected : numpy.ndarray, shape (nbins,)
        The pairs that are expected of these very points: ``n (n - 1) / 2 * (2 DR - RR)``.
    bias : numpy.ndarray, shape (nbins,)
        The excess of `counts` over `expected`, as a fraction of the bin's mean count,
        ``n (n - 1) / 2 * RR``. It is infinite for pairs in a bin that can have none.
    error : numpy.ndarray, shape (nbins,)
        The Poisson noise of `bias`.
    chi2 : float
        The Poisson deviance of all bins, which is chi-squared where counts are large.
    dof : int
        The number of bins that can have pairs.
    p_value : float
        The chance that an exact counter gives so large a `chi2`.
    passed : bool
        Whether `p_value` is at least 1e-4.

    Examples
    --------
    >>> from scipy.spatial.distance import pdist
    >>> def lossy(points, edges):
    ...     return 0.9 * np.histogram(pdist(points), edges)[0]
    >>> report = tca.validate(lossy, tca.Circle((0, 0), 1), [0.2, 0.5, 1], n=1000, rng=1)
    >>> report.passed, report.bias.round(1)
    (False, array([-0.1, -0.1]))
    """

    edges: FloatArray
    counts: FloatArray
    expected: FloatArray
    bias: FloatArray
    error: FloatArray
    chi2: float
    dof: int
    p_value: float
    passed: bool

    def __str__(self) -> str:
        lines = [
            f"{'from':>10} {'to':>10} {'counted':>14} {'expected':>15} {'bias':>10} {'error':>9}"
        ]
        columns = self.edges[:-1], self.edges[1:], self.counts, self.expected, self.bias, self.error
        for row in zip(*columns, strict=True):
            lines.append("{:10.4g} {:10.4g} {:14.0f} {:15.1f} {:+10.2e} {:9.2e}".format(*row))
        verdict = "PASSED" if self.passed else "FAILED"
        lines.append(
            f"chi2 = {self.chi2:.1f} for {self.dof} bins, p = {self.p_value:.2g}: {verdict}"
        )
        if not self.passed and self._is_doubled():
            lines.append(
                "The counts are about twice the expectation: count each pair once, not in both "
                "orders."
            )
        return "\n".join(lines)

    __repr__ = __str__

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each bin's bias in the band of its noise, against separation in the window's units.

        The title gives the verdict. This needs the extra ``plot``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from scipy.spatial.distance import pdist
        >>> def counter(points, edges):
        ...     return np.histogram(pdist(points), edges)[0]
        >>> report = tca.validate(counter, tca.Circle((0, 0), 1), [0.2, 0.5, 1], n=1000, rng=1)
        >>> report.plot().get_ylabel()
        'counted / exact − 1'
        """
        verdict = "Passed" if self.passed else "Failed"
        title = rf"{verdict}: $\chi^2$ = {self.chi2:.1f} for {self.dof} bins"
        title += f", p = {self.p_value:.2g}"
        return draw_bias(self.edges, self.bias, self.error, title, ax)

    def _is_doubled(self) -> bool:
        expected = self.expected.sum()
        return bool(abs(self.counts.sum() - 2 * expected) < _DOUBLING_TOLERANCE * expected)


def validate(
    counter: Callable[[FloatArray, FloatArray], ArrayLike],
    window: Window,
    edges: Numbers,
    n: int = DEFAULT_POINTS,
    rng: Seed | None = None,
    periodic: bool = False,
) -> Report:
    """Run a pair counter on uniform points, and compare it with the exact expectation.

    Parameters
    ----------
    counter : callable
        ``counter(points, edges)`` returns the number of unordered pairs in each bin, with shape
        (nbins,): each pair once, and no point with itself. It gets points of shape (n, d) and
        edges of shape (nbins + 1,), in the window's units. On the sky those are ``(ra, dec)``
        and great-circle separations, in degrees. In a light cone they are ``(ra, dec, r)`` and
        Euclidean separations.
    window : Window
        Where the points are drawn.
    edges : array_like, shape (nbins + 1,)
        Increasing separations from 0 up, in the window's units: degrees on the sky.
    n : int, default 15000
        The number of points; at least 2. The noise of the bias falls as 1 / n.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. The default gives other points each time.
    periodic : bool, default False
        Whether separations wrap round. The window is then a box whose sides are the periods.

    Returns
    -------
    Report
        The verdict, and the bias of each bin.

    Raises
    ------
    ValueError
        If fewer than 10 pairs are expected, or `counter` does not give a finite count for each bin.

    Examples
    --------
    >>> from scipy.spatial.distance import pdist
    >>> def counter(points, edges):
    ...     return np.histogram(pdist(points), edges)[0]
    >>> tca.validate(counter, tca.Circle((0, 0), 1), [0.2, 0.5, 1], n=1000, rng=1).passed
    True
    """
    if not isinstance(window, Window):
        raise TypeError(f"window must be a window, not {type(window).__name__}")
    n = checks.count("n", n, 2)
    bin_edges = checks.bin_edges(edges, space_of(window).scale)
    points = window.sample(n, rng)
    # Before the counter runs, since it may change the points.
    rr, dr = _expected_fractions(window, points, bin_edges, periodic)
    returned = counter(points, bin_edges.copy())
    counts = checks.numeric("What counter returns", returned).astype(float)
    if counts.shape != rr.shape or not np.isfinite(counts).all():
        raise ValueError(
            f"counter must return {len(rr)} finite counts, one for each bin, not {counts!r:.200}"
        )
    return compare(bin_edges, counts, rr, dr, n)


def compare(edges: Array, counts: Array, rr: Array, dr: Array, n: int) -> Report:
    """The report on `counts` of `n` points. `rr` and `dr`, (nbins,), are fractions of all pairs.

    The expectation is Landy and Szalay's combination. It takes out the chance excess of points near
    the border, and leaves Poisson noise about the mean count.
    """
    pairs = n * (n - 1) / 2
    mean = pairs * rr
    expected = pairs * (2 * dr - rr)
    if mean.sum() < _LEAST_PAIRS:
        raise ValueError(
            f"Only {mean.sum():.2g} pairs are expected in these bins, too few to tell; raise n or "
            "widen edges"
        )
    excess = counts - expected
    possible = mean > 0
    chi2 = np.inf if counts[~possible].any() else _deviance(excess[possible], mean[possible])
    dof = int(possible.sum())
    p_value = float(chdtrc(dof, max(chi2, 0.0)))
    with np.errstate(divide="ignore", invalid="ignore"):
        bias = np.where(possible | (counts > 0), excess / mean, 0.0)
        error = np.where(possible, mean**-0.5, 0.0)
    passed = p_value >= _FAILING_CHANCE
    return Report(edges, counts, expected, bias, error, chi2, dof, p_value, passed)


def _deviance(excess: Array, mean: Array) -> float:
    """The Poisson deviance: chi-squared for large counts, and still fair for small ones."""
    seen = np.maximum(mean + excess, 0.0)
    return float(2 * (xlogy(seen, seen / mean) - (seen - mean)).sum())


def _expected_fractions(
    window: Window, points: Array, edges: Array, periodic: bool
) -> tuple[Array, Array]:
    """RR, and DR of `points`."""
    region = region_of(window)
    if periodic and region.space.has_observer:
        raise ValueError(f"periodic needs a box, not {window!r}")
    bins = Bins(region.space.radii(edges), sight=Sight() if region.space.has_observer else None)
    if periodic:
        sides = np.ptp(region.bounds, axis=0)
        bins = replace(bins, periods=tuple(sides.tolist()))
    engine = engine_between(window, window, bins)
    workers = Workers()
    tally = engine.dr(as_points(region.space, points), None, workers)
    return engine.whole_rr(workers), tally.weighted[0] / len(points)
