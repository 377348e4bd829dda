"""w(theta) of real galaxies in real masks, from a config, against TreeCorr with randoms."""

import tempfile
from pathlib import Path

import healsparse
import hpgeom
import numpy as np
import treecorr
from matplotlib.figure import Figure

import treecorr_analytic as tca

from .agreement import count, random_pairs
from .report import Report, deviation

_COMMON = {
    "ra_units": "deg",
    "dec_units": "deg",
    "sep_units": "arcmin",
    "nbins": 8,
    "bin_slop": 0,
    "verbose": 0,
}
_SURVEYS = {
    "SDSS DR8": (
        {
            "file_name": "redmapper_dr8_galaxies.fits",
            "ra_col": "RA",
            "dec_col": "DEC",
            "window_file": "redmapper_dr8_mask.fit",
            "min_sep": 0.3,
            "max_sep": 20,
        },
        "redmapper_dr8_mask_hs.fit",
        60_000,
    ),
    "HSC": (
        {
            "file_name": "hsc_galaxies.fits",
            "ra_col": "ra",
            "dec_col": "dec",
            "window_file": "hsc_mask.hsp",
            "window_within": [64, 25946],
            "window_outside": "drop",
            "min_sep": 0.05,
            "max_sep": 2,
        },
        "hsc_mask.hsp",
        200_000,
    ),
}


def _randoms(
    pixels: np.ndarray, values: np.ndarray, nside: int, n: int, seed: int
) -> treecorr.Catalog:
    """Drawn without this package: a pixel by its value, then a tiny sub-pixel."""
    rng, fine = np.random.default_rng(seed), (2**26 // nside) ** 2
    chosen = rng.choice(pixels, n, p=values / values.sum()) * fine + rng.integers(fine, size=n)
    ra, dec = hpgeom.pixel_to_angle(2**26, chosen)
    return treecorr.Catalog(ra=ra, dec=dec, ra_units="deg", dec_units="deg")


def compare(report: Report, data: Path, seeds: int) -> None:
    figure, rows = Figure((9, 3.8), layout="constrained"), []
    for (name, (own, sparse_file, n)), ax in zip(
        _SURVEYS.items(), figure.subplots(1, 2), strict=True
    ):
        config = _COMMON | own | {key: str(data / own[key]) for key in ("file_name", "window_file")}
        with tempfile.TemporaryDirectory() as folder:
            errors = {"npatch": 20, "var_method": "jackknife", "cross_patch_weight": "match"}
            tca.corr2(config | errors | {"nn_file_name": f"{folder}/w.fits"})
            result = treecorr.NNCorrelation.from_file(f"{folder}/w.fits")
        sparse, cat = (
            healsparse.HealSparseMap.read(str(data / sparse_file)),
            treecorr.Catalog(config["file_name"], config),
        )
        pixels, nside = sparse.valid_pixels, sparse.nside_sparse
        if "window_within" in own:
            coarse, pixel = own["window_within"]
            pixels = pixels[pixels // (nside // coarse) ** 2 == pixel]
        keep = np.isin(hpgeom.angle_to_pixel(nside, *np.degrees([cat.ra, cat.dec])), pixels)
        cat = treecorr.Catalog(ra=cat.ra[keep], dec=cat.dec[keep], ra_units="rad", dec_units="rad")
        dd, values, runs = count(config, cat), sparse.get_values_pix(pixels).astype(float), []
        for seed in range(seeds):
            randoms = _randoms(pixels, values, nside, n, seed)
            runs.append(
                dd.calculateXi(rr=random_pairs(config, randoms), dr=count(config, cat, randoms))[0]
            )
        distance, limit = deviation(result.xi, np.array(runs))
        first = f"{result.xi[0]:.3f} ± {np.sqrt(result.varxi[0]):.3f} at {result.meanr[0]:.2g}′"
        rows.append(
            [
                name,
                f"{cat.ntot:,}",
                first,
                f"{distance:.1f}",
                f"{limit:.1f}",
                report.check(name, distance <= limit),
            ]
        )
        ax.errorbar(
            result.meanr,
            result.xi,
            np.sqrt(result.varxi),
            fmt="o-",
            color="black",
            markersize=3,
            label="mask, with jackknife errors",
        )
        ax.errorbar(
            result.meanr * 1.06,
            np.mean(runs, 0),
            np.std(runs, 0),
            fmt=".",
            color="tab:red",
            label="randoms, with their scatter (shifted)",
        )
        ax.set(xscale="log", title=name, xlabel="θ [arcmin]", ylabel="w(θ)")
    ax.legend()
    report.add("## Real galaxies in real masks")
    report.add(
        f"One config each, against {seeds} random catalogues drawn from the mask. Data: SDSS DR8, "
        "prepared by E. Rykoff (erykoff/redmapper); HSC-SSP, through samotracio/skykatana."
    )
    report.table(["Survey", "Galaxies", "First bin", "Worst bin", "Limit", ""], rows)
    report.figure(figure, "surveys.png", "w(θ) for SDSS and HSC")
