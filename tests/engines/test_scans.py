"""Products of masks, outlines and polygons, against exact outlines and plain masks."""

import pickle
from itertools import product

import hpgeom
import numpy as np
import pytest
import treecorr
from counting import counted, table

import treecorr_analytic as tca
from comparison.polygons import weighted_grid
from treecorr_analytic._engines.choice import forcing
from treecorr_analytic._engines.errors import Method

ACCURACY = 1e-4
EVERYWHERE = tca.HealpixMask(np.ones(48))
STARS = tca.union(
    tca.SkyCap(*star)
    for star in np.random.default_rng(0).uniform([9.9, -0.1, 0.003], [11.1, 1.1, 0.05], (40, 3))
)


def pixel(nside, number):
    return tca.SkyPolygon(*hpgeom.boundaries(nside, number, step=200))


def assert_weighted_sum(window, parts, edges, sizes=(3, 3000)):
    """`parts` are (density, outline), and their counts are exact."""
    measure = sum(level * part.measure for level, part in parts)
    assert window.measure == pytest.approx(measure, rel=ACCURACY / 5)
    shares = [(level * part.measure / measure, part) for level, part in parts]
    rr = sum(a * b * one.rr(edges, other) for (a, one), (b, other) in product(shares, repeat=2))
    np.testing.assert_allclose(window.rr(edges), rr, rtol=ACCURACY)
    for size in sizes:
        points, weights = window.sample(size, 1), np.linspace(1, 2, size)
        dr = sum(share * part.dr(points, edges, weights) for share, part in shares)
        np.testing.assert_allclose(window.dr(points, edges, weights), dr, rtol=ACCURACY)


OUTLINES = {
    "bins smaller than a hole": (tca.SkyBox((10, 11), (0, 1)), STARS, [0.001, 0.002, 0.02, 0.04]),
    "round a pole": (tca.SkyCap(200, 80, 20), tca.SkyBox((30, 100), (65, 88)), [1, 2, 15, 30]),
    "most of the sky": (tca.SkyCap(5, -10, 120), tca.SkyCap(20, 0, 30), [0, 50, 100, 170, 180]),
    "fields far apart": (
        tca.SkyCap(359, 2, 1) | tca.SkyCap(170, -50, 2),
        tca.SkyCap(170, -50, 0.5),
        [0.5, 1, 100, 131, 140],
    ),
}


@pytest.mark.parametrize("name", OUTLINES)
def test_a_uniform_mask_cut_by_outlines_is_that_outline(name):
    kept, removed, edges = OUTLINES[name]
    assert_weighted_sum((EVERYWHERE & kept) - removed, [(1, kept - removed)], edges)


@pytest.mark.filterwarnings("ignore::treecorr_analytic.OutsideWarning")
@pytest.mark.parametrize("numbers", [(4100, 4101, 4103), (1023, 1022, 2047)], ids=["belt", "pole"])
def test_the_true_shapes_of_pixels_and_holes_both_count(numbers):
    values = [1.0, 0.3, 0.7]
    mask = tca.HealpixMask(values, True, numbers, 32)
    holes = tca.union(tca.SkyCap(*centre, 0.3) for centre in mask.sample(6, 0))
    parts = [(value, pixel(32, n) - holes) for value, n in zip(values, numbers, strict=True)]
    assert_weighted_sum(mask - holes, parts, [0.05, 0.1, 1, 2], sizes=[200])


@pytest.mark.filterwarnings("ignore::treecorr_analytic.OutsideWarning")
def test_masks_in_two_frames():
    from astropy.coordinates import SkyCoord

    numbers, values = [4100, 4101], [1.0, 0.4]
    outlines = []
    for number in numbers:
        corners = SkyCoord(
            *hpgeom.boundaries(32, number, step=24), unit="deg", frame="galactic"
        ).icrs
        outlines.append(tca.SkyPolygon(corners.ra.deg, corners.dec.deg))
    tilted = tca.HealpixMask(values, True, numbers, 32, "galactic")
    place = (outlines[0] | outlines[1]).sample(1000, 0).mean(axis=0)
    number = int(hpgeom.angle_to_pixel(64, *place))
    window = tilted & tca.HealpixMask([0.5], True, [number], 64)
    parts = [(v / 2, part & pixel(64, number)) for v, part in zip(values, outlines, strict=True)]
    assert_weighted_sum(window, parts, [0.2, 0.4], sizes=[50])


