"""One window reads back the same from each format, number type, column order, unit and frame."""

import warnings

import astropy.units as u
import healsparse
import hpgeom
import mocpy
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time

import treecorr_analytic as tca
from treecorr_analytic._readers.selections.selection import SelectionTable
from treecorr_analytic._readers.window import read_holes

FRAMES = [
    {"frame": "icrs"},
    {"frame": "fk5"},
    {"frame": "fk5", "equinox": Time("J1975")},
    {"frame": "fk4"},
    {"frame": "fk4", "equinox": Time("B1900")},
    {"frame": "fk4noeterms"},
    {"frame": "galactic"},
    {"frame": "supergalactic"},
    {"frame": "barycentricmeanecliptic"},
    {"frame": "barycentrictrueecliptic", "equinox": Time("J2025")},
]
FORMATS = ["ascii.csv", "ascii.tab", "ascii.commented_header", "ascii.ecsv", "ascii.ipac", "fits"]
TYPES = [np.int32, np.int64, np.float32, np.float64]
# In degrees: FK5 is taken for ICRS, and float32 holds an angle to 3e-5.
NEAR = 1e-4


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def write(rng, path, columns, file_format, keywords=None):
    """`columns` maps names to values and units. They are written in any order."""
    holds_units = file_format in ("ascii.ecsv", "ascii.ipac", "fits")
    table = Table()
    for name in rng.permutation(list(columns)):
        values, unit = columns[name]
        label = name if holds_units or not unit else f"{name}[{unit}]"
        table[label] = Table.Column(values, unit=unit if holds_units else None)
    keywords = keywords or {}
    if file_format == "ascii.ipac":
        table.meta["keywords"] = {key: {"value": value} for key, value in keywords.items()}
    elif holds_units:
        table.meta.update(keywords)
    table.write(path, format=file_format)
    if not holds_units:
        comments = "".join(f"# {key}: {value}\n" for key, value in keywords.items())
        path.write_text(comments + path.read_text())


def in_unit(rng, degrees, dtype):
    """Whole degrees, in a unit in which `dtype` holds them."""
    units = ["deg", "arcmin", "arcsec"] + ["rad"] * (dtype == np.float64)
    unit = pick(rng, units)
    values = (degrees * u.deg).to_value(unit)
    return (values if unit == "rad" else values.round()).astype(dtype), unit


def square(rng):
    """Whole degrees, at times across longitude 0."""
    corner = [pick(rng, [358, rng.integers(360)]), rng.integers(-80, 70)]
    longitude, latitude = np.transpose(corner + np.array([[0, 0], [4, 1], [5, 6], [-1, 4]]))
    return longitude % 360, latitude


def assert_vertices(window, expected):
    assert SkyCoord(window.ra, window.dec, unit="deg").separation(expected).deg.max() < NEAR


