"""Mask files mean what they say, and other formats are refused by name."""

import h5py
import healsparse
import numpy as np
import pytest
from astropy.io import fits
from fits_tables import write_table

import treecorr_analytic as tca
from treecorr_analytic._readers.formats import Format, identify
from treecorr_analytic._run.config.settings import Settings
from treecorr_analytic._run.config.windows import build_window
from treecorr_analytic._windows.access import space_of

PIXELS = np.arange(100, 164)
INSIDE = np.isin(np.arange(768), PIXELS)
ONES = np.ones(64)
RING = tca.HealpixMask(INSIDE)
NESTED = tca.HealpixMask(INSIDE, nest=True)
HEADER = {"NSIDE": 8, "ORDERING": "RING"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mask.fits"


def write_images(path, header, **images):
    hdus = [fits.ImageHDU(data, name=name) for name, data in images.items()]
    for hdu in hdus:
        hdu.header.update(header)
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(path, overwrite=True)
    return path


def sparse_map(values):
    sparse = healsparse.HealSparseMap.make_empty(4, 8, values.dtype)
    sparse[PIXELS] = values
    return sparse


def test_extensions(path):
    write_images(path, HEADER, DEPTH=np.full(768, 24.1), MASK=INSIDE * 1.0)
    assert tca.read_window(path, column="mask") == tca.read_window(path, column=1) == RING
    with pytest.warns(tca.WindowWarning, match="DEPTH, MASK; using DEPTH"):
        tca.read_window(path)
    with pytest.raises(ValueError, match="one of DEPTH, MASK"):
        tca.read_window(path, column="other")


@pytest.mark.parametrize(
    ("dtype", "null", "keyword"),
    [("f4", 99.9, {"BAD_DATA": 99.9}), ("i2", -1, {"BLANK": -1}), ("u2", 65535, {"BLANK": 32767})],
)
def test_nulls_in_images(path, dtype, null, keyword):
    write_images(path, HEADER | keyword, MASK=np.where(INSIDE, 1, null).astype(dtype))
    assert tca.read_window(path) == tca.read_window(path, binary=True) == RING


def test_a_tables_null_is_a_stored_value(path):
    write_table(path, HEADER, T=np.where(INSIDE, 4, 99).astype("i2"))
    fits.setval(path, "TNULL1", value=99, ext=1)
    fits.setval(path, "TSCAL1", value=0.25, ext=1)
    assert tca.read_window(path) == RING


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ({"NEST": True}, {"HPIX_2": PIXELS // 16, "HPIX_8": PIXELS, "FRACDET": ONES}),
        ({"HPXNSIDE": 8, "HPXNEST": True}, {"HPXPIXEL": np.arange(768), "FRACAREA": INSIDE * 1.0}),
        ({}, {"HPIX_NEST_8": PIXELS}),
        ({"NSIDE": "8", "ORDERING": "nest"}, {"pixel": PIXELS, "RA": ONES * 5, "DEC": ONES}),
        ({"NSIDE": 8, "ORDERING": "NESTED"}, {"GOOD": PIXELS}),
    ],
)
def test_index_columns(path, header, columns):
    assert tca.read_window(write_table(path, header, **columns)) == NESTED


@pytest.mark.parametrize("name", ["HPIX", "GOOD", "HEALPIX8"])
def test_a_list_as_long_as_a_map_asks_for_nside(path, name):
    write_table(path, {"ORDERING": "RING"}, **{name: np.arange(500, 692)})
    with pytest.raises(ValueError, match="Give nside="):
        tca.read_window(path)
    assert tca.read_window(path, nside=8).measure == pytest.approx(tca.FullSky().measure / 4)


def test_frames(path):
    write_table(path, HEADER | {"COORDSYS": "GAL"}, T=INSIDE * 1.0)
    assert tca.read_window(path) == tca.HealpixMask(INSIDE, frame="galactic")
    for stated in ("GAL", "SUPERGAL"):
        write_table(path, HEADER | {"COORDSYS": stated}, T=INSIDE * 1.0)
        with pytest.warns(tca.WindowWarning, match="says frame="):
            assert tca.read_window(path, frame="equatorial") == RING


def test_rounding_below_zero_and_units(path):
    write_table(path, HEADER, T=np.where(INSIDE, 1, -7e-15))
    assert tca.read_window(path, units="deg") == tca.read_window(path, binary=True) == RING
    with pytest.raises(ValueError, match="units='arcmin' does not apply"):
        tca.read_window(path, units="arcmin")


def test_flags(path):
    flags = np.resize(np.int32([1, 3, 65]), 64)
    sparse_map(flags).write(str(path))
    with pytest.warns(tca.WindowWarning, match="flags.*binary=True"):
        tca.read_window(path)
    assert tca.read_window(path, binary=True) == NESTED
    assert tca.read_window(path, binary=False) == tca.HealpixMask(flags, True, PIXELS, 8)


def test_wide_masks(path):
    wide = healsparse.HealSparseMap.make_empty(2, 8, healsparse.WIDE_MASK, wide_mask_maxbits=16)
    wide.set_bits_pix(PIXELS, [11])
    wide.write(str(path))
    with pytest.raises(ValueError, match="wide mask.*binary=True"):
        tca.read_window(path)
    assert tca.read_window(path, binary=True) == NESTED


@pytest.mark.parametrize("form", ["fits", "hdf5", "parquet"])
def test_healsparse_forms_keep_their_frame(tmp_path, form):
    sparse = sparse_map(ONES)
    sparse.metadata = {"COORDSYS": "G"}
    sparse.write(str(tmp_path / "mask"), format=form)
    assert tca.read_window(tmp_path / "mask") == tca.HealpixMask(INSIDE, True, frame="galactic")


def test_hdf5_groups(path):
    with h5py.File(path, "w") as file:
        file["ra"] = ONES
    with pytest.raises(ValueError, match="HDF5 file other than"):
        tca.read_window(path)
    sparse_map(ONES * 24).write(str(path), format="hdf5", hdf5_group="depth")
    sparse_map(ONES).write(str(path), format="hdf5", hdf5_group="mask")
    assert tca.read_window(path, column="mask") == NESTED
    with pytest.warns(tca.WindowWarning, match="depth, mask; using depth"):
        tca.read_window(path)


@pytest.mark.parametrize(
    "text",
    [
        "1/7-9 2/25-27 40 3/ ",
        "\ufeff#MOCORDER 3\r\n1/7,8,9\r\n2/25-27,40\r\n",
        "s1/7-9\n2/25-27 40",
        '{"1": [7, 8, 9], "2": [25, 26, 27, 40], "3": []}',
        '// A field\n{"1": [7.0, "8", 9], "2": [25, 26, 27, 40]}',
    ],
)
def test_text_mocs(path, text):
    path.write_bytes(text.encode())
    assert tca.read_window(path) == tca.HealpixMask(np.ones(16), True, np.arange(25, 41), 4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"3/1 5-2", "backwards"),
        (b"3/768", "valid MOC"),
        (b'{"3": [1, 2.5]}', "whole numbers"),
        (b'{"3": [1], "40": [4]}', "orders run"),
        (b"t61/1 s3/1", "MOC of time"),
        (b"\x00\x00\x27\x0a\x00", "shapefile"),
        (b"\x93NUMPY\x01\x00", "npy"),
        (b"PAR1\x00", "Parquet"),
        (b'{"type": "Polygon", "coordinates": []}', "GeoJSON"),
        (b"Circle ICRS 10 20 1", "STC-S"),
        (b"POLYGON ((0 0, 1 0, 0 1, 0 0))", "WKT"),
        (b'<?xml version="1.0"?>\n<VOTABLE>', "VOTable"),
        (b"1234567 256 1.0\n" * 10, "STOMP"),
        (b"5\n6\n7\n8\n", "single numbers"),
        (b"ply\nformat ascii 1.0\nelement vertex 8\n", "Stanford"),
    ],
)
def test_refusals_name_the_cause(path, content, message):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        tca.read_window(path)


