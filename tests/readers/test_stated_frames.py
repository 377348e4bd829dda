"""A frame that a file states is honoured or refused."""

from pathlib import Path

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from fits_tables import write_table

import treecorr_analytic as tca

FILES = Path(__file__).parents[1] / "data" / "files"
ROWS = "\n10 30\n12 30\n12 32\n"
LON, LAT = np.array([10.0, 12, 12]), np.array([30.0, 30, 32])
CAP = "polygon 0 ( 1 caps, 1 weight):\n0 0 1 1e-6\n"


def test_whole_degrees_and_b1950():
    assert tca.read_window(FILES / "whole_degrees.csv").measure == pytest.approx(3.4286, abs=1e-4)
    window = tca.read_window(FILES / "b1950.ecsv")
    np.testing.assert_allclose([window.ra, window.dec], [[150, 152, 152, 150], [1, 1, 3, 3]])


@pytest.mark.parametrize(
    ("keywords", "frame"),
    [
        ({"RADESYS": "FK4"}, {"frame": "fk4"}),
        ({"EQUINOX": 1950.0}, {"frame": "fk4"}),
        ({"EPOCH": 1950.0, "COORDSYS": "C"}, {"frame": "fk4"}),
        ({"RADECSYS": "FK5", "EQUINOX": 1975.0}, {"frame": "fk5", "equinox": "J1975"}),
        ({"EQUINOX": 2025}, {"frame": "fk5", "equinox": "J2025"}),
        ({"RADESYS": "ICRS", "EQUINOX": 1950.0, "FRAME": 7}, {}),
        ({"EQUINOX": 2000.0, "EPOCH": 2016.0}, {}),
    ],
)
def test_the_keywords_of_fits(tmp_path, keywords, frame):
    window = tca.read_window(write_table(tmp_path / "ring", keywords, RA=LON, DEC=LAT))
    expected = SkyCoord(LON, LAT, unit="deg", **frame).icrs
    np.testing.assert_allclose([window.ra, window.dec], [expected.ra.deg, expected.dec.deg])

    mask = write_table(tmp_path / "mask", keywords | {"ORDERING": "RING"}, T=np.ones(12))
    if not frame:
        assert tca.read_window(mask) == tca.HealpixMask(np.ones(12))
        return
    with pytest.raises(ValueError, match="its frame is fk.*J2000"):
        tca.read_window(mask)
    with pytest.warns(tca.WindowWarning, match="says frame='fk"):
        tca.read_window(mask, frame="equatorial")


def test_an_equinox_says_nothing_of_galactic_axes(read, tmp_path):
    assert read("# equinox: 1950\nl b" + ROWS) == read("l b" + ROWS)
    keywords = {"COORDSYS": "G", "RADESYS": "FK4", "EQUINOX": 1950.0, "ORDERING": "RING"}
    assert tca.read_window(write_table(tmp_path / "m", keywords, T=np.ones(12))).frame == "galactic"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# frame: altaz\nlon lat" + ROWS, "'altaz', which is not read"),
        ("# frame: galactic\nra dec" + ROWS, "does not go with the column ra"),
        ("# frame: fk4\nRAJ2000 DEJ2000" + ROWS, "does not go with the column RAJ2000"),
        ("# frame: fk4\n# radesys: fk5\nra dec" + ROWS, "fk4 and fk5"),
        ("# equinox: date\nra dec" + ROWS, "equinox DATE"),
        ("RA(J1975) Dec(J1975)" + ROWS, "frame that is not read"),
        ("# equinox: B1950\n3/1-5\n", "its frame is fk4"),
        ("# frame: ecliptic\n# equinox: 1950\n3/1-5\n", "ecliptic of equinox"),
        ("# frame: fk4\n" + CAP, "its frame is fk4"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, coords="spherical")


def test_directions_as_vectors_are_not_flat_positions(tmp_path):
    coordinates = SkyCoord(LON, LAT, unit="deg")
    coordinates.representation_type = "cartesian"
    coordinates.to_table().write(tmp_path / "ring.ecsv")
    with pytest.raises(ValueError, match="cartesian"):
        tca.read_window(tmp_path / "ring.ecsv")


def test_two_columns_of_coordinates_are_ambiguous(tmp_path):
    coordinates = SkyCoord(LON, LAT, unit="deg")
    Table({"old": coordinates.fk4, "new": coordinates}).write(tmp_path / "ring.ecsv")
    with pytest.raises(ValueError, match="old.ra and new.ra"):
        tca.read_window(tmp_path / "ring.ecsv")


def test_a_frame_in_prose_brings_a_warning(read):
    for text in ("# In B1950\nra dec" + ROWS, "# Galactic coordinates" + ROWS, "In FK4\n" + CAP):
        with pytest.warns(tca.WindowWarning, match="but is read as RA and Dec of J2000"):
            read(text, coords="spherical")
    plain = read("ra dec" + ROWS)
    assert read("# From B1950 to J2000\nra dec" + ROWS) == plain
    assert read("# A box in Galactic coordinates\nra dec" + ROWS) == plain
    assert read("# frame: galactic\n" + CAP) == read(CAP, frame="galactic") != read(CAP)
