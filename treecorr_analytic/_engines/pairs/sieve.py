"""The inner loops for metrics with a line of sight, in LLVM's language and in double precision.

Leaves are about as wide as the last bin here, so two of them span most rungs, and most of their
pairs are in none. So there are two steps. `sieve` packs the d^2 and weights of the pairs that count
into a *heap*. `skim` then sums the heap's top rung and packs the rest, again and again. With Log
bins each pass leaves about half, so that all of them cost as much as two.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import product
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..._support.arrays import Array
from ..._support.simd import has_avx2, has_avx512
from .cones import CONE_LEAF_TYPE
from .ladder import SAME_DIRECTION
from .tiles import COUNT, FIRST, PARTS, SECOND, WEIGHT, Record, Vectors
from .tree import LEAF, Leaf


class Metric(IntEnum):
    """For points p and q at an angle t, with m = p + q. All but `OLD` have rpar along m."""

    EUCLIDEAN = 0  # |q - p|
    FISHER = 1  # the part of q - p across m
    OLD = 2  # 2 sqrt(|p| |q|) sin(t/2), with rpar = |q| - |p|
    LENS = 3  # |p| sin t
    ARC = 4  # t, which is binned by its chord


class _Form(NamedTuple):
    """One version of the sieve."""

    metric: Metric
    weighted: bool
    #: Whether some pair may fail the cut in rpar, or be of opposite points.
    careful: bool


_FORMS = [_Form(*choice) for choice in product(Metric, (False, True), (False, True))]

#: A heap is emptied once it has this many pairs. With one more tile it fits the first-level cache.
HEAP_FULL = 1024
_HEAP_ROOM = HEAP_FULL + LEAF * LEAF + PARTS
HEAP_TYPE = np.dtype([("square", float, _HEAP_ROOM), ("weight", float, _HEAP_ROOM)], align=True)
Heap: TypeAlias = Any

SIEVE_TYPE = np.dtype(
    [
        ("least", float),  # a pair counts if least <= d^2 < limit
        ("limit", float),
        ("rpar", float, 2),  # and if its rpar is in this closed range
        ("signed_square", float, 2),  # rpar |rpar| of those ends
        ("per_unit_square", float),  # turns a chord's square into the kernels' unit
        # The rows that may pair with the present columns: within a chord of a centre, between two
        # distances, and among the bits of `rows`.
        ("centre", float, 3),
        ("chord", float),
        ("near", float),
        ("far", float),
        ("rows", np.int32),
        ("columns", np.int32),  # a bit for each
        ("own", np.int32),  # 1 if both leaves are one, and a row pairs only with later columns
    ],
    align=True,
)
Sieve: TypeAlias = Any

_DOUBLE, _INT, _LONG, _BIT = ir.DoubleType(), ir.IntType(32), ir.IntType(64), ir.IntType(1)
_MASK_BITS = ir.IntType(PARTS)
_HALF = PARTS // 2
# For each mask of four doubles, their eight words, with those of the chosen doubles first.
_PACKING_ORDERS = [
    sorted(range(2 * _HALF), key=lambda word: not bits >> word // 2 & 1) for bits in range(2**_HALF)
]


@dataclass(frozen=True)
class _Lanes:
    """A vector of doubles, whose operators write code. None of them is fused with another."""

    writer: "_Writer"
    value: Any

    def _combined(self, operation: str, other: "_Lanes") -> "_Lanes":
        write = getattr(self.writer.builder, operation)
        return _Lanes(self.writer, write(self.value, other.value))

    def __add__(self, other: "_Lanes") -> "_Lanes":
        return self._combined("fadd", other)

    def __sub__(self, other: "_Lanes") -> "_Lanes":
        return self._combined("fsub", other)

    def __mul__(self, other: "_Lanes") -> "_Lanes":
        return self._combined("fmul", other)

    def __truediv__(self, other: "_Lanes") -> "_Lanes":
        return self._combined("fdiv", other)

    def __abs__(self) -> "_Lanes":
        return _Lanes(self.writer, self.writer.call(f"llvm.fabs.v{PARTS}f64", self.value))

    def test(self, comparison: str, other: "_Lanes") -> Any:
        """A mask, which is false for NaN."""
        return self.writer.builder.fcmp_ordered(comparison, self.value, other.value)

    def where(self, mask: Any, otherwise: "_Lanes") -> "_Lanes":
        return _Lanes(self.writer, self.writer.builder.select(mask, self.value, otherwise.value))


_Point: TypeAlias = Sequence[_Lanes]


def _dot(a: _Point, b: _Point) -> _Lanes:
    """Products that cancel, as they do at rpar = 0 or for parallel vectors, give exactly 0."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: _Point, b: _Point) -> _Point:
    return [a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))]


