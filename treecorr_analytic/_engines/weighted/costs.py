"""About how many CPU seconds the weighted engine needs, from a fixed sample of the arcs.

The estimates depend on the geometry alone, so every machine and rank makes the same choice by them.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ..._geometry.jumps.border import WeightedBorder
from ..._geometry.outlines import arc_tables
from ..._geometry.outlines.arc_tables import CENTRE, RADIUS
from ..._geometry.outlines.outline import Bordered
from ..._geometry.space import SKY
from ..._geometry.weighted import Weighted, weighted_cells
from ..._support.arrays import Array
from ..borders.engine import refines_means

# A few places are compared with many arcs. A million pairs take some hundredths of a second.
_FEW = 128
_MANY = 8192
# Measured seconds: for two arcs in reach of each other, and for each radius that cuts them.
_PAIR = 2.5e-6
_PAIR_CUT = 8e-6
# The same for a point and an arc, and what any point costs.
_SWEEP = 1e-7
_SWEEP_CUT = 2e-7
_POINT = 3e-6
# RR with its means costs about this many times RR alone, if they are integrated or interpolated.
_WITH_REFINED_MEANS = 8
_WITH_SPLINE_MEANS = 4


class _Sample(NamedTuple):
    balls: Array  # about each arc, (n, 4)
    loop_balls: Array  # about its loop; of infinite radius if that cannot count as a whole
    share: float  # of all the arcs


def rr_seconds(first: Weighted | Bordered, second: Weighted | Bordered, radii: Array) -> float:
    """Of RR and its mean separations, in the bins between the chords `radii`."""
    border, other = weighted_cells(first, None), weighted_cells(second, None)
    if not (len(border.arcs) and len(other.arcs)):
        return 0.0
    pairs, cuts = _work(_sample(border, _FEW, seed=0), _sample(other, _MANY, seed=1), radii)
    seconds = (_PAIR * pairs + _PAIR_CUT * cuts) * (0.5 if first is second else 1.0)
    is_refined = refines_means(len(border.arcs) + len(other.arcs))
    return seconds * (_WITH_REFINED_MEANS if is_refined else _WITH_SPLINE_MEANS)


def dr_seconds_per_point(region: Weighted, radii: Array) -> float:
    """Of DR in the bins between the chords `radii`, for points that follow the region's density."""
    border = weighted_cells(region, None)
    if not len(border.arcs):
        return 0.0
    places = SKY.from_user(region.sample(_FEW, np.random.default_rng(0)).T).T
    balls = np.column_stack([places, np.zeros(_FEW)])
    sweeps, cuts = _work(_Sample(balls, balls, _FEW), _sample(border, _MANY, seed=1), radii)
    return _POINT + _SWEEP * sweeps + _SWEEP_CUT * cuts


def _sample(border: WeightedBorder, size: int, seed: int) -> _Sample:
    """Up to `size` of the arcs."""
    balls = arc_tables.balls(border.arcs)
    loops = border.loops
    reaches = np.linalg.norm(balls[:, CENTRE] - loops.centre, axis=1) + balls[:, RADIUS]
    first_of_loop = np.unique(loops.number, return_index=True)[1][loops.number]
    is_simple = loops.small & (border.weights == border.weights[first_of_loop]).all(axis=1)
    loop_radii = np.zeros(loops.number.max() + 1)
    np.maximum.at(loop_radii, loops.number, np.where(is_simple, reaches, np.inf))
    loop_balls = np.column_stack([loops.centre, loop_radii[loops.number]])
    chosen = np.random.default_rng(seed).permutation(len(balls))[:size]
    return _Sample(balls[chosen], loop_balls[chosen], len(chosen) / len(balls))


def _work(first: _Sample, second: _Sample, radii: Array) -> tuple[float, float]:
    """Of all the pairs that two samples stand for: how many need an integral, and their cuts."""
    loops_from, loops_to = _shell_ranges(first.loop_balls, second.loop_balls, np.append(0.0, radii))
    arcs_from, arcs_to = _shell_ranges(first.balls, second.balls, radii)
    needed = (loops_from < loops_to) & (arcs_from < len(radii))
    share = first.share * second.share
    return float(needed.sum() / share), float((arcs_to - arcs_from)[needed].sum() / share)


def _shell_ranges(balls: Array, others: Array, radii: Array) -> tuple[Array, Array]:
    """For each two balls, how many radii lie below their least and their greatest distance."""
    gaps = scipy.spatial.distance.cdist(balls[:, CENTRE], others[:, CENTRE])
    spreads = balls[:, RADIUS, np.newaxis] + others[:, RADIUS]
    return radii.searchsorted(gaps - spreads), radii.searchsorted(gaps + spreads)
