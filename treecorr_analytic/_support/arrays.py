"""The array types of annotations, and arrays that vector loops can read quickly."""

import ctypes
import hashlib
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Any array, for the inside of the package.
Array = NDArray[Any]
#: What the public interface returns.
FloatArray = NDArray[np.float64]
BoolArray = NDArray[np.bool_]

_CACHE_LINE = 64  # bytes


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """An array that starts on a cache line. In numpy's own, a vector may straddle two."""
    return _aligned(np.zeros, shape, dtype)


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """As `aligned_zeros`, with any content."""
    return _aligned(np.empty, shape, dtype)


def _aligned(allocate: Callable[..., Array], shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    memory = allocate(math.prod(shape) * dtype.itemsize + _CACHE_LINE, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))  # `memory.ctypes` is slow.
    return np.ndarray(shape, dtype, memory, -address % _CACHE_LINE)


def digest_of(arrays: Iterable[Array]) -> bytes:
    """A name for their contents."""
    digest = hashlib.sha1(usedforsecurity=False)
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.digest()
