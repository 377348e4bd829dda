"""Runs independent tasks on threads and MPI ranks, and yields their results in a fixed order.

How work is cut into tasks never depends on the number of threads or ranks, so neither do the bits
of a result. The threads live for one call only, which keeps `fork` safe.
"""

import numbers
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

import treecorr

from .progress import Forecast, Progress

T = TypeVar("T")
R = TypeVar("R")


def thread_count(num_threads: int | None) -> int:
    """`num_threads` if positive, else OMP_NUM_THREADS, else the cores that we may run on.

    As in TreeCorr, `set_max_omp_threads` and OMP_THREAD_LIMIT cap even a number that is given.
    """
    if num_threads is not None and not isinstance(num_threads, numbers.Integral):
        raise TypeError(f"num_threads must be an integer or None, not {num_threads!r}")
    wanted = max(int(num_threads or 0), 0) or _from_environment("OMP_NUM_THREADS") or _cores()
    limits = treecorr.util.max_omp_threads, _from_environment("OMP_THREAD_LIMIT")
    return min([wanted, *(int(limit) for limit in limits if limit and limit > 0)])


def _from_environment(name: str) -> int:
    """0, unless the variable starts with a number."""
    setting = os.environ.get(name, "").split(",")[0].strip()
    return int(setting) if setting.isdecimal() else 0


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """The threads of this process and, with an mpi4py communicator, the other ranks.

    `forecast` is told, early in any long run of these workers' own, how long that will take.
    """

    def __init__(
        self, num_threads: int | None = None, comm: Any = None, forecast: Forecast | None = None
    ) -> None:
        self._forecast = forecast
        self._threads = thread_count(num_threads)
        self._comm: Any = comm if comm is not None and comm.Get_size() > 1 else None
        self._failure_shared = False

    @property
    def local(self) -> "Workers":
        """The threads of this rank alone."""
        return Workers(self._threads)

    def map(self, function: Callable[[T], R], tasks: Sequence[T]) -> Iterable[R]:
        """`function` of each task, on all threads and ranks. Every rank gets every result."""
        return self._spread(function, tasks, self._threads)

    def map_ranks(self, function: Callable[[T], R], tasks: Sequence[T]) -> Iterable[R]:
        """As `map`, one task at a time on each rank, for tasks that start threads themselves."""
        return self._spread(function, tasks, 1)

    def sum(self, function: Callable[[T], Any], tasks: Sequence[T]) -> Any:
        return sum(self.map(function, tasks))

    def all(self, condition: bool) -> bool:
        """Whether `condition` holds on every rank."""
        return condition if self._comm is None else all(self._exchange(condition))

    def agree(self, value: object) -> bool:
        """Whether `value` is the same on every rank."""
        return all(other == value for other in self._exchange(value))

    @contextmanager
    def together(self) -> Iterator[None]:
        """An error inside this block, on any rank, is raised on all of them.

        The failing rank offers its error at whichever exchange the others reach next, and one
        more exchange closes the block.
        """
        try:
            yield
        except BaseException as error:
            if self._comm is not None and not self._failure_shared:
                self._share(f"{type(error).__name__}: {error}", None)
            if self._comm is not None:
                error.on_all_ranks = True  # type: ignore[attr-defined]
            raise
        self._exchange(None)

    def _spread(self, function: Callable[[T], R], tasks: Sequence[T], threads: int) -> Iterable[R]:
        if self._comm is None:
            return _run(function, tasks, threads, self._forecast)
        rank, size = self._comm.Get_rank(), self._comm.Get_size()
        shares = self._exchange(list(_run(function, tasks[rank::size], threads, self._forecast)))
        return [shares[i % size][i // size] for i in range(len(tasks))]

    def _share(self, error: str | None, value: Any) -> list[tuple[str | None, Any]]:
        replies: list[tuple[str | None, Any]]
        replies = self._comm.bcast(self._comm.gather((error, value), root=0), root=0)
        self._failure_shared = any(reply[0] is not None for reply in replies)
        return replies

    def _exchange(self, value: T) -> list[T]:
        if self._comm is None:
            return [value]
        replies = self._share(None, value)
        for rank, (error, _) in enumerate(replies):
            if error is not None:
                raise RuntimeError(f"MPI rank {rank} failed with {error}")
        return [reply[1] for reply in replies]


def _run(
    function: Callable[[T], R], tasks: Sequence[T], threads: int, forecast: Forecast | None
) -> Iterator[R]:
    if len(tasks) <= 1:
        yield from map(function, tasks)
        return
    progress = Progress(len(tasks), forecast)
    try:
        for result in map(function, tasks) if threads == 1 else _pooled(function, tasks, threads):
            progress.step()
            yield result
    finally:
        progress.close()


def _pooled(function: Callable[[T], R], tasks: Sequence[T], threads: int) -> Iterator[R]:
    """The calling thread works too. It yields, and sees Ctrl-C, between its own tasks.

    No task starts while the reader has a result in hand. A reader that raises never comes back, and
    its traceback may keep this iterator open, so nothing else would tell the helpers to stop.
    """
    waiting, results = deque(enumerate(tasks)), dict[int, R]()
    is_reader_away = False

    def work_once() -> bool:
        try:
            index, task = waiting.popleft()
        except IndexError:
            return False
        results[index] = function(task)
        return True

    def work() -> None:
        try:
            while not is_reader_away and work_once():
                pass
        except BaseException:
            waiting.clear()
            raise

    helpers: list[Future[None]] = []
    with ThreadPoolExecutor(threads - 1) as pool:
        try:
            for index in range(len(tasks)):
                while index not in results:
                    is_reader_away = False
                    helpers = _still_working(helpers)
                    idle = min(threads - 1 - len(helpers), len(waiting) - 1)
                    helpers += [pool.submit(work) for _ in range(idle)]
                    if not work_once():
                        wait(helpers, return_when=FIRST_COMPLETED)
                is_reader_away = True
                yield results.pop(index)
        finally:
            waiting.clear()


def _still_working(helpers: list[Future[None]]) -> list[Future[None]]:
    """The error of any that has failed is raised."""
    finished = [helper for helper in helpers if helper.done()]
    for helper in finished:
        helper.result()
    return [helper for helper in helpers if helper not in finished]


def spans(count: int, size: int) -> list[tuple[int, int]]:
    """`range(count)` cut into (start, stop) runs of at most `size`."""
    return [(start, min(start + size, count)) for start in range(0, count, size)]
