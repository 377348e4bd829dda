"""Real redshift surveys from end to end: a baryon peak, w_p, multipoles, and pycorr's xi."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import treecorr
from astropy.cosmology import FlatLambdaCDM
from astropy.io import fits
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import treecorr_analytic as tca

from .agreement import count, random_pairs
from .report import Report, deviation

# A part of the SDSS's northern cap that both catalogues fill.
_RA, _DEC = (135, 230), (2, 58)
_DEGREES = {"ra_units": "deg", "dec_units": "deg"}
_QUIET = {"bin_slop": 0, "verbose": 0}
_LRGS: dict[str, Any] = _QUIET | _DEGREES | {"ra_col": "ra", "dec_col": "dec"}
_LRGS |= {"redshift_col": "z", "omega_m": 0.25}
_LRG_WINDOW = {"window": "sky_box", "window_ra": _RA, "window_dec": _DEC, "window_outside": "drop"}
_JACKKNIFE = {"npatch": 40, "var_method": "jackknife", "cross_patch_weight": "match"}
# Where the LRGs are nearly limited by volume.
_LRG_REDSHIFTS, _LRG_SHELLS = (0.16, 0.36), 20
_RANDOMS_PER_LRG = 3
# pycorr's xi is stored with twelve digits. Exact counts differ from it by rounding alone.
_PYCORR_TOLERANCE = 1e-6

# From 20 to 160 Mpc/h, as once measured with 5e5 even randoms, to three decimals.
_LRG_XI = np.array([231, 96, 47, 24, 13, 7, 5, 7, 8, 7, 7, 7, 4, 3]) / 1000
# Sets of so many randoms scatter by 0.0027 at 25 Mpc/h and 0.0008 at 35, so about as 1 / s^3. Three
# times that is allowed, and 1 in the last digit.
_LRG_TOLERANCE = 0.001 + 3 * 0.0027 * (25 / np.arange(25, 160, 10)) ** 3

_MR19_DEPTH = (59.7, 198.3)
_PI_EDGES = np.linspace(0, 40, 5)
_SHAPES_SHELLS = 30


def _catalog(ra: Any, dec: Any, r: Any, **options: Any) -> treecorr.Catalog:
    return treecorr.Catalog(ra=ra, dec=dec, r=r, **_DEGREES, **options)


def _baryon_peak(report: Report, data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        config = _LRGS | _LRG_WINDOW | {"file_name": str(data / "sdss_dr7_lrg.fits")}
        config |= {"window_r_bins": 40}
        config |= {"min_sep": 20, "max_sep": 160, "nbins": 14, "bin_type": "Linear"}
        config |= _JACKKNIFE | {"nn_file_name": f"{folder}/xi.fits"}
        config |= {"plot_file_name": str(report.folder / "lrg_xi.png")}
        tca.corr2(config | {"window_plot_file_name": str(report.folder / "lrg_window.png")})
        result = treecorr.NNCorrelation.from_file(f"{folder}/xi.fits")
    agrees = np.abs(result.xi - _LRG_XI) <= _LRG_TOLERANCE
    columns = zip(result.rnom, result.xi, np.sqrt(result.varxi), _LRG_XI, agrees, strict=True)
    rows: list[list[object]] = [
        [f"{s:g}", f"{xi:.4f} ± {error:.4f}", f"{known:.3f}", report.check(f"LRGs at {s:g}", ok)]
        for s, xi, error, known, ok in columns
    ]
    report.add("### The baryon peak in the SDSS DR7 LRGs")
    report.add(
        "One config: RA 135° to 230°, Dec 2° to 58°, flat Ω_m = 0.25, the data's own histogram in "
        "40 shells, and 40 jackknife patches. The box has none of the survey's holes or weights. "
        "Data: SDSS DR7, through samotracio/gundam."
    )
    report.table(["s [Mpc/h]", "ξ", "With 5×10⁵ randoms", ""], rows)
    report.add("![s²ξ(s) of the LRGs](lrg_xi.png)\n![Their window](lrg_window.png)")


def _save_lrgs_and_randoms(data: Path, folder: Path, seeds: int) -> int:
    """The galaxies in the window, and randoms that follow their histogram. Returns their number."""
    galaxies = Table.read(data / "sdss_dr7_lrg.fits")
    sky = tca.SkyBox(_RA, _DEC)
    z = np.array(galaxies["z"], dtype=float)
    kept = sky.contains(np.column_stack([galaxies["ra"], galaxies["dec"]]))
    kept &= (z >= _LRG_REDSHIFTS[0]) & (z <= _LRG_REDSHIFTS[1])
    galaxies[kept].write(folder / "lrgs.fits")
    redshifts = np.linspace(*_LRG_REDSHIFTS, 2000)
    distances = FlatLambdaCDM(H0=100, Om0=_LRGS["omega_m"]).comoving_distance(redshifts).value
    r = np.interp(z[kept], redshifts, distances)
    counts, edges = np.histogram(r, _LRG_SHELLS, distances[[0, -1]])
    cone = tca.LightCone(sky, edges, counts=counts)
    for seed in range(seeds):
        ra, dec, r = cone.sample(_RANDOMS_PER_LRG * kept.sum(), seed).T
        randoms = Table({"ra": ra, "dec": dec, "z": np.interp(r, distances, redshifts)})
        randoms.write(folder / f"randoms{seed}.fits")
    return int(kept.sum())


def _lrg_statistics(report: Report, data: Path, seeds: int) -> None:
    wp = {"min_sep": 0.5, "max_sep": 40, "nbins": 10, "max_pi": 80, "pi_bins": 8}
    multipoles = {"min_sep": 10, "max_sep": 130, "nbins": 12, "bin_type": "Linear", "mu_bins": 50}
    report.add("### w_p and multipoles of the LRGs")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        number = _save_lrgs_and_randoms(data, folder, seeds)
        report.add(
            f"One config each, from the published catalogue: the same box, {number:,} galaxies at "
            f"{_LRG_REDSHIFTS[0]} < z < {_LRG_REDSHIFTS[1]}, their histogram in {_LRG_SHELLS} "
            "shells, and 40 jackknife patches. w_p has eight slices up to π = 80 Mpc/h, and the "
            "multipoles have 50 bins of μ. Beside each is the mean of the same config with "
            f"{seeds} random catalogues in turn, of {_RANDOMS_PER_LRG} points for each galaxy, "
            "with the error of that mean."
        )
        _lrg_statistic(report, data, folder, "wp", wp, {"wp": "w_p"})
        titles = {"xi_0": "ξ₀", "xi_2": "ξ₂", "xi_4": "ξ₄"}
        _lrg_statistic(report, data, folder, "multipoles", multipoles, titles)


def _lrg_statistic(
    report: Report,
    data: Path,
    folder: Path,
    name: str,
    bins: dict[str, Any],
    titles: dict[str, str],
) -> None:
    """`titles` are those of the output's columns that are compared."""

    def run(keys: dict[str, Any]) -> Table:
        tca.corr2(_LRGS | bins | keys | {f"{name}_file_name": str(folder / "result.fits")})
        return Table.read(folder / "result.fits", memmap=False)

    keys = _LRG_WINDOW | _JACKKNIFE | {"file_name": str(data / "sdss_dr7_lrg.fits")}
    keys |= {"window_redshift": _LRG_REDSHIFTS, "window_r_bins": _LRG_SHELLS}
    exact = run(keys | {"plot_file_name": str(report.folder / f"lrg_{name}.png")})
    tables = [
        run({"file_name": str(folder / "lrgs.fits"), "rand_file_name": str(path)})
        for path in sorted(folder.glob("randoms*.fits"))
    ]
    runs = np.array([[table[column] for column in titles] for table in tables])
    distance, limit = deviation(np.array([exact[column] for column in titles]), runs)

    digits, symbol = (1, "r_p") if name == "wp" else (4, "s")
    header, columns = [f"{symbol} [Mpc/h]"], [[f"{r:.3g}" for r in exact.columns[1]]]
    errors = runs.std(axis=0, ddof=1) / np.sqrt(len(runs))
    for (column, title), mean, error in zip(titles.items(), runs.mean(axis=0), errors, strict=True):
        header += [title, "With randoms"]
        for pairs in ((exact[column], exact[f"sigma_{column}"]), (mean, error)):
            columns.append(
                [f"{a:.{digits}f} ± {b:.{digits}f}" for a, b in zip(*pairs, strict=True)]
            )
    report.table(header, [list(row) for row in zip(*columns, strict=True)])
    report.add(
        f"The worst bin differs by {distance:.1f} of the randoms' standard errors; the limit is "
        f"{limit:.1f}: {report.check(f'LRG {name}', distance <= limit)}."
    )
    report.add(f"![{' and '.join(titles.values())} of the LRGs](lrg_{name}.png)")


