"""The maps in a FITS file, one for each image, MOC and column of values, and the choice of one."""

from typing import Any, NamedTuple

import numpy as np
from astropy.io import fits

from ..._support.notices import warn
from ..._windows.sparse_maps import StoredMap
from ..._windows.types import StrPath
from ..fits_headers import Header, hdus_with_data, is_moc, unread_kind
from .healpix_map import index_columns, read_healpix
from .moc import read_moc
from .options import MaskOptions, refuse_overrides

# Tables give pixels' centres in these, so they are no default for the values.
_POSITION_COLUMNS = {"RA", "DEC", "GLON", "GLAT"}


class _Map(NamedTuple):
    hdu: Any
    header: Header
    column: str | None  # None for an image, a MOC or a bare list of pixels

    def names(self) -> list[str]:
        """What `column=` may call it, the fullest name last."""
        if self.column is None:
            return [self.hdu.name]
        return [self.column, self.hdu.name, f"{self.hdu.name}.{self.column}".lstrip(".")]


def read_fits_map(path: StrPath, options: MaskOptions) -> tuple[StoredMap, Header]:
    """The HEALPix map or MOC that `options` choose, and its keywords."""
    # Images stay as they are stored, since their null value is a stored one.
    with fits.open(path, do_not_scale_image_data=True) as hdus:
        maps = []
        for hdu, header in hdus_with_data(hdus):
            if not (kind := unread_kind(header)):
                maps += _maps_in(hdu, header)
            elif options.column is None:
                warn(
                    f"{path}: HDU {hdus.index(hdu)} is {kind}, and is ignored. Name the mask with "
                    "column= to confirm that."
                )
        if not maps:
            raise ValueError("it holds no HEALPix map, so nest does not apply")
        hdu, header, column = _choose(path, maps, options.column)
        if not is_moc(header):
            return read_healpix(path, hdu, header, column, options), header
        stored = read_moc(hdu, header, options)
    refuse_overrides(options, stored.nside)
    return stored, header


def _maps_in(hdu: Any, header: Header) -> list[_Map]:
    if hdu.is_image or is_moc(header):
        return [_Map(hdu, header, None)]
    indices = index_columns(hdu, header)
    columns = [name for name in hdu.columns.names if name not in indices]
    if indices and all(name.upper() in _POSITION_COLUMNS for name in columns):
        return [_Map(hdu, header, None)]
    return [_Map(hdu, header, column) for column in columns]


def _choose(path: StrPath, maps: list[_Map], column: str | int | None) -> _Map:
    labels = _labels(maps)
    matches = _matches(maps, column)
    if not matches:
        raise ValueError(
            f"column must be one of {', '.join(labels)} (or its number from 0), not {column!r}"
        )
    chosen, *others = matches
    if not all(_same_values(maps[chosen], maps[other]) for other in others):
        listed = ", ".join(labels[index] for index in matches)
        kind = "columns" if maps[chosen].hdu is maps[others[-1]].hdu else "maps"
        warn(f"{path} has the {kind} {listed}; using {labels[chosen]}. Choose one with column=.")
    return maps[chosen]


def _matches(maps: list[_Map], column: str | int | None) -> list[int]:
    """The numbers of the maps that `column` may mean. A column's name beats an extension's."""
    numbers = range(len(maps))
    columns = [(each.column or "").upper() for each in maps]
    if column is None:
        return [index for index in numbers if columns[index] not in _POSITION_COLUMNS] or [0]
    wanted = str(column).upper()
    by_column = [index for index in numbers if columns[index] == wanted]
    by_number = [index for index in numbers if str(index) == wanted]
    by_any_name = [index for index in numbers if wanted in map(str.upper, maps[index].names())]
    return by_column or by_number or by_any_name


def _labels(maps: list[_Map]) -> list[str]:
    """For each map, a name that means only it, or else its number."""
    labels = []
    for index, each in enumerate(maps):
        unique = (name for name in each.names() if name and _matches(maps, name) == [index])
        labels.append(next(unique, str(index)))
    return labels


def _same_values(first: _Map, second: _Map) -> bool:
    if first.hdu is not second.hdu:
        return False
    return np.array_equal(first.hdu.data[first.column], second.hdu.data[second.column])
