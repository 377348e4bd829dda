"""mangle's text files and FITS tables."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

import treecorr_analytic as tca
from comparison.polygons import weighted_grid, write_mangle
from treecorr_analytic._readers.window import read_holes

CAPS = [[0, 0, 1, 0.25], [0.6, 0.8, 0, -1], [1, 0, 0, 0.001]]
TEXT = """2 polygons
polygon 0 ( 2 caps, 0.5 weight, 0 pixel, 0.785 str):
 0 0 1 0.25
 0.6 0.8 0 -1
polygon 1 ( 1 caps, 0 weight, 0 pixel, 0.006 str):
 1 0 0 0.001
"""
BARE = "polygon 0 2 0.5\n0 0 1 0.25\n0.6 0.8 0 -1\npolygon 1 1 0 7 0.006\n1 0 0 0.001"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "window"


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        BARE,
        "This polygon file is made by:\npolygon tools, 2001\n\n" + TEXT,
        TEXT.replace("2 polygons", "real 10\npixelization -1s\nsnapped\nbalkanized\nunit d"),
        TEXT.replace("0.001", "1.0D-03").replace("0.5 weight", "5d-1 weight"),
        TEXT.replace("( 2 caps, 0.5 weight, 0 pixel, 0.785 str)", "( 2 0.5 0 0.785 )"),
        TEXT.replace("0.5 weight, 0 pixel", "3 pixel, 0.5 weight"),
        TEXT.replace(" ", "\t").replace("\n", "\r\n\r\n"),
    ],
)
def test_spellings(path, text):
    path.write_text(text)
    assert tca.read_window(path) == tca.Mangle(CAPS, [2, 1], [0.5, 0])


def test_a_generated_file_and_its_gzip(path):
    *arguments, _ = weighted_grid(7)
    path.write_bytes(gzip.compress(write_mangle(path, *arguments).read_bytes()))
    assert tca.read_window(path) == tca.Mangle(*arguments)


def test_no_caps_and_no_weight_is_the_whole_sky(path):
    path.write_text("polygon 0 ( 0 caps ):")
    assert tca.read_window(path).measure == pytest.approx(tca.FullSky().measure)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.removesuffix(" 1 0 0 0.001\n"), "cut short.*line 5"),
        (TEXT.removesuffix(" 0.001\n"), "line 6 should be a cap"),
        (TEXT.replace("2 polygons", "3 polygons"), "states 3 polygons, but holds 2"),
        (TEXT.replace("2 caps", "1 caps"), "line 4 should start a polygon"),
        (TEXT.replace("2 caps", "3 caps"), "line 5 should be a cap"),
        (TEXT.replace("0.5 weight", "-0.5 weight"), "not negative.*-0.5"),
        (TEXT.replace("0.5 weight", "NaN weight"), "finite.*nan"),
        (TEXT.replace("0.5 weight", "0,5 weight"), "line 2 should give a weight"),
        (TEXT.replace("0.5 weight", "**** weight"), "line 2 should give a weight"),
        ("1 polygons\n> polygon 0 ( 1 caps, 1 weight):\n0 0 1 0.25\n", "line 3 should start"),
        ("skip 3\n" + TEXT, "skip 3"),
        ("0 polygons\n", "no polygons"),
        ("circle 0 ( 1 caps, 1 weight):\n10 20 1\n", "mangle's circle format"),
        ("unit d\nvertices 0 4\n0 0 1 0 1 1 0 1\n", "mangle's vertices format"),
        ("1 polygons\nedges 0 2 3\n0 0 1 0 1 1\n", "mangle's edges format"),
        ("rectangle\n0 10 0 20\n", "mangle's rectangle format"),
        ("healpix_weight 12\n" + "1\n" * 12, "mangle's healpix_weight format"),
    ],
)
def test_refusals_name_the_cause(path, text, message):
    path.write_text(text)
    with pytest.raises(ValueError, match=message):
        tca.read_window(path)


def test_a_cut_within_the_last_number_shows_in_the_area(path):
    text = "polygon 0 ( 1 caps, 1 weight, 0.785398 str):\n 0 0 1 0.125"
    path.write_text(text)
    assert tca.read_window(path) == tca.Mangle([[0, 0, 1, 0.125]], [1])
    path.write_text(text[:-1])
    with pytest.warns(tca.WindowWarning, match="may be cut short"):
        tca.read_window(path)


def test_a_table_may_have_a_keyword_for_its_title(path):
    path.write_text("vertices\n10 20\n11 20\n11 21\n")
    with pytest.warns(tca.WindowWarning, match="title"):
        assert isinstance(tca.read_window(path, coords="spherical"), tca.SkyPolygon)


def test_options(path):
    path.write_text(TEXT)
    assert tca.read_window(path, binary=True, units="deg") == tca.Mangle(CAPS, [2, 1], [1, 0])
    assert read_holes(path, "spherical", None) == tca.Mangle(CAPS, [2, 1])
    for option in ({"nest": True}, {"column": 0}, {"units": "rad"}):
        with pytest.raises(ValueError, match=next(iter(option))):
            tca.read_window(path, **option)


def test_the_frame_is_honoured(path):
    path.write_text("polygon 0 ( 1 caps, 1 weight):\n0 0 1 1e-6")
    galactic_pole, celestial_pole = [192.859, 27.128], [0, 90]
    window = tca.read_window(path, frame="galactic")
    assert window.contains([galactic_pole, celestial_pole]).tolist() == [True, False]


def test_fits_tables(path):
    caps = np.array([[CAPS[0], [0, 1, 0, 0.1], CAPS[1]], [CAPS[2], [np.nan] * 4, [0] * 4]])
    columns = {"XCAPS": caps[..., :3], "CMCAPS": caps[..., 3], "NCAPS": [3, 1], "WEIGHT": [0.5, 0]}
    Table(columns | {"USE_CAPS": np.uint32([0b101, 0b111])}).write(path, format="fits")
    assert tca.read_window(path) == tca.Mangle(CAPS, [2, 1], [0.5, 0])
    Table(columns | {"NCAPS": [4, 1]}).write(path, format="fits", overwrite=True)
    with pytest.raises(ValueError, match="NCAPS must be from 0 to 3"):
        tca.read_window(path)


def test_a_fits_table_cut_short(path):
    caps, ncaps, _, _ = weighted_grid(100)
    caps = caps.reshape(-1, 4, 4)
    columns = {"xcaps": caps[..., :3], "cmcaps": caps[..., 3], "ncaps": ncaps}
    Table(columns).write(path, format="fits")
    assert tca.read_window(path) == tca.Mangle(caps.reshape(-1, 4), ncaps)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.warns(UserWarning, match="truncated"), pytest.raises(ValueError, match="cut short"):
        tca.read_window(path)


def test_short_headings(path):
    window = tca.read_window(Path(__file__).parents[1] / "data" / "files" / "short_headers.pol")
    assert window.measure == pytest.approx(206.2648, abs=1e-4)
    for pixel in (" 0", ""):
        path.write_text(
            f"2 polygons\n0 2 0.5{pixel} 0.785\n0 0 1 0.25\n0.6 0.8 0 -1\n"
            f"1 1 0{pixel} 0.006\n1 0 0 0.001\n"
        )
        assert tca.read_window(path) == tca.Mangle(CAPS, [2, 1], [0.5, 0])


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("a", "A slice.\n\nunit d\n\nrectangle\n\nRA0 RA1 Dec0 Dec1\n10 50 2 8\n", "rectangle"),
        ("a", "Two strips\nrectangle\nw e s n\n  0 360 7 9\n  0 360 5 6\n", "rectangle"),
        ("a", "One field\ncircle 0 1\n\nof one degree:\n10 20 1\n", "circle"),
        ("a", "One field\nunit r\n0.1 0.2 0.01\n", "circle"),
        ("a.rect", "Two strips\nof sky\n0 360 7 9\n0 360 5 6\n", "rectangle"),
        ("a.circ", "Two fields\n10 20 1\n30 20 1\n", "circle"),
    ],
)
def test_other_formats_under_free_text(read, name, text, kind):
    with pytest.raises(ValueError, match=f"mangle's {kind}.*poly2poly"):
        read(text, name)
