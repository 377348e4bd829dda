"""`read_window` on files that other libraries write, and on files as people save them."""

import gzip

import healsparse
import hpgeom
import numpy as np
import pytest
import regions
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS

import treecorr_analytic as tca

RINGS = "ring,hole,x,y\n0,0,0,0\n0,0,4.5,0\n0,0,4.5,2\n0,0,0,2\n1,1,1,0.5\n1,1,2,0.5\n1,1,2,1.5\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="window.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tca.read_window(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        RINGS,
        RINGS.encode("utf-8-sig"),
        RINGS.replace("\n", "\r\n").encode("utf-16"),
        RINGS.replace(",", ";").replace(".", ","),
        RINGS.replace(",", "\t").upper(),
        "# " + RINGS.replace(",", "  "),
        RINGS.replace("\n1,1,1,", "\n\n,,,\n1,1,1,"),
        RINGS.replace("0,0,0,0", "a,false,0,0")
        .replace("\n0,0", "\na,false")
        .replace("\n1,1", "\nb,true"),
        gzip.compress(RINGS.encode()),
    ],
    ids=range(9),
)
def test_rings_and_holes(read, content):
    assert read(content).measure == pytest.approx(8.5)


def test_an_island_in_a_hole(read):
    squares = [(0, 0, 9), (1, 1, 8), (0, 2, 7), (1, 3, 6)]
    rows = [
        f"{a},{hole},{x},{y}" for hole, a, b in squares for x, y in ((a, a), (b, a), (b, b), (a, b))
    ]
    assert read("\n".join(["ring,hole,x,y", *rows])).measure == pytest.approx(81 - 49 + 25 - 9)


def test_a_table_without_a_header_needs_coords(read):
    text = "# An outline\n-5 0\n5 0\n5 0\n0 10\n-5 0\n"
    with pytest.raises(ValueError, match="coords="):
        read(text)
    assert read(text, coords="flat").measure == pytest.approx(50)
    assert read(text, coords="spherical").measure == pytest.approx(
        tca.SkyPolygon([355, 5, 0], [0, 0, 10]).measure
    )


