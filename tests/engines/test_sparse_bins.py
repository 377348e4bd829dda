"""Small products of large factors, and bins that very few pairs reach, against exact outlines."""

import warnings

import numpy as np
import pytest
import treecorr
from counting import counted

import treecorr_analytic as tca
from treecorr_analytic._windows.access import region_of

ONES = tca.HealpixMask(np.ones(12))


@pytest.mark.parametrize("side", [0.011, 7.7])
def test_a_small_product_of_large_factors(side):
    field = tca.SkyBox((10, 10 + side), (-4.5, -4.5 + side))
    window = ONES & tca.SkyBox((0, 90), (-30, 30)) & (field | tca.SkyBox((100, 200), (-30, 30)))
    stated = region_of(window).measure_error
    assert abs(window.measure / field.measure - 1) < 3.5 * stated < 1.5e-5
    edges = side * np.array([0.1, 0.2, 0.5])
    np.testing.assert_allclose(window.rr(edges), field.rr(edges), rtol=1e-4)


BOX = tca.SkyBox((10, 50), (-50, 10))


def assert_true(found, true, promise=1e-4):
    """Within the promise, and within the stated error."""
    miss = np.abs(found.weight / found.tot - true.weight / true.tot)
    np.testing.assert_array_less(miss, promise * true.weight / true.tot)
    np.testing.assert_array_less(miss, 4.5 * found.weight_error / found.tot)


def in_degrees(low, high, nbins):
    return {"min_sep": low, "max_sep": high, "nbins": nbins, "sep_units": "deg", "bin_slop": 0}


@pytest.mark.filterwarnings("ignore::treecorr_analytic.UnfilledWarning")
@pytest.mark.parametrize("layout", ["deep field", "repeated", "nearly repeated"])
def test_data_whose_errors_do_not_cancel(layout):
    if layout == "deep field":
        points = tca.SkyBox((20, 20.3), (9.7, 10)).sample(30_000, 0)
    else:
        points = tca.SkyBox((11, 49), (7, 9.99)).sample(300, 0).repeat(1000, axis=0)
    if layout == "nearly repeated":
        points = (points + 1e-6 * np.random.default_rng(0).random(points.shape))[::10]
    cat = treecorr.Catalog(ra=points[:, 0], dec=points[:, 1], ra_units="deg", dec_units="deg")
    assert_true(*(counted(cat, w, config=in_degrees(0.02, 2, 6)) for w in (ONES & BOX, BOX)))


@pytest.mark.parametrize("widest", [0.02, 0.3])
def test_a_grazing_overlap_has_its_value_or_a_true_warning(widest):
    box = tca.SkyBox((0, 22), (-10, 10))
    other = tca.SkyBox((21.91, 40), (9.91, 30))
    true = counted(box, other, config=in_degrees(0.005, widest, 3))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = counted(ONES & box, other, config=in_degrees(0.005, widest, 3))
    assert_true(found, true, promise=1e-2 if caught else 1e-4)


def test_a_bin_that_no_sample_reached_is_unknown_unless_it_must_be_empty():
    fields = ONES & (tca.SkyCap(0, 0, 1) | tca.SkyCap(40, 0, 1))
    between = counted(fields, config=in_degrees(3, 30, 2))
    assert not between.weight.any() and not between.weight_error.any()
    with pytest.warns(tca.WindowWarning, match="unknown, as no sample reached it"):
        sliver = counted(fields, config=in_degrees(1.9999999, 2.5, 1))
    assert np.isinf(sliver.weight_error).all()
