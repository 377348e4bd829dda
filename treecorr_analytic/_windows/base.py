"""`Window`: what every shape offers its users. `access` is how other layers look inside one."""

import operator
from collections.abc import Hashable, Iterable
from functools import reduce
from typing import TYPE_CHECKING, Any, Self

import treecorr
from numpy.typing import ArrayLike

from .._engines.errors import report
from .._engines.protocol import Bins, Engine, reported_rr
from .._engines.table import NoEngineError, engine_for
from .._geometry import combining, gaps
from .._geometry.outlines.outline import Bordered
from .._geometry.region import ROUNDING, Region
from .._geometry.space import require_finite
from .._plots.window import draw_window
from .._support import checks
from .._support.arrays import Array, BoolArray, FloatArray
from .._support.notices import OutsideWarning, warn
from .._support.public import PACKAGE
from .._support.workers import Workers
from .conversion import as_catalog, as_points, as_radii, at_observer, warn_of_pile
from .patches import Labelled, Patches, checked_patches, even_centers
from .types import Numbers, Seed, StrPath
from .value import Value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A pickled chain of more holes than this is rebuilt through `union`, which is far faster.
_LONGEST_CHAIN = 20


class Window(Value):
    """A region that stands for infinitely many uniform random points.

    This is the base of every shape, and is not made directly. Windows are immutable, are checked
    when they are made, compare equal if their arguments do, and pickle.

    Points are ``(N, d)`` arrays in the window's units. On the sky they are ``(ra, dec)`` in
    degrees, and separations are great-circle degrees.

    ``a | b``, ``a & b`` and ``a - b`` give the union, the intersection and the difference of two
    flat outlines or of two sky outlines. Masks and mangle windows take part in ``&``, which
    multiplies densities, and in ``-``.

    Examples
    --------
    >>> field = tca.Rectangle(x=(0, 4), y=(0, 2)) - tca.Rectangle(x=(1, 2), y=(0, 1))
    >>> isinstance(field, tca.Window), round(field.measure, 9)
    (True, 7.0)
    """

    #: Setting this is a constructor's last step, after which the window is immutable.
    _region: Region
    _patches: Patches | None = None

    @property
    def measure(self) -> float:
        """The area or volume: square degrees on the sky, and weighted by its values for a mask."""
        return float(self._region.measure)

    @property
    def sumw(self) -> float:
        """The twin of ``Catalog.sumw``: the huge number of randoms that the window stands for."""
        return float(self._region.nominal_randoms)

    @property
    def patch_centers(self) -> FloatArray:
        """The centres that `with_patches` was given or found. Other windows lack this attribute."""
        if self._patches is None or isinstance(self._patches.given, Labelled):
            raise AttributeError(f"{self!r} has no patch_centers; see with_patches")
        return self._patches.given

    def rr(self, edges: Numbers, other: "Window | None" = None) -> FloatArray:
        """The chance, for each bin, that two uniform points are that far apart.

        Parameters
        ----------
        edges : array_like, shape (nbins + 1,)
            Increasing separations from 0 up, in the window's units: degrees on the sky.
        other : Window, optional
            The window of the second point, for a cross-correlation.

        Returns
        -------
        numpy.ndarray, shape (nbins,)
            Fractions of all pairs. Over all separations they add up to 1.

        Examples
        --------
        >>> tca.FullSky().rr([0, 60, 180])
        array([0.25, 0.75])
        """
        bins = Bins(as_radii(self._region.space, edges))
        engine = self._engine(self if other is None else other, bins)
        return reported_rr(engine)

    def dr(
        self,
        points: "ArrayLike | treecorr.Catalog",
        edges: Numbers,
        weights: ArrayLike | None = None,
        num_threads: int | None = None,
    ) -> FloatArray:
        """The chance, for each bin, that a data point and a uniform point are that far apart.

        Parameters
        ----------
        points : array_like of shape (N, d), or treecorr.Catalog
            The data, in the window's units. On the sky: ``(ra, dec)`` in degrees, or an astropy
            ``SkyCoord``.
        edges : array_like, shape (nbins + 1,)
            Increasing separations from 0 up, in the window's units: degrees on the sky.
        weights : array_like of shape (N,), optional
            Of any sign, but they must not add up to 0. The default is a catalogue's own, or 1.
        num_threads : int, optional
            The default is ``OMP_NUM_THREADS``, or else the number of cores. It does not change
            the result.

        Returns
        -------
        numpy.ndarray, shape (nbins,)
            Weighted fractions of all pairs. Over all separations they add up to 1.

        Warns
        -----
        OutsideWarning
            If some points lie outside the window. The result is right for them too.

        Examples
        --------
        >>> tca.Circle(center=(0, 0), radius=2).dr([[0, 0]], edges=[0, 1, 2])
        array([0.25, 0.75])
        """
        bins = Bins(as_radii(self._region.space, edges))
        return self._data_fractions(points, bins, weights, num_threads)

    def _data_fractions(
        self, points: Any, bins: Bins, weights: ArrayLike | None, num_threads: int | None
    ) -> FloatArray:
        space = self._region.space
        data = as_points(space, points, weights)
        total = data.total_weight()
        if total == 0:
            raise ValueError("weights must not sum to 0" if len(data) else "points is empty")
        engine = self._engine(self, bins)
        tally = engine.dr(data, None, Workers(num_threads))
        report("DR", tally.weighted[0], engine.error_of(tally))
        if tally.outside:
            message = self._outside_message(tally.outside, len(data), data.extent(space))
            warn(message, OutsideWarning)
        if space.has_observer:  # The columns are ra, dec and r, or a catalogue's x, y and z.
            columns = data.columns[2:] if data.convert else data.columns
            warn_of_pile(int(at_observer(columns, data.weights).sum()), len(data))
        return tally.weighted[0] / total

    def contains(self, points: "ArrayLike | treecorr.Catalog") -> BoolArray:
        """Which points lie in the window. The border is inside.

        Parameters
        ----------
        points : array_like of shape (N, d), or treecorr.Catalog
            As for `dr`.

        Returns
        -------
        numpy.ndarray of bool, shape (N,)

        Examples
        --------
        >>> tca.SkyBox(ra=(350, 10), dec=(-5, 5)).contains([[0, 0], [180, 0]])
        array([ True, False])
        """
        data = as_points(self._region.space, points)
        return data.flags(lambda block: self._region.inside(block, ROUNDING))

    def sample(self, n: int, rng: Seed | None = None) -> FloatArray:
        """Random points with the window's density.

        Parameters
        ----------
        n : int
            How many.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. The default gives other points each time.

        Returns
        -------
        numpy.ndarray, shape (n, d)
            In the window's units: ``(ra, dec)`` in degrees on the sky.

        Examples
        --------
        >>> tca.Sphere(center=(0, 0, 0), radius=1).sample(100, rng=1).shape
        (100, 3)
        """
        return self._region.sample(checks.count("n", n, 0), checks.generator(rng))

    def random_catalog(self, n: int, rng: Seed | None = None) -> treecorr.Catalog:
        """The points of `sample`, as a TreeCorr catalogue.

        Parameters
        ----------
        n : int
            How many; at least 1.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. The default gives other points each time.

        Returns
        -------
        treecorr.Catalog
            With the window's units, and with its patches if it has any.

        Examples
        --------
        >>> cat = tca.SkyCap(ra=30, dec=-20, radius=5).random_catalog(100, rng=1)
        >>> cat.ntot, cat.coords
        (100, 'spherical')
        """
        points = self.sample(checks.count("n", n, 1), rng)
        space = self._region.space
        if self._patches is None:
            return as_catalog(space, points)
        places = space.for_patches(space.from_user(points.T))
        return as_catalog(space, points, **self._patches.catalog_options(places))

    def with_patches(
        self, centers: "ArrayLike | StrPath | treecorr.Catalog | list[treecorr.Catalog]"
    ) -> Self:
        """This window cut into the patches of a catalogue, or into those of given centres.

        Only `NNCorrelation`, `random_catalog` and `plot` look at the patches.

        Parameters
        ----------
        centers : treecorr.Catalog, list of them, array_like of shape (npatch, 2 or 3), or path
            A patched catalogue, or a list with a catalogue for each patch. The window follows its
            centres if it has them, and otherwise its labels, whatever rule made them. Or else
            ``patch_centers`` themselves, or the file that a catalogue wrote them to. These are
            unit vectors on the sky, and in radians for a flat window that has units.

        Returns
        -------
        Window
            The same shape. It shares this one's remembered results, and replaces its patches.

        Examples
        --------
        >>> halves = tca.Rectangle(x=(0, 2), y=(0, 1)).with_patches([[0.5, 0.5], [1.5, 0.5]])
        >>> halves.random_catalog(100, rng=1).npatch
        2
        """
        return self._twin(checked_patches(centers, self._region.space))

    def make_patch_centers(self, npatch: int, rng: Seed | None = None) -> FloatArray:
        """The centres of roughly equal patches, from the geometry alone.

        Parameters
        ----------
        npatch : int
            How many.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. The default gives other centres each time.

        Returns
        -------
        numpy.ndarray, shape (npatch, 2 or 3)
            In the form that `with_patches` and ``Catalog(patch_centers=...)`` take.

        Examples
        --------
        >>> tca.Rectangle(x=(0, 2), y=(0, 1)).make_patch_centers(2, rng=1).round(1)
        array([[0.5, 0.5],
               [1.5, 0.5]])
        """
        return even_centers(self._region, checks.count("npatch", npatch, 1), checks.generator(rng))

    def plot(
        self, cat: "ArrayLike | treecorr.Catalog | None" = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the window with its patches, and the data on it.

        Points outside are marked, and so is any part that the data leave empty. A solid gets three
        views, which share the place of `ax`. This needs the extra ``plot``.

        Parameters
        ----------
        cat : array_like of shape (N, d), or treecorr.Catalog, optional
            The data, as for `dr`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> ax = tca.Circle(center=(0, 0), radius=1).plot([[0, 0], [2, 0]])
        >>> ax.get_legend_handles_labels()[1]
        ['1 inside', '1 outside']
        """
        points = None if cat is None else as_points(self._region.space, cat)
        gap = None
        if points is not None and len(points):
            gap = gaps.find_gap(self._region, require_finite(points.drawn(gaps.MOST_POINTS)))
        patch_of = None if self._patches is None else self._patches.patching.nearest
        return draw_window(self._region, points, ax, patch_of, gap.holds if gap else None)

    def __or__(self, other: "Window") -> "Window":
        return Combined("|", (self, other))

    def __and__(self, other: "Window") -> "Window":
        return Combined("&", (self, other))

    def __sub__(self, other: "Window") -> "Window":
        return Combined("-", (self, other))

    def _twin(self, patches: Patches | None) -> Self:
        """The same shape and the very same region, with other patches."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _patches=patches)
        return twin

    def _partner(self, other: "Window") -> Region:
        """The region of `other`. If the shapes are equal it is this one's, for the closed forms."""
        if not isinstance(other, Window):
            raise TypeError(f"other must be a window, not {type(other).__name__}")
        if other._region is self._region or other._shape_identity == self._shape_identity:
            return self._region
        if not (self._region.space.has_observer or other._region.space.has_observer):
            _require_same_space(self, other)
        return other._region

    def _engine(self, other: "Window", bins: Bins) -> Engine[Any]:
        second_axis = bins.sight.axis if bins.sight else ()
        size = (len(bins.edges) - 1) * max(len(second_axis) - 1, 1)
        checks.within_limit("The binning", size, "bins", "use wider ones")
        try:
            return engine_for(self._region, self._partner(other), bins)
        except NoEngineError as error:
            given = repr(self) if other == self else f"{self!r} and {other!r}"
            raise ValueError(f"{error}. Given: {given}") from None

    def _outside_message(self, outside: int, total: int, extent: Array) -> str:
        return (
            f"{outside} of {total} points lie outside the window {self._describe()}. The data "
            f"span {self._region.space.describe(extent)}. {self._outside_hint(outside / total)}"
        )

    def _outside_hint(self, fraction: float) -> str:
        """The likely cause, when this fraction of the data lies outside."""
        return "Check that the window and the data are in the same units."

    def _identity(self) -> Hashable:
        centers = None if self._patches is None else self._patches.given.tobytes()
        return self._shape_identity, centers

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Window) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds only public calls and their arguments, so later releases can open it."""
        if self._patches is None:
            return self._recipe()
        return operator.call, (self._twin(None).with_patches, self._patches.given)

    def __repr__(self) -> str:
        if self._patches is None:
            return self._describe()
        return f"{self._describe()}.with_patches({self._patches.describe()})"


def _require_same_space(first: Window, second: Window) -> None:
    own, other = first._region.space, second._region.space
    if own.coords != other.coords:
        raise ValueError(
            f"The windows must have the same coordinates, but {first!r} is {own.coords} and "
            f"{second!r} is {other.coords}; flat and sky windows do not mix"
        )
    if (own.scale is None) != (other.scale is None):
        raise ValueError(f"Give units to both windows or to neither: {first!r} and {second!r}")


class Combined(Window):
    """What ``|``, ``&``, ``-`` and `union` return. It is in the units of its first part."""

    def __init__(self, symbol: str, parts: Iterable[Window]) -> None:
        parts = tuple(parts)
        regions = [_operand(symbol, part, place == 0) for place, part in enumerate(parts)]
        first = parts[0]
        for part in parts[1:]:
            _require_same_space(first, part)
        # Chains such as a - b - c - ... are kept flat, so that they pickle at any length.
        if isinstance(first, Combined) and first._symbol == symbol:
            parts = first._parts + parts[1:]
        self._symbol: str = symbol
        self._parts: tuple[Window, ...] = parts
        region = combining.combined(symbol, regions)
        if region is None:
            covered = "leave nothing: the second covers the first"
            reason = "do not overlap" if symbol == "&" else covered
            raise ValueError(f"The window {self!r} is empty, as its two parts {reason}")
        self._region = region

    def _arguments(self) -> dict[str, Any]:
        return {"symbol": self._symbol, "parts": self._parts}

    def _recipe(self) -> tuple[Any, ...]:
        first, *rest = self._parts
        if self._symbol == "|":
            return union, (self._parts,)
        are_outlines = all(isinstance(part._region, Bordered) for part in rest)
        if self._symbol == "-" and len(rest) > _LONGEST_CHAIN and are_outlines:
            return operator.sub, (first, union(rest))
        return reduce, (operator.and_ if self._symbol == "&" else operator.sub, self._parts)

    def _outside_hint(self, fraction: float) -> str:
        return self._parts[0]._outside_hint(fraction)

    def _describe(self) -> str:
        first, *rest = self._parts
        others = repr(rest[0]) if len(rest) == 1 else f"<{len(rest)} windows>"
        return f"({first!r} {self._symbol} {others})"


def _operand(symbol: str, window: Window, first: bool) -> Region:
    if not isinstance(window, Window):
        raise TypeError(f"{symbol} combines windows, not {type(window).__name__}")
    if window._patches is not None:
        raise TypeError(f"Combine windows with {symbol} first, and call with_patches on the result")
    if reason := combining.refusal(symbol, window._region, first):
        raise TypeError(f"The operator {symbol} cannot take {window!r}, which {reason}")
    return window._region


def union(windows: Iterable[Window]) -> Window:
    """All that any of `windows` covers. For many, this is far faster than a chain of ``|``.

    Parameters
    ----------
    windows : iterable of Window
        One or more outlines without patches: all flat, or all on the sky. They may overlap.

    Returns
    -------
    Window
        In the units of the first.

    Examples
    --------
    >>> stars = tca.union(tca.SkyCap(ra, 0.5, radius=0.01) for ra in (10.2, 10.5, 10.8))
    >>> field = tca.SkyBox(ra=(10, 11), dec=(0, 1)) - stars
    >>> round(field.measure, 3)
    0.999
    """
    parts = list(windows)
    if not parts:
        raise ValueError("windows is empty; a union needs at least one")
    if len(parts) > 1:
        return Combined("|", parts)
    _operand("|", parts[0], first=True)
    return parts[0]


union.__module__ = PACKAGE  # the name under which pickles hold it
