"""Points that carry a field."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array
from .._support.elementary import larger
from .._support.jit import inline


class Sources(NamedTuple):
    """A part of a catalogue.

    What is counted is the sum of each value times the integral of m exp(i spin psi) over a bin,
    where m is a region's density over its measure. psi is the direction of a place as seen from
    the source, anticlockwise from x. On the sky it runs from east through north.
    """

    #: In kernel coordinates.
    block: Array
    #: None is 0.
    weights: Array
    #: Complex: each source's field times its weight.
    values: Array
    spin: int
    #: The number of sources in the whole catalogue.
    population: float

    @property
    def rms(self) -> float:
        """Of the field, by the sizes of the weights."""
        sizes = np.abs(self.weights)
        return float(np.sqrt((np.abs(self.values / sizes) ** 2 * sizes).sum() / sizes.sum()))


@inline
def phase_of(x: float, y: float, spin: int) -> tuple[float, float]:
    """exp(i spin psi) for the direction (x, y), and a spin from 1 to 4."""
    scale = 1.0 / sqrt(larger(x * x + y * y, 1e-300))
    x, y = x * scale, y * scale
    twice = x * x - y * y, 2.0 * x * y
    other = twice if spin == 4 else (x, y) if spin == 3 else (1.0, 0.0)
    first = (x, y) if spin == 1 else twice
    return first[0] * other[0] - first[1] * other[1], first[0] * other[1] + first[1] * other[0]
