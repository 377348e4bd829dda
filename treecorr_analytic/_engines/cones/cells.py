"""The cells of a light cone's bins, and the angles that they can hold."""

import itertools
import math

import numpy as np

from ..._geometry.space import SKY_DIAMETER, diameter_of
from ..._support.arrays import Array
from ..protocol import Metric, Sight
from .metrics import Cell

# Angles are resolved down to this share of the first edge, as seen from the far distance.
_FINEST_SHARE = 0.5


def cells_of(edges: Array, sight: Sight) -> list[list[Cell]]:
    """For each bin, its cells: one for each side of rpar = 0 that it has."""
    low, high = sight.rpar
    sides = [(1.0, max(low, 0.0), high), (-1.0, max(-high, 0.0), -low)]
    ranges = [[side for side in sides if side[2] > side[1]]]
    if sight.axis:
        ranges = [[(1.0, *ends), (-1.0, *ends)] for ends in itertools.pairwise(sight.axis)]
    metric, is_mu = int(sight.metric), sight.axis_is_mu
    return [
        [Cell(metric, *ends, float(least), float(most), is_mu, side) for side, least, most in each]
        for ends in itertools.pairwise(edges.tolist())
        for each in ranges
    ]


def chord_range(ball: Array, other: Array) -> tuple[float, float]:
    """Bounds on the pairs between two enclosures."""
    gap = float(np.linalg.norm(ball[:3] - other[:3]) - ball[3] - other[3])
    return max(gap, 0.0), diameter_of(ball, other)


def finest_chord(edges: Array, sight: Sight, far: float) -> float:
    """The scale of the smallest angles that matter."""
    finest = _FINEST_SHARE * float(edges[edges > 0][0])
    if sight.axis_is_mu:  # The last bins of mu hold only pairs that are nearly in line.
        steepest = max(mu for mu in sight.axis if mu < 1)
        finest *= math.sqrt(1 - steepest**2)
    return finest if sight.metric is Metric.ARC else min(finest / far, _FINEST_SHARE)


def widest_chord(edges: Array, sight: Sight, nears: tuple[float, float], diameter: float) -> float:
    """That of the widest pair in the bins, on a sky whose pairs are within the chord `diameter`.

    It hardly depends on rpar, so that slices of that share their angles.
    """
    edge, metric = float(edges[-1]), sight.metric
    near = {Metric.RLENS: nears[0], Metric.RLENS_SECOND: nears[1]}.get(metric, min(nears))
    if metric is Metric.ARC:
        return min(edge, diameter)
    if metric in (Metric.EUCLIDEAN, Metric.OLD_RPERP):
        return diameter if edge >= near * diameter else edge / near
    # These are at least near sin(theta), and fall to 0 again on the far side of the sky.
    if edge >= near:
        return diameter
    chord = 2 * math.sin(math.asin(edge / near) / 2)
    deepest = sight.axis[-1] if sight.axis else max(map(abs, sight.rpar))
    # Past a right angle, rperp^2 + rpar^2 is more than twice near^2.
    is_cut_off = metric is Metric.FISHER_RPERP and edge**2 + deepest**2 < 2 * near**2
    reaches_far_side = chord**2 + diameter**2 > SKY_DIAMETER**2
    return diameter if reaches_far_side and not is_cut_off else min(chord, diameter)
