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


def meshes_take_ring(look_ups: float, nodes: float) -> bool:
    """Whether a field's ring goes on a mesh of so many nodes, and is not sampled about each source.

    Sampling it and all the rings within it would take so many `look_ups` of a pixel.
    """
    return _takes(Method.MESHES, look_ups > 4 * nodes)


def _takes(method: Method, rule: bool) -> bool:
    """Whether to use a method that can do the job, given whether its `rule` says that it pays."""
    return _forced[-1] is method if _forced else rule
