"""`corr2-validate`: TreeCorr with a config's own settings, and with a range of `bin_slop`."""

import logging
import time
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import treecorr

from .._adapter.correlation import NNCorrelation
from .._plots.bias import draw_slop_scan
from .._plots.canvas import save_panels
from .._support import checks
from .._support.arrays import Array
from .._windows.base import Window
from .config.cones import follows_data
from .config.outputs import check_outputs, staged_outputs
from .config.settings import Settings, parse_settings
from .config.windows import build_window
from .data_scan import scan_catalog, window_from_data
from .validation import DEFAULT_POINTS, Report, compare

# The bias grows about as the square of bin_slop, so each of these has ten times that of the last.
_DEFAULT_BIN_SLOPS = (0.01, 0.03, 0.1, 0.3, 1.0)
_DEFAULT_TOLERANCE = 1e-3
_MOST_POINTS = 10**8  # Their coordinates alone take gigabytes.


class _Plan(NamedTuple):
    """The validate_* keys, checked."""

    n: int
    seed: int
    tolerance: float
    bin_slops: list[float]


class _Trial(NamedTuple):
    """One count by TreeCorr."""

    bin_slop: float
    report: Report
    seconds: float


class _Bench:
    """One set of uniform points with their exact RR and DR, on which TreeCorr is tried."""

    def __init__(self, settings: Settings, window: Window, n: int, seed: int) -> None:
        self._config = settings.treecorr
        self._logger = logging.Logger("validate", logging.ERROR)
        self._n = n
        self._cat = window.random_catalog(n, seed)
        rr = NNCorrelation(self._config, logger=self._logger)
        rr.process(window)
        dr = NNCorrelation(self._config, logger=self._logger)
        dr.process(self._cat, window)
        self._rr = rr.weight / rr.tot
        self._dr = dr.weight / dr.tot
        self._edges = np.append(rr.left_edges, rr.right_edges[-1])

    def trial(self, **changes: float | bool) -> _Trial:
        """Count with the config's settings, apart from `changes`."""
        dd = treecorr.NNCorrelation(self._config, logger=self._logger, **changes)
        self._cat.clear_cache()  # so that every trial's time includes building its tree
        start = time.perf_counter()
        dd.process(self._cat)
        seconds = time.perf_counter() - start
        report = compare(self._edges, dd.npairs, self._rr, self._dr, self._n)
        return _Trial(dd.bin_slop, report, seconds)

    def bias(self, trial: _Trial, exact: _Trial) -> Array:
        """Against exact counts of the same points, so the only noise is that of moved pairs."""
        mean = self._rr * self._n * (self._n - 1) / 2
        excess = trial.report.counts - exact.report.counts
        return excess / np.where(mean > 0, mean, np.inf)


def validate_config(config: Mapping[str, object], config_file: str) -> bool:
    """Print the report and the scan, draw any plot, and return whether the config passed."""
    settings = parse_settings(config)
    plan = _plan(settings)
    outputs = {key: name for key, name in settings.plugin.items() if key == "plot_file_name"}
    check_outputs(outputs, [config_file])
    window = _window(settings)
    bench = _Bench(settings, window, plan.n, plan.seed)

    own = bench.trial()
    print(
        f"TreeCorr {treecorr.__version__}, bin_slop = {own.bin_slop:.4g}, {plan.n} uniform points "
        f"in {window!r}\n{own.report}\n"
    )
    bin_slops = sorted({0.0, own.bin_slop, *plan.bin_slops})
    trials = [bench.trial(bin_slop=bin_slop, brute=False) for bin_slop in bin_slops]
    biases = {trial.bin_slop: bench.bias(trial, exact=trials[0]) for trial in trials}
    best = _print_scan(trials, biases, plan.tolerance)
    scan_catalog(settings, bin_slops, plan.tolerance)

    inexact = {bin_slop: bias for bin_slop, bias in biases.items() if bin_slop > 0}
    title = f"The largest bin_slop within the tolerance is {best:.4g}"
    scan = partial(draw_slop_scan, own.report.edges, inexact, plan.tolerance, title)
    with staged_outputs(outputs) as drafts:
        for key, draft in drafts.items():
            save_panels([own.report.plot, scan], draft)
            print(f"Wrote plot to {outputs[key]}")
    return own.report.passed


def _plan(settings: Settings) -> _Plan:
    if settings.has_grid_bins:
        raise ValueError("bin_type: TwoD cannot be validated; use Log or Linear")
    config = settings.treecorr
    is_lopsided = config.get("min_rpar", -np.inf) != -config.get("max_rpar", np.inf)
    if is_lopsided or config.get("metric") == "Rlens":
        raise ValueError(
            "corr2-validate tests an auto-correlation, and so takes neither metric: Rlens nor a "
            "min_rpar other than -max_rpar"
        )
    keys = settings.plugin
    n = keys.get("validate_n", DEFAULT_POINTS)
    seed = checks.count("validate_seed", keys.get("validate_seed", 0), 0)
    tolerance = keys.get("validate_tolerance", _DEFAULT_TOLERANCE)
    tolerance = checks.positive("validate_tolerance", tolerance)
    bin_slops = np.atleast_1d(keys.get("validate_bin_slops", _DEFAULT_BIN_SLOPS))
    if not 2 <= n <= _MOST_POINTS or bin_slops.min() < 0:
        raise ValueError(
            f"validate_n must be from 2 to {_MOST_POINTS:,}, and validate_bin_slops not negative"
        )
    return _Plan(n, seed, tolerance, bin_slops.tolist())


def _window(settings: Settings) -> Window:
    """The config's own, or the box of its periods."""
    if follows_data(settings, "window"):
        return window_from_data(settings)
    if settings.has_window:
        return build_window(settings, "window")
    if not settings.is_periodic:
        raise ValueError(
            "set window and its arguments, or window_file, to say where points are drawn"
        )
    config = settings.treecorr
    has_flat_data = "x_col" in config and "z_col" not in config
    has_z_period = "period" in config or "zperiod" in config
    shape = "cuboid" if has_z_period and not has_flat_data else "rectangle"
    return build_window(settings.with_shape(shape), "window")


def _print_scan(trials: list[_Trial], biases: dict[float, Array], tolerance: float) -> float:
    """Returns the largest bin_slop within the tolerance."""
    heading = f"{'bin_slop':>10} {'worst bias':>11} {'time [s]':>9} {'chi2':>9}"
    print(f"{heading}  (bias against bin_slop = 0)")
    best = 0.0
    for trial in trials:
        bias = biases[trial.bin_slop]
        worst = bias[np.abs(bias).argmax()]
        print(
            f"{trial.bin_slop:10.4g} {worst:+11.2e} {trial.seconds:9.3f} {trial.report.chi2:9.1f}"
        )
        if abs(worst) <= tolerance:
            best = max(best, trial.bin_slop)
    print(f"The largest bin_slop with a bias within the tolerance of {tolerance:g} is {best:.4g}.")
    return best
