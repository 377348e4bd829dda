"""`read_window` on DS9 region files."""

import pickle
import sys

import numpy as np
import pytest
import regions
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS
from scipy.integrate import quad

import treecorr_analytic as tca
from treecorr_analytic._readers.window import read_holes

DS9 = """\
# Region file format: DS9 version 4.1
global color=green font="helvetica 10 normal roman"
fk5
box(202.5,47.2,1200",600",25) # text={a; b}
circle(13:31:00,+47:12:00,200")
-polygon(202.45,47.15,202.55,47.15,202.5,47.22)
-annulus(202.6,47.2,20",60")
"""


def test_ds9_shapes_agree_with_the_regions_package(read):
    window, wcs = read(DS9, "field.reg"), WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.cdelt = (
        ["RA---TAN", "DEC--TAN"],
        [202.5, 47.2],
        [-1e-4, 1e-4],
    )
    wcs.wcs.radesys = "FK5"
    points = tca.SkyCap(202.5, 47.2, 0.25).sample(3000, 0)
    sky = SkyCoord(*points.T, unit="deg", frame="fk5")
    box, circle, *holes = (
        shape.contains(sky, wcs)
        for shape in regions.Regions.parse(DS9.replace("\n-", "\n"), format="ds9")
    )
    assert (window.contains(points) != ((box | circle) & ~holes[0] & ~holes[1])).sum() <= 2


def test_ds9_in_other_coordinates(read):
    assert read("image; box(10,20,4,2,90)", "a.reg").contains([[10, 22], [12, 20]]).tolist() == [
        True,
        False,
    ]
    assert read("galactic\ncircle(0,0,1)", "a.txt").contains([[266.405, -28.936]])[0]


def test_ds9_shapes_that_cannot_be_used_are_named(read):
    with pytest.warns(tca.WindowWarning, match=r"point \(line 8\)"):
        read(DS9 + "point(1,2) # point=x\n", "a.reg")
    for extra, message in [
        ("panda(1,2,0,360,4,1,2,1)", r"panda \(line 8\)"),
        ("circle(1,2)", "line 8"),
        ("physical\ncircle(1,2,3)", "physical"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(DS9 + extra, "a.reg")
    with pytest.raises(ValueError, match="window_holes_file"):
        read("fk5\n-circle(1,2,3)", "a.reg")


def test_the_regions_package_is_not_needed(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "regions", None)
    assert read("fk5;circle(1,2,3)", "a.reg") == tca.SkyCap(1, 2, 3)


@pytest.mark.parametrize("units", [None, "arcsec"])
@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ("circle(10,20,3)", lambda u: tca.Circle((10, 20), 3, u)),
        ("annulus(10,20,1,3)", lambda u: tca.Circle((10, 20), 3, u) - tca.Circle((10, 20), 1, u)),
        ("polygon(8,18,13,19,9,22)", lambda u: tca.Polygon([8, 13, 9], [18, 19, 22], u)),
        ("box(10,20,4,2,0)", lambda u: tca.Rectangle((8, 12), (19, 21), u)),
        (
            "box(10,20,2,1,4,2,0)",
            lambda u: tca.Rectangle((8, 12), (19, 21), u) - tca.Rectangle((9, 11), (19.5, 20.5), u),
        ),
        (
            "circle(10,20,3)\ncircle(11,20,1) # include=0",
            lambda u: tca.Circle((10, 20), 3, u) - tca.Circle((11, 20), 1, u),
        ),
    ],
    ids=["circle", "annulus", "polygon", "box", "box annulus", "include=0"],
)
def test_image_coordinates_are_the_numbers_in_the_file(read, shape, expected, units):
    """As a catalogue, the points also carry the units."""
    found = read(f"image\n{shape}\n", "a.reg", units=units)
    cat = tca.Rectangle((6, 14), (16, 24), units).random_catalog(1000, 0)
    assert np.array_equal(found.contains(cat), expected(units).contains(cat))


def test_fk4_is_precessed(read):
    """The origin of B1950 is at RA 0.6407, Dec 0.2784 in J2000."""
    window = read("fk4\ncircle(0,0,0.001)", "a.reg")
    assert window.contains([[0.6407, 0.2784], [0, 0]]).tolist() == [True, False]


