"""The rules that choose among the methods for a sampled window. `table` picks the engine."""

from collections.abc import Iterator
from contextlib import contextmanager

from .errors import Method

_forced: list[Method] = []


@contextmanager
def forcing(method: Method) -> Iterator[None]:
    """For tests: within this block, `method` takes all that it can, however slow that is.

    Windows remember their counts, so make them within the block too.
    """
    _forced.append(method)
    try:
        yield
    finally:
        _forced.pop()


def _takes(method: Method, rule: bool) -> bool:
    """Whether to use a method that can do the job, given whether its `rule` says that it pays."""
    return _forced[-1] is method if _forced else rule
