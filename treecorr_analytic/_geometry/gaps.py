"""Finds the parts of a region that are emptier than the clustering of its data explains.

The data are compared with *probes*, which are uniform points of the region. Two kinds of gap are
looked for: *slabs*, which are ranges of one coordinate, and unions of empty balls.

Clustered data leave voids as if they were fewer, independent points. That *effective number* is
measured from the voids elsewhere in the region. A gap's *score* is how many of those points it
should hold, so that chance leaves it empty with a probability of about exp(-score).
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from .._support.arrays import Array
from .cones.cone import Cone
from .cones.mismatches import find_mismatch
from .outlines.outline import Outline
from .region import Region
from .space import sky_angles

#: Fewer points cannot show that anything is missing.
LEAST_POINTS = 200
#: Larger catalogues are thinned at random to this size, which shows a gap of 5% with room to spare.
MOST_POINTS = 5000
# Enough to measure a gap of 5% to a tenth of itself.
_PROBES = 2500
# Nearly every probe has fewer others than this nearer than any data, which saves a search.
_NEIGHBOURS = 8

# The scores from which a gap is reported: for slabs, for the largest ball, and for a union of balls
# by the scatter of counts. Chance alone would allow 20. The rest is because the largest voids of
# strong clustering are emptier than the others foretell. They were set on EAGLE, and on lognormal
# and Thomas mocks, to leave under 1% of false alarms.
_SLAB_SCORE, _BALL_SCORE, _UNION_SCORE = 60, 35, 130
# The score of one ball that joins the union. Chance gives one in 20 catalogues a few of them.
_MEMBER_SCORE = 12
# The largest ball of a compact piece fills this share of it. Where it fills less of the gap, it is
# likely to be one void among many.
_LONE_BALL = 0.5
# Counts are compared in this many cells, of about half the size of the gaps that matter.
_CELLS = 40
# The rim of a gap is at most half of its own size, and a tenth of the rest of the region.
_RIM_OF_GAP, _RIM_OF_REST = 0.5, 0.1
# The effective number is measured on voids of these quantiles: first roughly, in a way that half of
# the region may be missing, and then far in the tail, without the gap that is being judged.
_ROUGH_QUANTILE, _TAIL_QUANTILE = 0.5, 0.97
# With fewer probes outside a gap, their voids say nothing, and the data count as unclustered.
_LEAST_TO_CALIBRATE = 30
# A slab may hold strays, as long as they are fewer than one in this many of what it should hold.
_STRAY_COST = 20
# It must be 3 times as wide as the fourth widest space between the data. Otherwise it is one of the
# spaces of a lattice, or between clusters.
_STANDS_OUT, _USUAL_RANK = 3, 4
# The north Galactic pole, since surveys avoid that plane.
_GALACTIC_POLE = np.array([-0.86766615, -0.19807637, 0.45598378])


class _Slab(NamedTuple):
    coordinate: int  # a row of `_coordinates`
    low: float
    high: float

    def holds(self, coordinates: Array) -> Array:
        values = coordinates[self.coordinate]
        return (values > self.low) & (values < self.high)


class _Probes(NamedTuple):
    block: Array
    coordinates: Array
    #: With each row in ascending order.
    sorted_coordinates: Array
    tree: "scipy.spatial.cKDTree"
    #: (`_NEIGHBOURS`, probes): the distances to the nearest others.
    to_neighbours: Array


class Gap:
    """The empty part of a region: `share` of its measure, about the point `middle`."""

    def __init__(self, search: "_Search", slabs: list[_Slab], balls: Array) -> None:
        self._region = search.region
        self._slabs = slabs
        self._balls = _without_strays(search.covering_balls(balls))
        probes = search.probes[:, self.holds(search.probes)]
        self.share = probes.shape[1] / search.probes.shape[1]
        #: In kernel coordinates, the place that is farthest from any data.
        self.middle = probes[:, search.data_tree.query(probes.T)[0].argmax()]

    def describe(self) -> str:
        """How much is empty, where, and what that does to xi."""
        space = self._region.space
        middle = space.to_user(self.middle[:, np.newaxis])[:, 0]
        place = ", ".join(f"{n}={v:.4g}" for n, v in zip(space.names, middle, strict=True))
        # At small separations DD and DR see only the part with data, and RR sees all.
        excess = self.share / max(1 - self.share, 1 / _PROBES)
        return (
            f"About {self.share:.0%} of the window has no data, which their clustering does not "
            f"explain. It is emptiest near {place}. Unless that part was searched and is truly "
            f"empty, xi is too high, by about {excess:.2g} (1 + xi) at small separations. Look "
            "for a window that is too large, a forgotten hole or the wrong mask"
        )

    def holds(self, block: Array) -> Array:
        """Which columns lie in it, of those that are in the region."""
        flags = _in_balls(block, self._balls)
        if self._slabs:
            flags |= _in_slabs(_coordinates(self._region, block), self._slabs)
        return flags


def find_gap(region: Region, data: Array) -> Gap | None:
    """What a block of up to `MOST_POINTS` data leaves empty, if anything."""
    if data.shape[1] < LEAST_POINTS:
        return None
    search = _Search(region, data)
    slabs = search.empty_slabs()
    balls = search.empty_balls(_in_slabs(search.probe_coordinates, slabs))
    return Gap(search, slabs, balls) if slabs or balls.any() else None


def find_fault(region: Region, data: Array, sums: list[Array]) -> str | None:
    """`find_gap` in words. In a light cone, give the `shell_sums` of the data's parts too."""
    if data.shape[1] < LEAST_POINTS:
        return None
    if isinstance(region, Cone) and (mismatch := find_mismatch(region, data, np.sum(sums, axis=0))):
        return mismatch
    gap = find_gap(region, data)
    return None if gap is None else gap.describe()


