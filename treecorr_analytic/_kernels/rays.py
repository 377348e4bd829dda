"""How the volume about a point divides among patches, in a cuboid or a sphere.

Rays are followed exactly from cell to cell, so only their directions are sampled.
"""

from math import cos, pi, sin, sqrt

import numpy as np

from .arcs import Vector, cross, dot, minus, mix, row
from .jit import Array, inline, kernel

#: Where each cell's run of walls starts; each wall's other cell; and its plane n.x <= d as (n, d).
Walls = tuple[Array, Array, Array]


@inline
def _settle(walls: Walls, x: Vector, cell: int) -> int:
    """The cell that holds x, found by stepping through violated walls."""
    starts, others, planes = walls
    wall = starts[cell]
    while wall < starts[cell + 1]:
        if dot(row(planes, wall, 0), x) > planes[wall, 3] + 1e-13:
            cell = others[wall]
            wall = starts[cell]
        else:
            wall += 1
    return cell


@kernel
def find_cells(walls: Walls, points: Array) -> tuple[Array, Array]:
    """The cell of each column of `points`, and the distance to its nearest wall."""
    cells, clearances, cell = np.empty(points.shape[1], np.int64), np.empty(points.shape[1]), 0
    for i in range(len(cells)):
        x, least = (points[0, i], points[1, i], points[2, i]), np.inf
        cells[i] = cell = _settle(walls, x, cell)
        for wall in range(walls[0][cell], walls[0][cell + 1]):
            least = min(least, walls[2][wall, 3] - dot(row(walls[2], wall, 0), x))
        clearances[i] = least
    return cells, clearances


@inline
def _span(box: Array, round_: bool, x: Vector, u: Vector, reach: float) -> tuple[float, float]:
    """Where a ray enters and leaves the window; a periodic axis ends half a period away."""
    enter, leave = 0.0, reach
    if round_:
        b, radius = dot(x, u), box[0, 1]
        root = sqrt(max(b * b + radius * radius - dot(x, x), 0.0))
        return max(enter, -b - root), min(leave, root - b)
    for axis in range(3):
        per = 1.0 / u[axis]
        if box[axis, 2] > 0.0:
            leave = min(leave, box[axis, 1] * abs(per))
        else:
            a, b = (box[axis, 0] - x[axis]) * per, (box[axis, 1] - x[axis]) * per
            enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
    return enter, leave


@inline
def _wrapped(box: Array, x: Vector, axis: int) -> float:
    side = 2.0 * box[axis, 1]
    return x[axis] - side * np.floor(x[axis] / side + 0.5) if box[axis, 2] > 0.0 else x[axis]


@inline
def _rotated(v: Vector, axis: Vector, scalar: float) -> Vector:
    twice = cross(mix(2.0, axis, 0.0, v), v)
    return mix(1.0, mix(1.0, v, scalar, twice), 1.0, cross(axis, twice))


@kernel
def cell_volumes(
    points: Array,
    weights: Array,
    spins: Array,
    directions: Array,
    box: Array,
    round_: bool,
    walls: Walls,
    radii: Array,
) -> Array:
    """Weight x volume within each radius, by (unit weights?, cell, radius).

    Coordinates are centred on the window, which is `box` or, if `round_`, the ball within it. Each
    point turns `directions` by the rotation that its three `spins`, in [0, 1), stand for.
    """
    starts, others, planes = walls
    count, home = len(radii), 0
    # Each end of a stretch, at t, adds or takes (r^3 - t^3) at every radius beyond it.
    events = np.zeros((len(starts) - 1, count + 1, 4))
    for i in range(points.shape[1]):
        x = points[0, i], points[1, i], points[2, i]
        a, b = sqrt(1.0 - spins[i, 0]), sqrt(spins[i, 0])
        first, second = 2 * pi * spins[i, 1], 2 * pi * spins[i, 2]
        axis, scalar = (a * sin(first), a * cos(first), b * sin(second)), b * cos(second)
        for ray in range(len(directions) if weights[i] != 0.0 else 0):
            u = _rotated(row(directions, ray, 0), axis, scalar)
            t, leave = _span(box, round_, x, u, radii[count - 1])
            k, cell, fresh, start = 0, home, True, x
            while t < leave:
                if fresh:  # At the start, and after passing through a periodic face.
                    here = mix(1.0, x, t + 1e-12, u)
                    there = _wrapped(box, here, 0), _wrapped(box, here, 1), _wrapped(box, here, 2)
                    start, cell = mix(1.0, x, 1.0, minus(there, here)), _settle(walls, there, cell)
                    home, face = cell if t == 0.0 else home, leave
                    for d in range(3):
                        if box[d, 2] > 0.0 and u[d] != 0.0:
                            face = min(face, (box[d, int(u[d] > 0.0)] - start[d]) / u[d])
                    face = max(face, t + 1e-12)
                top, bottom, beyond = face, 1.0, -1
                for wall in range(starts[cell], starts[cell + 1]):
                    normal = row(planes, wall, 0)
                    room, speed = planes[wall, 3] - dot(normal, start), dot(normal, u)
                    if (speed > 1e-300) & (room * bottom < top * speed):
                        top, bottom, beyond = room, speed, wall
                stop = max(top / bottom, t)
                for at, sign in ((t, 1.0), (stop, -1.0)):
                    while k < count and radii[k] <= at:
                        k += 1
                    events[cell, k, 0] += sign * weights[i]
                    events[cell, k, 1] += sign * weights[i] * at * at * at
                    events[cell, k, 2] += sign
                    events[cell, k, 3] += sign * at * at * at
                t, fresh, cell = stop, beyond < 0, cell if beyond < 0 else others[beyond]
    out = np.empty((2, len(events), count))
    for cell in range(len(events)):
        for kind in range(2):
            rays = cubes = 0.0
            for k in range(count):
                rays, cubes = (
                    rays + events[cell, k, 2 * kind],
                    cubes + events[cell, k, 2 * kind + 1],
                )
                out[kind, cell, k] = (rays * radii[k] ** 3 - cubes) * 4 * pi / (3 * len(directions))
    return out
