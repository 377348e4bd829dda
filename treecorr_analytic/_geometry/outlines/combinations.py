"""Unions, intersections and differences of outlines."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from ..._support import checks
from ..._support.arrays import Array
from ..space import Space
from . import arc_tables, figures, overlay
from .arc_tables import CENTRE, RADIUS
from .border import Border
from .meetings import REACH
from .outline import Bordered, Outline

# A region less than this many tolerances across is only rounding.
_LEAST_WIDTH = 100
# In degrees. A smaller cap lies within the ball about its own circle, as a flat disc does.
_SMALL_CAP = 40
# Balls are surely apart if they stay so when they grow by this factor, and by this many
# tolerances. Growing too much only costs a further overlay.
_BALL_GROWTH = 1.001
_BALL_MARGIN = 10 * REACH
# The layer of a part that touches no other.
_ALONE = -1
# Balls whose neighbours are listed at a time. Where all overlap, each list names them all.
_BATCH = 256


def combined_outline(symbol: str, parts: Sequence[Bordered]) -> Outline | None:
    """In the units of the first part, or None if nothing is left. ``&`` and ``-`` take two."""
    space = parts[0].space
    if symbol == "|":
        border = _any_of(*_gathered(parts))
    else:
        combine = overlay.both if symbol == "&" else overlay.without
        border = combine(*(_border_in(space, part) for part in parts))
    if not border.area > (_LEAST_WIDTH * border.tolerance) ** 2:
        return None
    return Outline(space, lambda: border)


def _border_in(space: Space, part: Bordered) -> Border:
    factor = part.space.to_treecorr / space.to_treecorr
    return part.border.moved(part.border.origin * factor, factor)


def _gathered(parts: Sequence[Bordered]) -> tuple[Border, Array, Array]:
    """All the arcs about the first part's origin, each arc's part, and a ball about each part.

    Discs are built together, and are numbered last.
    """
    space = parts[0].space
    largest = _SMALL_CAP if space.is_sky else np.inf
    borders, discs, scales = [parts[0].border], [], []
    for part in parts[1:]:
        if part.disc is not None and part.disc[-1] < largest:
            discs.append(part.disc)
            scales.append(part.space.to_treecorr)
        else:
            borders.append(_border_in(space, part))
    arc_counts = [len(border.arcs) for border in borders] + [1] * len(discs)
    checks.within_limit("The union", sum(arc_counts), "sides", checks.USE_A_MASK)
    origin = borders[0].origin
    balls = np.array([border.enclosure for border in borders])
    balls[:, CENTRE] += [border.origin - origin for border in borders]
    if discs:
        table = np.array(discs) * (np.array(scales) / space.to_treecorr)[:, np.newaxis]
        circles = (
            figures.cap_borders(table) if space.is_sky else figures.circle_borders(table, origin)
        )
        borders.append(circles)
        balls = np.vstack([balls, arc_tables.balls(circles.arcs)])
    return _side_by_side(borders), np.repeat(np.arange(len(balls)), arc_counts), balls


def _any_of(everything: Border, part_of_arc: Array, balls: Array) -> Border:
    """The union. Parts that lie apart share a layer, so only a few overlays are needed."""
    layer_of = _assign_layers(balls, everything.tolerance)
    layer_of_arc = layer_of[part_of_arc]
    layers = [everything.only(layer_of_arc == layer) for layer in range(layer_of.max() + 1)]
    while len(layers) > 1:  # In pairs, so that no arc goes through more than log2(layers) overlays.
        merged = [overlay.either(a, b) for a, b in zip(layers[::2], layers[1::2], strict=False)]
        layers = merged + layers[2 * len(merged) :]
    if not (layer_of == _ALONE).any():
        return layers[0]
    return _side_by_side([everything.only(layer_of_arc == _ALONE), *layers])


def _assign_layers(balls: Array, tolerance: float) -> Array:
    """For each ball, the lowest layer in which it touches no other, or `_ALONE`."""
    centres = balls[:, CENTRE]
    radii = balls[:, RADIUS] * _BALL_GROWTH + _BALL_MARGIN * tolerance
    # Twice a ball's radius reaches every smaller one that it touches, so the small ones go first.
    search = scipy.spatial.cKDTree(centres, balanced_tree=False)
    crowded = np.flatnonzero(search.query_ball_point(centres, 2 * radii, return_length=True) > 1)
    crowded = crowded[np.argsort(radii[crowded], kind="stable")]
    batches = np.split(crowded, range(_BATCH, len(crowded), _BATCH))
    neighbours = itertools.chain.from_iterable(
        search.query_ball_point(centres[batch], 2 * radii[batch]) for batch in batches
    )
    layer_of = np.zeros(len(balls), dtype=int)
    layer_of[crowded] = _ALONE  # until their turn
    is_touched = np.zeros(len(balls), dtype=bool)
    for i, listed in zip(crowded.tolist(), neighbours, strict=True):
        near = np.array(listed)
        gaps = np.linalg.norm(centres[near] - centres[i], axis=1)
        touching = near[(gaps < radii[near] + radii[i]) & (near != i)]
        is_touched[touching] = True
        is_touched[i] |= len(touching) > 0
        taken = set(layer_of[touching].tolist())
        layer_of[i] = min(set(range(len(taken) + 1)) - taken)
    return np.where(is_touched, layer_of, _ALONE)


def _side_by_side(borders: Sequence[Border]) -> Border:
    """All the arcs, about the first border's origin. If they lie apart, that is their union."""
    first = borders[0]
    moved = [border.moved(first.origin) for border in borders]
    arcs = np.vstack([border.arcs for border in moved])
    labels = np.vstack([border.labels for border in moved])
    magnitude = max(border.magnitude for border in moved)
    return replace(first, arcs=arcs, labels=labels, magnitude=magnitude, fill=0)
