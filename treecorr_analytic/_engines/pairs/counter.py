"""`PairCounter`: exact counts between sets of points, shared among workers."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from functools import reduce
from typing import Generic, TypeVar

import numpy as np

from ..._geometry.points import Points
from ..._geometry.space import require_finite
from ..._support.arrays import Array, aligned_zeros
from ..._support.sequences import GOLDEN
from ..._support.workers import Workers
from . import spans, tiles, walk
from .cones import SightTree
from .ladder import Ladder, PairSums
from .lanes import PARTS
from .notches import notches_of
from .tree import Tree, build_tree, subtrees

Key = TypeVar("Key", bound=Hashable)
AnyTree = TypeVar("AnyTree", Tree, SightTree)

# Gaps between boxes are shortened by this share, so that rounding cannot hide a pair.
_SLACK = 1e-12


class Counter(ABC, Generic[AnyTree]):
    """What all counters share: tasks that do not depend on the workers, and sums in their order."""

    # A task is this many points against a whole tree: some milliseconds in a typical survey, which
    # hides Python's overhead and still answers Ctrl-C at once.
    _task_points = 4096

    @abstractmethod
    def tree(self, points: Points, workers: Workers) -> AnyTree:
        """What `count` takes, of one or more finite points that have weights other than 0."""

    @abstractmethod
    def within_reach(self, box: Array, boxes: Array) -> Array:
        """Which of `boxes` may pair with `box`, which has rows of least and greatest values."""

    @abstractmethod
    def _count_subtree(self, first: AnyTree, second: AnyTree, root: int) -> Array:
        """The kernels' sums, of the pairs between a subtree of the first tree and the second."""

    @abstractmethod
    def _in_bins(self, sums: Array) -> PairSums:
        """From the total of such sums."""

    def count(
        self, jobs: Mapping[Key, tuple[AnyTree, AnyTree]], workers: Workers
    ) -> dict[Key, PairSums]:
        """The pairs between each two trees that have any. A tree with itself gives each once."""
        tasks = []
        for key, (first, _) in jobs.items():
            roots = subtrees(first.nodes, self._task_points)
            tasks += [(key, root) for root in _scattered(roots)]

        def run(task: tuple[Key, int]) -> Array:
            key, root = task
            return self._count_subtree(*jobs[key], root)

        found = zip(tasks, workers.map(run, tasks), strict=True)
        counts = {}
        for key, own in itertools.groupby(found, key=lambda pair: pair[0][0]):
            total = reduce(np.add, (sums for _, sums in own))
            if total.any():
                counts[key] = self._in_bins(total)
        return counts


def box_of(block: Array) -> Array:
    """Rows of the least and the greatest values of finite points, with a z of 0 on a plane."""
    box = np.zeros((2, max(len(block), 3)))
    box[:, : len(block)] = block.min(axis=1), block.max(axis=1)
    if not np.isfinite(box).all():
        require_finite(block)
    return box


def blank_parts(ladder: Ladder) -> Array:
    """What a kernel adds to, by (rung, sum, part), with some spare rungs."""
    rung_count = len(ladder.rungs.kinds) + tiles.MOST_RUNGS
    return aligned_zeros((rung_count, 4, PARTS), np.dtype(float))


def summed_parts(parts: Array, weighted: bool) -> Array:
    """By (rung, sum)."""
    sums = parts[: -tiles.MOST_RUNGS].sum(axis=2)
    if not weighted:
        sums[:, tiles.WEIGHT] = sums[:, tiles.COUNT]
    return sums


class PairCounter(Counter[Tree]):
    """Counts pairs in the bins between ascending `edges`, each of which holds low <= r < high.

    With `angles`, points are unit vectors and edges are radians. `periods` has one for each axis,
    which is infinite if that does not wrap. `mixed_signs` says that some weight is negative.
    Pairs at separation 0 are left out.
    """

    def __init__(
        self,
        edges: Array,
        angles: bool,
        periods: tuple[float, ...],
        weighted: bool,
        mixed_signs: bool,
    ) -> None:
        self._ladder = ladder = Ladder(edges, angles, mixed_signs)
        self._weighted = weighted
        per_period = ladder.unit / np.array(periods)
        self._rules = rules = np.zeros(1, spans.RULES_TYPE)
        rules["period"] = np.where(per_period > 0, periods, 0.0) / ladder.unit
        rules["per_period"] = per_period
        rules["periodic"] = per_period.any()
        rules["reach"] = math.sqrt(ladder.rungs.limits[-2])
        rules["unit"] = ladder.unit
        rules["leeway"] = ladder.leeway
        rules["weighted"] = weighted
        rules["angles"] = angles
        self._notches = notches_of(ladder, weighted)
        self._setup = np.zeros(1, tiles.SETUP_TYPE)
        self._setup["one"] = 1
        with np.errstate(over="ignore"):  # A period beyond single precision never wraps a tile.
            self._setup["period"] = rules["period"]
            self._setup["per_period"] = per_period

    def tree(self, points: Points, workers: Workers) -> Tree:
        """What `count` takes; see `build_tree`. It uses this rank's threads."""
        return build_tree(points, self._ladder.unit, workers.local)

    def within_reach(self, box: Array, boxes: Array) -> Array:
        """Which of `boxes` (n, 2, 3) may pair with `box`: rows of least and greatest x, y, z."""
        rules, unit = self._rules[0], self._ladder.unit
        low, high = (boxes[:, 0] - box[1]) / unit, (boxes[:, 1] - box[0]) / unit
        shifts = rules["period"] * np.round((low + high) / 2 * rules["per_period"])
        gaps = np.maximum(low - shifts, shifts - high) - _SLACK * np.abs(shifts)
        return np.linalg.norm(np.maximum(gaps, 0.0), axis=1) * (1 - _SLACK) < rules["reach"]

    def _in_bins(self, sums: Array) -> PairSums:
        return self._ladder.in_bins(sums)

    def _count_subtree(self, first: Tree, second: Tree, root: int) -> Array:
        parts = blank_parts(self._ladder)
        rules = self._rules.copy()
        rules["auto"] = first is second
        stack = np.empty((walk.STACK_SIZE, 2), np.int64)
        rungs, setup = self._ladder.rungs, self._setup.copy()
        notches = self._notches.blank()
        walk.count_pairs(first, root, second, rungs, notches, rules, setup, stack, parts)
        return summed_parts(parts, self._weighted)


def _scattered(roots: list[int]) -> list[int]:
    """In an order whose first few are a fair sample, so that progress foretells the total time."""
    return [roots[i] for i in np.argsort(np.arange(len(roots)) * GOLDEN % 1)]