def _square(a: _Point) -> _Lanes:
    writer, total = a[0].writer, (a[0] * a[0]).value
    for part in a[1:]:
        total = writer.multiply_add(part.value, part.value, total)
    return _Lanes(writer, total)


class _Writer(Vectors):
    """What both loops share: they append some lanes of their vectors to a heap."""

    def __init__(self, builder: Any, heap: Record, weighted: bool, filled: Any) -> None:
        super().__init__(builder, PARTS)
        self.heap = heap
        self.weighted = weighted
        self.filled = cgutils.alloca_once_value(builder, filled)

    def number(self, value: float) -> _Lanes:
        return _Lanes(self, self.constant(_DOUBLE, value))

    def each(self, record: Record, field: str, index: Any = 0) -> _Lanes:
        """One number, in every lane."""
        return _Lanes(self, self.spread(record.read(field, index)))

    def run(self, record: Record, field: str, first: Any) -> _Lanes:
        """Successive numbers."""
        return _Lanes(self, self.load(record.address(field, first), _DOUBLE))

    def all_of(self, mask: Any, *others: Any) -> Any:
        for other in others:
            mask = self.builder.and_(mask, other)
        return mask

    def append(self, mask: Any, squares: _Lanes, weights: _Lanes) -> None:
        """Up to `PARTS` numbers past the new end are overwritten."""
        builder = self.builder
        filled = builder.load(self.filled)
        self._pack(mask, squares.value, self.heap.address("square", filled))
        if self.weighted:
            self._pack(mask, weights.value, self.heap.address("weight", filled))
        count = builder.ctpop(builder.zext(builder.bitcast(mask, _MASK_BITS), _LONG))
        builder.store(builder.add(filled, count), self.filled)

    def _pack(self, mask: Any, vector: Any, place: Any) -> None:
        builder = self.builder
        if has_avx512():  # Packing straight into memory is many times slower on AMD's Zen 4.
            packed = self.call(f"llvm.x86.avx512.mask.compress.v{PARTS}f64", vector, vector, mask)
            builder.store(packed, builder.bitcast(place, vector.type.as_pointer()), align=8)
        elif has_avx2():
            self._pack_halves(mask, vector, place)
        else:
            for lane in map(_INT, range(PARTS)):
                builder.store(builder.extract_element(vector, lane), place)
                step = builder.zext(builder.extract_element(mask, lane), _LONG)
                place = builder.gep(place, [step])

    def _pack_halves(self, mask: Any, vector: Any, place: Any) -> None:
        """Four doubles at a time are permuted as eight words, in an order from a table."""
        builder, words = self.builder, ir.VectorType(_INT, 2 * _HALF)
        table = builder.module.globals.get("packing_orders")
        if table is None:
            orders = ir.Constant.literal_array([words(order) for order in _PACKING_ORDERS])
            table = cgutils.global_constant(builder, "packing_orders", orders)
        for first in (0, _HALF):
            lanes = ir.VectorType(_INT, _HALF)(list(range(first, first + _HALF)))
            half, kept = (builder.shuffle_vector(whole, whole, lanes) for whole in (vector, mask))
            bits = builder.zext(builder.bitcast(kept, ir.IntType(_HALF)), _LONG)
            order = builder.load(builder.gep(table, [_LONG(0), bits]))
            packed = self.call("llvm.x86.avx2.permd", builder.bitcast(half, words), order)
            builder.store(packed, builder.bitcast(place, words.as_pointer()), align=8)
            place = builder.gep(place, [builder.ctpop(bits)])


