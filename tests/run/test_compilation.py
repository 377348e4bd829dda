"""`corr2-analytic --compile`."""

import sys

import pytest
from processes import python

from treecorr_analytic._run import commands, compilation
from treecorr_analytic._support import jit
from treecorr_analytic._support.progress import CompilingNotice

PROGRAM = """
from treecorr_analytic._run import commands
from treecorr_analytic._support.jit import KERNELS

assert commands.analytic(["--compile"]) == 0
print(len(KERNELS), [kernel.__name__ for kernel in KERNELS if not kernel.signatures])
"""


@pytest.mark.slow
def test_every_kernel_is_reached():
    *_, where, found = python(PROGRAM).splitlines()
    count, missed = found.split(maxsplit=1)
    assert int(count) > 20 and missed == "[]"
    assert where.startswith("The compiled kernels are under ")


def test_with_nowhere_to_cache_it_says_so(monkeypatch, capsys):
    monkeypatch.setattr(compilation.jit, "cache_folders", set)
    assert commands.analytic(["--compile"]) == 2
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


def twice(x):
    return 2 * x


def test_a_terminal_is_told_once_of_compiling_and_never_of_loading(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "KERNELS", [])
    monkeypatch.setattr(CompilingNotice, "is_due", True)

    def lines_after(x):
        assert jit.kernel(twice)(x) == 2 * x
        return capsys.readouterr().err.splitlines()

    assert lines_after(1) == []  # compiled, with no terminal
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert lines_after(1) == []  # loaded
    [line] = lines_after(1.5)
    assert "corr2-analytic --compile" in line
    assert lines_after(True) == []  # compiled, and told already
