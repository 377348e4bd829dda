"""Files pairs in *cells*: the bins of a separation, by those of |rpar| or of mu.

A vector loop works out each pair's cell in single precision, and a plain one adds it there. A pair
that is within rounding of an edge is placed again, in double precision.
"""

from collections.abc import Callable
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
from .lanes import BIT, DOUBLE, FLOAT, INT, LONG, Lanes, Record, Vectors
from .sieve import CELL_HEAP_TYPE, Heap

#: The sums of a cell: of 1, w, w d and w ln d.
SUMS = 4

# A number that has been through single precision, two roots and a ruler is off by less than this
# share. Each of a dozen steps adds at most 6e-8.
_ROUNDING = 1e-6
# ln(1 + x) from 0 to 1, highest power first, and its error with that of evaluating it.
_LOG_SERIES = np.polynomial.Chebyshev.interpolate(np.log1p, 6, (0, 1))
_LOG = _LOG_SERIES.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist()
_LOG_ERROR = 4e-6
# The layout of a single-precision number.
_FRACTION_BITS, _BIAS = 23, 127
# Squares below this are too near the end of single precision.
_LEAST_SQUARE = 1e-30

#: For the separation, and for the second axis. A value's *place* is its bin, plus how far through
#: that it is. It is a sum of multiples of the value, its logarithm and 1, to within `doubt`.
_RULERS_TYPE = np.dtype(
    [(name, np.float32, 2) for name in ("per_value", "per_log", "start", "doubt", "bins")]
)


class Cells(NamedTuple):
    squares: Array  # of the edges of the separation
    second_squares: Array
    is_mu: bool
    rulers: Array


def cells_between(edges: Array, second_edges: Array, is_mu: bool) -> Cells:
    """If edges are not even, every pair is in doubt, which only takes time."""
    rulers = np.zeros(1, _RULERS_TYPE)
    for axis, own in enumerate((edges, second_edges)):
        fits = {"per_value": _fit(own, 0.0)}
        if axis == 0 and own[0] > 0:
            fits["per_log"] = _fit(np.log(own), _LOG_ERROR)
        best = min(fits, key=fits.__getitem__)
        for name, value in zip(("doubt", best, "start", "bins"), fits[best], strict=True):
            rulers[name][0, axis] = value
    return Cells(edges**2, second_edges**2, is_mu, rulers)


def _fit(edges: Array, error: float) -> tuple[float, float, float, int]:
    """The doubt, slope, start and bins of a ruler, for values that are off by `error`."""
    bins = len(edges) - 1
    slope = bins / (edges[-1] - edges[0])
    misfit = np.abs((edges - edges[0]) * slope - np.arange(bins + 1)).max()
    doubt = misfit + slope * (error + _ROUNDING * np.abs(edges).max())
    return doubt, slope, -edges[0] * slope, bins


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
    is_any_in_doubt = _locate(heap, filled, cells.rulers[0], cells.is_mu)
    if rules.weighted:
        for i in range(uint64(filled)):
            _add_pair(heap, i, heap.weight[i], sums)
    else:
        for i in range(uint64(filled)):
            _add_pair(heap, i, 1.0, sums)
    for i in range(uint64(filled if is_any_in_doubt else 0)):
        if heap.cell[i] == len(sums) - 1:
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


