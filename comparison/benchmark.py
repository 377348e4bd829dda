"""Speed, as ratios within one run. Each line gives the goal, and whether this run met it."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import treecorr

import treecorr_analytic as tca

from . import plain_loop
from .agreement import count
from .cases import hsc_field
from .cone_benchmark import mask_cone, outline_cone
from .footprint_benchmark import (
    binary_footprint,
    cut_mask,
    filled,
    holey,
    many_holes,
    many_polygons,
    ours,
)
from .job_benchmark import mask_job, mock_loop, tomography
from .lensing_benchmark import lensing
from .limit_benchmark import limits
from .pair_benchmark import exact_dd, exact_dd_scaling, exact_rperp, sparse_dd, whole_job
from .paper import SHAPES
from .redshift_benchmark import box_statistics, many_cells, survey_multipoles
from .timing import SKY, footprint, fresh, processor, seconds, show

EDGES = np.geomspace(0.001, 0.5, 26)


def shape(name: str) -> tuple[tca.Window, np.ndarray, Callable[[np.ndarray], Any]]:
    window, loop = SHAPES[name], getattr(plain_loop, name)
    if name in ("circle", "sphere"):
        return window, 2 * EDGES, lambda points: loop(points, 2 * EDGES)
    return window, EDGES, lambda points: loop(points, EDGES, np.ones(points.shape[1]))


def kernels(_: Any) -> None:
    for name, goal in zip(SHAPES, (20, 20, 10, 15), strict=True):
        window, edges, loop = shape(name)
        points, many = window.sample(500_000, 0), window.sample(5_000_000, 0)
        plain, one = seconds(
            partial(loop, points), partial(window.dr, points, edges, None, 1), repeats=9
        )
        show(
            f"{name}: plain loop / `dr`, one thread",
            plain / one,
            goal,
            f"{one * 2000:.1f} ns a point",
        )
        one, two = seconds(*(partial(window.dr, many, edges, None, n) for n in (1, 2)), repeats=15)
        show(f"{name}: one thread / two", one / two, 1.8, "5×10⁶ points")


def random_pairs(_: Any) -> None:
    for name in SHAPES:
        window, edges, loop = shape(name)
        for scale, n in ((1, 1000), (3.4, 20_000)):
            unused = iter([fresh(window) for _ in range(20)])
            own = partial(lambda windows, edges: next(windows).rr(edges), unused, scale * edges)
            rr, plain = seconds(own, partial(loop, window.sample(n, 0)), repeats=20)
            where = "within" if scale == 1 else "beyond"
            show(
                f"{name}: `rr` {where} the side / plain loop on {n:,}",
                rr / plain,
                1,
                f"{rr * 1e6:.0f} µs",
                True,
            )


def against_randoms(_: Any) -> None:
    for name in SHAPES:
        window, edges, _ = shape(name)
        config = {"min_sep": edges[0], "max_sep": edges[-1], "nbins": 25, "verbose": 0}
        cat, randoms = window.random_catalog(10_000, 0), window.random_catalog(500_000, 1)

        def run(kind: Any, randoms: Any, config: Any = config, cat: Any = cat) -> float:
            rr, dr = kind.NNCorrelation(config), kind.NNCorrelation(config)
            return seconds(lambda: (rr.process(randoms), dr.process(cat, randoms)))[0]

        theirs, own = run(treecorr, randoms), min(run(tca, fresh(window)) for _ in range(50))
        show(
            f"{name}: TreeCorr with 50× randoms / RR + DR, N = 10⁴",
            theirs / own,
            10_000,
            f"{theirs:.1f} s / {own * 1e3:.2f} ms",
        )


def large(_: Any) -> None:
    window = SHAPES["cuboid"]
    points = window.sample(10**8, 0)
    small, big = seconds(
        *(partial(window.dr, p, EDGES) for p in (points[: 10**7], points)), repeats=2
    )
    show("cuboid: time for 10⁸ points / 10⁷", big / small, 11, f"{big:.1f} s", True)
    tracemalloc.start()
    window.dr(points, EDGES)
    show(
        "cuboid: MB beyond the input, 10⁸ points",
        tracemalloc.get_traced_memory()[1] / 1e6,
        100,
        "",
        True,
    )
    tracemalloc.stop()


def start_up(_: Any) -> None:
    randoms = "count(w); count(cat, w)"
    first_runs("Cuboid((0, 1), (0, 1), (0, 1))", "RR and DR", randoms, 12)
    first_runs("SkyBox((0, 40), (0, 30))", "RR and DR", randoms, 25)
    first_runs("Cuboid((0, 1), (0, 1), (0, 1))", "DD", "count(cat)", 12)
    first_example()


def first_example() -> None:
    code = "from treecorr_analytic._run import commands as c; exit(c.analytic(['--example']))"
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        run = partial(subprocess.run, check=True, cwd=folder, env=environment, capture_output=True)
        [first] = seconds(partial(run, [sys.executable, "-c", code]))
        [base] = seconds(partial(run, [sys.executable, "-c", "import treecorr, numba"]), repeats=7)
    show("`corr2-analytic --example`, the first time", first / base, 25, f"{first:.1f} s", True)


def first_runs(window: str, what: str, counts: str, goal: float) -> None:
    code = (
        f"import treecorr_analytic as t; w = t.{window}; cat = w.random_catalog(1000); "
        "c = dict(min_sep=.01, max_sep=.5, nbins=10, bin_slop=0); "
        f"count = lambda *sides: t.NNCorrelation(c).process(*sides); {counts}"
    )
    with tempfile.TemporaryDirectory() as cache:
        run = partial(subprocess.run, check=True, env=os.environ | {"NUMBA_CACHE_DIR": cache})
        own, bare = (
            partial(run, [sys.executable, "-c", c]) for c in (code, "import treecorr, numba")
        )
        (first,), (cached, base) = seconds(own), seconds(own, bare, repeats=7)
    show(
        f"{window.partition('(')[0]}: import and a small {what} / `import treecorr, numba`",
        cached / base,
        3,
        f"{cached:.2f} s",
        True,
    )
    show("the same, the first time", first / base, goal, f"{first:.1f} s", True)


def against_dd(
    what: str, window: tca.Window, config: dict[str, Any], npatch: int, goal: float
) -> None:
    centers = window.make_patch_centers(npatch, 0) if npatch > 1 else None

    def new() -> tca.Window:
        return fresh(window) if centers is None else fresh(window).with_patches(centers)

    cat = new().random_catalog(10**6, 0)
    cat.get_patches()

    def dd() -> None:
        [patch.clear_cache() for patch in cat.patches]
        count(config, cat)

    own, theirs = seconds(lambda: ours(config, cat, new()), dd, repeats=2)
    show(
        f"{what}: RR + DR / DD, 10⁶ points",
        own / theirs,
        goal,
        f"{own:.1f} s / {theirs:.1f} s",
        True,
    )


def outlines(data: Path | None) -> None:
    against_dd("DES outline", footprint(data), SKY, 1, 1)
    config, make = (
        SKY | {"min_sep": 0.1, "max_sep": 20},
        partial(hsc_field, data) if data else partial(holey, 1.4, 3320),
    )
    window = make()
    cat, randoms = window.random_catalog(108_000, 0), window.random_catalog(5_400_000, 1)
    (own,), (theirs,) = (
        seconds(lambda: ours(config, cat, make()), repeats=2),
        seconds(partial(ours, config, cat, randoms)),
    )
    show(
        "HSC field: TreeCorr with 50× randoms / window, RR and DR",
        theirs / own,
        5,
        f"{theirs:.0f} s / {own:.1f} s",
    )
    config, costs = config | {"max_sep": 4}, []
    for side, holes, n in (
        (1.4, 3000, 50_000),
        (1.4 * 10**0.5, 30_000, 50_000),
        (1.4, 3000, 500_000),
    ):
        work = partial(
            lambda s, h, c: ours(config, c, holey(s, h)),
            side,
            holes,
            holey(side, holes).random_catalog(n, 0),
        )
        (taken,) = seconds(work, repeats=2)
        tracemalloc.start()
        work()
        costs.append([taken, tracemalloc.get_traced_memory()[1]])
        tracemalloc.stop()
    for what, (slower, larger) in zip(
        ("holes", "points"), np.divide(costs[1:], costs[0]), strict=True
    ):
        show(f"ten times the {what}: time", slower, 11, f"memory {larger:.1f}×", True)


def patches(data: Path | None) -> None:
    against_dd("DES outline, 100 patches", footprint(data), SKY, 100, 1)
    config = {
        "min_sep": 0.001,
        "max_sep": 0.1,
        "nbins": 20,
        "verbose": 0,
        "metric": "Periodic",
        "period": 1,
    }
    for name in ("rectangle", "cuboid"):
        against_dd(f"periodic {name} to 0.1 of its side, 100 patches", SHAPES[name], config, 100, 1)


def masks(data: Path | None) -> None:
    mask = filled(footprint(data), 1024)
    against_dd("nside 1024 mask", mask, SKY, 1, 1.5)
    against_dd("nside 1024 mask, 100 patches", mask, SKY, 100, 2.5)
    first, second = seconds(
        *(partial(ours, SKY, mask.random_catalog(10**6, s), mask) for s in (1, 2))
    )
    show("a second sample on that mask / the first", second / first, 1, f"{second:.1f} s", True)


def fine_mask(data: Path | None) -> None:
    mask = filled(footprint(data), 4096)
    cat = mask.random_catalog(10**6, 0)
    (own,) = seconds(partial(ours, SKY, cat, mask))
    show(
        "nside 4096 mask: peak memory of the process, GB",
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        8,
        "",
        True,
    )
    (theirs,) = seconds(partial(ours, SKY, cat, mask.random_catalog(5 * 10**6, 1)))
    show(
        "nside 4096 mask: TreeCorr with 50× randoms / RR + DR",
        10 * theirs / own,
        1,
        f"{theirs:.0f} s for 5×, scaled linearly / {own:.0f} s",
    )


PARTS = {
    f.__name__: f
    for f in (
        fine_mask,
        exact_dd,
        exact_dd_scaling,
        sparse_dd,
        exact_rperp,
        whole_job,
        mask_job,
        tomography,
        mock_loop,
        kernels,
        random_pairs,
        against_randoms,
        large,
        start_up,
        outlines,
        patches,
        masks,
        cut_mask,
        binary_footprint,
        many_holes,
        many_polygons,
        outline_cone,
        mask_cone,
        lensing,
        box_statistics,
        survey_multipoles,
        many_cells,
        limits,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m comparison.benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--data", type=Path, help="the survey files; without them, look-alikes")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    small = tca.HealpixMask(np.arange(12.0)), tca.SkyCap(0, 0, 9)
    for window in small if set(args.parts or PARTS) & {"fine_mask", "outlines", "masks"} else ():
        ours(SKY | {"nbins": 1}, window.random_catalog(10), window)  # loads the kernels
    print(f"{processor()}\n")
    print("| Measure | Result | Goal | Detail | |\n| --- | --- | --- | --- | --- |")
    for name in args.parts or PARTS:  # fine_mask goes first, so that the peak memory is its own.
        PARTS[name](args.data)


if __name__ == "__main__":
    main()