def test_circles(read):
    expected = 2 * tca.SkyCap(0, 0, 0.5).measure
    assert read("ra,dec,radius\n10,5,0.5\n20,5,0.5\n10,5,0.1\n").measure == pytest.approx(expected)
    assert read("RA [deg],DEC [deg],radius_arcmin\n10,5,30\n20,5,30\n").measure == pytest.approx(
        expected
    )
    assert read("x y r\n0 0 2\n").measure == pytest.approx(4 * np.pi)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (RINGS.replace("4.5,2", "4.5,oops"), "line 4, column y: 'oops'"),
        (RINGS.replace("0,0,4.5,2", "#REF!,0,4.5,2").replace("0,0,0,2", "0,x,0,2"), "line 5: hole"),
        ("x,y\n0,0\n2,2\n2,0\n0,2\n", "lines 2 to 5.*crosses itself at x=1, y=1"),
        ("ring,x,y\n0,0,0\n0,9,0\n0,0,9\n1,1,1\n1,2,1\n1,1,2\n", "lies inside another"),
        ("x,y,size\n10,10,5\n50,50,10\n80,20,5\n", "'size' is not understood"),
        ("ra,dec,radius\n1,1,1\n2,2,-1\n", "line 3: radius must be positive"),
        ("x,y\n", "no rows"),
        ("", "empty"),
    ],
)
def test_bad_tables_say_where(read, content, message):
    with pytest.raises(ValueError, match=f"window.csv.*{message}"):
        read(content)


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
    with pytest.warns(UserWarning, match=r"point \(line 8\)"):
        read(DS9 + "point(1,2) # point=x\n", "a.reg")
    for extra, message in [
        ('ellipse(1,2,3",4",0)', r"ellipse \(line 8\)"),
        ("panda(1,2,0,360,4,1,2,1)", "panda"),
        ("circle(1,2)", "line 8"),
        ("physical\ncircle(1,2,3)", "physical"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(DS9 + extra, "a.reg")
    with pytest.raises(ValueError, match="window_holes_file"):
        read("fk5\n-circle(1,2,3)", "a.reg")


VALUES = np.random.default_rng(0).random(192).round(1)
MASK = tca.HealpixMask(VALUES)
NESTED = VALUES[hpgeom.nest_to_ring(4, np.arange(192))]


def table(path, header, **columns):
    formats = {"f": "D", "i": "K"}
    made = [
        fits.Column(n, f"{a[0].size}{formats[a.dtype.kind]}", array=a) for n, a in columns.items()
    ]
    fits.BinTableHDU.from_columns(made, fits.Header(header.items())).writeto(path, overwrite=True)
    return path


def test_healpix_files(tmp_path):
    path, inside = tmp_path / "mask.fits", np.flatnonzero(VALUES)
    unseen = np.where(VALUES > 0, VALUES, hpgeom.UNSEEN)
    assert tca.read_window(table(path, {"ORDERING": "RING"}, T=unseen.reshape(3, 64))) == MASK
    assert tca.read_window(table(tmp_path / "m.fits.gz", {"ORDERING": "NESTED"}, T=NESTED)) == MASK
    partial = {"ORDERING": "RING", "NSIDE": 4, "INDXSCHM": "EXPLICIT"}
    assert tca.read_window(table(path, partial, PIXEL=inside, SIGNAL=VALUES[inside])) == MASK
    assert (
        tca.read_window(table(path, {"NEST": 0}, HPIX=inside, FRAC=VALUES[inside]), nside=4) == MASK
    )
    table(path, {"ORDERING": "RING", "COORDSYS": "G"}, I=VALUES * 0 + 1, Q=VALUES)
    assert (
        tca.read_window(path, column="q")
        == tca.read_window(path, column=1)
        == tca.HealpixMask(VALUES, frame="G")
    )
    with pytest.warns(UserWarning, match="I, Q; using I"):
        tca.read_window(path)
    with pytest.warns(UserWarning, match="says frame='galactic'"):
        assert tca.read_window(path, column="Q", frame="equatorial") == MASK


@pytest.mark.parametrize(
    ("header", "values", "message"),
    [
        ({}, VALUES, "RING or NESTED.*nest="),
        ({"ORDERING": "RING", "NEST": True}, VALUES, "nest="),
        ({"ORDERING": "RING"}, VALUES[:100], "length 100"),
        ({"ORDERING": "RING"}, VALUES - 0.5, "negative.*column="),
        ({"ORDERING": "RING"}, VALUES * 0, "zero.*column="),
        ({"ORDERING": "RING", "COORDSYS": "X"}, VALUES, "frame"),
    ],
)
def test_bad_mask_files_name_the_remedy(tmp_path, header, values, message):
    with pytest.raises(ValueError, match=f"mask.fits: .*{message}"):
        tca.read_window(table(tmp_path / "mask.fits", header, T=values))


@pytest.mark.parametrize("kind", ["bool", "packed", "float", "record"])
def test_healsparse_files(tmp_path, kind):
    pixels = np.arange(5000, 5100) * 3
    values = np.linspace(0.1, 1, 100) if kind in ("float", "record") else np.ones(100, dtype=bool)
    stored, options = values, {"bit_packed": kind == "packed"}
    if kind == "record":
        stored, options = (
            np.rec.fromarrays([values + 20, values], names="depth,frac").view(np.ndarray),
            {"primary": "depth"},
        )
        stored = stored.astype([("depth", "f8"), ("frac", "f8")])
    sparse = healsparse.HealSparseMap.make_empty(32, 32768, stored.dtype, **options)
    sparse[pixels] = stored
    sparse.write(str(tmp_path / "mask.hsp"))
    found = tca.read_window(tmp_path / "mask.hsp", column="frac" if kind == "record" else None)
    assert found == tca.HealpixMask(values, True, pixels, 32768)


def test_moc_files(tmp_path):
    """One cell of order 1 and one of order 3, in both of the standard's packings."""
    expected = tca.HealpixMask(np.ones(17), True, [*range(80, 96), 700], 8)
    uniq = table(
        tmp_path / "1.fits",
        {"ORDERING": "NUNIQ", "MOCORDER": 29},
        UNIQ=np.array([16 + 5, 256 + 700]),
    )
    ranges = table(
        tmp_path / "2.fits",
        {"ORDERING": "RANGE", "MOCDIM": "SPACE"},
        RANGE=np.array([80, 96, 700, 701]) << 52,
    )
    assert tca.read_window(uniq) == tca.read_window(ranges) == expected
    assert tca.read_window(uniq, nside=2) == tca.HealpixMask([1, 1 / 16], True, [5, 43], 2)
    assert tca.read_window(uniq, within=[2, 43, 7]) == tca.HealpixMask([1], True, [700], 8)
    deep = table(tmp_path / "3.fits", {"ORDERING": "RANGE"}, RANGE=np.array([1, 1 << 56]))
    with pytest.raises(ValueError, match="nside="):
        tca.read_window(deep)
    with pytest.raises(ValueError, match="TIME MOC"):
        tca.read_window(
            table(deep, {"ORDERING": "RANGE", "MOCDIM": "TIME"}, RANGE=np.array([1, 2]))
        )


def test_a_missing_extra_gives_the_install_command(read, monkeypatch):
    monkeypatch.setitem(__import__("sys").modules, "regions", None)
    with pytest.raises(ImportError, match="pip install regions"):
        read(DS9, "a.reg")