class _Search:
    def __init__(self, region: Region, data: Array) -> None:
        self.region = region
        self._data = data
        self._count = data.shape[1]
        probes = region.memory.recall("probes", lambda: _make_probes(region))
        self.probes, self.probe_coordinates = probes.block, probes.coordinates
        self._sorted_coordinates = probes.sorted_coordinates
        self.data_tree = scipy.spatial.cKDTree(data.T, balanced_tree=False)
        self._radii = self.data_tree.query(self.probes.T)[0]
        # A probe's *void* is the number of others that are nearer to it than any data point. That
        # measures its empty ball within the region, however the border or a mask cuts the ball.
        self._voids = np.count_nonzero(probes.to_neighbours <= self._radii, axis=0)
        deep = self._voids == _NEIGHBOURS
        centres, radii = self.probes.T[deep], self._radii[deep]
        self._voids[deep] = probes.tree.query_ball_point(centres, radii, return_length=True) - 1

    def empty_slabs(self) -> list[_Slab]:
        """Each coordinate is tried alone. A wrong field is empty on all sides, and so the axes are
        also tried together."""
        by_coordinate = [
            list(_emptiest_slabs(number, data, probes))
            for number, (data, probes) in enumerate(
                zip(_coordinates(self.region, self._data), self._sorted_coordinates, strict=True)
            )
        ]
        axes = by_coordinate[: len(self.region.space.names)]
        found: list[_Slab] = []
        for slabs in filter(None, [*by_coordinate, list(itertools.chain(*axes))]):
            flags = _in_slabs(self.probe_coordinates, slabs)
            if flags.mean() * self._effective_number(flags, _TAIL_QUANTILE) > _SLAB_SCORE:
                found += slabs
        return found

    def empty_balls(self, known: Array) -> Array:
        """Which probes' balls make up a gap, beyond the probes that are `known` to be in one."""
        number = self._effective_number(known, _ROUGH_QUANTILE)
        chosen = np.zeros(_PROBES, dtype=bool)
        while True:  # The number only falls, so this ends.
            deep = ~known & (self._voids * number > _MEMBER_SCORE * _PROBES)
            if not deep.any() or np.array_equal(deep, chosen):
                break
            chosen = deep
            flags = _in_balls(self.probes, self.covering_balls(chosen)) & ~known
            number = min(number, self._effective_number(flags | known, _TAIL_QUANTILE))
        if not deep.any():
            return deep
        largest = self._voids[deep].max() / _PROBES
        solitude = min(largest / flags.mean() / _LONE_BALL, 1.0)
        # Each score is first tried at its greatest, which spares most catalogues the dear factor.
        ball, share = largest * number * solitude, flags.mean()
        if ball > _BALL_SCORE and ball * self._sharpness(flags, known) > _BALL_SCORE:
            return deep
        if share * self._count <= _UNION_SCORE:
            return np.zeros_like(deep)
        return deep & (share * self._number_by_counts(flags | known) > _UNION_SCORE)

    def covering_balls(self, chosen: Array) -> Array:
        """Rows of centre and radius. A chosen probe well within a larger one's ball is left out."""
        waiting = np.flatnonzero(chosen)
        waiting = waiting[np.argsort(-self._radii[waiting])]
        kept = []
        while len(waiting):
            kept.append(waiting[0])
            apart = np.linalg.norm(self.probes[:, waiting] - self.probes[:, waiting[:1]], axis=0)
            waiting = waiting[apart > self._radii[waiting[0]] / 2]
        return np.column_stack([self.probes.T[kept], self._radii[kept]])

    def _sharpness(self, flags: Array, known: Array) -> float:
        """The density on the rim of a gap, relative to the usual one, and at most 1.

        Data reach right up to a piece that was cut out, but thin out towards a void.
        """
        gap = scipy.spatial.cKDTree(self.probes.T[flags])
        distances = np.sort(gap.query(self.probes.T[~flags & ~known])[0])
        size = int(min(_RIM_OF_GAP * flags.sum(), _RIM_OF_REST * len(distances)))
        if not size:
            return 1.0
        on_rim = np.isfinite(gap.query(self._data.T, distance_upper_bound=distances[size])[0])
        return min(float(on_rim.mean()) * len(distances) / size, 1.0)

    def _number_by_counts(self, excluded: Array) -> float:
        """How many independent points would scatter among cells as much as the data do."""
        probes = self.probes.T[~excluded]
        if len(probes) < _LEAST_TO_CALIBRATE * 2:
            return self._count
        cells = scipy.spatial.cKDTree(probes[:_CELLS])
        sizes, counts = (
            np.bincount(cells.query(points)[1], minlength=_CELLS)
            for points in (probes, self._data.T)
        )
        points_per_probe = self._count / len(probes)
        expected = sizes * points_per_probe
        # The probes' own noise adds `points_per_probe` to the ratio of variance to mean.
        dispersion = np.mean((counts - expected) ** 2 / expected) - points_per_probe
        return self._count / max(float(dispersion), 1.0)

    def _effective_number(self, excluded: Array, quantile: float) -> float:
        """For the whole region, if it were like the part that is not `excluded`.

        Among P probes and n independent points, a void is at least k with the chance
        (P / (P + n))^k, whatever the shape of the region.
        """
        voids = self._voids[~excluded]
        unclustered = self._count * _PROBES / max(len(voids), 1)
        if len(voids) < _LEAST_TO_CALIBRATE:
            return unclustered
        least = max(int(np.quantile(voids, quantile)), 1)
        chance = max(int(np.count_nonzero(voids >= least)), 1) / len(voids)
        return min(_PROBES * math.expm1(-math.log(chance) / least), unclustered)


