"""The exact DD against a double loop, on seeded catalogues that are built to be awkward."""

import itertools
import sys

import numpy as np
import pytest
import treecorr
from counting import counted
from pair_oracle import assert_exact, brute_force, edges_of
from processes import python

import treecorr_analytic as tca


def uniform(rng, n, dim):
    return rng.random((n, dim))


def clumps(rng, n, dim):
    """Of sizes over six decades, so that leaves are dense, lopsided and far apart."""
    centres, sizes = rng.random((12, dim)), 10 ** rng.uniform(-7, -1, 12)
    member = rng.integers(12, size=n)
    return centres[member] + sizes[member, np.newaxis] * rng.standard_t(2, (n, dim))


def lattice(rng, n, dim):
    side = round(n ** (1 / dim))
    return np.array(list(itertools.product(range(side), repeat=dim))) / side


def repeated(rng, n, dim):
    return rng.random((n // 40, dim))[rng.integers(n // 40, size=n)]


def line(rng, n, dim):
    return np.sort(rng.random(n))[:, np.newaxis] * np.eye(dim)[-1]


def few(rng, n, dim):
    return rng.random((rng.integers(1, 70), dim))


LAYOUTS = [uniform, clumps, lattice, repeated, line, few]
WEIGHTS = {
    "none": lambda rng, n: None,
    "positive": lambda rng, n: rng.uniform(0.2, 3, n),
    "wide": lambda rng, n: 10 ** rng.uniform(-8, 8, n),
    "signed": lambda rng, n: rng.choice([-1.0, 0.0, 1.0, 1.0, 2.0], n),
}


def random_weights(rng, n):
    weights = WEIGHTS[rng.choice(list(WEIGHTS))](rng, n)
    if weights is not None:
        weights[0] = 1 + np.abs(weights).sum() * (weights.sum() - weights[0] == -1)  # never sum 0
    return weights


def random_bins(rng, size):
    config = {"max_sep": size * 10 ** rng.uniform(-1.3, 0.4), "bin_slop": 0}
    config["nbins"] = int(rng.choice([1, 3, 10, 25, 300]))
    if rng.random() < 0.5:
        return config | {"min_sep": config["max_sep"] * 10 ** rng.uniform(-7, -0.1)}
    return config | {"bin_type": "Linear", "min_sep": config["max_sep"] * rng.choice([0, 0.13])}


def cartesian(points, weights):
    return treecorr.Catalog(**dict(zip("xyz", points.T, strict=False)), w=weights)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("layout", LAYOUTS)
def test_flat_and_solid_catalogues(layout, seed):
    rng = np.random.default_rng([seed, LAYOUTS.index(layout)])
    dim, is_cross, is_periodic = 2 + seed % 2, seed // 2 % 2, seed // 4 % 2
    size = 10 ** rng.choice([-30.0, -2, 0, 3, 30])
    origin = size * rng.choice([0, -0.5, 1e6])
    config = random_bins(rng, size)
    if is_periodic:
        # Filled; shorter than the data; and so long that the axis is open.
        periods = size * rng.choice([1, 1, 0.37, 1e9], dim)
        config |= {"metric": "Periodic"}
        config |= {f"{axis}period": period for axis, period in zip("xyz", periods, strict=False)}
    cats = []
    for _ in range(1 + is_cross):
        points = origin + size * layout(rng, 1200, dim)
        cats.append(cartesian(points, random_weights(rng, len(points))))
    assert_exact(counted(*cats, config=config), *cats)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("ra", "dec", "radius"), [(0, 0, 1e-3), (77, 90, 2), (10, -90, 30), (359, 20, 180)]
)
def test_the_sky_with_its_poles(ra, dec, radius, seed):
    rng = np.random.default_rng([seed, ra])
    config = random_bins(rng, min(1.5 * radius, 120)) | {"sep_units": "deg"}
    config["metric"] = ("Euclidean", "Arc")[seed % 2]
    cats = []
    for _ in range(1 + seed // 2 % 2):
        points = np.vstack([tca.SkyCap(ra, dec, radius).sample(1000, rng), [[ra, dec]] * 3])
        options = {"ra_units": "deg", "dec_units": "deg", "w": random_weights(rng, len(points))}
        if config["metric"] == "Arc" and seed >= 4:
            options["r"] = rng.uniform(1, 1000, len(points))
        cats.append(treecorr.Catalog(ra=points[:, 0], dec=points[:, 1], **options))
    assert_exact(counted(*cats, config=config), *cats)


@pytest.mark.parametrize(("nbins", "max_sep"), [(1, 200), (18, 180.5), (7, 160)])
def test_angles_up_to_the_antipodes(nbins, max_sep):
    ra, dec = tca.FullSky().sample(700, 0).T
    cat = treecorr.Catalog(ra=[*ra, *ra + 180], dec=[*dec, *-dec], ra_units="deg", dec_units="deg")
    config = {"min_sep": 0, "max_sep": max_sep, "nbins": nbins, "bin_type": "Linear"}
    dd = counted(cat, config=config | {"metric": "Arc", "sep_units": "deg", "bin_slop": 0})
    assert_exact(dd, cat)
    assert (dd.npairs.sum() == 1400 * 1399 / 2) == (max_sep > 180)


@pytest.mark.parametrize("period", [None, 12])
def test_pairs_exactly_on_an_edge_are_in_the_bin_above(period):
    """Whole numbers have no rounding, so nothing here is let off."""
    points = np.array(list(itertools.product(range(12), repeat=3)))
    config = {"min_sep": 0, "max_sep": 9, "nbins": 9, "bin_type": "Linear", "bin_slop": 0}
    gaps = np.abs(points[:, np.newaxis] - points)
    if period:
        config |= {"metric": "Periodic", "period": period}
        gaps = np.minimum(gaps, period - gaps)
    squares = (gaps**2).sum(axis=2)
    expected = np.histogram(squares[squares > 0], np.arange(10) ** 2 - 0.5)[0] / 2
    np.testing.assert_array_equal(counted(cartesian(points, None), config=config).npairs, expected)


@pytest.mark.parametrize("step", [1e-12, 1e-9, 1e-7, 1e-6])
def test_pairs_too_near_an_edge_for_single_precision(step):
    """Two tight clumps, an edge apart."""
    rng = np.random.default_rng(0)
    points = step * rng.random((600, 3)) + [0.6, 0.8, 0] * (np.arange(600) % 2)[:, np.newaxis]
    cat = cartesian(points, rng.random(600))
    config = {"min_sep": 0.5, "max_sep": 1.5, "nbins": 2, "bin_type": "Linear", "bin_slop": 0}
    dd = counted(cat, config=config)
    assert dd.npairs.min() > 30_000
    assert_exact(dd, cat)


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("seed", range(6))
def test_means_of_lopsided_clumps_in_wide_bins(seed, weights):
    """Whole nodes are counted from their moments here, and each bin has only a few separations."""
    rng = np.random.default_rng(seed)
    outliers = rng.normal(size=3) * 10 ** rng.uniform(-1.5, -0.5)
    shape = 1e-4 * rng.normal(size=(1000, 3)) + outliers * (rng.random((1000, 1)) < 0.2)
    points = np.vstack([shape, [1, 0, 0] - shape])
    cat = cartesian(points, WEIGHTS[weights](rng, len(points)))
    low = rng.uniform(0.3, 0.9)
    assert_exact(
        counted(cat, config={"min_sep": low, "max_sep": 9, "nbins": 1, "bin_slop": 0}), cat
    )


@pytest.mark.parametrize("period", [None, 7.0])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_sparse_pairs_beside_every_edge(weights, period):
    """Leaves are wider than the bins, and each point has a partner just to one side of an edge."""
    rng = np.random.default_rng(0)
    config = {"min_sep": 0.002, "max_sep": 1, "nbins": 40, "bin_slop": 0}
    if period:
        config |= {"metric": "Periodic", "period": period}
    misses = rng.choice([-1, 1], 700) * 10 ** rng.uniform(-10, -3, 700)
    lengths = rng.choice(np.geomspace(0.002, 1, 41), 700) * (1 + misses)
    points, steps = 7 * rng.random((700, 3)), rng.normal(size=(700, 3))
    steps *= (lengths / np.linalg.norm(steps, axis=1))[:, np.newaxis]
    cat = cartesian(np.vstack([points, points + steps]), WEIGHTS[weights](rng, 1400))
    assert_exact(counted(cat, config=config), cat)


def test_one_point_and_bins_that_hold_nothing():
    config = {"min_sep": 1, "max_sep": 8, "nbins": 3, "bin_slop": 0}
    alone, pair = treecorr.Catalog(x=[0], y=[0]), treecorr.Catalog(x=[0, 3], y=[0, 0], w=[2, 5])
    assert not counted(alone, config=config).npairs.any()
    dd = counted(pair, config=config)
    assert dd.npairs.tolist() == [0, 1, 0] and dd.weight.tolist() == [0, 10, 0]
    np.testing.assert_allclose(dd.meanr, [2**0.5, 3, 2**2.5])


def test_a_hundred_thousand_points_in_two_places():
    cat = treecorr.Catalog(x=np.arange(100_000) % 2, y=np.zeros(100_000))
    config = {"min_sep": 0, "max_sep": 1.5, "nbins": 2, "bin_type": "Linear", "bin_slop": 0}
    assert counted(cat, config=config).npairs.tolist() == [0, 50_000**2]


def test_the_oracle_agrees_with_treecorr():
    cat = cartesian(uniform(np.random.default_rng(0), 300, 3), None)
    config = {"min_sep": 0.1, "max_sep": 0.7, "nbins": 4, "metric": "Periodic", "period": 1}
    stock = counted(cat, config=config | {"brute": True}, kind=treecorr)
    expected = brute_force(stock, edges_of(stock), cat, None)
    np.testing.assert_array_equal(stock.npairs, expected.npairs)
    np.testing.assert_allclose(stock.meanr, expected.r / expected.weight, rtol=1e-6)


@pytest.mark.slow
def test_a_processor_without_wide_vectors(tmp_path, monkeypatch):
    """It takes eight lanes, and has no instruction that estimates a root."""
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = f"""
import sys; sys.path[:0] = {[path for path in sys.path if "tests" in path]!r}
from test_pair_counts import *
from treecorr_analytic._support.simd import has_avx512
for seed in range(8):
    test_flat_and_solid_catalogues(uniform, seed)
print(has_avx512())
"""
    assert python(code) == "False"
