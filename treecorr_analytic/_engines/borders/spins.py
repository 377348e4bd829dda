"""Spin moments of an outline, from its border.

Round a circle about a source, exp(i s psi) integrates to a sum over the places where the border
crosses it. With q for the squared chord, area is dq dpsi / 2, and so a bin holds

    (i / 2s) times the integral of exp(i s psi) dq along the border that lies in that bin.

A ring that meets no border gives 0, so nothing depends on whether the source is inside.
"""

from math import pi, sqrt

import numpy as np

from ..._geometry.outlines.arc_tree import STACK_SIZE, Node, centre_of
from ..._geometry.outlines.arcs import Arc, Foot, advance, ends, foot_of, load, reach, square_at
from ..._geometry.outlines.border import Border
from ..._support.arrays import Array
from ..._support.elementary import larger, sin_cos, smaller
from ..._support.jit import inline, kernel, vector_part
from ..._support.search import first_beyond
from ..._support.vectors import Vector, dot, minus
from ..._support.workers import Workers, spans
from ..fields import Sources, phase_of

#: Of a bin's error, over its weight and the field's r.m.s.
BOUND = 1e-6
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES, _WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2
# The integrand is singular where q = 0, at complex places about as far off as the source is. Four
# nodes on a panel of this share of that distance are good to 1e-7 for spins up to 4.
_PANEL_SHARE = 0.3
# They also follow a phase over this many radians, to 2e-7.
_PANEL_PHASE = 2.0
# Panels are at least this share of the first edge, within which lies 1e-8 of that bin's area.
_LEAST_PANEL = 1e-4
# A small disc is its area at its centre, corrected to second order, while s times its radius is
# under this share of its distance. The next term is then 5e-7 of its own area.
_SMALL_DISC = 0.1
_SOURCES_PER_TASK = 8192
_TINY = 1e-300

Axes = tuple[Vector, Vector]


def border_sums(border: Border, sources: Sources, radii: Array, workers: Workers) -> Array:
    """By (patch, bin). The spin must not be 0."""
    shape = border.cells + 1, len(radii) + 1
    if not len(border.arcs) or radii[-1] == 0:
        return np.zeros((border.cells, len(radii) - 1), complex)
    tree, edges = border.tree, np.array(radii)
    least_panel = _LEAST_PANEL * float(radii[radii > 0][0])

    def task(span: tuple[int, int]) -> Array:
        part = slice(*span)
        sums = np.zeros(shape, complex)
        settings = tree.sphere, sources.spin, least_panel
        points, stack = border.local(sources.block[:, part]), np.empty(STACK_SIZE, np.int64)
        _add_sources(
            tree.nodes, tree.arcs, settings, points, sources.values[part], edges, stack, sums
        )
        return sums

    sums = workers.sum(task, spans(len(sources.values), _SOURCES_PER_TASK))
    return sums[:-1, 1:-1] / border.area


@inline
def _axes_at(point: Vector, sphere: float) -> Axes:
    if not sphere:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)
    across = sqrt(point[0] * point[0] + point[1] * point[1])
    x, y = (point[0] / across, point[1] / across) if across > 0.0 else (1.0, 0.0)
    return (-y, x, 0.0), (-point[2] * x, -point[2] * y, across)


@vector_part
def _panel(
    seen: tuple[float, float, float, float, float, float],
    curvature: float,
    spin: int,
    start: float,
    width: float,
) -> complex:
    """The integral of exp(i spin psi) sin(t) / curvature over lengths from the foot.

    `seen` has the foot, its tangent and its inward normal, in the source's two axes.
    """
    real = imaginary = 0.0
    radius = 1.0 / larger(curvature, _TINY)
    for node in range(4):
        length = start + width * _NODES[node]
        half_sine, half_cosine = sin_cos(0.5 * curvature * length)
        half_chord = half_sine * radius if curvature > 0.0 else 0.5 * length
        along, across = 2.0 * half_chord * half_cosine, 2.0 * half_chord * half_sine
        x = seen[0] + along * seen[2] + across * seen[4]
        y = seen[1] + along * seen[3] + across * seen[5]
        cosine, sine = phase_of(x, y, spin)
        real += _WEIGHTS[node] * along * cosine
        imaginary += _WEIGHTS[node] * along * sine
    return complex(real * width, imaginary * width)


