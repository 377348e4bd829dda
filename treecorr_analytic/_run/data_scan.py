"""`corr2-validate` on the user's own catalogue: TreeCorr's DD at each `bin_slop`, against ours."""

import logging
import time
from collections.abc import Iterable

import numpy as np
import treecorr

from .._adapter.correlation import NNCorrelation
from .._support.arrays import Array
from .._windows.base import Window
from .config.catalogs import CatalogSource
from .config.derived import Catalogs, merged
from .config.inputs import catalog_files, with_files
from .config.samples import make_samples, read_catalogs
from .config.settings import Settings
from .config.windows import early_windows


def scan_catalog(settings: Settings, bin_slops: Iterable[float], tolerance: float) -> None:
    """Print each `bin_slop`'s worst error on the config's data, if it names any."""
    if not settings.treecorr.keys() & {"file_name", "file_list"}:
        return
    logger = logging.Logger("validate", logging.ERROR)
    try:
        cats = _catalogs(settings, logger)
    except (ValueError, OSError) as error:
        # The test on uniform points stands without the data, which may be on another machine.
        print(f"\nThe catalogue was not tested: {error}")
        return

    def count(kind: type, bin_slop: float) -> tuple[Array, float]:
        dd = kind(settings.treecorr, logger=logger, bin_slop=bin_slop, brute=False)
        for cat in cats:
            cat.clear_cache()  # so that every time includes building the tree
        start = time.perf_counter()
        dd.process(*cats)
        return dd.weight, time.perf_counter() - start

    exact, _ = count(NNCorrelation, 0.0)
    filled = exact != 0
    if not filled.any():
        print("\nThe catalogue was not tested: it has no pairs in any bin")
        return
    sizes = " and ".join(f"{cat.nobj:,}" for cat in cats)
    print(f"\nOn the {sizes} points of the catalogue, against the exact DD:")
    print(f"{'bin_slop':>10} {'worst bias':>11} {'time [s]':>9}  (bias of DD, and so of 1 + xi)")
    best = 0.0
    # The quickest go first, so that there is something to read while the others run.
    for bin_slop in sorted(set(bin_slops) - {0.0}, reverse=True):
        weight, seconds = count(treecorr.NNCorrelation, bin_slop)
        bias = weight[filled] / exact[filled] - 1
        worst = bias[np.abs(bias).argmax()]
        print(f"{bin_slop:10.4g} {worst:+11.2e} {seconds:9.3f}", flush=True)
        if abs(worst) <= tolerance:
            best = max(best, bin_slop)
    print(f"On this catalogue the largest bin_slop within the tolerance is {best:.4g}.")
    print("With bin_slop = 0, treecorr_analytic counts DD itself, exactly.")


def window_from_data(settings: Settings) -> Window:
    """That of file_name, where its selection is the data's own histogram."""
    if not settings.treecorr.keys() & {"file_name", "file_list"}:
        raise ValueError("window_r_bins takes the selection from the data, and so needs file_name")
    logger = logging.Logger("validate", logging.ERROR)
    groups = _read(settings, logger)
    return make_samples(groups, early_windows(settings), settings, logger)[0].window


def _catalogs(settings: Settings, logger: logging.Logger) -> list[treecorr.Catalog]:
    """One for file_name and one for any file_name2, without patches."""
    groups = _read(settings, logger)
    if settings.has_window:
        samples = make_samples(groups, early_windows(settings), settings, logger)
        groups = [sample.counted for sample in samples]
    return [merged(cats) for cats in groups]


def _read(settings: Settings, logger: logging.Logger) -> list[Catalogs]:
    """The data alone. Given the outputs, TreeCorr would insist on shears and the like."""
    keys = {
        key: value
        for key, value in settings.treecorr.items()
        if not key.startswith("rand_") and not key.endswith("_file_name")
    }
    settings = Settings(keys, settings.plugin)
    return read_catalogs(CatalogSource(with_files(settings, catalog_files(settings)), logger))
