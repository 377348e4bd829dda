"""Tells the formats of window files apart by their content, and names those that are not read."""

import gzip
import re
import zlib
from enum import Enum, auto
from pathlib import Path

from .._support.extras import require
from .._windows.types import StrPath
from . import fits_headers
from .text import GZIP_SIGNATURE, read_utf8, require_file


class Format(Enum):
    TABLE = auto()
    FITS_TABLE = auto()
    DS9 = auto()
    FITS_MAP = auto()  # HEALPix maps and MOCs
    TEXT_MOC = auto()  # JSON too
    HEALSPARSE_FITS = auto()
    HEALSPARSE_HDF5 = auto()
    HEALSPARSE_PARQUET = auto()
    MANGLE_TEXT = auto()
    MANGLE_FITS = auto()


OUTLINE_FORMATS = (Format.TABLE, Format.FITS_TABLE, Format.DS9)
MANGLE_FORMATS = (Format.MANGLE_TEXT, Format.MANGLE_FITS)

_WHAT_IS_READ = (
    "Windows are read from tables of vertices or circles, DS9 regions, HEALPix maps in FITS, "
    "healsparse maps, spatial MOCs and mangle polygons."
)
# A format is sought only so far, so that a long table is not searched to its end.
_SNIFFED_BYTES = 20_000

_FITS_SIGNATURE = b"SIMPLE  ="
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MESH = "a Stanford PLY mesh (not a mangle .ply)"
_UNREAD_SIGNATURES = {
    b"\x00\x00\x27\x0a": "an ESRI shapefile",
    b"\x93NUMPY": "a NumPy .npy file (load it, and give the array to a window's class)",
    b"PAR1": "a single Parquet file (of Parquet, give only the folder of a healsparse map)",
    b"PK\x03\x04": "a zip archive, such as .npz or a spreadsheet (save a spreadsheet as CSV)",
    b"SQLite format 3": "an SQLite database or GeoPackage",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
    b"#ASDF": "an ASDF file",
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"II*\x00": "a TIFF image",
    b"MM\x00*": "a TIFF image",
    b"ply\nformat ": _MESH,
    b"ply\r\nformat ": _MESH,
    b"%PDF": "a PDF document",
    b"\xfd7zXZ": "an xz archive (unpack it first)",
    b"BZh91AY": "a bzip2 archive (unpack it first)",
}

# The columns of mangle's polygons with their caps, and of SDSS's two files that hold them apart.
_MANGLE_COLUMNS = ({"XCAPS", "CMCAPS"}, {"NCAPS", "ICAP"}, {"X", "CM"})
_MANGLE_LINE = re.compile(
    r"(?im)^(?:\d+[ \t]+polygons$"
    r"|(?:polygon|circle|vertices|edges|rectangle|region)[ \t]+-?\d+[ \t]*\([ \t]*\d+[ \t]+"
    r"(?:caps?|vertices|edges|points/edge|rectangles?),"
    r"|polygon[ \t]+-?\d+[ \t]*\([ \t]*\d+\b"
    # With bare numbers, only the cap that follows tells a polygon from one of DS9's.
    r"|polygon[ \t]+-?\d+[ \t]+\d+(?:[ \t]+\S+){0,3}\n(?:[-+.\d]\S*[ \t]+){3}[-+.\d]\S*$"
    r"|(?:healpix_weight[ \t]+\d+|pixelization[ \t]+-?\d+[a-z])$)"
)
# mangle's line of units, or the keyword of another of its formats above a row too long for a table
# without names. Free text may lie between.
_MANGLE_KEYWORD = re.compile(
    r"(?m)^(?:unit [rdmsh]$|\d+ rectangles$"
    r"|(?:circle|vertices|edges|rectangle)(?:[ \t]+\d+){0,2}\n"
    r"(?:(?![-+.\d]|.*\b(?i:x|ra|r|radius)\b).*\n){0,9}"
    r"(?:[-+.\d]+[ \t]+){2}[-+.\d])"
)