@pytest.mark.parametrize(
    ("names", "message"),
    [("X CM", "mangle"), ("SHAPE X Y", "region table"), ("UNIQ PROB", "multi-order sky")],
)
def test_other_fits_tables_are_named(path, names, message):
    with pytest.raises(ValueError, match=message):
        tca.read_window(write_table(path, {}, **dict.fromkeys(names.split(), ONES)))


def test_an_image_of_the_sky_is_named(path):
    with pytest.raises(ValueError, match="image with a WCS"):
        tca.read_window(write_images(path, {"CTYPE1": "RA---TAN"}, MASK=np.ones((4, 4))))


@pytest.mark.parametrize(
    "text", ["fk5\ncircle 1 2 3", "wcs; fk5; circle 1 2 3", "wcs;fk5;box(1,2)"]
)
def test_ds9_is_known_without_its_header(path, text):
    path.write_text(text)
    assert identify(path) is Format.DS9


def test_a_config_passes_binary(path, tmp_path):
    write_table(path, HEADER, T=INSIDE * 3)
    np.savetxt(tmp_path / "points.txt", RING.sample(200, rng=0))
    config = {"file_name": str(tmp_path / "points.txt"), "ra_col": 1, "dec_col": 2, "verbose": 0}
    config |= {"ra_units": "deg", "dec_units": "deg", "sep_units": "deg"}
    config |= {"min_sep": 1, "max_sep": 5, "nbins": 2, "nn_file_name": str(tmp_path / "nn.txt")}
    with pytest.raises(ValueError, match="units='arcmin' does not apply"):
        tca.corr2(config | {"window_file": str(path), "window_units": "arcmin"})
    tca.corr2(config | {"window_file": str(path), "window_binary": "true"})  # with no warning


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x y radius\n0 0 2", tca.Circle((0, 0), 2, "arcmin")),
        ("x y radius_arcsec\n0 0 120", tca.Circle((0, 0), 2, "arcmin")),
        ("ra dec radius\n0 0 2", tca.SkyCap(0, 0, 2)),
        ("0/1", tca.HealpixMask([1], True, [1], 1)),
    ],
)
def test_x_units_are_a_default_only_for_flat_files(path, text, expected):
    path.write_text(text)
    settings = Settings(treecorr={"x_units": "arcmin"}, plugin={"window_file": str(path)})
    window = build_window(settings, "window")
    assert window.measure == pytest.approx(expected.measure, rel=1e-12)
    assert space_of(window).unit_name == space_of(expected).unit_name
