"""The width of the processor's vectors, and how a kernel asks for all of it."""

from collections.abc import Callable
from functools import cache
from typing import Any, cast

from llvmlite import binding, ir
from numba.core import cgutils, config, types
from numba.extending import intrinsic


def has_avx512() -> bool:
    """Whether numba compiles for 512-bit vectors."""
    return _has("+avx512f")


def has_avx2() -> bool:
    """Whether numba compiles for 256-bit vectors that can be permuted."""
    return _has("+avx2")


@cache
def _has(feature: str) -> bool:
    """numba's cache is kept apart by the same features."""
    features = config.CPU_FEATURES  # type: ignore[attr-defined]
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on this platform.
            return False
    return feature in features.split(",") and bool(config.ENABLE_AVX)  # type: ignore[attr-defined]


@intrinsic
def _full_width(_: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # llvmlite's own `add` takes only the attributes that have no value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.void(), generate


#: Call this first in a kernel or part whose loops should use the widest vectors. For Intel's
#: processors LLVM otherwise keeps to 256 bits. It affects that one function, and no code of users'.
use_full_width = cast(Callable[[], None], _full_width)


@intrinsic
def _rarely(_: Any, condition: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bit = arguments[0].type
        kind = ir.FunctionType(bit, [bit, bit])
        expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(expect, [arguments[0], bit(0)])

    return types.boolean(types.boolean), generate


#: A condition that seldom holds. LLVM then keeps the registers for the other branch.
rarely = cast(Callable[[bool], bool], _rarely)
