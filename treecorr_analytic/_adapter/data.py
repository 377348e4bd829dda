"""The data side of a DR: its patches, loaded one at a time, and checks against the window."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np
import treecorr

from .._engines.closed_forms.engine import ClosedFormEngine
from .._engines.cones.engine import ConeEngine
from .._engines.errors import Error, Estimate
from .._engines.protocol import TakesCensus, Tally
from .._engines.relabelling import patch_dr
from .._geometry import gaps
from .._geometry.centers import Centers
from .._geometry.cones.cone import Cone
from .._geometry.cones.mismatches import shell_sums
from .._geometry.labels import Patching, npatch_of, patch_numbers
from .._geometry.points import Points, joint_extent, wrapped_points
from .._geometry.space import CONE, SKY
from .._support.arrays import Array
from .._support.notices import OutsideWarning, UnfilledWarning, warn
from .._support.workers import Workers
from .._windows.access import outside_message, region_of, space_of
from .._windows.base import Window
from .._windows.conversion import at_observer, catalog_points, warn_of_pile
from . import internals
from .binning import Binning
from .partners import fills_a_partner
from .subclass import patch_list

R = TypeVar("R")

_SAME_CENTERS = (
    "Use window.with_patches(cat), which follows the catalogue's own patches. Or build both from "
    "one set of centres: Catalog(..., patch_centers=centers) and window.with_patches(centers)."
)
#: Patches that follow labels fit another catalogue of the same rule but for a few points near their
#: borders. With a larger share in the wrong patch, the rule was another.
MOST_MISLABELLED = 0.25
# That share is measured on this many points of each patch.
_TRIED_LABELS = 200
# With a larger share of their points outside, the data belong to another window.
_FOREIGN = 0.02
# Radians are at least 3.8 times smaller numbers than any other angular unit (hours). So data
# that span under a quarter of a window without units were probably converted, and it was not.
_SHRUNK = 1 / 4
# With fewer patches than this, one for each thread could leave most of a machine idle.
_MANY_PATCHES = 16


#: From a patch of a catalogue, its points and their DR, to the sums of its field.
FieldCounter = Callable[[treecorr.Catalog, Points, Tally, Workers], Estimate]


class Reached(NamedTuple):
    """What one patch of the data has with one of the window, by bin; see `Tally`."""

    weighted: Array
    counted: Array
    #: Of any field that was asked for.
    field: Array | None


class PatchTally(NamedTuple):
    """DR of one patch of the data."""

    number: int
    ntot: int
    sumw: float
    nobj: int  # with a weight that is not 0
    misplaced: int  # in another of the window's patches; for labels, an estimate
    outside: int
    at_observer: int
    #: By their numbers, the patches of the window that are within reach.
    reached: dict[int, Reached]
    #: Of its weights. Where patches are counted together, the first has that of all.
    error: Error | None = None
    #: Of each component of any field.
    field_error: Error | None = None
    #: See `Tally`.
    surplus: Array | float = 0.0


class _Tallies(NamedTuple):
    parts: list[PatchTally]

    @property
    def nbytes(self) -> int:
        return sum(
            2 * rows.weighted.nbytes for part in self.parts for rows in part.reached.values()
        )

    def copies(self) -> list[PatchTally]:
        """Their rows may be written to."""

        def copied(rows: Reached) -> Reached:
            return Reached(rows.weighted.copy(), rows.counted.copy(), None)

        return [
            part._replace(reached={j: copied(rows) for j, rows in part.reached.items()})
            for part in self.parts
        ]


def total_error(tallies: list[PatchTally], of_field: bool = False) -> Error:
    errors = [part.field_error if of_field else part.error for part in tallies]
    return reduce(operator.add, filter(None, errors))


def _reached(tally: Tally, field: Array | None, numbers: Array) -> dict[int, Reached]:
    """The rows are copied, so that those out of reach are let go."""
    found = {}
    for place in np.flatnonzero(tally.weighted.any(axis=1) | tally.counted.any(axis=1)):
        rows = tally.weighted[place].copy(), tally.counted[place].copy()
        found[int(numbers[place])] = Reached(*rows, None if field is None else field[place].copy())
    return found


def _give_back_surplus(tallies: list[PatchTally]) -> None:
    """Every pair of patches gives in proportion to its size."""
    surplus = np.asarray(sum(part.surplus for part in tallies))
    if not surplus.any():
        return
    reached = [rows for part in tallies for rows in part.reached.values()]
    kinds = [rows.weighted for rows in reached], [rows.counted for rows in reached]
    for own, rows in zip(surplus, kinds, strict=True):
        sizes = np.abs(rows).sum(axis=0)
        share = np.divide(own, sizes, out=np.zeros_like(own), where=sizes > 0)
        for row in rows:
            row -= share * np.abs(row)


def data_binning(
    corr: Any, metric: str | None, data: Any, window: Window, data_first: bool
) -> Binning:
    """For DR, or else RD. A catalogue's own coordinates matter only beside an observer."""
    space = space_of(window)
    own = space.coords
    cat = data[0] if isinstance(data, list) and data else data
    if isinstance(cat, treecorr.Catalog) and space.patch_space.is_sky:
        own = _coords_of(cat)
    coords = (own, space.coords) if data_first else (space.coords, own)
    return Binning(corr, metric, window, window, coords, swapped=not data_first)


