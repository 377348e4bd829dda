"""Wide bins of large masks, against outlines and the sums over parallels."""

import hpgeom
import numpy as np
import pytest
import treecorr
from astropy.coordinates import SkyCoord
from counting import afresh, counted, table

import treecorr_analytic as tca
from treecorr_analytic._engines.choice import forcing
from treecorr_analytic._engines.errors import AIM, Method
from treecorr_analytic._engines.meshes.wide import bins_of
from treecorr_analytic._engines.sampled.rr import wide_bins
from treecorr_analytic._geometry.space import chords, unit_vectors
from treecorr_analytic._support.workers import Workers
from treecorr_analytic._windows.access import region_of

NSIDE = 512
PIXEL = hpgeom.nside_to_resolution(NSIDE)
EDGES = PIXEL * np.array([12, 16, 21, 27, 40, 60])
# Squares of 128 x 128 pixels, as pixels of nside 4.
ROUND_THE_POLE, ACROSS_RA_0, FAR_APART = [15, 31, 47], [64, 66, 67], [70, 150]


def squares(numbers, frame="icrs", steps=96):
    pixels = (np.array(numbers)[:, np.newaxis] * 128**2 + np.arange(128**2)).ravel()
    mask = tca.HealpixMask(np.ones(len(pixels)), True, pixels, NSIDE, frame=frame)
    corners = (hpgeom.boundaries(4, number, step=steps) for number in numbers)
    moved = (SkyCoord(*ring, unit="deg", frame=frame).icrs for ring in corners)
    return mask, tca.union(tca.SkyPolygon(ring.ra.deg, ring.dec.deg) for ring in moved)


def holey(share=0.9):
    pixels, rng = hpgeom.query_circle(NSIDE, 0, -80, 16), np.random.default_rng(0)
    pixels = pixels[rng.random(len(pixels)) < share]
    return tca.HealpixMask(rng.uniform(0.5, 1, len(pixels)), True, pixels, NSIDE)


def on_meshes(mask, points=None, edges=EDGES):
    """RR or DR from the meshes alone, and which bins they vouch for."""
    wide, workers = wide_bins(region_of(mask), chords(np.radians(edges))), Workers(1)
    if points is None:
        readings = wide.rr(workers)
    else:
        weights = np.full(len(points), 1 / len(points))
        readings = wide.dr(unit_vectors(*points.T), weights, None, workers)[0]
    return bins_of(readings), wide.errors(readings, 1.0, AIM, workers) < AIM * bins_of(readings)


@pytest.mark.parametrize(
    ("numbers", "frame"), [(ROUND_THE_POLE, "icrs"), (ACROSS_RA_0, "galactic"), (FAR_APART, "icrs")]
)
def test_meshes_match_outlines(numbers, frame):
    mask, exact = squares(numbers, frame)
    points, edges = mask.sample(40_000, 0), PIXEL * np.array([14, 20, 40, 60])
    rr, rr_settled = on_meshes(mask, edges=edges)
    dr, dr_settled = on_meshes(mask, points, edges)
    assert rr_settled.all()
    assert dr_settled.all()
    np.testing.assert_allclose(rr, exact.rr(edges), rtol=4e-5)
    np.testing.assert_allclose(dr, exact.dr(points, edges), rtol=4e-5)
    np.testing.assert_allclose(mask.rr(edges), rr, rtol=1e-12)
    np.testing.assert_allclose(mask.dr(points, edges), dr, rtol=1e-12)


def test_a_uniform_sky_is_uniform_on_meshes():
    mask, edges = tca.HealpixMask(np.ones(12 * 64**2)), np.array([11, 15, 25, 40])
    expected = np.diff(np.sin(np.radians(edges) / 2) ** 2)
    np.testing.assert_allclose(mask.rr(edges), expected, rtol=1e-6)
    points = np.vstack([mask.sample(5000, 0), [[0, 90], [0, -90], [360, 0], [0, 0]]])
    found, settled = on_meshes(mask, points, edges)
    assert settled.all()
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("share", [0.9, 0.4])
def test_holey_masks_match_the_parallels(share):
    mask, edges = holey(share), PIXEL * np.array([40, 70])
    points = mask.sample(100_000, 0)
    found = on_meshes(mask, edges=edges)[0], on_meshes(mask, points, edges)[0]
    with forcing(Method.PARALLELS):
        mask = holey(share)
        np.testing.assert_allclose(found, [mask.rr(edges), mask.dr(points, edges)], rtol=1e-4)


