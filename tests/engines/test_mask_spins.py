"""Spin moments of masks: against borders, sums over small pixels, and TreeCorr."""

import hpgeom
import numpy as np
import pytest
import treecorr
from oracles import unit_vectors

import treecorr_analytic as tca
from comparison.polygons import weighted_grid
from treecorr_analytic._engines.borders.spins import border_sums
from treecorr_analytic._engines.choice import forcing
from treecorr_analytic._engines.errors import Method
from treecorr_analytic._engines.fields import Sources
from treecorr_analytic._engines.meshes import rasters
from treecorr_analytic._engines.spins import masks, resolution
from treecorr_analytic._geometry.centers import Centers
from treecorr_analytic._geometry.weighted import weighted_cells
from treecorr_analytic._support.workers import Workers
from treecorr_analytic._windows.access import region_of

RANDOMS = 20_000 * np.degrees(1) ** 2
ONE = Workers(1)
MANY = 10**6


@pytest.fixture(params=[Method.RINGS, Method.MESHES], ids=["rings", "meshes"])
def method(request, monkeypatch):
    monkeypatch.setattr(resolution, "_LEAST_TOTAL", 0)
    with forcing(request.param):
        yield


def mask_sums(*arguments):
    return masks.mask_sums(*arguments).value


def chords(arcminutes):
    return 2 * np.sin(np.radians(np.divide(arcminutes, 60)) / 2)


def sources_at(points, spin, constant=False, population=None):
    block = np.ascontiguousarray(unit_vectors(np.array(points, float)).T)
    turns = 0 if constant else np.random.default_rng(0).random(len(points))
    values = np.ones(len(points)) * np.exp(2j * np.pi * turns)
    return Sources(block, np.ones(len(points)), values, spin, population or len(points))


def noise(window, sources, radii, level=1.0):
    """Of randoms in whole rings, where the window's density is `level`."""
    variances = len(sources.values) * np.pi * np.diff(radii**2) / RANDOMS
    return level * np.sqrt(variances) / (window.measure * np.radians(1) ** 2)


def errors(window, sources, radii, centers=None, level=1.0):
    """Beside the exact sums along borders, over that noise."""
    region = region_of(window)
    exact = border_sums(weighted_cells(region, centers), sources, radii, ONE)
    found = mask_sums(region, sources, radii, centers, ONE)
    return np.abs(found - exact) / noise(window, sources, radii, level)


@pytest.mark.parametrize(("spin", "constant"), [(1, True), (2, False), (3, False), (4, True)])
def test_a_rough_window_has_half_the_noise_of_randoms(method, spin, constant):
    window = tca.Mangle(*weighted_grid(400, side=1.2)[:3])
    sources = sources_at(window.sample(300, 0), spin, constant)
    found = errors(window, sources, chords(np.geomspace(2, 30, 9)), level=0.75)
    assert found.max() < 1 and np.sqrt(np.mean(found**2)) < 0.5


@pytest.mark.parametrize(("place", "spin"), [((0, 10), 1), ((100, 89.7), 4), ((30, -90), 3)])
def test_patches_of_an_outline_with_sources_inside_and_outside(method, place, spin):
    window = tca.SkyCap(*place, 0.8) - tca.SkyCap(place[0] + 0.3, place[1], 0.2)
    points = np.vstack([tca.SkyCap(*place, 1.2).sample(40, 0), [[0, 90], [0, -90]]])
    centers = Centers(unit_vectors(window.sample(3, 1)))
    sources = sources_at(points, spin)
    assert errors(window, sources, chords([0, 0.01, 5, 15, 20, 40]), centers).max() < 1


def test_a_side_along_the_parallels_is_not_misplaced():
    """All its sources would share that error. The randoms' own noise is raised there too."""
    box = tca.SkyBox((10, 14), (-1.013, 1.007))
    region = region_of(tca.HealpixMask(np.ones(12)) & box)
    sources, radii = sources_at(box.sample(15_000, 0), 1, True), chords([12, 15, 19, 24])
    exact = border_sums(region_of(box).cells(None), sources, radii, ONE)
    found = mask_sums(region, sources, radii, None, ONE)
    at_lenses = []
    for lens in unit_vectors(box.sample(200, 1)):
        apart = lens[:, np.newaxis] - sources.block
        rings = radii.searchsorted(np.linalg.norm(apart, axis=0))
        phases = np.exp(1j * np.arctan2(apart[2], apart[1]))
        at_lenses.append([phases[rings == ring].sum() for ring in (1, 2, 3)])
    allowed = np.std(at_lenses, axis=0) / np.sqrt(20_000 * box.measure)
    np.testing.assert_array_less(np.abs(found - exact)[0], allowed / 2)