# The patterns below are matched against the lines that are neither blank nor comments.
_MOC_CELLS = r"[\d\s,/+-]*"
# A MOC may follow a few lines of a title, which its reader then points out.
_TEXT_MOC = re.compile(rf"(?:[^\d\n].*\n){{0,3}}\"?s?\d+ ?/(?!\d+/){_MOC_CELLS}(?:$|[\n;\"])")
_JSON_MOC = re.compile(r'(?:[^{\n]*\n){0,3}\{(?:[^{}\[\]]*,)?\s*"\d+"\s*:\s*\[')
_UNREAD_TEXTS = {
    r"(?is)<.*<VOTABLE|<VOTABLE": "a VOTable",
    r"<[?!]?\w+[^<>\n]*>\s*<": "an XML file",
    r'(?s)\{.*"type"\s*:\s*"(?:Feature|(?:Multi)?Polygon|GeometryCollection)': "GeoJSON",
    r'[tf]\d+/[\d\s]|[\[{\s]+"[tf]"\s*:': "a MOC of time or frequency",
    r'\{\s*"|\[\s*[\[{]': "a JSON file other than a MOC",
    r"(?i)(?:SRID=\d+;)?(?:MULTI)?POLYGON\s*Z?M?\s*\(\s*\(": "well-known text (WKT)",
    r"(?i)(?:circle|polygon|box|ellipse|union|intersection|difference|not|allsky|convex)\s+"
    r"(?:ICRS|FK[45]|J2000|B1950|GALACTIC|ECLIPTIC|UNKNOWNFrame)\b": "an STC-S region",
    r"(?:[A-Za-z_]\w*\n)?(?:\d+\n){3,}\d*$": (
        "a text list of single numbers (if they are HEALPix pixels, give them to HealpixMask as "
        "pixels=, with nside= and nest=)"
    ),
}

_DS9_SHAPE = r"[+-]? *(?:circle|polygon|box|annulus|ellipse)"
_DS9_SYSTEM = r"(?:image|physical|linear|icrs|fk[45]|j2000|b1950|galactic|ecliptic|wcs[a-z0]?)"
_DS9_HEADER = re.compile(r"(?im)^# region file format")
_DS9_WITH_BRACKETS = re.compile(rf"(?im)^(?:[^#\n]*;)?[\w \t]{{0,20}}?{_DS9_SHAPE}\s*\(")
# A table's row may look like a shape without brackets, so only DS9's statements may precede one.
_DS9_WITH_SPACES = re.compile(
    rf"(?i)(?:global .*\n|{_DS9_SYSTEM}[; \t\n]+|(?:point|line|text|vector)[ (][^a-z].*\n)*"
    rf"{_DS9_SHAPE}[ \t]+[+-]?\.?\d"
)

# A STOMP map's row is a pixel's number, its resolution, which is a power of 2, and its weight.
_STOMP_ROW = re.compile(rf"(\d+)\s+(?:{'|'.join(str(4 << n) for n in range(14))})\s+[\d.eE+-]+")
# Circles may have such rows too, but hardly so many of them, at so large an x.
_STOMP_LEAST_ROWS, _STOMP_LEAST_PIXEL = 10, 1000


def identify(path: StrPath) -> Format:
    """The format of a file. One that no reader takes is refused by its name."""
    if (Path(path) / "_coverage.parquet").is_file():
        return Format.HEALSPARSE_PARQUET
    if Path(path).is_dir() and any(Path(path).glob("*.parquet")):
        raise _unread(path, "a Parquet folder other than a healsparse map")
    head = _first_bytes(require_file(path))
    for signature, name in _UNREAD_SIGNATURES.items():
        if head.startswith(signature):
            raise _unread(path, name)
    if head.startswith(_FITS_SIGNATURE):
        return _fits_format(path)
    if not head.startswith(_HDF5_SIGNATURE):
        return _text_format(path)
    if not healsparse_groups(path):
        raise _unread(path, "an HDF5 file other than a healsparse map")
    return Format.HEALSPARSE_HDF5


