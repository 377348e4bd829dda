"""What sampled counts need to know of any region: how it is read, and where it may have pairs."""

import numpy as np
import scipy

from ..._geometry.centers import Centers
from ..._geometry.pixels.mask import Mask
from ..._geometry.scans.product import Scannable
from ..._geometry.space import SKY
from ..._support.arrays import Array
from ..._support.checks import DEGREE
from .. import choice
from ..parallels.discs import Reader
from ..parallels.running_sums import MaskReader
from ..parallels.scans import ScanReader

# The points that stand for a region's shape. No part of it is farther from them than the second
# number times the gap that nearly all of them have to their nearest neighbours.
_SHAPE_POINTS, _GAPS, _NEARLY_ALL = 4096, 2.0, 0.99


def area_of(region: Scannable) -> float:
    """In steradians."""
    return region.measure * DEGREE**2


def shares_of(region: Scannable, patches: Centers | None) -> Array:
    return np.ones(1) if patches is None else region.patch_fractions(patches)


def reader_of(region: Scannable) -> Reader:
    def make() -> Reader:
        if isinstance(region, Mask) and choice.reads_running_sums():
            return MaskReader(region)
        return ScanReader(region)

    return region.memory.recall("reader", make)


def may_have_pairs(first: Scannable | Array, second: Scannable, radii: Array) -> Array:
    """By bin, False only where there are surely none. The first may be unit vectors, (n, 3)."""
    own, gap = (
        (scipy.spatial.KDTree(first), 0.0) if isinstance(first, np.ndarray) else _shape(first)
    )
    other, other_gap = _shape(second)
    gap += other_gap
    limits = np.array([radii[:-1] - gap, radii[1:] + gap])
    within = own.count_neighbors(other, np.maximum(limits, 0.0).ravel()).reshape(2, -1)
    return (within[1] > within[0] * (limits[0] > 0)) & (np.diff(radii) > 0)


def _shape(region: Scannable) -> tuple["scipy.spatial.KDTree", float]:
    """Some of its points, and a chord within which they come to all of it."""

    def make() -> tuple["scipy.spatial.KDTree", float]:
        points = SKY.from_user(region.sample(_SHAPE_POINTS, np.random.default_rng(0)).T).T
        tree = scipy.spatial.KDTree(points)
        return tree, _GAPS * float(np.quantile(tree.query(points, 2)[0][:, 1], _NEARLY_ALL))

    return region.memory.recall("shape", make)
