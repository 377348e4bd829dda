"""The inner loops for metrics with a line of sight, in LLVM's language and in double precision.

Leaves are about as wide as the last bin here, so two of them span most rungs, and most of their
pairs are in none. So there are two steps. `sieve` packs the d^2 and weights of the pairs that count
into a *heap*. `skim` then sums the heap's top rung and packs the rest, again and again. With Log
bins each pass leaves about half, so that all of them cost as much as two.

A heap for `cells` has each pair's rpar^2 too, and is filed there instead.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..._support.arrays import Array
from ..._support.simd import has_avx512
from ..protocol import Metric
from .ladder import SAME_DIRECTION
from .lanes import DOUBLE, INT, LONG, PARTS, Lanes, Record, Vectors, square_of
from .tiles import COUNT, FIRST, SECOND, WEIGHT
from .tree import LEAF, Leaf


class _Form(NamedTuple):
    """One version of the sieve."""

    metric: Metric
    weighted: bool
    #: Whether some pair may fail the cut in rpar, or be of opposite points. In boxes, whether
    #: the pairs differ in their nearest images.
    careful: bool


def _forms(metrics: Sequence[Metric]) -> dict[int, _Form]:
    """By their numbers."""
    choices = product(metrics, (False, True), (False, True))
    return {4 * m + 2 * weighted + care: _Form(m, weighted, care) for m, weighted, care in choices}


_FORMS = _forms([metric for metric in Metric if metric != Metric.RLENS_SECOND])
_CELL_FORMS = _forms([Metric.EUCLIDEAN, Metric.FISHER_RPERP])

#: A heap is emptied by the time it has this many pairs. With one more tile, one for rungs fits the
#: first-level cache.
HEAP_FULL = 1024
_HEAP_ROOM = HEAP_FULL + LEAF * LEAF + 2 * PARTS
HEAP_TYPE = np.dtype([("square", float, _HEAP_ROOM), ("weight", float, _HEAP_ROOM)], align=True)
CELL_HEAP_TYPE = np.dtype(
    [
        *((name, float, _HEAP_ROOM) for name in ("square", "weight", "along")),
        *((name, np.float32, _HEAP_ROOM) for name in ("d", "log_d", "height")),
        ("terms", np.float32, (_HEAP_ROOM, 4)),  # 1, 1, d and ln d
        ("cell", np.int32, _HEAP_ROOM),  # the place of its first sum
    ],
    align=True,
)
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
        # In boxes: near the columns' box, once they are moved by `shift` to their nearest image.
        ("low", float, 3),
        ("high", float, 3),
        ("shift", float, 3),
        ("period", float, 3),  # both are 0 on an open axis
        ("per_period", float, 3),
        ("rows", np.int32),
        ("columns", np.int32),  # a bit for each
        ("own", np.int32),  # 1 if both leaves are one, and a row pairs only with later columns
    ],
    align=True,
)
Sieve: TypeAlias = Any

# The doubles that one vector of AVX2 holds.
_NARROW = 4
# So many vectors are measured before any is packed. More would not fit the registers.
_AT_ONCE = 4


_Point: TypeAlias = Sequence[Lanes]


class _Pairs(NamedTuple):
    square: Lanes  # d^2
    along: Lanes  # rpar^2
    #: The masks that they have to pass, besides being within the bins of d.
    tests: list[Any]


def _dot(a: _Point, b: _Point) -> Lanes:
    """Products that cancel, as they do at rpar = 0 or for parallel vectors, give exactly 0."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: _Point, b: _Point) -> _Point:
    return [a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))]


class _Writer(Vectors):
    """What both loops share: they append some lanes of their vectors to a heap.

    A vector is one register, and masks become bits early. Without AVX-512, a mask that spans two
    registers, or that is made from bits, costs more than all of the arithmetic.
    """

    def __init__(self, builder: Any, heap: Record, weighted: bool, filled: Any) -> None:
        super().__init__(builder, PARTS if has_avx512() else _NARROW)
        self.heap = heap
        self.weighted = weighted
        self.filled = cgutils.alloca_once_value(builder, filled)

    def number(self, value: float) -> Lanes:
        return Lanes(self, self.constant(DOUBLE, value))

    def run(self, record: Record, field: str, first: Any) -> Lanes:
        """Successive numbers."""
        return Lanes(self, self.load(record.address(field, first), DOUBLE))

    def append(self, bits: Any, **fields: Lanes) -> None:
        """To those of the fields that are in use. Up to `PARTS` numbers past the end are spoilt."""
        builder, bits = self.builder, self.builder.zext(bits, LONG)
        filled = builder.load(self.filled)
        for name, numbers in fields.items():
            if name in self.heap.fields and (self.weighted or name != "weight"):
                self.pack(bits, numbers.value, self.heap.address(name, filled))
        builder.store(builder.add(filled, builder.ctpop(bits)), self.filled)


