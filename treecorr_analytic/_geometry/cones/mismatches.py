"""Signs that the distances of the data do not follow a cone's selection.

Each function gives what is wrong, in words, or None.
"""

import numpy as np
import scipy

from ..._support.arrays import Array
from ..points import Points
from ..region import FLOAT32
from .cone import Cone

# Data whose mean distance is off by this factor do not follow the selection. It is far beyond a
# survey's cosmic variance, and well short of the 1.4 between Mpc and Mpc/h.
_MEAN_FACTOR = 1.2

# Weights are compared in this many shells, which hold equal shares of the selection.
_SHELLS = 20
# A misfit is the variance among those shells of the data over the selection, which is about what it
# adds to xi. That of the weighted data is reported from this size,
_LEAST_MISFIT = 1e-3
# if the weights' own trend is this many times what their scatter would give by chance,
_OVER_NOISE = 4
# and if it is this many times that of the unweighted data, which have the same clustering.
_OVER_UNWEIGHTED = 3

# Distances are the same if they differ by no more than float32 rounding of x, y and z.
_SAME_DISTANCE = 3 * FLOAT32
# Rounded redshifts make piles everywhere. One stands out if it has the first number of points more
# than the second times the mean of its neighbours, of which the third is the number on each side.
_PILE_MARGIN, _PILE_FACTOR, _NEIGHBOURS = 8, 6, 10
# A selection follows a pile if it has a spike of half that size, within this share of the distance.
_SPIKE = 2e-3


def shell_sums(cone: Cone, points: Points) -> Array:
    """Rows of the sums of 1, w, w^2 and w r, by shell. Those of a catalogue's parts add up."""
    weights = points.block_weights(0, len(points))
    distances = np.concatenate([np.linalg.norm(block, axis=0) for block in points.blocks()])
    shells = _even_cuts(cone).searchsorted(distances)
    terms = weights != 0, weights, weights**2, weights * distances
    return np.array([np.bincount(shells, term, _SHELLS) for term in terms])


def find_mismatch(cone: Cone, sample: Array, sums: Array) -> str | None:
    """From a block of the data, drawn at random, and the `shell_sums` of all."""
    if sums[1].sum() <= 0:
        return None
    return _pile(cone, sample) or _lost_weights(cone, sums) or _wrong_mean(cone, sums)


def _even_cuts(cone: Cone) -> Array:
    """The distances between the shells."""
    return cone.memory.recall("even cuts", lambda: _find_even_cuts(cone))


def _find_even_cuts(cone: Cone) -> Array:
    near = min(beam.selection.near for beam in cone.beams)
    far = max(beam.selection.far for beam in cone.beams)
    edges = np.concatenate([beam.selection.edges for beam in cone.beams])
    fine = np.union1d(edges, np.linspace(near, far, 10 * _SHELLS))
    return np.interp(np.arange(1, _SHELLS) / _SHELLS, cone.shares_between(fine).cumsum()[:-1], fine)


def _lost_weights(cone: Cone, sums: Array) -> str | None:
    """The selection fits the number of the data in each shell, but not their summed weights."""
    counts, weights, squares, _ = sums
    shares = cone.shares_between(_even_cuts(cone))
    if not shares.all():  # A selection so thin that rounding leaves it no shells.
        return None
    unweighted, weighted = (
        np.sum((found / found.sum() - shares) ** 2 / shares) for found in (counts, weights)
    )
    scatter = squares - weights**2 / np.maximum(counts, 1)
    noise = np.sum(scatter / shares) / weights.sum() ** 2
    trend = np.sum((weights / weights.sum() - counts / counts.sum()) ** 2 / shares)
    if weighted < max(_LEAST_MISFIT, _OVER_UNWEIGHTED * unweighted) or trend < _OVER_NOISE * noise:
        return None
    means = weights[counts > 0] / counts[counts > 0]
    return (
        f"The data's mean weight changes with distance, between {means.min():.3g} and "
        f"{means.max():.3g}, but the selection follows their unweighted numbers. So xi is too "
        f"high, by about {weighted - unweighted:.1g} at small separations. A cone stands for the "
        "weighted randoms: multiply its counts or nbar by the weight at each distance, such as the "
        "FKP weight. In a config, set window_r_weight or window_r_bins"
    )


def _wrong_mean(cone: Cone, sums: Array) -> str | None:
    _, weight, _, weighted_distance = sums.sum(axis=1)
    mean = weighted_distance / weight
    own = cone.shares @ [beam.selection.mean for beam in cone.beams]
    if own / _MEAN_FACTOR < mean < own * _MEAN_FACTOR:
        return None
    return (
        f"The data's mean distance is {mean:.4g}, but the selection's is {own:.4g}, so xi will "
        "be wrong at all separations. Check that both are in the same units (Mpc or Mpc/h), "
        "that they have the same cuts and weights, and that counts and nbar are not mixed up"
    )


def _pile(cone: Cone, sample: Array) -> str | None:
    """Many points at one distance. Those at the observer are reported as outside."""
    distances = np.sort(np.linalg.norm(sample, axis=0))
    starts = np.flatnonzero(np.diff(distances, prepend=0.0) > _SAME_DISTANCE * distances)
    sizes = np.diff(starts, append=len(distances))
    around = np.ones(2 * _NEIGHBOURS + 1)
    around[_NEIGHBOURS] = 0
    points, places = (
        scipy.ndimage.convolve1d(values, around, mode="constant")
        for values in (sizes, np.ones_like(sizes))
    )
    stands_out = sizes >= _PILE_MARGIN + _PILE_FACTOR * points / np.maximum(places, 1)
    for size, start in sorted(zip(sizes[stands_out], starts[stands_out], strict=True))[::-1]:
        share, distance = size / len(distances), distances[start]
        cuts = distance * (1 + _SPIKE * np.array([-2, -1, 1, 2]))
        _, before, within, after, _ = cone.shares_between(cuts)
        if within - before - after < share / 2:
            return (
                f"About {share:.1%} of the data are in a pile at the one distance {distance:.6g}, "
                "which the selection does not follow, so xi is too high. If that value stands for "
                "a failed redshift, cut those points"
            )
    return None
