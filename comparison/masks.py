"""The error of masks, against the outline engine and against heavily oversampled pixels."""

import warnings
from itertools import product

import hpgeom
import numpy as np
from scipy.special import eval_legendre

import treecorr_analytic as tca

from .agreement import count, random_pairs
from .report import Report


def _against_outlines() -> list[list[float]]:
    """One coarse pixel, less some fine ones and less half of others: a signed sum of outlines."""
    rng, nside, coarse = np.random.default_rng(0), 4096, 4000
    pixels = coarse * 4**7 + np.arange(4**7)
    pixels = np.concatenate([pixels, pixels + 4**7])
    values = rng.choice([0, 0.5, 1], len(pixels), p=[0.05, 0.03, 0.92])
    mask = tca.HealpixMask(values, True, pixels, nside)
    whole = tca.union(tca.SkyPolygon(*hpgeom.boundaries(32, coarse + k, step=128)) for k in (0, 1))
    parts = [(1.0, whole)]
    for value in (0, 0.5):
        rings = (hpgeom.boundaries(nside, int(p)) for p in pixels[values == value])
        parts.append((value - 1, tca.union(tca.SkyPolygon(*ring) for ring in rings)))
    shares = [(level * part.measure / mask.measure, part) for level, part in parts]
    edges = hpgeom.nside_to_resolution(nside) * np.geomspace(0.1, 20, 17)
    cat = mask.random_catalog(10_000, 1)
    rr = sum(a * b * one.rr(edges, other) for (a, one), (b, other) in product(shares, repeat=2))
    dr = sum(share * part.dr(cat, edges) for share, part in shares)
    config = {"min_sep": edges[0], "max_sep": edges[-1], "nbins": 16, "sep_units": "deg"}
    config |= {"bin_slop": 0, "metric": "Arc"}
    randoms = mask.random_catalog(500_000, 2)
    counted = random_pairs(config, randoms), count(config, cat, randoms)
    found = (mask.rr(edges), mask.dr(cat, edges)), [c.weight / c.tot for c in counted]
    return [[np.abs(a / rr - 1).max(), np.abs(b / dr - 1).max()] for a, b in found]


def _against_fine_pixels() -> list[float]:
    """A holey fractional sky at nside 16, with each pixel cut into 4096."""
    import ducc0

    rng, fine, lmax = np.random.default_rng(0), 1024, 2500
    dec = hpgeom.pixel_to_angle(16, np.arange(3072))[1]
    values = rng.uniform(0.5, 1, 3072) * (rng.random(3072) > 0.05) * (np.abs(dec) > 15)
    mask, edges = tca.HealpixMask(values, nest=True), np.geomspace(8, 180, 13)
    density = values[hpgeom.ring_to_nest(fine, np.arange(12 * fine**2)) // 4096]
    density /= density.sum()
    grid = ducc0.healpix.Healpix_Base(fine, "RING").sht_info()
    alm = ducc0.sht.adjoint_synthesis(map=density[None], lmax=lmax, spin=0, nthreads=0, **grid)[0]
    ell = np.concatenate([np.arange(m, lmax + 1) for m in range(lmax + 1)])
    power = np.bincount(ell, np.abs(alm) ** 2 * np.where(np.arange(len(ell)) > lmax, 2, 1))
    ell, cosines = np.arange(lmax + 1)[:, None], np.cos(np.radians(edges))
    kernels = eval_legendre(np.maximum(ell - 1, 0), cosines) - eval_legendre(ell + 1, cosines)
    rr = np.diff(power @ (2 * np.pi * kernels / (2 * ell + 1)))
    vectors = hpgeom.angle_to_vector(
        *hpgeom.pixel_to_angle(fine, np.arange(len(density)), nest=False)
    )
    points = mask.sample(40, 1)
    centres = hpgeom.angle_to_vector(*points.T)
    dr = np.mean(
        [np.histogram(-vectors @ c, -cosines, weights=density)[0] for c in centres], axis=0
    )
    return [np.abs(mask.rr(edges) / rr - 1).max(), np.abs(mask.dr(points, edges) / dr - 1).max()]


def compare(report: Report) -> None:
    with warnings.catch_warnings():  # The galaxies lie outside the holes, of course.
        warnings.filterwarnings("ignore", ".*outside the window")
        (own, randoms), wide = _against_outlines(), _against_fine_pixels()
    rows = [
        ["0.1 to 20 pixels, against the outline engine", own, max(own) < min(1e-4, *randoms)],
        ["the same for TreeCorr with 50× randoms", randoms, None],
        ["2 pixels to 180°, against 4096-fold oversampling", wide, max(wide) < 1e-4],
    ]
    report.add("## Masks against exact geometry")
    report.add(
        "The relative error in the worst bin, for fractional masks with 5% of their pixels "
        "missing: 32,768 pixels of nside 4096 with 10,000 galaxies, and most of the sky at nside "
        "16 with 40."
    )
    report.table(
        ["Separations", "RR", "DR", ""],
        [
            [name, *(f"{e:.1e}" for e in errors), "" if ok is None else report.check(name, ok)]
            for name, errors, ok in rows
        ],
    )
