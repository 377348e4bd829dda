"""HEALPix masks against the outline engine, oversampled pixels and spherical harmonics."""

import hpgeom
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from counting import counted, table
from oracles import unit_vectors
from scipy.special import eval_legendre, factorial, lpmv
from zoo import small_mask

import treecorr_analytic as tca
from treecorr_analytic._engines.sampled import engine


def outline(nside, pixels, steps):
    rings = (hpgeom.boundaries(nside, int(p), step=steps, nest=False) for p in pixels)
    return tca.union(tca.SkyPolygon(*ring) for ring in rings)


@pytest.mark.parametrize(
    ("nside", "centre", "steps"),
    [(32768, (0, 0), 1), (1024, (90, -41.8), 8), (4, (10, 60), 64), (256, (0, -90), 48)],
    ids=["across RA 0", "at a corner of three base pixels", "huge pixels", "on a pole"],
)
def test_small_masks_match_their_outlines(nside, centre, steps):
    size = hpgeom.nside_to_resolution(nside)
    pixels = hpgeom.query_circle(nside, *centre, 2.5 * size, nest=False)
    pixels = pixels[np.random.default_rng(0).random(len(pixels)) > 0.2]
    mask, exact = (
        tca.HealpixMask(np.ones(len(pixels)), pixels=pixels, nside=nside),
        outline(nside, pixels, steps),
    )
    edges = size * np.array([0.1, 0.15, 0.5, 1, 2, 4])
    np.testing.assert_allclose(mask.rr(edges), exact.rr(edges), rtol=1e-4)
    for n in (5, 2000):
        points, weights = exact.sample(n, 1), np.random.default_rng(1).random(n)
        points, weights = points[mask.contains(points)], weights[mask.contains(points)]
        np.testing.assert_allclose(
            mask.dr(points, edges, weights), exact.dr(points, edges, weights), rtol=1e-4
        )


