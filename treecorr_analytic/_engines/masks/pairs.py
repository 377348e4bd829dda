"""RR of a mask: the DR of a stratified sample of it, which grows until replicates agree."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._geometry.pixels.padding import padded
from ..._geometry.pixels.pixel_cells import Partition, Whole
from ..._geometry.pixels.pixel_map import NEIGHBOURHOOD, PixelMap
from ..._support.arrays import Array
from ..._support.workers import Workers
from ..meshes.tiles import SIDES, GridPairs, grid_pairs, suits_grid
from ..sampled_sky import warn_if_rough
from .shells import TARGET, Shells, absorb_correction, error_scale
from .sources import Source

#: From points (3, n) and their weights to sums by (patch, bin).
Counter = Callable[[Array, Array], Array]

# The first sample has a point in each pixel, within these limits. Too small a start costs rounds,
# and too large a one is wasted on a smooth map.
_LEAST_START, _MOST_START = 1 << 15, 1 << 21
# Samples stop growing at 8 points a pixel, within these limits, which bounds the time that a nearly
# empty bin can take.
_MOST_PER_PIXEL, _LEAST_CAP, _MOST_CAP = 8, 1 << 19, 1 << 24
# Above this size a replicate takes seconds, so it repeats only some parts: down to one in 8.
_LARGE_SAMPLE, _WIDEST_STRIDE = 1 << 20, 8
# The stopping rule, which `sampled_pairs` derives.
_LEAST_PARTS, _TOLERANCE, _SIZE_POWER = 16, 1.15, 1.5

# A map with fewer pixels has several points in each from the start, and a margin that is a large
# share of it. Sampling its contrast then gains little. The number is empirical.
_LARGE_MAP = 20_000
# Nor does it for so rough an answer, whose sample costs less than finding the margin.
_ROUGH_TARGET = 3e-4
# A point of contrast d adds a variance of d^2 / nodes^(2p), where p is 1 across jumps and 1.5 for
# a smooth map. For a given total of nodes, the sum is least if they go as d^(2 / (2p + 1)): a power
# from 1/2 to 2/3. The limits keep any one point from being very poor, or very dear.
_CONTRAST_POWER, _LEAST_NODES, _MOST_BOOST = 0.6, 4, 2

# The share of the standard error that tiles may take. The rest is for the pixels that they leave.
_GRID_ERROR = 0.7
# If tiles take less than this share of the pixels, a sample of the contrast does better.
_LEAST_ON_GRID = 0.5


def _in_cache_order(shells: Shells, block: Array, weights: Array) -> tuple[Array, Array]:
    """Samples come ring by ring, which suits only small discs."""
    if shells.radii[-1] > NEIGHBOURHOOD * shells.target.pixel_size:
        return shells.target.neighbours_together(block, weights)
    return block, weights


def shell_counter(shells: Shells, cells: Partition, error: float, all_inside: bool) -> Counter:
    """What counts the map of `shells`. `error` is what the parallels may add to one point's."""
    nodes = shells.nodes_within(error)

    def count(block: Array, weights: Array) -> Array:
        block, weights = _in_cache_order(shells, block, weights)
        inside = None if all_inside else shells.target.values_at(block) > 0
        weighted, _ = shells.fractions(block, weights, nodes, cells, inside)
        return weighted if len(weighted) == 1 else absorb_correction(weighted)

    return count


def point_error(source: Source, target: float) -> float:
    """What the parallels may add to one point's error, if they are to add `target` to a sample's.

    Their errors average as 1 / sqrt(n), and n is about that of the first round of `sampled_pairs`.
    """
    points = min(max(source.pixel_count, 2 * _LEAST_START), _MOST_START)
    return target * points**0.5


def auto_pairs(
    pixel_map: PixelMap, shells: Shells, target: float, workers: Workers, floor: float = 0.0
) -> Array:
    """RR of a map with itself, by bin, to a relative standard error of `target`.

    A bin that holds less than `floor` may have the error of one that holds that much.
    """
    if target < _ROUGH_TARGET and suits_grid(pixel_map, shells.radii):
        homes = np.zeros(pixel_map.pixel_count, dtype=np.int64)
        for side in SIDES:
            grid = grid_pairs(pixel_map, shells.radii, homes, side, workers)
            if grid.counted.mean() < _LEAST_ON_GRID:
                break
            if (np.sqrt(grid.variances) < _GRID_ERROR * target * error_scale(grid.sums)).all():
                return _with_the_rest(grid, shells, target, workers)
    return _by_contrast(pixel_map, shells, target, workers, floor)


def _with_the_rest(grid: GridPairs, shells: Shells, target: float, workers: Workers) -> Array:
    """Add a sample of the pixels that the tiles have left out."""
    if grid.counted.all():
        return grid.sums[0]
    rest = shells.target.part(~grid.counted)
    share = rest.area / shells.target.area
    around = shell_counter(shells, Whole(), point_error(rest, target / share) / 2, all_inside=True)

    def count(block: Array, weights: Array) -> Array:
        return share * around(block, weights) + grid.sums * weights.sum()

    return sampled_pairs(rest, count, target, workers, variance=grid.variances[0])


