"""A *panel* is the stretch of an outer arc that one Kronrod rule covers, in one vector loop."""

from typing import NamedTuple

import numpy as np

from ..._geometry.outlines.arcs import Arc, advance
from ..._support.arrays import Array
from ..._support.jit import inline, vector_part
from ..._support.quadrature import EMBEDDED_WEIGHTS, KRONROD_NODES, KRONROD_WEIGHTS
from ..._support.simd import use_full_width
from ..._support.vectors import Vector, dot, minus, plus

#: The rule has 15 nodes. One more, without weight, fills the vectors.
LANES = 16
_NODES = np.append(KRONROD_NODES, 0.5)
_FINE_WEIGHTS = np.append(KRONROD_WEIGHTS, 0.0)
_COARSE_WEIGHTS = np.append(EMBEDDED_WEIGHTS, 0.0)

#: Scratch has rows of `LANES` numbers. The first three are the integrands of the three moments.
LENGTHS, LOGS, LAMBDAS = 0, LANES, 2 * LANES


class Panel(NamedTuple):
    """A piece of the outer arc is mapped to [0, 1], and the panel is part of that."""

    start: float  # of the piece, as a length from the arc's midpoint
    width: float
    rough_ends: bool  # whether the integrand may have half-integer powers at the piece's ends
    low: float  # of the panel
    span: float


@inline
def node_of(outer: Arc, inner: Arc, panel: Panel, lane: int) -> tuple[Vector, Vector]:
    """A node's offset from `inner`, and the derivative of its place by the rule's variable."""
    u = panel.low + panel.span * _NODES[lane]
    slope = panel.width * panel.span
    if panel.rough_ends:  # Crowd the nodes at the ends, which makes half-integer powers whole.
        slope *= 6.0 * u * (1.0 - u)
        u = u * u * (3.0 - 2.0 * u)
    step, (x, y, z), _ = advance(outer, panel.start + panel.width * u)
    return plus(minus(outer.middle, inner.middle), step), (slope * x, slope * y, slope * z)


@inline
def store_integrands(scratch: Array, lane: int, moments: Vector) -> None:
    """Set one node's entries in the first three rows."""
    scratch[LENGTHS + lane], scratch[LOGS + lane], scratch[LAMBDAS + lane] = moments


@inline
def _integrands(scratch: Array, lane: int) -> Vector:
    return scratch[LENGTHS + lane], scratch[LOGS + lane], scratch[LAMBDAS + lane]


@vector_part
def panel_sums(scratch: Array, factors: Vector) -> tuple[Vector, float, float]:
    """The three moments, and two things about their sum with `factors`.

    Those are how far the embedded Gauss rule differs, and the integrand's mean deviation.
    """
    use_full_width()
    lengths = logs = lambdas = coarse = 0.0
    for lane in range(LANES):
        moments = _integrands(scratch, lane)
        lengths += _FINE_WEIGHTS[lane] * moments[0]
        logs += _FINE_WEIGHTS[lane] * moments[1]
        lambdas += _FINE_WEIGHTS[lane] * moments[2]
        coarse += _COARSE_WEIGHTS[lane] * dot(factors, moments)
    fine = dot(factors, (lengths, logs, lambdas))
    spread = 0.0
    for lane in range(LANES):
        spread += _FINE_WEIGHTS[lane] * abs(dot(factors, _integrands(scratch, lane)) - fine)
    return (lengths, logs, lambdas), abs(fine - coarse), spread