@inline
def _add_branch(
    arc: Arc,
    leaf: Node,
    foot: Foot,
    seen: tuple[float, float, float, float, float, float],
    settings: tuple[float, int, float],
    span: tuple[float, float],
    factor: complex,
    radii: Array,
    sums: Array,
) -> None:
    """Add the part of an arc between two lengths from its foot, along which q rises."""
    sphere, spin, least_panel = settings
    here, stop = span
    longest = _PANEL_PHASE / larger((spin + 1) * arc.curvature, _TINY)
    square = square_at(arc.curvature, foot, here)
    last_square = square_at(arc.curvature, foot, stop)
    k = first_beyond(radii, sqrt(square))
    share = _PANEL_SHARE / sqrt(foot.growth)
    while here < stop and k < len(radii):
        edge, edge_square = stop, radii[k] * radii[k]
        if last_square > edge_square:
            edge = smaller(reach(arc.curvature, foot, edge_square)[0], stop)
        total = 0j
        while k > 0 and here < edge:
            clearance = larger(smaller(square, 4.0 - square), 0.0) if sphere else square
            width = larger(share * sqrt(clearance), least_panel)
            there = smaller(here + smaller(width, longest), edge)
            total += _panel(seen, arc.curvature, spin, here, there - here)
            here = there
            if here < edge:
                square = square_at(arc.curvature, foot, here)
        # Nothing is counted within the first edge.
        here, square = larger(here, edge), edge_square
        sums[leaf.left, k] += factor * total * leaf.left_weight
        sums[leaf.right, k] -= factor * total * leaf.right_weight
        k += 1


@inline
def _add_arc(
    arc: Arc,
    leaf: Node,
    point: Vector,
    axes: Axes,
    settings: tuple[float, int, float],
    value: complex,
    radii: Array,
    sums: Array,
) -> None:
    offset = minus(point, arc.middle)
    foot = foot_of(arc, offset)
    if foot.square >= radii[-1] * radii[-1]:
        return
    step, tangent, inward = advance(arc, foot.along)
    nearest = minus(step, offset)
    east, north = axes
    start, end, passes_opposite = ends(arc, foot)
    half_turn = pi / larger(arc.curvature, _TINY)
    # dq is 2 growth sin(t) / curvature for each unit of length.
    factor = value * complex(0.0, foot.growth / settings[1])
    for part in range(2 if passes_opposite else 1):
        first = -half_turn if part == 1 else start
        last = half_turn if passes_opposite and part == 0 else end
        for way in (1.0, -1.0):
            span = larger(smaller(way * first, way * last), 0.0), larger(way * first, way * last)
            if span[1] > span[0]:
                seen = (
                    dot(nearest, east), dot(nearest, north),
                    way * dot(tangent, east), way * dot(tangent, north),
                    dot(inward, east), dot(inward, north),
                )  # fmt: skip
                _add_branch(arc, leaf, foot, seen, settings, span, way * factor, radii, sums)


@inline
def _add_if_small_disc(
    leaf: Node,
    point: Vector,
    axes: Axes,
    settings: tuple[float, int, float],
    value: complex,
    radii: Array,
    sums: Array,
) -> bool:
    spin = settings[1]
    if not leaf.closed:  # One arc that is closed is a circle.
        return False
    apart = minus(centre_of(leaf), point)
    gap = sqrt(dot(apart, apart))
    k = first_beyond(radii, gap - leaf.radius)
    if k == len(radii) or radii[k] < gap + leaf.radius:
        return False
    x, y = dot(apart, axes[0]), dot(apart, axes[1])
    ratio = (spin * leaf.radius) ** 2 / larger(x * x + y * y, _TINY)
    if ratio > _SMALL_DISC * _SMALL_DISC:
        return False
    cosine, sine = phase_of(x, y, spin)
    moment = value * complex(cosine, sine) * (leaf.area * (1.0 - ratio / 8.0))
    sums[leaf.left, k] += moment * leaf.left_weight
    sums[leaf.right, k] -= moment * leaf.right_weight
    return True


@kernel
def _add_sources(
    nodes: Array,
    arcs: Array,
    settings: tuple[float, int, float],
    points: Array,
    values: Array,
    radii: Array,
    stack: Array,
    sums: Array,
) -> None:
    """`sums` is by (label, number of edges passed). A source costs a walk to the arcs in reach."""
    for i in range(len(values)):
        point = points[0, i], points[1, i], points[2, i]
        axes = _axes_at(point, settings[0])
        stack[0] = 0
        top = 1
        while top:
            top -= 1
            node = nodes[stack[top]]
            apart = minus(point, centre_of(node))
            limit = radii[-1] + node.radius
            if dot(apart, apart) >= limit * limit:
                continue
            if node.child:
                stack[top] = node.child
                stack[top + 1] = node.child + 1
                top += 2
            elif not _add_if_small_disc(node, point, axes, settings, values[i], radii, sums):
                _add_arc(
                    load(arcs, node.start), node, point, axes, settings, values[i], radii, sums
                )
