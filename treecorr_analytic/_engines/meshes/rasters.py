"""Any sky region on a mesh, by patch, from its density along parallels.

Node (i, j) is at colatitude i steps and longitude j steps less pi, in the scanner's frame. Tiles
are made when they are first needed, so a few points cost little however fine the mesh is.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.pixels.submeshes import TILE_COLUMNS, TILE_ROWS, Mesh, Submesh, merged, spread
from ..._geometry.scans.product import Scannable, scanner_of
from ..._geometry.scans.profiles import Profiles, Stretches, line_totals, product
from ..._support.arrays import Array
from ..._support.memory import Memory
from ..._support.sequences import GOLDEN

# The parallels move north or south after so many columns, so that they share no error.
_STAGGER = 32
# A side that runs along the parallels is found from a change in their totals, of so many steps at
# the typical density and so many times the median. So many are then read in the place of one.
_SIDE_STEPS, _SIDE_MEDIANS, _REFINED = 1.0, 6.0, 16
# Those that a region keeps for each set of patches, in about 128 MB.
_MOST_TILES = 800
# The integral from node 0 to node 1 of a quintic, from its values at nodes -2 to 3.
_STEP_INTEGRAL = np.array([11, -93, 802, 802, -93, 11]) / 1440
# Of a tile's largest node: anything less is only rounding.
_ROUNDING = 1e-12


class Raster:
    """From so many `parallels` in a row. Nodes are in units of `density` times a step squared."""

    def __init__(
        self,
        region: Scannable,
        centers: Centers | None,
        mesh: Mesh,
        parallels: int,
        density: float,
    ) -> None:
        self._mesh, self._parallels, self._density = mesh, parallels, density
        self._scanner, self._centers = scanner_of(region), centers
        self._tiles = region.memory.recall(("rasters", centers), partial(Memory, _MOST_TILES))

    def near(self, submesh: Submesh, reach: float) -> dict[int, list[Submesh]]:
        """By patch, the submeshes that may reach within a chord of `reach` steps of this one."""
        by_patch = defaultdict(list)
        for tile in self._mesh.tiles_near(submesh, 2 * math.asin(reach * self._mesh.step / 2)):
            key = self._mesh, self._parallels, tile
            for other in self._tiles.recall(key, partial(self._make_tile, tile)):
                by_patch[other.patch].append(other)
        return by_patch

    def _make_tile(self, tile: int) -> list[Submesh]:
        mesh, scanner, spacing = self._mesh, self._scanner, self._mesh.step / self._parallels
        down, along = divmod(tile, mesh.tiles_around)
        columns = np.arange(
            along * TILE_COLUMNS, min((along + 1) * TILE_COLUMNS, mesh.columns), _STAGGER
        )
        wests = columns * mesh.step - math.pi
        easts = np.minimum((columns + _STAGGER) * mesh.step - math.pi, math.pi)
        is_open = (easts > scanner.west) & (wests < scanner.east)
        shifts = (columns // _STAGGER * GOLDEN + 0.5) % 1
        # The next tile's first parallel closes the last gap, but has no weight here.
        first, stop = np.array([down, down + 1]) * TILE_ROWS * self._parallels
        numbers = np.arange(first, min(stop + 1, mesh.columns // 2 * self._parallels))
        depths = scanner.bands.depths(np.array([first, stop + 1]) * spacing)
        if not (is_open.any() and len(numbers) and depths[1] > depths[0]):
            return []
        colatitudes = (numbers[:, np.newaxis] + shifts[is_open]) * spacing
        ends = (np.tile(end[is_open], len(numbers)) for end in (wests, easts))
        stretches = Stretches(colatitudes.ravel(), *ends)
        profiles = scanner.profiles(stretches)
        parts = [*self._jumps(stretches, profiles, (numbers < stop).repeat(is_open.sum()), tile)]
        totals = line_totals(profiles).reshape(colatitudes.shape) / (mesh.step * self._density)
        if len(before_sides := _gaps_with_sides(totals)):
            stretches, weights = _refinement(stretches, before_sides, spacing)
            parts += self._jumps(stretches, scanner.profiles(stretches), weights, tile)
        return [_integrated(submesh) for submesh in merged(parts)]

    def _jumps(
        self, stretches: Stretches, whole: Profiles, weights: Array, tile: int
    ) -> Iterator[Submesh]:
        """For each patch, the changes of the density along the parallels, spread as points are."""
        areas = weights * np.sin(stretches.colatitudes) / (self._parallels * self._density)
        labels = self._scanner.labels(stretches, self._centers)
        patches = np.unique(np.delete(labels.values[: labels.starts[-1]], labels.starts[1:] - 1))
        for patch in patches:
            within = labels._replace(values=(labels.values == patch).astype(float))
            starts, longitudes, values = product(whole, within) if len(patches) > 1 else whole
            jumps = np.diff(values[: starts[-1]], prepend=0.0)
            breaks = np.flatnonzero(jumps)
            lines = np.arange(len(areas)).repeat(np.diff(starts))[breaks]
            places = np.array([stretches.colatitudes[lines], longitudes[breaks] + math.pi])
            if len(breaks):
                yield spread(
                    places / self._mesh.step, jumps[breaks] * areas[lines], int(patch), tile
                )


def _gaps_with_sides(totals: Array) -> Array:
    """From totals by (parallel, stagger), the flat places of the stretches that a side follows."""
    changes = np.abs(np.diff(totals, axis=0))
    is_within = (totals[1:] > 0) & (totals[:-1] > 0)
    usual = float(np.median(changes[is_within])) if is_within.any() else 0.0
    return np.flatnonzero(changes > max(_SIDE_STEPS, _SIDE_MEDIANS * usual))


def _refinement(stretches: Stretches, chosen: Array, spacing: float) -> tuple[Stretches, Array]:
    """With their weights, what turns the trapezium south of each chosen one into narrow ones."""
    weights = np.full(_REFINED + 1, 1 / _REFINED)
    weights[[0, -1]] = (1 / _REFINED - 1) / 2
    colatitudes, wests, easts = (column[chosen].repeat(len(weights)) for column in stretches)
    colatitudes += np.tile(np.linspace(0, spacing, len(weights)), len(chosen))
    return Stretches(colatitudes, wests, easts), np.tile(weights, len(chosen))


def _integrated(jumps: Submesh) -> Submesh:
    """The density, from its jumps. Their running sum is its mean from each node to the next."""
    means = np.pad(jumps.values.cumsum(axis=1), [(0, 0), (0, len(_STEP_INTEGRAL) - 1)])
    values = np.convolve(means.ravel(), _STEP_INTEGRAL)[: means.size].reshape(means.shape)
    values[np.abs(values) < _ROUNDING * np.abs(values).max()] = 0.0
    return jumps._replace(column=jumps.column - 2, values=values.astype(np.float32))
