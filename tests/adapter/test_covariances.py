"""The covariances of RR and DR by patch pair: by stock TreeCorr, and by our own resampling."""

import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
import treecorr
from counting import BINS, BOX, catalog, counted

from treecorr_analytic._adapter import resampling

METHODS = [
    ("jackknife", "simple"), ("jackknife", "mean"), ("jackknife", "match"), ("sample", "simple"),
    ("sample", "mean"), ("bootstrap", "simple"), ("bootstrap", "mean"), ("bootstrap", "geom"),
    ("marked_bootstrap", "simple"), ("marked_bootstrap", "mean"),
]  # fmt: skip


@pytest.fixture(scope="module")
def clustered():
    patched = BOX.with_patches(BOX.make_patch_centers(8, 0))
    points = (
        BOX.sample(60, 0).repeat(10, axis=0) + np.random.default_rng(0).normal(0, 0.05, (600, 2))
    ) % [2, 1]
    cat = treecorr.Catalog(
        x=points[:, 0], y=points[:, 1], k=points[:, 0], patch_centers=patched.patch_centers
    )
    randoms = patched.random_catalog(100_000, 1)
    ours, real = (
        {"rr": counted(r, config=BINS | {"bin_slop": 0.05}), "dr": counted(cat, r)}
        for r in (patched, randoms)
    )
    return cat, ours, real


@pytest.mark.parametrize(("method", "weight"), METHODS)
@pytest.mark.slow
def test_covariances_match_those_from_dense_randoms(clustered, method, weight):
    covariances = []
    for counts in clustered[1:]:
        dd = treecorr.NNCorrelation(
            BINS,
            var_method=method,
            cross_patch_weight=weight,
            num_bootstrap=50,
            rng=np.random.default_rng(0),
        )
        dd.process(clustered[0])
        covariances.append(dd.calculateXi(**counts)[1])
    np.testing.assert_allclose(*covariances, rtol=0.1)


@pytest.mark.parametrize("suffix", ["txt", "fits", "hdf5"])
@pytest.mark.slow
def test_stock_covariance_tools(clustered, tmp_path, suffix):
    cat, counts, _ = clustered
    dd = counted(cat, kind=treecorr, config=BINS | {"cross_patch_weight": "match"})
    dd.calculateXi(**counts)
    cov = dd.estimate_cov("jackknife")
    np.testing.assert_allclose(dd.estimate_cov("jackknife", func=lambda c: 2 * c.xi), 4 * cov)
    kk = treecorr.KKCorrelation(BINS)
    kk.process(cat)
    np.testing.assert_allclose(treecorr.estimate_multi_cov([dd, kk], "jackknife")[:5, :5], cov)
    dd.write(
        name := str(tmp_path / f"dd.{suffix}"), **counts, write_patch_results=True, precision=16
    )
    np.testing.assert_allclose(
        treecorr.NNCorrelation.from_file(name).estimate_cov("jackknife"), cov, rtol=1e-8
    )


def as_stock(corr):
    stock = object.__new__(treecorr.NNCorrelation)
    stock.__dict__.update(corr.copy().__dict__)
    return stock


@pytest.fixture(scope="module")
def counts():
    """Auto and cross, with the randoms in patches and not. Some patches are out of reach."""
    window = BOX.with_patches(BOX.make_patch_centers(9, 0))
    one, two = (catalog(seed=seed, patch_centers=window.patch_centers) for seed in (0, 1))
    whole = catalog(n=2000, seed=2)
    return {
        "auto": ([one], {"rr": counted(window), "dr": counted(one, window)}),
        "simple": ([one], {"rr": counted(window)}),
        "cross": (
            [one, two],
            {"rr": counted(window, window), "dr": counted(one, window), "rd": counted(window, two)},
        ),
        "whole randoms": ([one], {"rr": counted(whole), "dr": counted(one, whole)}),
    }


@pytest.mark.parametrize("most_stacked", [0, 10**6])
@pytest.mark.parametrize("case", ["auto", "simple", "cross", "whole randoms"])
def test_our_resampling_gives_treecorrs_samples(counts, case, most_stacked, monkeypatch):
    monkeypatch.setattr(resampling, "_MOST_STACKED", most_stacked)
    data, randoms = counts[case]
    ours = counted(*data)
    stock = as_stock(ours)
    ours.calculateXi(**randoms)
    stock.calculateXi(**{name: as_stock(count) for name, count in randoms.items()})

    def everything(corr):
        return np.concatenate([corr.xi, corr.meanr, corr.meanlogr, corr.npairs, [corr.tot]])

    for (method, weight), func in itertools.product(METHODS, (None, everything)):
        found = []
        for dd in (ours, stock):
            dd.rng.bit_generator.state = np.random.default_rng(0).bit_generator.state
            options = {"func": func, "cross_patch_weight": weight, "num_bootstrap": 4}
            found.append(np.column_stack(dd.build_cov_design_matrix(method, **options)))
        np.testing.assert_allclose(*found, rtol=1e-11, atol=1e-13)
    with pytest.raises(ValueError, match="geom is invalid for jackknife"):
        ours.estimate_cov("jackknife", cross_patch_weight="geom")


def test_patches_out_of_reach_take_no_bins():
    """All pairs of these patches would take 290 MB for each of their arrays."""
    window = BOX.with_patches(BOX.make_patch_centers(100, 0))
    cat = catalog(n=1000, patch_centers=window.patch_centers)
    config = {"bin_type": "TwoD", "max_sep": 0.01, "nbins": 60, "bin_slop": 0}
    for sides in ([window, window], [cat, window]):
        counted(*sides, config=config | {"nbins": 1})  # Compiling is not to be traced.
        tracemalloc.start()
        counted(*sides, config=config)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 80e6


def test_the_means_of_a_windows_patches_survive_addition_and_pickles():
    rr = counted(BOX.with_patches(BOX.make_patch_centers(3, 0)))
    pair = pickle.loads(pickle.dumps(rr)).results[0, 0]
    pair += rr.results[0, 0]
    np.testing.assert_allclose(pair.npairs, 2 * rr.results[0, 0].weight)
    np.testing.assert_allclose(pair.meanr / pair.weight, rr.meanr)
