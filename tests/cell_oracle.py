"""Counts by (r_p, pi) and (s, mu) from a double loop, and mocks whose clustering is known."""

import numpy as np
import treecorr
from pair_oracle import edges_of

import treecorr_analytic as tca


def positions(cat):
    return np.array([cat.x, cat.y, cat.z], np.longdouble).T


def measured(corr, first, second):
    """The separation, and |pi| or |mu|, between rows of positions that broadcast."""
    gap = second - first
    if corr.metric == "Periodic":
        periods = np.array([corr.xperiod, corr.yperiod, corr.zperiod])
        gap = gap - periods * np.round(gap / periods)
    sight = first + second if corr.los == "midpoint" else np.eye(3)["xyz".index(corr.los)]
    length = np.linalg.norm(sight, axis=-1)
    s = np.linalg.norm(gap, axis=-1)
    with np.errstate(invalid="ignore"):
        along = np.nan_to_num(np.abs((gap * sight).sum(axis=-1)) / length)
        across = np.where(length > 0, np.linalg.norm(np.cross(gap, sight), axis=-1) / length, s)
        found = (across, along) if isinstance(corr, tca.RpPiCorrelation) else (s, along / s)
    return [values.astype(float) for values in found]


def second_edges(corr):
    if isinstance(corr, tca.RpPiCorrelation):
        return np.linspace(0, corr.max_pi, corr.pi_bins + 1)
    return np.append(np.linspace(0, 1, corr.mu_bins + 1)[:-1], 2)


def in_cells(corr, separations, heights, weights):
    """Cells are closed below and open above."""
    edges = edges_of(corr), second_edges(corr)
    kept = (separations > 0) & (separations < edges[0][-1]) & (heights < edges[1][-1])
    weights = np.broadcast_to(weights, separations.shape)[kept]
    return np.histogram2d(separations[kept], heights[kept], edges, weights=weights)[0]


def assert_exact_cells(corr, first, second=None):
    other = second or first
    r, heights = measured(corr, positions(first)[:, np.newaxis], positions(other))
    counts = np.ones(r.shape) if second else np.triu(np.ones(r.shape), 1)
    weights = counts * np.outer(first.w, other.w)
    np.testing.assert_array_equal(corr.npairs, in_cells(corr, r, heights, weights != 0))
    expected, mass = (in_cells(corr, r, heights, w) for w in (weights, np.abs(weights)))
    assert (np.abs(corr.weight - expected) <= 1e-12 * mass).all()
    some = np.abs(expected) > mass / 8
    sums = [in_cells(corr, r, heights, weights * v)[some] for v in (r, np.log(r + (r == 0)))]
    np.testing.assert_allclose(corr.meanr[some], sums[0] / expected[some], rtol=1e-5)
    np.testing.assert_allclose(corr.meanlogr[some], sums[1] / expected[some], atol=3e-5)


def catalog_of(points, **options):
    return treecorr.Catalog(**dict(zip("xyz", points.T, strict=True)), **options)


def gaussian_groups(rng, groups, members, side, across, along):
    """Rows of x, y and z in a periodic cube. Each group has a Poisson number of members."""
    centres = rng.uniform(0, side, (groups, 3)).repeat(rng.poisson(members, groups), axis=0)
    return (centres + rng.normal(size=centres.shape) * [across, across, along]) % side


def count(kind, config, *sides, **options):
    corr = kind(config)
    corr.process(*sides, **options)
    return corr