def _by_contrast(
    pixel_map: PixelMap, shells: Shells, target: float, workers: Workers, floor: float
) -> Array:
    """`auto_pairs` of a map m, all on parallels.

    Let C(x) be the map's integral over a bin of area A about x, and M the map's whole integral.
    RR is the integral of m C, over M^2. That of C is A M. So over any area P that holds all of C,

        integral of m C = integral of (m - c)(C - c A) + c A (2 M - c P).

    With the map's usual value for c, what is left to sample is far less noisy than m C. It does
    take a margin round the map. Points with m near c count for little, and get few parallels.
    """
    level = shells.levels.mean()
    error = point_error(pixel_map, target)
    with_margin = None
    if level and pixel_map.pixel_count > _LARGE_MAP and target < _ROUGH_TARGET:
        with_margin = padded(pixel_map, reach=2 * np.arcsin(shells.radii[-1] / 2))
    if with_margin is None:
        plain_count = shell_counter(shells, Whole(), error, all_inside=True)
        return sampled_pairs(pixel_map, plain_count, target, workers, floor)

    usual_nodes = shells.nodes_within(error)
    usual_fractions = level * shells.areas / pixel_map.area  # c A / M
    area_ratio = with_margin.area / pixel_map.area  # P / M

    def count(block: Array, weights: Array) -> Array:
        block, weights = _in_cache_order(shells, block, weights)
        contrast = pixel_map.values_at(block) - level
        contrast_weights = weights * contrast * area_ratio
        nodes = usual_nodes * np.abs(contrast / level) ** _CONTRAST_POWER
        nodes = np.clip(nodes, _LEAST_NODES, _MOST_BOOST * usual_nodes).astype(int)
        fractions, _ = shells.fractions(block, contrast_weights, nodes, Whole())
        known = weights.sum() * (2 - level * area_ratio)
        return fractions + usual_fractions * (known - contrast_weights.sum())

    return sampled_pairs(with_margin, count, target, workers, floor)


def sampled_pairs(
    source: Source,
    count: Counter,
    target: float,
    workers: Workers,
    floor: float = 0.0,
    variance: Array | float = 0.0,
) -> Array:
    """The mean of `count` over a region, by bin, to a relative standard error of `target`.

    Each round draws a sample and a replicate of it. All rounds are pooled, in proportion to their
    points, until the error of the pool is small enough in every bin. `floor` is as in `auto_pairs`.
    `variance` is that of any part of `count` that is the same in all samples.
    """
    size = _first_size(source, target)
    cap = min(max(_MOST_PER_PIXEL * source.pixel_count, _LEAST_CAP), _MOST_CAP)
    pool = np.zeros(1)  # By bin, and then the weight: the sum over rounds of points times sums.
    used = 0
    for attempt in itertools.count():
        parts = source.parts(size)
        stride = _replicate_stride(size, len(parts))
        draw = partial(_sums_by_part, source, count, size, workers)
        sums = draw(parts, 2 * attempt)
        replicate = draw(parts[::stride], 2 * attempt + 1)
        gaps = sums[::stride] - replicate
        sums[::stride] = (sums[::stride] + replicate) / 2
        points = 2 * size if stride == 1 else size  # A partial replicate gets no credit.
        pool = pool + points * sums.sum(axis=0)
        used += points
        bins = pool[:-1] / pool[-1]

        # The points of a stratified sample are not independent, so their scatter says nothing.
        # Its parts are, and so are replicates: a gap's square is on average twice its part's
        # variance, and the parts' variances add. Each part that was repeated stands for `stride`.
        # A bin is sum / weight, which moves by (gap in sum - bin * gap in weight) / weight.
        mean_weight = pool[-1] / used
        bin_gaps = (gaps[:, :-1] - bins * gaps[:, -1:]) / mean_weight
        sample_variance = stride * np.square(bin_gaps).sum(axis=0) / 2
        # The pool is taken to be used / size such samples.
        pool_variance = sample_variance * size / used + variance
        error = float((np.sqrt(pool_variance) / np.maximum(error_scale(bins), floor)).max())
        excess = error / target

        # An error from k gaps is itself uncertain by 1 / sqrt(2 k): 18% for 16 parts, the fewest
        # that there are, and 12% for the usual 32. An excess of 15% is within that, and is not
        # worth a round that costs as much again.
        if excess <= _TOLERANCE or size >= cap:
            break

        # The parallels' errors are independent, and fall as size^(-1/2). Those of a stratified
        # sample in two dimensions fall as size^(-3/4) across jumps, and faster elsewhere. So the
        # size must grow as a power of the excess from 4/3 to 2, and 1.5 is a choice between them:
        # too low a power costs another round, and too high a one wastes points.
        needed = size * excess**_SIZE_POWER
        if size < source.pixel_count:
            # It has yet to see every pixel, and cannot count on the faster rate.
            needed = max(needed, 2 * size)
        # That is for each of two replicates, and the pool holds used / 2 for each already. This is
        # exact after one round with a full replicate. Later it errs low, so samples never shrink.
        missing = needed - used / 2
        size = source.design_size(min(max(missing, size), cap))

    # Looser targets are those of the mean separations, which the user has not been promised.
    if target == TARGET:
        warn_if_rough(error)
    return bins


def _first_size(source: Source, target: float) -> int:
    size = min(max(source.pixel_count, _LEAST_START), _MOST_START)
    saving = min(1.0, (TARGET / target) ** _SIZE_POWER)
    return source.design_size(size * saving)


def _replicate_stride(size: int, parts: int) -> int:
    """One part in this many is repeated, which leaves at least `_LEAST_PARTS` if there are."""
    if size <= _LARGE_SAMPLE:
        return 1
    return min(max(parts // _LEAST_PARTS, 1), _WIDEST_STRIDE)


def _sums_by_part(
    source: Source,
    count: Counter,
    size: int,
    workers: Workers,
    parts: list[tuple[int, int]],
    seed: int,
) -> Array:
    """(parts, bins + 1): each part's sums, and then its weight."""

    def task(span: tuple[int, int]) -> Array:
        block, weights = source.design(size, span, seed)
        return np.append(count(block, weights)[0], weights.sum())

    return np.array(list(workers.map(task, parts)))
