"""Whole survey footprints. The unit of time is TreeCorr's default DD of 10⁶ points."""

import multiprocessing
import re
import resource
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import hpgeom
import numpy as np

import treecorr_analytic as tca

from .agreement import count
from .polygons import weighted_grid, write_mangle
from .timing import SKY, footprint, fresh, seconds, show

_MOST_GB = 8


def ours(config: dict[str, Any], cat: Any, window: Any) -> None:
    count(config, window), count(config, cat, window)


def holey(side: float, holes: int) -> tca.Window:
    rng = np.random.default_rng(0)
    rows = zip(
        *rng.uniform(0, side, (2, holes)), 0.002 + rng.exponential(0.0008, holes), strict=True
    )
    return tca.SkyBox((0, side), (0, side)) - tca.union(tca.SkyCap(*row) for row in rows)


def filled(window: tca.Window, nside: int) -> tca.Window:
    """A fractional mask of the window, with 5% of its pixels missing."""
    rng, coarse = np.random.default_rng(0), np.arange(12 * 1024**2)
    coarse, parts = (
        coarse[window.contains(np.column_stack(hpgeom.pixel_to_angle(1024, coarse)))],
        (nside // 1024) ** 2,
    )
    pixels = (coarse[:, np.newaxis] * parts + np.arange(parts)).ravel()
    pixels = pixels[rng.random(len(pixels)) > 0.05]
    return tca.HealpixMask(rng.uniform(0.5, 1, len(pixels)), True, pixels, nside)


def stars(window: tca.Window, holes: int) -> tca.Window:
    """Circles within a window, of the sizes that `holey` has."""
    radii = 0.002 + np.random.default_rng(0).exponential(0.0008, holes)
    centres = window.sample(holes, 1)
    return tca.union(tca.SkyCap(*at, radius) for at, radius in zip(centres, radii, strict=True))


def ragged_footprint() -> tca.Window:
    """As large as SDSS's at nside 2048, and with about as much border."""
    rng, nside = np.random.default_rng(0), 2048
    covered = np.zeros(12 * nside**2, bool)
    for fields, radius, value in ((170, 7.0, True), (2000, 0.6, False)):
        for ra, sine in rng.uniform([0, -0.35], [360, 0.95], (fields, 2)):
            covered[hpgeom.query_circle(nside, ra, np.degrees(np.arcsin(sine)), radius)] = value
    pixels = np.flatnonzero(covered)
    return tca.HealpixMask(np.ones(len(pixels)), True, pixels, nside)


@cache
def _benchmark_mask(data: Path | None) -> tca.Window:
    return filled(footprint(data), 1024)


@cache
def _unit(data: Path | None) -> float:
    cat = _benchmark_mask(data).random_catalog(10**6, 0)
    return seconds(lambda: (cat.clear_cache(), count(SKY, cat)), repeats=2)[0]


def _show_time(what: str, taken: float, goal: float, data: Path | None) -> None:
    unit = _unit(data)
    show(f"{what} / DD of 10⁶ points", taken / unit, goal, f"{taken:.1f} s / {unit:.1f} s", True)


def _with_peak(job: Callable[[], float]) -> tuple[float, float]:
    result, status = job(), Path("/proc/self/status")
    if status.exists():  # On Linux, `getrusage` would include the parent's peak.
        return result, int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) / 1e6
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def alone(job: Callable[[], float]) -> tuple[float, float]:
    """The result of a job in a process of its own, and the peak memory of that in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, job).result()


def cut_mask(data: Path | None) -> None:
    mask = _benchmark_mask(data)
    holes = stars(mask, 100_000)
    cat = (mask - holes).random_catalog(10**6, 0)
    unused = iter([(fresh(mask), fresh(holes)) for _ in range(2)])

    def work() -> None:
        plain, circles = next(unused)
        ours(SKY, cat, plain - circles)

    _show_time("nside 1024 mask less 10⁵ holes: RR + DR", seconds(work, repeats=2)[0], 3, data)


def binary_footprint(data: Path | None) -> None:
    window = tca.read_window(data / "moc_sdss_fine.fits") if data else ragged_footprint()
    (taken,) = min(seconds(partial(count, SKY, fresh(window))) for _ in range(2))
    _show_time("SDSS footprint at nside 2048: RR", taken, 1, data)


def _holey_rr(holes: int, repeats: int) -> float:
    config = SKY | {"min_sep": 0.1, "max_sep": 20}
    return seconds(lambda: count(config, holey(10, holes)), repeats=repeats)[0]


def many_holes(data: Path | None) -> None:
    _show_time("100 deg² less 10⁵ holes: built, and RR", _holey_rr(100_000, 2), 2, data)
    taken, peak = alone(partial(_holey_rr, 1_000_000, 1))
    show("ten times the holes: peak memory, GB", peak, _MOST_GB, f"{taken:.0f} s", True)


def _read_and_count(path: Path) -> float:
    cat = tca.read_window(path).random_catalog(10**6, 0)
    return seconds(lambda: ours(SKY, cat, tca.read_window(path)), repeats=2)[0]


def many_polygons(data: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = write_mangle(Path(folder) / "grid.ply", *weighted_grid(200_000)[:3])
        taken, peak = alone(partial(_read_and_count, path))
    _show_time("200,000 weighted polygons: read, RR + DR", taken, 10, data)
    show("the same: peak memory, GB", peak, _MOST_GB, "", True)
