"""What the inner loops that are written in LLVM's own language have in common."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from ..._support.simd import has_avx2, has_avx512

#: Each sum is kept in this many parts, as a vector, and those are added up only at the very end.
PARTS = 8
FLOAT, DOUBLE = ir.FloatType(), ir.DoubleType()
BIT, INT, LONG = ir.IntType(1), ir.IntType(32), ir.IntType(64)
_FUSE = ("contract",)
# The words of 32 bits that one vector of AVX2 holds.
_WORDS = 8


class Vectors:
    """Writes vector operations. Values are LLVM's, which stand for what the loop will compute."""

    def __init__(self, builder: Any, lanes: int) -> None:
        self.builder = builder
        self.lanes = lanes

    def kind(self, element: Any) -> Any:
        return ir.VectorType(element, self.lanes)

    def constant(self, element: Any, value: float) -> Any:
        return ir.Constant(self.kind(element), [value] * self.lanes)

    def spread(self, scalar: Any, lanes: int = 0) -> Any:
        """`scalar` in every lane."""
        lanes = lanes or self.lanes
        blank = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
        first = self.builder.insert_element(blank, scalar, INT(0))
        return self.builder.shuffle_vector(first, blank, ir.VectorType(INT, lanes)([0] * lanes))

    def each(self, record: "Record", field: str, index: Any = 0) -> "Lanes":
        """One number of a record, in every lane."""
        return Lanes(self, self.spread(record.read(field, index)))

    def load(self, pointer: Any, element: Any) -> Any:
        """The vector that starts at `pointer`."""
        as_vector = self.builder.bitcast(pointer, self.kind(element).as_pointer())
        return self.builder.load(as_vector, align=4)

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)

    def call(self, name: str, *arguments: Any, **options: Any) -> Any:
        """One of LLVM's own functions, whose result has the type of its first argument."""
        signature = ir.FunctionType(arguments[0].type, [value.type for value in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, arguments, **options)

    def store(self, vector: Any, pointer: Any) -> None:
        self.builder.store(vector, self.builder.bitcast(pointer, vector.type.as_pointer()), align=4)

    def all_of(self, mask: Any, *others: Any) -> Any:
        for other in others:
            mask = self.builder.and_(mask, other)
        return mask

    def bits_of(self, mask: Any) -> Any:
        return self.builder.zext(self.builder.bitcast(mask, ir.IntType(self.lanes)), INT)

    @contextmanager
    def rolled_loop(self, count: Any) -> Iterator[Any]:
        """A loop that LLVM does not unroll. With a long body, that would only slow compiling."""
        module = self.builder.module
        with cgutils.for_range(self.builder, count) as loop:
            yield loop.index
            last = self.builder.block
        hint = module.add_metadata(["llvm.loop.unroll.disable"])
        own = ir.MDValue(module, [], name=str(len(module.metadata)))
        own.operands = own, hint  # LLVM tells loops apart by a node that names itself.
        last.terminator.set_metadata("llvm.loop", own)

    def take_lowest(self, waiting: Any) -> tuple[Any, Any]:
        """Clear the lowest set bit of a variable. Return its place, and the bits up to that."""
        builder = self.builder
        bits = builder.load(waiting)
        before = builder.sub(bits, INT(1))
        builder.store(builder.and_(bits, before), waiting)
        return builder.cttz(bits, BIT(1)), builder.xor(bits, before)

    def pack(self, bits: Any, vector: Any, place: Any) -> None:
        """Store the lanes that `bits` choose from one register. The rest of its room is spoilt."""
        builder = self.builder
        if has_avx512():  # Packing straight into memory is many times slower on AMD's Zen 4.
            mask = builder.bitcast(builder.trunc(bits, ir.IntType(self.lanes)), self.kind(BIT))
            name = (
                f"llvm.x86.avx512.mask.compress.v{self.lanes}{vector.type.element.intrinsic_name}"
            )
            self.store(self.call(name, vector, vector, mask), place)
        elif has_avx2():
            words = builder.bitcast(vector, ir.VectorType(INT, _WORDS))
            self.store(self.call("llvm.x86.avx2.permd", words, self._packing_order(bits)), place)
        else:
            for lane in range(self.lanes):
                builder.store(builder.extract_element(vector, INT(lane)), place)
                step = builder.and_(builder.lshr(bits, LONG(lane)), LONG(1))
                place = builder.gep(place, [step])

    def _packing_order(self, bits: Any) -> Any:
        """The words of a vector, with those of the chosen lanes first. It comes from a table."""
        builder, name = self.builder, f"packing_orders_{self.lanes}"
        table = builder.module.globals.get(name)
        if table is None:
            masks = np.arange(2**self.lanes)[:, np.newaxis]
            chosen = masks >> np.arange(_WORDS) * self.lanes // _WORDS & 1
            orders = np.argsort(-chosen, kind="stable").astype(np.int32)
            table = cgutils.global_constant(builder, name, cgutils.make_bytearray(orders.tobytes()))
            table.align = orders[0].nbytes
        rows = builder.bitcast(table, ir.VectorType(INT, _WORDS).as_pointer())
        return builder.load(builder.gep(rows, [bits]))

    def inverse_root(self, square: Any) -> Any:
        """1 / sqrt(square), to 6e-5 or better."""
        if has_avx512():
            all_lanes = ir.IntType(16)(-1)
            return self.call("llvm.x86.avx512.rsqrt14.ps.512", square, square, all_lanes)
        rough = ("afn", "arcp", "ninf", "contract")
        root = self.call(f"llvm.sqrt.v{self.lanes}f32", square, fastmath=rough)
        return self.builder.fdiv(self.constant(FLOAT, 1), root, flags=rough)

    def fold(self, vector: Any) -> Any:
        """`PARTS` doubles with the same total."""
        builder, element = self.builder, vector.type.element
        is_whole = isinstance(element, ir.IntType)
        if self.lanes > PARTS:
            low, high = (
                builder.shuffle_vector(vector, vector, ir.VectorType(INT, PARTS)(list(half)))
                for half in (range(PARTS), range(PARTS, self.lanes))
            )
            vector = builder.add(low, high) if is_whole else builder.fadd(low, high)
        doubles = ir.VectorType(DOUBLE, PARTS)
        if is_whole:
            return builder.sitofp(vector, doubles)
        return vector if element == DOUBLE else builder.fpext(vector, doubles)


class Record(NamedTuple):
    """A record in memory."""

    builder: Any
    pointer: Any
    dtype: np.dtype[Any]

    @property
    def fields(self) -> Any:
        return self.dtype.fields

    def address(self, field: str, index: Any = 0) -> Any:
        """Of an element of a field, counted as if the field were flat."""
        kind, offset = self.fields[field][:2]
        element = {"f": FLOAT, "d": DOUBLE, "i": INT}[kind.base.char]
        raw = self.builder.bitcast(self.pointer, ir.IntType(8).as_pointer())
        start = self.builder.bitcast(self.builder.gep(raw, [INT(offset)]), element.as_pointer())
        return self.builder.gep(start, [INT(index) if isinstance(index, int) else index])

    def read(self, field: str, index: Any = 0) -> Any:
        return self.builder.load(self.address(field, index))


@dataclass(frozen=True)
class Lanes:
    """A vector of floats, whose operators write code. None of them is fused with another."""

    writer: Vectors
    value: Any

    def _combined(self, operation: str, other: "Lanes") -> "Lanes":
        write = getattr(self.writer.builder, operation)
        return Lanes(self.writer, write(self.value, other.value))

    def __add__(self, other: "Lanes") -> "Lanes":
        return self._combined("fadd", other)

    def __sub__(self, other: "Lanes") -> "Lanes":
        return self._combined("fsub", other)

    def __mul__(self, other: "Lanes") -> "Lanes":
        return self._combined("fmul", other)

    def __truediv__(self, other: "Lanes") -> "Lanes":
        return self._combined("fdiv", other)

    def __abs__(self) -> "Lanes":
        return self.apply("fabs")

    def apply(self, function: str) -> "Lanes":
        """One of LLVM's own, such as "sqrt", "floor" or "rint"."""
        name = f"llvm.{function}.v{self.writer.lanes}{self.value.type.element.intrinsic_name}"
        return Lanes(self.writer, self.writer.call(name, self.value))

    def times_plus(self, factor: "Lanes", term: "Lanes") -> "Lanes":
        """This one step may be fused."""
        return Lanes(self.writer, self.writer.multiply_add(self.value, factor.value, term.value))

    def at_least(self, other: "Lanes") -> "Lanes":
        """NaN gives `other`."""
        return self.where(self.test(">", other), other)

    def test(self, comparison: str, other: "Lanes") -> Any:
        """A mask, which is false for NaN."""
        return self.writer.builder.fcmp_ordered(comparison, self.value, other.value)

    def where(self, mask: Any, otherwise: "Lanes") -> "Lanes":
        return Lanes(self.writer, self.writer.builder.select(mask, self.value, otherwise.value))


def square_of(vector: Sequence[Lanes]) -> Lanes:
    """Of its length."""
    total = vector[0] * vector[0]
    for part in vector[1:]:
        total = part.times_plus(part, total)
    return total
