"""mangle's FITS tables: a row for each polygon, with room for as many caps as any has."""

from typing import Any

import numpy as np
from astropy.io import fits

from ..._support.arrays import Array
from ..._support.notices import warn
from ..._windows.types import StrPath
from .. import fits_headers


def read_polygon_fits(path: StrPath) -> tuple[tuple[Array, Array, Array], fits_headers.Header]:
    """The caps, the number of them in each polygon, and the weights; and the keywords."""
    with fits.open(path) as hdus:
        tables = [
            (hdu, header)
            for hdu, header in fits_headers.hdus_with_data(hdus)
            if {"XCAPS", "CMCAPS"} <= fits_headers.column_names(header)
        ]
        if not tables:
            raise ValueError(
                "it is one of a pair of files that hold mangle polygons apart from their caps, "
                "which is not read. Give a table with XCAPS and CMCAPS, or a .ply file"
            )
        hdu, header = tables[0]
        if len(tables) > 1:
            warn(f"{path} has {len(tables)} tables of mangle polygons; using the first.")
        try:
            table = hdu.data
        except (TypeError, ValueError) as error:
            raise ValueError(f"it is cut short or damaged ({error})") from None
        polygons = _polygons(table, fits_headers.column_names(header))
        return polygons, header


def _polygons(table: Any, names: set[str]) -> tuple[Array, Array, Array]:
    if "NCAPS" not in names:
        raise ValueError("a table of mangle polygons needs the column NCAPS")
    if not len(table):
        raise ValueError("it holds no polygons")
    cm = _padded(table["CMCAPS"])
    axes = _padded(table["XCAPS"])
    room = cm.shape[1]
    if axes.shape[1] != 3 * room:
        raise ValueError(f"XCAPS must have 3 numbers for each of the {room} in CMCAPS")
    counts = np.asarray(table["NCAPS"]).ravel()
    if not np.isin(counts, np.arange(room + 1)).all():
        raise ValueError(f"NCAPS must be from 0 to {room}, the number of caps in CMCAPS")
    is_used = np.arange(room) < counts[:, np.newaxis]
    if "USE_CAPS" in names:
        is_used &= _bits(np.asarray(table["USE_CAPS"]).ravel(), room, counts.max())
    caps = np.column_stack([axes.reshape(len(cm), room, 3)[is_used], cm[is_used]])
    weights = table["WEIGHT"] if "WEIGHT" in names else np.ones(len(cm))
    return caps, is_used.sum(axis=1), np.array(weights, dtype=float).ravel()


def _padded(column: Array) -> Array:
    """A row of numbers for each polygon, also from arrays of varying length."""
    if column.dtype != object:
        return np.array(column, dtype=float).reshape(len(column), -1)
    rows = np.full((len(column), max(entry.size for entry in column)), np.nan)
    for row, entry in zip(rows, column, strict=True):
        row[: entry.size] = entry.ravel()
    return rows


def _bits(flags: Array, room: int, most_caps: int) -> Array:
    """Cap i counts if bit i is set."""
    if flags.dtype.kind not in "iu" or 8 * flags.itemsize < most_caps:
        raise ValueError(f"USE_CAPS must be integers with a bit for each of {most_caps} caps")
    octets = flags.astype("<u8").view(np.uint8).reshape(-1, 8)
    return np.unpackbits(octets, axis=1, count=room, bitorder="little").astype(bool)
