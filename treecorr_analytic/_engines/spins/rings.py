"""A field's sums in rings, with their variances: sampled about each source, or on meshes."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.labels import npatch_of
from ..._geometry.pixels.mask import Mask
from ..._geometry.pixels.submeshes import TILE_ROWS, Mesh, groups, spread
from ..._geometry.scans.product import Scannable, factors_of
from ..._support.arrays import Array
from ..._support.workers import Workers
from ..choice import meshes_take_ring
from ..errors import Method
from ..meshes.rasters import Raster
from ..meshes.soft_edges import SUMS_PER_EDGE, SoftEdges, bins_of, edge_variances
from ..meshes.spin_pairs import spin_histogram
from .located import Located
from .resolution import Resolution, ring_areas
from .samples import Samples

# Meshes have from 128 to 2^20 columns, with two for each doubling, so that patches share them.
_COLUMNS = 2 * np.round(2 ** np.arange(6, 19.5, 0.5)).astype(np.int64)
# The last steps of a softened edge hold under 1e-10 of it, which a field does not need.
_SPARED_STEPS = 2.5
# Finding a point among arcs is worth this many look-ups of a pixel.
_AMONG_ARCS = 12
# The sources of one task lie within so many rows and columns. Long rows share their phases.
_TASK_NODES = np.array([[128], [2048]])
# The region's mean over a ring is taken about so many sources, from so many points each.
_MEAN_SOURCES, _MEAN_POINTS = 128, 8


class RingSums(NamedTuple):
    """With the rings last."""

    #: By patch.
    sums: Array
    #: The variance of their total, and that which the promised randoms would leave.
    own: Array
    noise: Array
    methods: Array


class _Run(NamedTuple):
    """Rings that are summed together."""

    tasks: list[Callable[[], Array]]
    #: From the total of the tasks.
    result: Callable[[Array], RingSums]


def ring_sums(
    region: Scannable,
    located: Located,
    edges: Array,
    resolution: Resolution,
    centers: Centers | None,
    workers: Workers,
) -> RingSums:
    """`edges` are distinct angles, up to 90 degrees."""
    runs = [
        _meshed(region, located, own, resolution, centers, mesh)
        if mesh
        else _sampled(region, located, own, resolution, centers)
        for own, mesh in _plan(region, located, edges, resolution)
    ]
    # One patch has few tasks in each run, so all runs share the threads. The long ones go first.
    tasks = [(number, task) for number, run in enumerate(runs) for task in run.tasks][::-1]
    totals = [np.zeros(())] * len(runs)
    for (number, _), found in zip(tasks, workers.map(lambda t: t[1](), tasks), strict=True):
        totals[number] = totals[number] + found
    parts = [run.result(total) for run, total in zip(runs, totals, strict=True)]
    return RingSums(*(np.hstack(column) for column in zip(*parts, strict=True)))


def _sampled(
    region: Scannable,
    located: Located,
    edges: Array,
    resolution: Resolution,
    centers: Centers | None,
) -> _Run:
    samples = Samples(region, located.neighbours_together(), edges, resolution.points(edges))
    own = samples.variances(resolution)
    noise = _unit_noise(region, located, edges, resolution) * located.power / resolution.randoms
    methods = np.full(len(own), Method.RINGS)
    return _Run(samples.tasks(centers), lambda sums: RingSums(sums, own, noise, methods))


def _meshed(
    region: Scannable,
    located: Located,
    edges: Array,
    resolution: Resolution,
    centers: Centers | None,
    mesh: Mesh,
) -> _Run:
    parallels = resolution.parallels(mesh.step)
    raster = Raster(region, centers, mesh, parallels, resolution.mean_density)
    soft_edges = SoftEdges(2 * np.sin(edges / 2) / mesh.step)

    reach = soft_edges.reach - _SPARED_STEPS

    def task(members: Array) -> Array:
        """Edge sums by patch."""
        some = located.taken(members)
        field = spread(some.places(mesh), some.values, 0, 0)
        field = field._replace(values=field.values.astype(np.complex64))
        sums = np.zeros((npatch_of(centers), len(edges), SUMS_PER_EDGE), complex)
        for patch, window in raster.near(field, reach).items():
            slots = spin_histogram(mesh, window, field, located.spin, reach)
            sums[patch] = soft_edges.sums(np.pad(slots, (0, soft_edges.slot_count - len(slots))))
        return sums * (resolution.mean_density * mesh.step**2)

    def result(edge_sums: Array) -> RingSums:
        widths = np.diff(edges)
        # Sources within a ring's width of each other see the same randoms, and the same parallels.
        power = located.joint_power(max(widths.min(), mesh.step))
        noise = _unit_noise(region, located, edges, resolution) * power
        at_edges = edge_variances(edge_sums.sum(axis=0))
        # The errors of two edges largely cancel if they are less than a step apart.
        own = (at_edges[1:] + at_edges[:-1]) * np.minimum(widths / mesh.step, 1.0)
        own += noise * resolution.variance_of_parallels(mesh.step / parallels)
        methods = np.full(len(own), Method.MESHES)
        return RingSums(bins_of(edge_sums), own, noise / resolution.randoms, methods)

    places = located.places(mesh)
    down, along = ((places - places.min(axis=1, keepdims=True)) / _TASK_NODES).astype(np.int64)
    parts = groups(down * (along.max() + 1) + along)
    return _Run([partial(task, members) for _, members in parts], result)


def _unit_noise(region: Scannable, located: Located, edges: Array, resolution: Resolution) -> Array:
    """By ring, the variance that one random point in a steradian leaves for a source of power 1."""
    density, counts = resolution.mean_density, np.full(len(edges) - 1, _MEAN_POINTS)
    sources = resolution.trials(_MEAN_SOURCES, len(located.values))
    moments = Samples(region, located._replace(spin=0), edges, counts).moments(sources)
    # One more point than was seen might have fallen in the region.
    filled = moments.real.sum(axis=0) + density * ring_areas(edges) / counts
    return density * filled / sources


def _plan(
    region: Scannable, located: Located, edges: Array, resolution: Resolution
) -> Iterator[tuple[Array, Mesh | None]]:
    """In order, the edges of rings that are summed together, and their mesh if they have one."""
    meshes = (-2 * np.pi / _COLUMNS).searchsorted(-resolution.steps(edges))
    per_point = sum(1 if isinstance(f.region, Mask) else _AMONG_ARCS for f in factors_of(region))
    look_ups = resolution.points(edges).cumsum() * float(per_point * len(located.values))
    sine = float(np.sin(located.colatitudes).mean())

    def octave_of(ring: int) -> int | None:
        """Rings share a mesh if their steps are in one octave. It is None if they are sampled."""
        if meshes[ring] == len(_COLUMNS):
            return None
        step = 2 * math.pi / _COLUMNS[meshes[ring]]
        # A lone source costs about a tile of the raster, and columns crowd towards a pole.
        area = min(located.area_within(edges[ring + 1] + TILE_ROWS / 2 * step), resolution.area)
        nodes = area / step**2 / max(sine, step)
        return meshes[ring] // 2 if meshes_take_ring(look_ups[ring], nodes) else None

    for octave, members in itertools.groupby(range(len(meshes)), octave_of):
        rings = list(members)
        mesh = None if octave is None else Mesh(int(_COLUMNS[meshes[rings].max()]))
        yield edges[rings[0] : rings[-1] + 2], mesh
