"""Variances by patch, against dense patched randoms and against the scatter of many mocks."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .agreement import count
from .cases import Case
from .report import Report

_METHODS = {
    "jackknife": "match",
    "sample": "simple",
    "bootstrap": "geom",
    "marked_bootstrap": "mean",
}
_GALAXIES, _PATCHES = 600, 16


def _variances(config: dict[str, Any], cat: Any, randoms: Any) -> np.ndarray:
    dd, rr, dr = count(config, cat), count(config, randoms), count(config, cat, randoms)
    dd.calculateXi(rr=rr, dr=dr)
    found = []
    for method, weight in _METHODS.items():
        dd.rng.bit_generator.state = np.random.default_rng(0).bit_generator.state  # the same draws
        found.append(
            dd.estimate_cov(method, cross_patch_weight=weight, num_bootstrap=40).diagonal()
        )
    return np.array(found)


def compare(report: Report, cases: list[Case], seeds: int, ratio: int, mocks: int) -> None:
    figure, rows = Figure((3.6 * len(cases), 3.6), layout="constrained"), []
    for case, ax in zip(cases, figure.subplots(1, len(cases), squeeze=False)[0], strict=True):
        config = case.configs()[bool(case.periods)] | {
            "min_sep": case.reach / 16,
            "max_sep": case.reach / 4,
            "nbins": 4,
        }
        centers = case.window.make_patch_centers(_PATCHES, 0)
        patched, cat = (
            case.window.with_patches(centers),
            case.catalog(case.clustered(_GALAXIES, 0), patch_centers=centers),
        )
        exact = _variances(config, cat, patched)
        runs = np.array(
            [
                _variances(config, cat, patched.random_catalog(ratio * _GALAXIES, s))
                for s in range(seeds)
            ]
        )
        distances = np.abs(exact - runs.mean(axis=0)) / runs.std(axis=0, ddof=1)
        spread, rr, xis = float(np.sqrt((distances**2).mean())), count(config, case.window), []
        for seed in range(mocks):
            mock = case.catalog(case.clustered(_GALAXIES, seed))
            xis.append(
                count(config, mock).calculateXi(rr=rr, dr=count(config, mock, case.window))[0]
            )
        true = np.std(xis, axis=0, ddof=1)
        scatter = np.median(runs.std(axis=0, ddof=1) / exact)
        name = f"{case.name}, {config['metric']}"
        values = [f"{spread:.2f}", f"{scatter:.1%}", f"{np.median(np.sqrt(exact[0]) / true):.2f}"]
        rows.append([name, *values, report.check(f"variances, {name}", spread <= 1)])
        ax.plot(rr.rnom, np.sqrt(exact[0]), color="black", label="jackknife, window")
        ax.errorbar(
            rr.rnom,
            np.sqrt(runs[:, 0]).mean(0),
            np.sqrt(runs[:, 0]).std(0),
            fmt=".",
            color="tab:red",
            label="jackknife, randoms",
        )
        ax.plot(rr.rnom, true, "--", label=f"scatter of {mocks} mocks")
        ax.set(title=name, xlabel="r", ylabel="σ(ξ)", ylim=(0, None))
    ax.legend()
    report.add("## Covariances")
    report.add(
        f"Variances from all four methods in {_PATCHES} patches, against {seeds} patched "
        f"catalogues of {ratio}× randoms. The distance is the r.m.s. difference over the randoms' "
        "own scatter, and must "
        "be at most 1. The last column is one mock's jackknife error over the true scatter, "
        "which is the method's "
        "matter, not the window's."
    )
    report.table(["Window", "Distance", "Randoms' scatter", "Jackknife / true", ""], rows)
    report.figure(figure, "covariances.png", "Errors of ξ")
