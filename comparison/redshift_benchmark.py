"""The whole job for w_p and multipoles, beside Corrfunc's DD alone."""

import resource
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import treecorr

import treecorr_analytic as tca

from .pair_benchmark import S_EDGES, SIDE, THREADS, race, sparse_box
from .timing import footprint, fresh, seconds, show

DISTANCES = 1100, 1700
COMMON = {"verbose": 0, "num_threads": THREADS}
PERIODIC = COMMON | {"metric": "Periodic", "period": SIDE}
RP_BINS = {"min_sep": 0.1, "max_sep": 30, "nbins": 15, "max_pi": 60, "pi_bins": 60}
S_BINS = {"min_sep": 0, "max_sep": 150, "nbins": 30, "bin_type": "Linear", "mu_bins": 100}
RP_EDGES = np.geomspace(0.1, 30, 16)
JACKKNIFE = {"var_method": "jackknife", "cross_patch_weight": "match"}


def whole_job(kind: Any, config: dict[str, Any], columns: dict[str, Any], window: Any) -> Any:
    """From arrays to the statistic and its covariance. It returns DD by separation."""
    cat = treecorr.Catalog(**columns)
    dd, rr, dr = (kind(config) for _ in range(3))
    dd.process(cat)
    rr.process(window)
    dr.process(cat, window)
    (dd.calculateWp if kind is tca.RpPiCorrelation else dd.calculateMultipoles)(rr=rr, dr=dr)
    return dd.npairs.sum(axis=1)


def _by_separation(found: np.ndarray, bins: int) -> np.ndarray:
    """Corrfunc counts each pair in both orders."""
    return found["npairs"].reshape(bins, -1).sum(axis=1) / 2


def box_statistics(data: Path | None) -> None:
    if not find_spec("Corrfunc"):
        return
    from Corrfunc.theory import DDsmu, wp

    points, box = sparse_box(), tca.Cuboid(*[(0, SIDE)] * 3)
    columns = dict(zip("xyz", points, strict=True))
    few = {axis: column[:1000] for axis, column in columns.items()}
    whole_job(tca.SMuCorrelation, PERIODIC | S_BINS, few, box)  # loads the kernels
    race(
        "sparse box: Corrfunc's wp / the whole job",
        1.5,
        lambda: whole_job(tca.RpPiCorrelation, PERIODIC | RP_BINS, columns, box),
        lambda: _by_separation(wp(SIDE, RP_BINS["max_pi"], THREADS, RP_EDGES, *points), 15),
        repeats=5,
    )
    race(
        "sparse box: Corrfunc's DDsmu / the whole job",
        4,
        lambda: whole_job(tca.SMuCorrelation, PERIODIC | S_BINS, columns, box),
        lambda: _by_separation(DDsmu(1, THREADS, S_EDGES, 1, 100, *points, boxsize=SIDE), 30),
    )


def _survey(data: Path | None, npatch: int) -> tuple[dict[str, Any], tca.Window]:
    """5×10⁵ weighted galaxies, as a catalogue's arguments, and their sky window."""
    cone = tca.LightCone(sky := footprint(data), DISTANCES)
    ra, dec, r = cone.sample(500_000, 0).T.copy()
    weights = np.random.default_rng(1).uniform(0.5, 1.5, len(ra))
    columns = {"ra": ra % 360, "dec": dec, "r": r, "w": weights}
    columns |= {"ra_units": "deg", "dec_units": "deg"}
    return columns | {"patch_centers": cone.make_patch_centers(npatch, 0)}, sky


def _survey_job(bins: dict[str, Any], columns: dict[str, Any], sky: tca.Window) -> np.ndarray:
    window = tca.LightCone(fresh(sky), DISTANCES).with_patches(columns["patch_centers"])
    return whole_job(tca.SMuCorrelation, COMMON | JACKKNIFE | bins, columns, window)


def survey_multipoles(data: Path | None) -> None:
    if not find_spec("Corrfunc"):
        return
    from Corrfunc.mocks import DDsmu_mocks

    columns, sky = _survey(data, 60)
    places = columns["ra"], columns["dec"], columns["r"]
    options = {"weights1": columns["w"], "weight_type": "pair_product", "is_comoving_dist": True}
    race(
        "DES cone, 60 patches: Corrfunc's DDsmu_mocks / the whole job",
        0.5,
        lambda: _survey_job(S_BINS, columns, sky),
        # The cosmology, 1, is not used.
        lambda: _by_separation(DDsmu_mocks(1, 1, THREADS, 1, 100, S_EDGES, *places, **options), 30),
    )


def many_cells(data: Path | None) -> None:
    """Run it alone, so that the peak memory is its own."""
    columns, sky = _survey(data, 200)
    (time,) = seconds(lambda: _survey_job(S_BINS | {"max_sep": 200, "nbins": 200}, columns, sky))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    show("DES cone, 200 patches, 200 × 100 bins: peak GB", peak, 4, f"{time:.0f} s", True)
