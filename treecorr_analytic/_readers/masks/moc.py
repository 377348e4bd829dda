"""Multi-order coverage maps (MOCs) in FITS, of either version of the standard."""

import numpy as np
from astropy.io import fits

from ..._support.arrays import Array
from ..._windows.sparse_maps import DEEPEST_ORDER, StoredMap, from_moc_ranges
from ..fits_headers import Header
from .options import MaskOptions

# Ranges that are stored in shorter integers are of the deepest order that those can hold.
_ORDER_BY_BYTES = {2: 5, 4: 13}


def read_moc(hdu: fits.BinTableHDU, header: Header, options: MaskOptions) -> StoredMap:
    """At the order of its smallest cell, or as covered fractions of pixels of a lower nside."""
    column = hdu.data.field(0).ravel()
    cells = column.astype(np.int64)
    if header.get("ORDERING") == "RANGE":
        order = _ORDER_BY_BYTES.get(column.itemsize, DEEPEST_ORDER)
        bounds = cells << 2 * (DEEPEST_ORDER - order)
        return from_moc_ranges(bounds[::2], bounds[1::2], options.nside, options.part)
    return from_moc_ranges(*_uniq_ranges(cells), options.nside, options.part)


def _uniq_ranges(uniq: Array) -> tuple[Array, Array]:
    """From cells that are numbered uniq = 4 * 4^order + pixel."""
    first_of_each_order = 4 * 4 ** np.arange(DEEPEST_ORDER + 1)
    order = first_of_each_order.searchsorted(uniq, "right") - 1
    pixel = uniq - (4 << 2 * order)
    shift = 2 * (DEEPEST_ORDER - order)
    return pixel << shift, (pixel + 1) << shift