def _pycorr(report: Report, data: Path) -> None:
    cats = []
    for name in ("data_1", "randoms_1"):
        x, y, z, *_, w = np.loadtxt(data / "pycorr" / f"{name}.txt").T
        cats.append(treecorr.Catalog(x=x, y=y, z=z, w=w))
    galaxies, randoms = cats
    config = _QUIET | {"min_sep": 1, "max_sep": 41, "nbins": 40, "bin_type": "Linear"}
    config |= {"max_pi": 20, "pi_bins": 20, "mu_bins": 10}
    rows: list[list[object]] = []
    for kind, name in ((tca.RpPiCorrelation, "rppi"), (tca.SMuCorrelation, "smu")):
        dd, dr, rr = (kind(config) for _ in range(3))
        dr.process(galaxies, randoms)
        for corr, cat in ((dd, galaxies), (rr, randoms)):
            corr.process(cat)
            corr.tot *= 1 - (cat.w**2).sum() / cat.sumw**2  # pycorr leaves out the self pairs.
        xi = dd.calculateXi(rr=rr, dr=dr)[0]
        signed = np.loadtxt(data / "pycorr" / f"xi_{name}_auto1.txt")[:, -1].reshape(len(xi), -1)
        worst = np.abs(np.hstack([xi[:, ::-1], xi]) - signed).max()
        verdict = report.check(f"pycorr {name}", worst <= _PYCORR_TOLERANCE)
        rows.append([kind.__name__, f"{signed.size:,}", f"{worst:.1e}", verdict])
    report.add("### pycorr's stored ξ")
    report.add(
        f"{galaxies.ntot:,} weighted points and {randoms.ntot:,} randoms, with the Landy–Szalay "
        "estimator about the midpoint. pycorr's bins are signed, so each of ours is held against "
        "two. DD and RR are normalised as in pycorr, without self pairs. The limit is "
        f"{_PYCORR_TOLERANCE:g}. Data: cosmodesi/pycorr."
    )
    report.table(["Class", "pycorr's cells", "Largest difference in ξ", ""], rows)