def _coords_of(cat: treecorr.Catalog) -> str:
    """Without loading it, which would spoil `low_mem`."""
    if cat.loaded:
        return str(cat.coords)
    given = {key for key in ("ra", "r", "z") if internals.names_column(cat, key)}
    return "3d" if given - {"ra"} else "spherical" if given else "flat"


class Data:
    """A catalogue or a list of them, numbered as TreeCorr numbers patches.

    `centers` are the patches of `window` that are in force. If `whole`, the catalogue's patches
    are ignored.
    """

    def __init__(
        self,
        data: Any,
        window: Window,
        centers: Patching | None,
        binning: Binning,
        low_mem: bool,
        whole: bool,
    ) -> None:
        self._sources = data if isinstance(data, list) else [data]
        if not self._sources or not all(isinstance(c, treecorr.Catalog) for c in self._sources):
            raise TypeError(
                "A window pairs with a treecorr.Catalog, a non-empty list of them, or another "
                f"window, not {type(data).__name__}; for arrays use window.dr(points, edges)"
            )
        self._patches = self._sources
        if not (whole or isinstance(data, list)):
            self._patches = patch_list(data, low_mem)
        self.npatch = len(self._patches) if whole else internals.patch_count(self._patches)
        self._window = window
        self._centers = centers
        self._binning = binning
        #: That of the points: beside an observer, the catalogue may have distances or not.
        self._space = binning.space
        if binning.sight is not None:
            self._space = CONE if _coords_of(self._sources[0]) == "3d" else SKY
        self._takes_directions = binning.metric == "Arc"
        self._low_mem = low_mem
        self.is_one_patch = len(self._patches) == 1 and self._patches[0].npatch > 1 and not whole
        if npatch_of(centers) > 1 and self.npatch not in (1, npatch_of(centers)):
            raise ValueError(
                f"The catalogue has {self.npatch} patches, but the window has "
                f"{npatch_of(centers)}. " + _SAME_CENTERS
            )

    def tallies(self, workers: Workers, field: FieldCounter | None = None) -> list[PatchTally]:
        """DR of each patch that holds data. Ranks share the patches, or else the only patch.

        Data with a `field` are sources, which may well lie outside the window of their lenses.
        """
        engine = self._binning.engine
        has_cells = engine.bins.sight is not None and bool(engine.bins.sight.axis)
        # A formula costs less than recognising the data, and `low_mem` would read them again.
        is_formula = isinstance(engine, ClosedFormEngine) and self._centers is None
        if isinstance(engine, ConeEngine) and has_cells:
            tallies = self._tallies_at_once(engine, workers)
        elif field or has_cells or is_formula or self._low_mem:
            tallies = self._tallies_in_turn(workers, field)
        else:
            tallies = self._remembered_tallies(workers)
        if not tallies:
            raise ValueError("The catalogue is empty")
        self._check_extent(tallies, workers, warns=field is None)
        misplaced = sum(part.misplaced for part in tallies)
        allowed = 0.0 if isinstance(self._centers, Centers) else MOST_MISLABELLED
        if misplaced > allowed * sum(part.ntot for part in tallies):
            raise ValueError(
                f"The catalogue's patches do not follow the window's: {misplaced} points lie in "
                "another patch than their own. " + _SAME_CENTERS
            )
        self._tallies = tallies
        return tallies

    def _remembered_tallies(self, workers: Workers) -> list[PatchTally]:
        """Data are known by all of their numbers, so a catalogue that has changed is new."""
        digests = self._each(lambda number, points: (number, points.digest()), workers)
        key = tuple(digests), self.npatch, self._space, self._centers
        kept = self._binning.engine.recall_count(
            key, lambda: _Tallies(self._tallies_in_turn(workers, None)), workers
        )
        return kept.copies()

    def _tallies_in_turn(self, workers: Workers, field: FieldCounter | None) -> list[PatchTally]:
        engine, census = self._binning.engine, self._census(workers)

        def tally(
            number: int, points: Points, patch: treecorr.Catalog, within: Workers
        ) -> PatchTally:
            blank = self._blank_tally(number, points)
            part = replace(points, wants_npairs=True, census=census)
            counts = patch_dr(engine, part, self._centers, within)
            sums, error = field(patch, part, counts, within) if field else (None, None)
            reached = _reached(counts, sums, patch_numbers(self._centers))
            return blank._replace(
                outside=counts.outside,
                reached=reached,
                error=counts.error,
                field_error=error,
                surplus=counts.surplus,
            )

        tallies = self._each_patch(tally, workers, side_by_side=field is None)
        _give_back_surplus(tallies)
        return tallies

    def _tallies_at_once(self, engine: ConeEngine, workers: Workers) -> list[PatchTally]:
        """With two axes, most of the work is for each cell, and all patches can share that."""

        def read(number: int, points: Points) -> tuple[PatchTally, Array]:
            span = 0, len(points)
            columns = np.vstack([points.block(*span), points.block_weights(*span)])
            return self._blank_tally(number, points), columns

        parts = self._each(read, workers)
        if not parts:
            return []
        tallies = [tally for tally, _ in parts]
        *positions, weights = np.hstack([columns for _, columns in parts])
        owners = np.arange(len(tallies)).repeat([tally.ntot for tally in tallies])
        found, outside, error = engine.dr_by_owner(
            Points(positions, weights), owners, self._centers, workers
        )
        numbers = patch_numbers(self._centers).tolist()
        for (owner, patch), (weighted, counted) in found.items():
            if counted.any():
                tallies[owner].reached[numbers[patch]] = Reached(weighted, counted, None)
        return [tallies[0]._replace(outside=outside, error=error), *tallies[1:]]

    def _blank_tally(self, number: int, points: Points) -> PatchTally:
        """All that is known of a patch before it is counted."""
        sumw = points.total_weight()
        nobj = len(points) if points.weights is None else int(np.count_nonzero(points.weights))
        misplaced = self._count_misplaced(number, points.as_given)
        piled = 0
        if self._space.has_observer:
            piled = int(at_observer(points.columns, points.weights).sum())
        return PatchTally(number, len(points), sumw, nobj, misplaced, 0, piled, {})

    def warn_if_unfilled(self, workers: Workers) -> None:
        """After `tallies`. Data that are one patch, or that belong elsewhere, are let off."""
        total = sum(part.ntot for part in self._tallies)
        outside = sum(part.outside for part in self._tallies)
        if total < gaps.LEAST_POINTS or outside > _FOREIGN * total or self.is_one_patch:
            return
        region = region_of(self._window)
        if self._space is not region.space and self._binning.sight is not None:
            return  # Only one side has distances, so the data are another population.
        rate = gaps.MOST_POINTS / total

        def draw(number: int, points: Points) -> Array:
            return points.drawn(round(rate * len(points)), seed=number)

        block = np.hstack(self._each(draw, workers))
        sums = []
        if isinstance(region, Cone):
            sums = self._each(lambda _, points: shell_sums(region, points), workers)
        fault = gaps.find_fault(region, block, sums)
        if fault is None or fills_a_partner(region, block):
            return
        warn(
            f"{fault}; window.plot(cat) shows the place. The window is {self._window!r}. "
            "If the catalogue is rightly only a part, as in a cross-correlation of two footprints, "
            "filter out UnfilledWarning.",
            UnfilledWarning,
        )

    def population(self, workers: Workers) -> int:
        """The number of points in all patches."""
        return sum(self._each(lambda _, points: len(points), workers))

    def _census(self, workers: Workers) -> Any:
        engine = self._binning.engine
        if len(self._patches) == 1 or not isinstance(engine, TakesCensus):
            return None

        def census(_: int, points: Points, __: treecorr.Catalog, within: Workers) -> Any:
            return engine.census(points, within, self._centers)

        parts = self._each_patch(census, workers, side_by_side=True)
        return reduce(operator.add, parts) if parts else None

    def _each(self, function: Callable[[int, Points], R], workers: Workers) -> list[R]:
        """`function` of the number and the points of each patch that is not empty."""
        return self._each_patch(lambda number, points, *_: function(number, points), workers)

    def _each_patch(
        self,
        function: Callable[[int, Points, treecorr.Catalog, Workers], R],
        workers: Workers,
        side_by_side: bool = False,
    ) -> list[R]:
        """With `side_by_side`, threads take whole patches if those are many and in memory."""

        def apply(place: int, within: Workers) -> R | None:
            patch = self._patches[place]
            number = internals.patch_number(patch, place) if self.npatch > 1 else 0
            with self._loaded(patch) as points:
                return function(number, points, patch, within) if len(points) else None

        places = range(len(self._patches))
        are_many = side_by_side and len(places) >= _MANY_PATCHES and not self._low_mem
        if len(places) == 1:
            results = [apply(0, workers)]
        elif are_many and workers.all(all(patch.loaded for patch in self._patches)):
            # The first goes alone, since it builds the window's tables.
            results = [apply(0, workers.local)]
            results += workers.map(partial(apply, within=Workers(1)), places[1:])
        else:
            results = list(workers.map_ranks(partial(apply, within=workers.local), places))
        return [result for result in results if result is not None]

    @contextmanager
    def _loaded(self, patch: treecorr.Catalog) -> Iterator[Points]:
        if self._space.is_sky and patch.coords == "3d" and not self._takes_directions:
            raise ValueError(
                "The catalogue has distances, so its separations are three-dimensional, but the "
                "window is on the sky. Use LightCone(sky, r) for those, or metric='Arc' for "
                "angles, or leave the distances out."
            )
        try:
            yield wrapped_points(catalog_points(self._space, patch), self._binning.periodic_box)
        finally:
            if self._low_mem and len(self._patches) > 1:
                patch.unload()

    def _count_misplaced(self, number: int, points: Points) -> int:
        centers = self._centers
        if centers is None or self.npatch == 1 or len(centers) == 1:
            return 0
        if isinstance(centers, Centers):
            blocks = map(self._space.for_patches, points.blocks())
            return sum(centers.count_misplaced(block, number) for block in blocks)
        tried = points.drawn(_TRIED_LABELS)
        labels = centers.numbers[centers.nearest(self._space.for_patches(tried))]
        wrong = np.count_nonzero(labels != number)
        return round(len(points) * wrong / max(tried.shape[1], 1))

    def _check_extent(self, tallies: list[PatchTally], workers: Workers, warns: bool) -> None:
        """Warn of points outside, and refuse them where the cause is a known mistake."""
        outside = sum(part.outside for part in tallies)
        total = sum(part.ntot for part in tallies)
        warn_of_pile(sum(part.at_observer for part in tallies), total)
        units = self._angular_units()
        if not outside and (units is None or self._space.scale is not None):
            return
        extent = joint_extent(self._each(lambda _, points: points.extent(self._space), workers))
        if units is not None:
            self._refuse_lost_units(units, extent, mostly_outside=outside > total / 2)
        if not outside:
            return
        if self._binning.open_periods:  # Never on the sky, where extents are angles.
            corners = np.vstack([extent, region_of(self._window).bounds])
            self._binning.require_no_wrapping(corners, "the window with the points outside it")
        if warns or (outside == total and not any(part.reached for part in tallies)):
            warn(outside_message(self._window, outside, total, extent), OutsideWarning)

    def _refuse_lost_units(self, units: str, extent: Array, mostly_outside: bool) -> None:
        """For a flat catalogue that TreeCorr has converted from `units` to radians."""
        sides = np.ptp(region_of(self._window).bounds, axis=0)
        shrunk = (np.ptp(extent, axis=0) < _SHRUNK * sides).all()
        if self._space.scale is None and (mostly_outside or shrunk):
            raise ValueError(
                f"The catalogue has x_units={units!r}, so TreeCorr holds it in radians "
                f"({self._space.describe(extent)}), but {self._window!r} has no units. Give the "
                f"window units={units!r}, or units='radians' if that is what you mean."
            )
        folder = self._sources[0].save_patch_dir
        if mostly_outside and folder and self._patches[0].file_name:
            raise ValueError(
                f"The patches in {folder} lie outside the window. With low_mem=True, TreeCorr "
                f"saves a flat catalogue's patches in {units} but reads them as radians, which "
                "spoils DD too. Empty that folder, and call cat.get_patches() once without "
                "low_mem to save them correctly."
            )

    def _angular_units(self) -> str | None:
        """The units of a flat catalogue, if TreeCorr had to convert them."""
        units = self._sources[0].config.get("x_units")
        converted = self._space.coords == "flat" and units and not units.startswith("rad")
        return str(units) if converted else None