class _SieveWriter(_Writer, ABC):
    def __init__(self, builder: Any, form: _Form, records: list[Record], filled: Any) -> None:
        self.rows, self.columns, self.sieve, heap = records
        super().__init__(builder, heap, form.weighted, filled)
        self.metric, self.careful = form.metric, form.careful
        self.least, self.limit = (self.each(self.sieve, name) for name in ("least", "limit"))
        name = "rpar" if form.metric == Metric.OLD_RPERP else "signed_square"
        self.low, self.high = (self.each(self.sieve, name, end) for end in range(2))

    @abstractmethod
    def _measure(self, row: Any, first: int) -> _Pairs:
        """From a row to the vector of columns that starts at `first`."""

    @abstractmethod
    def _are_near(self, first: int) -> Any:
        """Which of the vector of rows that starts at `first` may pair with some column."""

    def _point(self, row: Any) -> _Point:
        places = (self.builder.add(row, INT(axis * LEAF)) for axis in range(3))
        return [self.each(self.rows, "position", place) for place in places]

    def _points(self, leaf: Record, first: int) -> _Point:
        return [self.run(leaf, "position", first + axis * LEAF) for axis in range(3)]

    def near_rows(self) -> Any:
        """A bit for each row that may pair with some column."""
        builder, bits = self.builder, INT(0)
        for first in range(0, LEAF, self.lanes):
            found = self.bits_of(self._are_near(first))
            bits = builder.or_(bits, builder.shl(found, INT(first)))
        return builder.and_(bits, self.sieve.read("rows"))

    def write(self, rows: Any) -> None:
        """Loop over the set bits of `rows`."""
        builder = self.builder
        columns, own = self.sieve.read("columns"), self.sieve.read("own")
        waiting = cgutils.alloca_once_value(builder, rows)
        with cgutils.for_range(builder, builder.ctpop(rows)):
            row, up_to_row = self.take_lowest(waiting)
            partners = builder.and_(columns, builder.not_(builder.mul(up_to_row, own)))
            for start in range(0, LEAF, _AT_ONCE * self.lanes):
                self._write_run(row, partners, start)

    def _write_run(self, row: Any, columns: Any, start: int) -> None:
        builder = self.builder
        found = []
        for first in range(start, start + _AT_ONCE * self.lanes, self.lanes):
            square, along, tests = self._measure(row, first)
            mask = self.all_of(square.test(">=", self.least), square.test("<", self.limit), *tests)
            counts = builder.and_(self.bits_of(mask), builder.lshr(columns, INT(first)))
            weight = self.each(self.rows, "weight", row) * self.run(self.columns, "weight", first)
            found.append((counts, square, along, weight))
        for counts, square, along, weight in found:
            self.append(counts, square=square, along=along, weight=weight)


class _BoxWriter(_SieveWriter):
    """For a line of sight along z."""

    def __init__(self, builder: Any, form: _Form, records: list[Record], filled: Any) -> None:
        super().__init__(builder, form, records, filled)
        self.shift, self.period, self.per_period = (
            [self.each(self.sieve, name, axis) for axis in range(3)]
            for name in ("shift", "period", "per_period")
        )

    def _measure(self, row: Any, first: int) -> _Pairs:
        p, q = self._point(row), self._points(self.columns, first)
        gap = [p[k] - self.shift[k] - q[k] for k in range(3)]
        if self.careful:
            turns = [(gap[k] * self.per_period[k]).apply("rint") for k in range(3)]
            gap = [gap[k] - turns[k] * self.period[k] for k in range(3)]
        return self._of_gap(gap)

    def _of_gap(self, gap: _Point) -> _Pairs:
        along = gap[2] * gap[2]
        if self.metric == Metric.EUCLIDEAN:
            return _Pairs(square_of(gap[::-1]), along, [])
        return _Pairs(square_of(gap[:2]), along, [along.test("<", self.high)])

    def _are_near(self, first: int) -> Any:
        """These are the very steps of `_measure`, so rounding cannot hide a pair."""
        gap = []
        for axis, x in enumerate(self._points(self.rows, first)):
            low, high = (self.each(self.sieve, name, axis) for name in ("low", "high"))
            x = x - self.shift[axis]
            gap.append((low - x).at_least(x - high).at_least(self.number(0)))
        square, _, tests = self._of_gap(gap)
        return self.all_of(square.test("<", self.limit), *tests)


