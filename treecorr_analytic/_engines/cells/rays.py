"""How the volume about a point divides among patches, in a cuboid or a sphere.

Rays are followed exactly from cell to cell, so only their directions are sampled. A ray that is in
a cell from a to b gives it a volume in proportion to (r^3 - a^3)+ - (r^3 - b^3)+ within radius r.
Each of the two terms is an *event*, which is filed once, under the first radius beyond it. Running
sums over the radii then give every volume, so a ray does not pay for each bin that it crosses.

Coordinates are those of `SolidCells`: from the window's middle, in units of its longest half side.
"""

from math import copysign, cos, pi, sin, sqrt
from typing import NamedTuple

import numpy as np
from numpy import uint64  # An unsigned index spares numba's test for a negative one.

from ..._geometry.cells.walls import ANY_CELL, Walls, settle, wall_clearance
from ..._support.arrays import Array
from ..._support.jit import inline, kernel
from ..._support.search import first_beyond
from ..._support.sequences import GOLDEN
from ..._support.vectors import Vector, cross, dot, minus, mix, plus, row

# The columns of the events: the factors of r^3 and of -1, with the points' weights and without.
_WEIGHTED_RAYS, _WEIGHTED_CUBES, _RAYS, _CUBES = range(4)
# A step that takes a ray clearly through a face, in spite of rounding, and holds no volume to
# speak of.
_NUDGE = 1e-12
_NO_WALL = -1


class Container(NamedTuple):
    """The window: a cuboid about the origin or, if `is_round`, the ball within it."""

    halves: Vector  # of the sides
    wraps: tuple[bool, bool, bool]
    is_round: bool


class Fan(NamedTuple):
    """The rays that leave each point."""

    #: (rays, 3): evenly spread unit vectors, which each point turns by a rotation of its own.
    directions: Array
    #: Factors for their components after that, which crowd them along a thin box.
    squeeze: Vector


class Spiral(NamedTuple):
    """Rays that leave a point at even steps of mu, or of pi, turning by the golden angle."""

    ray_count: int
    #: The axis of the line of sight.
    along: int
    #: The largest pi, or 0 for mu. A ray for pi starts that far along the axis, and runs across it.
    #: It then stands for an area, so its events are of squares and not of cubes.
    depth: float


def cell_volumes(
    points: Array,
    weights: Array,
    spins: Array,
    fan: Fan,
    container: Container,
    walls: Walls,
    radii: Array,
) -> Array:
    """The sum of weight x volume about `points`, (3, n), by (weighted or counted, cell, radius).

    Each row of `spins`, (n, 3) in [0, 1), stands for the rotation of one point's `fan`.
    """
    cell_count = len(walls.starts) - 1
    events = np.zeros((cell_count, len(radii) + 1, 4))  # The last are beyond every radius.
    _cast_rays(points, weights, spins, fan, container, walls, radii, events)
    return summed_events(events, radii * radii * radii) * 4 * pi / (3 * len(fan.directions))


def summed_events(events: Array, cubes: Array) -> Array:
    """From events by (..., radius, column), sums of weight x r^3 by (weighted or counted, ...)."""
    sums = events[..., :-1, :].cumsum(axis=-2)
    weighted = sums[..., _WEIGHTED_RAYS] * cubes - sums[..., _WEIGHTED_CUBES]
    counted = sums[..., _RAYS] * cubes - sums[..., _CUBES]
    return np.array([weighted, counted])


