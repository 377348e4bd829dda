"""Pair counts as TreeCorr would sum them over an enormous unweighted random catalogue."""

import itertools
from functools import partial

import numpy as np

from .._engines.relabelling import patch_rr
from .._geometry.centers import Centers
from .._geometry.labels import Patching, npatch_of, patch_fractions, patch_numbers
from .._geometry.region import Region
from .._support.workers import Workers
from .binning import Binning
from .data import Data, total_error
from .results import Results, Sums


def nominal_randoms(region: Region, patches: Patching | None, workers: Workers) -> dict[int, float]:
    """By its number, how many points each patch stands for, if it holds any of the region."""
    region.prepare(patches if isinstance(patches, Centers) else None, workers.local)
    fractions = np.ones(1) if patches is None else patch_fractions(region, patches)
    shares = zip(patch_numbers(patches).tolist(), fractions.tolist(), strict=True)
    return {number: region.nominal_randoms * share for number, share in shares if share > 0}


def random_random(
    binning: Binning,
    patches1: Patching | None,
    patches2: Patching | None,
    auto: bool,
    workers: Workers,
) -> Results:
    """RR. An `auto` correlation holds each pair once, and a cross-correlation in both orders."""
    engine = binning.engine
    npatch = npatch_of(patches1), npatch_of(patches2)
    if npatch[0] != npatch[1] and min(npatch) > 1:
        raise ValueError(
            f"Both windows need the same patches, but they have {npatch[0]} and {npatch[1]}"
        )
    first = nominal_randoms(engine.first, patches1, workers)
    second = nominal_randoms(engine.second, patches2, workers)
    tot = {
        (i, j): first[i] * second[j] * (0.5 if auto and i == j else 1.0)
        for i, j in itertools.product(first, second)
        if i <= j or not auto
    }
    count = partial(patch_rr, engine, patches1, patches2, workers)
    # With two axes a split can take gigabytes.
    has_cells = engine.bins.sight is not None and bool(engine.bins.sight.axis)
    split = count() if has_cells else engine.recall_count((patches1, patches2), count, workers)
    numbers1, numbers2 = patch_numbers(patches1).tolist(), patch_numbers(patches2).tolist()
    all_pairs = engine.first.nominal_randoms * engine.second.nominal_randoms
    sums = {}
    for (i, j), fractions in zip(split.pairs.tolist(), split.counts, strict=True):
        key = numbers1[i], numbers2[j]
        if key in tot and fractions.any():
            # TwoD bins take a pair within a patch in both directions.
            is_halved = auto and i == j and not engine.bins.grid
            sums[key] = Sums(fractions * (all_pairs / 2 if is_halved else all_pairs))
    assert split.error is not None
    error = split.error.scaled(all_pairs / 2 if auto and not engine.bins.grid else all_pairs)
    means = binning.means(workers)
    return Results(npatch, tot, sums, binning.metric, binning.coords, means, error=error)


def data_random(
    binning: Binning, data: Data, patches: Patching | None, workers: Workers
) -> Results:
    """DR, by (patch of the data, patch of the window)."""
    randoms = nominal_randoms(binning.engine.second, patches, workers)
    total = binning.engine.second.nominal_randoms
    parts = data.tallies(workers)
    tot: dict[tuple[int, int], float] = {}
    sums: dict[tuple[int, int], Sums] = {}
    for part in parts:
        for j, count in randoms.items():
            tot[part.number, j] = tot.get((part.number, j), 0.0) + part.sumw * count
        for j, rows in part.reached.items():
            for row in (rows.weighted, rows.counted):
                row *= total  # in place, as with two axes a copy could take gigabytes
            key, found = (part.number, j), Sums(rows.weighted, rows.counted)
            if key in tot:
                sums[key] = sums[key].plus(found) if key in sums else found
    mean_weight = sum(part.sumw for part in parts) / sum(part.nobj for part in parts)
    npatch, means = (data.npatch, npatch_of(patches)), binning.means(workers)
    error = total_error(parts).scaled(total)
    return Results(npatch, tot, sums, binning.metric, binning.coords, means, mean_weight, error)
