"""`process` with `low_mem`."""

import shutil

import numpy as np
import pytest
import treecorr
from counting import BINS, counted
from processes import peak

import treecorr_analytic as tca


@pytest.mark.parametrize(
    "window",
    [tca.SkyBox((350, 20), (-20, 10)), tca.Rectangle((0, 30), (0, 20), units="deg")],
    ids=["sky", "flat"],
)
@pytest.mark.slow
def test_low_mem_holds_one_patch_at_a_time(tmp_path, window):
    patched, n = window.with_patches(window.make_patch_centers(30, 0)), 400_000
    cat, config = patched.random_catalog(n, 0), BINS | {"sep_units": "deg", "nbins": 2}
    expected = counted(cat, patched, config=config)
    window.random_catalog(n, 0).write(name := str(tmp_path / "cat.fits"))
    axes = ("ra", "dec") if cat.ra is not None else ("x", "y")
    options = {f"{a}_col": a for a in axes} | {f"{a}_units": "deg" for a in axes}
    options |= {"patch_centers": cat.patch_centers, "save_patch_dir": str(tmp_path / "patches")}
    if cat.ra is None:  # TreeCorr itself loses the units of flat patches that it saves this way.
        with pytest.raises(ValueError, match="reads them as radians"):
            counted(treecorr.Catalog(name, **options), patched, config=config, low_mem=True)
        shutil.rmtree(tmp_path / "patches")
    treecorr.Catalog(name, **options).get_patches(low_mem=cat.ra is not None)
    dr, used = peak(
        lambda: counted(treecorr.Catalog(name, **options), patched, config=config, low_mem=True)
    )
    np.testing.assert_allclose(dr.weight, expected.weight, rtol=1e-10)
    assert dr.results.keys() == expected.results.keys()
    assert used < 8 * n  # less than one whole column
