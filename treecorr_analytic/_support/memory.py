"""A small store of results that depend on one region alone."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from .workers import Workers

T = TypeVar("T")

# Enough for the RR, the means and the tables of a few binnings, without holding on to the large
# tables of every binning that a long script ever tried.
_CAPACITY = 16
_LOCK = threading.Lock()


class Memory:
    """Keeps the results that were used last: `capacity` of them, with `most_bytes` in arrays."""

    def __init__(self, capacity: int = _CAPACITY, most_bytes: float = math.inf) -> None:
        self._capacity = capacity
        self._most_bytes = most_bytes
        self._values: OrderedDict[Hashable, Any] = OrderedDict()

    def recall(self, key: Hashable, compute: Callable[[], T], workers: Workers | None = None) -> T:
        """The result under `key`, from `compute` if it is not held.

        Give `workers` if `compute` uses them. MPI ranks then compute together, so a result is
        reused only if all of them hold it.
        """
        value: Any = self._values.get(key)
        held = value is not None
        if not (held if workers is None else workers.all(held)):
            value = compute()
        with _LOCK:  # Another thread may be reading, so the result is never taken out.
            self._values[key] = value
            self._values.move_to_end(key)
            if not held:
                self._forget_oldest()
        return value

    def _forget_oldest(self) -> None:
        size = 0
        for age, (key, value) in enumerate(reversed(list(self._values.items()))):
            size += getattr(value, "nbytes", 0)
            if age >= self._capacity or (age and size > self._most_bytes):
                self._values.pop(key, None)
