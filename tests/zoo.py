"""One of each kind of window. Listing a window here puts it through the whole battery."""

from functools import cache
from typing import NamedTuple

import hpgeom
import numpy as np

import treecorr_analytic as tca


def small_mask(nside=64, centre=(20.0, 40.0), radius=6.0, fractional=True, seed=1, **options):
    rng = np.random.default_rng(seed)
    pixels = hpgeom.query_circle(nside, *centre, radius, nest=False)
    pixels = pixels[rng.random(len(pixels)) > 0.15]
    values = rng.uniform(0.3, 1, len(pixels)) if fractional else np.ones(len(pixels))
    return tca.HealpixMask(values, pixels=pixels, nside=nside, **options)


def _holey_field():
    holes = np.random.default_rng(2).uniform([9.9, -0.1, 0.01], [11.1, 1.1, 0.08], (60, 3))
    return tca.SkyBox(ra=(10, 11), dec=(0, 1)) - tca.union(tca.SkyCap(*hole) for hole in holes)


class Entry(NamedTuple):
    make: object
    diameter: float  # no pair is farther apart
    tolerance: float = 1e-9


ZOO = {
    "rectangle": Entry(lambda: tca.Rectangle(x=(-1, 2), y=(5, 6)), 3.2),
    "cuboid": Entry(lambda: tca.Cuboid(x=(0, 1), y=(-2, 0), z=(1, 2.5)), 2.7),
    "circle": Entry(lambda: tca.Circle(center=(3, -1), radius=2), 4),
    "sphere": Entry(lambda: tca.Sphere(center=(1, 2, 3), radius=0.5), 1),
    "polygon": Entry(lambda: tca.Polygon(x=[0, 3, 3, 1.2, 2, 0], y=[0, 0.2, 1, 1, 3, 2.5]), 4),
    "flat with holes": Entry(
        lambda: (
            (tca.Rectangle((0, 2), (0, 1)) | tca.Circle((2, 1), 0.7)) - tca.Circle((0.2, 0.5), 0.3)
        ),
        3,
    ),
    "full sky": Entry(tca.FullSky, 180),
    "cap": Entry(lambda: tca.SkyCap(ra=200, dec=80, radius=20), 40),
    "wide cap": Entry(lambda: tca.SkyCap(ra=5, dec=-10, radius=120), 180),
    "sky box": Entry(lambda: tca.SkyBox(ra=(350, 20), dec=(-50, -30)), 33),
    "polar box": Entry(lambda: tca.SkyBox(ra=(30, 300), dec=(60, 90)), 60),
    "sky polygon": Entry(
        lambda: tca.SkyPolygon(ra=[-10, 15, 5, 12, -8], dec=[0, -5, 6, 20, 15]), 35
    ),
    "sky with holes": Entry(_holey_field, 1.5),
    "mask": Entry(small_mask, 14, 1e-4),
    "galactic mask": Entry(lambda: small_mask(8, (0, 85), 30, frame="galactic"), 75, 1e-4),
}


@cache
def window_named(name):
    return ZOO[name].make()


def is_sky(window):
    return window.random_catalog(1, 0).coords == "spherical"