def rough_masks():
    """Two masks at different nside, and their product as one mask."""
    rng = np.random.default_rng(0)
    fine = hpgeom.query_circle(256, 40, -45, 4)
    fine_values, coarse_values = rng.uniform(0.5, 1, len(fine)), rng.uniform(0.5, 1, 12 * 64**2)
    return (
        tca.HealpixMask(fine_values, True, fine, 256),
        tca.HealpixMask(coarse_values, True),
        tca.HealpixMask(fine_values * coarse_values[fine // 16], True, fine, 256),
    )


def test_masks_multiply_at_different_nside():
    fine, coarse, both = rough_masks()
    edges, points = [0.2, 0.4, 2, 3], both.sample(2000, 0)
    window = coarse & fine
    assert window.measure == pytest.approx(both.measure, rel=ACCURACY / 5)
    np.testing.assert_allclose(window.rr(edges), both.rr(edges), rtol=ACCURACY)
    np.testing.assert_allclose(window.dr(points, edges), both.dr(points, edges), rtol=ACCURACY)


def test_samples_follow_the_product():
    window = tca.HealpixMask(np.arange(12.0), nest=True) & tca.SkyCap(0, 0, 60)
    window = window & tca.HealpixMask(np.arange(12.0)[::-1], nest=True)
    uniform = tca.SkyCap(0, 0, 60).sample(400_000, 0)
    numbers = np.arange(12)
    expected = (
        np.bincount(hpgeom.angle_to_pixel(1, *uniform.T), minlength=12) * numbers * (11 - numbers)
    )
    found = np.bincount(hpgeom.angle_to_pixel(1, *window.sample(40_000, 1).T), minlength=12)
    np.testing.assert_allclose(found / found.sum(), expected / expected.sum(), atol=0.01)


CONFIG = {"min_sep": 0.05, "max_sep": 0.4, "nbins": 2, "sep_units": "deg", "bin_slop": 0}


def assert_patches_match(window, exact, config, npatch):
    centers = exact.make_patch_centers(npatch, rng=0)
    cat = exact.with_patches(centers).random_catalog(3000, 1)
    for sides in ([], [cat]):
        found, true = (
            counted(*sides, w.with_patches(centers), config=config) for w in (window, exact)
        )
        scale = table(true).sum(axis=1, keepdims=True).mean(axis=0)
        np.testing.assert_array_less(np.abs(table(found) - table(true)) / scale, 1e-3)
        np.testing.assert_allclose(found.weight / found.tot, true.weight / true.tot, rtol=ACCURACY)
        np.testing.assert_allclose(found.meanr, true.meanr, rtol=2e-4)


def test_patches_match_those_of_the_outline():
    box = tca.SkyBox((10, 11), (0, 1))
    assert_patches_match((EVERYWHERE & box) - STARS, box - STARS, CONFIG, 5)


def test_dr_is_the_same_however_the_catalogue_is_cut():
    window = (EVERYWHERE & tca.SkyBox((10, 11), (0, 1))) - STARS
    whole = window.random_catalog(2000, 0)
    cut = treecorr.Catalog(ra=whole.ra, dec=whole.dec, ra_units="rad", dec_units="rad", npatch=4)
    found = (counted(cat, window, config=CONFIG).weight for cat in (whole, cut))
    np.testing.assert_allclose(*found, rtol=1e-10)


def test_polygons_that_are_too_many_to_count_exactly():
    caps, ncaps, weights, _ = weighted_grid(36)
    exact = tca.Mangle(caps, ncaps, weights)
    config = CONFIG | {"min_sep": 2, "max_sep": 8}
    centers = exact.make_patch_centers(3, rng=0)
    cat = exact.with_patches(centers).random_catalog(3000, 1)
    true = [counted(*sides, exact.with_patches(centers), config=config) for sides in ([], [cat])]
    window = tca.Mangle(caps, ncaps, weights).with_patches(centers)
    for sides, expected in zip(([], [cat]), true, strict=True):
        with forcing(Method.SCANS):
            found = counted(*sides, window, config=config)
        assert not np.array_equal(found.weight, expected.weight)
        np.testing.assert_allclose(found.weight, expected.weight, rtol=ACCURACY)
        np.testing.assert_allclose(table(found), table(expected), atol=1e-3 * table(expected).max())


@pytest.mark.parametrize("weight", [0.0, 0.3])
def test_polygons_are_holes_whatever_their_weights(weight):
    field, edges = tca.SkyCap(0, 0, 10), [1, 2]
    holes = tca.Mangle([[1, 0, 0, 1 - np.cos(np.radians(3))]], [1], [weight])
    exact = field - tca.SkyCap(0, 0, 3)
    assert_weighted_sum(field - holes, [(1, exact)], edges, sizes=[10])
    assert pickle.loads(pickle.dumps(field - holes)) == field - holes


def test_a_binary_mask_can_be_cut_out():
    field = tca.SkyCap(*np.ravel(hpgeom.pixel_to_angle(32, 4100)), 3)
    window = field - tca.HealpixMask([1], True, [4100], 32)
    assert_weighted_sum(window, [(1, field - pixel(32, 4100))], [1, 2], sizes=[10])


def test_the_border_of_a_hole_is_inside():
    window = EVERYWHERE - tca.SkyCap(30, 0, 2)
    assert window.contains([[32, 0], [30, 2], [31.999, 0]]).tolist() == [True, True, False]


def test_a_long_chain_pickles():
    window = EVERYWHERE
    for ra in range(25):
        window = window - tca.SkyCap(10 * ra, 0, 2)
    copy = pickle.loads(pickle.dumps(window))
    expected = tca.FullSky().measure - 25 * tca.SkyCap(0, 0, 2).measure
    assert copy.measure == pytest.approx(expected, rel=1e-5)


HALF = tca.HealpixMask([0.5], True, [4], 1)
WEIGHTLESS = tca.Mangle([[1, 0, 0, 0.1]], [1], [0])


@pytest.mark.parametrize(
    ("make", "kind", "message"),
    [
        (lambda: HALF | tca.SkyCap(0, 0, 1), TypeError, "overlapping densities"),
        (lambda: tca.FullSky() - HALF, TypeError, "binary=True"),
        (lambda: tca.FullSky() - (HALF & tca.SkyCap(0, 0, 9)), TypeError, "in turn"),
        (lambda: HALF & tca.Circle((0, 0), 1), ValueError, "do not mix"),
        (lambda: HALF & tca.SkyCap(180, 0, 5), ValueError, "do not overlap"),
        (lambda: HALF - tca.SkyCap(0, 0, 80), ValueError, "covers"),
        (lambda: HALF & WEIGHTLESS, ValueError, "is empty"),
        (lambda: WEIGHTLESS.rr([0, 1]), ValueError, "only be subtracted"),
    ],
)
def test_what_is_refused(make, kind, message):
    with pytest.raises(kind, match=message):
        make()