class _SieveWriter(_Writer):
    def __init__(self, builder: Any, form: _Form, records: list[Record], filled: Any) -> None:
        self.rows, self.columns, self.sieve, heap = records
        super().__init__(builder, heap, form.weighted, filled)
        self.metric, self.careful = form.metric, form.careful
        self.least, self.limit = (self.each(self.sieve, name) for name in ("least", "limit"))
        name = "rpar" if form.metric == Metric.OLD else "signed_square"
        self.low, self.high = (self.each(self.sieve, name, end) for end in range(2))

    def write(self, rows: Any) -> None:
        """Loop over the set bits of `rows`."""
        builder = self.builder
        columns, own = self.sieve.read("columns"), self.sieve.read("own")
        waiting = cgutils.alloca_once_value(builder, rows)
        with cgutils.for_range(builder, builder.ctpop(rows)):
            bits = builder.load(waiting)
            row = builder.cttz(bits, _BIT(1))
            before = builder.sub(bits, _INT(1))
            builder.store(builder.and_(bits, before), waiting)
            up_to_row = builder.mul(builder.xor(bits, before), own)
            self._write_row(row, builder.and_(columns, builder.not_(up_to_row)))

    def _write_row(self, row: Any, columns: Any) -> None:
        builder = self.builder
        p = [self.each(self.rows, "position", builder.add(row, _INT(k * LEAF))) for k in range(3)]
        p_r, p_weight = self.each(self.rows, "r", row), self.each(self.rows, "weight", row)
        found = []
        for first in range(0, LEAF, PARTS):
            q = [self.run(self.columns, "position", first + k * LEAF) for k in range(3)]
            q_r = self.run(self.columns, "r", first)
            square = self._separation(p, p_r, q, q_r)
            present = builder.trunc(builder.lshr(columns, _INT(first)), _MASK_BITS)
            counts = self.all_of(
                builder.bitcast(present, self.kind(_BIT)),
                square.test(">=", self.least),
                square.test(">", self._rounding(p_r, q_r)),
                square.test("<", self.limit),
            )
            if self.careful:
                counts = builder.and_(counts, self._passes_cut(p, p_r, q, q_r))
            found.append((counts, square, p_weight * self.run(self.columns, "weight", first)))
        for pairs in found:
            self.append(*pairs)

    def _separation(self, p: _Point, p_r: _Lanes, q: _Point, q_r: _Lanes) -> _Lanes:
        """d^2, in forms that keep their precision at small angles and towards 180 degrees."""
        gap, middle = _gap_and_middle(p, q)
        zero = self.number(0)
        if self.metric == Metric.EUCLIDEAN:
            return _square(gap)
        if self.metric == Metric.FISHER:
            across = _square(_cross(gap, middle)) / _square(middle)
            if not self.careful:
                return across
            # Opposite points have no line of sight, and TreeCorr takes their whole distance.
            return (self.number(4) * _square(p)).where(_square(middle).test("==", zero), across)
        area = _square(_cross(p, q))
        if self.metric == Metric.LENS:
            return area / _square(q)
        lengths, along = p_r * q_r, _dot(p, q)
        half = (area / (lengths + along)).where(along.test(">", zero), lengths - along)
        if self.metric == Metric.OLD:
            return half + half
        return (half + half) / lengths * self.each(self.sieve, "per_unit_square")

    def _rounding(self, p_r: _Lanes, q_r: _Lanes) -> _Lanes:
        """The most d^2 that two points on one line of sight can seem to have."""
        if self.metric in (Metric.EUCLIDEAN, Metric.ARC):  # Edges see to angles.
            return self.number(0)
        size = p_r if self.metric == Metric.LENS else p_r + q_r
        return self.number(SAME_DIRECTION**2) * size * size

    def _passes_cut(self, p: _Point, p_r: _Lanes, q: _Point, q_r: _Lanes) -> Any:
        """Opposite points, whose rpar is 0/0, pass every cut, as they do in TreeCorr."""
        if self.metric == Metric.OLD:
            value, low, high = q_r - p_r, self.low, self.high
        else:  # Signed squares need no root, and are exact on a lattice.
            gap, middle = _gap_and_middle(p, q)
            along, length = _dot(gap, middle), _square(middle)
            value, low, high = along * abs(along), self.low * length, self.high * length
        return self.builder.not_(self.builder.or_(value.test("<", low), value.test(">", high)))

    def near_rows(self) -> Any:
        """A bit for each row that may pair with some column."""
        builder, sieve = self.builder, self.sieve
        bits = _INT(0)
        for first in range(0, LEAF, PARTS):
            r = self.run(self.rows, "r", first)
            offset = [
                self.run(self.rows, "position", first + k * LEAF)
                - r * self.each(sieve, "centre", k)
                for k in range(3)
            ]
            allowed = r * self.each(sieve, "chord")
            is_near = self.all_of(
                _square(offset).test("<=", allowed * allowed),
                r.test(">=", self.each(sieve, "near")),
                r.test("<=", self.each(sieve, "far")),
            )
            found = builder.zext(builder.bitcast(is_near, _MASK_BITS), _INT)
            bits = builder.or_(bits, builder.shl(found, _INT(first)))
        return builder.and_(bits, sieve.read("rows"))


def _gap_and_middle(p: _Point, q: _Point) -> tuple[_Point, _Point]:
    """q - p and q + p. LLVM merges what is written twice."""
    return [q[k] - p[k] for k in range(3)], [q[k] + p[k] for k in range(3)]