def _projected(config: dict[str, Any], dd: Any, cat: Any, randoms: Any) -> np.ndarray:
    """w_p by stock TreeCorr, from counts that are cumulative in the limit on pi."""
    rr, dr = [], []
    for limit in _PI_EDGES[1:]:
        within = config | {"min_rpar": -limit, "max_rpar": limit}
        rr.append(_shares(random_pairs(within, randoms)))
        dr.append(_shares(count(within, cat, randoms)))
    dr_slices, rr_slices = (np.diff(c, axis=0, prepend=0) for c in (dr, rr))
    dd_slices = _shares(dd)[: config["nbins"]].T
    return 2 * np.diff(_PI_EDGES) @ ((dd_slices - 2 * dr_slices) / rr_slices + 1)


def _shares(corr: Any) -> np.ndarray:
    return corr.weight / corr.tot


def _mr19(report: Report, data: Path, seeds: int, ax: Axes) -> None:
    mock = fits.getdata(data / "mr19_mock.fits", 1)
    cone = tca.LightCone(tca.SkyBox(_RA, _DEC), _MR19_DEPTH)
    points = np.column_stack([mock[name].astype(float) for name in ("ra", "dec", "r")])
    cat = _catalog(*points[cone.contains(points)].T)
    config = _QUIET | {"metric": "Rperp", "min_sep": 0.2, "max_sep": 20, "nbins": 8}
    slices = {"max_pi": _PI_EDGES[-1], "pi_bins": len(_PI_EDGES) - 1}
    dd, rr, dr = (tca.RpPiCorrelation(config | slices) for _ in range(3))
    dd.process(cat)
    rr.process(cone)
    dr.process(cat, cone)
    wp = dd.calculateWp(rr=rr, dr=dr)[0]
    # Exact pairs with randoms are slow in TreeCorr, so only the three smallest bins get them.
    small = config | {"max_sep": dd.right_edges[2, 0], "nbins": 3}
    catalogs = (cone.random_catalog(cat.ntot, seed) for seed in range(seeds))
    runs = np.array([_projected(small, dd, cat, randoms) for randoms in catalogs])
    distance, limit = deviation(wp[:3], runs)
    report.add("### w_p of the Mr19 mock")
    report.add(
        f"{cat.ntot:,} galaxies of constant density in the same box, unweighted, in four slices up "
        f"to π = 40 Mpc/h. In the first three bins, {seeds} sets of as many randoms differ by at "
        f"most {distance:.1f} standard errors; the limit is {limit:.1f}: "
        f"{report.check('Mr19', distance <= limit)}. Data: through manodeep/Corrfunc."
    )
    r_p = np.average(dd.meanr, axis=1, weights=dd.weight)
    report.table(["r_p [Mpc/h]", *(f"{r:.3g}" for r in r_p)], [["w_p", *(f"{w:.1f}" for w in wp)]])
    ax.loglog(r_p, wp, "ko-", markersize=3, label="light cone")
    ax.errorbar(r_p[:3] * 1.06, runs.mean(0), runs.std(0), fmt="r.", label="randoms (shifted)")
    ax.set(title="Mr19 mock", xlabel="$r_p$ [Mpc/h]", ylabel="$w_p$ [Mpc/h]")
    ax.legend()


