"""Whether a map holds counts of random points, in any normalisation, and not a density."""

import numpy as np

from .._support.arrays import Array

# Pairs of neighbours: the scatter is known to a fifth from the fewest, and well from the most.
_FEWEST_PAIRS, _MOST_PAIRS = 50, 20_000
# A value within this of a whole number of steps is one, which lets float32 pass.
_WHOLE = 0.02
# Beyond this many steps, the values may be whole only because of their few digits.
_MOST_STEPS = 100_000
# A covered fraction piles up at its largest value. Counts do not: there, at most a few pixels and
# this share of the rest.
_FEW_PIXELS, _SHARE_AT_TOP = 4, 0.01
# Counts also reach this many standard deviations above their median, as 1 in 15 of them does.
_LEAST_REACH = 1.5
_ROUND_NUMBERS = np.append(4 ** np.arange(1, 10), 10 ** np.arange(1, 6))
# A squared difference counts up to this many variances, since some are steps at a border.
_CLIPPED = 4
# The scatter over Poisson's is within these bounds. The border raises it.
_LEAST_SCATTER, _MOST_SCATTER = 0.6, 2.0


def has_shot_noise(pixels: Array, values: Array) -> bool:
    """From ascending RING numbers, and their positive values."""
    first = np.arange(0, len(pixels) - 1, len(pixels) // _MOST_PAIRS + 1)
    first = first[pixels[first + 1] == pixels[first] + 1]
    if len(first) < _FEWEST_PAIRS:
        return False
    counts = _as_counts(np.array([values[first], values[first + 1]]))
    if counts is None:
        return False
    here, beside = counts
    if (here == counts.max()).sum() > _FEW_PIXELS + _SHARE_AT_TOP * len(here):
        return False
    usual = np.median(counts)
    if counts.max() < usual + _LEAST_REACH * np.sqrt(usual):
        return False
    squares = (here - beside) ** 2 / (here + beside) / _variance_over_mean(counts.mean())
    return bool(_LEAST_SCATTER < np.minimum(squares, _CLIPPED).mean() < _MOST_SCATTER)


def _as_counts(values: Array) -> Array | None:
    """`values` in units of their smallest step, if they are then whole."""
    levels = np.unique(values)
    if len(levels) < 3 or levels[-1] > _MOST_STEPS * np.diff(levels).min():
        return None
    most = np.round(levels[-1] / np.diff(levels).min())
    counts = values * (most / levels[-1])
    # Covered fractions come in steps of 1 over a power of 4, or are rounded to decimals.
    steps_in_one = most / levels[-1]
    is_round = np.isclose(steps_in_one, _ROUND_NUMBERS, rtol=1e-6).any()
    is_fraction = levels[-1] <= 1 and is_round
    is_whole = np.abs(counts - np.round(counts)).max() < _WHOLE and counts.min() > _WHOLE
    return np.round(counts) if is_whole and not is_fraction else None


def _variance_over_mean(mean: float) -> float:
    """For Poisson counts without their zeros, which a mask leaves out."""
    from scipy.special import lambertw

    return float(1 + lambertw(-mean * np.exp(-mean)).real)
