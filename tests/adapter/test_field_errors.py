"""`xi_error`: true against exact twins, inside the promise, and kept with the sums."""

import logging
import pickle

import numpy as np
import pytest
import treecorr

import treecorr_analytic as tca
from comparison.calibration import is_calibrated, joined
from comparison.field_calibration import LAYOUTS, WINDOWS, trial
from treecorr_analytic._engines.choice import forcing
from treecorr_analytic._engines.errors import Method
from treecorr_analytic._engines.spins import resolution

CAP = tca.SkyCap(10, 20, 1)
SAMPLED = tca.HealpixMask(np.ones(12)) & CAP
CONFIG = {"min_sep": 5, "max_sep": 40, "nbins": 3, "sep_units": "arcmin"}


def sources(window=CAP, count=200, **options):
    ra, dec = window.sample(count, 0).T
    g1, g2 = np.random.default_rng(0).normal(0, 0.2, (2, count))
    return treecorr.Catalog(
        ra=ra, dec=dec, g1=g1, g2=g2, k=g1, ra_units="deg", dec_units="deg", **options
    )


def random_term(lenses, cat, kind=tca.NGCorrelation, **options):
    corr = kind(CONFIG)
    corr.process(lenses, cat, corr_only=True, **options)
    return corr


@pytest.mark.parametrize("method", [Method.RINGS, Method.MESHES], ids=["rings", "meshes"])
def test_stated_errors_are_true(method):
    kinds = list(WINDOWS)
    cases = [
        (kinds[seed % len(kinds)], layout, method, seed) for seed, layout in enumerate(LAYOUTS)
    ]
    found = joined([trial(*case, most=200) for case in cases])
    assert is_calibrated(found)
    assert np.sqrt(np.mean(found.deviations**2)) > 0.15  # Nor are they vastly overstated.


def test_stated_errors_are_true_in_a_cone():
    assert is_calibrated(trial("product", "deep field", None, 0, in_cone=True, most=50))


def test_an_outline_gives_its_bound_and_catalogues_0():
    cat = sources()
    rms = np.sqrt(np.mean(cat.g1**2 + cat.g2**2))
    np.testing.assert_allclose(random_term(CAP, cat).xi_error, 1e-6 * rms, rtol=1e-3)
    scalar = random_term(CAP, cat, tca.NKCorrelation).xi_error
    assert ((scalar > 0) & (scalar < 1e-6 * rms)).all()
    assert random_term(CAP.random_catalog(50, 0), cat).xi_error.tolist() == [0] * 3


def test_the_error_follows_the_sums(tmp_path):
    cat = sources()
    whole = random_term(SAMPLED, cat)
    twice = random_term(SAMPLED, cat, finalize=False)
    np.testing.assert_allclose(twice.xi_error, whole.xi_error * whole.weight, rtol=1e-2)
    twice += pickle.loads(pickle.dumps(twice))
    twice.finalize(varg=1.0)
    np.testing.assert_allclose(twice.xi_error, whole.xi_error, rtol=1e-12)
    whole.write(name := str(tmp_path / "rg.fits"))
    assert np.isnan(tca.NGCorrelation.from_file(name).xi_error).all()
    whole.clear()
    assert not whole.xi_error.any()


def test_a_jackknife_leaves_the_error_alone():
    centers = CAP.make_patch_centers(3, 0)
    cat, patched = sources(patch_centers=centers), SAMPLED.with_patches(centers)
    rg = random_term(patched, cat)
    before = rg.xi_error
    random_term(patched.random_catalog(99, 1), cat).calculateXi(rg=rg)
    rg.estimate_cov("jackknife", cross_patch_weight="match")
    assert before.all() and (rg.xi_error == before).all()


def test_bins_that_miss_or_graze_the_window():
    cat = sources(tca.SkyCap(10, 21.4, 0.1))
    rg, exact = random_term(SAMPLED, cat), random_term(CAP, cat)
    assert (abs(rg.xi - exact.xi) <= 4 * rg.xi_error).all()
    assert (rg.xi_error > 0).tolist() == (rg.weight > 0).tolist() == [False, True, True]


def test_a_miss_is_reported_and_methods_are_logged(monkeypatch, caplog):
    monkeypatch.setattr(resolution, "_SHARE", 1e5)
    monkeypatch.setattr(resolution, "_LEAST_TOTAL", 0)
    rg = tca.NGCorrelation(CONFIG, logger=logging.getLogger("own"))
    caplog.set_level(logging.INFO, "own")
    with forcing(Method.RINGS), pytest.warns(tca.WindowWarning, match="xi misses"):
        rg.process(SAMPLED, sources(), corr_only=True)
    assert "The random term's xi, bins 0 to 2: by rings, to " in caplog.text
