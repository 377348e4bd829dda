"""Counting all the pairs of two compact nodes at once, from their moments."""

from numpy import uint64

from ..._support.arrays import Array
from ..._support.jit import inline
from ..._support.vectors import Vector, dot
from . import tiles
from .ladder import FITTED, Rungs
from .spans import Rules, Span, rung_of
from .tiles import COUNT, FIRST, SECOND
from .tree import Node

# The error in a mean that the moments of two nodes may leave; see `are_compact`.
_MOMENT_ERROR = 2.5e-4


@inline
def are_compact(a: Node, b: Node, span: Span, rules: Rules) -> bool:
    """Whether the series of `count_whole` is good to `_MOMENT_ERROR`.

    For ln d, the first term left out is at most <|u|^3> / 3 D^3 from each node, for offsets u about
    centres that are D apart, and <|u|^3> is at most the radius times the variance. That for d is
    smaller. The series converges quickly if the radii add up to less than D / 2.
    """
    third_moments = a.radius * a.variance + b.radius * b.variance
    cube = span.distance * span.distance * span.distance  # numba would compile `**` on its own.
    allowed = 3.0 * _MOMENT_ERROR * rules.leeway * cube
    converges = a.radius + b.radius < 0.5 * span.distance
    return third_moments <= allowed and converges and not span.wraps


@inline
def lies_in_a_fitted_rung(span: Span, rungs: Rungs) -> bool:
    rung = uint64(rung_of(rungs, span.least))
    return bool(span.most < rungs.limits[rung] and rungs.kinds[rung] == FITTED)


@inline
def _moments_along(node: Node, n: Vector) -> tuple[float, float, float]:
    """The sums of w u.n, w (u.n)^2 and w u.u over a node's offsets u, for a unit vector n."""
    dipole, q = node.dipole, node.quadrupole
    diagonal = q[0] * n[0] * n[0] + q[1] * n[1] * n[1] + q[2] * n[2] * n[2]
    mixed = q[3] * n[0] * n[1] + q[4] * n[1] * n[2] + q[5] * n[2] * n[0]
    return dot((dipole[0], dipole[1], dipole[2]), n), diagonal + 2.0 * mixed, q[0] + q[1] + q[2]


@inline
def count_whole(a: Node, b: Node, span: Span, sums: Array, rung: int) -> None:
    """Add all pairs of two nodes to one rung.

    For a pair at D + s, with s_n along D: d = D + s_n + (s^2 - s_n^2) / 2D + ..., and
    1/d = 1/D - s_n / D^2 + (3 s_n^2 - s^2) / 2D^3 + ...
    """
    inverse = 1.0 / span.distance
    n = span.offset[0] * inverse, span.offset[1] * inverse, span.offset[2] * inverse
    a_along, a_along_square, a_square = _moments_along(a, n)
    b_along, b_along_square, b_square = _moments_along(b, n)
    dipoles = a.dipole[0] * b.dipole[0] + a.dipole[1] * b.dipole[1] + a.dipole[2] * b.dipole[2]
    weight = a.weight * b.weight
    along = a.weight * b_along - b.weight * a_along
    along_square = a.weight * b_along_square + b.weight * a_along_square - 2.0 * a_along * b_along
    square = a.weight * b_square + b.weight * a_square - 2.0 * dipoles
    curved = 0.5 * inverse * (3.0 * along_square - square)
    row = uint64(rung)
    sums[row, COUNT, 0] += (a.stop - a.start) * (b.stop - b.start)
    sums[row, tiles.WEIGHT, 0] += weight
    sums[row, FIRST, 0] += weight * span.distance + along + 0.5 * inverse * (square - along_square)
    sums[row, SECOND, 0] += inverse * (weight + inverse * (curved - along))
