"""`read_window` on HEALPix, healsparse and MOC files."""

import healsparse
import hpgeom
import numpy as np
import pytest
from fits_tables import write_table

import treecorr_analytic as tca
from treecorr_analytic._windows import sparse_maps

VALUES = np.random.default_rng(0).random(192).round(1)
MASK = tca.HealpixMask(VALUES)
NESTED = VALUES[hpgeom.nest_to_ring(4, np.arange(192))]


def test_healpix_files(tmp_path):
    path, inside = tmp_path / "mask.fits", np.flatnonzero(VALUES)
    unseen = np.where(VALUES > 0, VALUES, hpgeom.UNSEEN)
    assert tca.read_window(write_table(path, {"ORDERING": "RING"}, T=unseen.reshape(3, 64))) == MASK
    assert (
        tca.read_window(write_table(tmp_path / "m.fits.gz", {"ORDERING": "NESTED"}, T=NESTED))
        == MASK
    )
    partial = {"ORDERING": "RING", "NSIDE": 4, "INDXSCHM": "EXPLICIT"}
    assert tca.read_window(write_table(path, partial, PIXEL=inside, SIGNAL=VALUES[inside])) == MASK
    assert (
        tca.read_window(write_table(path, {"NEST": 0}, HPIX=inside, FRAC=VALUES[inside]), nside=4)
        == MASK
    )
    write_table(path, {"ORDERING": "RING", "COORDSYS": "G"}, I=VALUES * 0 + 1, Q=VALUES)
    assert (
        tca.read_window(path, column="q")
        == tca.read_window(path, column=1)
        == tca.HealpixMask(VALUES, frame="G")
    )
    with pytest.warns(tca.WindowWarning, match="I, Q; using I"):
        tca.read_window(path)
    with pytest.warns(tca.WindowWarning, match="says frame='galactic'"):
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
        tca.read_window(write_table(tmp_path / "mask.fits", header, T=values))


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
    uniq = write_table(
        tmp_path / "1.fits",
        {"ORDERING": "NUNIQ", "MOCORDER": 29},
        UNIQ=np.array([16 + 5, 256 + 700]),
    )
    ranges = write_table(
        tmp_path / "2.fits",
        {"ORDERING": "RANGE", "MOCDIM": "SPACE"},
        RANGE=np.array([80, 96, 700, 701]) << 52,
    )
    assert tca.read_window(uniq) == tca.read_window(ranges) == expected
    assert tca.read_window(uniq, nside=2) == tca.HealpixMask([1, 1 / 16], True, [5, 43], 2)
    assert tca.read_window(uniq, within=[2, 43, 7]) == tca.HealpixMask([1], True, [700], 8)
    deep = write_table(tmp_path / "3.fits", {"ORDERING": "RANGE"}, RANGE=np.array([1, 1 << 56]))
    with pytest.raises(ValueError, match="nside="):
        tca.read_window(deep)
    with pytest.raises(ValueError, match="TIME MOC"):
        tca.read_window(
            write_table(deep, {"ORDERING": "RANGE", "MOCDIM": "TIME"}, RANGE=np.array([1, 2]))
        )


def test_the_headers_bad_value_is_outside(tmp_path):
    header, values = {"ORDERING": "RING", "BAD_DATA": 99.0}, np.where(VALUES > 0, VALUES, 99)
    assert tca.read_window(write_table(tmp_path / "m.fits", header, T=values)) == MASK


def test_a_partial_map_starts_at_its_first_pixel(tmp_path):
    header = {"ORDERING": "RING", "NSIDE": 4, "OBJECT": "PARTIAL", "INDXSCHM": "IMPLICIT"}
    header |= {"FIRSTPIX": 50, "LASTPIX": 52}
    path = write_table(tmp_path / "m.fits", header, T=np.array([1, 0.5, 0.25]))
    assert tca.read_window(path) == tca.HealpixMask([1, 0.5, 0.25], False, [50, 51, 52], 4)


