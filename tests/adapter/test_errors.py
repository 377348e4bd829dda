"""`weight_error`, the log of methods, and the one rule that warns."""

import logging
import pickle

import numpy as np
import pytest
from counting import BINS, BOX, catalog, counted

import treecorr_analytic as tca
from treecorr_analytic._engines.errors import Error, Method, report


@pytest.mark.parametrize("window, bound", [(BOX, 1e-10), (BOX - tca.Circle((1, 1), 0.1), 1e-8)])
def test_exact_methods_give_their_bound_and_catalogues_0(window, bound):
    patched = window.with_patches(window.make_patch_centers(3, 0))
    cat = catalog(window, patch_centers=patched.patch_centers)
    for sides in ([window], [patched], [cat, patched], [window, cat]):
        corr = counted(*sides)
        np.testing.assert_allclose(corr.weight_error, bound * corr.weight.cumsum(), rtol=1e-6)
    for config in (BINS, BINS | {"bin_slop": 0.1}):
        assert counted(cat, config=config).weight_error.tolist() == [0] * 5


def test_errors_follow_the_counts(tmp_path):
    rr = counted(BOX, finalize=False)
    once = rr.weight_error
    twin = pickle.loads(pickle.dumps(rr))
    twin += rr
    copy = rr.copy()
    copy.process(BOX, initialize=False)
    np.testing.assert_allclose([twin.weight_error, copy.weight_error], [2 * once] * 2)
    assert once.all() and (rr.weight_error == once).all()
    rr.write(name := str(tmp_path / "rr.fits"))
    twin += tca.NNCorrelation.from_file(name)
    assert np.isnan(twin.weight_error).all()
    twin.process(catalog())
    assert not twin.weight_error.any()


def test_the_log_gives_each_run_of_bins_its_method(caplog):
    cone = tca.LightCone(tca.SkyCap(0, 0, 20), (1, 2))
    with caplog.at_level(logging.INFO, "own"):
        tca.NNCorrelation(BINS, logger=logging.getLogger("own")).process(cone)
    assert "RR, bins 0 to 4: by borders and distances, to " in caplog.text


@pytest.mark.parametrize(
    "options, message",
    [
        ({"own": [1e-4, 7e-4], "shared": [0, 0]}, "1 of 2 bins. Bin 1 is good to only about 4e-04"),
        ({"own": 1.5e-4, "shared": 1.5e-4}, "1 of 2 bins|2 of 2 bins"),
        ({"shared": [np.inf, 0]}, "Bin 0 is unknown"),
        ({"split": [0, 2e-3]}, "split of DR.* 2e-03 .* bin 1"),
    ],
)
def test_any_miss_is_reported(options, message):
    value = np.array([2.0, 1.9])
    report("DR", value, Error.sampled(value, Method.SCANS, own=1.3e-4, shared=1.3e-4, split=9e-4))
    with pytest.warns(tca.WindowWarning, match=message):
        report("DR", value, Error.sampled(value, Method.SCANS, **options))
