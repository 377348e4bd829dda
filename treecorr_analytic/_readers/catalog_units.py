"""The units and the frame that a catalogue's file states, to hold against those of its config."""

import re
from typing import Any, NamedTuple

import fitsio

from .._support import checks
from .column_units import is_length, radians_per, same_size
from .declared import read_metadata
from .frames import stated_frame
from .outlines.columns import named_axes, plain_name
from .table import TextTable

_TREECORR_UNITS = ("radians", "hours", "degrees", "arcmin", "arcsec")

# Names such as RAB1950 and ra_fk4.
_OLD_RA = re.compile(r"\w*(?:19\d\d|fk4)\w*")

#: The unit of a column, and the keywords that hold for it.
_Description = tuple[str, dict[str, Any]]


class Statement(NamedTuple):
    """What a file says of its positions."""

    units: dict[str, str]  # by axis; empty where there is none
    frame: str | None  # None for ICRS and J2000, or if it says nothing


def text_statement(table: TextTable, columns: dict[str, str]) -> Statement:
    """`columns` has the config's name or number for each axis."""
    places = {axis: table.find(column) for axis, column in columns.items()}
    units = {axis: table.unit(place) for axis, place in places.items()}
    if not {"ra", "dec"} <= places.keys():
        return Statement(units, None)
    names = [table.names[places[axis]] if table.names else "" for axis in ("ra", "dec")]
    return Statement(units, _frame(names, read_metadata(table.preamble)))


def binary_statement(
    path: str, file_type: str, columns: dict[str, str], extensions: dict[str, str | None]
) -> Statement:
    """Both are by axis. What cannot be read states nothing: TreeCorr will say what is wrong."""
    units, frame = {}, None
    for axis, column in columns.items():
        try:
            units[axis], metadata = _DESCRIBERS[file_type](path, column, extensions[axis])
        except (OSError, ValueError, LookupError, ImportError, AttributeError):
            continue
        if axis == "ra" and "dec" in columns:
            frame = _frame([column, columns["dec"]], metadata)
    return Statement(units, frame)


def _describe_fits(path: str, column: str, ext: str | None) -> _Description:
    place = int(ext) if ext and ext.isdecimal() else ext or 1
    with fitsio.FITS(path) as hdus:
        number = hdus[place].get_colnames().index(column) + 1
        cards = hdus[0].read_header_list() + hdus[place].read_header_list()
        headers = hdus[0].read_header(), hdus[place].read_header()
    keywords = {key: header[key] for header in headers for key in header}
    unit = str(keywords.get(f"TUNIT{number}") or "").strip()
    comments = [card["card_string"][8:].rstrip() for card in cards if card["name"] == "COMMENT"]
    if not any("ASTROPY" in comment for comment in comments):
        return unit, keywords
    from .fits_table import described_by_astropy

    own_unit, metadata = _from_astropy(described_by_astropy(path, {"COMMENT": comments}), column)
    return own_unit or unit, keywords | metadata


def _describe_hdf(path: str, column: str, ext: str | None) -> _Description:
    import h5py

    with h5py.File(path) as file:
        group = file[ext or "/"]
        attributes = dict(group.attrs) | dict(group[column].attrs)
    texts = {
        key.lower(): value.decode() if isinstance(value, bytes) else str(value)
        for key, value in attributes.items()
    }
    return texts.get("unit", texts.get("units", "")), texts


def _describe_parquet(path: str, column: str, _: str | None) -> _Description:
    """The format has no place for either, but astropy stores the header of ECSV in it."""
    import pyarrow.parquet

    header = (pyarrow.parquet.read_schema(path).metadata or {}).get(b"table_meta_yaml")
    if not header:
        return "", {}
    from astropy.table import meta

    return _from_astropy(meta.get_header_from_yaml(header.decode().split("\n")), column)


def _from_astropy(header: dict[str, Any], column: str) -> _Description:
    units = {entry["name"]: entry.get("unit") for entry in header.get("datatype", [])}
    return str(units.get(column) or ""), dict(header.get("meta") or {})


_DESCRIBERS = {"FITS": _describe_fits, "HDF": _describe_hdf, "Parquet": _describe_parquet}


def _frame(names: list[str], metadata: dict[str, Any]) -> str | None:
    """From the names of the two axes, or else from the header."""
    # astropy saves a column c of coordinates as c.ra and c.dec, with their own frame.
    owner = names[0].rpartition(".")[0]
    keywords = metadata.get("__serialized_columns__", {}).get(owner, metadata)
    names = [name.removeprefix(f"{owner}.") for name in names]
    axes = next(iter(named_axes(names)), None)
    if axes in ("galactic", "supergalactic", "ecliptic"):
        return axes
    longitude = plain_name(names[0])
    if _OLD_RA.fullmatch(longitude):
        return f"that of {names[0]}"
    frame = stated_frame({str(key).upper(): value for key, value in keywords.items()})
    if not frame or re.search("2000|icrs", longitude):
        return None
    # Beside RA and Dec, a Galactic frame is that of other columns.
    is_of_others = axes == "equatorial" and frame.is_known and frame.axes != axes
    return None if frame.mask_name == "equatorial" or is_of_others else str(frame)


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