@pytest.mark.filterwarnings("ignore::treecorr_analytic.OutsideWarning")  # of the coarse outline
def test_patches_match_outlines_and_add_up():
    mask, exact = squares(ROUND_THE_POLE, steps=24)
    centers = mask.make_patch_centers(3, 0)
    mask, exact, whole = mask.with_patches(centers), exact.with_patches(centers), mask
    cat = mask.random_catalog(10_000, 0)
    config = {"min_sep": 1.7, "max_sep": 5, "nbins": 2, "sep_units": "deg", "bin_slop": 0}
    for first in (None, cat):
        found, expected = (table(counted(first or w, w, config=config)) for w in (mask, exact))
        assert found.min() >= 0
        errors = np.abs(found - expected).max(axis=1)
        np.testing.assert_array_less(errors, 5e-4 * expected.sum(axis=1))
    one, two = (counted(cat, afresh(mask), config=config | {"num_threads": n}) for n in (1, 2))
    assert np.array_equal(table(one), table(two))
    unsplit = counted(whole.random_catalog(10_000, 0), whole, config=config)
    np.testing.assert_allclose(one.weight, unsplit.weight, rtol=1e-10)


def test_a_pattern_finer_than_the_mesh_is_left_to_the_parallels():
    """Alternate rings, whose pairs have ripples that no level can see."""
    pixels = hpgeom.query_circle(NSIDE, 0, 0, 14, nest=False)
    dec = hpgeom.pixel_to_angle(NSIDE, pixels, nest=False)[1]
    pixels = pixels[np.unique(dec, return_inverse=True)[1] % 2 == 0]
    mask = tca.HealpixMask(np.ones(len(pixels)), False, pixels, NSIDE)
    assert not on_meshes(mask, edges=EDGES[:3])[1].any()


def test_data_in_one_spot_are_left_to_the_parallels():
    mask = holey()
    points = np.repeat(mask.sample(1, 0), 5000, axis=0)
    assert not on_meshes(mask, points)[1].any()


def test_a_scattered_mask_has_no_meshes():
    pixels = np.arange(30_000) * 100_003
    mask = tca.HealpixMask(np.ones(len(pixels)), False, pixels, 2**14)
    assert wide_bins(region_of(mask), np.array([0.01, 0.02])) is None


@pytest.mark.filterwarnings("ignore::treecorr_analytic.UnfilledWarning")
def test_a_small_patch_of_weighted_data_keeps_its_accuracy_and_its_total():
    config = {"min_sep": 3, "max_sep": 5, "nbins": 1, "sep_units": "deg", "bin_slop": 0}
    mask, rng = holey(), np.random.default_rng(1)
    centers = mask.make_patch_centers(3, 0)
    full = mask.with_patches(centers).random_catalog(150_000, 0)
    kept = (full.patch > 0) | (rng.random(full.ntot) < 1e-3)
    columns = {"ra": full.ra[kept], "dec": full.dec[kept], "w": rng.random(kept.sum())}
    columns |= {"ra_units": "rad", "dec_units": "rad"}
    cat = treecorr.Catalog(**columns, patch=full.patch[kept])
    found = counted(cat, mask.with_patches(centers), config=config)
    whole = counted(treecorr.Catalog(**columns), mask, config=config)
    np.testing.assert_allclose([found.weight, found.npairs], [whole.weight, whole.npairs], 1e-10)
    with forcing(Method.PARALLELS):
        expected = counted(cat, holey().with_patches(centers), config=config)
    assert not np.array_equal(found.weight, expected.weight)
    np.testing.assert_allclose(found.npairs, expected.npairs, rtol=1e-4)
    errors = np.abs(table(found) - table(expected)).max(axis=1)
    np.testing.assert_array_less(errors, 1e-3 * table(expected).sum(axis=1))
