"""He (2021) reproduced: Table 1, xi for four shapes, and time against N. Two of its faults too."""

import time
from pathlib import Path

import numpy as np
import treecorr
from matplotlib.figure import Figure
from scipy.integrate import quad

import treecorr_analytic as tca

from . import plain_loop
from .agreement import count, random_pairs
from .cases import Case
from .report import Report, deviation, text

PI = np.pi
SHAPES = {
    "rectangle": tca.Rectangle((0, 1), (0, 1)),
    "cuboid": tca.Cuboid((0, 1), (0, 1), (0, 1)),
    "circle": tca.Circle((0, 0), 1),
    "sphere": tca.Sphere((0, 0, 0), 1),
}
_RADII = (0.001, 0.01, 0.1, 0.2, 0.4)
# The terms of RR's density that are kept, by power of r, and the percentage errors as printed.
_TABLE_1 = [
    ("rectangle", "none", [0, 2 * PI], "0.13 1.3 14 32 85"),
    ("rectangle", "edge", [0, 2 * PI, -8], "-3.2e-05 -0.0032 -0.36 -1.7 -9.4"),
    ("cuboid", "none", [0, 0, 4 * PI], "0.15 1.5 17 38 100"),
    ("cuboid", "face", [0, 0, 4 * PI, -6 * PI], "-6.4e-05 -0.0065 -0.73 -3.4 -19"),
    ("cuboid", "face, edge", [0, 0, 4 * PI, -6 * PI, 8], "8e-09 8.1e-06 0.0093 0.088 1.0"),
    ("circle", "none", [0, 2], "0.064 0.64 6.8 15 34"),
    ("sphere", "none", [0, 0, 3], "0.075 0.76 8.1 18 42"),
]


def table_1(report: Report) -> None:
    rows = []
    for name, kept, terms, printed in _TABLE_1:
        errors = []
        for r in _RADII:
            edges = r * np.linspace(0.5, 1.5, 9)
            cumulative = SHAPES[name].rr(np.append(0, edges)).cumsum()
            density = np.polynomial.Chebyshev.fit(edges, cumulative, 8).deriv()(r)
            errors.append(float(f"{100 * (np.polynomial.Polynomial(terms)(r) / density - 1):.2g}"))
        same = errors == [float(word) for word in printed.split()]
        rows.append(
            [name, kept, *(f"{e:g}" for e in errors), report.check(f"Table 1, {name}", same)]
        )
    report.add("## The paper's Table 1")
    report.add(
        "Percentage error of RR with only some corrections. Each must equal the printed value."
    )
    report.table(["Shape", "Corrections", *(f"r = {r}" for r in _RADII), ""], rows)


def _long_rectangle(r: float, a: float = 1, b: float = 3) -> float:
    """The paper's density of RR for a < r <= b."""
    t = a / r
    sides = 4 * a + 4 * b * (1 - np.sqrt(1 - t * t) + t * np.arccos(t))
    return float(2 * PI * r / (a * b) + (r * (1 + (2 - t) * t) - sides) * r * r / (a * b) ** 2)


def faults(report: Report, seeds: int) -> None:
    cube, strip = Case("", SHAPES["cuboid"], 0), tca.Rectangle((0, 1), (0, 3))
    points, config = (
        cube.window.sample(300, 0),
        {"min_sep": 0.3, "max_sep": 0.5, "nbins": 2, "bin_slop": 0},
    )
    cat, edges = cube.catalog(points), np.geomspace(0.3, 0.5, 3)
    runs = [count(config, cat, cube.window.random_catalog(60_000, s)) for s in range(seeds)]
    trials = [
        (
            "cuboid DR without its corner term",
            plain_loop.cuboid(points, edges, np.ones(3)),
            cube.window.dr(points, edges),
            runs,
        )
    ]
    config, edges = config | {"min_sep": 1, "max_sep": 2.5}, np.geomspace(1, 2.5, 3)
    runs = [random_pairs(config, strip.random_catalog(2000, s)) for s in range(seeds)]
    theirs = np.array([quad(_long_rectangle, *edges[k : k + 2])[0] for k in range(2)])
    trials.append(("RR of a long rectangle", theirs, strip.rr(edges), runs))
    rows = []
    for name, wrong, right, runs in trials:
        fractions = np.array([run.weight / run.tot for run in runs])
        (far, limit), (near, _) = deviation(wrong, fractions), deviation(right, fractions)
        rows.append(
            [
                name,
                f"{far:.0f}",
                f"{near:.1f}",
                f"{limit:.1f}",
                report.check(name, far > limit >= near),
            ]
        )
    report.add("## The test can fail")
    report.add("Two of the paper's formulas go through the same test, and must be caught.")
    report.table(["Formula", "Paper", "This package", "Limit", ""], rows)


