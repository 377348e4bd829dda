"""Points that carry a field."""

from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array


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
