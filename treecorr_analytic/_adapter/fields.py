"""The sums of a catalogue's field about a window's random points, in TreeCorr's conventions."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import treecorr

from .._engines.errors import Estimate
from .._engines.fields import Sources
from .._engines.protocol import BinKind, Tally
from .._engines.spins.table import field_sums
from .._geometry.cones.cone import Cone
from .._geometry.labels import Labels, Patching
from .._geometry.points import Points
from .._geometry.region import Region
from .._geometry.space import require_finite
from .._support.arrays import Array
from .._support.workers import Workers, spans
from .._windows.conversion import as_catalog
from . import internals
from .binning import Binning

# Sources that are converted at a time: enough to fill a mask's meshes, in about 200 MB.
_AT_ONCE = 1 << 21


class Field(NamedTuple):
    #: Of a catalogue.
    columns: tuple[str, ...]
    spin: int
    #: TreeCorr counts a tangential shear as positive.
    sign: float = 1.0


#: By the second letter of the correlation.
FIELDS = {
    "K": Field(("k",), 0),
    "Z": Field(("z1", "z2"), 0),
    "V": Field(("v1", "v2"), 1),
    "G": Field(("g1", "g2"), 2, -1.0),
    "T": Field(("t1", "t2"), 3),
    "Q": Field(("q1", "q2"), 4),
}


def require_direction(corr: Any, field: Field, binning: Binning) -> None:
    """A field with spin needs a direction from lens to source, on a plane or on the sky."""
    space, bins = binning.space, binning.engine.bins
    if field.spin == 0:
        return
    name = type(corr).__name__
    if space.coords == "3d" and not space.has_observer:
        raise ValueError(
            f"{name} takes its lenses from a flat window, a sky window or a LightCone. Only "
            "NKCorrelation and NZCorrelation take a cuboid or a sphere."
        )
    if bins.kind in (BinKind.PERIODIC, BinKind.GRID):
        raise ValueError(
            f"{name} takes no window with metric='Periodic' or bin_type='TwoD'; only NKCorrelation "
            "and NZCorrelation do. In a periodic box, the random term of a field with spin is 0 "
            "out to half the period."
        )


class FieldSums:
    """A `FieldCounter`. Its results are by (patch of the window, bin), for one random point."""

    def __init__(
        self, corr: Any, field: Field, binning: Binning, patches: Patching | None, population: float
    ) -> None:
        self._corr, self._field, self._binning = corr, field, binning
        self._patches, self._population = patches, population

    def __call__(
        self, cat: treecorr.Catalog, points: Points, tally: Tally, workers: Workers
    ) -> Estimate:
        field, patches = self._field, self._patches
        columns = [getattr(cat, name) for name in field.columns]
        if columns[0] is None:
            raise TypeError(f"{' and '.join(field.columns)} must be given in the second catalogue")
        # A scalar's mean goes with the weights, so that a constant field comes out exactly.
        mean = 0j if field.spin else _mean(columns, points)
        is_labelled = isinstance(patches, Labels)
        centers = patches.centers if isinstance(patches, Labels) else patches
        total, largest = Estimate.zeros(*tally.weighted.shape), 0.0
        pairs = np.abs(tally.counted.sum(axis=0))
        objects = len(points) if points.weights is None else np.count_nonzero(points.weights)
        for span in spans(len(points), _AT_ONCE):
            weights = points.block_weights(*span)
            kept = np.flatnonzero(weights)
            values = (_complex(columns, slice(*span)) - mean)[kept] * weights[kept]
            if not np.isfinite(values).all():
                raise ValueError(f"{' and '.join(field.columns)} must be finite")
            if len(kept):
                largest = max(largest, float(np.abs(values).max()))
                block = require_finite(points.block(*span)).take(kept, axis=1)
                sources = Sources(block, weights[kept], values, field.spin, self._population)
                weight = pairs * np.abs(weights).sum() / objects
                part = self._in_treecorrs_terms(sources, centers, points.census, weight, workers)
                total = total.plus(part)
        sums, limits = total.value, largest * tally.counted
        if is_labelled:  # A patch's counts have the noise of its moves, and only their total holds.
            sums += self._of_moves(cat, mean, tally)
            sums *= _shrinkage(sums.sum(axis=0), limits.sum(axis=0))
        else:
            sums *= _shrinkage(sums, limits)
        error = replace(total.error, own=np.minimum(total.error.own, largest * pairs))
        return Estimate(sums + mean * tally.weighted, error)

    def _in_treecorrs_terms(
        self, sources: Sources, centers: Any, census: Any, weight: Array, workers: Workers
    ) -> Estimate:
        """TreeCorr sums z exp(-i s phi), where phi points away from the lens.

        On the sky its x runs west, which makes phi = -psi. On a plane phi = psi + pi.
        """
        field, is_flat = self._field, self._binning.space.coords == "flat"
        if is_flat:
            sources = sources._replace(values=sources.values.conj())
        sums, error = field_sums(self._binning.engine, sources, centers, census, weight, workers)
        if is_flat:
            sums = (-1) ** field.spin * sums.conj()
        return Estimate(field.sign * sums, error)

    def _of_moves(self, cat: treecorr.Catalog, mean: complex, tally: Tally) -> Array:
        """What patches from labels add to their cells. TreeCorr counts the moves as lenses."""
        assert isinstance(self._patches, Labels)
        region, labels = self._binning.engine.first, self._patches
        key = "catalogues of moves", labels
        left_out = "bin_slop", "angle_slop", "brute", "metric", "verbose", "log_file"
        config = {k: v for k, v in self._corr.config.items() if k not in left_out}
        stock = internals.stock_class(self._corr)
        counter = stock(config, metric=self._binning.metric, logger=self._corr.logger)
        sums = np.zeros(tally.weighted.shape, complex)
        for patch, share, lenses in region.memory.recall(key, lambda: _moves(region, labels)):
            if not internals.are_out_of_reach(counter, lenses, cat):
                counter.clear()
                counter.process_cross(lenses, cat)
                raw = counter.raw_xi + 1j * getattr(counter, "raw_xi_im", 0.0)
                sums[patch] += share * (raw - mean * counter.weight)
        # Moves change no total, but TreeCorr's approximations would.
        sizes = np.abs(tally.weighted)
        return sums - sums.sum(axis=0) * sizes / np.maximum(sizes.sum(axis=0), np.finfo(float).tiny)


def _shrinkage(sums: Array, limits: Array) -> Array:
    """What keeps the sums within the most that their pairs allow.

    A mask's soft edges leak a little into bins that hold next to no pairs, where the division by
    their weight would magnify it.
    """
    sizes, limits = np.abs(sums), np.abs(limits)
    return np.divide(limits, sizes, out=np.ones_like(sizes), where=sizes > limits)


def _complex(columns: list[Array], part: slice) -> Array:
    return columns[0][part] + 1j * (columns[1][part] if len(columns) > 1 else 0.0)


def _mean(columns: list[Array], points: Points) -> complex:
    """Any typical value would do."""
    some = slice(None, None, max(len(points) // 10_000, 1))
    values = _complex(columns, some)
    values = values[np.isfinite(values)]
    return complex(values.mean()) if len(values) else 0j


def _moves(region: Region, labels: Labels) -> list[tuple[int, float, treecorr.Catalog]]:
    """For each patch, its gains and its losses: its number, each point's share, and the points."""
    found = []
    for number, (weight, part) in enumerate(region.patch_parts()):
        block, losers, gainers, share = labels.moves(part)
        points = part.space.to_user(block).T
        if isinstance(region, Cone):
            selection = region.beams[number].selection
            points = np.column_stack(
                [points, selection.sample(len(points), np.random.default_rng(0))]
            )
        for sign, patches in ((1, gainers), (-1, losers)):
            for patch in np.unique(patches).tolist():
                lenses = as_catalog(region.space, points[patches == patch])
                found.append((patch, sign * weight * share, lenses))
    return found
