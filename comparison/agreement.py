"""RR, DR and xi against TreeCorr with many random catalogues."""

from itertools import product
from typing import Any

import numpy as np
import treecorr
from matplotlib.figure import Figure

import treecorr_analytic as tca

from .cases import Case
from .report import Report, deviation


def count(config: dict[str, Any], first: Any, second: Any = None, **options: Any) -> Any:
    """With stock TreeCorr, unless a window is involved."""
    windowed = isinstance(first, tca.Window) or isinstance(second, tca.Window)
    corr = (tca if windowed else treecorr).NNCorrelation(config)
    corr.process(first, second, **options)
    return corr


def random_pairs(config: dict[str, Any], randoms: Any) -> Any:
    """RR. A finite catalogue's `tot` counts its self pairs, which would bias the mean by 1/n."""
    rr = count(config, randoms)
    if not isinstance(randoms, tca.Window):
        rr.tot *= 1 - 1 / randoms.ntot
    return rr


def _statistics(
    config: dict[str, Any], data: list[Any], first: Any, second: Any
) -> dict[str, np.ndarray]:
    """Weighted and not, auto and cross, with both estimators."""
    auto, cross = random_pairs(config, first), count(config, first, second)
    found = {"RR": [auto.weight / auto.tot, cross.weight / cross.tot], "DR": [], "xi": []}
    for cat, other, dd, dd_cross in data:
        dr, dr_cross, rd = (
            count(config, *pair) for pair in ((cat, first), (cat, second), (first, other))
        )
        found["DR"] += [corr.weight / corr.tot for corr in (dr, dr_cross, rd)]
        found["xi"] += [dd.calculateXi(rr=auto)[0], dd.calculateXi(rr=auto, dr=dr)[0]]
        found["xi"] += [
            dd_cross.calculateXi(rr=cross)[0],
            dd_cross.calculateXi(rr=cross, dr=dr_cross, rd=rd)[0],
        ]
    return {name: np.ravel(values) for name, values in found.items()}


def _data(case: Case, config: dict[str, Any]) -> list[Any]:
    rng, samples, data = (
        np.random.default_rng(0),
        [case.clustered(150, seed) for seed in (1, 2)],
        [],
    )
    for weighted in (False, True):
        cat, other = (
            case.catalog(p, w=rng.uniform(0.2, 3, len(p)) if weighted else None) for p in samples
        )
        data.append((cat, other, count(config, cat), count(config, cat, other)))
    return data


def compare(report: Report, cases: list[Case], seeds: int, randoms: int) -> None:
    rows, scores = [], []
    for case in cases:
        sizes, worst, falls, limit = (
            (randoms // 4, randoms),
            dict.fromkeys(("RR", "DR", "xi"), 0.0),
            [],
            0.0,
        )
        cats = {
            (n, s): case.window.random_catalog(n, [n, s])
            for n, s in product(sizes, range(2 * seeds))
        }
        passed = True
        for config in case.configs():
            data = _data(case, config)
            exact = _statistics(config, data, case.window, case.window)
            few, many = (
                [
                    _statistics(config, data, cats[n, 2 * s], cats[n, 2 * s + 1])
                    for s in range(seeds)
                ]
                for n in sizes
            )
            for name in worst:
                runs, rough = (np.array([run[name] for run in group]) for group in (many, few))
                distance, allowed = deviation(exact[name], runs)
                worst[name], limit = max(worst[name], distance), max(limit, allowed)
                scatter = np.maximum(runs.std(axis=0, ddof=1), 1e-300)
                falls.append(np.median(rough.std(axis=0, ddof=1) / scatter))
                scores.append((exact[name] - runs.mean(axis=0)) / scatter * np.sqrt(seeds))
                passed &= distance <= allowed and falls[-1] > 1
        values = [f"{value:.1f}" for value in (*worst.values(), limit, np.median(falls))]
        rows.append([case.name, len(case.configs()), *values, report.check(case.name, passed)])
    report.add("## Against TreeCorr with randoms")
    report.add(
        "Each window is run with each bin type and metric that it takes, at `bin_slop=0`, with "
        f"{seeds} seeds of {randoms:,} randoms: weighted and not, auto and cross, and both "
        "estimators. "
        "The table gives the worst bin's distance from the mean of the seeds, in standard "
        "errors; the "
        "limit, from Student's t; and how far the scatter falls with four times the randoms (2 "
        "to 4 is "
        "expected)."
    )
    report.table(["Window", "Settings", "RR", "DR", "ξ", "Limit", "Scatter falls by", ""], rows)
    report.figure(
        _histogram(np.concatenate(scores), seeds), "agreement.png", "Distances in all bins"
    )


def _histogram(scores: np.ndarray, seeds: int) -> Figure:
    from scipy import stats

    figure, x = Figure((6, 3.5), layout="constrained"), np.linspace(-6, 6, 61)
    ax = figure.subplots()
    ax.hist(scores, x, density=True, label=f"{len(scores):,} bins")
    ax.plot(x, stats.t.pdf(x, seeds - 1), color="black", label="chance (Student's t)")
    ax.set(xlabel="(exact − mean of randoms) / standard error", yscale="log", ylim=(1e-4, 1))
    ax.legend()
    return figure