class _ConeWriter(_SieveWriter):
    """For an observer at the origin."""

    def _measure(self, row: Any, first: int) -> _Pairs:
        p, q = self._point(row), self._points(self.columns, first)
        p_r, q_r = self.each(self.rows, "r", row), self.run(self.columns, "r", first)
        square = self._separation(p, p_r, q, q_r)
        tests = [self._passes_cut(p, p_r, q, q_r)] if self.careful else []
        if self.metric not in (Metric.EUCLIDEAN, Metric.ARC):  # The edges see to angles.
            size = p_r if self.metric == Metric.RLENS else p_r + q_r
            tests.append(square.test(">", self.number(SAME_DIRECTION**2) * size * size))
        # Opposite points have no line of sight, and get an rpar of 0.
        gap, middle = _gap_and_middle(p, q)
        along = _dot(gap, middle) * _dot(gap, middle) / square_of(middle)
        return _Pairs(square, along.at_least(self.number(0)), tests)

    def _separation(self, p: _Point, p_r: Lanes, q: _Point, q_r: Lanes) -> Lanes:
        """d^2, in forms that keep their precision at small angles and towards 180 degrees."""
        gap, middle = _gap_and_middle(p, q)
        zero = self.number(0)
        if self.metric == Metric.EUCLIDEAN:
            return square_of(gap)
        if self.metric == Metric.FISHER_RPERP:
            across = square_of(_cross(gap, middle)) / square_of(middle)
            if not self.careful:
                return across
            # Opposite points have no line of sight, and TreeCorr takes their whole distance.
            return (self.number(4) * square_of(p)).where(square_of(middle).test("==", zero), across)
        area = square_of(_cross(p, q))
        if self.metric == Metric.RLENS:
            return area / square_of(q)
        lengths, along = p_r * q_r, _dot(p, q)
        half = (area / (lengths + along)).where(along.test(">", zero), lengths - along)
        if self.metric == Metric.OLD_RPERP:
            return half + half
        return (half + half) / lengths * self.each(self.sieve, "per_unit_square")

    def _passes_cut(self, p: _Point, p_r: Lanes, q: _Point, q_r: Lanes) -> Any:
        """Opposite points, whose rpar is 0/0, pass every cut, as they do in TreeCorr."""
        if self.metric == Metric.OLD_RPERP:
            value, low, high = q_r - p_r, self.low, self.high
        else:  # Signed squares need no root, and are exact on a lattice.
            gap, middle = _gap_and_middle(p, q)
            along, length = _dot(gap, middle), square_of(middle)
            value, low, high = along * abs(along), self.low * length, self.high * length
        return self.builder.not_(self.builder.or_(value.test("<", low), value.test(">", high)))

    def _are_near(self, first: int) -> Any:
        sieve, r = self.sieve, self.run(self.rows, "r", first)
        p = self._points(self.rows, first)
        offset = [p[k] - r * self.each(sieve, "centre", k) for k in range(3)]
        allowed = r * self.each(sieve, "chord")
        return self.all_of(
            square_of(offset).test("<=", allowed * allowed),
            r.test(">=", self.each(sieve, "near")),
            r.test("<=", self.each(sieve, "far")),
        )


def _gap_and_middle(p: _Point, q: _Point) -> tuple[_Point, _Point]:
    """q - p and q + p. LLVM merges what is written twice."""
    return [q[k] - p[k] for k in range(3)], [q[k] + p[k] for k in range(3)]


