"""The inner loop: all pairs between two leaves, a *tile*, sorted into a few rungs.

Each vector lane holds one point of the second leaf, a *column*, and the loop runs over the points
of the first, the *rows*. Distances are in single precision, which doubles the lanes. Counts are
still exact, because a rung *claims* only the pairs that are surely within it. A column that has an
unclaimed pair adds nothing here, and is left to the caller to count in double precision.

numba cannot keep such masks and sums in registers, so the loop is written in LLVM's language, with
vector types that LLVM fits to any processor. For each row it takes four operations for d^2 and one
for 1/d, and for each rung one or two comparisons and three sums (five with weights).
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..._support.arrays import Array
from ..._support.simd import has_avx512
from .lanes import DOUBLE, FLOAT, INT, PARTS, Record, Vectors
from .tree import LEAF, LEAF_TYPE, Leaf

#: The most rungs in one pass. With weights, more would not fit the vector registers.
MOST_RUNGS = 3
#: The sums of a rung. The last two are of w d and w / d.
COUNT, WEIGHT, FIRST, SECOND = range(4)

#: The slots of `lower` and `upper` are the rungs of a pass, and then all that is below or above.
BELOW, ABOVE = MOST_RUNGS, MOST_RUNGS + 1
SETUP_TYPE = np.dtype(
    [
        ("offset", np.float32, 3),  # from the centre of the rows to that of the columns
        ("offset_square", np.float32),  # taken in double precision, and rounded once
        ("lower", np.float32, MOST_RUNGS + 2),  # a slot claims lower <= d^2 < upper
        ("upper", np.float32, MOST_RUNGS + 2),
        # These seven are for `notches`. The columns' box is about the centre of the rows.
        ("low", np.float32, 3),
        ("high", np.float32, 3),
        ("floor", np.float32),  # no smaller d^2 is precise enough to be filed
        ("limit", np.float32),  # no pair that counts has a larger d^2, even as rounded
        ("own", np.int32),  # 1 if both leaves are one, and a row pairs only with later columns
        ("period", np.float32, 3),  # both are 0 on an open axis
        ("per_period", np.float32, 3),
        ("mass", float),  # the product of the two leaves'
        ("rows", np.int32),
        ("columns", np.int32),
        # Always 1. If LLVM knew that, it would count with two instructions in place of one.
        ("one", np.int32),
    ],
    align=True,
)
Setup: TypeAlias = Any


class _Form(NamedTuple):
    """One version of the loop. The lowest and the highest slot need no outer comparison."""

    rungs: int
    above: bool
    below: bool = False


#: A tile that nothing lies below has the form 2 (rungs - 1) + (1 if anything lies above).
_FORMS = [_Form(rungs, above) for rungs in range(1, MOST_RUNGS + 1) for above in (False, True)]
#: This one takes any tile that does not wrap, in as many passes as it needs.
GENERAL = len(_FORMS)
_FORMS += [_Form(MOST_RUNGS, above=True, below=True)]
#: Added to a form, for points that have weights.
WEIGHTED = len(_FORMS)

#: A slot, and which of its sums.
_Sum: TypeAlias = tuple[int, int]


class _TileWriter(Vectors):
    """Writes the code for one form."""

    def __init__(self, builder: Any, form: _Form, weighted: bool, records: list[Record]) -> None:
        super().__init__(builder, 16 if has_avx512() else 8)
        self.form = form
        self.weighted = weighted
        self.rows, self.columns, self.setup = records
        self.slots = [BELOW] * form.below + list(range(form.rungs)) + [ABOVE] * form.above
        self.lower = {slot: self.spread(self.setup.read("lower", slot)) for slot in self.slots[1:]}
        self.upper = {slot: self.spread(self.setup.read("upper", slot)) for slot in self.slots[:-1]}

    def write(self, sums: Any, unclaimed: Any) -> None:
        """Add to the rungs from `sums` on, and set the bits in `unclaimed` of the columns left."""
        builder = self.builder
        columns = self.setup.read("columns")
        with cgutils.for_range_slice(builder, INT(0), columns, INT(self.lanes)) as (first, _):
            totals = self._sum_rows(first)
            claimed = self.constant(INT, 0)
            for slot in self.slots:
                claimed = builder.add(claimed, totals[slot, COUNT])
            complete = builder.icmp_signed("==", claimed, self.spread(self.setup.read("rows")))
            places = self.kind(INT)(list(range(self.lanes)))
            present = builder.icmp_signed("<", places, self.spread(builder.sub(columns, first)))
            self._store(totals, builder.and_(present, complete), first, sums)

            left = builder.and_(present, builder.not_(complete))
            bits = builder.zext(
                builder.bitcast(left, ir.IntType(self.lanes)), unclaimed.type.pointee
            )
            bits = builder.shl(bits, builder.zext(first, bits.type))
            builder.store(builder.or_(builder.load(unclaimed), bits), unclaimed)

    def _sum_rows(self, first: Any) -> dict[_Sum, Any]:
        """The totals over all rows, for the vector of columns that starts at `first`."""
        builder = self.builder
        totals = self._new_totals()

        def add_where(mask: Any, key: _Sum, add: Callable[..., Any], *terms: Any) -> None:
            old = builder.load(totals[key])
            builder.store(builder.select(mask, add(*terms, old), old), totals[key])

        square_of = self._squares(first)
        one = self.spread(self.setup.read("one"))
        rows = builder.zext(self.setup.read("rows"), ir.IntType(64))
        with self.rolled_loop(rows) as row:
            square = square_of(row)
            inverse = self.inverse_root(square)
            if self.weighted:
                inverse = builder.fmul(inverse, self.spread(self.rows.read("share", row)))
                weight = self.spread(self.rows.read("weight", row))
            for slot in self.slots:
                claims = self._claims(slot, square)
                add_where(claims, (slot, COUNT), builder.add, one)
                if slot < self.form.rungs:
                    add_where(claims, (slot, FIRST), self.multiply_add, square, inverse)
                    add_where(claims, (slot, SECOND), builder.fadd, inverse)
                    if self.weighted:
                        add_where(claims, (slot, WEIGHT), builder.fadd, weight)
        return {key: builder.load(total) for key, total in totals.items()}

    def _new_totals(self) -> dict[_Sum, Any]:
        """Variables that hold 0. LLVM turns them into registers."""
        elements = {(slot, COUNT): INT for slot in self.slots}
        for rung in range(self.form.rungs):
            elements[rung, FIRST] = elements[rung, SECOND] = FLOAT
            if self.weighted:
                elements[rung, WEIGHT] = DOUBLE
        totals = {}
        for key, element in elements.items():
            totals[key] = cgutils.alloca_once(self.builder, self.kind(element))
            self.builder.store(self.constant(element, 0), totals[key])
        return totals

    def _claims(self, slot: int, square: Any) -> Any:
        """The mask of the lanes whose `square` is surely in a slot."""
        claims = self.constant(ir.IntType(1), 1)
        for test, bounds in ((">=", self.lower), ("<", self.upper)):
            if slot in bounds:
                passes = self.builder.fcmp_ordered(test, square, bounds[slot])
                claims = self.builder.and_(claims, passes)
        return claims

    def _squares(self, first: Any) -> Callable[[Any], Any]:
        """What writes d^2 from a row to the vector of columns that starts at `first`."""
        builder, zero = self.builder, self.constant(FLOAT, 0)

        def row_offset(axis: int, row: Any) -> Any:
            return self.spread(self.rows.read("offset", builder.add(row, row.type(axis * LEAF))))

        # Small terms are summed first and large ones last, which the bounds of `leaves` rely on.
        places = []  # of the columns, from the centre of the rows
        lengths = zero
        for axis in range(3):
            offset = self.spread(self.setup.read("offset", axis))
            start = self.columns.address("offset", builder.add(first, INT(axis * LEAF)))
            own = self.load(start, FLOAT)
            places.append(builder.fadd(own, offset))
            lengths = self.multiply_add(builder.fadd(places[-1], offset), own, lengths)
        lengths = builder.fadd(lengths, self.spread(self.setup.read("offset_square")))
        doubled = [builder.fmul(place, self.constant(FLOAT, -2)) for place in places]

        def square_of(row: Any) -> Any:
            """|a|^2 - 2 a.b + |b|^2"""
            square = self.spread(self.rows.read("square", row))
            for axis in range(3):
                square = self.multiply_add(doubled[axis], row_offset(axis, row), square)
            return builder.fadd(square, lengths)

        return square_of

    def _store(self, totals: dict[_Sum, Any], good: Any, first: Any, sums: Any) -> None:
        """Add the totals of the `good` columns, with those columns' weights, to `sums`."""
        builder = self.builder
        weights = self.load(self.columns.address("weight", first), DOUBLE)
        shares = self.load(self.columns.address("share", first), FLOAT)
        mass = self.spread(self.setup.read("mass"), PARTS)
        sums = builder.bitcast(sums, mass.type.as_pointer())
        for (slot, which), total in totals.items():
            if slot >= self.form.rungs:
                continue
            if self.weighted and which != COUNT:
                total = builder.fmul(total, weights if which == WEIGHT else shares)
            parts = self.fold(builder.select(good, total, ir.Constant(total.type, None)))
            if self.weighted and which in (FIRST, SECOND):
                parts = builder.fmul(parts, mass)
            place = builder.gep(sums, [INT(4 * slot + which)])
            builder.store(builder.fadd(builder.load(place, align=8), parts), place, align=8)


