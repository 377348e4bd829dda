"""Patch centres: finding the nearest, and making balanced ones."""

from functools import cached_property

import numpy as np
import scipy

from .._support.arrays import Array

# Relative to their size: centres this close are the same, and a point this near to the border
# between two cells may be in either, since its coordinates may have been saved as float32.
_SAME, _EITHER_SIDE = 1e-12, 3e-7
# K-means starts from equal parts, and barely moves after this many rounds.
_ROUNDS = 30
# K-means of one connected field keeps its patches within this factor of their mean.
_UNEVEN = 1.5


class Centers:
    """Patches that hold what is nearest to each row of `points`, in kernel coordinates."""

    def __init__(self, points: Array) -> None:
        self.points = points
        self._size = np.abs(points).max()
        self._tree = scipy.spatial.cKDTree(points)

    def __len__(self) -> int:
        return len(self.points)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Centers) and np.array_equal(self.points, other.points)

    def __hash__(self) -> int:
        return hash(self.points.tobytes())

    def repeated(self) -> tuple[int, int] | None:
        """The numbers of the first two centres that coincide, if any do."""
        return min(self._tree.query_pairs(_SAME * self._size), default=None)

    def nearest(self, block: Array) -> Array:
        """The patch of each column."""
        return self._tree.query(block.T)[1]

    def of_groups(self, points: Array, reach: float) -> Array:
        """The same for (axis, group, member), where members are within `reach` of the first."""
        squares = np.square(points[:, :, :1] - self.points.T[:, np.newaxis]).sum(axis=0)
        is_rival = np.sqrt(squares) <= np.sqrt(squares.min(axis=1, keepdims=True)) + 2 * reach
        patches = squares.argmin(axis=1)[:, np.newaxis].repeat(points.shape[2], axis=1)
        is_cut = is_rival.sum(axis=1) > 1
        rivals = np.flatnonzero(is_rival[is_cut].any(axis=0))
        if len(rivals):
            cut = points[:, is_cut].reshape(len(points), -1).T
            squares = scipy.spatial.distance.cdist(cut, self.points[rivals], "sqeuclidean")
            patches[is_cut] = rivals[squares.argmin(axis=1)].reshape(-1, points.shape[2])
        return patches

    def count_misplaced(self, block: Array, patches: int | Array) -> int:
        """How many columns are clearly nearer to some other centre than to that of `patches`."""
        to_own = np.linalg.norm(block.T - self.points[patches], axis=1)
        doubtful = to_own > self._to_rivals[patches] / 2
        to_nearest = self._tree.query(block.T[doubtful])[0]
        return int(np.count_nonzero(to_own[doubtful] > to_nearest + _EITHER_SIDE * self._size))

    @cached_property
    def _to_rivals(self) -> Array:
        """From each centre to the nearest other."""
        return self._tree.query(self.points, k=2)[0][:, 1]


def balanced_centers(points: Array, count: int, on_sphere: bool) -> Array:
    """K-means of rows of uniform `points`, started from a split into equal parts.

    K-means cannot carry a centre from one field to another. So while the patches are uneven, the
    centre of the smallest is moved to share the largest.
    """
    centers, patches = _k_means(points, np.array(_bisect(points, count)), on_sphere)
    for _ in range(count):
        sizes = np.bincount(patches, minlength=count)
        if sizes.mean() / _UNEVEN < sizes.min() and sizes.max() < sizes.mean() * _UNEVEN:
            break
        trial = centers.copy()
        trial[[sizes.argmin(), sizes.argmax()]] = _bisect(points[patches == sizes.argmax()], 2)
        trial, trial_patches = _k_means(points, trial, on_sphere)
        if sizes.all() and np.bincount(trial_patches, minlength=count).var() >= sizes.var():
            break
        centers, patches = trial, trial_patches
    return centers


def _k_means(points: Array, start: Array, on_sphere: bool) -> tuple[Array, Array]:
    """The centres, and the patch of each point."""

    def projected(centers: Array) -> Array:
        return centers / np.linalg.norm(centers, axis=1, keepdims=True) if on_sphere else centers

    centers, count = projected(start), len(start)
    for _ in range(_ROUNDS):
        patches = scipy.spatial.cKDTree(centers).query(points)[1]
        sizes = np.bincount(patches, minlength=count)
        sums = np.column_stack([np.bincount(patches, column, count) for column in points.T])
        filled = sizes > 0
        centers[filled] = sums[filled] / sizes[filled, np.newaxis]
        centers = projected(centers)
    return centers, scipy.spatial.cKDTree(centers).query(points)[1]


def _bisect(points: Array, count: int) -> list[Array]:
    """The means of `count` equal parts, made by cutting across the widest axis."""
    if count == 1:
        return [points.mean(axis=0)]
    widest = points.var(axis=0).argmax()
    ordered = points[np.argsort(points[:, widest])]
    lower = count // 2
    cut = len(points) * lower // count
    return _bisect(ordered[:cut], lower) + _bisect(ordered[cut:], count - lower)
