"""A mask's integral over discs, from its running sums along parallels.

The cost is two look-ups for each node and radius, whatever the disc's size and the mask's border.
"""

import math
from math import floor, pi

import numpy as np
from numpy import uint64

from ..._geometry.centers import Centers
from ..._geometry.pixels.mask import Mask
from ..._geometry.pixels.parallels import Table
from ..._geometry.pixels.patch_lines import Lines
from ..._geometry.scans.product import Scannable
from ..._geometry.space import angles
from ..._support.arrays import Array
from ..._support.elementary import sin_cos
from ..._support.jit import kernel
from ..._support.workers import Workers, spans
from ..errors import Method
from .discs import Discs
from .lanes import LANES, Lanes, add_lanes, find_chords, new_lanes, running_sums

# Points this many pixels apart in latitude still read much the same part of the table. Fewer would
# make each sweep in longitude too sparse, and more would overflow the cache.
_NEIGHBOURHOOD = 16
# Nodes in one task: some milliseconds, which hides Python's overhead.
_TASK_NODES = 1 << 16
_WHOLE_SKY = np.array([[0.0, np.pi]])


class MaskReader:
    """A `Reader`."""

    method = Method.PARALLELS

    def __init__(self, mask: Mask) -> None:
        self.region: Scannable = mask
        self._mask = mask
        self.frame = np.eye(3) if mask.map.rotation is None else mask.map.rotation
        self._sweep = _NEIGHBOURHOOD * mask.map.pixel_size
        _ = mask.map.bands  # This builds the table now, and not in every thread.

    def sort_keys(self, colatitudes: Array, longitudes: Array, phases: Array) -> Array:
        """Sweeps from west to east. Longitudes span less than 8."""
        return 8 * np.floor(colatitudes / self._sweep) + longitudes + 1e-7 * phases

    def rings(self, radii: Array, pilot: Discs, aim: float) -> "_MaskRings":
        return _MaskRings(self._mask, radii)


class _MaskRings:
    shared_error = 0.0

    def __init__(self, mask: Mask, radii: Array) -> None:
        self._mask, self._radii = mask, radii
        height = np.ptp(mask.map.bands, axis=1).sum()
        self.are_whole = bool(radii[-1] <= height / 2 or height >= np.pi)
        self._bands = _WHOLE_SKY if self.are_whole else mask.map.bands

    def sums(self, discs: Discs, nodes: int, patches: Centers | None, workers: Workers) -> Array:
        radii, table, cells = self._radii, self._mask.map.table, self._mask.cells(patches)
        shape = discs.groups.max() + 1, len(cells.fractions) + 1, len(radii), 2
        lines, reach = cells.lines(radii[1]), float(angles(radii[-1]))
        shift = 1e3 * math.log(reach)  # Each run has phases that are unrelated to the others'.

        def task(span: tuple[int, int]) -> Array:
            part = discs.taken(slice(*span))
            homes = np.zeros(len(part.weights), np.int64)
            if len(cells.fractions) > 1:
                across = part.sines * [np.cos(part.longitudes), np.sin(part.longitudes)]
                homes = cells.homes(np.vstack([across, np.cos(part.colatitudes)]), radii[-1])
            sums = np.zeros(shape)
            scratch = new_lanes(), np.empty((len(radii), LANES)), np.empty((2, len(radii), LANES))
            for north, south in self._bands.tolist():
                spacing = nodes, shift, reach, north, south
                _add_band(table, lines, part, homes, radii, spacing, *scratch, sums)
            return sums

        return workers.sum(task, spans(len(discs.weights), max(_TASK_NODES // nodes, 1)))


@kernel
def _add_band(
    table: Table,
    lines: Lines,
    discs: Discs,
    homes: Array,
    radii: Array,
    spacing: tuple[int, float, float, float, float],
    lanes: Lanes,
    halves: Array,
    ends: Array,
    out: Array,
) -> None:
    """Deal the nodes between two colatitudes into batches. A disc may span several.

    `homes` has the patch that holds each point's largest disc, or -1.
    """
    nodes, shift, reach, north, south = spacing
    point = 0
    dealt = 0  # of this point's nodes
    while point < len(homes):
        filled = 0
        while filled < LANES and point < len(homes):
            colatitude = discs.colatitudes[point]
            top = max(-reach, north - colatitude)
            bottom = min(reach, south - colatitude)
            if bottom <= top:
                point += 1
                continue
            sine, cosine = sin_cos(0.5 * colatitude)
            longitude = discs.longitudes[point] * (2 / pi)
            longitude += 4.0 * (longitude < 0.0)
            step = (bottom - top) / nodes
            turns = shift + discs.phases[point]
            first = top + step * (turns - floor(turns))
            weight, count, level = discs.weights[point], discs.counts[point], discs.levels[point]
            group, home = discs.groups[point], homes[point]
            more = min(nodes - dealt, LANES - filled)
            for j in range(more):
                i = uint64(filled + j)
                lanes.sine[i] = sine
                lanes.cosine[i] = cosine
                lanes.longitude[i] = longitude
                lanes.southward[i] = first + step * (dealt + j)
                lanes.area[i] = step * pi / 2
                lanes.weight[i] = weight
                lanes.count[i] = count
                lanes.level[i] = level
                lanes.group[i] = group
                lanes.home[i] = home
            filled += more
            dealt += more
            if dealt == nodes:
                point += 1
                dealt = 0
        for idle in range(filled, LANES):  # Any true direction will do.
            lanes.sine[idle] = 0.6
            lanes.cosine[idle] = 0.8
            lanes.southward[idle] = 0.0
            lanes.area[idle] = 0.0

        find_chords(table, lanes, radii, halves)
        for k in range(len(radii)):
            running_sums(table, lanes, halves[k], -1.0, ends[0, k])
            running_sums(table, lanes, halves[k], 1.0, ends[1, k])
        add_lanes(table, lines, lanes, filled, halves, ends, out)
