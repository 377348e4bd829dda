"""Files pairs in *cells*: the bins of a separation, by those of |rpar| or of mu.

Vector loops work out each pair's cell in single precision, and a plain one adds it there. A pair
that is within rounding of an edge is placed again, in double precision.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from math import log, sqrt
from typing import Any, NamedTuple, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy import uint64

from ..._support.arrays import Array
from ..._support.jit import strict_part
from ..._support.search import first_beyond
from ..._support.simd import has_avx512, use_full_width
from .ladder import PairSums
from .lanes import DOUBLE, FLOAT, INT, LONG, Lanes, Record, Vectors
from .sieve import CELL_HEAP_TYPE, Heap

#: The sums of a cell: of 1, w, w d and w ln d.
SUMS = 4

# A number that has been through single precision, two roots and a ruler is off by less than this
# share. Each of a dozen steps adds at most 6e-8.
_ROUNDING = 1e-6
# ln(1 + x) / 2 from 0 to 1, highest power first, and its error with that of evaluating it.
_LOG_SERIES = np.polynomial.Chebyshev.interpolate(np.log1p, 6, (0, 1)) / 2
_HALF_LOG = _LOG_SERIES.convert(kind=np.polynomial.Polynomial).coef[::-1]
_LOG_ERROR = 4e-6
# The layout of a single-precision number.
_FRACTION_BITS, _BIAS = 23, 127
# Squares below this are too near the end of single precision.
_LEAST_SQUARE = 1e-30

#: For the separation, and for the second axis. A value's *place* is its bin, plus how far it is
#: from the middle of that. It is a sum of multiples of the value, its logarithm and 1. Its bin is
#: beyond doubt within `sure` of a whole number.
_RULER = "per_value", "per_log", "start", "sure", "bins"
#: The series is here since LLVM would fetch a constant afresh in every turn of a loop.
_RULERS_TYPE = np.dtype(
    [*((name, np.float32, 2) for name in _RULER), ("half_log", np.float32, len(_HALF_LOG))]
)


class Cells(NamedTuple):
    squares: Array  # of the edges of the separation
    second_squares: Array
    is_mu: bool
    rulers: Array


def cells_between(edges: Array, second_edges: Array, is_mu: bool) -> Cells:
    """If edges are not even, every pair is in doubt, which only takes time."""
    rulers = np.zeros(1, _RULERS_TYPE)
    rulers["half_log"] = _HALF_LOG
    for axis, own in enumerate((edges, second_edges)):
        fits = {"per_value": _fit(own, 0.0)}
        if axis == 0 and own[0] > 0:
            fits["per_log"] = _fit(np.log(own), _LOG_ERROR)
        best = max(fits, key=fits.__getitem__)
        for name, value in zip(("sure", best, "start", "bins"), fits[best], strict=True):
            rulers[name][0, axis] = value
    return Cells(edges**2, second_edges**2, is_mu, rulers)


def _fit(edges: Array, error: float) -> tuple[float, float, float, int]:
    """A ruler's `sure`, slope, start and bins, for values that are off by `error`."""
    bins = len(edges) - 1
    slope = bins / (edges[-1] - edges[0])
    misfit = np.abs((edges - edges[0]) * slope - np.arange(bins + 1)).max()
    doubt = misfit + slope * (error + _ROUNDING * np.abs(edges).max())
    return 0.5 - doubt, slope, -edges[0] * slope - 0.5, bins


def in_cells(sums: Array, unit: float) -> PairSums:
    """From the kernels' sums, whose lengths are in `unit`.

    Thousands of pairs of patches keep these, so each has the smallest type that loses nothing. The
    terms of the means were in single precision already.
    """
    npairs, weight, r, log_r = sums[:-1].T
    means = np.array([r * unit, log_r + weight * log(unit)])
    if _LEAST_SQUARE < np.abs(means).max() < 1 / _LEAST_SQUARE:
        means = means.astype(np.float32)
    return PairSums(npairs.astype(np.min_scalar_type(int(npairs.max()))), weight.copy(), *means)


@strict_part
def file_pairs(heap: Heap, filled: int, cells: Cells, rules: Any, sums: Array) -> None:
    """Add the first `filled` pairs of a heap to `sums`, by (cell, sum), whose last row is spare."""
    use_full_width()
    is_any_in_doubt = _file(heap, filled, cells.rulers[0], cells.is_mu, rules.weighted, sums)
    for i in range(uint64(filled if is_any_in_doubt else 0)):
        if heap.cell[i] == SUMS * (len(sums) - 1):
            weight = heap.weight[i] if rules.weighted else 1.0
            _file_exactly(heap.square[i], heap.along[i], weight, cells, sums)