class _SkimWriter(_Writer):
    def write(self, size: Any, least: Any, sums: Any) -> None:
        """Add the first `size` pairs to a rung's `sums` if they reach `least`, or pack them."""
        builder, zero = self.builder, self.number(0)
        least = _Lanes(self, self.spread(least))
        totals = {
            k: cgutils.alloca_once_value(builder, zero.value) for k in (WEIGHT, FIRST, SECOND)
        }
        places = self.kind(_LONG)(list(range(PARTS)))
        with cgutils.for_range_slice(builder, _LONG(0), size, _LONG(PARTS)) as (first, _):
            present = builder.icmp_signed("<", places, self.spread(builder.sub(size, first)))
            square = self.run(self.heap, "square", first)
            weight = self.run(self.heap, "weight", first) if self.weighted else self.number(1)
            is_in = square.test(">=", least)
            inverse = weight * self._inverse_root(square)
            for which, term in ((WEIGHT, weight), (FIRST, square * inverse), (SECOND, inverse)):
                old = _Lanes(self, builder.load(totals[which]))
                new = (old + term).where(builder.and_(present, is_in), old)
                builder.store(new.value, totals[which])
            self.append(builder.and_(present, builder.not_(is_in)), square, weight)

        taken = builder.sitofp(builder.sub(size, builder.load(self.filled)), _DOUBLE)
        terms = {which: builder.load(total) for which, total in totals.items()}
        terms[COUNT] = builder.insert_element(zero.value, taken, _INT(0))
        sums = builder.bitcast(sums, zero.value.type.as_pointer())
        for which, total in terms.items():
            place = builder.gep(sums, [_INT(which)])
            builder.store(builder.fadd(builder.load(place, align=8), total), place, align=8)

    def _inverse_root(self, square: _Lanes) -> _Lanes:
        """To 6e-5 or better."""
        value = square.value
        if has_avx512():
            name = "llvm.x86.avx512.rsqrt14.pd.512"
            return _Lanes(self, self.call(name, value, value, _MASK_BITS(-1)))
        return self.number(1) / _Lanes(self, self.call(f"llvm.sqrt.v{PARTS}f64", value))


def _switch(builder: Any, number: Any, cases: Sequence[Any], write: Callable[[Any], Any]) -> Any:
    """The integer that `write(cases[number])` computes."""
    result = cgutils.alloca_once_value(builder, _LONG(0))
    end = builder.append_basic_block("cases.end")
    switch = builder.switch(number, end)
    for index, case in enumerate(cases):
        block = builder.append_basic_block(f"case{index}")
        switch.add_case(index, block)
        builder.position_at_end(block)
        builder.store(write(case), result)
        builder.branch(end)
    builder.position_at_end(end)
    return builder.load(result)


@intrinsic
def _sieve(_: Any, form: Any, rows: Any, columns: Any, setup: Any, heap: Any, filled: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number, *pointers, size = arguments
        kinds = CONE_LEAF_TYPE, CONE_LEAF_TYPE, SIEVE_TYPE, HEAP_TYPE
        records = [Record(builder, *pair) for pair in zip(pointers, kinds, strict=True)]
        near = _SieveWriter(builder, _FORMS[0], records, size).near_rows()

        def write(chosen: _Form) -> Any:
            writer = _SieveWriter(builder, chosen, records, size)
            writer.write(near)
            return builder.load(writer.filled)

        return _switch(builder, number, _FORMS, write)

    return types.int64(types.int64, rows, columns, setup, heap, types.int64), generate


@intrinsic
def _skim(_: Any, weighted: Any, heap: Any, filled: Any, least: Any, sums: Any, rung: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number, pointer, size, bound, array, place = arguments
        data = context.make_array(signature.args[4])(context, builder, array).data
        start = builder.gep(data, [builder.mul(place, _LONG(4 * PARTS))])

        def write(has_weights: bool) -> Any:
            writer = _SkimWriter(
                builder, Record(builder, pointer, HEAP_TYPE), has_weights, _LONG(0)
            )
            writer.write(size, bound, start)
            return builder.load(writer.filled)

        return _switch(builder, number, [False, True], write)

    return types.int64(types.int64, heap, types.int64, types.float64, sums, types.int64), generate


#: `sieve(4 * metric + 2 * weighted + careful, rows, columns, setup, heap, filled)` appends the
#: pairs of two leaves that count to a heap of `filled` pairs, and returns its new size.
sieve = cast(Callable[[int, Leaf, Leaf, Sieve, Heap, int], int], _sieve)
#: `skim(weighted, heap, filled, least, sums, rung)` moves the pairs with d^2 >= least from a heap
#: to that rung of `sums`, which is by (rung, sum, part). It returns the heap's new size.
skim = cast(Callable[[bool, Heap, int, float, Array, int], int], _skim)