@pytest.mark.parametrize("flag", [True, 1, "T"])
def test_the_keyword_nest_means_nested(tmp_path, flag):
    assert tca.read_window(write_table(tmp_path / "m.fits", {"NEST": flag}, T=NESTED)) == MASK


def test_a_moc_keeps_its_frame_also_when_cut(tmp_path):
    header = {"ORDERING": "NUNIQ", "COORDSYS": "G"}
    path = write_table(tmp_path / "m.fits", header, UNIQ=16 + np.array([5, 9]))
    assert tca.read_window(path) == tca.HealpixMask([1, 1], True, [5, 9], 2, "galactic")
    assert tca.read_window(path, within=[1, 2]) == tca.HealpixMask([1], True, [9], 2, "galactic")


def test_a_moc_may_repeat_a_part_of_a_cell(tmp_path):
    path = write_table(tmp_path / "m.fits", {"ORDERING": "NUNIQ"}, UNIQ=np.array([16 + 5, 64 + 21]))
    assert tca.read_window(path) == tca.HealpixMask([1], True, [5], 2)


@pytest.mark.parametrize(("dtype", "order"), [(np.int16, 5), (np.int32, 13), (np.int64, 29)])
def test_moc_ranges_are_at_the_order_that_their_integers_hold(tmp_path, dtype, order):
    cell = np.array([5, 6], dtype) << 2 * (order - 1)
    path = write_table(tmp_path / "m.fits", {"ORDERING": "RANGE"}, RANGE=cell)
    assert tca.read_window(path) == tca.HealpixMask([1], True, [5], 2)


def test_a_healsparse_record_gives_its_primary_field_by_default(tmp_path):
    dtype = [("depth", "f8"), ("frac", "f8")]
    sparse = healsparse.HealSparseMap.make_empty(2, 16, dtype, primary="frac")
    sparse[np.array([7, 9])] = np.array([(24, 0.5), (25, 1)], dtype)
    sparse.write(str(tmp_path / "mask.hsp"))
    with pytest.warns(tca.WindowWarning, match="depth, frac; using frac"):
        assert tca.read_window(tmp_path / "mask.hsp") == tca.HealpixMask([0.5, 1], True, [7, 9], 16)


def test_only_the_part_within_has_to_be_below_the_limit(tmp_path):
    # 268 million pixels of nside 16384, and one more.
    fine = np.array([0, 4**14, 4**14 + 5, 4**14 + 6])
    moc = write_table(tmp_path / "moc.fits", {"ORDERING": "RANGE"}, RANGE=fine << 30)
    with pytest.raises(ValueError, match="beyond the limits"):
        tca.read_window(moc)
    expected = tca.HealpixMask(np.ones(17), True, [*range(48, 64), 4**14 + 5], 16384)
    assert tca.read_window(moc, within=[4096, 3, 4**12]) == expected


@pytest.mark.parametrize("file_format", ["fits", "hdf5", "parquet"])
def test_a_large_healsparse_map_is_cut_first(tmp_path, monkeypatch, file_format):
    monkeypatch.setattr(sparse_maps, "MOST_PIXELS", 20)
    sparse = healsparse.HealSparseMap.make_empty(2, 16, np.float32)
    sparse[np.arange(200)] = np.ones(200, np.float32)
    path = str(tmp_path / "mask")
    sparse.write(path, format=file_format, **({"nside_io": 1} if file_format == "parquet" else {}))
    with pytest.raises(ValueError, match="200 pixels, and the limit is 20"):
        tca.read_window(path)
    expected = tca.HealpixMask(np.ones(8), True, [4, 5, 6, 7, 160, 161, 162, 163], 16)
    assert tca.read_window(path, within=[8, 1, 40, 700]) == expected
    for within in ([8, 700], [8, 60]):
        with pytest.raises(ValueError, match="nothing within"):
            tca.read_window(path, within=within)
