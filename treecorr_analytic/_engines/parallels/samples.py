"""Stratified samples of a region, whose DR is its RR.

A sample is two replicates, each made of cells that have their own random shifts. The cells are
dealt into `PARTS`, so the gaps between the replicates of the parts are independent.
"""

import math
from math import ceil
from typing import NamedTuple, Protocol

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.pixels.mask import Mask
from ..._geometry.pixels.pixel_map import PixelMap
from ..._geometry.points import CHUNK
from ..._geometry.scans import profiles
from ..._geometry.scans.profiles import Profiles
from ..._geometry.scans.scanner import Scanner
from ..._support.arrays import Array
from ..._support.jit import kernel
from ..._support.sequences import GOLDEN
from ..._support.workers import Workers, spans

#: So many gaps give the error to 12%.
PARTS = 32
# The usual sample of a mask has two points in each pixel, within these limits. Too small a one
# costs rounds, and too large a one is wasted on a smooth map. A scan's has the third number.
_LEAST_FOR_MASK, _MOST_FOR_MASK, _FOR_SCAN = 1 << 16, 1 << 21, 1 << 18
# The density of points in pixels that a border cuts, over the usual.
_CUT_BOOST = 4
# Lines of a replicate, for each of the square root of its points. With several times those of a
# square grid, a side along a parallel is met as evenly as any other.
_LINES_PER_ROOT, _LEAST_LINES = 6, 1024


class Drawn(NamedTuple):
    #: Equatorial unit vectors, (3, n).
    block: Array
    #: Only their proportions matter.
    weights: Array
    #: Twice the part, plus the replicate.
    groups: Array
    patches: Array


class Sample(Protocol):
    """Of a part of a region, which holds all that is wanted of some of its patches."""

    #: Of the points that the whole region would get.
    share: float
    #: How many points the whole region usually needs.
    usual_size: int

    def draw(self, density: float, seed: int, workers: Workers) -> Drawn:
        """As if the whole region got so many points. Different seeds are independent."""


class PixelSample:
    """A lattice in each of the `chosen` pixels, or else one point in each equal share of them.

    Those that a patch's border may `cut` get more points, as each is a toss between patches.
    """

    def __init__(self, mask: Mask, patches: Centers | None, chosen: Array, cut: Array) -> None:
        self._map, self._cells = mask.map, mask.cells(patches)
        self._strata = [
            (mask.map if own.all() else mask.map.part(own), boost)
            for own, boost in ((chosen & ~cut, 1), (chosen & cut, _CUT_BOOST))
            if own.any()
        ]
        self.share = sum(part.area * boost for part, boost in self._strata) / mask.map.area
        self.usual_size = min(max(2 * mask.map.pixel_count, _LEAST_FOR_MASK), _MOST_FOR_MASK)

    def draw(self, density: float, seed: int, workers: Workers) -> Drawn:
        def task(job: tuple[PixelMap, int, tuple[int, int], int]) -> Drawn:
            part, count, span, replicate = job
            block, weights, cells = part.design(count, span, 2 * seed + replicate)
            # With a negative reach, every point has a home.
            patches = self._cells.homes(part.to_own_frame(block), -1.0)
            return Drawn(block, weights * part.area, 2 * (cells % PARTS) + replicate, patches)

        jobs = []
        for part, boost in self._strata:
            count = part.design_size(density * boost * part.area / self._map.area / 2)
            jobs += [(part, count, span, side) for span in spans(count, CHUNK) for side in (0, 1)]
        return Drawn(*map(np.hstack, zip(*workers.map(task, jobs), strict=True)))


