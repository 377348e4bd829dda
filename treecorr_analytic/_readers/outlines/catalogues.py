"""Tells a catalogue of points, given in place of a window, from vertices or circles."""

import numpy as np

from ..._geometry.space import unit_vectors
from ..._support.arrays import Array

ADVICE = (
    "A random catalogue needs no window: give it as it is to process, or as rand_file_name in a "
    "config."
)
#: A shorter table is more likely a faulty outline than a catalogue.
FEWEST_POINTS = 30
# Scattered points show within this many sides, which keeps the test of every pair quick.
_TRIED_SIDES = 500
# A slip in the order of a ring's vertices makes a few crossings, and a valid ring has none.
_MOST_SLIPS = 10
# A side crosses another's line if both its ends are this far from it: far more than rounding, as
# a share of the ring's size or in radians.
_CLEARANCE = 1e-9
# In degrees. Dozens of circles this wide would cover most of the sky.
_WIDEST_USUAL_RADIUS = 10


def are_distances(radii: Array) -> bool:
    """Whether what could be the radii of circles on the sky are too large for that."""
    return len(radii) >= FEWEST_POINTS and bool(np.median(radii) > _WIDEST_USUAL_RADIUS)


def is_tangled(points: Array, on_sky: bool) -> bool:
    """Whether the ring through `points`, of shape (n, 2), crosses itself again and again."""
    if len(points) < FEWEST_POINTS:
        return False
    # The side that closes the ring comes first, since it is the one that crosses sorted points.
    path = np.vstack([points[-1:], points[:_TRIED_SIDES]])
    if on_sky:
        vectors = unit_vectors(*path.T).T
    else:
        # Planes through these vectors and the origin are the plane's lines.
        scaled = (path - path.mean(axis=0)) / (np.ptp(path, axis=0).max() or 1)
        vectors = np.column_stack([scaled, np.ones(len(path))])
    normals = np.cross(vectors[:-1], np.diff(vectors, axis=0))
    heights = normals @ vectors.T
    clearance = _CLEARANCE * np.linalg.norm(normals, axis=1, keepdims=True)
    left, right = heights > clearance, heights < -clearance
    # Two sides cross if one passes from left to right of the other, and that the opposite way.
    rightwards = left[:, :-1] & right[:, 1:]
    leftwards = right[:, :-1] & left[:, 1:]
    return int((rightwards & leftwards.T).sum()) > _MOST_SLIPS