class _Locator(Vectors):
    """Writes the loop that fills a heap's `cell` and `terms`."""

    def __init__(self, builder: Any, heap: Record, rulers: Record) -> None:
        super().__init__(builder, 16 if has_avx512() else 8)
        self.heap = heap
        #: By axis and field.
        self.rulers = [
            {name: Lanes(self, self.spread(rulers.read(name, axis))) for name in rulers.fields}
            for axis in range(2)
        ]

    def number(self, value: float) -> Lanes:
        return Lanes(self, self.constant(FLOAT, value))

    def write(self, filled: Any, is_mu: Any) -> Any:
        """Its value is whether any pair is in doubt. Those get the spare cell."""
        builder = self.builder
        rows, columns = (ruler["bins"] for ruler in self.rulers)
        doubts = cgutils.alloca_once_value(builder, self.constant(BIT, 0))
        with cgutils.for_range_slice(builder, LONG(0), filled, LONG(self.lanes)) as (first, _):
            square, along = self._single("square", first), self._single("along", first)
            per_d = self._inverse_root(square)
            d, log_d = square * per_d, self._half_log(square)
            height = along * self._inverse_root(along) * per_d.where(is_mu, self.number(1))
            row, is_row_sure = self._bin_of(d, log_d, self.rulers[0])
            column, is_column_sure = self._bin_of(height, None, self.rulers[1])
            is_large = square.test(">", self.number(_LEAST_SQUARE))
            is_sure = self.all_of(is_row_sure, is_column_sure, column.test("<", columns), is_large)
            cell = row.times_plus(columns, column).where(is_sure, rows * columns)
            self.store(builder.fptosi(cell.value, self.kind(INT)), self.heap.address("cell", first))
            self._store_terms(d, log_d, first)

            left = self.spread(builder.trunc(builder.sub(filled, first), INT))
            present = builder.icmp_signed("<", self.kind(INT)(list(range(self.lanes))), left)
            is_in_doubt = builder.and_(present, builder.not_(is_sure))
            builder.store(builder.or_(builder.load(doubts), is_in_doubt), doubts)
        bits = builder.bitcast(builder.load(doubts), ir.IntType(self.lanes))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    def _single(self, field: str, first: Any) -> Lanes:
        doubles = self.load(self.heap.address(field, first), DOUBLE)
        return Lanes(self, self.builder.fptrunc(doubles, self.kind(FLOAT)))

    def _inverse_root(self, square: Lanes) -> Lanes:
        """A step of Newton's method gives single precision. 0 gives NaN, which is in doubt."""
        rough = Lanes(self, self.inverse_root(square.value))
        return rough * (square * rough).times_plus(self.number(-0.5) * rough, self.number(1.5))

    def _half_log(self, x: Lanes) -> Lanes:
        builder = self.builder
        bits, shift = builder.bitcast(x.value, self.kind(INT)), self.constant(INT, _FRACTION_BITS)
        exponent = builder.sub(builder.ashr(bits, shift), self.constant(INT, _BIAS))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), x.value.type)
        rest = Lanes(self, mantissa) - self.number(1)
        series = self.number(_LOG[0] / 2)
        for coefficient in _LOG[1:]:
            series = series.times_plus(rest, self.number(coefficient / 2))
        doublings = Lanes(self, builder.sitofp(exponent, x.value.type))
        return doublings.times_plus(self.number(log(2) / 2), series)

    def _bin_of(
        self, value: Lanes, logarithm: Lanes | None, ruler: dict[str, Lanes]
    ) -> tuple[Lanes, Any]:
        """And the mask of those that are beyond doubt."""
        place = value.times_plus(ruler["per_value"], ruler["start"])
        if logarithm is not None:
            place = logarithm.times_plus(ruler["per_log"], place)
        off_edge = abs(place - place.apply("rint"))
        return place.apply("floor"), off_edge.test(">", ruler["doubt"])

    def _store_terms(self, d: Lanes, log_d: Lanes, first: Any) -> None:
        builder, lanes = self.builder, self.lanes
        in_turn = [lane + half for lane in range(lanes) for half in (0, lanes)]
        both = builder.shuffle_vector(d.value, log_d.value, _indices(in_turn))
        ones = ir.Constant(both.type, [1.0] * 2 * lanes)
        rows = [k for lane in range(lanes) for k in (2 * lanes, 2 * lanes, 2 * lane, 2 * lane + 1)]
        place = self.heap.address("terms", builder.mul(first, LONG(SUMS)))
        self.store(builder.shuffle_vector(both, ones, _indices(rows)), place)


def _indices(places: list[int]) -> Any:
    return ir.VectorType(INT, len(places))(places)


@intrinsic
def _locate_pairs(_: Any, heap: Any, filled: Any, rulers: Any, is_mu: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        heap_record = Record(builder, arguments[0], CELL_HEAP_TYPE)
        locator = _Locator(builder, heap_record, Record(builder, arguments[2], _RULERS_TYPE))
        return locator.write(arguments[1], arguments[3])

    return types.boolean(heap, types.int64, rulers, types.boolean), generate


@intrinsic
def _add_terms(_: Any, heap: Any, place: Any, weight: Any, sums: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, i, w, array = arguments
        record, writer = Record(builder, pointer, CELL_HEAP_TYPE), Vectors(builder, SUMS)
        terms = writer.load(record.address("terms", builder.mul(i, LONG(SUMS))), FLOAT)
        terms = builder.fpext(terms, writer.kind(DOUBLE))
        weights = builder.insert_element(writer.spread(w), DOUBLE(1), INT(0))
        start = builder.mul(builder.zext(record.read("cell", i), LONG), LONG(SUMS))
        data = context.make_array(signature.args[3])(context, builder, array).data
        row = builder.gep(data, [start])
        writer.store(writer.multiply_add(terms, weights, writer.load(row, DOUBLE)), row)
        return context.get_dummy_value()

    return types.void(heap, types.int64, types.float64, sums), generate


#: `_locate(heap, filled, rulers, is_mu)`; see `_Locator`.
_locate = cast(Callable[[Heap, int, Any, bool], bool], _locate_pairs)
#: `_add_pair(heap, place, weight, sums)` adds a pair's terms to its cell, as one vector.
_add_pair = cast(Callable[[Heap, int, float, Array], None], _add_terms)
