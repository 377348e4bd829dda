"""The exact DD beside TreeCorr and Corrfunc, and the whole job from a catalogue to xi."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import fitsio
import numpy as np
import treecorr

import treecorr_analytic as tca

from .timing import SKY, footprint, fresh, seconds, show

THREADS = 2
EXACT = {"bin_slop": 0, "num_threads": THREADS}
BOX_SIDE = 50.0
BOX_BINS = {"min_sep": 0.05, "max_sep": 20, "nbins": 12, "verbose": 0}
PI_MAX = 40
RP_BINS = {"min_sep": 0.1, "max_sep": 30, "nbins": 20, "verbose": 0}
RP_BINS |= {"metric": "Rperp", "min_rpar": -PI_MAX, "max_rpar": PI_MAX}
SIDE = 1000.0  # of the sparse box
# From exactly 0, Corrfunc would count each point with itself.
S_EDGES = np.maximum(np.linspace(0, 150, 31), 1e-9)


class Job(NamedTuple):
    name: str
    columns: dict[str, Any]  # a catalogue's arguments
    config: dict[str, Any]


def box_points(data: Path | None) -> np.ndarray:
    """Rows of x, y and z: EAGLE's subhaloes, or as many points in clusters of all sizes."""
    if data:
        table = fitsio.read(str(data / "eagle_L50_subhalos.fits"))
        return np.array([table[axis] for axis in "xyz"], dtype=float)
    rng = np.random.default_rng(0)
    members = np.minimum(rng.zipf(2, 52_000), 5000)
    sizes = 0.1 * members.repeat(members) ** (1 / 3)
    centres = rng.uniform(0, BOX_SIDE, (3, len(members))).repeat(members, axis=1)
    return (centres + sizes * rng.normal(size=centres.shape)) % BOX_SIDE


