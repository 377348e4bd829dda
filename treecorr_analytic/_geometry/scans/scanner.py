"""Reads a region along the parallels of one frame."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import NamedTuple, Protocol

import numpy as np

from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from ..centers import Centers
from ..outlines.arc_tables import CENTRE, RADIUS
from ..outlines.outline import Bordered
from ..outlines.patch_borders import sky_sides
from ..pixels.mask import Mask
from ..pixels.pixel_map import PixelMap
from ..weighted import Weighted
from . import profiles
from .arc_profiles import ArcProfiles, longitude_ranges
from .bands import WHOLE_SKY, Bands
from .map_profiles import MapProfiles
from .profiles import Profiles, Stretches
from .slices import Slices, sliced

Simple = Mask | Bordered | Weighted

# Without a map to follow, the pole is a direction that no survey's sides run round. A side along a
# parallel is the one thing that sums over parallels find hard.
_ODD_FRAME = np.linalg.qr(np.sin(np.arange(1.0, 10.0) ** 2).reshape(3, 3))[0]
_ODD_FRAME *= np.linalg.det(_ODD_FRAME)
# The cut is this many radians from opposite the region, so that no side is likely to run along it.
_ODD_TURN = 0.0123456789
# Breaks in one task: some milliseconds of work, in arrays that stay in cache. A stretch costs as
# much as this many breaks besides its own.
_TASK_BREAKS, _STRETCH_COST = 200_000, 20
_PROBE_LINES = 256
# Tilted maps that are coarser than this are all probed at the same step.
_COARSE_NSIDE = 64
# Lines for the shares of patches, and the most that look for a region's width.
_PATCH_LINES, _MOST_LINES = 1 << 15, 1 << 20


class Factor(NamedTuple):
    """A region's density or, for a `hole`, 1 where that is 0 and 0 elsewhere."""

    region: Simple
    hole: bool = False

    def density(self, block: Array) -> Array:
        values = self.region.density(block)
        return (values == 0).astype(float) if self.hole else values

    @property
    def peak(self) -> float:
        if self.hole or isinstance(self.region, Bordered):
            return 1.0
        if isinstance(self.region, Mask):
            return float(self.region.map.values.max())
        return self.region.peak


class _Reader(Protocol):
    bands: Bands
    #: What a radian of the region costs beyond its breaks.
    surcharge: float

    def profiles(self, stretches: Stretches) -> Profiles: ...


def _read_within(support: Profiles, reader: _Reader, stretches: Stretches) -> Profiles:
    """The reader's profiles where those of `support` are not 0, and 0 elsewhere."""
    starts, places, values = support
    is_open = values[: starts[-1]] > 0
    # The ends of each stretch are read too, with no length, so that they are among its breaks.
    is_read = is_open.copy()
    is_read[starts[:-1]] = is_read[starts[1:] - 1] = True
    read = np.flatnonzero(is_read)
    firsts = read.searchsorted(starts)
    colatitudes = stretches.colatitudes.repeat(np.diff(firsts))
    parts = Stretches(colatitudes, places[read], places[read + is_open[read]])
    found = reader.profiles(parts)
    return found._replace(starts=found.starts[firsts])


def _product_along(readers: Sequence[_Reader], stretches: Stretches) -> Profiles:
    found = readers[0].profiles(stretches)
    for reader in readers[1:]:
        is_dear = reader.surcharge > 0
        other = _read_within(found, reader, stretches) if is_dear else reader.profiles(stretches)
        found = profiles.product(found, other)
    return found


class _HoleReader:
    """1 where the product of its readers is 0, and 0 elsewhere."""

    bands = WHOLE_SKY

    def __init__(self, *readers: _Reader) -> None:
        self._readers = readers
        self.surcharge = sum(reader.surcharge for reader in readers)

    def profiles(self, stretches: Stretches) -> Profiles:
        found = _product_along(self._readers, stretches)
        values = found.values[: found.starts[-1]]
        values[:] = values == 0
        values[found.starts[1:] - 1] = 0.0
        return found


class _SparseReader:
    """Reads a density only where `holes`, which are 0 or 1, are 1."""

    def __init__(self, holes: _Reader, reader: _Reader) -> None:
        self._holes = holes
        self._reader = reader
        self.bands = reader.bands
        self.surcharge = holes.surcharge

    def profiles(self, stretches: Stretches) -> Profiles:
        return _read_within(self._holes.profiles(stretches), self._reader, stretches)


