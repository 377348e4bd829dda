"""healsparse maps in FITS, HDF5 and Parquet, which that package reads for us."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ..._support.extras import require
from ..._support.notices import warn
from ..._windows.sparse_maps import StoredMap, Within, from_healsparse
from ..._windows.types import StrPath
from ..fits_headers import Header, keywords
from ..formats import healsparse_groups
from .options import MaskOptions, pick_column, refuse_overrides

if TYPE_CHECKING:
    from healsparse import HealSparseMap

_OWN_HDUS = 2  # the coverage and the values


def read_healsparse_fits(path: StrPath, options: MaskOptions) -> tuple[StoredMap, Header]:
    """The map and its keywords."""
    from astropy.io import fits

    with fits.open(path) as hdus:
        primary = keywords(hdus[0].header)
        if len(hdus) > _OWN_HDUS:
            warn(f"{path} has HDUs after the {_OWN_HDUS} of its healsparse map, which are ignored")
    stored, header = _read(path, options)
    return stored, primary | header


def read_healsparse_parquet(path: StrPath, options: MaskOptions) -> tuple[StoredMap, Header]:
    """The map in a folder, and its keywords."""
    require("pyarrow", "parquet", "Reading a healsparse mask in Parquet")
    return _read(path, options)


def read_healsparse_hdf5(path: StrPath, options: MaskOptions) -> tuple[StoredMap, Header]:
    """The map and its keywords. `column` may be a group, a field, or both as group.field."""
    require("healsparse.io_map_hdf5", "masks", "Reading HDF5, as recent versions can,")
    groups = healsparse_groups(path)
    column = str(options.column)
    for group in groups:
        if options.column is not None and f"{column}.".upper().startswith(f"{group}.".upper()):
            field = column[len(group) + 1 :] or None
            return _read(path, replace(options, column=field), hdf5_group=group)
    group = "map" if "map" in groups else groups[0]  # healsparse's default
    if len(groups) > 1:
        warn(f"{path} has the maps {', '.join(groups)}; using {group}. Choose one with column=.")
    return _read(path, options, hdf5_group=group)


def _read(path: StrPath, options: MaskOptions, **where: str) -> tuple[StoredMap, Header]:
    healsparse = require("healsparse", "masks", "Reading a healsparse mask")
    try:
        coverage = _coverage_pixels(path, options.part, where)
        # Of a Parquet map, only the header has the keywords.
        sparse, header = healsparse.HealSparseMap.read(
            str(path), pixels=coverage, header=True, **where
        )
    except (RuntimeError, KeyError) as error:
        raise ValueError(f"healsparse cannot read it: {error}") from None
    refuse_overrides(options, sparse.nside_sparse)
    field = _field(path, sparse, options.column)
    stored = from_healsparse(sparse, field, bool(options.binary), options.part)
    return stored, keywords(header if sparse.metadata is None else sparse.metadata)


def _coverage_pixels(path: StrPath, part: Within | None, where: dict[str, str]) -> list[int] | None:
    """Those of a file's blocks that `part` touches, so that no others are loaded."""
    if part is None:
        return None
    from healsparse import HealSparseCoverage

    coverage = HealSparseCoverage.read(str(path), **where)
    blocks = coverage.coverage_mask.nonzero()[0]
    touched = blocks[part.holds(blocks, int(coverage.nside_coverage))]
    if not len(touched):
        raise part.nothing_there()
    return list(touched.tolist())


def _field(path: StrPath, sparse: "HealSparseMap", column: str | int | None) -> str | None:
    if not sparse.is_rec_array:
        if column is not None:
            raise ValueError(f"it has no fields, so column={column!r} does not apply")
        return None
    names = list(sparse.dtype.names)
    if column is not None:
        return pick_column(names, column)
    if len(names) > 1:
        warn(
            f"{path} has the fields {', '.join(names)}; using {sparse.primary}. Choose one "
            "with column=."
        )
    return pick_column(names, sparse.primary)