def sparse_box() -> np.ndarray:
    """Rows of x, y and z: 10⁶ points in groups of four."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(0, SIDE, (3, 250_000)).repeat(4, axis=1)
    return (centres + rng.normal(size=centres.shape)) % SIDE


def jobs(data: Path | None) -> list[Job]:
    ra, dec = footprint(data).sample(10**6, 0).T.copy()
    box = dict(zip("xyz", box_points(data), strict=True))
    return [
        Job("DES", {"ra": ra, "dec": dec, "ra_units": "deg", "dec_units": "deg"}, SKY),
        Job("EAGLE, open", box, BOX_BINS),
        Job("EAGLE, periodic", box, BOX_BINS | {"metric": "Periodic", "period": BOX_SIDE}),
    ]


def redshift_jobs(data: Path | None) -> list[Job]:
    """The Mr19 mock is left out if there are no `data`."""
    ra, dec = footprint(data).sample(10**6, 0).T.copy()
    r = np.cbrt(np.random.default_rng(2).uniform(600**3, 1100**3, len(ra)))
    surveys = {"DES cone": {"ra": ra % 360, "dec": dec, "r": r}}
    if data:
        table = fitsio.read(str(data / "mr19_mock.fits"))
        surveys["Mr19"] = {name: table[name].astype(float) for name in ("ra", "dec", "r")}
    units = {"ra_units": "deg", "dec_units": "deg"}
    return [Job(f"{name}, Rperp", columns | units, RP_BINS) for name, columns in surveys.items()]


def pair_counts(kind: Any, config: dict[str, Any], cat: treecorr.Catalog) -> Any:
    """Trees are built anew each time."""
    for patch in cat.patches:
        patch.clear_cache()
    dd = kind.NNCorrelation(config)
    dd.process(cat)
    return dd


def corrfunc_counts(job: Job, weights: np.ndarray | None) -> np.ndarray:
    """Unordered pairs. Corrfunc is not asked for mean separations, which would slow it."""
    from Corrfunc.mocks import DDrppi_mocks, DDtheta_mocks
    from Corrfunc.theory import DD

    config, columns = job.config, job.columns
    edges = np.geomspace(config["min_sep"], config["max_sep"], config["nbins"] + 1)
    options = {} if weights is None else {"weights1": weights, "weight_type": "pair_product"}
    if "r" in columns:  # The cosmology, 1, is not used. Each bin of r_p has many of pi.
        places = columns["ra"], columns["dec"], columns["r"]
        found = DDrppi_mocks(
            1, 1, THREADS, PI_MAX, edges, *places, is_comoving_dist=True, **options
        )
        return found["npairs"].reshape(config["nbins"], -1).sum(axis=1) / 2
    if "ra" in columns:  # TreeCorr's edges are chords.
        angles = np.degrees(2 * np.arcsin(np.radians(edges / 60) / 2))
        found = DDtheta_mocks(1, THREADS, angles, columns["ra"], columns["dec"], **options)
    else:
        options |= {"periodic": "period" in config, "boxsize": BOX_SIDE}
        found = DD(1, THREADS, edges, *(columns[axis] for axis in "xyz"), **options)
    return found["npairs"] / 2


def race(
    what: str, goal: float, own: Callable[[], Any], rival: Callable[[], Any], repeats: int = 1
) -> None:
    """Each gives its `npairs`. Ours runs before and after each run of the rival."""
    found = {}
    before, other, after = seconds(
        lambda: found.update(own=own()), lambda: found.update(rival=rival()), own, repeats=repeats
    )
    best = min(before, after)
    differing = np.abs(found["own"] - found["rival"]).sum()
    detail = f"{other:.2f} s / {best:.2f} s; of {found['own'].sum():.3g} pairs {differing:g} differ"
    show(what, other / best, goal, detail)


def exact_dd(data: Path | None) -> None:
    pair_counts(tca, SKY | EXACT, tca.FullSky().random_catalog(10, 0))  # loads the kernels
    race_jobs(jobs(data), corrfunc_goal=4, treecorr_goal=20)


def sparse_dd(data: Path | None) -> None:
    if not find_spec("Corrfunc"):
        return
    from Corrfunc.theory import DD

    points = sparse_box()
    cat = treecorr.Catalog(**dict(zip("xyz", points, strict=True)))
    common = EXACT | {"metric": "Periodic", "period": SIDE, "verbose": 0}
    pair_counts(tca, SKY | EXACT, tca.FullSky().random_catalog(10, 0))  # loads the kernels

    def row(what: str, goal: float, bins: dict[str, Any], edges: np.ndarray, repeats: int) -> None:
        race(
            f"sparse box, {what}: Corrfunc / DD",
            goal,
            lambda: pair_counts(tca, common | bins, cat).npairs,
            lambda: DD(1, THREADS, edges, *points, boxsize=SIDE)["npairs"] / 2,
            repeats,
        )

    log_bins = {"min_sep": 0.1, "max_sep": 30, "nbins": 15}
    row("15 log bins to 30", 2, log_bins, np.geomspace(0.1, 30, 16), repeats=5)
    linear_bins = {"min_sep": 0, "max_sep": 150, "nbins": 30, "bin_type": "Linear"}
    row("30 linear bins to 150", 4, linear_bins, S_EDGES, repeats=1)


def exact_rperp(data: Path | None) -> None:
    pair_counts(tca, RP_BINS | EXACT, tca.Sphere((0, 0, 0), 1).random_catalog(10, 0))  # as above
    race_jobs(redshift_jobs(data), corrfunc_goal=3)


def race_jobs(chosen: list[Job], corrfunc_goal: float, treecorr_goal: float | None = None) -> None:
    for job in chosen:
        size = len(next(iter(job.columns.values())))
        for weights in (None, np.random.default_rng(1).uniform(0.5, 1.5, size)):
            cat = treecorr.Catalog(**job.columns, w=weights)

            def npairs(kind: Any, job: Job = job, cat: Any = cat) -> np.ndarray:
                return pair_counts(kind, job.config | EXACT, cat).npairs

            name, own = job.name + ", weighted" * (weights is not None), partial(npairs, tca)
            if weights is None and treecorr_goal:
                rival = partial(npairs, treecorr)
                race(f"{name}: TreeCorr at bin_slop=0 / DD", treecorr_goal, own, rival)
            if find_spec("Corrfunc"):
                rival = partial(corrfunc_counts, job, weights)
                race(f"{name}: Corrfunc / DD", corrfunc_goal, own, rival)


def exact_dd_scaling(data: Path | None) -> None:
    window, count = footprint(data), partial(pair_counts, tca, SKY | EXACT)
    cat, many = window.random_catalog(10**6, 0), window.random_catalog(10**7, 1)
    patched = window.with_patches(window.make_patch_centers(100, 0)).random_catalog(10**6, 0)
    whole, in_patches = seconds(partial(count, cat), partial(count, patched), repeats=5)
    detail = f"{in_patches:.2f} s / {whole:.2f} s"
    show("DES: DD with 100 patches / without", in_patches / whole, 1.3, detail, True)
    (large,) = seconds(partial(count, many))
    show("DES: DD of 10⁷ points / 10⁶", large / whole, 35, f"{large:.1f} s", True)
    tracemalloc.start()
    pair_counts(tca, SKY | EXACT | {"max_sep": 5}, many)
    used = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    show("DES: bytes a point beyond the catalogue, 10⁷ points", used / 10**7, 100, "", True)


def whole_job(data: Path | None) -> None:
    """The points are uniform, so whatever xi shows beyond its noise is error."""
    window = footprint(data)
    cat, randoms = window.random_catalog(10**6, 0), window.random_catalog(10**7, 1)
    config, worst = SKY | {"num_threads": THREADS}, {}

    def xi(kind: Any, config: dict[str, Any], background: Callable[[], Any]) -> None:
        dd, other = pair_counts(kind, config, cat), background()
        rr, dr = kind.NNCorrelation(config), kind.NNCorrelation(config)
        rr.process(other)
        dr.process(cat, other)
        worst[kind] = np.abs(dd.calculateXi(rr=rr, dr=dr)[0][-5:]).max()

    own, default = seconds(
        partial(xi, tca, config | EXACT, partial(fresh, window)),
        partial(pair_counts, treecorr, config, cat),
        repeats=4,
    )
    detail = f"{own:.2f} s / {default:.2f} s"
    show("DES: exact DD + DR + RR / TreeCorr's default DD", own / default, 1, detail, True)
    (usual,) = seconds(partial(xi, treecorr, config, lambda: randoms))
    errors = f"largest ξ in the last five bins {worst[treecorr]:.1e} / {worst[tca]:.1e}"
    detail = f"{usual:.0f} s / {own:.2f} s; {errors}"
    show("DES: TreeCorr's default with 10× randoms / the exact job", usual / own, 1, detail)