@strict_part
def _file_exactly(square: float, along: float, weight: float, cells: Cells, sums: Array) -> None:
    columns = len(cells.second_squares) - 1
    column = first_beyond(cells.second_squares, along / square if cells.is_mu else along) - 1
    if column == columns:
        if not cells.is_mu:
            return
        column -= 1  # The last bin of mu holds 1.
    cell = (first_beyond(cells.squares, square) - 1) * columns + column
    sums[cell, 0] += 1.0
    sums[cell, 1] += weight
    sums[cell, 2] += weight * sqrt(square)
    sums[cell, 3] += weight * 0.5 * log(square)


class _Filer(Vectors):
    """Writes the loops that fill the rest of a heap's fields, and add its pairs to their cells.

    One loop would be a chain of steps too long for the processor to overlap with the next.
    """

    def __init__(self, builder: Any, heap: Record, filled: Any, rulers: Record) -> None:
        super().__init__(builder, 16 if has_avx512() else 8)
        self.heap, self.filled = heap, filled
        #: By axis and field.
        self.rulers = [{name: self.each(rulers, name, axis) for name in _RULER} for axis in (0, 1)]
        self.series = [self.each(rulers, "half_log", k) for k in range(len(_HALF_LOG))]
        #: The order of a vector's pairs in `terms`, in which no number leaves its own 128 bits.
        self.order = sorted(range(self.lanes), key=lambda lane: lane % SUMS)

    def number(self, value: float) -> Lanes:
        return Lanes(self, self.constant(FLOAT, value))

    def _loop(self) -> Any:
        return cgutils.for_range_slice(self.builder, LONG(0), self.filled, LONG(self.lanes))

    def measure(self, is_mu: Any) -> None:
        """Fill `d`, `log_d`, `terms` and `height`, which is |rpar| or mu."""
        for field in ("square", "along"):  # What is past the end must raise no doubt of its own.
            self.store(self.spread(self.heap.read(field)), self.heap.address(field, self.filled))
        with self._loop() as (first, _):
            square, along = self._single("square", first), self._single("along", first)
            d, log_d = self._root(square), self._half_log(square)
            height = self._root(along / square.where(is_mu, self.number(1)))
            for field, numbers in (("d", d), ("log_d", log_d), ("height", height)):
                self.store(numbers.value, self.heap.address(field, first))
            self._store_terms(d, log_d, first)

    def locate(self) -> Any:
        """Fill `cell`. The value is whether any pair is in doubt. Those get the spare cell."""
        builder = self.builder
        rows, columns = (ruler["bins"] for ruler in self.rulers)
        doubts = cgutils.alloca_once_value(builder, INT(0))
        with self._loop() as (first, _):
            d, log_d, height = (self._stored(field, first) for field in ("d", "log_d", "height"))
            row, is_row_sure = self._bin_of(d, log_d, self.rulers[0])
            column, is_column_sure = self._bin_of(height, None, self.rulers[1])
            is_large = d.test(">", self.number(sqrt(_LEAST_SQUARE)))
            is_sure = self.all_of(is_row_sure, is_column_sure, column.test("<", columns), is_large)
            self._store_cells(row.times_plus(columns, column).where(is_sure, rows * columns), first)
            in_doubt = self.bits_of(builder.not_(is_sure))
            builder.store(builder.or_(builder.load(doubts), in_doubt), doubts)
        self._store_cells(rows * columns, self.filled)  # So does what is past the end.
        return cgutils.is_not_null(builder, builder.load(doubts))

    def add(self, weighted: bool, sums: Any) -> None:
        """Add each pair's terms to its cell, as one vector."""
        builder, heap, one = self.builder, self.heap, Vectors(self.builder, SUMS)
        with self._loop() as (first, _):
            for rank, lane in enumerate(self.order):
                pair = builder.add(first, LONG(lane))
                place = builder.mul(builder.add(first, LONG(rank)), LONG(SUMS))
                singles = one.load(heap.address("terms", place), FLOAT)
                terms = builder.fpext(singles, one.kind(DOUBLE))
                weight = heap.read("weight", pair) if weighted else DOUBLE(1)
                weights = builder.insert_element(one.spread(weight), DOUBLE(1), INT(0))
                row = builder.gep(sums, [heap.read("cell", pair)])
                one.store(one.multiply_add(terms, weights, one.load(row, DOUBLE)), row)

    def _store_cells(self, cells: Lanes, first: Any) -> None:
        whole = self.builder.fptosi(cells.value, self.kind(INT))
        places = self.builder.mul(whole, self.constant(INT, SUMS))
        self.store(places, self.heap.address("cell", first))

    def _stored(self, field: str, first: Any) -> Lanes:
        return Lanes(self, self.load(self.heap.address(field, first), FLOAT))

    def _single(self, field: str, first: Any) -> Lanes:
        doubles = self.load(self.heap.address(field, first), DOUBLE)
        return Lanes(self, self.builder.fptrunc(doubles, self.kind(FLOAT)))

    def _root(self, square: Lanes) -> Lanes:
        """To single precision. 0 may give NaN, which is in doubt."""
        if not has_avx512():
            return square.apply("sqrt")
        inverse = Lanes(self, self.inverse_root(square.value))
        rough = square * inverse  # A step of Newton's method follows.
        return rough * rough.times_plus(self.number(-0.5) * inverse, self.number(1.5))

    def _half_log(self, x: Lanes) -> Lanes:
        builder = self.builder
        bits, shift = builder.bitcast(x.value, self.kind(INT)), self.constant(INT, _FRACTION_BITS)
        exponent = builder.sub(builder.ashr(bits, shift), self.constant(INT, _BIAS))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), x.value.type)
        rest = Lanes(self, mantissa) - self.number(1)
        series = reduce(lambda total, term: total.times_plus(rest, term), self.series)
        doublings = Lanes(self, builder.sitofp(exponent, x.value.type))
        return doublings.times_plus(self.number(log(2) / 2), series)

    def _bin_of(
        self, value: Lanes, logarithm: Lanes | None, ruler: dict[str, Lanes]
    ) -> tuple[Lanes, Any]:
        """And the mask of those that are beyond doubt."""
        place = value.times_plus(ruler["per_value"], ruler["start"])
        if logarithm is not None:
            place = logarithm.times_plus(ruler["per_log"], place)
        nearest = place.apply("rint")
        return nearest, abs(place - nearest).test("<", ruler["sure"])

    def _store_terms(self, d: Lanes, log_d: Lanes, first: Any) -> None:
        """Two floats move as one double."""
        builder, twos = self.builder, ir.VectorType(DOUBLE, self.lanes // 2)
        ones = builder.bitcast(self.constant(FLOAT, 1), twos)
        halves = [builder.bitcast(half, twos) for half in self._woven(d.value, log_d.value)]
        quarters = [quarter for half in halves for quarter in self._woven(ones, half)]
        start = builder.mul(first, LONG(SUMS))
        for rank, quarter in enumerate(quarters):
            place = builder.add(start, LONG(rank * self.lanes))
            self.store(quarter, self.heap.address("terms", place))

    def _woven(self, a: Any, b: Any) -> Iterator[Any]:
        """Their numbers in turn: from the first half of every 128 bits, and from the second."""
        count = a.type.count
        by_half = np.arange(count).reshape(self.lanes // SUMS, 2, -1).swapaxes(0, 1)
        for own in by_half:
            places = np.add.outer(own, [0, count]).ravel().tolist()
            yield self.builder.shuffle_vector(a, b, ir.VectorType(INT, count)(places))


@intrinsic
def _file_heap(
    _: Any, heap: Any, filled: Any, rulers: Any, is_mu: Any, weighted: Any, sums: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs, size, scales, is_cosine, has_weights, array = arguments
        record = Record(builder, pairs, CELL_HEAP_TYPE)
        filer = _Filer(builder, record, size, Record(builder, scales, _RULERS_TYPE))
        filer.measure(is_cosine)
        is_any_in_doubt = filer.locate()
        data = context.make_array(sums)(context, builder, array).data
        with builder.if_else(has_weights) as branches:
            for branch, choice in zip(branches, (True, False), strict=True):
                with branch:
                    filer.add(choice, data)
        return is_any_in_doubt

    return types.boolean(heap, types.int64, rulers, types.boolean, types.boolean, sums), generate


#: `_file(heap, filled, rulers, is_mu, weighted, sums)` returns whether any pair is in doubt.
_file = cast(Callable[[Heap, int, Any, bool, bool, Array], bool], _file_heap)
