"""Spin moments of masks and products, with less error than dense randoms would leave.

Bins are cut into *rings*, none of which is wide beside its distance from the source or from the
point opposite. Each ring is either sampled about every source, or summed on a mesh.
"""

import math
from dataclasses import replace

import numpy as np

from ..._geometry.centers import Centers
from ..._geometry.labels import npatch_of
from ..._geometry.scans.product import Scannable, scanner_of
from ..._geometry.space import angles
from ..._support.arrays import Array
from ..._support.checks import DEGREE
from ..._support.workers import Workers
from ..errors import Estimate
from ..fields import Sources
from .located import Located, locate
from .resolution import Resolution
from .rings import ring_sums

# Within this angle of a source, a few points sample any bin, and so it need not be cut.
_CORE = DEGREE / 60
# A cut is left out if it is within this factor of an edge.
_NEAR_EDGE = 1.3
# Rings that miss the promise, as where they only graze the region, are summed again with this many
# times less variance.
_REFINEMENTS = 8, 64


def mask_sums(
    region: Scannable, sources: Sources, radii: Array, centers: Centers | None, workers: Workers
) -> Estimate:
    """By (patch, bin), for spins from 0 to 4.

    A mesh softens the edges, so a bin that just misses a patch may get a small sum there.
    """
    scale = float(np.abs(sources.values).max(initial=0.0))
    if scale == 0:
        return Estimate.zeros(npatch_of(centers), len(radii) - 1)
    scanner = scanner_of(region)
    scanner.prepare(centers)
    located = locate(sources, scanner.frame, 1 / scale, workers)
    population = max(sources.population, len(sources.values))
    edges = angles(np.minimum(radii, 2.0))
    sums, error = _near_sums(region, located, edges, population, centers, workers)
    if edges[-1] > math.pi / 2:
        # A ring beyond 90 degrees is one about the opposite point, where psi becomes pi - psi.
        far_edges = math.pi - edges[::-1]
        far = _near_sums(region, located.opposite(), far_edges, population, centers, workers)
        sums += (-1) ** sources.spin * far.value[:, ::-1].conj()
        error += far.error.reversed()
    factor = scale / (region.measure * DEGREE**2)
    # A spin shares the variance evenly between the two components. A scalar's may be all in one.
    powers = np.square([located.values.real, located.values.imag]).sum(axis=1)
    share = 0.5 if sources.spin else powers.max() / powers.sum()
    return Estimate(sums * factor, error.scaled(factor * math.sqrt(share)))


def _near_sums(
    region: Scannable,
    located: Located,
    edges: Array,
    population: float,
    centers: Centers | None,
    workers: Workers,
) -> Estimate:
    """Of the parts of the bins that lie within 90 degrees, before division by the measure."""
    sums, error = Estimate.zeros(npatch_of(centers), len(edges) - 1)
    rings = _cut(np.minimum(edges, math.pi / 2))
    located = located.near(scanner_of(region), float(rings[-1]))
    if len(rings) < 2 or not located.values.any():
        return Estimate(sums, error)
    resolution = Resolution(region, population, 1.0)
    found = ring_sums(region, located, rings, resolution, centers, workers)
    for refinement in _REFINEMENTS:
        missed = np.flatnonzero(found.sums.any(axis=0) & (found.own > found.noise))
        if len(missed):
            first, stop = missed[0], missed[-1] + 1
            finer = Resolution(region, population, refinement)
            again = ring_sums(region, located, rings[first : stop + 1], finer, centers, workers)
            for old, new in zip(found, again, strict=True):
                old[..., first:stop] = new
    bins = edges.searchsorted(rings[:-1], "right") - 1
    np.add.at(sums.T, bins, found.sums.T)
    np.bitwise_or.at(error.methods, bins, found.methods)
    own, noise = (np.bincount(bins, part, len(edges) - 1) for part in (found.own, found.noise))
    return Estimate(sums, replace(error, own=np.sqrt(own), noise=np.sqrt(noise)))


def _cut(edges: Array) -> Array:
    """The distinct edges, and one for each doubling of the radius within a wide bin."""
    cuts = _CORE * 2.0 ** np.arange(math.log2(math.pi / _CORE))
    below, above = (edges.searchsorted(cuts * factor) for factor in (1 / _NEAR_EDGE, _NEAR_EDGE))
    is_needed = (below == above) & (below > 0) & (below < len(edges))
    return np.union1d(edges, cuts[is_needed])