def _own_randoms(report: Report, data: Path, seeds: int, ax: Axes) -> None:
    tables = (fits.getdata(data / f"shapes_{name}.fits", 1) for name in ("galaxies", "randoms"))
    cat, theirs = (_catalog(*(t[c].astype(float) for c in ("ra", "dec", "chi"))) for t in tables)
    counts, edges = np.histogram(theirs.r, _SHAPES_SHELLS)
    cone = tca.LightCone(tca.SkyBox((179, 181), (-1, 1)), edges, counts=counts)
    config = _QUIET | {"min_sep": 0.5, "max_sep": 20, "nbins": 6}
    dd = count(config, cat)

    def xi(randoms: Any) -> np.ndarray:
        rr, dr = random_pairs(config, randoms), count(config, cat, randoms)
        return dd.calculateXi(rr=rr, dr=dr)[0]

    exact, published = xi(cone), xi(theirs)
    runs = np.array([xi(cone.random_catalog(theirs.ntot, seed)) for seed in range(seeds)])
    scatter = runs.std(axis=0, ddof=1)
    # Student's t holds for one more run, in units of the scatter.
    _, limit = deviation(exact, runs)
    columns = zip(dd.meanr, exact, published, scatter, strict=True)
    rows: list[list[object]] = [
        [f"{s:.3g}", f"{ours:.4f}", f"{other:.4f} ± {noise:.4f}"]
        + [report.check(f"own randoms at {s:.3g}", abs(ours - other) <= limit * noise)]
        for s, ours, other, noise in columns
    ]
    report.add("### A survey's own randoms")
    report.add(
        f"{cat.ntot:,} galaxies in 4 deg², with their {theirs.ntot:,} randoms, and with a cone of "
        f"those randoms' histogram in {_SHAPES_SHELLS} shells. The error is the scatter of {seeds} "
        f"catalogues of that size, and the limit is {limit:.1f} times that. Data: H. Johnston "
        "(harrysjohnston/2ptPipeline)."
    )
    report.table(["s [Mpc/h]", "ξ with the cone", "With their randoms", ""], rows)
    ax.errorbar(dd.meanr, published - exact, scatter, fmt="r.")
    ax.axhline(0, color="black", linewidth=1)
    ax.set(
        xscale="log", title="A survey's own randoms", xlabel="s [Mpc/h]", ylabel="ξ − the cone's"
    )


def compare(report: Report, data: Path, seeds: int) -> None:
    report.add("## Redshift surveys")
    _baryon_peak(report, data)
    _lrg_statistics(report, data, seeds)
    _pycorr(report, data)
    figure = Figure((9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    _mr19(report, data, 2 * seeds, left)
    _own_randoms(report, data, 4 * seeds, right)
    report.figure(figure, "redshift_surveys.png", "w_p of Mr19, and a survey's own randoms")
