"""Randoms that are given as a window, or counted into a mask, are pointed out."""

import hpgeom
import numpy as np
import pytest
from astropy.table import Table
from fits_tables import write_table

import treecorr_analytic as tca
from treecorr_analytic._readers.window import read_holes

RNG = np.random.default_rng(3)
RA, DEC, R = RNG.uniform([-5, 10, 20], [5, 20, 170], (2000, 3)).T


@pytest.mark.parametrize("name", ["randoms.csv", "randoms.fits"])
@pytest.mark.parametrize(
    "columns",
    [
        {"ra": RA % 360, "dec": DEC},
        {"ra": np.sort(RA), "dec": DEC, "z": R / 3000, "id": np.arange(2000)},
        {"ra": RA, "dec": DEC, "patch": RA // 5},
        {"ra": RA, "dec": DEC, "field": np.arange(2000) // 100},
        {"RA": RA, "DEC": DEC, "R": R},
        {"x": RA, "y": DEC, "z": R},
    ],
    ids=" ".join,
)
def test_a_catalogue_is_no_window(tmp_path, name, columns):
    Table(columns).write(tmp_path / name)
    with pytest.raises(ValueError, match="catalogue of points.*process, or as rand_file_name"):
        tca.read_window(tmp_path / name)


def test_stars_without_radii_are_no_holes(tmp_path):
    np.savetxt(tmp_path / "stars", np.c_[RA, DEC])
    with pytest.raises(ValueError, match="Circles need a column 'radius'"):
        read_holes(tmp_path / "stars", "spherical", None)


def test_a_catalogue_without_a_header(tmp_path):
    np.savetxt(tmp_path / "randoms", np.c_[RA, DEC, R])
    with pytest.raises(ValueError, match="rand_file_name"):
        tca.read_window(tmp_path / "randoms", coords="spherical")


@pytest.mark.parametrize("header", ["x y", "ra dec"])
def test_spikes_and_straight_runs_are_no_catalogue(tmp_path, header):
    turns = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    star = np.c_[np.cos(turns), np.sin(turns)] * R[:300, None] / 10
    run = np.c_[np.full(300, 33.3), np.linspace(-20, 20, 300)]
    shape = tca.Polygon if header == "x y" else tca.SkyPolygon
    for ring in (star, np.vstack([run, [40, 0]])):
        np.savetxt(tmp_path / "ring", ring, header=header)
        assert tca.read_window(tmp_path / "ring").measure == pytest.approx(shape(*ring.T).measure)


def counts_of_randoms(mean, nside=512):
    """On a field of 4 square degrees."""
    field = tca.SkyBox((30, 32), (-1, 1))
    count = round(mean * field.measure / hpgeom.nside_to_pixel_area(nside))
    pixels = hpgeom.angle_to_pixel(nside, *field.sample(count, rng=1).T)
    return np.unique(pixels, return_counts=True)


@pytest.mark.parametrize("mean", [2, 58, 1000])
def test_counts_of_randoms_bring_a_warning(mean):
    pixels, counts = counts_of_randoms(mean)
    for values in (counts, counts / counts.mean(), np.float32(counts / counts.max())):
        with pytest.warns(tca.WindowWarning, match="noise, and the border.*enter xi"):
            tca.HealpixMask(values, True, pixels, 512)


def test_counts_in_a_file_are_not_called_flags(tmp_path):
    pixels, counts = counts_of_randoms(58)
    path = write_table(tmp_path / "m", {"NSIDE": 512, "NEST": 1}, PIXEL=pixels, N=counts)
    with pytest.warns(tca.WindowWarning, match="counts of random points") as caught:
        tca.read_window(path)
    assert len(caught) == 1


def test_fractions_and_depths_in_whole_steps_bring_none():
    pixels = np.arange(3072)
    lost_to_stars = RNG.geometric(0.1, 3072).clip(max=59) - 1
    exposures = np.round(50 + 20 * np.sin(hpgeom.pixel_to_angle(16, pixels, nest=False)[1] / 20))
    percent = np.round(93 - RNG.exponential(10, 3072).clip(max=90) + RNG.normal(size=3072))
    for values in (percent, 1 - lost_to_stars / 64, 100 - lost_to_stars, exposures):
        assert tca.HealpixMask(values).measure == pytest.approx(values.mean() * 41252.96)
