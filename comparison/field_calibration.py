"""Whether the random term of a sampled window knows its own error, against exact twins."""

import warnings
from contextlib import nullcontext

import numpy as np
import treecorr

import treecorr_analytic as tca
from treecorr_analytic._engines.choice import forcing
from treecorr_analytic._engines.errors import Method

from . import calibration
from .calibration import DEGREES, USUAL, Outcome, Twins, is_calibrated, joined
from .polygons import weighted_grid
from .report import Report

_RANDOMS, _PER_SOURCE = 20_000, 10


def _outside(rng: np.random.Generator, twins: Twins, n: int) -> np.ndarray:
    """Within a twentieth of the window's size."""
    points = twins.exact.sample(10 * n, rng) + rng.uniform(-1, 1, (10 * n, 2)) * twins.size / 20
    points[:, 1] = points[:, 1].clip(-90, 90)
    return points[~twins.exact.contains(points)][:n]


def _rough(rng: np.random.Generator) -> Twins:
    """Polygons of unequal weights, about as small as a mesh's steps."""
    side = rng.uniform(0.3, 1.5)
    window = tca.Mangle(*weighted_grid(400, side=side)[:3])
    return Twins(tca.HealpixMask(np.ones(12)) & window, window, side)


WINDOWS = calibration.WINDOWS | {"rough product": _rough}
LAYOUTS = calibration.LAYOUTS | {"outside": _outside}
METHODS = None, Method.RINGS, Method.MESHES


def trial(
    kind: str,
    layout: str,
    method: Method | None,
    seed: int,
    in_cone: bool = False,
    most: int = 3000,
) -> Outcome:
    """An odd seed cuts the sources into patches. A third of the fields are nearly constant."""
    rng = np.random.default_rng([seed, list(LAYOUTS).index(layout), list(WINDOWS).index(kind)])
    with forcing(method) if method else nullcontext(), warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        twins = WINDOWS[kind](rng)
        ra, dec = LAYOUTS[layout](rng, twins, int(10 ** rng.uniform(1.5, np.log10(most)))).T
        letter, is_random = rng.choice(list("zvgtq")), rng.random() > 1 / 3
        field = rng.normal(0 if is_random else 10, 1, (2, len(ra)))
        weights = rng.lognormal(0, rng.choice([0.01, 1]), len(ra))
        columns = {f"{letter}1": field[0], f"{letter}2": field[1], "w": weights}
        widest = min(twins.size * 10 ** rng.uniform(-1.3, -0.4), 1.0)
        config = {"min_sep": widest / 8, "max_sep": widest, "nbins": 4}
        windows = twins.sampled, twins.exact
        if in_cone:  # At this distance a degree is a unit of length.
            columns["r"] = rng.uniform(55, 60, len(ra))
            windows = tuple(tca.LightCone(sky, (55, 60)) for sky in windows)
            config["metric"] = "Rlens"
        else:
            config["sep_units"] = "deg"
        patch = np.arange(len(ra)) % (1 + 2 * (seed % 2))
        sources = treecorr.Catalog(ra=ra, dec=dec, patch=patch, **columns, **DEGREES)
        found, exact = (getattr(tca, f"N{letter.upper()}Correlation")(config) for _ in windows)
        found.process(windows[0], sources, corr_only=True)
        exact.process(windows[1], sources, corr_only=True)
        filled = exact.weight > 0
        gaps = np.array([found.xi - exact.xi, found.xi_im - exact.xi_im])[:, filled]
        deviations = np.abs(gaps) / np.hypot(found.xi_error, exact.xi_error)[filled]
        claims = np.zeros(filled.sum())
        if is_random and not in_cone:  # Then the noise of randoms is that of independent pairs.
            powers = weights**2 * (field**2).mean(axis=0)
            edges = np.geomspace(widest / 8, widest, 5)
            pairs = twins.exact.dr(np.column_stack([ra, dec]), edges, powers) * powers.sum()
            randoms = max(_RANDOMS * twins.exact.measure, _PER_SOURCE * len(ra))
            noise = np.sqrt(pairs[filled] / randoms) * twins.exact.sumw / exact.weight[filled]
            claims = found.xi_error[filled] / noise
    if any("xi misses" in str(warning.message) for warning in told):
        claims = np.maximum(claims, 1.01)
    return Outcome(deviations.ravel(), claims)


def compare(report: Report, seeds: int) -> None:
    cases = [(kind, method, False) for kind in WINDOWS for method in METHODS]
    rows: list[list[object]] = []
    for kind, method, in_cone in [*cases, ("product", None, True)]:
        trials = [(layout, method, seed) for layout in LAYOUTS for seed in range(seeds)]
        found = joined([trial(kind, *arguments, in_cone) for arguments in trials])
        name = "cone on a " * in_cone + kind
        name += f", by {str(method.name).lower()}" if method else ""
        usual = f"{np.mean(found.deviations < USUAL):.0%}"
        largest = f"{found.deviations.max():.1f}", f"{found.claims.max():.2f}"
        verdict = report.check(f"fields: {name}", is_calibrated(found))
        rows.append([name, len(found.claims), usual, *largest, verdict])
    report.add(
        "The same for the `xi_error` of random terms with spins from 0 to 4, whose sources may "
        "also lie outside. Their promise is the noise of dense randoms."
    )
    titles = f"Under {USUAL}", "Largest deviation", "Largest stated error, over the promise"
    report.table(["Window", "Bins", *titles, ""], rows)
