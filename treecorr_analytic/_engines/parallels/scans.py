"""Any region's integral over discs, from the steps of its density along parallels.

All discs draw on one set of *lines*, so that a line is read once for many of them. Each disc takes
every `stride`th line as a node, from one that its phase decides.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.scans.product import Scannable, scanner_of
from ..._geometry.scans.profiles import Stretches
from ..._geometry.scans.scanner import Scanner
from ..._geometry.space import angles
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from ..errors import Method
from .chords import Visits, chord_sums
from .discs import Discs

#: If the lines within reach of a region are this many times its own, only its own are used.
MOST_PADDING = 2.0
# The relative error of a disc that takes every line, times the number of those, where it is worst:
# beside a side that runs along a parallel. Half of the aim is left to that.
_ERROR_OF_LINES, _SHARE_OF_AIM = 0.25, 0.5
# Points on one parallel would all have the same error, if they all took the same lines. numpy sorts
# 16-bit integers in linear time, which sets the other limit.
_LEAST_STRIDE, _MOST_STRIDE = 4, 1 << 15
# Reading a line's breaks and looking up a place on it are both counted in breaks. A look-up takes
# no room in the cache, so it counts for less towards the size of a task.
_LOOK_UP, _LOOK_UP_ROOM = 2.0, 0.15

_Task = Callable[[tuple[int, int]], tuple[Visits, Stretches]]


class _Lattice(NamedTuple):
    step: float  # from one line to the next
    stride: int
    #: For each point: its first line, and how many it takes.
    firsts: Array
    counts: Array


class ScanReader:
    """A `Reader`."""

    method = Method.SCANS

    def __init__(self, region: Scannable) -> None:
        self.region = region
        self._scanner = scanner = scanner_of(region)
        self.frame = scanner.frame
        _ = scanner.bands, scanner.line_cost  # These are found now, and not in every thread.

    def sort_keys(self, colatitudes: Array, longitudes: Array, phases: Array) -> Array:
        """From north to south."""
        return colatitudes + 1e-11 * phases

    def rings(self, radii: Array, pilot: Discs, aim: float) -> "_ScanRings":
        return _ScanRings(self._scanner, radii, pilot, aim)


def _lines_needed(pilot: Discs, reach: float, error: float) -> float:
    """Across a disc, if what all the lines together miss is to be this relative `error`.

    That is common to the discs that meet one side along a parallel. It is also common to those
    which are so close that they see the same, and the errors of such clumps add in quadrature.
    """
    shares = pilot.weights * pilot.counts / (pilot.weights * pilot.counts).sum()
    pairs = np.outer(shares, shares) - np.diag(shares**2)
    southward = np.abs(np.subtract.outer(pilot.colatitudes, pilot.colatitudes))
    eastward = np.abs(np.subtract.outer(pilot.longitudes, pilot.longitudes)) * pilot.sines
    lines = max(pairs[southward < reach].sum() * _ERROR_OF_LINES / error, 1.0)
    in_clumps = pairs[(southward < 2 * reach / lines) & (eastward < reach)].sum()
    return float(max(lines, math.sqrt(in_clumps) * _ERROR_OF_LINES / error))


class _ScanRings:
    def __init__(self, scanner: Scanner, radii: Array, pilot: Discs, aim: float) -> None:
        self._scanner = scanner
        self._radii = radii
        self._reach = float(angles(radii[-1]))
        padded = scanner.bands.padded(self._reach)
        self.are_whole = padded.height < MOST_PADDING * scanner.bands.height
        self._bands = padded if self.are_whole else scanner.bands
        self.shared_error = _SHARE_OF_AIM * aim
        self._lines = _lines_needed(pilot, self._reach, self.shared_error)

    def sums(self, discs: Discs, nodes: int, patches: Centers | None, workers: Workers) -> Array:
        shape = int(discs.groups.max()) + 1, 1 if patches is None else len(patches)
        lattice = self._lattice(discs, nodes)
        reached = np.flatnonzero(lattice.counts > 0)
        if not len(reached):
            return np.zeros((shape[0], shape[1] + 1, len(self._radii), 2))
        classes = (lattice.firsts[reached] % lattice.stride).astype(np.int16)
        order = reached[classes.argsort(kind="stable")]
        discs = discs.taken(order)
        lattice = lattice._replace(firsts=lattice.firsts[order], counts=lattice.counts[order])
        plan, tasks = self._plan(discs, lattice)
        self._scanner.prepare(patches)

        def task(span: tuple[int, int]) -> Array:
            visits, stretches = plan(span)
            found = self._scanner.profiles(stretches), self._scanner.labels(stretches, patches)
            return chord_sums(*found, visits, discs, self._radii, shape)

        return workers.sum(task, tasks) * (lattice.step * lattice.stride)

    def _lattice(self, discs: Discs, nodes: int) -> _Lattice:
        height = self._bands.height
        spacing = min(2 * self._reach, height) / nodes
        stride = min(max(math.ceil(self._lines / nodes), _LEAST_STRIDE), _MOST_STRIDE)
        step = height / math.ceil(height * stride / spacing)
        # Each run has phases that are unrelated to the others'.
        classes = ((discs.phases + 1e3 * math.log(self._reach)) % 1 * stride).astype(np.int64)
        # Line n lies at a depth of (n + 1/2) steps.
        top, bottom = (
            np.ceil(self._bands.depths(discs.colatitudes + way * self._reach) / step - 0.5)
            for way in (-1, 1)
        )
        firsts = top.astype(np.int64)
        firsts += (classes - firsts) % stride
        return _Lattice(step, stride, firsts, -((firsts - bottom.astype(np.int64)) // stride))

    def _plan(self, discs: Discs, lattice: _Lattice) -> tuple[_Task, list[tuple[int, int]]]:
        """Lines are read once for all of their points, or in short stretches for each."""
        scanner = self._scanner
        visits = float(lattice.counts.sum())
        look_ups = 2 * len(self._radii) * _LOOK_UP
        disc_width = 2 * self._reach / max(float(discs.sines.mean()), self._reach / np.pi)
        own_cost = scanner.stretch_cost(disc_width) + look_ups
        lasts = lattice.firsts + (lattice.counts - 1) * lattice.stride
        line_count = int(lasts.max() - lattice.firsts.min()) + 1
        reading = scanner.stretch_cost(float(np.ptp(discs.longitudes)) + disc_width)
        looking = look_ups * visits / line_count
        if line_count * (reading + looking) < visits * own_cost:
            tasks = spans(line_count, scanner.per_task(reading + _LOOK_UP_ROOM * looking))
            return self._shared_lines(discs, lattice, lasts), tasks
        return self._own_lines(discs, lattice), spans(int(visits), scanner.per_task(own_cost))

    def _shared_lines(self, discs: Discs, lattice: _Lattice, lasts: Array) -> _Task:
        # Points are in order of their class and then of their lines, and so are these keys.
        class_size = int(lasts.max()) + 1
        first_keys = lattice.firsts % lattice.stride * class_size + lattice.firsts
        last_keys = first_keys + (lasts - lattice.firsts)
        first_line = int(lattice.firsts.min())
        west, east = discs.longitudes.min(), discs.longitudes.max()

        def plan(span: tuple[int, int]) -> tuple[Visits, Stretches]:
            lines = first_line + np.arange(*span)
            keys = lines % lattice.stride * class_size + lines
            starts, stops = last_keys.searchsorted(keys), first_keys.searchsorted(keys, "right")
            needed = stops > starts
            needed[0] = True  # A task is never empty.
            depths = (lines[needed] + 0.5) * lattice.step
            return self._visits(depths, starts[needed], stops[needed], west, east)

        return plan

    def _own_lines(self, discs: Discs, lattice: _Lattice) -> _Task:
        ends = lattice.counts.cumsum()

        def plan(span: tuple[int, int]) -> tuple[Visits, Stretches]:
            visit = np.arange(*span)
            point = ends.searchsorted(visit, "right")
            rank = visit - (ends[point] - lattice.counts[point])
            depths = (lattice.firsts[point] + rank * lattice.stride + 0.5) * lattice.step
            longitudes = discs.longitudes[point]
            return self._visits(depths, point, point + 1, longitudes, longitudes)

        return plan

    def _visits(
        self, depths: Array, starts: Array, stops: Array, west: Array, east: Array
    ) -> tuple[Visits, Stretches]:
        """For lines whose points have longitudes from `west` to `east`."""
        scanner = self._scanner
        colatitudes = self._bands.colatitudes(depths)
        sines = np.sin(colatitudes)
        # A disc about a point of the line spans these longitudes, unless it holds a pole.
        ratios = math.sin(min(self._reach, np.pi / 2)) / np.maximum(sines, np.finfo(float).tiny)
        halves = np.where(ratios < 1, np.arcsin(np.minimum(ratios, 1.0)), np.pi)
        wests, easts = west - halves, east + halves
        wraps = (wests + 2 * np.pi < scanner.east) | (easts - 2 * np.pi > scanner.west)
        wests = np.where(wraps, scanner.west, np.clip(wests, scanner.west, scanner.east))
        easts = np.where(wraps, scanner.east, np.clip(easts, scanner.west, scanner.east))
        return Visits(colatitudes, sines, starts, stops), Stretches(colatitudes, wests, easts)
