"""What an import does, and an install that cannot be written to."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from processes import PRELUDE, python

import treecorr_analytic as tca
from treecorr_analytic._support.simd import has_avx512


def test_importing_replaces_nothing_in_treecorr_and_loads_nothing_heavy():
    code = f"""
import sys, treecorr
tables = vars(treecorr), vars(treecorr.NNCorrelation), treecorr.Corr2._lookup_dict
state = lambda: [dict(table) for table in (*tables, treecorr.corr2_valid_params)]
before = state()
{PRELUDE}
# `from_file` refuses letters that it does not know, so the new kinds of count add theirs.
before[2] |= {{"RpPi": tca.RpPiCorrelation, "SMu": tca.SMuCorrelation}}
heavy = {{"astropy", "pandas", "matplotlib", "scipy.spatial"}}
print(before == state(), sorted(heavy & set(sys.modules)))
"""
    assert python(code) == "True []"


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache_works(tmp_path):
    """A file stands where each cache folder would go, which stops even root."""
    package = shutil.copytree(
        Path(tca.__file__).parent,
        tmp_path / "treecorr_analytic",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    folders = [path.parent for path in package.rglob("__init__.py")]
    for blocked in (*(folder / "__pycache__" for folder in folders), tmp_path / "home"):
        blocked.touch()
    environment = {
        k: v
        for k, v in os.environ.items()
        if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "PYTHONPATH")
    }
    code = (
        f"{PRELUDE}print(tca.__file__.startswith({str(tmp_path)!r}), round(box.rr([0, 1])[0], 6))"
    )
    expected = f"True {np.pi - 13 / 6:.6f}"
    assert (
        python(code, cwd=tmp_path, env=environment | {"HOME": str(tmp_path / "home")}) == expected
    )


WIDTHS = """
import numba, numpy as np
from treecorr_analytic._engines.closed_forms import box_gaps

def users_sum(values):
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total

ours = numba.njit(fastmath=True)(box_gaps.flag_strays.py_func)
ours.compile("float64(float64[:, ::1], float64[::1], float64[:, ::1], boolean[::1])")
theirs = numba.njit("float64(float64[::1])", fastmath=True)(users_sum)
print(*("zmm" in kernel.inspect_asm(kernel.signatures[0]) for kernel in (ours, theirs)))
"""


@pytest.mark.skipif(not has_avx512(), reason="numba runs some of the code that it compiles")
def test_on_skylake_our_kernels_get_the_widest_vectors_and_a_users_do_not():
    skylake = {"NUMBA_CPU_NAME": "skylake-avx512", "NUMBA_CPU_FEATURES": ""}
    assert python(WIDTHS, env=os.environ | skylake) == "True False"
