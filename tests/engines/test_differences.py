"""Masks less a little, and masks with little border, against exact outlines."""

import hpgeom
import numpy as np
import pytest
import treecorr
from counting import counted, methods_of, table

import treecorr_analytic as tca
from treecorr_analytic._engines.choice import forcing
from treecorr_analytic._engines.errors import Method
from treecorr_analytic._engines.parallels.close_breaks import pairs_within
from treecorr_analytic._geometry.scans.profiles import Profiles
from treecorr_analytic._support import workers

ACCURACY = 1e-4
CONFIG = {"min_sep": 0.1, "max_sep": 0.3, "nbins": 2, "sep_units": "deg", "bin_slop": 0}
NSIDE, NUMBER = 16, 1100
SQUARE = tca.SkyPolygon(*hpgeom.boundaries(NSIDE, NUMBER, step=24))
STARS = tca.union(tca.SkyCap(*at, 0.06) for at in SQUARE.sample(30, 0))


def square(values=(0.7,)):
    return tca.HealpixMask(values, True, [NUMBER], NSIDE)


@pytest.fixture
def differences():
    with forcing(Method.DIFFERENCES):
        yield


@pytest.mark.filterwarnings("ignore::treecorr_analytic.OutsideWarning")  # of the coarse outline
@pytest.mark.usefixtures("differences")
def test_a_mask_less_a_little_matches_its_outline(caplog):
    kept = tca.SkyCap(*np.ravel(hpgeom.pixel_to_angle(NSIDE, NUMBER)), 2.45)
    exact = (SQUARE & kept) - STARS
    centers = exact.make_patch_centers(3, rng=0)
    window, exact = (w.with_patches(centers) for w in ((square() & kept) - STARS, exact))
    cat = exact.random_catalog(6000, 1)
    for sides in ([], [cat]):
        found, methods = methods_of(caplog, *sides, window, config=CONFIG)
        assert "differences" in methods
        true = counted(*sides, exact, config=CONFIG)
        np.testing.assert_allclose(found.weight / found.tot, true.weight / true.tot, rtol=ACCURACY)
        errors = np.abs(table(found) - table(true)).max(axis=1)
        np.testing.assert_array_less(errors, 1e-3 * table(true).sum(axis=1))
    whole = treecorr.Catalog(ra=cat.ra, dec=cat.dec, ra_units="rad", dec_units="rad")
    one, two = (
        counted(whole, (square() & kept) - STARS, config=CONFIG | {"num_threads": n}).weight
        for n in (1, 2)
    )
    assert np.array_equal(one, two)
    np.testing.assert_allclose(one, found.weight, rtol=1e-10)


@pytest.mark.filterwarnings("ignore::treecorr_analytic.OutsideWarning")
@pytest.mark.usefixtures("differences")
def test_what_was_removed_leaves_no_noise_where_it_held_all_the_pairs():
    far = tca.SkyCap(*np.ravel(hpgeom.pixel_to_angle(NSIDE, 1500)), 5)
    window = tca.HealpixMask([1, 0.02], True, [NUMBER, 1500], NSIDE) - far
    assert window.rr([12, 180]) == 0
    star = SQUARE.sample(30, 0)[:1].repeat(5000, axis=0)
    with pytest.warns(tca.WindowWarning, match="unknown, as no sample reached it"):
        assert (square() - STARS).dr(star, [0.01, 0.05]) == 0


def test_a_large_mask_with_little_border_is_counted_between_lines(caplog):
    pixels = NUMBER * 1024**2 + np.arange(1024**2)
    mask = tca.HealpixMask(np.ones(len(pixels)), True, pixels, 1024 * NSIDE)
    found, methods = methods_of(caplog, mask, config=CONFIG)
    assert methods == {"lines"}
    true = counted(SQUARE, config=CONFIG)
    np.testing.assert_allclose(found.weight / found.tot, true.weight / true.tot, rtol=ACCURACY)
    np.testing.assert_allclose(found.meanr, true.meanr, rtol=ACCURACY)


def test_close_breaks_give_the_pairs_of_two_circles():
    rng, cells = np.random.default_rng(0), 12
    values = rng.random((2, cells))
    places = np.linspace(-np.pi, np.pi, cells + 1)
    lines = (Profiles(np.array([0, cells + 1]), places, np.append(v, 0.0)) for v in values)
    step, lags = 2 * np.pi / cells, np.arange(1, cells // 2 + 1)
    found, done = pairs_within(*lines, step * lags[np.newaxis])
    overlaps = [
        [step * values[0] @ np.roll(values[1], shift) for shift in range(-lag, lag + 1)]
        for lag in lags
    ]
    assert done.all()
    expected = [step * (sum(row) - (row[0] + row[-1]) / 2) for row in overlaps]
    np.testing.assert_allclose(found[0], expected, rtol=1e-12)


def test_a_product_starts_no_thread_that_was_not_asked_for(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    monkeypatch.delattr(workers, "ThreadPoolExecutor")
    config = CONFIG | {"num_threads": 1, "nbins": 1}
    found, true = (counted(w - STARS, config=config) for w in (square(), SQUARE))
    np.testing.assert_allclose(found.weight / found.tot, true.weight / true.tot, rtol=ACCURACY)