@kernel
def _cast_rays(
    points: Array,
    weights: Array,
    spins: Array,
    fan: Fan,
    container: Container,
    walls: Walls,
    radii: Array,
    events: Array,
) -> None:
    """Add to `events`. Costs O(rays x cells crossed x walls of a cell) for a point near a wall or
    a face, and O(walls of a cell) for any other."""
    directions, squeeze = fan
    ray_count = len(directions)
    determinant = squeeze[0] * squeeze[1] * squeeze[2]
    home = ANY_CELL
    for i in range(points.shape[1]):
        weight = weights[i]
        if weight == 0.0:
            continue
        x = _into_period(container, (points[0, i], points[1, i], points[2, i]))
        home = settle(walls, x, home)
        clearance = min(_face_clearance(container, x), wall_clearance(walls, x, home))
        if clearance > radii[len(radii) - 1]:  # Every ray starts at 0, and stays at home.
            events[home, 0, _WEIGHTED_RAYS] += ray_count * weight
            events[home, 0, _RAYS] += ray_count
            continue
        vector, scalar = _quaternion(row(spins, i, 0))
        for ray in range(ray_count):
            turned = _rotated(row(directions, ray, 0), vector, scalar)
            squeezed = turned[0] * squeeze[0], turned[1] * squeeze[1], turned[2] * squeeze[2]
            scale = 1.0 / sqrt(dot(squeezed, squeezed))
            direction = scale * squeezed[0], scale * squeezed[1], scale * squeezed[2]
            # A linear map M multiplies the solid angle about u by det M / |M u|^3.
            share = determinant * scale * scale * scale
            _follow(x, direction, home, weight, share, False, container, walls, radii, events)


@kernel
def cast_spirals(
    points: Array,
    weights: Array,
    spins: Array,
    spiral: Spiral,
    container: Container,
    walls: Walls,
    radii: Array,
    events: Array,
) -> None:
    """Add to `events`, which has a table for each of some even bins of |mu| or |pi|."""
    is_flat = spiral.depth > 0.0
    home = ANY_CELL
    for i in range(points.shape[1]):
        x = points[0, i], points[1, i], points[2, i]
        for ray in range(spiral.ray_count if weights[i] != 0.0 else 0):
            height = 2.0 * (ray + spins[i, 0]) / spiral.ray_count - 1.0
            turn = 2.0 * pi * ((ray * GOLDEN + spins[i, 1]) % 1.0)
            mu = 0.0 if is_flat else height
            across = sqrt(1.0 - mu * mu)
            direction = _about(spiral.along, across * cos(turn), across * sin(turn), mu)
            lift = _about(spiral.along, 0.0, 0.0, height * spiral.depth)
            start = _into_period(container, plus(x, lift))
            home = settle(walls, start, home)
            own = events[min(int(abs(height) * len(events)), len(events) - 1)]
            _follow(start, direction, home, weights[i], 1.0, is_flat, container, walls, radii, own)


@inline
def _about(axis: int, first: float, second: float, along: float) -> Vector:
    """The vector with these parts across an axis, and along it."""
    if axis == 0:
        return along, first, second
    return (second, along, first) if axis == 1 else (first, second, along)


# Folded into its callers: as a call, with so many arrays to pass, a ray takes twice as long.
@inline
def _follow(
    x: Vector,
    direction: Vector,
    cell: int,
    weight: float,
    share: float,
    is_flat: bool,
    container: Container,
    walls: Walls,
    radii: Array,
    events: Array,
) -> None:
    """File the events of one ray from x, which is in `cell` and has this `weight`.

    `share` is the ray's solid angle, relative to the mean. At a distance t the ray is at
    origin + t direction, where the origin moves by a period at each periodic face.
    """
    t, leave = _span(container, x, direction, radii[len(radii) - 1])
    k = first_beyond(radii, t) if t > 0.0 else 0
    origin = x
    while t < leave:
        if t > 0.0:  # The ray has come in from outside, or through a periodic face.
            unwrapped = mix(1.0, x, t + _NUDGE, direction)
            wrapped = _into_period(container, unwrapped)
            origin = plus(x, minus(wrapped, unwrapped))
            cell = settle(walls, wrapped, cell)
        face = max(_next_face(container, origin, direction, leave), t + _NUDGE)
        while t < leave:
            stop, wall = _next_wall(walls, cell, origin, direction, face)
            _add_event(events, cell, k, weight, share, t * t * (1.0 if is_flat else t))
            t = max(stop, t)
            k = first_beyond(radii, t)
            _add_event(events, cell, k, weight, -share, t * t * (1.0 if is_flat else t))
            if wall == _NO_WALL:
                break
            cell = walls.beyond[wall]


@inline
def _add_event(events: Array, cell: int, k: int, weight: float, share: float, cube: float) -> None:
    """Add share x (r^3 - cube) to the cell, at radius k and all beyond it."""
    at_cell, at_radius = uint64(cell), uint64(k)
    cube *= share
    events[at_cell, at_radius, _WEIGHTED_RAYS] += share * weight
    events[at_cell, at_radius, _WEIGHTED_CUBES] += cube * weight
    events[at_cell, at_radius, _RAYS] += share
    events[at_cell, at_radius, _CUBES] += cube


