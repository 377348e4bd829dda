"""Whether sampled windows know their own error: seeded cases against exact twins."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple

import hpgeom
import numpy as np
import treecorr

import treecorr_analytic as tca
from treecorr_analytic._engines.choice import forcing
from treecorr_analytic._engines.errors import Method

from .report import Report

#: Of the true errors, this share is within the first number of stated ones, and all in the second.
USUAL_SHARE, USUAL, WORST = 0.95, 3.5, 8
# The twins' pixels have sides of so many arcs, which leaves their areas good to about 1e-7.
_ARCS_PER_SIDE = 48
DEGREES = {"ra_units": "deg", "dec_units": "deg"}


class Twins(NamedTuple):
    sampled: tca.Window
    exact: tca.Window
    #: In degrees: about the window's width.
    size: float


class Outcome(NamedTuple):
    """By bin."""

    #: The true error over the stated one.
    deviations: np.ndarray
    #: The stated error over the promised one.
    claims: np.ndarray


def product(rng: np.random.Generator) -> Twins:
    """A box or a cap, perhaps with holes, as a product with a mask of ones."""
    size, ra, dec = 10 ** rng.uniform(0, 1.5), rng.uniform(0, 300), rng.uniform(-60, 25)
    shape = tca.SkyBox((ra, ra + size), (dec, dec + size * rng.uniform(0.3, 1)))
    if rng.random() < 0.4:
        shape = tca.SkyCap(ra, dec, size / 2)
    for place in shape.sample(rng.choice([0, 8]), rng):
        shape -= tca.SkyCap(*place, size * rng.uniform(0.01, 0.08))
    return Twins(tca.HealpixMask(np.ones(12)) & shape, shape, size)


def _pixel(nside: int, number: int) -> tca.Window:
    return tca.SkyPolygon(*hpgeom.boundaries(nside, number, step=_ARCS_PER_SIDE))


def mask(rng: np.random.Generator) -> Twins:
    """One coarse pixel less some smaller ones, in 65,536 fine pixels, which reach the meshes."""
    nside, depth = 32, 8
    coarse = int(rng.integers(12 * nside**2))
    # Each hole is the fourth of the sixteen pixels in its block, and so touches nothing.
    holes = coarse * 4**4 + 16 * rng.choice(16, 10, replace=False) + 3
    pixels = coarse * 4**depth + np.arange(4**depth)
    pixels = pixels[~np.isin(pixels // 4 ** (depth - 4), holes)]
    sampled = tca.HealpixMask(np.ones(len(pixels)), True, pixels, nside << depth)
    exact = _pixel(nside, coarse) - tca.union(_pixel(nside << 4, int(hole)) for hole in holes)
    return Twins(sampled, exact, hpgeom.nside_to_resolution(nside))


def cut_mask(rng: np.random.Generator) -> Twins:
    """That mask, less a few stars."""
    sampled, exact, size = mask(rng)
    stars = tca.union(tca.SkyCap(*place, 0.02 * size) for place in exact.sample(8, rng))
    return Twins(sampled - stars, exact - stars, size)


def _about(rng: np.random.Generator, twins: Twins, places: int, spread: float, n: int) -> Any:
    """Points of the window, within about `spread` of its size from a few places."""
    points = twins.exact.sample(places, rng)[rng.integers(places, size=n)]
    points = points + rng.normal(size=points.shape) * spread * twins.size
    points[:, 1] = points[:, 1].clip(-90, 90)
    return points[twins.exact.contains(points)]


def _at_the_rim(rng: np.random.Generator, twins: Twins, n: int) -> np.ndarray:
    points = twins.exact.sample(20 * n, rng)
    return points[points[:, 1].argsort()[-n:]]


def _with_an_outlier(rng: np.random.Generator, twins: Twins, n: int) -> np.ndarray:
    points = twins.exact.sample(n, rng)
    points[0] = points[0, 0] + 90, -points[0, 1] / 2
    return points


LAYOUTS: dict[str, Callable[[np.random.Generator, Twins, int], np.ndarray]] = {
    "uniform": lambda rng, twins, n: twins.exact.sample(n, rng),
    "clustered": lambda rng, twins, n: _about(rng, twins, 30, 0.005, n),
    "repeated": lambda rng, twins, n: _about(rng, twins, 100, 0, n),
    "deep field": lambda rng, twins, n: _about(rng, twins, 1, 0.01, n),
    "at the rim": _at_the_rim,
    "an outlier": _with_an_outlier,
}
WINDOWS = {"product": product, "mask": mask, "cut mask": cut_mask}
#: What each kind of window can be made to use. None leaves the choice to the package.
METHODS = {
    "product": (None, Method.SCANS),
    "mask": (None, Method.PARALLELS, Method.SCANS, Method.LINES, Method.TILES, Method.MESHES),
    "cut mask": (Method.DIFFERENCES,),
}


def _outcome(config: dict[str, Any], promise: float, sides: list[Any], twins: list[Any]) -> Outcome:
    found, exact = tca.NNCorrelation(config), tca.NNCorrelation(config)
    found.process(*sides)
    exact.process(*twins)
    value, truth = found.weight / found.tot, exact.weight / exact.tot
    stated, twins_own = found.weight_error / found.tot, exact.weight_error / exact.tot
    filled = truth > 0
    deviations = np.abs(value - truth)[filled] / np.hypot(stated, twins_own)[filled]
    return Outcome(deviations, stated[filled] / (promise * truth[filled]))


def trial(
    kind: str, layout: str, method: Method | None, seed: int, in_cone: bool = False
) -> Iterator[Outcome]:
    """DR, and then RR. An odd seed cuts the data into patches."""
    rng = np.random.default_rng([seed, list(LAYOUTS).index(layout)])
    with forcing(method) if method else nullcontext(), warnings.catch_warnings():
        warnings.simplefilter("ignore", tca.WindowWarning)
        twins = WINDOWS[kind](rng)
        ra, dec = LAYOUTS[layout](rng, twins, int(10 ** rng.uniform(3, 4.3))).T
        columns = {"ra": ra, "dec": dec, "w": rng.lognormal(0, rng.choice([0.01, 1]), len(ra))}
        widest = twins.size * 10 ** rng.uniform(-1.3, -0.4)
        config = {"min_sep": widest / 8, "max_sep": widest, "nbins": 4, "bin_slop": 0}
        sampled, exact, promise = twins.sampled, twins.exact, 1e-4
        if in_cone:  # At this distance a degree is a unit of length.
            columns["r"] = rng.uniform(55, 60, len(ra))
            sampled, exact = (tca.LightCone(sky, (55, 60)) for sky in (sampled, exact))
            promise = 2e-4
        else:
            config |= {"sep_units": "deg"}
        cat = treecorr.Catalog(
            **columns, **DEGREES, patch=np.arange(len(ra)) % (1 + 2 * (seed % 2))
        )
        yield _outcome(config, promise, [cat, sampled], [cat, exact])
        yield _outcome(config, promise, [sampled], [exact])


def joined(outcomes: list[Outcome]) -> Outcome:
    return Outcome(*(np.concatenate(column) for column in zip(*outcomes, strict=True)))


def is_calibrated(outcome: Outcome) -> bool:
    is_usual = np.mean(outcome.deviations < USUAL) >= USUAL_SHARE
    return bool(is_usual and outcome.deviations.max() < WORST and outcome.claims.max() <= 1)


def compare(report: Report, seeds: int) -> None:
    cases = [(kind, method, False) for kind in WINDOWS for method in METHODS[kind]]
    rows: list[list[object]] = []
    for kind, method, in_cone in cases + [(kind, None, True) for kind in ("product", "mask")]:
        trials = (trial(kind, name, method, s, in_cone) for name in LAYOUTS for s in range(seeds))
        found = joined([outcome for outcomes in trials for outcome in outcomes])
        name = (
            "cone on a " * in_cone + kind + (f", by {str(method.name).lower()}" if method else "")
        )
        usual = f"{np.mean(found.deviations < USUAL):.0%}"
        largest = f"{found.deviations.max():.1f}", f"{found.claims.max():.2f}"
        rows.append(
            [name, len(found.claims), usual, *largest, report.check(name, is_calibrated(found))]
        )
    report.add("## Whether stated errors are true")
    report.add(
        "RR and DR of sampled windows that have an exact twin, for data that are "
        f"{', '.join(LAYOUTS)}. A deviation is a bin's true error over its `weight_error`. "
        f"{USUAL_SHARE:.0%} have to be under {USUAL} and all under {WORST}, with every stated "
        "error inside the promise."
    )
    titles = f"Under {USUAL}", "Largest deviation", "Largest stated error, over the promise"
    report.table(["Window", "Bins", *titles, ""], rows)
