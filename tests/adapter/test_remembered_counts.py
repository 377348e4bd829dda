"""Several samples on one window: what is counted once, and that nothing goes stale."""

import numpy as np
import pytest
import treecorr
from counting import counted, table

import treecorr_analytic as tca
from treecorr_analytic._engines.borders.engine import BorderEngine

CONFIG = {"min_sep": 0.5, "max_sep": 3, "nbins": 3, "sep_units": "deg", "bin_slop": 0}


def field(npatch=20):
    box = tca.SkyBox((0, 10), (0, 10))
    return box.with_patches(box.make_patch_centers(npatch, 0))


def sample(window, seed=0, **options):
    ra, dec = window.sample(1000, seed).T
    weights = np.random.default_rng(seed).uniform(1, 2, len(ra))
    return treecorr.Catalog(ra=ra, dec=dec, w=weights, ra_units="deg", dec_units="deg", **options)


def test_rr_and_each_samples_dr_are_counted_once(monkeypatch):
    window = field()
    cats = [sample(window, seed, patch_centers=window.patch_centers) for seed in range(2)]
    rr, drs = counted(window, config=CONFIG), [counted(c, window, config=CONFIG) for c in cats]
    assert not np.allclose(drs[0].weight, drs[1].weight, rtol=1e-4)
    expected = [table(dr) for dr in drs]
    for dr in drs:
        dr.results[0, 0].weight *= 2  # What a user does to a result stays in that result.
    monkeypatch.setattr(BorderEngine, "count_rr", None)
    monkeypatch.setattr(BorderEngine, "dr", None)
    np.testing.assert_allclose(counted(window, window, config=CONFIG).weight, 2 * rr.weight)
    for cat, pairs in zip(cats, expected, strict=True):
        assert np.array_equal(table(counted(cat, window, config=CONFIG)), pairs)
        np.testing.assert_allclose(table(counted(window, cat, config=CONFIG)), pairs.swapaxes(0, 1))


@pytest.mark.parametrize("column", ["w", "x"])
def test_a_catalogue_that_changes_in_place_is_counted_afresh(column):
    window = tca.SkyBox((0, 10), (0, 10))
    cat = sample(window)
    before = counted(cat, window, config=CONFIG).weight
    for name in "w" if column == "w" else "xyz":  # The sum of the weights stays the same.
        values = getattr(cat, name)
        values[:2] = values[1::-1].copy()
    after = counted(cat, window, config=CONFIG).weight
    assert not np.array_equal(after, before)
    assert np.array_equal(after, counted(cat, tca.SkyBox((0, 10), (0, 10)), config=CONFIG).weight)


def test_rd_differs_from_dr_where_the_order_matters():
    config = {"min_sep": 1, "max_sep": 5, "nbins": 2, "bin_slop": 0}
    config |= {"metric": "Rperp", "min_rpar": 0, "max_rpar": 10}
    cone, twin = (tca.LightCone(tca.SkyCap(0, 0, 10), (50, 80)) for _ in range(2))
    cat = cone.random_catalog(100, 0)
    dr, rd = counted(cat, cone, config=config), counted(cone, cat, config=config)
    assert not np.allclose(dr.weight, rd.weight, rtol=1e-2)
    assert np.array_equal(rd.weight, counted(twin, cat, config=config).weight)


def test_a_remembered_count_still_warns():
    window = tca.SkyBox((0, 10), (0, 10))
    cat = sample(tca.SkyBox((0, 11), (0, 10)))
    for _ in range(2):
        with pytest.warns(tca.OutsideWarning):
            counted(cat, window, config=CONFIG)


def test_patches_side_by_side_give_the_same_bits_on_any_threads():
    found = []
    for threads in (1, 2):
        mask = tca.HealpixMask(1 + np.arange(200) % 3, True, np.arange(200), 64)
        mask = mask.with_patches(mask.make_patch_centers(16, 0))
        config = CONFIG | {"num_threads": threads, "min_sep": 2, "nbins": 1}
        found.append(table(counted(mask.random_catalog(20_000, 0), mask, config=config)))
    assert np.array_equal(*found)
