"""A map and its patches on a series of meshes, or *levels*, each twice as coarse as the last."""

import math
from collections import defaultdict
from functools import partial

import numpy as np

from ..._support.arrays import Array
from ..._support.workers import Workers, spans
from .pixel_cells import Partition
from .pixel_map import PixelMap
from .pixel_points import lattice_places, pixel_points
from .submeshes import TILE_COLUMNS, TILE_ROWS, Mesh, Submesh, coarsened, groups, merged, spread

#: Pairs of nodes are followed to a chord of at most this many steps.
REACH = 42
# The finest step is this many pixels, for which Gauss's 2 x 2 points stand for a pixel well. A map
# with more than so many pixels gets a longer one, which bounds the cost of its pairs.
_FINEST_STEP, _MOST_PIXELS = 1.4, 2e6
# The reach has to stay clear of the sky's diameter, where the density of chords jumps.
_COARSEST_STEP = 1.8 / REACH
# Meshes do not pay for a small map, nor for one so scattered that its tiles are all but empty.
_LEAST_PIXELS, _MOST_NODES_PER_PIXEL, _FREE_TILES = 20_000, 8, 32
_GAUSS = 0.5 + np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]]) / math.sqrt(12)
# A pixel reaches this many of its sizes beyond its centre.
_PIXEL_RADIUS = 1.05
# Each quarter of a pixel that a patch's border may cut is shared out by a lattice of these points.
_BORDER_POINTS = 8
# A task's arrays stay within a few MB.
_TASK_PIXELS = 1 << 14


def meshes_for(pixel_map: PixelMap) -> list[Mesh]:
    """The levels of a map, from the finest. There are none if it does not suit them."""
    crowding = max(pixel_map.pixel_count / _MOST_PIXELS, 1.0)
    step = _FINEST_STEP * pixel_map.pixel_size * math.sqrt(crowding)
    if pixel_map.pixel_count < _LEAST_PIXELS or step > _COARSEST_STEP:
        return []
    halvings = int(math.log2(_COARSEST_STEP / step))
    coarsest = math.ceil(2 * math.pi / step / 2**halvings)
    meshes = [Mesh(coarsest << level) for level in range(halvings, -1, -1)]
    # Tiles that are missed by looking at only some pixels hold few of them.
    centres = _centres(pixel_map.nside, pixel_map.pixels[::_MOST_NODES_PER_PIXEL])
    tiles = len(np.unique(meshes[0].tiles(meshes[0].places(centres))))
    nodes = (tiles - _FREE_TILES) * TILE_ROWS * TILE_COLUMNS
    return meshes if nodes <= _MOST_NODES_PER_PIXEL * pixel_map.pixel_count / crowding else []


class Level:
    """Submeshes whose values add up to 1, and which of them are `near` each tile."""

    def __init__(self, mesh: Mesh, submeshes: list[Submesh]) -> None:
        self.mesh = mesh
        self.submeshes = submeshes
        #: The haversine of each difference in rows or columns.
        self.haversines = np.sin(np.arange(mesh.columns // 2 + 1) * mesh.step / 2) ** 2
        #: The sine of each row's colatitude. Negative rows count from the end.
        self.sines = np.sin(np.arange(mesh.columns) * mesh.step)
        # Coarsening lets a submesh spill up to twice as far beyond its tile as a point does.
        reach = 2 * math.asin(REACH * mesh.step / 2) + 4 * mesh.step
        near = defaultdict(list)
        for number, submesh in enumerate(submeshes):
            for tile in mesh.tiles_near(submesh, min(reach, math.pi)):
                near[tile].append(number)
        self.near = {tile: np.array(numbers) for tile, numbers in near.items()}
        self._boxes = np.array([(one.row, one.column, *one.values.shape) for one in submeshes]).T

    def partners(self, submesh: Submesh, reach: float) -> list[Submesh]:
        """Those that may have a node within a chord of `reach` steps of one of this one's."""
        mesh, numbers = self.mesh, self.near[submesh.tile]
        angle = 2 * math.asin(reach * mesh.step / 2)
        height, width = submesh.values.shape
        rows, columns, heights, widths = self._boxes[:, numbers]
        rows_apart = np.maximum(rows - submesh.row - height, submesh.row - rows - heights)
        eastward = (columns - submesh.column) % mesh.columns
        columns_apart = np.minimum(eastward - width, mesh.columns - eastward - widths)
        close = rows_apart <= angle / mesh.step
        close &= columns_apart <= mesh.columns_within(submesh, angle)
        return [self.submeshes[number] for number in numbers[close]]


def pyramid(
    pixel_map: PixelMap, meshes: list[Mesh], cells: Partition, workers: Workers
) -> list[Level]:
    """The map on each mesh. The patches' submeshes add up to the whole map's, but for rounding."""
    task = partial(_submeshes_of, pixel_map, meshes[0], cells)
    parts = workers.map(task, spans(pixel_map.pixel_count, _TASK_PIXELS))
    levels = [Level(meshes[0], merged(submesh for part in parts for submesh in part))]
    for mesh in meshes[1:]:
        finer = levels[-1]
        submeshes = workers.map(partial(coarsened, mesh=finer.mesh), finer.submeshes)
        levels.append(Level(mesh, merged(submeshes)))
    return levels


def _centres(nside: int, pixels: Array) -> Array:
    middle = np.full(len(pixels), 0.5)
    return pixel_points(nside, pixels, middle, middle)


def _submeshes_of(
    pixel_map: PixelMap, mesh: Mesh, cells: Partition, span: tuple[int, int]
) -> list[Submesh]:
    nside, pixels = pixel_map.nside, pixel_map.pixels[slice(*span)]
    quarters = pixels.repeat(4)
    u, v = np.tile(_GAUSS, len(pixels))
    places = mesh.places(pixel_points(nside, quarters, u, v))
    weights = pixel_map.values[slice(*span)].repeat(4)
    weights *= pixel_map.pixel_size**2 / pixel_map.area / 4
    patches = cells.homes(_centres(nside, pixels), _PIXEL_RADIUS * pixel_map.pixel_size).repeat(4)

    cut = np.flatnonzero(patches < 0)
    if len(cut):
        copies = cut.repeat(_BORDER_POINTS)
        _, fine_u, fine_v = lattice_places(_BORDER_POINTS, (0, len(copies)), seed=pixels[0] % 1024)
        fine_u = (np.round(u[copies]) + fine_u) / 2
        fine_v = (np.round(v[copies]) + fine_v) / 2
        # With a negative reach, every point has a home.
        homes = cells.homes(pixel_points(nside, quarters[copies], fine_u, fine_v), -1.0)
        whole = np.flatnonzero(patches >= 0)
        places = places.take(np.append(whole, copies), axis=1)
        weights = np.append(weights[whole], weights[copies] / _BORDER_POINTS)
        patches = np.append(patches[whole], homes)

    count = len(cells.fractions)
    return [
        spread(places.take(members, axis=1), weights[members], key % count, key // count)
        for key, members in groups(mesh.tiles(places) * count + patches)
    ]