class _SkimWriter(_Writer):
    def write(self, size: Any, least: Any, sums: Any) -> None:
        """Add the first `size` pairs to a rung's `sums` if they reach `least`, or pack them."""
        builder, zero = self.builder, self.number(0)
        least = Lanes(self, self.spread(least))
        totals = {
            k: cgutils.alloca_once_value(builder, zero.value) for k in (WEIGHT, FIRST, SECOND)
        }
        places = self.kind(LONG)(list(range(self.lanes)))
        with cgutils.for_range_slice(builder, LONG(0), size, LONG(self.lanes)) as (first, _):
            present = builder.icmp_signed("<", places, self.spread(builder.sub(size, first)))
            square = self.run(self.heap, "square", first)
            weight = self.run(self.heap, "weight", first) if self.weighted else self.number(1)
            is_in = square.test(">=", least)
            inverse = weight * self._inverse_root(square)
            for which, term in ((WEIGHT, weight), (FIRST, square * inverse), (SECOND, inverse)):
                old = Lanes(self, builder.load(totals[which]))
                new = (old + term).where(builder.and_(present, is_in), old)
                builder.store(new.value, totals[which])
            stays = builder.and_(present, builder.not_(is_in))
            self.append(self.bits_of(stays), square=square, weight=weight)

        taken = builder.sitofp(builder.sub(size, builder.load(self.filled)), DOUBLE)
        terms = {which: builder.load(total) for which, total in totals.items()}
        terms[COUNT] = builder.insert_element(zero.value, taken, INT(0))
        for which, total in terms.items():
            place = builder.gep(sums, [INT(which * PARTS)])
            self.store(builder.fadd(self.load(place, DOUBLE), total), place)

    def _inverse_root(self, square: Lanes) -> Lanes:
        """To 6e-5 or better."""
        value = square.value
        if has_avx512():
            name = "llvm.x86.avx512.rsqrt14.pd.512"
            return Lanes(self, self.call(name, value, value, ir.IntType(PARTS)(-1)))
        return self.number(1) / Lanes(self, self.call(f"llvm.sqrt.v{self.lanes}f64", value))


def _switch(builder: Any, number: Any, cases: dict[int, Any], write: Callable[[Any], Any]) -> Any:
    """The integer that `write(cases[number])` computes."""
    result = cgutils.alloca_once_value(builder, LONG(0))
    end = builder.append_basic_block("cases.end")
    switch = builder.switch(number, end)
    for index, case in cases.items():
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
        kinds = (kind.dtype for kind in (rows, columns, setup, heap))
        records = [Record(builder, *pair) for pair in zip(pointers, kinds, strict=True)]
        kind = _ConeWriter if "r" in rows.fields else _BoxWriter

        def write(chosen: _Form) -> Any:
            writer = kind(builder, chosen, records, size)
            writer.write(writer.near_rows())
            return builder.load(writer.filled)

        return _switch(builder, number, _CELL_FORMS if "cell" in heap.fields else _FORMS, write)

    return types.int64(types.int64, rows, columns, setup, heap, types.int64), generate


@intrinsic
def _skim(_: Any, weighted: Any, heap: Any, filled: Any, least: Any, sums: Any, rung: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number, pointer, size, bound, array, place = arguments
        data = context.make_array(signature.args[4])(context, builder, array).data
        start = builder.gep(data, [builder.mul(place, LONG(4 * PARTS))])

        def write(has_weights: bool) -> Any:
            writer = _SkimWriter(builder, Record(builder, pointer, HEAP_TYPE), has_weights, LONG(0))
            writer.write(size, bound, start)
            return builder.load(writer.filled)

        return _switch(builder, number, {0: False, 1: True}, write)

    return types.int64(types.int64, heap, types.int64, types.float64, sums, types.int64), generate


#: `sieve(4 * metric + 2 * weighted + careful, rows, columns, setup, heap, filled)` appends the
#: pairs of two leaves that count to a heap of `filled` pairs, and returns its new size.
sieve = cast(Callable[[int, Leaf, Leaf, Sieve, Heap, int], int], _sieve)
#: `skim(weighted, heap, filled, least, sums, rung)` moves the pairs with d^2 >= least from a heap
#: to that rung of `sums`, which is by (rung, sum, part). It returns the heap's new size.
skim = cast(Callable[[bool, Heap, int, float, Array, int], int], _skim)
