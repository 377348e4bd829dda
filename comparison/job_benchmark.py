"""Jobs as people run them: a mask with a jackknife, several samples, and loops over mocks."""

import itertools
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import treecorr

import treecorr_analytic as tca

from .agreement import count
from .footprint_benchmark import filled
from .pair_benchmark import EXACT, THREADS, pair_counts
from .redshift_benchmark import JACKKNIFE, PERIODIC, SIDE, sparse_box
from .timing import SKY, footprint, fresh, seconds, show

CONFIG = SKY | EXACT | JACKKNIFE
SAMPLES = 5


def _patched_mask(data: Path | None) -> tuple[tca.Window, np.ndarray]:
    mask = filled(footprint(data), 1024)
    centers = mask.make_patch_centers(100, 0)
    few = fresh(mask).with_patches(centers[:2])
    _random_terms(CONFIG | {"nbins": 2}, few, [few.random_catalog(5000, 0)])  # loads the kernels
    return mask, centers


def _random_terms(config: dict[str, Any], window: tca.Window, cats: list[Any]) -> list[Any]:
    return [count(config, window), *(count(config, cat, window) for cat in cats)]


def mask_job(data: Path | None) -> None:
    mask, centers = _patched_mask(data)
    cat, whole = mask.with_patches(centers).random_catalog(10**6, 0), mask.random_catalog(10**6, 0)
    counts: list[Any] = []

    def job() -> None:
        dd = pair_counts(tca, CONFIG, cat)
        counts[:] = dd, *_random_terms(CONFIG, fresh(mask).with_patches(centers), [cat])
        dd.calculateXi(rr=counts[1], dr=counts[2])

    default = partial(pair_counts, treecorr, SKY | {"num_threads": THREADS}, whole)
    own, theirs = seconds(job, default, repeats=3)
    what = "nside 1024 mask, jackknife of 100: the whole job / TreeCorr's default DD"
    show(what, own / theirs, 3, f"{own:.1f} s / {theirs:.1f} s", True)

    def estimate(dd: Any) -> None:
        dd.copy().calculateXi(rr=counts[1], dr=counts[2])

    stock = pair_counts(treecorr, CONFIG | {"bin_slop": 1}, cat)
    own, theirs = seconds(partial(estimate, counts[0]), partial(estimate, stock), repeats=2)
    detail = f"{theirs:.1f} s / {own:.2f} s"
    show("`calculateXi` with 100 patches: the stock class / ours", theirs / own, 10, detail)


def tomography(data: Path | None) -> None:
    mask, centers = _patched_mask(data)
    cats = [mask.with_patches(centers).random_catalog(10**6, seed) for seed in range(SAMPLES)]
    for cat in cats:
        cat.get_patches()

    def every_pair() -> None:
        window = fresh(mask).with_patches(centers)
        for first, second in itertools.combinations_with_replacement(cats, 2):
            count(CONFIG, first, window)
            if first is second:
                count(CONFIG, window)
            else:
                count(CONFIG, window, window), count(CONFIG, window, second)

    every, least = seconds(
        every_pair, lambda: _random_terms(CONFIG, fresh(mask).with_patches(centers), cats)
    )
    what = "five samples on that mask: the random terms of all 15 pairs / one RR and five DRs"
    show(what, every / least, 1.2, f"{every:.1f} s / {least:.1f} s", True)


def mock_loop(_: Path | None) -> None:
    """A tenth of the sparse box's groups."""
    box, config = tca.Cuboid(*[(0, SIDE)] * 3), PERIODIC | EXACT
    config |= {"min_sep": 0.1, "max_sep": 30, "nbins": 15}
    cat = treecorr.Catalog(**dict(zip("xyz", sparse_box()[:, :100_000], strict=True)))
    dd = partial(pair_counts, tca, config, cat)
    whole, alone = seconds(lambda: (dd(), _random_terms(config, box, [cat])), dd, repeats=30)
    detail = f"{1e3 * whole:.1f} ms / {1e3 * alone:.1f} ms"
    show("a mock of 10⁵ points: DD, RR and DR / DD", whole / alone, 1.2, detail, True)