@inline
def _span(container: Container, x: Vector, direction: Vector, reach: float) -> tuple[float, float]:
    """The distances, from 0 to `reach`, at which a ray enters and leaves the window."""
    if container.is_round:
        radius = container.halves[0]
        nearest = -dot(x, direction)  # where the ray comes closest to the centre
        half_chord = sqrt(max(nearest * nearest + radius * radius - dot(x, x), 0.0))
        return max(0.0, nearest - half_chord), min(reach, nearest + half_chord)
    enter, leave = 0.0, reach
    for axis in range(3):
        half = container.halves[axis]
        slowness = 1.0 / direction[axis]
        if container.wraps[axis]:  # Past half a period, another image is the nearest.
            leave = min(leave, half * abs(slowness))
        else:
            to_low = (-half - x[axis]) * slowness
            to_high = (half - x[axis]) * slowness
            enter = max(enter, min(to_low, to_high))
            leave = min(leave, max(to_low, to_high))
    return enter, leave


@inline
def _next_face(container: Container, origin: Vector, direction: Vector, limit: float) -> float:
    """The distance at which a ray meets a periodic face, or `limit` if that is less."""
    for axis in range(3):
        speed = direction[axis]
        if container.wraps[axis] and speed != 0.0:
            face = copysign(container.halves[axis], speed)
            limit = min(limit, (face - origin[axis]) / speed)
    return limit


@inline
def _next_wall(
    walls: Walls, cell: int, origin: Vector, direction: Vector, limit: float
) -> tuple[float, int]:
    """The distance at which a ray leaves `cell`, and by which wall; or `limit` and `_NO_WALL`."""
    first = _NO_WALL
    for wall in range(uint64(walls.starts[cell]), uint64(walls.starts[cell + 1])):
        normal = row(walls.planes, wall, 0)
        room = walls.planes[wall, 3] - dot(normal, origin)
        speed = dot(normal, direction)
        distance = room / speed
        # Written without branches, which the processor could not predict.
        is_nearer = (speed > 0.0) & (distance < limit)
        first = int(np.int64(wall)) if is_nearer else first
        limit = distance if is_nearer else limit
    return limit, first


@inline
def _face_clearance(container: Container, x: Vector) -> float:
    """The distance from x to the window's surface. It is negative outside."""
    halves = container.halves
    if container.is_round:
        return halves[0] - sqrt(dot(x, x))
    return min(halves[0] - abs(x[0]), halves[1] - abs(x[1]), halves[2] - abs(x[2]))


@inline
def _into_period(container: Container, x: Vector) -> Vector:
    """The image of x that lies between the faces of each periodic axis."""
    halves, wraps = container.halves, container.wraps
    return (
        _wrapped(x[0], 2.0 * halves[0]) if wraps[0] else x[0],
        _wrapped(x[1], 2.0 * halves[1]) if wraps[1] else x[1],
        _wrapped(x[2], 2.0 * halves[2]) if wraps[2] else x[2],
    )


@inline
def _wrapped(x: float, period: float) -> float:
    return x - period * np.floor(x / period + 0.5)


@inline
def _quaternion(spin: Vector) -> tuple[Vector, float]:
    """The vector and scalar parts of a unit quaternion, which is uniform if `spin` is."""
    first_radius = sqrt(1.0 - spin[0])
    second_radius = sqrt(spin[0])
    first_angle = 2 * pi * spin[1]
    second_angle = 2 * pi * spin[2]
    vector = (
        first_radius * sin(first_angle),
        first_radius * cos(first_angle),
        second_radius * sin(second_angle),
    )
    return vector, second_radius * cos(second_angle)


@inline
def _rotated(v: Vector, vector: Vector, scalar: float) -> Vector:
    """v turned by a unit quaternion: v + scalar w + vector x w, where w = 2 vector x v."""
    w = cross(plus(vector, vector), v)
    return plus(mix(1.0, v, scalar, w), cross(vector, w))