def _make_probes(region: Region) -> _Probes:
    # The seed is one that users are unlikely to have drawn their data with.
    block = region.space.from_user(region.sample(_PROBES, np.random.default_rng([_PROBES, 1])).T)
    coordinates, tree = _coordinates(region, block), scipy.spatial.cKDTree(block.T)
    to_neighbours = tree.query(block.T, _NEIGHBOURS + 1)[0][:, 1:].T.copy()
    return _Probes(block, coordinates, np.sort(coordinates), tree, to_neighbours)


def _coordinates(region: Region, block: Array) -> Array:
    """Rows of the quantities in which a cut is often forgotten. The user's own axes come first."""
    if region.space.has_observer:
        rows = [*region.space.to_user(block), _GALACTIC_POLE @ region.space.for_patches(block)]
    elif region.space.is_sky:
        ra, dec = sky_angles(block)
        rows = [ra, dec, _GALACTIC_POLE @ block]
    else:
        low, high = region.bounds[:, :, np.newaxis]
        scaled = (2 * block - (low + high)) / (high - low)
        diagonals = [(1, *signs) for signs in itertools.product((1, -1), repeat=len(block) - 1)]
        from_middle = np.linalg.norm(scaled, axis=0), np.abs(scaled).max(axis=0)
        rows = [*block, *(diagonals @ scaled), *from_middle]
    if isinstance(region, Outline) and len(region.border.arcs):
        rows.append(region.border.locate(region.border.local(block))[1])  # the depth within
    return np.array(rows)


def _emptiest_slabs(coordinate: int, data: Array, probes: Array) -> Iterator[_Slab]:
    """The best range at each end of the data, and the best between those. The probes ascend.

    A range gains the points that it should hold, and loses `_STRAY_COST` for each that it does.
    """
    bounds = np.concatenate([[-np.inf], np.sort(data), [np.inf]])
    expected = probes.searchsorted(bounds) * (len(data) / len(probes))
    usual = float(np.partition(np.diff(expected), -_USUAL_RANK)[-_USUAL_RANK])
    least_gain = _STANDS_OUT * max(usual, len(data) / len(probes)) - _STRAY_COST
    # From bound i to bound j, the gain less that of one point is running[j] - running[i].
    running = expected - _STRAY_COST * np.arange(len(bounds))
    first = int(running.argmax())
    last = int(running.argmin())
    ranges = [(0, first), (last, len(bounds) - 1)]
    if first < last:
        inner = running[first : last + 1]
        stop = int((inner - np.minimum.accumulate(inner)).argmax())
        ranges.append((first + int(inner[: stop + 1].argmin()), first + stop))
    for start, stop in ranges:
        if stop > start and running[stop] - running[start] > least_gain:
            yield _Slab(coordinate, bounds[start], bounds[stop])


def _without_strays(balls: Array) -> Array:
    """Chance adds a few small balls, which are not linked to any large one."""
    if not len(balls):
        return balls
    centres, radii = balls[:, :-1], balls[:, -1]
    touching = scipy.spatial.distance.cdist(centres, centres) < radii + radii[:, np.newaxis]
    groups = scipy.sparse.csgraph.connected_components(touching, directed=False)[1]
    return balls[np.isin(groups, groups[radii > radii.max() / 3])]


def _in_slabs(coordinates: Array, slabs: list[_Slab]) -> Array:
    flags = np.zeros(coordinates.shape[1], dtype=bool)
    for slab in slabs:
        flags |= slab.holds(coordinates)
    return flags


def _in_balls(block: Array, balls: Array) -> Array:
    flags = np.zeros(block.shape[1], dtype=bool)
    if len(balls):
        tree = scipy.spatial.cKDTree(block.T, balanced_tree=False)
        for members in tree.query_ball_point(balls[:, :-1], balls[:, -1]):
            flags[members] = True
    return flags