@intrinsic
def _tile(_: Any, form: Any, rows: Any, columns: Any, setup: Any, sums: Any, rung: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number, *pointers, array, first_rung = arguments
        kinds = LEAF_TYPE, LEAF_TYPE, SETUP_TYPE
        records = [Record(builder, *pair) for pair in zip(pointers, kinds, strict=True)]
        data = context.make_array(signature.args[4])(context, builder, array).data
        start = builder.gep(data, [builder.mul(first_rung, first_rung.type(4 * PARTS))])
        unclaimed = cgutils.alloca_once_value(builder, ir.IntType(64)(0))
        end = builder.append_basic_block("tile.end")
        switch = builder.switch(number, end)
        for case in range(2 * WEIGHTED):
            block = builder.append_basic_block(f"tile.form{case}")
            switch.add_case(case, block)
            builder.position_at_end(block)
            writer = _TileWriter(builder, _FORMS[case % WEIGHTED], case >= WEIGHTED, records)
            writer.write(start, unclaimed)
            builder.branch(end)
        builder.position_at_end(end)
        return builder.load(unclaimed)

    return types.int64(types.int64, rows, columns, setup, sums, types.int64), generate


#: `count_tile(form, rows, columns, setup, sums, rung)` adds to `sums`, by (rung, sum, part), from
#: that rung on. It returns a bit for each column that it left. Without weights, it leaves the sums
#: of weights alone.
count_tile = cast(Callable[[int, Leaf, Leaf, Setup, Array, int], int], _tile)