def test_a_holes_file_may_exclude_all_of_its_shapes(tmp_path):
    (tmp_path / "a.reg").write_text("image\n-circle(1,2,3)\n")
    assert read_holes(tmp_path / "a.reg", None, None) == tca.Circle((1, 2), 3)


def test_coords_that_contradict_the_file_are_refused(read):
    with pytest.raises(ValueError, match="is spherical, but flat"):
        read("fk5\ncircle(1,2,3)", "a.reg", coords="flat")


@pytest.mark.parametrize(
    "text",
    [
        "BIG\n-SMALL",
        "-SMALL\nBIG",
        "BIG -SMALL",
        "BIG-SMALL",
        "+BIG; - SMALL # include=0",
        "circle 100 100 10 -circle 100 100 5",
        *(f"BIG\nSMALL # include={no}" for no in ("0", "False", "no", " off color=red")),
        "BIG # text={include=0}\nSMALL # color=#0ff text = 'a;b' include = 0",
        "BIG\nglobal include=0\nglobal color=red\nSMALL",
        "global include=0\n+BIG\nSMALL",
        "global include=0\nSMALL\nBIG # include=True",
        "# composite(1,1,0) || composite=1 include=0\nSMALL ||\ncircle(100,100,1)\nBIG",
        "# -composite(1,1,0) || composite=1\ncircle(100,100,1) || # color=red\nSMALL\nBIG",
        "# composite 1 1 0\nBIG ||\n-SMALL",
        "# composite of two; circle(0,0,1)\nannulus(100,100,5,7,10)",
        "annulus 100 100 5i 10i n=4",
        "annulus(100,100,0,10)\n-ellipse(100,100,5,5)",
    ],
)
def test_every_spelling_of_a_hole(read, text):
    text = text.replace("BIG", "circle(100,100,10)").replace("SMALL", "circle(100,100,5)")
    assert read(f"image\n{text}\n", "a.reg").measure == pytest.approx(75 * np.pi, rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "wcs; fk5\ncircle(150.6,-0.5,0.01d) # ID: 1, mag: 12.3",
        "fk5; wcsa; circle(150.6d, -0.5d, 1e-2)",
        'J2000 circle 10:02:24 -00:30:00 36"',
        "icrs;circle(10h02m24s -0d30m00s .6')",
        f"icrs;circle({np.radians(150.6)}r,-.5,{np.radians(0.01)}r)",
    ],
)
def test_the_forms_in_star_masks(read, text):
    cap = read(text, "a.reg")
    assert (cap.ra, cap.dec, cap.radius) == pytest.approx((150.6, -0.5, 0.01), rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-circle(1,2,3) # include=1", "both included and excluded"),
        ("circle(1,2,3) # include=maybe", "include must be"),
        ("circle(1,2,3,4)", "has 4 arguments"),
        ("polygon(0,0,1,0,1,1,0)", "has 7 arguments"),
        ("box(1,2,,3,4)", "empty"),
        ("circle(1,2,3p)", "unit of 3p"),
        ("image;circle(1,2,3')", "unit of 3'"),
        ("image;wcs;circle(1,2,3)", "no coordinate system"),
        ("circle(150:30:00,2,3)", "not in hours"),
        ("circle(1,92,3)", "beyond a pole"),
        ("box(1,2,-3,4)", "negative"),
        ("annulus(1,2,1,3,2)", "must grow"),
        ("circle(1,2,3) & circle(1,2,1)", "cannot use this circle"),
        ("!circle(1,2,3)", "expected a shape"),
        ("fk5 1975", "takes no sign or value"),
        ("wcs0", "wcs0"),
    ],
)
def test_what_is_unclear_is_refused_with_its_line(read, text, message):
    with pytest.raises(ValueError, match=message) as error:
        read(f"fk5\n{text}", "a.reg")
    assert "line 2" in str(error.value)


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("box(100,100,20,10)\n-ellipse(100,100,4,2,30)", 200 - 8 * np.pi),
        ("ellipse 0 0 2 1 4 2 6 3 30", 16 * np.pi),
        ("ellipse(0,0,2,1,6,3)", 16 * np.pi),
        ("box(0,0,2,1,6,3)", 16),
    ],
)
def test_flat_areas(read, text, area):
    window = read(f"image\n{text}", "a.reg")
    assert window.measure == pytest.approx(area, rel=1e-12)
    assert pickle.loads(pickle.dumps(window)) == window


