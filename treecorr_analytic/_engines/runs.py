"""Runs of bins, which are sampled together, and what their errors are measured against."""

import numpy as np

from .._geometry.space import SKY_DIAMETER
from .._support.arrays import Array

#: Stands in for a divisor of 0.
TINY = 1e-300

# A run's parallels are spaced for its largest disc, so its outer edges stay within a factor of
# about 2. It is a little more, so that rounding does not decide for edges that double exactly.
_RUN_RATIO = 2.1
# Each bin of a run takes 3 kB of scratch, which should stay in cache.
_MOST_BINS_IN_RUN = 64
# No more effort goes into a bin than into one that has this share of the fullest so far. Nor into
# a patch than into one that has the second share of what its area would give.
_NEARLY_EMPTY, _SPARSE_PATCH = 1e-2, 0.1


def bin_runs(radii: Array) -> list[slice]:
    """Runs of bins that are alike in size.

    Bins that end at 0, or start beyond the sky's diameter, hold nothing and are in no run.
    """
    inner, outer = radii[:-1], radii[1:]
    start = int(outer.searchsorted(0.0, "right"))
    end = int(inner.searchsorted(SKY_DIAMETER))
    runs = []
    while start < end:
        too_large = int(outer.searchsorted(_RUN_RATIO * outer[start]))
        stop = min(too_large, start + _MOST_BINS_IN_RUN, end)
        runs.append(slice(start, stop))
        start = stop
    return runs


def edges_of(run: slice, radii: Array) -> Array:
    return radii[run.start : run.stop + 1].copy()


def error_scales(rows: Array, shares: Array | float = 1.0, fullest: float = 0.0) -> Array:
    """For counts by (patch, bin), whose patches have these `shares` of the area.

    `fullest` is the largest total of any narrower bin.
    """
    totals = rows.sum(axis=0)
    totals = np.maximum(totals, _NEARLY_EMPTY * max(totals.max(), fullest))
    return np.maximum(rows, _SPARSE_PATCH * np.outer(shares, totals) + TINY)
