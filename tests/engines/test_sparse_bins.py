"""Small products of large factors, and bins that very few pairs reach, against exact outlines."""

import numpy as np
import pytest

import treecorr_analytic as tca
from treecorr_analytic._windows.access import region_of

ONES = tca.HealpixMask(np.ones(12))


@pytest.mark.parametrize("side", [0.3, 0.011, 7.7])
def test_a_small_product_of_large_factors(side):
    field = tca.SkyBox((10, 10 + side), (-4.5, -4.5 + side))
    window = ONES & tca.SkyBox((0, 90), (-30, 30)) & (field | tca.SkyBox((100, 200), (-30, 30)))
    stated = region_of(window).measure_error
    assert abs(window.measure / field.measure - 1) < 3.5 * stated < 1.5e-5
    edges = side * np.array([0.1, 0.2, 0.5])
    np.testing.assert_allclose(window.rr(edges), field.rr(edges), rtol=1e-4)