def test_fractional_masks_cross_each_other_and_outlines():
    pixels = hpgeom.query_circle(512, 30, 10, 0.25, nest=False)
    a, b = outline(512, pixels[::2], 2), outline(512, pixels[1::2], 2)
    first = tca.HealpixMask(np.where(np.arange(len(pixels)) % 2, 0.25, 1), pixels=pixels, nside=512)
    ring = hpgeom.nest_to_ring(512, hpgeom.ring_to_nest(512, pixels[1::2]))
    fine = hpgeom.ring_to_nest(512, ring)[:, np.newaxis] * 4 + np.arange(4)
    second = tca.HealpixMask(np.ones(fine.size), True, fine.ravel(), 1024)
    edges = [0.012, 0.05, 0.15, 0.4]
    expected = (a.measure * a.rr(edges, b) + b.measure / 4 * b.rr(edges)) / first.measure
    for found in (
        first.rr(edges, second),
        second.rr(edges, first),
        first.rr(edges, b),
        b.rr(edges, first),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_a_uniform_sky_is_exact():
    mask, edges = tca.HealpixMask(np.full(48, 0.7)), np.array([0, 0.5, 20, 90, 179, 180])
    expected = np.diff(np.sin(np.radians(edges) / 2) ** 2)
    np.testing.assert_allclose(mask.rr(edges), expected, rtol=1e-9)
    np.testing.assert_allclose(mask.dr([[0, 90], [10, -90], [45, 3]], edges), expected, rtol=1e-9)


def harmonic(ell, m, theta, phi):
    """Y_lm. Old and new scipy have no name for it in common."""
    norm = (2 * ell + 1) / (4 * np.pi) * factorial(ell - m) / factorial(ell + m)
    return np.sqrt(norm) * lpmv(m, ell, np.cos(theta)) * np.exp(1j * m * phi)


def test_wide_angles_match_harmonics_of_oversampled_pixels():
    """A smooth map, whose pixel edges carry too little power to matter beyond l = 12."""
    ra, dec = hpgeom.pixel_to_angle(32, np.arange(12 * 32**2), nest=True)
    x, y, z = unit_vectors(np.column_stack([ra, dec])).T
    values = 1.5 + z + 0.4 * x * y - 0.3 * z * z * x
    theta, phi = hpgeom.pixel_to_angle(64, np.arange(12 * 64**2), nest=True, lonlat=False)
    edges, cumulative = np.array([5, 20, 60, 110, 160, 180.0]), 0.0
    cosines, fine = np.cos(np.radians(edges)), values.repeat(4) / (4 * values.sum())
    for ell in range(7):
        power = sum(
            abs(fine @ harmonic(ell, m, theta, phi)) ** 2 * (2 if m else 1) for m in range(ell + 1)
        )
        kernel = eval_legendre(max(ell - 1, 0), cosines) - eval_legendre(ell + 1, cosines)
        cumulative = cumulative + power * 2 * np.pi * kernel / (2 * ell + 1)
    np.testing.assert_allclose(
        tca.HealpixMask(values, nest=True).rr(edges), np.diff(cumulative), rtol=1e-4
    )


def test_a_large_mask_matches_a_band():
    """Whole rings make a band with toothed sides; the teeth are 1/250 of its height."""
    nside = 256
    dec = hpgeom.pixel_to_angle(nside, np.arange(12 * nside**2), nest=False)[1]
    mask = tca.HealpixMask(np.abs(dec) < 20)
    top = np.degrees(np.arcsin(mask.measure / tca.FullSky().measure))
    edges = [1.5, 3, 6, 12]
    np.testing.assert_allclose(
        mask.rr(edges), tca.SkyBox((0, 360), (-top, top)).rr(edges), rtol=1e-4
    )


def test_patches_split_as_in_the_outline():
    pixels = hpgeom.query_circle(512, 0, 30, 0.6, nest=False)
    pixels = pixels[np.random.default_rng(0).random(len(pixels)) > 0.1]
    mask, exact = (
        tca.HealpixMask(np.ones(len(pixels)), pixels=pixels, nside=512),
        outline(512, pixels, 1),
    )
    centers = mask.make_patch_centers(6, 0)
    cat = mask.with_patches(centers).random_catalog(600, 0)
    config = {"min_sep": 0.012, "max_sep": 0.7, "nbins": 5, "sep_units": "deg", "bin_slop": 0}
    for first in (None, cat):
        pairs = [[w.with_patches(centers)] * 2 for w in (mask, exact)]
        found, expected = (table(counted(first or a, b, config=config)) for a, b in pairs)
        np.testing.assert_array_less(
            np.abs(found - expected).max(axis=1), 1e-3 * expected.sum(axis=1)
        )


@pytest.mark.parametrize(
    ("frame", "name"), [("galactic", "galactic"), ("E", "barycentricmeanecliptic")]
)
def test_other_frames(frame, name):
    plain, mask, edges = small_mask(), small_mask(frame=frame), [0.3, 1, 5]
    points = plain.sample(50, 0)
    moved = SkyCoord(*points.T, unit="deg", frame=name).icrs
    np.testing.assert_allclose(mask.dr(moved, edges), plain.dr(points, edges), rtol=1e-7)
    with pytest.warns(tca.OutsideWarning, match="ordering.*frame"):
        mask.dr(points, edges)


def test_the_mask_is_worked_out_once(monkeypatch):
    mask, config = (
        small_mask(radius=2),
        {"min_sep": 1, "max_sep": 2, "nbins": 2, "sep_units": "deg", "bin_slop": 0},
    )
    first = counted(mask, config=config)
    monkeypatch.setattr(engine, "RandomPairs", None)
    assert counted(mask, config=config) == first
    assert np.array_equal(
        counted(mask.random_catalog(10, 1), mask, config=config).meanr.round(9),
        first.meanr.round(9),
    )


@pytest.mark.parametrize("radius", [0.1, 10])
def test_a_small_window_crossed_with_a_large_mask(radius):
    """Within the mask's interior, every disc is whole."""
    edges = np.geomspace(0.01, 1, 4)
    wide = tca.HealpixMask(np.ones(len(p := hpgeom.query_circle(16, 30, 20, 40))), True, p, 16)
    deep = tca.HealpixMask(np.ones(len(p := hpgeom.query_circle(2048, 30, 20, 0.1))), True, p, 2048)
    expected = tca.FullSky().rr(edges) * tca.FullSky().measure / wide.measure
    for small in (tca.SkyCap(30, 20, radius), deep):
        np.testing.assert_allclose(
            [wide.rr(edges, small), small.rr(edges, wide)], [expected] * 2, rtol=1e-4
        )


def test_a_small_outline_across_the_edge_of_a_mask():
    pixels = hpgeom.query_circle(512, 30, 10, 0.8, nest=False)
    mask, cap = (
        tca.HealpixMask(np.ones(len(pixels)), pixels=pixels, nside=512),
        tca.SkyCap(30.7, 10, 0.2),
    )
    exact, edges = outline(512, pixels, 2), [0.02, 0.1, 0.5, 1]
    np.testing.assert_allclose(mask.rr(edges, cap), exact.rr(edges, cap), rtol=1e-4)
    centers = cap.make_patch_centers(2, 0)
    config = {"min_sep": 0.05, "max_sep": 0.5, "nbins": 2, "sep_units": "deg", "bin_slop": 0}
    found, expected = (
        table(counted(cap.with_patches(centers), w.with_patches(centers), config=config))
        for w in (mask, exact)
    )
    np.testing.assert_array_less(np.abs(found - expected).max(axis=1), 1e-3 * expected.sum(axis=1))


@pytest.mark.filterwarnings("ignore::treecorr_analytic.OutsideWarning")
def test_data_that_mostly_lie_beyond_the_mask():
    pixel = hpgeom.nest_to_ring(64, np.array([667]))
    mask, edges = tca.HealpixMask([1], pixels=pixel, nside=64), np.geomspace(0.05, 2, 5)
    points = tca.SkyCap(30, 20, 30).sample(100_000, 1)
    np.testing.assert_allclose(
        mask.dr(points, edges), outline(64, pixel, 30).dr(points, edges), rtol=1e-4
    )


@pytest.mark.parametrize("nside", [256, 2**18])
def test_small_parts_far_apart(nside):
    pixels = hpgeom.angle_to_pixel(nside, [30, 100], [20, -30])
    mask, centres = (
        tca.HealpixMask([1, 1], True, pixels, nside),
        np.column_stack(hpgeom.pixel_to_angle(nside, pixels)),
    )
    assert mask.rr([1, 100])[0] == pytest.approx(0.5, rel=1e-4)
    assert mask.dr(mask.sample(1000, 0), [1, 100])[0] == pytest.approx(0.5, rel=1e-4)
    rr = counted(
        mask,
        config={
            "min_sep": 10,
            "max_sep": 150,
            "nbins": 2,
            "sep_units": "deg",
            "metric": "Arc",
            "bin_slop": 0,
        },
    )
    assert rr.meanr[1] == pytest.approx(
        np.degrees(np.arccos(np.prod(unit_vectors(centres), 0).sum())), rel=1e-3
    )
