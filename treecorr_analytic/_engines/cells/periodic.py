"""Patches in a periodic rectangle: each cell pairs with the nearest images of the others.

Up to half a period, at *short* radii, that is the outline engine on shifted copies. At *long* radii
an image counts only where it is the nearest, and the cells are taken as convex polygons.
"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ..._geometry.boxes import FlatBox
from ..._geometry.centers import Centers
from ..._geometry.outlines.border import Border
from ..._geometry.points import Points
from ..._geometry.space import require_finite
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from ..borders import border_counts
from ..closed_forms.shapes import BoxFormulas
from ..cumulative import cumulative_at, differences
from ..protocol import Bins, Tally
from . import periodic_polygons

# In sides: the half period that is given to an open axis, which no separation reaches.
_NEVER_WRAPS = 1e30
# What may be left in an empty bin, relative to the fullest cell or pair of cells. RR comes from
# quadrature, and is the less precise.
_RR_NOISE, _DR_NOISE = 1e-11, 1e-12
# Only the points near a side have images that matter, so a task needs this many to hide the
# overhead of counting each image.
_POINTS_PER_TASK = 8192


class PeriodicRectangleEngine(BoxFormulas[FlatBox]):
    """A rectangle that wraps on at least one axis."""

    def split_rr(
        self, patches1: Centers | None, patches2: Centers | None, workers: Workers
    ) -> Array:
        pairs = _CellPairs(_Tiling(self.first, self.bins), patches1, patches2)
        measures = partial(pairs.measures, workers=workers)
        cumulative = cumulative_at(self.bins.edges, self.kinks[-1], measures, pairs.totals)
        cumulative = cumulative / self.first.measure**2
        fullest = cumulative[..., 1:].max(axis=(0, 1))
        return np.maximum(differences(cumulative, _RR_NOISE * fullest), 0.0)

    def split_dr(self, points: Points, patches: Centers, workers: Workers) -> Tally:
        cells = _CellsAboutPoints(_Tiling(self.first, self.bins), patches, self.bins.edges)

        def tally(span: tuple[int, int]) -> Tally:
            block = require_finite(points.block(*span))
            weights = points.block_weights(*span)
            cumulative = cells.fractions(block, weights)
            fullest = np.abs(cumulative[..., 1:]).max(axis=1, keepdims=True)
            weighted, counted = differences(cumulative, _DR_NOISE * fullest)
            return Tally(weighted, counted, self.first.count_outside(block, weights))

        return Tally.total(workers.map(tally, spans(len(points), _POINTS_PER_TASK)))


class _Tiling:
    """A rectangle and the images that touch it."""

    def __init__(self, box: FlatBox, bins: Bins) -> None:
        self.box = box
        self._wraps = np.array(bins.wraps[:2])
        sides = np.array(box.sides)
        #: Half the period of each axis: the largest separation from a nearest image.
        self.halves = np.where(self._wraps, sides / 2, _NEVER_WRAPS * sides.max())
        steps = [
            (0.0, -side, side) if wraps else (0.0,)
            for side, wraps in zip(sides, self._wraps, strict=True)
        ]
        #: Rows of (dx, dy) to each image. The first is the rectangle itself.
        self.shifts = np.array(list(product(*steps)))

    def short_and_long(self, radii: Array) -> tuple[Array, Array]:
        """The ascending `radii` up to half the shortest period, and those beyond."""
        count = radii.searchsorted(self.halves.min(), "right")
        return radii[:count], radii[count:]

    def wrapped(self, block: Array) -> Array:
        """The images of the columns that lie between the sides of each periodic axis."""
        low, high = self.box.bounds[:, :, np.newaxis]
        periods_away = np.floor((block - low) / (high - low))
        return np.where(self._wraps[:, np.newaxis], block - periods_away * (high - low), block)

    def distances(self, block: Array) -> Array:
        """From each column to the rectangle itself."""
        low, high = self.box.bounds[:, :, np.newaxis]
        gaps = np.maximum(np.maximum(low - block, block - high), 0.0)
        return np.hypot(*gaps)


class _CellPairs:
    """The measure of the pairs between two sets of cells, by (cell, other cell, radius)."""

    def __init__(self, tiling: _Tiling, patches1: Centers | None, patches2: Centers | None) -> None:
        self._tiling = tiling
        self._patches1 = patches1
        self._patches2 = patches2
        self._first = tiling.box.cells(patches1)
        self._second = tiling.box.cells(patches2)
        #: At any separation, by (cell, other cell).
        self.totals = np.outer(self._first.areas, self._second.areas)

    def measures(self, radii: Array, workers: Workers) -> Array:
        """Within each of the ascending, positive `radii`."""
        short, long = self._tiling.short_and_long(radii)
        parts = []
        if len(short):
            parts.append(self._from_borders(short, workers))
        if len(long):
            parts.append(self._from_polygons(long, workers))
        return np.concatenate(parts, axis=2)

    def _from_borders(self, radii: Array, workers: Workers) -> Array:
        first, second = self._first, self._second
        shared = border_counts.shared_areas(first, second)
        measures = border_counts.pair_measures(first, second, shared, radii, workers)
        nothing_shared = np.zeros_like(self.totals)
        for shift in self._tiling.shifts[1:]:
            image = _shifted(second, shift).moved(first.origin)
            measures += border_counts.pair_measures(first, image, nothing_shared, radii, workers)
        return measures

    def _from_polygons(self, radii: Array, workers: Workers) -> Array:
        tiling = self._tiling
        firsts = tiling.box.cell_polygons(self._patches1)
        seconds = tiling.box.cell_polygons(self._patches2)
        pairs = periodic_polygons.PolygonPairs(tiling.halves, radii)
        symmetric = self._first is self._second

        def row(i: int) -> Array:
            measures = np.zeros((len(seconds), len(radii)))
            start = i if symmetric else 0
            for j in range(start, len(seconds)):
                total = self.totals[i, j]
                if total > 0 and len(firsts[i]) and len(seconds[j]):
                    for shift in tiling.shifts:
                        measures[j] += pairs.measures(firsts[i], seconds[j] + shift, total)
            return measures

        measures = np.array(list(workers.map(row, range(len(firsts)))))
        if symmetric:
            i, j = np.triu_indices(len(firsts), 1)
            measures[j, i] = measures[i, j]
        return measures


class _CellsAboutPoints:
    """The sum of weight x fraction of the rectangle, by (weighted or counted, cell, radius).

    To shift a cell by a period is to shift the points the other way, so the cells stay put.
    """

    def __init__(self, tiling: _Tiling, patches: Centers, radii: Array) -> None:
        self._tiling = tiling
        self._short, self._long = tiling.short_and_long(radii)
        self._border = tiling.box.cells(patches)
        self._polygons = tiling.box.cell_polygons(patches) if len(self._long) else []

    def fractions(self, block: Array, weights: Array) -> Array:
        """Within each radius of the columns of `block`, which may lie anywhere."""
        wrapped = self._tiling.wrapped(block)
        images = [wrapped - shift[:, np.newaxis] for shift in self._tiling.shifts]
        parts = []
        if len(self._short):
            parts.append(self._from_border(images, weights))
        if len(self._long):
            parts.append(self._from_polygons(images, weights))
        return np.concatenate(parts, axis=2)

    def _from_border(self, images: list[Array], weights: Array) -> Array:
        edges = np.append(0.0, self._short)
        fractions = np.zeros((2, self._border.cells, len(self._short)))
        for image in images:
            near = self._tiling.distances(image) < edges[-1]
            if near.any():
                points = Points(list(image[:, near]), weights[near])
                shells = border_counts.point_fractions(self._border, points, edges, Workers(1))
                fractions += np.cumsum([shells.weighted, shells.counted], axis=2)
        return fractions

    def _from_polygons(self, images: list[Array], weights: Array) -> Array:
        halves = self._tiling.halves
        fractions = np.zeros((2, len(self._polygons), len(self._long)))
        for cell, polygon in enumerate(self._polygons):
            for image in images:
                areas = periodic_polygons.point_areas(image, weights, polygon, halves, self._long)
                fractions[:, cell] += areas / self._tiling.box.measure
        return fractions


def _shifted(border: Border, shift: Array) -> Border:
    """A copy that lies (dx, dy) away."""
    return replace(border, origin=border.origin + np.append(shift, 0.0))
