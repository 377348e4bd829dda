"""RR as the DR of a stratified sample, which grows until its replicates agree.

A *row* is the pairs of one patch of the sampled side, in one bin. Its error is a bound on that of
its worst entry. Pairs are measured in square steradians.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._geometry.centers import Centers
from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from ..errors import AIM, Method
from ..runs import TINY, error_scales
from .census import PILOT_SIZE
from .discs import AT_ONCE, Discs, Reader, discs_at, each_job
from .pilot import Run, absorb_correction
from .samples import PARTS, Drawn, Sample

# An estimated error is itself uncertain by this much, so a smaller excess is not worth a round.
_TOLERANCE = 1.15
# The nodes' variance falls as 1 / size, and a stratified sample's as size^(-3/2) across jumps. This
# power lies between them.
_POWER = 4 / 3
# The next round is made large enough for this share of the patches that need one.
_SERVED = 0.8
# The points of a first sample: at least, and for each patch. One of them is off by about 3%.
_LEAST_SIZE, _PER_PATCH = 1 << 12, 20_000
# A round is at most this many times as dense as the last, as a rough error is a poor guide.
_MOST_GROWTH = 16
# Beyond this many nodes, more points are the better buy. A point costs as much as a few.
_MOST_NODES, _NODES_PER_POINT = 48, 4
# Rounds end after this many nodes, which take seconds, or else this many times those of the first.
# That bounds the time of a sliver or a nearly empty bin.
_MOST_WORK, _MOST_EFFORT, _MOST_ROUNDS = 3e7, 4, 8


class Pairs(NamedTuple):
    #: By (patch, patch, bin).
    values: Array
    #: Of the rows, by (patch, bin).
    errors: Array
    method: Method


class Goal(NamedTuple):
    #: The relative standard error of each row.
    aim: float
    #: Each patch's share of the region.
    shares: Array
    #: Pairs that the rows have from elsewhere, by (patch, bin).
    beside: Array
    #: As in `error_scales`.
    fullest: float = 0.0

    def scales(self, rows: Array) -> Array:
        return error_scales(rows + self.beside, self.shares, self.fullest)

    def excess(self, pairs: Pairs) -> Array:
        """By patch, its worst error over the one aimed at."""
        return (pairs.errors / self.scales(pairs.values.sum(axis=1))).max(axis=1) / self.aim

    def is_missed(self, pairs: Pairs) -> Array:
        """By patch."""
        return self.excess(pairs) > _TOLERANCE


def pairs_of_points(
    sample_of: Callable[[Array], Sample],
    areas: Array,
    reader: Reader,
    radii: Array,
    patches: Centers | None,
    goal: Goal,
    workers: Workers,
) -> Pairs:
    """Between what is sampled, which has these `areas` by patch, and the reader's `patches`.

    `sample_of` takes which patches are wanted. Each round wants those that still miss the goal.
    Rounds are pooled by the precision that their sizes lead one to expect, since weights from their
    own scatter would bias them.
    """
    shape = len(areas), 1 if patches is None else len(patches), len(radii) - 1
    pool, variances, credits = np.zeros(shape), np.zeros(shape[::2]), np.zeros(len(areas))
    pairs = Pairs(np.zeros(shape), np.zeros(shape[::2]), reader.method)
    wanted = areas > 0
    if not wanted.any():
        return pairs
    sample = sample_of(wanted)
    # A density is the number of points that the whole region would get.
    density = sample.usual_size * (AIM / goal.aim) ** (2 / _POWER)
    density = max(density, _PER_PATCH * len(areas) * (len(areas) > 1), _LEAST_SIZE / sample.share)
    first_density, total_density, work = density, 0.0, []
    for seed in itertools.count():
        drawn = sample.draw(density, seed, workers.local)
        total_density += density
        if seed == 0:
            # The nodes get half of the variance, which is less in the total than in each patch.
            aim = goal.aim / math.sqrt(2 * wanted.sum())
            pilot = _pilot(drawn, areas.sum(), reader)
            beside = goal.beside[wanted].sum(axis=0)
            run = Run(reader, radii, pilot, min(aim / sample.share, 1.0), beside)
            scales = goal.scales(np.outer(areas / areas.sum(), run.counts))[wanted].sum(axis=0)
        nodes = run.nodes_for(aim * math.sqrt(total_density / first_density), scales, _MOST_NODES)
        credit = (density / first_density) ** _POWER
        for patch, means, variance in _count(drawn, wanted, reader, run, nodes, patches, workers):
            credits[patch] += credit
            pool[patch] += credit * means
            variances[patch] += credit**2 * variance

        factors = np.divide(areas, credits, out=np.zeros(len(areas)), where=credits > 0)
        values = np.maximum(pool * factors[:, np.newaxis, np.newaxis], 0.0)
        shared = run.shared_error * values.sum(axis=1)
        errors = np.hypot(np.sqrt(variances) * factors[:, np.newaxis], shared)
        # A patch that no point has met lacks all of its pairs.
        errors += np.outer(areas * (credits == 0) / areas.sum(), run.counts)
        pairs = Pairs(values, errors, reader.method)

        work.append(max(len(drawn.weights), _LEAST_SIZE) * (nodes + _NODES_PER_POINT))
        wanted = goal.is_missed(pairs) & (areas > 0)
        if not wanted.any() or len(work) >= _MOST_ROUNDS:
            break
        sample = sample_of(wanted)
        left = max(_MOST_WORK, _MOST_EFFORT * work[0]) - sum(work)
        affordable = min(left / (nodes + _NODES_PER_POINT), 4 * AT_ONCE) / sample.share
        if affordable < total_density / 4:
            break
        lacking = np.maximum(credits[wanted], 1.0) * (goal.excess(pairs)[wanted] ** 2 - 1)
        needed = first_density * np.quantile(lacking, _SERVED) ** (1 / _POWER)
        density = min(max(needed, first_density), _MOST_GROWTH * density, affordable)
    return pairs


def _pilot(drawn: Drawn, area: float, reader: Reader) -> Discs:
    size = len(drawn.weights)
    chosen = np.random.default_rng(0).choice(size, min(size, PILOT_SIZE), replace=False)
    weights = drawn.weights[chosen] * (area / max(drawn.weights.sum(), TINY))
    counts = np.full(len(chosen), size) / len(chosen)
    return discs_at(reader, drawn.block[:, chosen], weights, counts)


def _count(
    drawn: Drawn,
    wanted: Array,
    reader: Reader,
    run: Run,
    nodes: int,
    patches: Centers | None,
    workers: Workers,
) -> list[tuple[int, Array, Array]]:
    """For each wanted patch that has points: their mean sums, and the variances of its rows."""
    order = drawn.patches.astype(np.int16).argsort(kind="stable")
    members = np.split(order, np.bincount(drawn.patches).cumsum()[:-1])

    def count(patch: int, within: Workers) -> tuple[int, Array, Array]:
        sums = np.zeros((2 * PARTS, 2 if patches is None else len(patches) + 1, len(run.counts)))
        for span in spans(len(members[patch]), AT_ONCE):
            own = members[patch][slice(*span)]
            block, groups = drawn.block.take(own, axis=1), drawn.groups[own]
            discs = discs_at(reader, block, drawn.weights[own], None, groups, within.local)
            found = run.sums(discs, nodes, patches, within)[0]
            sums[: len(found)] += found
        own = members[patch]
        weights = np.bincount(drawn.groups[own], drawn.weights[own], 2 * PARTS)
        means = absorb_correction(sums.sum(axis=0)) / weights.sum()
        # The correction is shared as the pairs are. Then a mean moves by the change in the sum,
        # less the mean times the change in the weight; and a gap's square is on average the
        # variance of the sum of both replicates.
        shares = means / np.where(means.any(axis=0), means.sum(axis=0), 1.0)
        residuals = sums[:, :-1] + sums[:, -1:] * shares - np.multiply.outer(weights, means)
        gaps = (residuals[::2] - residuals[1::2]) / weights.sum()
        # The largest entry is the total less the others.
        entries, total = np.square(gaps).sum(axis=0), np.square(gaps.sum(axis=1)).sum(axis=0)
        others = entries.sum(axis=0) - entries.max(axis=0)
        return patch, means, np.maximum(total + others, entries.max(axis=0))

    present = [patch for patch, own in enumerate(members) if wanted[patch] and len(own)]
    return list(each_job(count, present, workers))
