"""Threads, forks and Ctrl-C."""

import os
import pty
import signal
import subprocess
import sys
import termios
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import treecorr
from processes import PRELUDE, python

from treecorr_analytic._support import workers
from treecorr_analytic._support.workers import Workers, thread_count

LONG_JOBS = {
    "DR": """
points = np.broadcast_to([0.1, 0.2], (10**10, 2))
box.dr(points, np.linspace(0, 1, 100), num_threads=2)
""",
    "DD": """
dd = tca.NNCorrelation(min_sep=0.01, max_sep=1, nbins=100, bin_slop=0, num_threads=2)
dd.process(box.random_catalog(5_000_000, 0))
""",
}


def test_thread_count(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    assert (thread_count(3), thread_count(None), thread_count(0)) == (3, 7, 7)
    monkeypatch.delenv("OMP_NUM_THREADS")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 4, 5}, raising=False)
    assert thread_count(None) == 3


def test_treecorrs_limits_cap_even_a_stated_number(monkeypatch):
    monkeypatch.setenv("OMP_THREAD_LIMIT", "3")
    assert (thread_count(8), thread_count(2)) == (3, 2)
    treecorr.set_max_omp_threads(1)
    try:
        assert (thread_count(8), thread_count(None)) == (1, 1)
    finally:
        treecorr.set_max_omp_threads(None)


def test_no_task_starts_once_the_reader_has_gone_with_the_iterator(monkeypatch):
    """The helper is held in one task until the reader has left, and is then waited for."""
    pools, started = [], []
    helper_is_busy, reader_has_gone = threading.Event(), threading.Event()

    def new_pool(size):
        pools.append(ThreadPoolExecutor(size))
        return pools[-1]

    def task(number):
        started.append(number)
        if threading.current_thread() is threading.main_thread():
            helper_is_busy.wait()
        elif number > 0:
            helper_is_busy.set()
            reader_has_gone.wait()
        return number

    monkeypatch.setattr(workers, "ThreadPoolExecutor", new_pool)
    held = iter(Workers(2).map(task, range(1000)))
    assert next(held) == 0
    reader_has_gone.set()
    pools[0].shutdown()
    assert len(started) <= 3


@pytest.mark.parametrize("in_main_thread", [True, False])
def test_an_error_in_any_thread_is_raised_and_ends_the_tasks(monkeypatch, in_main_thread):
    """The thread that does not fail is held in its task until the failure has been dealt with."""
    started, both_busy, dealt_with = [], threading.Barrier(2), threading.Event()

    class Pool(ThreadPoolExecutor):
        def submit(self, work):
            future = super().submit(work)
            future.add_done_callback(lambda _: dealt_with.set())
            return future

        def shutdown(self, **options):
            dealt_with.set()
            super().shutdown(**options)

    def task(number):
        started.append(number)
        if number < 2:
            both_busy.wait()
        if (threading.current_thread() is threading.main_thread()) == in_main_thread:
            raise KeyboardInterrupt
        dealt_with.wait()

    monkeypatch.setattr(workers, "ThreadPoolExecutor", Pool)
    with pytest.raises(KeyboardInterrupt):
        list(Workers(2).map(task, range(1000)))
    assert len(started) == 2


def test_a_forked_worker_does_not_hang():
    code = f"""{PRELUDE}
import multiprocessing
points = box.sample(300_000, 0)
def work(_):
    return box.dr(points, [0, 0.5], num_threads=2)[0]
first = work(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(work, range(2)) == [first, first])
"""
    assert python(code) == "True"


@pytest.mark.slow
@pytest.mark.parametrize("job", LONG_JOBS)
def test_a_long_run_shows_progress_and_stops_on_ctrl_c(job):
    code = PRELUDE + LONG_JOBS[job]
    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n" + code
    with subprocess.Popen([sys.executable, "-c", code], stderr=terminal) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"%|" not in shown:
                shown += os.read(reader, 1000)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=100) == -signal.SIGINT
        finally:
            process.kill()
            os.close(reader)


@pytest.mark.slow
def test_threads_that_make_the_first_sobol_sequences_get_the_right_points():
    """Only the first in a process are at risk, and only under some versions of scipy."""
    code = """
from concurrent.futures import ThreadPoolExecutor
from treecorr_analytic._support.sequences import sobol
draw = lambda seed: sobol(6, seed).random(64).tobytes()
print(list(ThreadPoolExecutor(8).map(draw, range(8))) == list(map(draw, range(8))))
"""
    assert python(code) == "True"
