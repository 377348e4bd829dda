"""healsparse maps and multi-order coverage maps (MOCs), as the arguments of `HealpixMask`.

A MOC's cell of order k is a NESTED pixel of nside 2^k. Cells of all orders are first brought to
one form, ranges of the pixels of the deepest order. One order up is a shift by two bits.
"""

import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._support import checks
from .._support.arrays import Array
from .._support.notices import warn
from .healpix_checks import MOST_NSIDE, MOST_PIXELS

if TYPE_CHECKING:
    from healsparse import HealSparseMap
    from mocpy import MOC

DEEPEST_ORDER = 29  # the last whose pixel numbers fit in 64 bits
_DEEPEST_PIXELS = 12 * 4**DEEPEST_ORDER


class StoredMap(NamedTuple):
    """A map, as the arguments of `HealpixMask`."""

    values: Array  # (npixels,)
    nest: bool
    pixels: Array | None  # (npixels,), or None for the whole sky
    nside: int | None


class _Ranges(NamedTuple):
    """Half-open ranges of pixels of the deepest order."""

    starts: Array
    stops: Array


class Within:
    """The part of the sky in some NESTED pixels, from ``[nside, pixel, ...]``."""

    def __init__(self, within: Sequence[int]) -> None:
        numbers = [checks.count("within", number, 0) for number in np.atleast_1d(within).tolist()]
        if len(numbers) < 2 or numbers[0].bit_count() != 1 or numbers[0] > MOST_NSIDE:
            raise ValueError("within must be [nside, pixel, ...], its nside a power of 2")
        self._nside, *pixels = numbers
        if max(pixels) >= 12 * self._nside**2:
            raise ValueError(f"within has the pixel {max(pixels)}, but nside {self._nside} has not")
        self._pixels = np.unique(pixels)

    def require_finer(self, nside: int) -> None:
        """Refuse a mask whose pixels the border of this part would cut."""
        if nside.bit_count() != 1 or nside < self._nside:
            raise ValueError(
                f"within must be [nside, pixel, ...], its nside a power of 2 up to {nside}"
            )

    def holds(self, pixels: Array, nside: int) -> Array:
        """Which of some NESTED pixels are in this part or, if they are the larger, touch it."""
        # In NESTED order, the fine pixels of each coarse one are consecutive.
        if nside < self._nside:
            return np.isin(pixels, self._pixels // (self._nside // nside) ** 2)
        return np.isin(pixels // (nside // self._nside) ** 2, self._pixels)

    def pixels_at(self, nside: int) -> Array:
        """All of its NESTED pixels, at a resolution no lower than its own."""
        self.require_finer(nside)
        children = (nside // self._nside) ** 2
        return np.add.outer(self._pixels * children, np.arange(children)).ravel()

    def cut(self, ranges: _Ranges) -> _Ranges:
        """What lies in this part, of merged `ranges`."""
        size = _DEEPEST_PIXELS // (12 * self._nside**2)
        own = _merged(_Ranges(self._pixels * size, (self._pixels + 1) * size))
        # Between two neighbours among all the bounds, each set has everything or nothing.
        bounds = np.unique(np.concatenate([*ranges, *own]))
        starts, stops = bounds[:-1], bounds[1:]
        shared = _covers(ranges, starts) & _covers(own, starts)
        if not shared.any():
            raise self.nothing_there()
        return _Ranges(starts[shared], stops[shared])

    def nothing_there(self) -> ValueError:
        """The error for a mask that lies wholly outside."""
        return ValueError(
            f"the mask has nothing within NESTED pixels {self._pixels[:9].tolist()} of nside "
            f"{self._nside}"
        )


def _covers(ranges: _Ranges, pixels: Array) -> Array:
    begun = ranges.starts.searchsorted(pixels, "right")
    return np.asarray(begun > ranges.stops.searchsorted(pixels, "right"))


def from_object(given: Any, pixels: object, nside: int | None) -> StoredMap | None:
    """The map in an object of healsparse's or mocpy's, or None for anything else."""
    # Whoever has such an object has imported its package, so neither is imported here.
    is_sparse = isinstance(given, getattr(sys.modules.get("healsparse"), "HealSparseMap", ()))
    is_moc = isinstance(given, getattr(sys.modules.get("mocpy"), "MOC", ()))
    if not (is_sparse or is_moc):
        return None
    if pixels is not None:
        raise checks.ArgumentError("pixels", f"cannot go with a {type(given).__name__}")
    if is_sparse and nside not in (None, given.nside_sparse):
        raise checks.ArgumentError(
            "nside",
            f"is {nside}, but the map's is {given.nside_sparse}; for coarser pixels with their "
            f"covered fractions, give its fracdet_map({nside})",
        )
    try:
        stored = from_healsparse(given) if is_sparse else from_moc(given, nside)
    except checks.ArgumentError:
        raise
    except ValueError as error:
        raise checks.ArgumentError("values", f"cannot be used, as {error}") from None
    if stored.values.dtype.kind in "iu" and stored.values.max(initial=0) > 1:
        warn(
            f"The map holds integers up to {stored.values.max()}, which look like flags or labels, "
            "but are used as densities. Give a boolean map of the pixels that you keep or, if they "
            "are densities, map.astype(float)."
        )
    return stored


def from_healsparse(
    sparse: "HealSparseMap",
    field: str | None = None,
    any_bit: bool = False,
    part: Within | None = None,
) -> StoredMap:
    """The valid pixels. Records give `field`, or else their primary one.

    A wide mask is refused, unless `any_bit` says that a pixel with any bit set is inside.
    """
    if sparse.is_wide_mask_map and not any_bit:
        raise ValueError(
            "it is a wide mask of bit flags. If a pixel with any bit set is inside, read its file "
            "with binary=True (window_binary in a config); otherwise make a boolean map of the "
            "pixels that you keep"
        )
    count = sparse.n_valid
    if part and count > MOST_PIXELS:
        count = sum(map(len, _valid_pixels(sparse, part)))
    if count > MOST_PIXELS:
        raise ValueError(
            f"it has {count:,} pixels, and the limit is {MOST_PIXELS:,}; save its "
            "fracdet_map(nside) at a lower nside, which keeps the covered fraction of each pixel"
        )
    pixels = np.concatenate(list(_valid_pixels(sparse, part))) if part else sparse.valid_pixels
    if part and not len(pixels):
        raise part.nothing_there()
    if sparse.is_wide_mask_map:
        values = np.ones(len(pixels), dtype=bool)
    else:
        values = sparse.get_values_pix(pixels)
    if sparse.is_rec_array:
        values = values[field or sparse.primary]
    return StoredMap(np.asarray(values), nest=True, pixels=pixels, nside=int(sparse.nside_sparse))


def _valid_pixels(sparse: "HealSparseMap", part: Within) -> Iterator[Array]:
    """Those in `part`, a block at a time."""
    part.require_finer(int(sparse.nside_sparse))
    for block in sparse.coverage_mask.nonzero()[0]:
        pixels = sparse.valid_pixels_single_covpix(block)
        yield pixels[part.holds(pixels, int(sparse.nside_sparse))]


def from_moc(moc: "MOC", nside: int | None = None, part: Within | None = None) -> StoredMap:
    """`from_moc_ranges` for a spatial MOC of mocpy's."""
    bounds = np.asarray(moc.to_depth29_ranges).astype(np.int64).ravel()
    return from_moc_ranges(bounds[::2], bounds[1::2], nside, part)


def from_moc_ranges(
    starts: Array, stops: Array, nside: int | None = None, part: Within | None = None
) -> StoredMap:
    """At the order of the smallest cell, or as the covered fractions of the pixels of `nside`."""
    if not len(starts):
        raise ValueError("the MOC is empty")
    paired = len(starts) == len(stops)
    if not paired or starts.min() < 0 or (stops <= starts).any() or stops.max() > _DEEPEST_PIXELS:
        raise ValueError("its cells are not those of a valid MOC")
    ranges = _merged(_Ranges(starts, stops))
    nside = _exact_nside(ranges) if nside is None else checks.count("nside", nside, 1)
    return _covered_fractions(part.cut(ranges) if part else ranges, nside)


def _merged(ranges: _Ranges) -> _Ranges:
    """In order, and with those that touch or overlap made one."""
    by_start = np.argsort(ranges.starts)
    starts = ranges.starts[by_start]
    stops = np.maximum.accumulate(ranges.stops[by_start])
    gap_follows = starts[1:] > stops[:-1]
    return _Ranges(starts[np.append(True, gap_follows)], stops[np.append(gap_follows, True)])


def _exact_nside(ranges: _Ranges) -> int:
    """The lowest nside at which every range is made of whole pixels."""
    bits = int(np.bitwise_or.reduce(ranges.starts | ranges.stops))
    lowest_bit = bits & -bits
    trailing_zeros = lowest_bit.bit_length() - 1
    order = max(DEEPEST_ORDER - trailing_zeros // 2, 0)
    return 1 << order


def _covered_fractions(ranges: _Ranges, nside: int) -> StoredMap:
    """The pixels of `nside` that merged `ranges` touch, and how much of each they cover."""
    starts, stops = ranges
    order = nside.bit_length() - 1
    shift = 2 * (DEEPEST_ORDER - order)
    usable = nside.bit_count() == 1 and nside <= MOST_NSIDE
    if not usable or ((stops - starts) >> shift).sum() > MOST_PIXELS:
        raise ValueError(
            f"at nside={nside} it is beyond the limits of {MOST_PIXELS:,} pixels and nside "
            f"{MOST_NSIDE}; give a lower power of 2 as nside= (window_nside in a config), and "
            "pixels keep their covered fraction"
        )

    # One entry for each pixel that each range touches.
    first_pixels = starts >> shift
    last_pixels = (stops - 1) >> shift
    counts = last_pixels - first_pixels + 1
    first_entries = counts.cumsum() - counts
    pixels = np.repeat(first_pixels - first_entries, counts) + np.arange(counts.sum())
    covered = np.minimum(stops.repeat(counts), (pixels + 1) << shift)
    covered -= np.maximum(starts.repeat(counts), pixels << shift)

    # Several ranges may touch one pixel, and then their entries are neighbours.
    distinct = np.flatnonzero(np.diff(pixels, prepend=-1))
    fractions = np.add.reduceat(covered, distinct) / float(1 << shift)
    return StoredMap(fractions, nest=True, pixels=pixels[distinct], nside=nside)
