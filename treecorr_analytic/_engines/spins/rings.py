"""A field's sums in rings, with their variances: sampled about each source, or on meshes."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.pixels.mask import Mask
from ..._geometry.scans.product import Scannable, factors_of, scanner_of
from ..._support.arrays import Array
from ..._support.workers import Workers
from ..choice import meshes_take_ring
from ..errors import Method
from ..meshes.soft_edges import bins_of, edge_variances
from .located import Located
from .meshes import mesh_tasks, node_count
from .rasters import Raster
from .resolution import Resolution, ring_areas
from .samples import MEAN_POINTS, mean_densities, sample_tasks, sample_variances

# Meshes have from 64 to 2^26 columns, with two for each doubling, so that patches share them.
_COLUMNS = 2 * np.round(2 ** np.arange(5, 25.5, 0.5)).astype(np.int64)
# A softened edge has to clear the source, where the phase is singular, by this many steps.
_LEAST_STEPS = 6
# Rings share a mesh over this factor in radius.
_MESH_RANGE = 4
# Finding a point among arcs is worth this many look-ups of a pixel.
_AMONG_ARCS = 12
# The sources' extent is judged from so many of them.
_SURVEYED = 4096


class RingSums(NamedTuple):
    """With the rings last."""

    #: By patch.
    sums: Array
    #: The variance of their total, and that which the promised randoms would leave.
    own: Array
    noise: Array
    methods: Array
    #: Whether the region was seen there.
    is_reached: Array


class _Run(NamedTuple):
    """Rings that are summed together."""

    rings: slice
    edges: Array
    #: Of their mesh, or 0 if they are sampled.
    columns: int


def ring_sums(
    region: Scannable,
    located: Located,
    edges: Array,
    resolution: Resolution,
    centers: Centers | None,
    workers: Workers,
) -> RingSums:
    """`edges` are distinct angles, up to 90 degrees."""
    typical = resolution.mean_density
    densities = mean_densities(region, located, edges)
    # One randomly placed point in a steradian leaves this variance for each unit of power.
    areas = ring_areas(edges) * (densities + typical / MEAN_POINTS) * typical
    runs = list(_runs(region, located, edges, resolution))
    totals = _totals(region, located, runs, resolution, centers, workers)
    parts = []
    for run, total in zip(runs, totals, strict=True):
        if run.columns:
            step, widths = 2 * math.pi / run.columns, np.diff(run.edges)
            # Sources within a ring's width of each other see the same randoms, and the same lines.
            unit_noise = areas[run.rings] * located.joint_power(max(widths.min(), step))
            at_edges = edge_variances(total.sum(axis=0))
            # The errors of two edges largely cancel if they are less than a step apart.
            own = (at_edges[1:] + at_edges[:-1]) * np.minimum(widths / step, 1.0)
            own += unit_noise * resolution.variance_of_lines(step)
            sums, method = bins_of(total), Method.MESHES
        else:
            unit_noise = areas[run.rings] * located.power
            own = sample_variances(region, located, run.edges, resolution)
            sums, method = total, Method.RINGS
        parts.append((sums, own, unit_noise / resolution.randoms, np.full(len(own), method)))
    sums, own, noise, methods = (np.hstack(column) for column in zip(*parts, strict=True))
    return RingSums(sums, own, noise, methods, (densities > 0) | sums.any(axis=0))


def _totals(
    region: Scannable,
    located: Located,
    runs: list[_Run],
    resolution: Resolution,
    centers: Centers | None,
    workers: Workers,
) -> list[Array]:
    """Of each run's tasks. One patch has few in each run, so all runs share the threads."""
    tasks = []
    for number, (_, edges, columns) in enumerate(runs):
        if columns:
            lines = resolution.lines_per_step(2 * math.pi / columns)
            raster = Raster(region, centers, columns, lines, resolution.mean_density)
            own = mesh_tasks(raster, located, edges)
        else:
            own = sample_tasks(region, located, edges, resolution.points(edges), centers)
        tasks += [(number, task) for task in own]
    tasks.reverse()  # The long ones go first.
    totals = [np.zeros(())] * len(runs)
    for (number, _), found in zip(tasks, workers.map(lambda t: t[1](), tasks), strict=True):
        totals[number] = totals[number] + found
    return totals


def _runs(
    region: Scannable, located: Located, edges: Array, resolution: Resolution
) -> Iterator[_Run]:
    """They hold each ring once, in order."""
    least_steps = _LEAST_STEPS * resolution.refinement ** (1 / 3)
    largest_steps = np.minimum(resolution.steps(edges), edges[:-1] / least_steps)
    meshes = (-2 * np.pi / _COLUMNS).searchsorted(-largest_steps)
    per_point = sum(1 if isinstance(f.region, Mask) else _AMONG_ARCS for f in factors_of(region))
    look_ups = resolution.points(edges).cumsum() * float(per_point * len(located.values))
    scanner, some = scanner_of(region), located.spaced(_SURVEYED)

    def range_of(ring: int) -> int | None:
        """Its number among the `_MESH_RANGE`s from the last edge, or None if it is sampled."""
        inner, outer = edges[ring : ring + 2]
        if meshes[ring] == len(_COLUMNS) or outer > _MESH_RANGE * inner:
            return None
        nodes = node_count(scanner, some, 2 * math.pi / _COLUMNS[meshes[ring]], outer)
        if not meshes_take_ring(look_ups[ring], nodes):
            return None
        return int(math.log(edges[-1] / outer, _MESH_RANGE))

    for number, members in itertools.groupby(range(len(meshes)), range_of):
        own = list(members)
        columns = 0 if number is None else int(_COLUMNS[meshes[own].max()])
        yield _Run(slice(own[0], own[-1] + 1), edges[own[0] : own[-1] + 2], columns)
