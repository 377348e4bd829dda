"""How time and memory grow with each kind of input that has a limit.

Each function makes an input of the given size, and returns the job that is timed.
"""

import operator
import tempfile
from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path
from typing import Any

import hpgeom
import numpy as np

import treecorr_analytic as tca

from .agreement import count
from .footprint_benchmark import alone, holey, ours
from .polygons import weighted_grid
from .redshift_benchmark import JACKKNIFE
from .timing import SKY, fresh, seconds, show

Job = Callable[[], Any]
BOX = tca.SkyBox((10, 30), (-10, 10))
CONE = tca.LightCone(BOX, (600, 1100))
CONE_BINS = {"min_sep": 1, "max_sep": 50, "nbins": 5, "verbose": 0}
# What ten times the input may cost, with a tenth for noise.
LINEAR, SQUARE = 11, 110


def _counting(window: tca.Window, config: dict[str, Any]) -> Job:
    cat = window.random_catalog(1000, 0)
    return lambda: ours(config, cat, fresh(window))


def _sky_bins(max_sep: float) -> dict[str, Any]:
    return SKY | {"min_sep": max_sep / 100, "max_sep": max_sep}


def bins(size: int) -> Job:
    return _counting(BOX, SKY | {"nbins": size})


def bins_by_100_of_mu(size: int) -> Job:
    cone = tca.LightCone(BOX, np.linspace(600, 1100, 41), np.arange(1, 41))
    points, edges, mu = (
        cone.sample(20_000, 0),
        np.linspace(0, 200, size + 1),
        np.linspace(0, 1, 101),
    )
    return lambda: (cone.rr(edges, mu=mu), cone.dr(points, edges, mu=mu))


def patches(size: int) -> Job:
    square = tca.Rectangle((0, 1), (0, 1))
    window = square.with_patches(square.make_patch_centers(size, 0))
    cat = window.random_catalog(10**5, 0)
    config = JACKKNIFE | {"min_sep": 0.001, "max_sep": 0.05, "nbins": 10, "bin_slop": 0}

    def job() -> None:
        dd = tca.NNCorrelation(config)
        dd.process(cat)
        dd.calculateXi(rr=count(config, window), dr=count(config, cat, window))

    return job


def shells(size: int) -> Job:
    counts, edges = np.histogram(CONE.sample(1000, 0)[:, 2], size)
    return _counting(tca.LightCone(BOX, edges, counts), CONE_BINS)


def cones(size: int) -> Job:
    """Fields on a grid of 15°, so that no bin reaches from one to another."""
    skies = [tca.SkyCap(15 * (n % 24), 15 * (n // 24 - 2), 1) for n in range(size)]
    fields = [tca.LightCone(sky, (600, 1100)) for sky in skies]
    return _counting(reduce(operator.add, fields), CONE_BINS)


def vertices(size: int) -> Job:
    turn = np.linspace(0, 2 * np.pi, size, endpoint=False)
    radius = 10 + np.random.default_rng(0).normal(0, 60 / size, size)  # as rough as a side is long
    return _counting(tca.SkyPolygon(radius * np.cos(turn), radius * np.sin(turn)), _sky_bins(6))


def slits(size: int) -> Job:
    x = np.add.outer(3 * np.arange(size), [1, 1, 1, 2, 2, 1, 1]).ravel()
    y = np.tile([0, 1, 2, 2, 1, 1, 0], size)
    return lambda: tca.Polygon([0, 0, *x, 3 * size, 3 * size], [3, 0, *y, 0, 3]).measure


def round_holes(size: int) -> Job:
    return _counting(holey((size / 100) ** 0.5, size), _sky_bins(20))


def ellipses(size: int) -> Job:
    side = (size / 400) ** 0.5
    rows = np.random.default_rng(0).uniform(0, [side, side, 180], (size, 3))
    lines = [f"ellipse({ra},{dec},0.004,0.002,{angle})" for ra, dec, angle in rows]

    def job() -> None:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "holes.reg"
            path.write_text("\n".join(["fk5", *lines]))
            count(_sky_bins(3), tca.SkyBox((0, side), (0, side)) - tca.read_window(path))

    return job


def grid_polygons(size: int) -> Job:
    arguments = weighted_grid(size)[:3]
    return lambda: tca.Mangle(*arguments).measure


def overlapping_polygons(size: int) -> Job:
    axes = np.random.default_rng(0).normal([0, 0, 1], 0.01, (size, 3))
    caps = np.insert(axes / np.linalg.norm(axes, axis=1, keepdims=True), 3, 0.01, axis=1)
    return lambda: tca.Mangle(caps, np.ones(size, int)).measure


def caps_of_a_polygon(size: int) -> Job:
    """Hemispheres whose axes lie on a ring, so that each gives the polygon a side."""
    turn = np.linspace(0, 2 * np.pi, size, endpoint=False)
    caps = np.column_stack([0.8 * np.cos(turn), 0.8 * np.sin(turn), np.tile([0.6, 1], (size, 1))])
    return lambda: tca.Mangle(caps, [size]).measure


def pixels(size: int) -> Job:
    nside = 4096
    radius = (size * hpgeom.nside_to_pixel_area(nside) / np.pi) ** 0.5
    inside = hpgeom.query_circle(nside, 20, 0, radius)
    values = np.random.default_rng(0).uniform(0.5, 1, len(inside))
    return _counting(tca.HealpixMask(values, True, inside, nside), _sky_bins(20))


#: Each input, the smaller of its two sizes, and the growth that is allowed.
INPUTS = (
    (bins, 1000, LINEAR),
    (bins_by_100_of_mu, 20, LINEAR),
    (patches, 100, SQUARE),
    (shells, 1000, LINEAR),
    (cones, 10, LINEAR),
    (vertices, 10_000, SQUARE),
    (slits, 30, SQUARE),
    (round_holes, 10_000, LINEAR),
    (ellipses, 100, LINEAR),
    (grid_polygons, 20_000, LINEAR),
    (overlapping_polygons, 2000, LINEAR),
    (caps_of_a_polygon, 1000, SQUARE),
    (pixels, 400_000, LINEAR),
)


def _time(make: Callable[[int], Job], size: int, warm_up_size: int) -> float:
    make(warm_up_size)()  # loads the kernels
    return seconds(make(size))[0]


def limits(_: Path | None) -> None:
    for make, size, goal in INPUTS:
        small = _time(make, size, size)
        large, peak = alone(partial(_time, make, 10 * size, size))
        what = f"{make.__name__.replace('_', ' ')}: {10 * size:,} / {size:,}"
        show(what, large / small, goal, f"{large:.2f} s / {small:.2f} s; {peak:.1f} GB", True)