def _reader(factor: Factor, frame: Array) -> _Reader:
    region = factor.region

    def make() -> _Reader:
        if isinstance(region, Mask):
            return MapProfiles(region.map, frame)
        if isinstance(region, Weighted):
            return ArcProfiles(region.arcs, region.sides, region.density, frame)
        sides = (region.border.labels == 0).astype(float)
        return ArcProfiles(region.border.arcs, sides, region.density, frame)

    reader = region.memory.recall(("profiles", frame.tobytes()), make)
    return _HoleReader(reader) if factor.hole else reader


def enclosure_of(factors: Sequence[Factor]) -> Array:
    """The centre and radius of a ball in space that holds their product."""
    balls = [factor.region.enclosure for factor in factors if not factor.hole]
    return min(balls, key=lambda ball: ball[RADIUS])


def _cost_if_tilted(pixel_map: PixelMap) -> tuple[int, float]:
    return max(pixel_map.nside, _COARSE_NSIDE), float(pixel_map.enclosure[RADIUS])


def frame_for(factors: Sequence[Factor]) -> Array:
    """Axes, as columns, with the pole of the finest map, and with the product near longitude 0."""
    maps = [factor.region.map for factor in factors if isinstance(factor.region, Mask)]
    frame = _ODD_FRAME
    if maps:
        rotation = max(maps, key=_cost_if_tilted).rotation
        frame = np.eye(3) if rotation is None else rotation
    x, y, _ = enclosure_of(factors)[CENTRE] @ frame
    turn = np.arctan2(y, x) + _ODD_TURN
    cosine, sine = np.cos(turn), np.sin(turn)
    return frame @ np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])


def _bands_of_ball(ball: Array) -> Bands:
    """Of the part of the sphere that lies in a ball."""
    distance = float(np.linalg.norm(ball[CENTRE]))
    if ball[RADIUS] >= 1 or distance == 0:
        return WHOLE_SKY
    chord_square = max(ball[RADIUS] ** 2 - (1 - distance) ** 2, 0.0) / distance
    reach = 2 * np.arcsin(min(np.sqrt(chord_square) / 2, 1.0))
    middle = np.arctan2(np.hypot(ball[0], ball[1]), ball[2])
    return Bands(np.array([middle - reach]), np.array([middle + reach]))