@pytest.mark.parametrize("seed", range(60))
def test_sky_tables(tmp_path, seed):
    rng = np.random.default_rng(seed)
    frame, file_format, dtype = FRAMES[seed % 10], FORMATS[seed // 10], pick(rng, TYPES)
    longitude, latitude = square(rng)
    coordinates = SkyCoord(longitude, latitude, unit="deg", **frame)
    names = pick(rng, [list(coordinates.representation_component_names)[:2], ["LON", "LAT"]])
    columns = {names[0]: in_unit(rng, longitude, dtype), names[1]: in_unit(rng, latitude, dtype)}
    keywords = {key.upper(): str(value) for key, value in frame.items()}
    write(rng, tmp_path / "ring", columns, file_format, keywords)
    assert_vertices(tca.read_window(tmp_path / "ring"), coordinates.icrs)

    columns["radius"] = in_unit(rng, np.ones(4), dtype)
    write(rng, tmp_path / "holes", columns, file_format, keywords)
    holes = read_holes(tmp_path / "holes", "spherical", None)
    centres = coordinates.icrs
    for distance in (1 - NEAR, 1 + NEAR):
        probes = centres.directional_offset_by(rng.uniform(0, 7, 4), distance * u.deg)
        is_inside = probes[:, None].separation(centres).deg.min(axis=1) < 1
        assert (holes.contains(np.c_[probes.ra.deg, probes.dec.deg]) == is_inside).all()


@pytest.mark.parametrize("frame", FRAMES, ids=lambda frame: " ".join(map(str, frame.values())))
@pytest.mark.parametrize("form", ["column.ecsv", "column.fits", "table.ecsv"])
def test_what_astropy_saves(tmp_path, frame, form):
    longitude, latitude = square(np.random.default_rng(len(str(frame))))
    coordinates = SkyCoord((longitude * u.deg).to(u.hourangle), latitude * u.deg, **frame)
    table = coordinates.to_table() if "table" in form else Table({"corner": coordinates})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # FITS has no hours.
        table.write(tmp_path / form)
    assert_vertices(tca.read_window(tmp_path / form), coordinates.icrs)


@pytest.mark.parametrize("frame", ["icrs", "fk5", "fk4", "galactic"])
def test_ds9(read, frame):
    longitude, latitude = square(np.random.default_rng(len(frame)))
    numbers = ",".join(map(str, np.c_[longitude, latitude].ravel()))
    expected = SkyCoord(longitude, latitude, unit="deg", frame=frame).icrs
    assert_vertices(read(f"{frame}\npolygon({numbers})\n"), expected)


@pytest.mark.parametrize("seed", range(12))
def test_flat_tables(tmp_path, seed):
    rng = np.random.default_rng(seed)
    dtype = pick(rng, TYPES)
    x = np.array([0, 90, 90, 0, 10, 30, 10])
    y = np.array([0, 0, 50, 50, 10, 10, 40])
    columns = {"x": in_unit(rng, x, dtype), "y": in_unit(rng, y, dtype)}
    columns["hole"] = (np.arange(7) > 3).astype(pick(rng, [bool, dtype])), None
    write(rng, tmp_path / "rings", columns, FORMATS[seed % 6])
    window = tca.read_window(tmp_path / "rings", units="deg")
    assert window.measure == pytest.approx(90 * 50 - 20 * 30 / 2)
    assert window.contains([[80, 40], [40, 80], [15, 15]]).tolist() == [True, False, False]


@pytest.mark.parametrize("seed", range(28))
def test_masks(tmp_path, seed):
    rng = np.random.default_rng(seed)
    nested = np.sort(rng.choice(768, 200, replace=False))
    frame = pick(rng, ["equatorial", "galactic", "ecliptic"])
    key, spelling = pick(rng, [("COORDSYS", frame[:3].upper()), ("FRAME", frame)])
    dtype, nest = pick(rng, [np.int16, *TYPES]), pick(rng, [True, False])
    pixels = nested if nest else hpgeom.nest_to_ring(8, nested)
    whole = np.isin(np.arange(768), pixels).astype(dtype)
    header = {key: spelling, "NSIDE": 8, "ORDERING": "NESTED" if nest else "RING"}
    path = tmp_path / "mask"
    match seed % 7:
        case 0:
            fits.writeto(path, whole, fits.Header(header))
        case 1:
            write(rng, path, {"T": (whole, None)}, "fits", header)
        case 2:
            columns = {"PIXEL": rng.permutation(pixels), "T": np.ones(200, dtype)}
            write(rng, path, {n: (v, None) for n, v in columns.items()}, "fits", header)
        case 3:
            sparse = healsparse.HealSparseMap.make_empty(pick(rng, [1, 4]), 8, dtype)
            sparse[nested] = np.ones(200, dtype)
            sparse.metadata = {key: spelling}
            sparse.write(str(path))
        case 4:
            write(rng, path, {"UNIQ": (256 + nested, None)}, "fits", {key: spelling})
        case 5:
            moc = mocpy.MOC.from_healpix_cells(nested, np.full(200, 3), 3)
            path.write_text(f"# {key} = {spelling}\n{moc.to_string()}")
        case 6:
            bounds = np.c_[nested, nested + 1].ravel() << 52
            write(
                rng, path, {"RANGE": (bounds, None)}, "fits", {key: spelling, "ORDERING": "RANGE"}
            )
    assert tca.read_window(path) == tca.HealpixMask(np.ones(200), True, nested, 8, frame)
    coarse = rng.choice(48, 9, replace=False)
    part = nested[np.isin(nested // 16, coarse)]
    expected = tca.HealpixMask(np.ones(len(part)), True, part, 8, frame)
    assert tca.read_window(path, within=[2, *coarse]) == expected


@pytest.mark.parametrize("seed", range(36))
def test_selections(tmp_path, seed):
    rng = np.random.default_rng(seed)
    edges = np.cumsum(rng.integers(50, 200, 6))
    counts = 1000.0 * rng.integers(1, 30, 5)
    steradians = 0.5
    square_degrees = (steradians * u.sr).to_value(u.deg**2)
    volumes = steradians * np.diff(edges**3.0) / 3
    name, values, unit = [
        ("counts", counts.astype(pick(rng, TYPES)), None),
        ("counts", (counts / 1000).astype(pick(rng, TYPES)), "10**3"),
        ("counts", counts / square_degrees, "deg-2"),
        ("dN/dr", counts / np.diff(edges) / steradians, "Mpc-1.sr-1"),
        ("nbar", counts / volumes * 1e4, "10**-4.Mpc-3"),
        ("density", counts / volumes * 1e9, "Gpc-3"),
    ][seed % 6]
    file_format, dtype, rows = FORMATS[seed // 6], pick(rng, TYPES), rng.permutation(5)
    columns = {name.replace("/", "_"): (values[rows], unit)}
    columns["r_low"] = edges[:-1][rows].astype(dtype), "Mpc"
    columns["r_high"] = edges[1:][rows].astype(dtype), "Mpc"
    write(rng, tmp_path / "selection", columns, file_format)
    arguments = SelectionTable(str(tmp_path / "selection")).arguments(steradians)
    np.testing.assert_allclose(arguments["r"], edges)
    np.testing.assert_allclose(arguments["counts"], counts, rtol=1e-6)
