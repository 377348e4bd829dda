"""The units and the frame that a catalogue's file states, to hold against those of its config."""

import re
from typing import NamedTuple

import fitsio

from .._support import checks
from .column_units import is_length, radians_per, same_size, split_name
from .table import TextTable

_TREECORR_UNITS = ("radians", "hours", "degrees", "arcmin", "arcsec")

# Frames other than ICRS and J2000: the names of their longitudes, and their own names in a header.
_FRAMES = {
    "Galactic": (r"l|lii|gal_?l|l_gal|g(?:al|alactic)?_?lon\w*", "g|gal|galactic"),
    "ecliptic": (r"e(?:cl|cliptic)?_?lon\w*", r"e|ecl|\w*ecliptic\w*"),
    "supergalactic": (r"sg_?l\w*", "supergalactic"),
    "FK4": (r"\w*(?:1950|fk4)\w*", r"fk4\w*"),
    "apparent": (r"ra_?app\w*", "gappt|cirs|tete"),
}
# A column that is named for RA can be in no other.
_EQUATORIAL_FRAMES = ("FK4", "apparent")
# These are sought in a header's text, where FITS, IPAC, ECSV and plain comments put them alike.
_FRAME_KEY = re.compile(r"\b(?:frame|radec?sys|coordsys)\s*[:=]\s*['\"]?(\w+)")
_EQUINOX_YEAR = re.compile(r"\bequinox\s*[:=]\s*['\"]?[jb]?(\d{4}(?:\.\d+)?)")
_EQUINOX_DAY = re.compile(r"(?s)\bequinox:.{0,300}?\bjd1: (\d+\.?\d*)")  # an astropy Time
_J2000_DAY, _DAYS_PER_YEAR = 2_451_545.0, 365.25


class Statement(NamedTuple):
    """What a file says of its positions."""

    units: dict[str, str]  # by axis; empty where there is none
    frame: str | None  # None for ICRS and J2000, or if it says nothing


def text_statement(table: TextTable, columns: dict[str, str]) -> Statement:
    """`columns` has the config's name or number for each axis."""
    places = {axis: table.find(column) for axis, column in columns.items()}
    units = {axis: table.unit(place) for axis, place in places.items()}
    if "ra" not in places:
        return Statement(units, None)
    name = table.names[places["ra"]] if table.names else ""
    return Statement(units, _frame(name, table.preamble))


def binary_statement(
    path: str, file_type: str, columns: dict[str, str], extensions: dict[str, str | None]
) -> Statement:
    """Both are by axis. What cannot be read states nothing: TreeCorr will say what is wrong."""
    units, frame = {}, None
    for axis, column in columns.items():
        try:
            units[axis], header = _DESCRIBERS[file_type](path, column, extensions[axis])
        except (OSError, ValueError, LookupError, ImportError, AttributeError):
            continue
        if axis == "ra":
            frame = _frame(column, header)
    return Statement(units, frame)


def _describe_fits(path: str, column: str, ext: str | None) -> tuple[str, str]:
    """A column's unit, and the headers above it as text."""
    place = int(ext) if ext and ext.isdecimal() else ext or 1
    with fitsio.FITS(path) as hdus:
        table = hdus[place]
        number = table.get_colnames().index(column) + 1
        unit = table.read_header().get(f"TUNIT{number}") or ""
        cards = table.read_header_list() + hdus[0].read_header_list()
    return str(unit).strip(), "\n".join(card["card_string"] for card in cards)


def _describe_hdf(path: str, column: str, ext: str | None) -> tuple[str, str]:
    import h5py

    with h5py.File(path) as file:
        group = file[ext or "/"]
        attributes = dict(group.attrs) | dict(group[column].attrs)
    texts = {
        key.lower(): value.decode() if isinstance(value, bytes) else str(value)
        for key, value in attributes.items()
    }
    unit = texts.get("unit", texts.get("units", ""))
    return unit, "\n".join(f"{key} = {text}" for key, text in texts.items())


def _describe_parquet(path: str, column: str, _: str | None) -> tuple[str, str]:
    """The format has no place for either, but astropy stores the header of ECSV in it."""
    import pyarrow.parquet

    metadata = pyarrow.parquet.read_schema(path).metadata or {}
    header = metadata.get(b"table_meta_yaml", b"").decode()
    unit = re.search(rf"name: {re.escape(column)},?\s+unit: ([^,}}\n]+)", header)
    return (unit[1] if unit else ""), header


_DESCRIBERS = {"FITS": _describe_fits, "HDF": _describe_hdf, "Parquet": _describe_parquet}


def _frame(longitude: str, header: str) -> str | None:
    """From the name of the column of longitudes, or else from the header."""
    name = re.sub(r"\W+", "_", split_name(longitude)[0].lower().rpartition(".")[-1]).strip("_")
    for frame, (column_names, _) in _FRAMES.items():
        if re.fullmatch(column_names, name):
            return frame
    header = header.lower()
    stated = _FRAME_KEY.findall(header)
    if re.search("2000|icrs", name) or "icrs" in stated:
        return None
    for frame in _EQUATORIAL_FRAMES if name.startswith("ra") else _FRAMES:
        if any(re.fullmatch(_FRAMES[frame][1], word) for word in stated):
            return frame
    year = 2000.0
    if match := _EQUINOX_YEAR.search(header):
        year = float(match[1])
    elif match := _EQUINOX_DAY.search(header):
        year += round((float(match[1]) - _J2000_DAY) / _DAYS_PER_YEAR, 1)
    return None if year == 2000 else f"of the equinox {year:g}"


def check_units(stated: dict[str, str], given: dict[str, str | None], has_sep_units: bool) -> None:
    """Both are by axis. Messages follow the file's name."""
    for axis, unit in stated.items():
        size = _size(unit)
        key_value = given[axis]
        if key_value and size == 0:
            raise ValueError(f"has {axis} in {unit}, which is no angle, but {axis}_units is set")
        if not size:
            continue
        if key_value and not same_size(size, checks.angle_unit(key_value)):
            advice = _advice(axis, size)
            raise ValueError(f"has {axis} in {unit}, but {axis}_units is {key_value}; {advice}")
        # Without its key, TreeCorr takes an axis to be in radians when it applies sep_units.
        if not key_value and has_sep_units and axis != "z" and size != 1:
            raise ValueError(f"has {axis} in {unit}; {_advice(axis, size)}")
    unscaled = {axis: stated[axis] for axis in "xyz" if axis in stated and not given[axis]}
    known = {axis: unit for axis, unit in unscaled.items() if radians_per(unit) or is_length(unit)}
    if len({radians_per(unit) or unit.lower() for unit in known.values()}) > 1:
        listed = ", ".join(f"{axis} in {unit}" for axis, unit in known.items())
        raise ValueError(f"has {listed}; convert them to one unit")


def _size(unit: str) -> float | None:
    """Radians per unit; 0 if it is no angle, and None if it is no unit at all."""
    if not unit:
        return None
    if size := radians_per(unit):
        return size
    if is_length(unit):
        return 0
    import astropy.units

    try:
        parsed = astropy.units.Unit(unit)
    except ValueError:
        return None
    return float(parsed.to("rad")) if parsed.is_equivalent("rad") else 0


def _advice(axis: str, size: float) -> str:
    for name in _TREECORR_UNITS:
        if same_size(size, checks.angle_unit(name)):
            return f"set {axis}_units to {name}"
    return "convert the column to degrees"