@pytest.mark.parametrize(("a", "b"), [(0.002, 0.001), (2, 0.5), (70, 30)])
def test_the_area_of_an_ellipse_on_the_sky(read, a, b):
    tan_a, tan_b = np.tan(np.radians([a, b]))

    def sector(turn):
        radius = np.arctan(1 / np.hypot(np.cos(turn) / tan_a, np.sin(turn) / tan_b))
        return 2 * np.degrees(np.sin(radius / 2)) ** 2

    area = 4 * quad(sector, 0, np.pi / 2, epsabs=0)[0]
    assert read(f"fk5;ellipse(0,80,{a},{b},20)", "a.reg").measure == pytest.approx(area, rel=1e-6)


@pytest.mark.parametrize("frame", ["icrs", "galactic"])
@pytest.mark.parametrize("shape", ["ellipse(20,50,.2,.05,25)", "box(20,50,.1,.05,.3,.1,25)"])
def test_turned_shapes_agree_with_the_regions_package(read, frame, shape):
    """The angle is from the axes of the file's system, so the image is in that system too."""
    center = SkyCoord(20, 50, unit="deg", frame=frame).icrs
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = ["RA---TAN", "DEC--TAN"] if frame == "icrs" else ["GLON-TAN", "GLAT-TAN"]
    wcs.wcs.crval = [20, 50]
    wcs.wcs.cdelt = [-1e-4, 1e-4]
    points = tca.SkyCap(center.ra.deg, center.dec.deg, 0.25).sample(3000, 0)
    (region,) = regions.Regions.parse(f"{frame};{shape}", format="ds9")
    expected = region.contains(SkyCoord(*points.T, unit="deg"), wcs)
    assert (read(f"{frame};{shape}", "a.reg").contains(points) != expected).sum() <= 2


def test_an_ecliptic_file_does_not_record_its_equinox(read):
    """The summer solstice is at RA 90, and at the obliquity in Dec."""
    with pytest.warns(tca.WindowWarning, match="equinox"):
        window = read("ecliptic;annulus(90:00:00,0,1,2)", "a.reg")
    assert window.contains([[90, 24.43], [90, 24.45]]).tolist() == [False, True]


def test_units_do_not_change_a_sky_file(read):
    assert read("fk5;circle(1,2,3)", "a.reg", units="deg") == tca.SkyCap(1, 2, 3)
    with pytest.warns(tca.WindowWarning, match="apply only to image"):
        assert read("fk5;circle(1,2,3)", "a.reg", units="arcmin") == tca.SkyCap(1, 2, 3)


def test_an_island_in_a_hole_is_not_lost_in_silence(read):
    with pytest.warns(tca.WindowWarning, match=r"cover box \(line 4\)"):
        window = read("image\ncircle(0,0,10)\n-circle(0,0,5)\nbox(0,0,1,1)", "a.reg")
    assert window.measure == pytest.approx(75 * np.pi)


@pytest.mark.parametrize(
    "mark", ["circle point 1 2", "# text(1,2) text={a}", 'text 1 2 "a box"', "line(1,2,3,4)"]
)
def test_marks_without_an_area_are_ignored(read, mark):
    with pytest.warns(tca.WindowWarning, match="no area"):
        assert read(f"image;{mark};circle(1,2,3)", "a.reg") == tca.Circle((1, 2), 3)


@pytest.mark.parametrize("first", ["# tile 1\n", "tile 1;", ""])
def test_the_tiles_of_a_mosaic_share_only_the_sky(read, first):
    text = first + "image\ncircle(10,10,1)\n# tile 2\ncircle(20,10,1)\n"
    with pytest.raises(ValueError, match="pixels of tile 2.*tile 1"):
        read(text)
    assert read(text.replace("image", "icrs")) == tca.SkyCap(10, 10, 1) | tca.SkyCap(20, 10, 1)
    assert read("# tile 2\nimage\ncircle(20,10,1)\n") == tca.Circle((20, 10), 1)
