"""Narrow bins of masks on tiles, and the split of RR among patches, against outlines."""

import hpgeom
import numpy as np
import pytest
from counting import counted, methods_of, table

import treecorr_analytic as tca
from treecorr_analytic._engines.meshes import tiles
from treecorr_analytic._engines.parallels import points
from treecorr_analytic._geometry.space import chords, unit_vectors
from treecorr_analytic._support.workers import Workers
from treecorr_analytic._windows.access import region_of

NSIDE = 2048
PIXEL = hpgeom.nside_to_resolution(NSIDE)


def ragged(centre, radius, share=0.7, block=1):
    """A mask of some of the squares of `block` x `block` pixels in a disc, and its outline."""
    coarse = NSIDE // block
    squares = hpgeom.query_circle(coarse, *centre, radius * PIXEL)
    squares = squares[np.random.default_rng(0).random(len(squares)) < share]
    pixels = (squares[:, np.newaxis] * block**2 + np.arange(block**2)).ravel()
    sides = (hpgeom.boundaries(coarse, int(square), step=1 + block // 8) for square in squares)
    outline = tca.union(tca.SkyPolygon(*side) for side in sides)
    return tca.HealpixMask(np.ones(len(pixels)), True, pixels, NSIDE), outline


@pytest.mark.parametrize("centre", [(120, 0), (10, -38), (20, 50), (260, -65)])
def test_tiles_match_outlines(centre):
    mask, exact = ragged(centre, 7)
    edges, pixel_map = PIXEL * np.array([0, 0.3, 0.9, 1.2, 2, 5, 9]), region_of(mask).map
    found = tiles.count_tiles(pixel_map, chords(np.radians(edges)), 1, Workers(1))
    assert (found.tiles >= 0).all()
    sums, errors = np.array([found.sums.sum(0), found.variances.sum(0) ** 0.5]) / pixel_map.area**2
    expected = exact.rr(edges)
    np.testing.assert_allclose(sums[:-1], expected[:-1], rtol=4e-5)
    # So few pixels leave the widest bin rough, and it has to say so.
    assert abs(sums[-1] - expected[-1]) < 3 * errors[-1] < 3e-4 * expected[-1]


@pytest.mark.parametrize("centre", [(0, 0), (90, -41.8), (180, 60), (45, 84)])
def test_tiles_and_parallels_share_a_mask_across_the_rims_of_charts(centre, caplog):
    mask, exact = ragged(centre, 130, block=16)
    found, methods = methods_of(caplog, mask, config=in_pixels(0.7, 6, 4))
    assert "tiles" in methods
    true = counted(exact, config=in_pixels(0.7, 6, 4))
    np.testing.assert_allclose(found.weight / found.tot, true.weight / true.tot, rtol=1e-4)


def row_errors(mask, exact, centers, config):
    found, expected = (
        table(counted(window.with_patches(centers), config=config)) for window in (mask, exact)
    )
    found, expected = (pairs + pairs.swapaxes(0, 1) for pairs in (found, expected))
    return np.abs(found - expected).max(axis=1) / expected.sum(axis=1)


def in_pixels(low, high, nbins):
    limits = {"min_sep": low * PIXEL, "max_sep": high * PIXEL}
    return limits | {"nbins": nbins, "sep_units": "deg", "bin_slop": 0}


@pytest.mark.parametrize("centre", [(120, 10), (0, -60)])
def test_patches_on_tiles_match_outlines(centre):
    mask, exact = ragged(centre, 110, block=16)
    errors = row_errors(mask, exact, mask.make_patch_centers(4, 0), in_pixels(0.7, 6, 3))
    assert errors.max() < 1e-3


def test_a_small_patch_gets_the_points_that_it_needs():
    """The middle patch is 1/500 of the mask, and two of its borders run along parallels."""
    mask, exact = ragged((120, 10), 60, share=1, block=16)
    steps = PIXEL * 4.8 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    centers = unit_vectors(*(steps + [120, 10]).T).T
    errors = row_errors(mask, exact, centers, in_pixels(1, 4, 2))
    assert errors.max() < 5e-4


def test_a_split_that_cannot_settle_says_so(monkeypatch):
    monkeypatch.setattr(points, "_PER_PATCH", 100)
    monkeypatch.setattr(points, "_LEAST_SIZE", 100)
    monkeypatch.setattr(points, "_MOST_ROUNDS", 1)
    mask = tca.HealpixMask(np.ones(40), True, np.arange(40), 8)
    config = {"min_sep": 5, "max_sep": 10, "nbins": 1, "sep_units": "deg", "bin_slop": 0}
    with pytest.warns(tca.WindowWarning, match="split of RR among patches is good to only"):
        counted(mask.with_patches(mask.make_patch_centers(30, 0)), config=config)


def test_tiles_and_splits_do_not_depend_on_the_threads():
    pixels = hpgeom.query_circle(NSIDE, 0, -42, 160 * PIXEL)
    values, found = np.random.default_rng(0).uniform(0.5, 1, len(pixels)), []
    for threads in (1, 2):
        mask = tca.HealpixMask(values, True, pixels, NSIDE)
        mask = mask.with_patches(mask.make_patch_centers(3, 0))
        found.append(table(counted(mask, config=in_pixels(1, 2, 1) | {"num_threads": threads})))
    assert np.array_equal(*found)


def test_a_crossed_split_is_measured_too():
    mask, exact = ragged((120, 10), 60, share=0.5, block=16)
    centers, config = mask.make_patch_centers(5, 0), in_pixels(50, 90, 2)
    other = ragged((120, 10), 60, share=0.5, block=16)[0]
    found, expected = (
        table(counted(one.with_patches(centers), two.with_patches(centers), config=config))
        for one, two in ((mask, other), (exact, exact))
    )
    np.testing.assert_array_less(np.abs(found - expected).max(axis=1), 1e-3 * expected.sum(axis=1))
