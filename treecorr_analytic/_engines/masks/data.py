"""DR of a mask."""

from typing import NamedTuple

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.pixels.mask import Mask
from ..._geometry.pixels.pixel_cells import Partition
from ..._geometry.points import CHUNK, Points
from ..._geometry.space import require_finite
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from ..meshes.wide import WideBins, bins_of, wide_bins
from ..protocol import Tally
from .runs import shells_by_run
from .shells import OUTSIDE_BOOST, TARGET, TINY, Shells, absorb_correction

# A census is one array, so that those of parts can be added. It holds the sums of w and of w^2
# within the mask, and then, for each run of bins, the number of points that have to be summed.
# After these *counts* come the readings of any wide bins.
_WEIGHT, _SQUARE_WEIGHT, _FIRST_RUN = range(3)
# Points are sorted this many at a time, so that neighbours read the same part of the map's table.
_SORTED_AT_ONCE = 1 << 20
# Parallels are chosen for the whole catalogue, so a patch of data that is 200 times smaller is off
# by sqrt(200) TARGET, 3e-4, against the stated 1e-3. A smaller one is counted again, to 2e-4.
_TINY_PATCH, _TINY_PATCH_ERROR = 200, 10 * TARGET
# The pairs of fewer points are too rough for the meshes. The number is odd, so that rounding
# does not decide for a catalogue of a round size.
_FEWEST_FOR_MESHES = 4321.5
# A reading of the meshes takes as long as the parallels of about this many points. That matters
# for pooled points, which come in many parts.
_FEWEST_POOLED = 2000


def census(mask: Mask, points: Points, radii: Array, workers: Workers) -> Array:
    """What decides how each bin of a catalogue is counted."""
    counts, wide = _counts(mask, points, radii), wide_bins(mask, radii)
    if wide is None:
        return counts
    return np.append(
        counts, _readings(wide, points, None, workers) if len(points) else np.zeros(wide.shape)
    )


def _counts(mask: Mask, points: Points, radii: Array) -> Array:
    """What decides how many parallels each point of a catalogue gets."""
    runs = shells_by_run(mask, mask, radii)
    sums = np.zeros(_FIRST_RUN + len(runs))
    for span in spans(len(points), CHUNK):
        block = require_finite(points.block(*span))
        inside = mask.density(block) > 0
        weights = points.block_weights(*span)[inside]
        sums[_WEIGHT] += weights.sum()
        sums[_SQUARE_WEIGHT] += np.square(weights).sum()
        for place, (_, shells) in enumerate(runs, _FIRST_RUN):
            near = shells.within_reach(block[:, ~inside])
            sums[place] += inside.sum() + OUTSIDE_BOOST * near.sum()
    return sums


def _population(sums: Array) -> float:
    """The number of equal weights that would average errors away as well as these do."""
    return float(sums[_WEIGHT] ** 2 / max(sums[_SQUARE_WEIGHT], TINY))


def _readings(
    wide: WideBins, points: Points, patches: Centers | None, workers: Workers, counted: bool = False
) -> Array:
    """`WideBins.dr` of the weights, or of 1 for each that is not 0."""

    def read(span: tuple[int, int]) -> Array:
        weights = points.block_weights(*span)
        weights = (weights != 0).astype(float) if counted else np.asarray(weights, dtype=float)
        return wide.dr(points.block(*span), weights, patches, workers)

    return np.sum([read(span) for span in spans(len(points), _SORTED_AT_ONCE)], axis=0)


class _Meshed(NamedTuple):
    #: By (weighted or counted, patch, bin).
    sums: Array
    #: For each bin, whether the total over the patches is good, and whether their shares are too.
    settled: Array
    split: Array


