"""What a FITS header says of a mask, in any of the spellings that surveys use."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from astropy.io import fits

#: A FITS file's keywords, with their text values stripped and in capitals.
Header: TypeAlias = dict[str, Any]

# The keywords that state the ordering, and whether each of their values means NESTED.
_ORDERING_KEYS = ("ORDERING", "ORDER", "SCHEME", "HPXORDER")
_ORDERINGS = {"RING": False, "NESTED": True, "NEST": True}
_NEST_KEYS = ("NEST", "NESTED", "HPXNEST")
_NEST_FLAGS = {"0": False, "FALSE": False, "F": False, "1": True, "TRUE": True, "T": True}
_NSIDE_KEYS = ("NSIDE", "HPXNSIDE")


def keywords(header: Any) -> Header:
    """From astropy's header, or from a mapping."""
    return {
        key.upper(): value.strip().upper() if isinstance(value, str) else value
        for key, value in header.items()
    }


def hdus_with_data(hdus: "fits.HDUList") -> Iterator[tuple[Any, Header]]:
    """Each with its own keywords, over those of the primary header."""
    for hdu in hdus:
        if hdu.header.get("NAXIS", 0) > 0 and not _is_topcat_metadata(hdu):
            yield hdu, keywords(hdus[0].header) | keywords(hdu.header)


def _is_topcat_metadata(hdu: Any) -> bool:
    return bool(hdu.header.get("VOTMETA"))


def column_names(header: Header) -> set[str]:
    """Those of a table, in capitals."""
    return {value for key, value in header.items() if key.startswith("TTYPE")}


def is_moc(header: Header) -> bool:
    """Whether an HDU holds a MOC, of either version of the standard."""
    packed = header.get("ORDERING") in ("NUNIQ", "RANGE")
    return packed or "MOCVERS" in header or "MOCORDER" in header or "UNIQ" in column_names(header)


def unread_kind(header: Header) -> str | None:
    """What an HDU holds, if that is neither a HEALPix map nor a spatial MOC."""
    if "TFIELDS" not in header:
        image = "a FITS image with a WCS" if "CTYPE1" in header else "a FITS image"
        return f"{image}, not a HEALPix map" if header["NAXIS"] > 1 else None
    names = column_names(header)
    if header.get("MOCDIM", "SPACE") != "SPACE" or header.get("MOC") in ("TIME", "TIME.SPACE"):
        return f"a {header.get('MOCDIM') or header.get('MOC')} MOC, not a spatial one"
    if is_moc(header) and header["TFIELDS"] > 1:
        return "a multi-order sky map, with values in cells of many sizes"
    if header.get("HDUCLAS1") == "REGION" or {"SHAPE", "X", "Y"} <= names:
        return "a FITS region table"
    if {"RA", "DEC"} <= names and not any(key in header for key in _NSIDE_KEYS):
        return "a FITS table of RA and Dec"
    if {"X", "Y"} <= names and not stated_nests(header):
        return "a FITS table of x and y"
    return None


def may_be_outline(header: Header) -> bool:
    """Whether an HDU is a table with no sign of HEALPix or of a region's shapes."""
    names = column_names(header)
    has_ordered_index = any(re.search("(?:PIX|HP|INDEX).*(?:NEST|RING)", name) for name in names)
    is_healpix = has_ordered_index or stated_nests(header) or stated_nsides(header)
    is_region = header.get("HDUCLAS1") == "REGION" or "SHAPE" in names
    return "TFIELDS" in header and not (is_healpix or is_moc(header) or is_region)


def stated_nests(header: Header) -> set[bool]:
    """What the keywords say of NESTED order: nothing, one thing, or both."""
    stated = [_ORDERINGS.get(header.get(key, "")) for key in _ORDERING_KEYS]
    stated += [_NEST_FLAGS.get(str(header.get(key)).upper()) for key in _NEST_KEYS]
    return {nest for nest in stated if nest is not None}


def stated_nsides(header: Header) -> set[int]:
    """The resolutions that the keywords state."""
    stated = (number(header, key) for key in _NSIDE_KEYS)
    return {int(nside) for nside in stated if nside is not None}


def number(header: Header, key: str) -> float | None:
    """A keyword's number, which may be written as text."""
    value = header.get(key)
    if not isinstance(value, str):
        return value if isinstance(value, int | float) else None
    try:
        return float(value.replace("D", "E")) if value else None
    except ValueError:
        raise ValueError(f"its keyword {key} must be a number, not {value!r}") from None
