"""How finely a light cone is integrated: until halving the steps no longer matters.

*Readings* have five rows, by bin: the count; the same from every second angle; the count if the
sky's pairs were everywhere as dense as where they are densest, which is its *ceiling*; and the
sky's own and shared errors, as they enter the count.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ..._support.arrays import Array
from ..._support.sequences import GOLDEN
from ..errors import Error, Method
from .angles import Angles

T = TypeVar("T")

# Halving a step divides its error by at least this: 2^2.5, where a circle touches a border.
GAIN = 5.6
#: A bin with less than such a share of its ceiling is held to the error of one that has it. The
#: first is for counts whose angles are dear, and the second for the others.
NEARLY_EMPTY, FAINT = 1e-3, 1e-6
# Less than this share of the ceiling is only rounding.
_ROUNDING = 1e-11
# Two estimates may agree by chance, so an error is never taken for less than this share of the
# promise.
_LEAST_ERROR = 0.05
# Limits that keep a hopeless bin from taking minutes.
_MOST_ANGLES, _MOST_LEVEL = 3000, 4
# The steps of a selection whose kinks get cuts: at first, the factor by which they grow, and the
# most. Thinner shells than that average out, however ragged they are.
_FIRST_STEPS, _MORE_STEPS, _MOST_STEPS = 128, 4, 8192
#: Of more bins than this, only a spread is tried.
MOST_TRIED = 48
#: Half of a mask's stated 2e-4 goes to its angles, which cost the most, and whose error `GAIN`
#: overstates threefold where the pixels' own pattern sets it.
SAMPLED_ANGLES_ERROR = 1e-4


class Plan(NamedTuple):
    angles: Angles
    #: Of the panels in distance; see `responses`.
    level: int = 0
    #: How many of the selection's steps, the most abrupt, make kinks at which panels end.
    steps: int = _FIRST_STEPS


class Goal(NamedTuple):
    """Relative errors of the integrals in distance and in angle."""

    radial: float
    angular: float
    promise: float
    #: `NEARLY_EMPTY` or `FAINT`: for the effort, and for the promise.
    floor: float
    promise_floor: float = FAINT


def reading_splines(angles: Angles, shells: Array, sky: Error, total: Array) -> Array:
    """What turns responses into readings, by (..., reading, coefficient).

    `shells` are the sky's counts, or some of them. All together have a `total`, and an error.
    """
    finer, coarser = angles.splines(shells)
    ceilings = np.broadcast_to(finer.max(axis=-1, keepdims=True), finer.shape)
    # A shell that no sample reached holds next to nothing beside those that were.
    errors = np.nan_to_num([sky.own, sky.shared], posinf=0.0)
    errors[:, sky.methods == Method.BORDERS] = 0.0  # Their bound is far below `_LEAST_ERROR`.
    relative = np.divide(errors, total, out=np.zeros_like(errors), where=total > 0)
    own, shared = (angles.splines(shells * share)[0] for share in relative)
    return np.stack([finer, coarser, ceilings, own, shared], axis=-2)


def cleaned(found: Array) -> Array:
    """The counts of readings. A bin is empty if it has no more than a spline's ripple."""
    counts, coarser, ceilings = found[:3]
    is_faint = counts < FAINT * ceilings
    is_ripple = is_faint & (counts < np.abs(counts - coarser))
    return np.where(is_ripple | (counts <= _ROUNDING * ceilings), 0.0, counts)


def shared_out(split: Array, totals: Array) -> Array:
    """Counts by (pair, bin) lose their ripples below 0, and are scaled in place to `totals`."""
    np.maximum(split, 0.0, out=split)
    sums = split.sum(axis=0)
    split *= np.divide(totals, sums, out=np.zeros_like(totals), where=sums > 0)
    return split


def relative_error(found: Array, errors: Array, floor: float) -> float:
    """Of readings with these errors, in their worst bin. An empty one has to be nearly empty."""
    floors = np.where(cleaned(found) > 0, floor, NEARLY_EMPTY)
    scale = np.maximum(np.abs(found[0]), floors * np.abs(found[2]))
    return float(np.divide(errors, scale, out=np.zeros_like(errors), where=scale > 0).max())


def error_of(found: Array, coarser: Array, floor: float) -> float:
    """`relative_error`, given the counts at twice some step."""
    return relative_error(found, np.abs(found[0] - coarser), floor) / (GAIN - 1)


def error_of_count(
    found: Array, sky: Error, goal: Goal, radial: float, slices: float = 0.0
) -> Error:
    """From readings, and the `relative_error`s of the integrals in distance and of any slices."""
    floors = np.where(cleaned(found) > 0, goal.promise_floor, NEARLY_EMPTY)
    scale = np.maximum(np.abs(found[0]), floors * np.abs(found[2]))
    angular = (found[0] - found[1]) / (GAIN - 1)
    own = np.sqrt(angular**2 + found[3] ** 2 + (slices * scale) ** 2)
    shared = np.hypot(found[4], max(radial, _LEAST_ERROR * goal.promise) * scale)
    if np.isinf(sky.total).any() and not found[0].any():
        shared[:] = np.inf
    methods = Method.DISTANCES | Method(int(np.bitwise_or.reduce(sky.methods)))
    return Error.sampled(scale, methods, own, shared, float(sky.split.max()), goal.promise)


def _with_enough_steps(
    plan: Plan, count: Callable[[Plan], Array], goal: Goal, shells: int
) -> tuple[Plan, Array]:
    """And its readings. A kink costs far less to cut at than to resolve by halving all panels."""
    found = count(plan)
    while plan.steps < min(shells + 1, _MOST_STEPS):
        finer_plan = plan._replace(steps=_MORE_STEPS * plan.steps)
        finer = count(finer_plan)
        if error_of(finer, found[0], goal.floor) * GAIN <= goal.radial:
            break
        plan, found = finer_plan, finer
    return plan, found


def refine(
    angles: Angles, count: Callable[[Plan], Array], goal: Goal, shells: int
) -> tuple[Plan, float]:
    """The first plan from these angles on whose readings meet the goal, for so many shells.

    It comes with the `relative_error` of its integrals in distance.
    """
    plan, found = _with_enough_steps(Plan(angles), count, goal, shells)
    while True:
        is_rough = error_of(found, found[1], goal.floor) > goal.angular
        if is_rough and 2 * plan.angles.steps <= _MOST_ANGLES:
            plan = plan._replace(angles=plan.angles.refined())
            found = count(plan)
            continue
        finer_plan = plan._replace(level=plan.level + 1)
        finer = count(finer_plan)
        is_enough = error_of(finer, found[0], goal.floor) * GAIN <= goal.radial
        if is_enough or finer_plan.level >= _MOST_LEVEL:
            break
        plan, found = finer_plan, finer
    radial = error_of(finer, found[0], goal.promise_floor)
    return (plan, radial * GAIN) if is_enough else (finer_plan, radial)


def tried_bins(bins: list[T]) -> list[T]:
    """All of them, or else the two ends and an even spread."""
    if len(bins) <= MOST_TRIED:
        return bins
    places = (np.arange(MOST_TRIED) * GOLDEN % 1 * len(bins)).astype(int)
    return [bins[place] for place in np.union1d(places, len(bins) - 1)]
