"""From a file of any mask format to a `HealpixMask`: its frame, its values and the part to keep."""

import math

import hpgeom

from ..._geometry.pixels.mask import Mask
from ..._support.arrays import Array
from ..._support.notices import warn
from ..._windows.access import region_of
from ..._windows.healpix import HealpixMask
from ..._windows.healpix_checks import is_negative, pixel_numbers
from ..._windows.shot_noise import has_shot_noise
from ..._windows.sparse_maps import StoredMap, Within
from ..._windows.types import StrPath
from ..formats import Format
from .fits_file import read_fits_map
from .moc_text import read_text_moc
from .options import MaskOptions, settle_frame
from .sparse_map import read_healsparse_fits, read_healsparse_hdf5, read_healsparse_parquet

_READERS = {
    Format.FITS_MAP: read_fits_map,
    Format.TEXT_MOC: read_text_moc,
    Format.HEALSPARSE_FITS: read_healsparse_fits,
    Format.HEALSPARSE_HDF5: read_healsparse_hdf5,
    Format.HEALSPARSE_PARQUET: read_healsparse_parquet,
}


def read_mask(path: StrPath, file_format: Format, options: MaskOptions) -> HealpixMask:
    """The mask in a file. The caller adds the file's name to errors."""
    if options.binary not in (None, True, False):
        raise ValueError(f"binary must be True or False, not {options.binary!r}")
    stored, header = _READERS[file_format](path, options)
    frame = settle_frame(path, header, options.frame)
    if part := options.part:
        stored = _part_within(stored, part)
    values = _zero_or_one(path, stored.values) if options.binary else stored.values
    mask = HealpixMask(values, stored.nest, stored.pixels, stored.nside, frame)
    if options.binary is None:
        _warn_of_flags(path, values, mask)
    return mask


def _zero_or_one(path: StrPath, values: Array) -> Array:
    negative = is_negative(values)
    if negative.any():
        warn(
            f"{path} has {negative.sum():,} negative values, such as {values[negative][0]:g}, "
            "which binary=True counts as inside. If they mark missing pixels, set them to 0."
        )
    return (values > 0) | negative


def _warn_of_flags(path: StrPath, values: Array, mask: HealpixMask) -> None:
    region = region_of(mask)
    assert isinstance(region, Mask)
    are_integers = values.dtype.kind in "iu" and values.max() > 1
    # Counts of randoms have brought a warning of their own.
    if are_integers and not has_shot_noise(region.map.pixels, region.map.values):
        warn(
            f"{path} holds integers up to {values.max()}, which look like flags or labels, but are "
            "used as densities. Give binary=True (window_binary in a config) if every pixel that "
            "is not 0 is inside, or binary=False if they are densities. If flags mark bad pixels, "
            "make a map of the good ones."
        )


def _part_within(stored: StoredMap, part: Within) -> StoredMap:
    """Before the mask is made, so that only this part has to be within its limits."""
    nside = stored.nside or math.isqrt(len(stored.values) // 12)
    if stored.pixels is None:
        pixels = part.pixels_at(nside)
        if not stored.nest:
            pixels = hpgeom.nest_to_ring(nside, pixels)
        values = stored.values[pixels]
    else:
        listed = pixel_numbers(stored.pixels, len(stored.values), nside)
        part.require_finer(nside)
        inside = part.holds(listed if stored.nest else hpgeom.ring_to_nest(nside, listed), nside)
        pixels, values = listed[inside], stored.values[inside]
    if not ((values > 0) | is_negative(values)).any():
        raise part.nothing_there()
    return StoredMap(values, stored.nest, pixels, nside)