def _on_meshes(
    mask: Mask,
    points: Points,
    radii: Array,
    counts: Array,
    patches: Centers | None,
    workers: Workers,
) -> _Meshed:
    """DR of the wide bins. `counts` are those of the whole catalogue."""
    none = np.zeros(len(radii) - 1, dtype=bool)
    nothing = _Meshed(np.zeros((2, 1, len(none))), none, none)
    wide = wide_bins(mask, radii) if _population(counts) >= _FEWEST_FOR_MESHES else None
    if wide is None or len(points) < (_FEWEST_POOLED if points.pooling > 1 else 1):
        return nothing
    if points.census is not None:
        whole = points.census[len(counts) :].reshape(wide.shape)
        settled = wide.settled(whole, counts[_WEIGHT], TARGET, workers)
        if not settled.any():
            return nothing
    readings = _readings(wide, points, patches, workers)
    if points.census is None:
        settled = wide.settled(readings.sum(axis=0), counts[_WEIGHT], TARGET, workers)
    counted = readings
    if points.wants_npairs and points.weights is not None and settled.any():
        counted = _readings(wide, points, patches, workers, counted=True)
    sums = bins_of(np.array([readings, counted]))
    if len(readings) == 1:
        return _Meshed(sums, settled, settled)
    # A soft edge can leave a little less than nothing in a patch that is just out of reach.
    signed = points.weights is not None and bool(np.min(points.weights) < 0)
    shares = sums if signed else np.maximum(sums, 0.0)
    correction = (sums - shares).sum(axis=1, keepdims=True)
    split = settled & wide.splits_well(readings) & wide.draws(patches)
    return _Meshed(np.hstack([shares, correction]), settled, split)


def _on_parallels(
    mask: Mask,
    points: Points,
    jobs: list[tuple[Array, Shells, int]],
    cells: Partition,
    workers: Workers,
) -> int:
    """Add to the sums of each job those of its shells and nodes. Returns the points outside."""
    outside = 0
    for span in spans(len(points), _SORTED_AT_ONCE):
        block, weights = points.block(*span), points.block_weights(*span)
        block, weights = mask.map.neighbours_together(block, weights)
        inside = mask.density(block) > 0
        outside += mask.count_outside(block[:, ~inside], weights[~inside])
        tasks = [
            (sums, task)
            for sums, shells, nodes in jobs
            for task in shells.data_tasks(block, weights, inside, nodes, cells)
        ]
        for (sums, _), found in zip(tasks, workers.map(lambda t: t[1](), tasks), strict=True):
            sums += found
    return outside


def data_fractions(
    mask: Mask, points: Points, radii: Array, patches: Centers | None, workers: Workers
) -> Tally:
    """DR by (patch, bin)."""
    own = _counts(mask, points, radii)
    whole = own if points.census is None else points.census[: len(own)]
    cells = mask.cells(patches)
    patched = len(cells.fractions) > 1
    pooled = points.pooling * _population(own)
    tiny = patched and _population(whole) > _TINY_PATCH * pooled
    meshed = _on_meshes(mask, points, radii, whole, patches, workers)
    # By (weighted or counted, patch, bin). With patches, one more row holds the correction.
    rows = len(cells.fractions) + 1 if patched else 1
    sums = np.zeros((2, rows, len(radii) - 1))
    finer = np.zeros_like(sums)
    jobs, split_again = [], []
    for place, (run, shells) in enumerate(shells_by_run(mask, mask, radii), _FIRST_RUN):
        settled = meshed.settled[run].all()
        if settled:
            sums[..., run] = meshed.sums[..., run]
        else:
            nodes = shells.nodes_for(_population(whole), whole[place])
            jobs.append((sums[..., run], shells, nodes))
        if (settled or tiny) and not meshed.split[run].all():
            nodes = shells.nodes_for(pooled, points.pooling * own[place], _TINY_PATCH_ERROR)
            jobs.append((finer[..., run], shells, nodes))
            split_again.append(run)
    outside = _on_parallels(mask, points, jobs, cells, workers)
    for run in split_again:  # The finer split, with the total that keeps DR additive.
        finer[:, -1, run] += sums[..., run].sum(axis=1) - finer[..., run].sum(axis=1)
        sums[..., run] = finer[..., run]
    weighted, counted = absorb_correction(sums) if patched else sums
    return Tally(weighted, counted, outside)
