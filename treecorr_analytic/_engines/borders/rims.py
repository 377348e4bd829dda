"""The share of a small circle that each label holds, found without any swept angle."""

import numpy as np

from ..._geometry.jumps.border import densities_at
from ..._geometry.outlines.arc_tables import UP, cross, unit
from ..._geometry.outlines.arc_tree import touching
from ..._geometry.outlines.arcs import LEFT, MIDDLE, TURN
from ..._geometry.outlines.border import Border
from ..._support.arrays import Array
from .arc_pairs import OFF_MIDDLE

# Azimuths start from this direction, which is along neither axis, as borders often are.
_SLANT = np.array([0.8, 0.6, 0.0])


def rim_shares(border: Border, points: Array, radius: float) -> Array:
    """By (point, label), for the circles of one `radius` about `local` points, (3, n).

    Each circle is cut wherever an arc may cross it, and one place on each piece is located.
    A piece counts by its density.
    """
    centres = points.T
    count = len(centres)
    axes = _rim_axes(centres, radius, border.sphere)
    balls = np.empty((count, 4))
    balls[:, :3] = centres
    balls[:, 3] = radius
    rows, arcs = touching(border.tree, balls, 0.0)
    crossings = _crossing_azimuths(border.tree.arcs[arcs], centres[rows], axes[:, rows], radius)

    circles = np.append(np.tile(rows, 2), np.tile(np.arange(count), 2))
    azimuths = np.append(crossings, np.repeat([0.0, 2 * np.pi], count))
    order = np.lexsort((azimuths, circles))
    circles, azimuths = circles[order], azimuths[order]
    is_piece = circles[1:] == circles[:-1]
    circles = circles[1:][is_piece]
    widths = np.diff(azimuths)[is_piece]

    samples = (azimuths[:-1][is_piece] + OFF_MIDDLE * widths)[:, np.newaxis]
    down, first, second = axes[:, circles]
    places = centres[circles] + (down + np.cos(samples) * first + np.sin(samples) * second)
    labels, _ = border.locate(places.T)
    shares = np.zeros((count, border.cells + 1))
    np.add.at(shares, (circles, labels), densities_at(border, places.T) * widths / (2 * np.pi))
    return shares


def _rim_axes(centres: Array, radius: float, sphere: float) -> Array:
    """(down, first, second), (3, n, 3): a rim is centre + down + first cos a + second sin a."""
    if sphere:  # Start from a direction that is at least 30 degrees from the centre.
        up = centres
        toward = np.where(np.abs(centres[:, 2:]) > 0.5, _SLANT, UP)
    else:
        up = np.broadcast_to(UP, centres.shape)
        toward = _SLANT
    sink = 0.5 * sphere * radius**2  # 1 - cos of the radius as an angle
    sine = radius * np.sqrt(1 - 0.5 * sink)
    first = sine * unit(toward - (toward * up).sum(axis=1, keepdims=True) * up)
    return np.array([-sink * up, first, cross(up, first)])


def _crossing_azimuths(arcs: Array, centres: Array, axes: Array, radius: float) -> Array:
    """Where each rim crosses its arc's full circle, or else comes nearest; (2, n), in [0, 2 pi].

    There `arcs.side` is 0. Along a rim it is mean + x cos a + y sin a.
    """
    offsets = centres - arcs[:, MIDDLE]
    turns = arcs[:, TURN]
    gradients = arcs[:, LEFT] - turns[:, np.newaxis] * offsets
    down, x, y = (axes * gradients).sum(axis=2)
    squares = (offsets * offsets).sum(axis=1) + radius**2
    mean = (arcs[:, LEFT] * offsets).sum(axis=1) - 0.5 * turns * squares + down
    leftmost = np.arctan2(y, x)
    spread = np.arctan2(np.sqrt(np.maximum(x * x + y * y - mean * mean, 0.0)), -mean)
    return np.array([leftmost - spread, leftmost + spread]) % (2 * np.pi)