def healsparse_groups(path: StrPath) -> list[str]:
    """The groups of an HDF5 file that are healsparse maps."""
    h5py = require("h5py", "hdf5", "Reading an HDF5 file")
    names: list[str] = []
    try:
        with h5py.File(path, "r") as file:
            file.visit(names.append)
    except OSError as error:
        raise ValueError(f"{path}: {error}") from None
    suffix = "/cov_index_map"
    return [name.removesuffix(suffix) for name in names if name.endswith(suffix)]


def _unread(path: StrPath, name: str) -> ValueError:
    return ValueError(f"{path} is {name}, which is not read. {_WHAT_IS_READ}")


def _first_bytes(file: Path) -> bytes:
    with file.open("rb") as stream:
        head = stream.read(_SNIFFED_BYTES)
    if not head.startswith(GZIP_SIGNATURE):
        return head
    try:
        with gzip.open(file) as unpacked:
            return unpacked.read(_SNIFFED_BYTES)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{file}: {error}") from None


def _fits_format(path: StrPath) -> Format:
    """That of the first HDU that can be read."""
    from astropy.io import fits

    unread = []
    has_outline = False
    try:
        with fits.open(path) as hdus:
            for _, header in fits_headers.hdus_with_data(hdus):
                if header.get("PIXTYPE") == "HEALSPARSE":
                    return Format.HEALSPARSE_FITS
                if any(names <= fits_headers.column_names(header) for names in _MANGLE_COLUMNS):
                    return Format.MANGLE_FITS
                if _is_outline(header):
                    has_outline = True
                elif kind := fits_headers.unread_kind(header):
                    unread.append(kind)
                else:
                    return Format.FITS_MAP
    except (OSError, EOFError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
    if has_outline:
        return Format.FITS_TABLE
    raise _unread(path, unread[0]) if unread else ValueError(f"{path}: it holds no data")


def _is_outline(header: fits_headers.Header) -> bool:
    if not fits_headers.may_be_outline(header):
        return False
    from .outlines.columns import named_axes

    # astropy writes the axes of a column of coordinates as name.ra and name.dec.
    names = fits_headers.column_names(header)
    return bool(named_axes([*names, *(name.rpartition(".")[2] for name in names)]))


def _text_format(path: StrPath) -> Format:
    head = read_utf8(path)[:_SNIFFED_BYTES].decode(errors="ignore")
    stripped = (line.strip() for line in head.split("\n"))
    lines = [line for line in stripped if line and not line.startswith("#")]
    body = "\n".join(lines)
    if _MANGLE_LINE.search(body) or _MANGLE_KEYWORD.search(body):
        return Format.MANGLE_TEXT
    if _DS9_HEADER.search(head):
        return Format.DS9
    if _JSON_MOC.match(body):
        return Format.TEXT_MOC
    if name := _unread_text(path, head, lines):
        raise _unread(path, name)
    if _TEXT_MOC.match(body):
        return Format.TEXT_MOC
    has_shape = _DS9_WITH_BRACKETS.search(body) or _DS9_WITH_SPACES.match(body)
    return Format.DS9 if has_shape or Path(path).suffix.lower() == ".reg" else Format.TABLE


def _unread_text(path: StrPath, head: str, lines: list[str]) -> str | None:
    if head.startswith("#CRTF"):
        return "a CASA region file (CRTF)"
    if _is_stomp(path, lines):
        return "a STOMP map"
    body = "\n".join(lines)
    return next((name for pattern, name in _UNREAD_TEXTS.items() if re.match(pattern, body)), None)


def _is_stomp(path: StrPath, lines: list[str]) -> bool:
    first_lines = lines[:_STOMP_LEAST_ROWS]
    pixels = [int(row[1]) for row in map(_STOMP_ROW.fullmatch, first_lines) if row]
    if not pixels or len(pixels) < len(first_lines):
        return False
    if Path(path).suffix.lower() in (".map", ".pix", ".stomp"):
        return True
    return len(pixels) == _STOMP_LEAST_ROWS and max(pixels) >= _STOMP_LEAST_PIXEL
