"""Tiles that span many rungs, as those of sparse points do. Their pairs are sifted, then filed.

A *notch* is all the d^2 that have the same leading bits in single precision. It is so narrow that
its middle can stand for its pairs in the means, so filing a pair only adds 1, and its weight. The
other bits of a pair's *key* name its row and its column. By those, a pair whose notch is too near
an edge is found again, and counted in double precision.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy import uint32, uint64

from ..._support.arrays import Array
from ..._support.jit import fused_part, inline, vector_part
from ..._support.simd import has_avx512, rarely
from .ladder import DIRECT, DROPPED, Ladder
from .lanes import FLOAT, INT, LONG, Lanes, Record, Vectors, square_of
from .tiles import COUNT, FIRST, SECOND, SETUP_TYPE, WEIGHT, Setup
from .tree import LEAF, LEAF_TYPE, Leaf

# The low bits of a key that name a row and a column.
_PAIR_BITS = 2 * (LEAF.bit_length() - 1)
# The low bits that a notch ignores, which gives d to 1.2e-4. Where less error is allowed, it
# ignores only those of the pair, and gives d to 3e-5.
_SPARE_BITS = 12
#: Notches hold d from this to 1, which is past the last edge. More would take longer to add up.
LEAST_NOTCHED = 2.0**-8
#: A pair is filed only if its d is good to this share. Notches keep as far from the edges.
PRECISION = 2.5e-5
# The count of a notch that takes no pairs: one near an edge, or one that would overflow.
_CLOSED = 2**31 - 1

# This one is always closed, and stands for any d that has no notch.
_NO_NOTCH = 0

_LEAST_KEY, _END_KEY = (int(np.float32(d * d).view(np.int32)) for d in (LEAST_NOTCHED, 1))
# Room for a tile, and for the vector that is written past its end.
_ROOM = LEAF * LEAF + LEAF
# The keys of the tile in hand, the notch of each, and those of the keys that no notch took.
_SIFTED_TYPE = np.dtype([(name, np.int32, _ROOM) for name in ("key", "notch", "left")])


class Notches(NamedTuple):
    """Those of one ladder, with what has been filed in them."""

    spare_bits: int
    middles: Array  # the d of each
    runs: Array  # by rung, the first notch that is surely in it, and the end of those
    counts: Array
    weights: Array  # empty if there are none
    sifted: Array  # one record

    def blank(self) -> "Notches":
        """A copy for one task."""
        own = self.counts.copy(), np.zeros_like(self.weights), np.empty_like(self.sifted)
        return Notches(self.spare_bits, self.middles, self.runs, *own)


def notches_of(ladder: Ladder, weighted: bool) -> Notches:
    rungs = ladder.rungs
    spare_bits = _SPARE_BITS if ladder.leeway == 1 else _PAIR_BITS
    keys = np.arange(_LEAST_KEY, _END_KEY + 1, 1 << spare_bits, dtype=np.int32)
    bounds = np.sqrt(keys.view(np.float32), dtype=float)
    edges = np.sqrt(np.concatenate([[0], rungs.limits[:-1], [np.inf]]))
    starts = np.maximum(bounds.searchsorted(edges[:-1] * (1 + PRECISION)), _NO_NOTCH + 1)
    ends = bounds.searchsorted(edges[1:] * (1 - PRECISION)) - 1
    runs = np.column_stack([starts, ends])
    runs[(rungs.kinds == DIRECT) | (starts >= ends)] = 0
    middles = (bounds[:-1] + bounds[1:]) / 2
    counts = np.full(len(middles), _CLOSED, np.int32)
    for start, end in runs.tolist():
        counts[start:end] = 0
    runs[rungs.kinds == DROPPED] = 0  # Their notches take pairs, which are never added up.
    weights = np.zeros(len(middles) if weighted else 0)
    return Notches(spare_bits, middles, runs, counts, weights, np.empty(1, _SIFTED_TYPE))


@inline
def pair_of(key: Any) -> tuple[Any, Any]:
    """Its row and its column."""
    return uint64(key) % uint64(LEAF), uint64(key) // uint64(LEAF) % uint64(LEAF)


@fused_part
def file_pairs(notches: Notches, filled: int, rows: Leaf, columns: Leaf) -> int:
    """File the sifted pairs whose notches are open. List the others as left, and count those."""
    sifted, counts, left = notches.sifted[0], notches.counts, 0
    # A read may have to wait until the place of every write is known, so these are read ahead.
    ahead = sifted.notch[0], sifted.notch[1], sifted.notch[2]
    for place in range(uint64(filled)):
        notch = uint32(ahead[0])
        ahead = ahead[1], ahead[2], sifted.notch[place + uint64(3)]
        if rarely(counts[notch] == _CLOSED):
            sifted.left[uint64(left)] = sifted.key[place]
            sifted.notch[place] = _NO_NOTCH
            left += 1
        else:
            counts[notch] += 1
    for place in range(uint64(filled if len(notches.weights) else 0)):
        row, column = pair_of(sifted.key[place])
        notches.weights[uint32(sifted.notch[place])] += rows.weight[row] * columns.weight[column]
    return left


@vector_part
def add_notches(notches: Notches, sums: Array) -> None:
    """Add what has been filed to `sums`, by (rung, sum, part)."""
    for rung in range(len(notches.runs)):
        count, weight, first, second = 0.0, 0.0, 0.0, 0.0
        for notch in range(uint64(notches.runs[rung, 0]), uint64(notches.runs[rung, 1])):
            own = np.float64(notches.counts[notch])
            count += own
            if len(notches.weights):
                own = notches.weights[notch]
            weight += own
            first += own * notches.middles[notch]
            second += own / notches.middles[notch]
        sums[rung, COUNT, 0] += count
        sums[rung, WEIGHT, 0] += weight
        sums[rung, FIRST, 0] += first
        sums[rung, SECOND, 0] += second


class _Sifter(Vectors):
    """Writes the loop that packs the keys of a tile's pairs. No NaN is sifted out."""

    def __init__(self, builder: Any, records: list[Record]) -> None:
        super().__init__(builder, 16 if has_avx512() else 8)
        self.rows, self.columns, self.setup, self.sifted = records
        self.limit = self.each(self.setup, "limit")
        self.period, self.per_period = self._setting("period"), self._setting("per_period")
        self.one = self.setup.read("one")
        self.firsts = range(0, LEAF, self.lanes)

    def write(self, wraps: bool) -> Any:
        """The value is the number of keys."""
        builder, offset = self.builder, self._setting("offset")
        places = {  # of the columns, from the centre of the rows
            first: [
                x + step for x, step in zip(self._run(self.columns, first), offset, strict=True)
            ]
            for first in self.firsts
        }
        rows, columns = self._present("rows"), self._present("columns")
        rows = rows if wraps else builder.and_(rows, self._near_rows())
        measure = self._to_nearest_image if wraps else square_of
        own = self.setup.read("own")
        waiting = cgutils.alloca_once_value(builder, rows)
        filled = cgutils.alloca_once_value(builder, LONG(0))
        with cgutils.for_range(builder, builder.ctpop(rows)):
            row, up_to_row = self.take_lowest(waiting)
            partners = builder.and_(columns, builder.not_(builder.mul(up_to_row, own)))
            indices = [builder.add(row, INT(axis * LEAF)) for axis in range(3)]
            point = [self.each(self.rows, "offset", index) for index in indices]
            for first, run in places.items():
                square = measure([run[k] - point[k] for k in range(3)])
                bits = builder.and_(self._within(square), builder.lshr(partners, INT(first)))
                bits, count = builder.zext(bits, LONG), builder.load(filled)
                self.pack(bits, self._keys(square, row, first), self.sifted.address("key", count))
                builder.store(builder.add(count, builder.ctpop(bits)), filled)
        return builder.load(filled)

    def locate(self, filled: Any, spare_bits: Any) -> None:
        """Write the notch of each key."""
        builder, least_key = self.builder, self.constant(INT, _LEAST_KEY)
        floor = builder.bitcast(self.each(self.setup, "floor").value, self.kind(INT))
        shift = self.spread(builder.trunc(spare_bits, INT))
        with cgutils.for_range_slice(builder, LONG(0), filled, LONG(self.lanes)) as (first, _):
            keys = self.load(self.sifted.address("key", first), INT)
            has_notch = builder.and_(
                builder.icmp_signed(">=", keys, floor),
                builder.icmp_signed("<", keys, self.constant(INT, _END_KEY)),
            )
            notches = builder.lshr(builder.sub(keys, least_key), shift)
            notches = builder.select(has_notch, notches, self.constant(INT, _NO_NOTCH))
            self.store(notches, self.sifted.address("notch", first))

    def _setting(self, field: str) -> list[Lanes]:
        return [self.each(self.setup, field, axis) for axis in range(3)]

    def _run(self, leaf: Record, first: int) -> list[Lanes]:
        starts = (leaf.address("offset", first + axis * LEAF) for axis in range(3))
        return [Lanes(self, self.load(start, FLOAT)) for start in starts]

    def _present(self, field: str) -> Any:
        """A bit for each of the rows, or of the columns."""
        return self.builder.lshr(INT(-1), self.builder.sub(INT(LEAF), self.setup.read(field)))

    def _within(self, square: Lanes) -> Any:
        return self.bits_of(self.builder.fcmp_unordered("<=", square.value, self.limit.value))

    def _near_rows(self) -> Any:
        """A bit for each row that is within reach of the columns' box."""
        builder = self.builder
        near, box = INT(0), (self._setting("low"), self._setting("high"))
        zero = Lanes(self, self.constant(FLOAT, 0))
        for first in self.firsts:
            axes = zip(self._run(self.rows, first), *box, strict=True)
            gap = [(low - x).at_least(x - high).at_least(zero) for x, low, high in axes]
            near = builder.or_(near, builder.shl(self._within(square_of(gap)), INT(first)))
        return near

    def _to_nearest_image(self, gap: Sequence[Lanes]) -> Lanes:
        turns = [(gap[k] * self.per_period[k]).apply("rint") for k in range(3)]
        return square_of([gap[k] - turns[k] * self.period[k] for k in range(3)])

    def _keys(self, square: Lanes, row: Any, first: int) -> Any:
        builder, whole = self.builder, self.kind(INT)
        bits = builder.bitcast(square.value, whole)
        notch = builder.and_(bits, self.constant(INT, -1 << _PAIR_BITS))
        columns = whole([column * LEAF for column in range(first, first + self.lanes)])
        # If LLVM saw that their bits are apart, it would pack each of the three terms by itself.
        pairs = builder.add(columns, self.spread(builder.mul(row, self.one)))
        return builder.or_(notch, pairs)


@intrinsic
def _sift(_: Any, wraps: Any, rows: Any, columns: Any, setup: Any, sifted: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        has_images, *pointers, spare_bits = arguments
        kinds = LEAF_TYPE, LEAF_TYPE, SETUP_TYPE, _SIFTED_TYPE
        records = [Record(builder, *pair) for pair in zip(pointers, kinds, strict=True)]
        sifter, count = _Sifter(builder, records), cgutils.alloca_once(builder, LONG)
        with builder.if_else(has_images) as branches:
            for branch, choice in zip(branches, (True, False), strict=True):
                with branch:
                    builder.store(sifter.write(choice), count)
        sifter.locate(builder.load(count), spare_bits)
        return builder.load(count)

    return types.int64(types.boolean, rows, columns, setup, sifted, types.int64), generate


#: `sift(wraps, rows, columns, setup, sifted, spare_bits)` writes the keys and the notches of the
#: pairs whose d^2 is not above `setup.limit`, and returns their number.
sift = cast(Callable[[bool, Leaf, Leaf, Setup, Any, int], int], _sift)
