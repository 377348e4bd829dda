"""Wide bins of a mask, from pairs of nodes on meshes, with an estimate of their error.

Callers take the parallels wherever that error is too great. The cost hardly depends on the number
of bins, and falls with their size.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.pixels.mask import Mask
from ..._geometry.pixels.pyramid import REACH, Level, meshes_for, pyramid
from ..._geometry.pixels.submeshes import Submesh, groups, spread
from ..._support.arrays import Array
from ..._support.memory import Memory
from ..._support.workers import Workers
from .node_pairs import SLOTS, add_histogram
from .soft_edges import SOFT_STEPS, SUMS_PER_EDGE, SoftEdges, edge_variances
from .soft_edges import bins_of as bins_of

# The finest level takes edges from 8 steps, where their softening clears 0. It is dear, and so
# hands over at 16 steps.
_LEAST_STEPS, _FIRST_END = 8, 16
# Patterns that are finer than any level show when the parallels count these bins too, to this
# error. They are in steps, and unequal, so that no period fits them all.
_PROBE_STEPS, _PROBE_ERROR = np.array([6.0, 7.5, 9.5, 12.2]), 2.5e-5
# A level's own roughness is taken at these shares of its last edge, for the sake of coarser ones.
_THROUGHOUT = np.linspace(0.5, 1, 17)
# A smaller patch is not drawn well enough by the shares of the pixels along its border.
_LEAST_PATCH_PIXELS = 2000


class Meshes:
    """A mask's levels, and what is known of its own pairs on them.

    The `probe` gives its RR without meshes, between some radii and to a relative standard error.
    """

    def __init__(self, mask: Mask, probe: Callable[[Array, float, Workers], Array]) -> None:
        self.mask = mask
        self._probe = probe
        #: Apart from the mask's, so that the meshes do not crowd out its other results.
        self.memory = Memory()
        self._meshes = meshes_for(mask.map)
        self.steps = np.array([mesh.step for mesh in self._meshes])
        #: In steps, where each level's edges stop.
        self.ends = np.full(len(self.steps), float(REACH - SOFT_STEPS))
        self.ends[:-1][:1] = _FIRST_END  # if there is a second level

    def wide_bins(self, radii: Array) -> "WideBins":
        return self.memory.recall(("wide", radii.tobytes()), partial(WideBins, self, radii))

    def levels(self, patches: Centers | None, workers: Workers) -> list[Level]:
        make = partial(pyramid, self.mask.map, self._meshes, self.mask.cells(patches), workers)
        return self.memory.recall(("pyramid", patches), make, workers)

    def draws(self, patches: Centers | None) -> bool:
        """Whether the patches are large enough."""
        fractions = self.mask.cells(patches).fractions
        pixels = fractions[fractions > 0].min() * self.mask.map.pixel_count
        return bool(pixels >= _LEAST_PATCH_PIXELS)

    def own_pairs(self, workers: Workers) -> Array:
        """(levels, slots): the histograms of the mask with itself."""

        def count() -> Array:
            levels = zip(self.levels(None, workers), self.ends + SOFT_STEPS, strict=True)
            return np.array([_own_pairs(level, reach, workers) for level, reach in levels])

        return self.memory.recall("node pairs", count, workers)

    def fine_errors(self, workers: Workers) -> Array:
        """For each level, the error of an edge r over sqrt(r), from what is too fine for it to see.

        Both noise and a periodic pattern make errors that grow as sqrt(r). So they can be measured
        at the smaller separations of the finer levels.
        """
        return self.memory.recall("fine errors", partial(self._fine_errors, workers), workers)

    def _fine_errors(self, workers: Workers) -> Array:
        slots = self.own_pairs(workers)
        radii = _PROBE_STEPS * self.steps[0]
        sampled = self._probe(radii, _PROBE_ERROR, workers)
        gaps = sampled - bins_of(SoftEdges(_PROBE_STEPS).sums(slots[0]))
        variances = [np.mean(gaps**2 / (radii[1:] + radii[:-1]))]
        for level in range(len(self.steps) - 1):
            steps = _THROUGHOUT * self.ends[level]
            missed = edge_variances(SoftEdges(steps).sums(slots[level]))
            variances.append(np.mean(missed / (steps * self.steps[level])))
        return np.sqrt(np.cumsum(variances))


def _own_pairs(level: Level, reach: float, workers: Workers) -> Array:
    def task(submesh: Submesh) -> Array:
        slots = np.zeros(SLOTS)
        for other in level.partners(submesh, reach):
            add_histogram(level, submesh, other, reach, True, slots)
        return slots

    return np.asarray(workers.sum(task, level.submeshes))


class WideBins:
    """The bins that the meshes can take.

    Results are sums, (..., edges, 8): the pairs within each edge, and then the changes that
    tell its roughness. They are linear in the points, so those of parts can be added.
    """

    def __init__(self, meshes: Meshes, radii: Array) -> None:
        self._meshes = meshes
        self._radii = radii
        limits = np.append(_LEAST_STEPS * meshes.steps[:1], meshes.ends * meshes.steps)
        self._level_of = limits.searchsorted(radii, "right") - 1
        held = (self._level_of >= 0) & (self._level_of < len(meshes.steps))
        #: For each bin, whether both of its edges are on some level.
        self.possible = held[1:] & held[:-1]
        #: Of the sums of one patch.
        self.shape = len(radii), SUMS_PER_EDGE
        self._edges = {
            int(level): np.flatnonzero(self._level_of == level)
            for level in np.unique(self._level_of[held])
        }
        self._soft_edges = {
            level: SoftEdges(radii[edges] / meshes.steps[level])
            for level, edges in self._edges.items()
        }

    def rr(self, workers: Workers) -> Array:
        """The sums of the mask with itself."""
        sums, slots = np.zeros(self.shape), self._meshes.own_pairs(workers)
        for level, edges in self._edges.items():
            sums[edges] = self._soft_edges[level].sums(slots[level])
        return sums

    def split_rr(self, first: Centers | None, second: Centers | None, workers: Workers) -> Array:
        """The same by (patch of the first, patch of the second)."""
        counts = [len(self._meshes.mask.cells(side).fractions) for side in (first, second)]
        sums = np.zeros((*counts, *self.shape))
        sources, targets = (self._meshes.levels(side, workers) for side in (first, second))
        symmetric = first == second
        for level, edges in self._edges.items():
            submeshes = sources[level].submeshes
            task = partial(self._read, level, targets[level], southward=symmetric)
            for submesh, found in zip(submeshes, workers.map(task, submeshes), strict=True):
                for patch, values in found.items():
                    sums[submesh.patch, patch, edges] += values
        return (sums + sums.swapaxes(0, 1)) / 2 if symmetric else sums

    def dr(self, block: Array, weights: Array, patches: Centers | None, workers: Workers) -> Array:
        """The sums of points, by patch of the mask."""
        mask = self._meshes.mask
        sums = np.zeros((len(mask.cells(patches).fractions), *self.shape))
        levels = self._meshes.levels(patches, workers)
        finest = levels[0].mesh.places(mask.map.to_own_frame(block))
        tasks = [
            (level, tile, members)
            for level in self._edges
            for tile, members in groups(levels[level].mesh.tiles(finest / 2**level))
            if tile in levels[level].near
        ]

        def task(what: tuple[int, int, Array]) -> dict[int, Array]:
            level, tile, members = what
            submesh = spread(finest.take(members, axis=1) / 2**level, weights[members], 0, tile)
            return self._read(level, levels[level], submesh)

        for (level, _, _), found in zip(tasks, workers.map(task, tasks), strict=True):
            for patch, values in found.items():
                sums[patch, self._edges[level]] += values
        return sums

    def errors(self, sums: Array, weight: float, aim: float, workers: Workers) -> Array:
        """The standard error of each bin of a whole count, of points of a total `weight`.

        It is infinite where a bin is not `possible`, and everywhere if none is within the relative
        `aim` even without the patterns that are too fine to see.
        """
        if not (self._errors(sums) < aim * np.abs(bins_of(sums))).any():
            return np.full(len(self.possible), np.inf)
        by_level = self._meshes.fine_errors(workers)
        fine = weight * by_level.take(self._level_of, mode="clip") * np.sqrt(np.abs(self._radii))
        return self._errors(sums, fine)

    def split_errors(self, sums: Array) -> Array:
        """(..., bins): the standard error of the worst patch, from (..., patches, edges, 8)."""
        totals = sums.sum(axis=-3, keepdims=True)
        return np.asarray(self._errors(np.concatenate([sums, totals], axis=-3)).max(axis=-2))

    def _errors(self, sums: Array, fine: Array | float = 0.0) -> Array:
        """By bin, from the roughness at its edges, and a `fine` error of each edge."""
        variances = edge_variances(sums) + np.square(fine)
        return np.where(self.possible, np.sqrt(variances[..., 1:] + variances[..., :-1]), np.inf)

    def draws(self, patches: Centers | None) -> bool:
        """Whether the patches are large enough."""
        return self._meshes.draws(patches)

    def _read(
        self, level: int, target: Level, submesh: Submesh, southward: bool = False
    ) -> dict[int, Array]:
        """One submesh's sums at the edges of one level, by patch of the target."""
        slots: dict[int, Array] = defaultdict(partial(np.zeros, SLOTS))
        edges = self._soft_edges[level]
        for other in target.partners(submesh, edges.reach):
            add_histogram(target, submesh, other, edges.reach, southward, slots[other.patch])
        return {patch: edges.sums(found) for patch, found in slots.items()}
