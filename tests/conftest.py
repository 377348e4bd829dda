"""Settings and fixtures that several folders use."""

import logging
import os
from pathlib import Path

import pytest
import yaml
from configs import CONFIG, TABLE

import treecorr_analytic as tca


def pytest_configure():
    """The workers of `-n` inherit this. Their idle threads would spin on each other's cores."""
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def config_folder(tmp_path, monkeypatch):
    """Work in a new folder that holds data.txt and config.yaml."""
    monkeypatch.chdir(tmp_path)
    Path("data.txt").write_text("# " + TABLE.replace(",", " "))
    Path("config.yaml").write_text(yaml.safe_dump(CONFIG))
    yield
    for name in ("treecorr", "treecorr.Catalog", "treecorr.Corr2"):  # They hold this test's stdout.
        logging.getLogger(name).handlers.clear()


@pytest.fixture
def read(tmp_path):
    """`read_window` on a file with the given text or bytes."""

    def read(content, name="window.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tca.read_window(tmp_path / name, **options)

    return read
