"""Light cones."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import treecorr
from numpy.typing import ArrayLike

from .._engines.protocol import Bins, Metric, Sight, reported_rr
from .._geometry.cones.cone import Beam, Cone
from .._geometry.cones.selection import Selection
from .._geometry.scans.product import Scannable
from .._support import checks
from .._support.arrays import Array, FloatArray
from .._support.checks import DEGREE, ArgumentError
from .access import patches_of, region_of
from .base import Window
from .types import Numbers

# Sums of densities times r^3 stay in range if the largest of each is within this factor of 1.
_ORDINARY = 1e60


class LightCone(Window):
    """A sky window times a selection in distance: the window of a redshift survey.

    Its points are ``(ra, dec, r)``, in degrees and in the catalogue's own unit of distance. The
    selection is the same all over the sky window. ``cone + cone`` joins regions that each have
    their own, and adds their densities, so give both in the same terms.

    `measure` is the integral of the density: a volume if that is constant, and otherwise a number
    of objects.

    Parameters
    ----------
    sky : Window
        Any sky window without patches: an outline, a mask, mangle polygons or a combination.
    r : array_like
        Increasing distances from 0 up. Alone, ``(near, far)`` of a constant density.
    counts : array_like, shape (len(r) - 1,), optional
        The objects, or their summed weights, in the shells between `r`. Each shell is filled
        evenly in volume.
    nbar : array_like, shape (len(r),), optional
        The density per volume at each of `r`. It is linear between them.

    Examples
    --------
    >>> sky = tca.SkyBox(ra=(135, 230), dec=(2, 58))
    >>> cone = tca.LightCone(sky, r=[450, 800, 1000, 1200], counts=[20_000, 25_000, 15_000])
    >>> round(cone.measure)
    60000
    >>> cone.rr([10, 20, 30], mu=[0, 0.5, 1]).shape
    (2, 2)
    """

    _region: Cone

    def __init__(
        self,
        sky: Window,
        r: Numbers,
        counts: Numbers | None = None,
        nbar: Numbers | None = None,
    ) -> None:
        region = _sky_region(sky)
        edges = _distances(r)
        if counts is not None and nbar is not None:
            raise ArgumentError(
                "counts", "and nbar cannot both be given; each is a whole selection"
            )
        given: dict[str, Any] = {"sky": sky, "r": edges, "counts": None, "nbar": None}
        if counts is not None:
            given["counts"] = _densities("counts", counts, len(edges) - 1, "shell between r")
            near, far = edges[:-1], edges[1:]
            volumes = (far - near) * (far * far + far * near + near * near) / 3
            inner = outer = given["counts"] / (volumes * region.measure * DEGREE**2)
        elif nbar is not None:
            given["nbar"] = _densities("nbar", nbar, len(edges), "distance in r")
            inner, outer = given["nbar"][:-1], given["nbar"][1:]
        elif len(edges) == 2:
            inner = outer = np.ones(1)
        else:
            raise ArgumentError(
                "r",
                f"has {len(edges)} distances, and so needs counts or nbar; alone it is (near, far)",
            )
        self._given = given
        self._addends: tuple[LightCone, ...] = ()
        self._region = Cone([Beam(region, Selection(edges, inner, outer))])

    def rr(
        self,
        edges: Numbers,
        other: Window | None = None,
        *,
        mu: Numbers | None = None,
        pi: Numbers | None = None,
    ) -> FloatArray:
        """The chance, for each bin, that two random points are that far apart.

        Parameters
        ----------
        edges : array_like, shape (nbins + 1,)
            Increasing separations from 0 up: s, or r_p if `pi` is given.
        other : LightCone, optional
            The window of the second point, for a cross-correlation.
        mu, pi : array_like, shape (m + 1,), optional
            The increasing edges of a second axis. Both are absolute values about the line of sight
            to the pair's midpoint, as in Corrfunc: `mu` from 0 to 1, and `pi` a distance.

        Returns
        -------
        numpy.ndarray, shape (nbins,) or (nbins, m)
            Fractions of all pairs. Over all separations they add up to 1.

        Examples
        --------
        >>> tca.LightCone(tca.FullSky(), r=(0, 1)).rr([0, 1, 2]).round(5)
        array([0.46875, 0.53125])
        """
        bins, shape = _bins(edges, mu, pi)
        if other is not None and isinstance(other, Window) and not isinstance(other, LightCone):
            raise ValueError(f"other must be a LightCone too, not {other!r}")
        engine = self._engine(self if other is None else other, bins)
        return reported_rr(engine).reshape(shape)

    def dr(
        self,
        points: "ArrayLike | treecorr.Catalog",
        edges: Numbers,
        weights: ArrayLike | None = None,
        num_threads: int | None = None,
        *,
        mu: Numbers | None = None,
        pi: Numbers | None = None,
    ) -> FloatArray:
        """The chance, for each bin, that a data point and a random point are that far apart.

        Parameters
        ----------
        points : array_like of shape (N, 3), or treecorr.Catalog
            Rows of ``(ra, dec, r)``. A catalogue may also have ``x, y, z`` about the observer.
        edges : array_like, shape (nbins + 1,)
            As for `rr`.
        weights : array_like of shape (N,), optional
            Of any sign, but they must not add up to 0. The default is a catalogue's own, or 1.
        num_threads : int, optional
            The default is ``OMP_NUM_THREADS``, or else the number of cores.
        mu, pi : array_like, shape (m + 1,), optional
            As for `rr`.

        Returns
        -------
        numpy.ndarray, shape (nbins,) or (nbins, m)
            Weighted fractions of all pairs.

        Warns
        -----
        OutsideWarning
            If some points lie outside the window. The result is right for them too.

        Examples
        --------
        >>> tca.LightCone(tca.FullSky(), r=(0, 2)).dr([[0, 0, 1]], [0, 1]).round(5)
        array([0.125])
        """
        bins, shape = _bins(edges, mu, pi)
        return self._data_fractions(points, bins, weights, num_threads).reshape(shape)

    def __add__(self, other: "LightCone") -> "LightCone":
        if not isinstance(other, LightCone):
            return NotImplemented
        if patches_of(self) is not None or patches_of(other) is not None:
            raise TypeError("Add light cones first, and call with_patches on the result")
        total = object.__new__(LightCone)
        addends = (self._addends or (self,)) + (other._addends or (other,))
        advice = "join the sky windows of those that share a selection"
        checks.within_limit("The sum", len(addends), "light cones", advice)
        region = Cone(self._region.beams + other._region.beams)
        total.__dict__.update(_given={"addends": addends}, _addends=addends, _region=region)
        return total

    def _arguments(self) -> dict[str, Any]:
        return self._given

    def _recipe(self) -> tuple[Any, ...]:
        return (reduce, (operator.add, self._addends)) if self._addends else super()._recipe()

    def _describe(self) -> str:
        if self._addends:
            return f"({' + '.join(map(repr, self._addends))})"
        sky, edges, counts, nbar = self._given.values()
        near, far = f"{edges[0]:g}", f"{edges[-1]:g}"
        if counts is None and nbar is None:
            return f"LightCone({sky!r}, r=({near}, {far}))"
        name, values = ("nbar", nbar) if counts is None else ("counts", counts)
        return f"LightCone({sky!r}, r=<{near} to {far}>, {name}=<{len(values)} values>)"

    def _outside_hint(self, fraction: float) -> str:
        return (
            "Check that the selection and the data have the same distances: not Mpc against Mpc/h, "
            "nor redshifts. A shell that is empty is outside."
        )


def _sky_region(sky: Window) -> Scannable:
    region = region_of(sky) if isinstance(sky, Window) else None
    if region is None or not region.space.is_sky:
        raise TypeError(f"sky must be a sky window, such as a SkyBox or a mask, not {sky!r:.80}")
    if patches_of(sky) is not None:
        raise TypeError("Make the LightCone first, and call with_patches on the result")
    if region.measure == 0:
        raise ArgumentError("sky", "has no weight anywhere")
    assert isinstance(region, Scannable)
    return region


def _distances(r: Numbers) -> Array:
    edges = checks.vector("r", r, None).astype(float)
    if len(edges) < 2:
        raise ArgumentError("r", f"must have at least two distances, not {len(edges)}")
    checks.within_limit("r", len(edges) - 1, "shells", "use wider ones")
    if edges[0] < 0:
        raise ArgumentError("r", f"must not be negative, but starts at {edges[0]:g}")
    if len(faults := np.flatnonzero(np.diff(edges) <= 0)):
        before, after = edges[faults[0] :][:2]
        raise ArgumentError("r", f"must be in increasing order, but {after:g} follows {before:g}")
    if not 1 / _ORDINARY < edges[-1] < _ORDINARY:
        raise ArgumentError("r", f"must be of ordinary size, but ends at {edges[-1]:g}")
    return edges


def _densities(name: str, given: Numbers, size: int, each: str) -> Array:
    values = (
        checks.vector(name, np.atleast_1d(checks.numeric(name, given)), None).astype(float) + 0.0
    )
    if len(values) != size:
        raise ArgumentError(name, f"must have a value for each {each}, {size}, not {len(values)}")
    if values.min() < 0:
        place = int(values.argmin())
        raise ArgumentError(name, f"must not be negative, but entry {place} is {values[place]:g}")
    if values.max() == 0:
        raise ArgumentError(name, "must not be all zero")
    if not 1 / _ORDINARY < values.max() < _ORDINARY:
        raise ArgumentError(name, f"must be of ordinary size, but the largest is {values.max():g}")
    return values


def _bins(edges: Numbers, mu: Numbers | None, pi: Numbers | None) -> tuple[Bins, Sequence[int]]:
    """And the shape of their results."""
    radii = checks.bin_edges(edges, None).copy()
    if mu is None and pi is None:
        return Bins(radii, sight=Sight()), (-1,)
    if mu is not None and pi is not None:
        raise ArgumentError("mu", "and pi cannot both be given; the bins have one second axis")
    name, given = ("pi", pi) if mu is None else ("mu", mu)
    axis = checks.vector(name, given, None).astype(float)
    if len(axis) < 2 or (np.diff(axis) <= 0).any():
        raise ArgumentError(name, "must be two or more edges, in increasing order")
    if axis[0] < 0:
        raise ArgumentError(
            name,
            "is an absolute value, so its edges start from 0 or more. In an auto-correlation each "
            "sign holds half of a bin.",
        )
    if name == "mu" and axis[-1] > 1:
        raise ArgumentError(name, f"must end at 1 or less, not {axis[-1]:g}")
    metric = Metric.FISHER_RPERP if name == "pi" else Metric.EUCLIDEAN
    sight = Sight(metric, axis=tuple(axis.tolist()), axis_is_mu=name == "mu")
    return Bins(radii, sight=sight), (len(radii) - 1, len(axis) - 1)
