"""From a mesh's pairs to bins, with their errors. Counts and fields with spin share this.

The pairs of nodes fill a fine histogram of separations, whose bins are *slots*. A mesh can sum only
a smooth function of the separation. So each edge is softened over about a step, in a way that is
exact if the density of pairs is a polynomial there, up to the fifth degree. What this misses is
told by how the sums change when the edges are softer still.
"""

import math

import numpy as np
import scipy

from ..._support.arrays import Array

#: A pair is shared between two slots, which moves a bin by under 1e-6.
SLOTS_PER_STEP = 64
#: Slots are read to this many steps on each side of an edge.
SOFT_STEPS = 10
# The changes are those of edges that are this much softer, at these steps from the true one.
_SOFTER, _AROUND = 1.4, np.linspace(-1, 2, 7)
# For white noise in both the window and the data, the error is this many times the change.
_UNSEEN = 3.0
#: For each edge, the pairs within it and then the changes.
SUMS_PER_EDGE = 1 + len(_AROUND)

_MARGIN = SOFT_STEPS * SLOTS_PER_STEP
_OFFSETS = np.arange(-_MARGIN, _MARGIN + 1) / SLOTS_PER_STEP


def _shares(edges: Array, width: float = 1.0) -> Array:
    """(edge, offset): the integral of a Gaussian whose second and fourth moments are cancelled."""
    t = (edges[:, np.newaxis] - _OFFSETS) / width
    gaussian = np.exp(-t * t / 2) / math.sqrt(2 * math.pi)
    return scipy.special.ndtr(t) + gaussian * t * (7 - t * t) / 8


class SoftEdges:
    """Ascending edges, in steps of a mesh."""

    def __init__(self, steps: Array) -> None:
        self._nearest = np.round(steps * SLOTS_PER_STEP).astype(np.int64)
        self._shares = _shares(steps - self._nearest / SLOTS_PER_STEP)
        self._changes = _shares(_AROUND) - _shares(_AROUND, _SOFTER)
        #: In steps, the greatest separation that matters.
        self.reach = float(steps[-1]) + SOFT_STEPS
        #: The number of slots that are read.
        self.slot_count = int(self._nearest[-1]) + _MARGIN + 1

    def sums(self, slots: Array) -> Array:
        """The *edge sums*, (edge, `SUMS_PER_EDGE`). Those of parts can be added."""
        padded = np.append(np.zeros(_MARGIN), slots[: self.slot_count])
        around = padded[self._nearest[:, np.newaxis] + np.arange(len(_OFFSETS))]
        well_within = padded.cumsum()[self._nearest] - around[:, 0]
        # Without BLAS, whose sums may depend on its threads.
        within = well_within + np.einsum("es,es->e", around, self._shares)
        return np.column_stack([within, np.einsum("es,cs->ec", around, self._changes)])


def bins_of(sums: Array) -> Array:
    """From edge sums, the pairs between each edge and the next."""
    return np.diff(sums[..., 0], axis=-1)


def edge_variances(sums: Array) -> Array:
    """From edge sums, the variance of the pairs within each edge."""
    return _UNSEEN**2 * np.mean(np.abs(sums[..., 1:]) ** 2, axis=-1)
