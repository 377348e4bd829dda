"""The random term of galaxy-galaxy lensing, against TreeCorr with random lenses."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import treecorr
from astropy.table import Table
from matplotlib.figure import Figure

import treecorr_analytic as tca

from .cases import Case
from .report import Report, deviation

_ADDITIVE, _SHAPE_NOISE = (0.1, 0.05), 0.02
_PATCHES = 16
# Jackknife errors are themselves noisy at this level, for a given set of randoms.
_ERROR_TOLERANCE = 0.15
_DEGREES = {"ra_units": "deg", "dec_units": "deg"}


def _shear(package: Any, config: dict[str, Any], lenses: Any, sources: Any) -> Any:
    corr = package.NGCorrelation(config)
    corr.process(lenses, sources)
    return corr


def _additive_row(report: Report, case: Case, size: int) -> list[object]:
    config = {"min_sep": case.reach / 6, "max_sep": case.reach / 2, "nbins": 3, "verbose": 0}
    config |= {"bin_slop": 0.1, "angle_slop": 0.05} | ({"sep_units": "deg"} if case.sky else {})
    centers = case.window.make_patch_centers(_PATCHES, rng=0)
    g1, g2 = np.random.default_rng(0).normal(_ADDITIVE, _SHAPE_NOISE, (size, 2)).T
    sources = case.catalog(case.window.sample(size, 1), g1=g1, g2=g2, patch_centers=centers)
    lenses, randoms = (
        case.catalog(case.window.sample(count, seed), patch_centers=centers)
        for count, seed in ((size, 2), (30 * size, 3))
    )
    jackknife = config | {"var_method": "jackknife", "cross_patch_weight": "match"}
    ng = _shear(treecorr, jackknife, lenses, sources)
    raw = ng.xi.copy()
    theirs = ng.calculateXi(rg=_shear(treecorr, config, randoms, sources))[2] ** 0.5
    xi, _, varxi = ng.calculateXi(
        rg=_shear(tca, config, case.window.with_patches(centers), sources)
    )
    errors = np.sqrt(varxi)
    before, after = np.abs(raw / errors).max(), np.abs(xi / errors).max()
    ratios = errors / theirs
    passed = after < 4 < before and (np.abs(ratios - 1) < _ERROR_TOLERANCE).all()
    figures = f"{before:.1f}", f"{after:.1f}", f"{ratios.min():.2f} to {ratios.max():.2f}"
    return [case.name, *figures, report.check(f"additive shear, {case.name}", passed)]


def compare(report: Report, size: int) -> None:
    """Strips, since the random term of a round window is nearly 0."""
    pixels = np.arange(4 * 32 * 3) + 6080
    values = np.random.default_rng(0).uniform(0.5, 1, len(pixels)) * (
        np.arange(len(pixels)) % 128 < 12
    )
    cases = [
        Case("flat strip", tca.Rectangle((0, 10), (0, 2)) - tca.Circle((3, 1), 0.5), 4),
        Case("sky strip", tca.SkyBox((340, 20), (-40, -34)), 12),
        Case("mask", tca.HealpixMask(values, pixels=pixels, nside=32), 8),
    ]
    report.add("## The random term of lensing")
    report.add(
        f"{size:,} unclustered lenses, and as many sources with a constant shear of {_ADDITIVE}. "
        "The true tangential shear is 0. The first two columns give its worst bin in jackknife "
        f"errors, from {_PATCHES} patches; the third compares those errors with 30× randoms'."
    )
    header = ["Window", "Raw", "Less the window's term", "Errors / those with randoms", ""]
    report.table(header, [_additive_row(report, case, size) for case in cases])


def _catalog(table: Table, rows: Any = slice(None), **more: Any) -> treecorr.Catalog:
    return treecorr.Catalog(ra=table["ra"][rows], dec=table["dec"][rows], **_DEGREES, **more)


def compare_survey(report: Report, data: Path, parts: int = 10) -> None:
    """w(theta) and the compensated shear from one config, and with the survey's own randoms."""
    path = str(data / "shapes_galaxies.fits")
    bins = {"min_sep": 1, "max_sep": 50, "nbins": 6, "sep_units": "arcmin", "bin_slop": 0}
    bins |= {"angle_slop": 0, "verbose": 0}
    config = bins | _DEGREES | {"file_name": path, "file_name2": path}
    config |= {"ra_col": "ra", "dec_col": "dec", "g1_col": [0, "e1"], "g2_col": [0, "e2"]}
    config |= {"window": "sky_box", "window_ra": [179, 181], "window_dec": [-1, 1]}
    config |= {"ng_statistic": "compensated"}
    with tempfile.TemporaryDirectory() as folder:
        tca.corr2(config | {f"{kind}_file_name": f"{folder}/{kind}.fits" for kind in ("nn", "ng")})
        ours = [treecorr.Corr2.from_file(f"{folder}/{kind}.fits") for kind in ("nn", "ng")]

    galaxies, table = Table.read(path), Table.read(data / "shapes_randoms.fits")
    lenses, sources = _catalog(galaxies), treecorr.Catalog(path, config, num=1)
    ng, runs = _shear(treecorr, bins, lenses, sources), []
    order = np.random.default_rng(0).permutation(len(table))
    for part in range(parts):  # Their scatter is the randoms' own noise.
        own, other = (_catalog(table, order[k % parts :: parts]) for k in (part, part + 1))
        dd, rr, dr = (treecorr.NNCorrelation(bins) for _ in range(3))
        dd.process(lenses), rr.process(own, other), dr.process(lenses, own)
        shear = ng.calculateXi(rg=_shear(treecorr, bins, own, sources))[0]
        runs.append([dd.calculateXi(rr=rr, dr=dr)[0], shear])

    figure, rows = Figure((9, 3.5), layout="constrained"), []
    for name, result, found, ax in zip(
        ("w(θ)", "γ_t"), ours, np.swapaxes(runs, 0, 1), figure.subplots(1, 2), strict=True
    ):
        distance, limit = deviation(result.xi, found)
        values = [
            ", ".join(f"{value:.4f}" for value in each) for each in (result.xi, found.mean(0))
        ]
        verdict = report.check(f"shapes, {name}", distance <= limit)
        rows.append([name, *values, f"{distance:.1f}", f"{limit:.1f}", verdict])
        ax.errorbar(result.meanr, result.xi, result.varxi**0.5, fmt="ko-", label="window")
        ax.plot(result.meanr * 1.06, found.mean(0), "r.", label="the survey's randoms (shifted)")
        ax.set(xscale="log", xlabel="θ [arcmin]", ylabel=name)
        ax.tick_params(which="minor", labelbottom=False)
        ax.set_xticks([2, 5, 10, 20], ["2", "5", "10", "20"])
    ax.legend()
    report.add("## Lensing against a survey's own randoms")
    report.add(
        f"One config with no random file, for {lenses.ntot:,} galaxies with shapes in 4 deg², "
        f"from 1′ to 50′. Its own randoms are cut into {parts} parts, to measure their noise. "
        "Data: H. Johnston, harrysjohnston/2ptPipeline, CC-BY-4.0."
    )
    report.table(["", "Window", "Randoms", "Worst bin", "Limit", ""], rows)
    report.figure(figure, "lensing.png", "w(θ) and the tangential shear")
