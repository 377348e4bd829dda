"""Weights on meshes that are even in colatitude and longitude, in a map's own frame.

A point is shared among 6 x 6 nodes by the weights of Lagrange's interpolation. So a smooth function
has the same sum over the nodes as over the points. Rows run on past the poles, where they are still
true directions. A *submesh* is a rectangle of nodes that holds one patch's points in one *tile*.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..._support.arrays import Array
from ..._support.jit import inline, kernel

#: A point reaches this many nodes to each side.
SPILL = 3
#: Rows and columns. Long rows suit vector units, and a pair of submeshes still fits in cache.
TILE_ROWS, TILE_COLUMNS = 64, 512


class Submesh(NamedTuple):
    """`values` start at the node (`row`, `column`). Columns are not wrapped."""

    patch: int
    tile: int
    row: int
    column: int
    values: Array

    def near(self, other: "Submesh", rows: int, columns: int) -> "Submesh | None":
        """Its part within so many rows and columns of the other, cut to what is not 0."""
        height, width = other.values.shape
        top, left = other.row - rows - self.row, other.column - columns - self.column
        bottom, right = top + height + 2 * rows, left + width + 2 * columns
        top, left, bottom, right = (max(end, 0) for end in (top, left, bottom, right))
        values = self.values[top:bottom, left:right]
        down, along = (np.flatnonzero(values.any(axis=axis)).tolist() for axis in (1, 0))
        if not down:
            return None
        values = values[down[0] : down[-1] + 1, along[0] : along[-1] + 1]
        return Submesh(
            self.patch, self.tile, self.row + top + down[0], self.column + left + along[0], values
        )

    def columns(self, first: int, count: int) -> Array:
        """Its values in a range of columns that overlaps it, with 0 beyond it."""
        values = np.zeros((len(self.values), count), self.values.dtype)
        start, skipped = max(self.column - first, 0), max(first - self.column, 0)
        part = self.values[:, skipped : skipped + count - start]
        values[:, start : start + part.shape[1]] = part
        return values


class Mesh(NamedTuple):
    """Node (i, j) is at colatitude i `step` and longitude j `step`."""

    columns: int

    @property
    def step(self) -> float:
        return 2 * math.pi / self.columns

    @property
    def tiles_around(self) -> int:
        return math.ceil(self.columns / TILE_COLUMNS)

    def places(self, own: Array) -> Array:
        """Rows of the fractional row and column of unit vectors (3, n)."""
        x, y, z = own
        places = np.array([np.arctan2(np.sqrt(x * x + y * y), z), np.arctan2(-y, -x) + np.pi])
        return places / self.step

    def tiles(self, places: Array) -> Array:
        """The number of the tile that holds each place."""
        down = (places[0] / TILE_ROWS).astype(np.int64)
        along = (places[1] / TILE_COLUMNS).astype(np.int64)
        return down * self.tiles_around + np.minimum(along, self.tiles_around - 1)

    def tiles_near(self, submesh: Submesh, reach: float) -> list[int]:
        """The tiles whose submeshes may have a node within the angle `reach` of this one's."""
        height, width = submesh.values.shape
        margin = reach / self.step + SPILL + 1
        top = max(int((submesh.row - margin) // TILE_ROWS), 0)
        bottom = int((submesh.row + height + margin) // TILE_ROWS)
        side = self.columns_within(submesh, reach) + SPILL + 1
        columns = np.arange(submesh.column - side, submesh.column + width + side) % self.columns
        along = np.flatnonzero(np.bincount(columns // TILE_COLUMNS))
        starts = np.arange(top, bottom + 1)[:, np.newaxis] * self.tiles_around
        return list((starts + along).ravel().tolist())

    def columns_within(self, submesh: Submesh, reach: float) -> int:
        """How far to the side the angle `reach` goes from any node of a submesh."""
        from_pole = (
            min(submesh.row, self.columns / 2 - submesh.row - len(submesh.values)) * self.step
        )
        if from_pole <= reach:
            return self.columns // 2
        return math.ceil(math.asin(math.sin(reach) / math.sin(from_pole)) / self.step)


def groups(keys: Array) -> Iterator[tuple[int, Array]]:
    """Each of the integers `keys`, in ascending order, with where it occurs."""
    if len(keys) == 0:
        return
    offsets = keys - keys.min()
    if offsets.max() < 1 << 16:  # numpy sorts 16-bit integers in linear time.
        offsets = offsets.astype(np.uint16)
    order = offsets.argsort(kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(offsets[order])) + 1):
        yield int(keys[members[0]]), members


def spread(places: Array, weights: Array, patch: int, tile: int) -> Submesh:
    """The submesh of one or more points."""
    row, column = (np.floor(places.min(axis=1)).astype(int) - SPILL + 1).tolist()
    last_row, last_column = (np.floor(places.max(axis=1)).astype(int) + SPILL).tolist()
    values = np.zeros((last_row - row + 1, last_column - column + 1), weights.dtype)
    _spread(places, weights, row, column, values)
    return Submesh(patch, tile, row, column, values)


def merged(submeshes: Iterable[Submesh]) -> list[Submesh]:
    """One submesh for each patch and tile."""
    alike = defaultdict(list)
    for submesh in submeshes:
        alike[submesh.patch, submesh.tile].append(submesh)
    return [added(parts) for parts in alike.values()]


def coarsened(submesh: Submesh, mesh: Mesh) -> Submesh:
    """A submesh of `mesh`, on the mesh with half as many columns."""
    down, along = divmod(submesh.tile, mesh.tiles_around)
    tile = down // 2 * Mesh(mesh.columns // 2).tiles_around + along // 2
    rows, columns = np.indices(submesh.values.shape).reshape(2, -1)
    places = np.array([rows + submesh.row, columns + submesh.column]) / 2
    return spread(places, submesh.values.ravel(), submesh.patch, tile)


def added(parts: list[Submesh]) -> Submesh:
    """Their sum, with the patch and tile of the first."""
    starts = np.array([(part.row, part.column) for part in parts])
    stops = starts + [part.values.shape for part in parts]
    corner = starts.min(axis=0)
    values = np.zeros(stops.max(axis=0) - corner, parts[0].values.dtype)
    for part, start, stop in zip(parts, starts - corner, stops - corner, strict=True):
        values[start[0] : stop[0], start[1] : stop[1]] += part.values
    return parts[0]._replace(row=int(corner[0]), column=int(corner[1]), values=values)


@inline
def _lagrange(t: float) -> tuple[float, float, float, float, float, float]:
    """The weights of nodes -2 to 3, for a point at t between nodes 0 and 1."""
    outer = (t + 2) * (t - 3)
    middle = (t + 1) * (t - 2)
    inner = t * (t - 1)
    return (
        middle * inner * (t - 3) * (-1 / 120),
        outer * inner * (t - 2) * (1 / 24),
        outer * middle * (t - 1) * (-1 / 12),
        outer * middle * t * (1 / 12),
        outer * inner * (t + 1) * (-1 / 24),
        middle * inner * (t + 2) * (1 / 120),
    )


@kernel
def _spread(places: Array, weights: Array, row: int, column: int, out: Array) -> None:
    for i in range(len(weights)):
        above, west = math.floor(places[0, i]), math.floor(places[1, i])
        down = _lagrange(places[0, i] - above)
        along = _lagrange(places[1, i] - west)
        top, left = above - SPILL + 1 - row, west - SPILL + 1 - column
        for j in range(2 * SPILL):
            share = weights[i] * down[j]
            for k in range(2 * SPILL):
                out[uint64(top + j), uint64(left + k)] += share * along[k]