class Scanner:
    """The product of `factors`, along the parallels of the axes that are the columns of `frame`.

    With `cuts`, it is only the part where the product of those is 0.
    """

    def __init__(
        self, factors: Sequence[Factor], frame: Array, cuts: Sequence[Factor] = ()
    ) -> None:
        self.frame = frame
        # Maps have the most breaks, so they are multiplied in last.
        ordered = sorted(factors, key=lambda factor: isinstance(factor.region, Mask))
        self._readers = [_reader(factor, frame) for factor in ordered]
        self._readers.sort(key=lambda reader: reader.surcharge)
        if cuts:
            removed = _HoleReader(*(_reader(cut, frame) for cut in cuts))
            self._readers = [_SparseReader(removed, reader) for reader in self._readers]
        ball = enclosure_of(factors)
        ball = np.append(ball[CENTRE] @ frame, ball[RADIUS])
        #: The density is 0 outside these, and beyond the longitudes `west` and `east`.
        self._bounds = reduce(Bands.__and__, (r.bands for r in self._readers), _bands_of_ball(ball))
        self.west, self.east = (float(end[0]) for end in longitude_ranges(ball[np.newaxis]))
        self._latest_patches: tuple[Centers, ArcProfiles] | None = None
        self._slices: Slices | None = None

    @cached_property
    def bands(self) -> Bands:
        """The density is 0 outside these. A product may fill little of what its factors share."""
        if len(self._readers) == 1 or self._bounds.height == 0:
            return self._bounds
        if np.count_nonzero(self._probe) >= _PROBE_LINES / 2:
            return self._bounds
        tops, bottoms = self._sliced(Workers(1)).filled()
        return self._bounds & Bands(*self._bounds.colatitudes(np.array([tops, bottoms])))

    def across(self, colatitudes: Array) -> Stretches:
        """Stretches that hold all of the region at these colatitudes."""
        count = len(colatitudes)
        return Stretches(colatitudes, np.full(count, self.west), np.full(count, self.east))

    def profiles(self, stretches: Stretches) -> Profiles:
        return _product_along(self._readers, stretches)

    def labels(self, stretches: Stretches, centers: Centers | None) -> Profiles:
        """Profiles whose values are the numbers of patches."""
        if centers is None or len(centers) == 1:
            return profiles.constant(stretches, 0.0)
        latest = self._latest_patches
        if latest is None or latest[0] != centers:
            arcs, sides = sky_sides(centers.points)
            latest = centers, ArcProfiles(arcs, sides, centers.nearest, self.frame)
            self._latest_patches = latest
        return latest[1].profiles(stretches)

    def prepare(self, centers: Centers | None) -> None:
        """Build what `labels` needs now, and not in every thread."""
        self.labels(self.across(np.ones(1)), centers)

    @cached_property
    def line_cost(self) -> float:
        """Of reading a whole line, in breaks."""
        stretches = self.across(self._bounds.even(_PROBE_LINES))
        breaks = sum(reader.profiles(stretches).starts[-1] for reader in self._readers)
        surcharge = sum(reader.surcharge for reader in self._readers)
        surcharge *= self._width_over(self._bounds) if surcharge and self._bounds.height else 0.0
        return float(breaks / _PROBE_LINES + surcharge + _STRETCH_COST)

    @cached_property
    def mean_width(self) -> float:
        """The longitude over which there is density, on average over the `bands`."""
        return self._width_over(self.bands)

    def _width_over(self, bands: Bands) -> float:
        count = _PROBE_LINES
        while True:
            starts, places, values = self.profiles(self.across(bands.even(count)))
            filled = np.flatnonzero(values[: starts[-1]] > 0)
            width = float((places[filled + 1] - places[filled]).sum()) / count
            if len(filled) >= _PROBE_LINES / 2 or count >= _MOST_LINES:
                return width
            count *= 4

    def stretch_cost(self, width: float) -> float:
        """Of reading a stretch of this longitude, in breaks."""
        return _STRETCH_COST + self.line_cost * min(width / (self.east - self.west), 1.0)

    def per_task(self, cost: float) -> int:
        """How many items of this cost make a task."""
        return max(int(_TASK_BREAKS / cost), 1)

    def _line_integrals(self, workers: Workers, colatitudes: Array) -> Array:
        """The measure for each radian of colatitude."""

        def task(span: tuple[int, int]) -> Array:
            return profiles.line_totals(self.profiles(self.across(colatitudes[slice(*span)])))

        totals = workers.map(task, spans(len(colatitudes), self.per_task(self.line_cost)))
        return np.concatenate(list(totals)) * np.sin(colatitudes)

    @cached_property
    def _probe(self) -> Array:
        return self._line_integrals(Workers(1), self._bounds.even(_PROBE_LINES))

    def is_empty(self) -> bool:
        return self._bounds.height == 0 or (not self._probe.any() and self.area == 0)

    @property
    def area(self) -> float:
        """The integral of the density, in steradians."""
        return self.find_area(Workers(1))

    @property
    def area_error(self) -> float:
        """The standard error of `area`, relative to it."""
        return self._sliced(Workers(1)).error

    def find_area(self, workers: Workers) -> float:
        """`area`, on the threads of one rank."""
        return self._sliced(workers).total

    def _sliced(self, workers: Workers) -> Slices:
        def integrand(depths: Array) -> Array:
            return self._line_integrals(workers, self._bounds.colatitudes(depths))

        if self._slices is None:
            self._slices = sliced(integrand, self._bounds.height)
        return self._slices

    def patch_fractions(self, centers: Centers, workers: Workers) -> Array:
        self.prepare(centers)
        lines = self.bands.even(_PATCH_LINES)

        def task(span: tuple[int, int]) -> Array:
            stretches = self.across(lines[slice(*span)])
            found = self.profiles(stretches), self.labels(stretches, centers)
            return profiles.totals(*found, np.sin(stretches.colatitudes), len(centers))

        sums = workers.sum(task, spans(len(lines), self.per_task(self.line_cost)))
        return sums / (sums.sum() or 1.0)