@pytest.mark.parametrize("spin", [2, 3])
def test_bins_to_the_opposite_point(spin):
    window = tca.SkyCap(20, 30, 2)
    sources = sources_at([[20.5, 30], [200.5, -29], [110, 0], [0, 90]], spin)
    radii = chords(60 * np.array([0, 1, 60, 91, 178.5, 180]))
    # The window, and not a whole ring, is then all that the randoms fill.
    areas = np.minimum(np.pi * np.diff(radii**2), window.measure * np.radians(1) ** 2)
    shares = np.sqrt(areas / (np.pi * np.diff(radii**2)))
    assert (errors(window, sources, radii) < 2 * shares).all()


@pytest.mark.parametrize("spin", range(5))
def test_a_uniform_sky_is_exact_enough_for_millions(method, spin):
    window = tca.HealpixMask(np.ones(12))
    sources = sources_at([[0, 0], [181, 40], [5, 90], [77, -89.8]], spin, True, MANY)
    radii = chords([3, 4, 20, 25, 60])
    found = mask_sums(region_of(window), sources, radii, None, ONE)[0]
    expected = len(sources.values) * np.diff(radii**2) / 4 * (spin == 0)
    scaled = noise(window, sources, radii) * np.sqrt(len(sources.values) / MANY)
    np.testing.assert_array_less(np.abs(found - expected), scaled / 2)


def rough_mask(ra, dec, frame):
    pixels = hpgeom.query_circle(128, ra, dec, 2.0)
    values = np.random.default_rng(0).uniform(0.2, 1, len(pixels))
    return tca.HealpixMask(values, True, pixels, 128, frame=frame)


WINDOWS = {
    "by a pole": lambda: rough_mask(50, 89, "equatorial"),
    "across RA 0": lambda: rough_mask(0.3, -40, "equatorial"),
    "Galactic": lambda: rough_mask(122, 28, "galactic"),
    "less a star": lambda: rough_mask(10, 5, "equatorial") - tca.SkyCap(10.5, 5.2, 0.6),
}


@pytest.mark.parametrize("name", WINDOWS)
def test_every_spin_is_treecorrs(name):
    window = WINDOWS[name]()
    ra, dec = window.sample(3, 0).T
    first, second = np.random.default_rng(1).normal(size=(2, 3))
    fields = {f"{letter}1": first for letter in "zvgtq"} | {f"{x}2": second for x in "zvgtq"}
    sources = treecorr.Catalog(ra=ra, dec=dec, ra_units="deg", dec_units="deg", **fields)
    lenses = window.random_catalog(200_000, 1)
    config = {"min_sep": 15, "max_sep": 120, "nbins": 3, "sep_units": "arcmin"}
    for letter in "ZVGTQ":
        ours = getattr(tca, f"N{letter}Correlation")(config)
        theirs = getattr(treecorr, f"N{letter}Correlation")(config, bin_slop=0, angle_slop=0.01)
        with forcing(Method.MESHES):
            ours.process(window, sources)
        theirs.process(lenses, sources)
        gaps = np.hypot(ours.xi - theirs.xi, ours.xi_im - theirs.xi_im)
        size = np.hypot(first, second).max()
        np.testing.assert_array_less(gaps, 3 * size / np.sqrt(theirs.npairs))


def test_neither_threads_nor_the_store_change_a_bit(method, monkeypatch):
    window = rough_mask(0.3, -40, "equatorial")
    sources, radii = sources_at(window.sample(200, 0), 2), chords([3, 10, 30])
    centers = Centers(unit_vectors(window.sample(3, 1)))
    monkeypatch.setattr(rasters, "_MOST_TILES", 1)
    first = mask_sums(region_of(window), sources, radii, centers, ONE)
    monkeypatch.setattr(rasters, "_MOST_TILES", 999)
    for _ in range(2):
        again = mask_sums(region_of(window), sources, radii, centers, Workers(3))
        np.testing.assert_array_equal(again, first)


def test_sources_out_of_reach_or_without_a_field_give_nothing():
    region, radii = region_of(rough_mask(10, 5, "equatorial")), chords([1, 60])
    far, near = sources_at([[190, 5], [10, 50]], 2), sources_at([[10, 5]], 0)
    for sources in (far, near._replace(values=0 * near.values)):
        assert not mask_sums(region, sources, radii, None, ONE).any()