def galaxies(path: Path | None) -> np.ndarray:
    """Points in the unit cube: columns x, y and z of a catalogue, or a generated mock."""
    if path is None:
        return Case("", SHAPES["cuboid"], 0.3).clustered(3000, 0)
    numbered = treecorr.util.parse_file_type(None, str(path)) == "ASCII"
    cat = treecorr.Catalog(
        str(path), **{f"{a}_col": i + 1 if numbered else a for i, a in enumerate("xyz")}
    )
    points = np.column_stack([cat.x, cat.y, cat.z])
    return (points - points.min(axis=0)) / np.ptp(points, axis=0)


def correlations(report: Report, path: Path | None, seeds: int, ratio: int, min_sep: float) -> None:
    figure, rows = Figure((9, 10), layout="constrained"), []
    axes, points = figure.subplots(4, 2), np.random.default_rng(0).permutation(galaxies(path))
    for (name, window), pair in zip(SHAPES.items(), axes, strict=True):
        round_, dim = name in ("circle", "sphere"), window.sample(1).shape[1]
        own = (2 * points - 1 if round_ else points)[:, :dim]
        cat = Case(name, window, 0).catalog(own[window.contains(own)][:1000])
        config = {
            "min_sep": min_sep * (1 + round_),
            "max_sep": 0.5 * (1 + round_),
            "nbins": 25,
            "bin_slop": 0,
        }
        dd, results = count(config, cat), []
        for randoms in [
            window,
            *(window.random_catalog(ratio * cat.ntot, s) for s in range(seeds)),
        ]:
            rr, dr = random_pairs(config, randoms), count(config, cat, randoms)
            results.append([dd.calculateXi(rr=rr)[0], dd.calculateXi(rr=rr, dr=dr)[0]])
        exact, runs = np.array(results[0]), np.array(results[1:])
        distance, limit = deviation(exact, runs)
        rows.append(
            [
                name,
                f"{distance:.1f}",
                f"{limit:.1f}",
                report.check(f"xi, {name}", distance <= limit),
            ]
        )
        for k, (ax, estimator) in enumerate(zip(pair, ("natural", "Landy–Szalay"), strict=True)):
            ax.plot(dd.rnom, exact[k], color="black", label="exact")
            ax.errorbar(
                dd.rnom,
                runs[:, k].mean(0),
                runs[:, k].std(0),
                fmt=".",
                color="tab:red",
                label="randoms, with their scatter",
            )
            ax.set_yscale("symlog", linthresh=0.01)
            ax.set(xscale="log", title=f"{name}, {estimator}", xlabel="r", ylabel="ξ")
    axes[0, 0].legend()
    report.add("## The paper's ξ")
    source = "a generated mock" if path is None else text(path.name)
    report.add(
        f"1,000 galaxies from {source}, {seeds} catalogues of {ratio}× randoms, 25 bins, both "
        "estimators."
    )
    report.table(["Shape", "Worst bin", "Limit", ""], rows)
    report.figure(figure, "paper_xi.png", "ξ for the four shapes")


def timings(report: Report, largest: int) -> None:
    figure, config = (
        Figure((6, 4), layout="constrained"),
        {"min_sep": 0.001, "max_sep": 0.5, "nbins": 25, "verbose": 0},
    )
    ax, cube = figure.subplots(), SHAPES["cuboid"]
    for label, ratio, top in (
        ("window", 0, 1000 * largest),
        ("TreeCorr, 50× randoms", 50, largest),
    ):
        sizes, seconds = np.geomspace(100, top, 5).astype(int), []
        for n in [100, *sizes]:  # The first run loads the kernels.
            cat = cube.random_catalog(n, 0)
            randoms = (
                cube.random_catalog(ratio * n, 1) if ratio else tca.Cuboid((0, 1), (0, 1), (0, 1))
            )
            start = time.perf_counter()
            count(config, randoms), count(config, cat, randoms)
            seconds.append(time.perf_counter() - start)
        ax.loglog(sizes, seconds[1:], "o-", label=label)
    ax.set(xlabel="galaxies", ylabel="RR + DR in a cube [s]")
    ax.legend()
    report.add("## The paper's time against N")
    report.figure(figure, "paper_time.png", "Time against N")
