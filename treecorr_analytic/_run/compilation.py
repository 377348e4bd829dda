"""`corr2-analytic --compile`: fills numba's cache, by running one small job of every kind."""

import os
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._adapter.correlation import NNCorrelation
from .._adapter.field_correlations import NGCorrelation
from .._adapter.two_axes import SMuCorrelation
from .._support import jit
from .._support.notices import OutsideWarning
from .._support.progress import CompilingNotice
from .._windows.access import space_of
from .._windows.balls import Circle, Sphere
from .._windows.base import Window
from .._windows.boxes import Cuboid, Rectangle
from .._windows.cones import LightCone
from .._windows.conversion import as_catalog
from .._windows.healpix import HealpixMask
from .._windows.mangle import Mangle
from .._windows.polygons import Polygon
from .._windows.sky import SkyCap

# Every window below is about 1 across (in radians, on the sky). These bins pass half of that and
# the whole of it, where other kernels take over.
_BINS = {"min_sep": 0.3, "max_sep": 1.3, "nbins": 2, "bin_slop": 0}
_NARROW = {"min_sep": 0.01, "max_sep": 0.02, "nbins": 1}
_PERIODIC = {"metric": "Periodic", "period": 1}
_GRID = {"bin_type": "TwoD", "min_sep": 0}


class _Job(NamedTuple):
    name: str
    window: Window
    options: dict[str, Any]


def _jobs() -> Iterator[_Job]:
    side = 0, 1
    yield _Job("rectangles", Rectangle(side, side), {})
    yield _Job("periodic rectangles", Rectangle(side, side), _PERIODIC)
    yield _Job("TwoD bins", Rectangle(side, side), _GRID)
    yield _Job("circles", Circle((0, 0), 0.5), {})
    yield _Job("cuboids", Cuboid(side, side, side), {})
    yield _Job("spheres", Sphere((0, 0, 0), 0.5), {})
    yield _Job("outlines", Polygon([0, 1, 0], [0, 0, 1]) - Circle((0.2, 0.2), 0.1), {})
    yield _Job("sky outlines", SkyCap(0, 0, 30), {})
    yield _Job("coarse masks", HealpixMask(np.ones(12)), {"max_sep": 0.4})
    # This one has more pixels than its samples have points.
    yield _Job("fine masks", HealpixMask(np.ones(12 * 64**2)), {"max_sep": 0.4})
    yield _Job("narrow bins of masks", HealpixMask(np.ones(12 * 64**2)), _NARROW)
    yield _Job("mangle polygons", Mangle([[1, 0, 0, 0.1]], [1]), {})
    yield _Job("cut masks", HealpixMask(np.ones(48)) & SkyCap(0, 0, 30), {"nbins": 1})
    rough = HealpixMask(1 + np.arange(12 * 32**2) % 2) & SkyCap(0, 0, 30)
    yield _Job("rough cut masks", rough, {"nbins": 1, "min_sep": 0.6, "max_sep": 0.8})
    tilted = HealpixMask(np.ones(12), frame="galactic")
    yield _Job(
        "products",
        HealpixMask(np.ones(48)) & tilted & SkyCap(0, 0, 30),
        {"nbins": 1, "max_sep": 0.4},
    )
    yield _Job("light cones", LightCone(SkyCap(0, 0, 30), (1, 2)), {})


def _run(job: _Job) -> None:
    """DD, RR and DR, with and without patches, of points inside, on the border and outside."""
    window = job.window
    inside = window.sample(20, rng=0)
    origin = np.zeros((1, inside.shape[1]))  # a corner of the boxes and the polygon
    cat = as_catalog(space_of(window), np.vstack([inside, origin, origin + 2]))
    patched = window.with_patches(window.make_patch_centers(2, rng=0))
    for sides in ([cat], [window], [cat, window], [patched], [cat, patched]):
        NNCorrelation(_BINS | job.options).process(*sides)


def _run_sight_lines() -> None:
    """One kernel serves every metric that has a line of sight, and every cut along it."""
    NNCorrelation(_BINS, metric="Rperp").process(Sphere((0, 0, 1), 0.5).random_catalog(20, rng=0))


def _run_two_axes() -> None:
    """About an observer, and along an axis."""
    box = Cuboid((0, 1), (0, 1), (0, 1))
    patched = box.with_patches(box.make_patch_centers(2, rng=0))
    cat, bins = patched.random_catalog(20, rng=0), _NARROW | {"mu_bins": 2}
    SMuCorrelation(bins).process(cat)
    for sides in ([cat], [cat, patched]):
        SMuCorrelation(bins | _PERIODIC).process(*sides)


def _run_shear() -> None:
    """About an outline and a mask. With this many sources, the mask's wide bin takes a mesh."""
    cap = SkyCap(0, 0, 1)
    shear = np.ones(2000)
    cat = as_catalog(space_of(cap), cap.sample(len(shear), rng=0), g1=shear, g2=shear)
    for window in (cap, HealpixMask(np.ones(12))):
        NGCorrelation(min_sep=1e-4, max_sep=0.04, nbins=2).process(window, cat)


def compile_kernels() -> None:
    """Compile whatever is not in the cache yet, and say where the cache is."""
    if not jit.cache_folders():
        raise OSError(
            "there is nowhere to keep compiled kernels; set NUMBA_CACHE_DIR to a writable folder"
        )
    CompilingNotice.is_due = False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OutsideWarning)
        for job in _jobs():
            print(f"Compiling for {job.name}", flush=True)
            _run(job)
    print("Compiling for Rperp and cuts in rpar", flush=True)
    _run_sight_lines()
    print("Compiling for w_p and multipoles", flush=True)
    _run_two_axes()
    print("Compiling for shear", flush=True)
    _run_shear()
    print(f"The compiled kernels are under {os.path.commonpath(jit.cache_folders())}")
