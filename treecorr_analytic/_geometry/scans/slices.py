"""An integral over colatitude by the midpoint rule, with thinner slices where it is uneven.

The integrand jumps wherever a side runs along a parallel, so a rule of higher order gains nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array

# The relative standard error aimed at: far below the counts' 2e-5.
_TARGET = 4e-6
# What lies wholly between two of the first lines goes unseen. The most bounds the time.
_FIRST_SLICES, _MOST_SLICES = 1 << 15, 1 << 20
# A slice's standard error, over its width and over how far its value is from the line through its
# neighbours'. That is 0.41 at a jump, and 0.82 for noise.
_ERROR_PER_BEND = 0.6


class Slices(NamedTuple):
    """In order. They fill the range."""

    middles: Array
    widths: Array
    values: Array
    total: float
    #: The standard error of `total`, relative to it.
    error: float

    def filled(self) -> tuple[Array, Array]:
        """Ranges that hold all that is not 0: from the slice before each such to the one after."""
        ends = self.middles[0] - self.widths[0] / 2, self.middles[-1] + self.widths[-1] / 2
        places = np.concatenate([ends[:1], self.middles, ends[1:]])
        found = np.flatnonzero(self.values)
        return places[found], places[found + 2]


def sliced(integrand: Callable[[Array], Array], height: float) -> Slices:
    """From 0 to `height`. Slices are cut in three, which keeps their old middles."""
    widths = np.full(_FIRST_SLICES, height / _FIRST_SLICES)
    middles = (np.arange(_FIRST_SLICES) + 0.5) * widths
    values = integrand(middles)
    while True:
        total = float((widths * values).sum())
        variances = np.square(_ERROR_PER_BEND * widths * _bends(middles, widths, values))
        error = float(np.sqrt(variances.sum()) / total) if total > 0 else np.inf
        if error <= _TARGET or len(values) >= _MOST_SLICES / 2:
            return Slices(middles, widths, values, total, error)

        # If nothing has been found yet, these are all the slices.
        is_cut = variances >= variances.mean() / 2
        parts = np.where(is_cut, 3, 1)
        centres = (parts.cumsum() - 2)[is_cut]
        steps = np.zeros(parts.sum())
        steps[centres - 1], steps[centres + 1] = -1, 1
        widths = (widths / parts).repeat(parts)
        middles = middles.repeat(parts) + steps * widths
        values = values.repeat(parts)
        values[steps != 0] = integrand(middles[steps != 0])


def _bends(middles: Array, widths: Array, values: Array) -> Array:
    """How far each value is from the line through its neighbours'. Beyond the ends, they are 0."""
    gaps = np.concatenate([widths[:1], np.diff(middles), widths[-1:]])
    padded = np.pad(values, 1)
    between = (padded[:-2] * gaps[1:] + padded[2:] * gaps[:-1]) / (gaps[1:] + gaps[:-1])
    return values - between
