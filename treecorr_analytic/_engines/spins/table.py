"""Which way of summing a field suits which region."""

from typing import Any

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.labels import npatch_of
from ..._geometry.outlines.outline import Bordered
from ..._geometry.pixels.mask import Mask
from ..._geometry.points import Points
from ..._geometry.region import Region
from ..._geometry.scans.product import Product, Scannable
from ..._geometry.space import CONE
from ..._geometry.weighted import Weighted, weighted_cells
from ..._support.arrays import Array
from ..._support.workers import Workers
from ..borders.spins import BOUND, border_sums
from ..cones.engine import ConeEngine
from ..errors import Error, Estimate, Method
from ..fields import Sources
from ..protocol import Engine
from ..sampled.polygons import affords_exact_dr
from .masks import mask_sums


def field_sums(
    engine: Engine[Any],
    sources: Sources,
    centers: Centers | None,
    census: Any,
    weight: Array,
    workers: Workers,
) -> Estimate:
    """The complex sums that `Sources` defines, by (patch, bin), in the engine's region and bins.

    The error is that of each component. `census` is the engine's, of the whole catalogue. `weight`
    is roughly the sources' DR by bin, which sets the scale of a bound.
    """
    region, radii = engine.first, engine.bins.edges
    if sources.spin == 0 and (engine.bins.sight or not _is_sampled(region, sources, radii)):
        return _scalar_sums(engine, sources, centers, census, workers)
    if not isinstance(engine, ConeEngine):
        return _surface_sums(region, sources, radii, centers, sources.rms * weight, workers)
    directions = CONE.for_patches(sources.block)

    def on_sky(sky: Scannable, places: Array, chords: Array) -> Estimate:
        columns = directions.take(places, axis=1), sources.weights[places], sources.values[places]
        part = Sources(*columns, sources.spin, sources.population)
        # A border's bound is nothing beside the cone's own error.
        return _surface_sums(sky, part, chords, centers, np.zeros(len(chords) - 1), workers)

    points = Points(list(sources.block), sources.weights, census=census)
    return engine.field_sums(points, sources.rms, on_sky, centers, workers)


def _is_sampled(region: Region, sources: Sources, radii: Array) -> bool:
    if isinstance(region, Weighted):
        return not affords_exact_dr(region, radii, sources.population)
    return isinstance(region, Mask | Product)


def _surface_sums(
    region: Scannable,
    sources: Sources,
    radii: Array,
    centers: Centers | None,
    scale: Array,
    workers: Workers,
) -> Estimate:
    if isinstance(region, Bordered):
        border = region.cells(centers)
    elif isinstance(region, Weighted) and not _is_sampled(region, sources, radii):
        border = weighted_cells(region, centers)
    else:
        return mask_sums(region, sources, radii, centers, workers)
    error = Error.sampled(scale, Method.BORDERS, shared=BOUND * scale, promise=BOUND)
    return Estimate(border_sums(border, sources, radii, workers), error)


def _scalar_sums(
    engine: Engine[Any],
    sources: Sources,
    centers: Centers | None,
    census: Any,
    workers: Workers,
) -> Estimate:
    """DR with the values for weights. Each sign goes apart, as shares among patches need."""
    total = Estimate.zeros(npatch_of(centers), engine.bins.count)
    for unit in (1, -1, 1j, -1j):
        weights = (sources.values / unit).real
        own = np.flatnonzero(weights > 0)
        if len(own):
            points = Points(list(sources.block.take(own, axis=1)), weights[own], census=census)
            tally = engine.dr(points, centers, workers)
            total = total.plus(Estimate(unit * tally.weighted, engine.error_of(tally)))
    return total
