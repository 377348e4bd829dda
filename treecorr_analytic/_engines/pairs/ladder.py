"""Bins cut into *rungs*, so narrow that sums of d and 1/d give the mean of r and of ln r.

d is the straight-line distance, and r the separation that is binned: d itself, or the angle whose
chord it is. A processor estimates 1/d from d^2 in one instruction, where a logarithm takes about
ten. On a rung about d0, with x = ln(d / d0),

    (d/d0 - d0/d) / 2 = sinh x = x + x^3/6 + ...

so ln d is nearly linear in d and 1/d. The best such fit is off by at most h^3/192 on a rung of
width h in ln d. That holds for each pair, and so for any distribution of pairs.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from ..._support.ranks import rank_table

#: What becomes of a rung's pairs. They are in no bin; or d and 1/d are summed; or no fit is good
#: enough, and r and ln r themselves are summed, one pair at a time.
DROPPED, FITTED, DIRECT = range(3)

#: Directions that are this close, in radians, differ only by the rounding of their coordinates,
#: which is a few times 1e-16. Their separation on the sky is 0.
SAME_DIRECTION = 2e-15

# The means are promised to 1e-3. The fit of ln r gets this much, which allows h = 0.5, or 4.6 bins
# a decade, without a cut. `moments` spends the rest.
_LOG_ERROR = 6.6e-4
# The fit of an angle gets less, as errors in d are up to 2.9 times larger in an angle.
_ANGLE_ERROR = 2e-4
# That factor is reached at this chord, of 150 degrees, and grows without bound towards 180.
_WIDEST_FITTED_CHORD = 2 * math.sin(math.radians(75))
# Weights of both signs cancel in a bin's total, but not in its errors. So these are made smaller.
_MIXED_SIGNS = 1 / 8
# A bin that starts at 0 has fitted rungs down to this share of its upper edge.
_DEEPEST = 2.0**-30
# A fit's error is nearly a cubic, whose extremes these places on a rung find to within 1%.
_PROBES = np.linspace(-1, 1, 17)


class Rungs(NamedTuple):
    """A ladder as kernels take it. Rung k holds limits[k - 1] <= d^2 < limits[k]."""

    limits: Array  # followed by NaN
    kinds: Array
    ranks: Array  # with `base` and `shift`, a `RankTable` of the limits
    base: int
    shift: int


class PairSums(NamedTuple):
    """By bin: the number of pairs, and the sums of their w, w r and w ln r."""

    npairs: Array
    weight: Array
    r: Array
    log_r: Array


def unit_for(reach: float) -> float:
    """The unit of the kernels' lengths, which keeps their squares within single precision.

    It is a power of 2, so that dividing by it is exact.
    """
    return 2.0 ** math.frexp(reach)[1]


class Ladder:
    """The rungs of ascending `edges`, which are radians if `angles`, and distances otherwise."""

    def __init__(self, edges: Array, angles: bool, mixed_signs: bool) -> None:
        self.angles = angles
        #: The share of the usual errors in the means that is allowed.
        self.leeway = _MIXED_SIGNS if mixed_signs else 1.0
        self._bin_count = len(edges) - 1
        distances = _chords(edges) if angles else edges
        #: The first and the last edge, as distances.
        self.ends = distances[[0, -1]]
        self.unit = unit_for(distances[-1])

        cuts = self._cuts(distances)
        lows = np.append(0.0, cuts)
        self._bins = distances.searchsorted(lows, "right") - 1
        kinds = np.full(len(lows), FITTED, np.int8)
        kinds[0] = DIRECT
        if angles:
            kinds[lows >= _WIDEST_FITTED_CHORD] = DIRECT
        self._kept = (self._bins >= 0) & (self._bins < self._bin_count)
        kinds[~self._kept] = DROPPED
        table = rank_table((cuts / self.unit) ** 2)
        self.rungs = Rungs(table.limits, kinds, table.ranks, table.base, table.shift)

        # By (rung, r or ln r, sum of w or of the first or of the second term).
        self._factors = np.zeros((len(lows), 2, 3))
        self._factors[kinds == DIRECT] = [[0, 1, 0], [0, 0, 1]]
        fitted = np.flatnonzero(kinds == FITTED)
        self._factors[fitted] = self._fit(cuts[fitted - 1], cuts[fitted])[0]

    def in_bins(self, sums: Array) -> PairSums:
        """From the kernels' sums, by (rung, count or w or first term or second term)."""
        kept, bins = sums[self._kept], self._bins[self._kept]
        r, log_r = np.einsum("kft,kt->fk", self._factors[self._kept], kept[:, 1:])
        columns = kept[:, 0], kept[:, 1], r, log_r
        return PairSums(*(np.bincount(bins, column, self._bin_count) for column in columns))

    def _cuts(self, distances: Array) -> Array:
        """The positive edges, with cuts added until every fit is good enough."""
        cuts = np.unique(distances[distances > 0])
        if distances[0] == 0:
            cuts = np.append(_DEEPEST * cuts[0], cuts)
        if self.angles and cuts[0] < _WIDEST_FITTED_CHORD < cuts[-1]:
            cuts = np.union1d(cuts, _WIDEST_FITTED_CHORD)
        widest = (192 * _LOG_ERROR * self.leeway) ** (1 / 3)
        parts = np.ceil(np.log(cuts[1:] / cuts[:-1]) / widest).astype(int)
        for k in np.flatnonzero(parts > 1)[::-1]:
            cuts = np.insert(cuts, k + 1, np.geomspace(cuts[k], cuts[k + 1], parts[k] + 1)[1:-1])
        while self.angles:  # Wide angles bend away from their chords, and need more.
            fitted = cuts[cuts <= _WIDEST_FITTED_CHORD]
            low, high = fitted[:-1], fitted[1:]
            poor = self._fit(low, high)[1] > self.leeway
            if not poor.any():
                break
            cuts = np.union1d(cuts, np.sqrt(low * high)[poor])
        return cuts

    def _fit(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The `_factors` of these rungs, and their errors as shares of what is usually allowed."""
        middle = np.sqrt(low) * np.sqrt(high)
        # A rung narrower than this would lose its slope to rounding, and gains nothing.
        half_width = np.maximum(np.log(high / low) / 2, 1e-6)
        ratios = np.exp(np.outer(half_width, _PROBES))
        d = middle[:, np.newaxis] * ratios
        r = 2 * np.arcsin(d / 2) if self.angles else d
        constant, slope, error = _line(ratios, r)
        log_constant, log_slope, log_error = _line(ratios - 1 / ratios, np.log(r))
        scaled = middle / self.unit
        factors = np.array(
            [
                [constant, slope / scaled, np.zeros_like(slope)],
                [log_constant, log_slope / scaled, -log_slope * scaled],
            ]
        )
        errors = np.maximum(error / r[:, 0] / _ANGLE_ERROR, log_error / _LOG_ERROR)
        return factors.transpose(2, 0, 1), errors


def _line(x: Array, y: Array) -> tuple[Array, Array, Array]:
    """For each row: the constant, slope and largest error of a nearly best line."""
    # The second probes from each end, at 0.875, are near the nodes of the Chebyshev cubic.
    slope = (y[:, -2] - y[:, 1]) / (x[:, -2] - x[:, 1])
    rest = y - slope[:, np.newaxis] * x
    least, most = rest.min(axis=1), rest.max(axis=1)
    return (most + least) / 2, slope, (most - least) / 2


def _chords(angles: Array) -> Array:
    """They go on growing past pi, so that a bin which passes it holds the antipodes."""
    return 2 * np.sin(np.minimum(angles, np.pi) / 2) + np.maximum(angles - np.pi, 0.0)
