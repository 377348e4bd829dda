"""`process` and `corr2-analytic` under MPI.

Each rank would compile for itself, so these come after the folders that fill numba's cache.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from counting import BINS, BOX
from processes import BIN, run


@pytest.mark.slow
def test_mpi_ranks_share_the_work_and_their_errors():
    script = Path(__file__).with_name("mpi_ranks.py")
    folders = [*map(str, script.parents[1:3]), *filter(None, [os.environ.get("PYTHONPATH")])]
    with_helpers = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
    result = run(BIN / "mpiexec", "-n", "3", sys.executable, script, env=with_helpers)
    assert result.stdout.count("finished") == 3, result.stderr


@pytest.mark.slow
def test_the_command_under_mpi(tmp_path):
    np.savetxt(tmp_path / "data.txt", BOX.sample(500, 0))
    config = BINS | {"file_name": "data.txt", "x_col": 1, "y_col": 2, "nn_file_name": "xi.txt"}
    config |= {"window": "rectangle", "window_x": [0, 2], "window_y": [0, 1], "npatch": 4}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(config | {"var_method": "sample"}))
    command = [BIN / "mpiexec", "-n", "2", BIN / "corr2-analytic", "--mpi", "c.yaml"]
    result = run(*command, cwd=tmp_path)
    assert result.returncode == 0 and result.stdout.count("Wrote") == 1, result.stderr
    assert (
        run(BIN / "corr2-analytic", "c.yaml", "nn_file_name=serial.txt", cwd=tmp_path).returncode
        == 0
    )
    np.testing.assert_allclose(np.loadtxt(tmp_path / "xi.txt"), np.loadtxt(tmp_path / "serial.txt"))
    failed = run(*command, "x_col=7", cwd=tmp_path)
    assert failed.returncode == 2 and failed.stderr.count("x_col") == 1