class ScanSample:
    """Evenly spaced points on evenly spaced lines, each shifted by the golden section.

    They lie in the `wanted` patches, whose `shares` of the measure are given.
    """

    usual_size = _FOR_SCAN

    def __init__(
        self, scanner: Scanner, patches: Centers | None, shares: Array, wanted: Array
    ) -> None:
        self._scanner, self._patches, self._wanted = scanner, patches, wanted
        self._all_shares = float(shares.sum())
        self.share = float(shares[wanted].sum())
        scanner.prepare(patches)

    def draw(self, density: float, seed: int, workers: Workers) -> Drawn:
        scanner, size = self._scanner, density * self._all_shares
        # A patch should lie across about as many cells as there are parts.
        cells = PARTS * math.ceil(math.sqrt(len(self._wanted)))
        lines_wanted = max(_LINES_PER_ROOT * math.sqrt(size / 2), _LEAST_LINES)
        per_cell = 2 * math.ceil(lines_wanted / cells / 2)
        shifts = np.random.default_rng(seed).random((2, cells, 1, 2))
        ranks = np.arange(cells * per_cell).reshape(cells, per_cell, 1)
        # The two halves of a cell are shifted opposite ways, so that a steady trend cancels.
        mirrored = np.where(ranks % per_cell < per_cell // 2, shifts[0], 1 - shifts[0])
        depths = ((ranks + mirrored) / ranks.size).ravel()
        colatitudes = scanner.bands.colatitudes(depths * scanner.bands.height)
        offsets = ((ranks * GOLDEN + shifts[1]) % 1).ravel()
        groups = (ranks // per_cell % PARTS * 2 + np.arange(2)).ravel()
        spacing = scanner.mean_width * len(depths) / size

        def task(span: tuple[int, int]) -> Drawn:
            part = slice(*span)
            found = self._profiles(colatitudes[part])
            points = np.empty((4, _lay_points(found, offsets[part], spacing, np.empty((4, 0)))))
            _lay_points(found, offsets[part], spacing, points)
            lines, (longitudes, densities, lengths) = span[0] + points[0].astype(int), points[1:]
            sines = np.sin(colatitudes[lines])
            across = sines * [np.cos(longitudes), np.sin(longitudes)]
            block = np.einsum("ij,jn->in", scanner.frame, [*across, np.cos(colatitudes[lines])])
            patches = self._patches.nearest(block) if self._patches else np.zeros(len(lines), int)
            return Drawn(block, densities * sines * lengths, groups[lines], patches)

        tasks = spans(len(depths), scanner.per_task(scanner.line_cost + size / len(depths)))
        return Drawn(*map(np.hstack, zip(*workers.map(task, tasks), strict=True)))

    def _profiles(self, colatitudes: Array) -> Profiles:
        stretches = self._scanner.across(colatitudes)
        found = self._scanner.profiles(stretches)
        if self._wanted.all():
            return found
        labels = self._scanner.labels(stretches, self._patches)
        is_wanted = self._wanted[labels.values[: labels.starts[-1]].astype(int)]
        return profiles.product(found, labels._replace(values=is_wanted.astype(float)))


@kernel
def _lay_points(lines: Profiles, offsets: Array, spacing: float, out: Array) -> int:
    """Count the lattice's points where there is density. If `out` has room, list them there, as
    rows of their line, their longitude, the density and the length that they stand for.

    Between breaks that are far enough apart, the spacing is fitted so that the length is exact.
    """
    count = 0
    for line in range(len(offsets)):
        offset = offsets[line]
        for k in range(lines.starts[line], lines.starts[line + 1] - 1):
            west, east = lines.places[k], lines.places[k + 1]
            start, stop = ceil(west / spacing - offset), ceil(east / spacing - offset)
            origin, length = 0.0, spacing
            if east - west > spacing:
                start, stop = 0, int((east - west) / spacing + 0.5)
                origin, length = west, (east - west) / stop
            for step in range(start, stop if lines.values[k] > 0.0 else start):
                if count < out.shape[1]:
                    out[0, count] = line
                    out[1, count] = origin + (step + offset) * length
                    out[2, count] = lines.values[k]
                    out[3, count] = length
                count += 1
    return count
