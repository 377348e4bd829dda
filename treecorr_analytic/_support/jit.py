"""How numba compiles our loops: without the GIL, and without checks for division by zero.

A *kernel* is called from Python, and is cached on disk. A *part* is called only from kernels and
other parts. It needs no Python wrapper and no cache of its own, which is much of the cost of
compiling a small function. It also makes no arrays, and so skips numba's atomic reference counts.
"""

import gc
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.core import types
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.extending import overload

from .progress import CompilingNotice

F = TypeVar("F", bound=Callable[..., Any])

_njit: Any = numba.njit  # Its stubs lack some of the options that are used here.
_ALWAYS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_FUSED = {"contract"}
# NaN and infinity keep their meaning under these flags, so the input checks still see them.
_REORDERED = {"reassoc", "contract", "nsz"}

#: Every kernel of the modules that have been imported.
KERNELS: list[Any] = []


class _Kernel(CPUDispatcher):
    def compile(self, sig: Any) -> Any:
        """numba makes millions of small objects, and searching them for garbage takes a tenth of
        its time. So the search waits until the kernel is done."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(sig)
        finally:
            if was_collecting:
                gc.enable()


class _KernelCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        """numba comes here only for what is not in the cache, and one thread at a time."""
        CompilingNotice.give()
        return super().compile_extra(func)


class _Part(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile a part again for each constant that it is passed. One that is folded
        into its caller meets the constant there."""
        if self.targetoptions.get("forceinline"):
            args = [types.unliteral(kind) for kind in args]
        return super().get_call_template(args, kws)

    def __call__(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Without a wrapper, a call from Python would crash the interpreter."""
        raise TypeError(f"{self.py_func.__name__} can be called only from a kernel")


def _dispatcher(kind: type[CPUDispatcher], function: F, **options: Any) -> F:
    compiled = _njit(**_ALWAYS, **options)(function)
    if isinstance(compiled, CPUDispatcher):  # It is the plain function under NUMBA_DISABLE_JIT.
        compiled.__class__ = kind
    return cast(F, compiled)


def _kernel(**options: Any) -> Callable[[F], F]:
    options["pipeline_class"] = _KernelCompiler

    def decorate(function: F) -> F:
        try:
            compiled = _dispatcher(_Kernel, function, cache=True, **options)
        except RuntimeError:  # Neither the install nor the user's cache folder is writable.
            compiled = _dispatcher(_Kernel, function, **options)
        KERNELS.append(compiled)
        return compiled

    return decorate


def _part(**options: Any) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        return _dispatcher(_Part, function, no_cpython_wrapper=True, _nrt=False, **options)

    return decorate


def cache_folders() -> set[str]:
    """Where the kernels are cached; nowhere, if no folder is writable."""
    return {compiled.stats.cache_path for compiled in KERNELS} - {None}


#: A kernel with strict IEEE arithmetic.
kernel = _kernel()
#: A kernel whose sums may be reordered, which lets their loops run on vector units.
vector_kernel = _kernel(fastmath=_REORDERED)
#: Parts: with strict arithmetic; that may fuse a product with a sum; that may also reorder sums.
strict_part = _part()
fused_part = _part(fastmath=_FUSED)
vector_part = _part(fastmath=_REORDERED)
#: A small part that is folded into its callers, so that their loops still vectorise.
inline = _part(forceinline=True, fastmath=_FUSED)


def by_type(choose: Callable[..., Any]) -> Any:
    """A function for kernels, which is whichever part `choose` picks from its arguments' types.

    One kernel then serves several kinds of data, and only those that a run uses are compiled.
    """

    def chosen(*arguments: Any) -> NoReturn:
        raise TypeError(f"{choose.__name__} can be called only from a kernel")

    options: Any = {"_nrt": False, "forceinline": True, "error_model": "numpy"}

    @overload(chosen, jit_options=options)
    def implement(*arguments):  # type: ignore[no-untyped-def]  # numba compares the annotations.
        is_packed = isinstance(arguments[0], types.StarArgTuple)
        part = choose(*(arguments[0] if is_packed else arguments))
        return lambda *arguments: part(*arguments)

    return chosen
