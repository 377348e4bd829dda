"""The exact DD in metrics with a line of sight, against a double loop and TreeCorr."""

import itertools

import numpy as np
import pytest
import treecorr
from counting import counted
from pair_oracle import assert_exact

import treecorr_analytic as tca

METRICS = ["Euclidean", "FisherRperp", "OldRperp", "Rlens", "Arc"]
BINS = {"min_sep": 0.5, "max_sep": 12, "nbins": 6, "bin_slop": 0, "verbose": 0}
CUT = {"min_rpar": -15, "max_rpar": 15}


def shell(rng, n, near, far):
    directions = rng.normal(size=(3, n))
    return directions / np.linalg.norm(directions, axis=0) * rng.uniform(near, far, n)


def clumps(rng, n):
    centres = shell(rng, 6, 20, 90)
    centres = np.hstack([centres, -1.1 * centres])  # which face the others across the observer
    return centres[:, rng.integers(12, size=n)] + shell(rng, n, 0, 1) * 10 ** rng.uniform(-3, 1, n)


LAYOUTS = {
    "beam": lambda rng, n: rng.uniform([[60], [-25], [-25]], [[160], [25], [25]], (3, n)),
    "all around": lambda rng, n: shell(rng, n, 0, 40),
    "thin shell": lambda rng, n: shell(rng, n, 50, 51),
    "clumps": clumps,
    "far away": lambda rng, n: shell(rng, n, 0, 30) + 1e6,
    "repeats": lambda rng, n: shell(rng, 40, 5, 30)[:, rng.integers(40, size=n)],
}


def as_catalog(points, **options):
    return treecorr.Catalog(x=points[0], y=points[1], z=points[2], verbose=0, **options)


def random_catalog(rng, layout):
    n = rng.choice([1, 33, 300, 450], p=[0.05, 0.1, 0.45, 0.4])
    weights = [None, rng.uniform(0.1, 3, n), rng.uniform(-1, 3, n)][rng.integers(3)]
    return as_catalog(LAYOUTS[layout](rng, n), w=weights)


def random_config(rng, metric, layout, auto):
    reach = 10 ** rng.uniform(0.3, 2)
    if metric == "Arc":
        reach *= 1e-6 if layout == "far away" else 0.035
    bins = {"min_sep": reach * 10 ** rng.uniform(-4, -0.2), "nbins": int(rng.integers(1, 25))}
    if rng.random() < 0.3:
        bins = {"min_sep": 0, "bin_type": "Linear", "nbins": int(rng.choice([3, 80]))}
    low, high = np.sort(rng.normal(0, 30, 2))
    cuts = [{"min_rpar": -abs(low), "max_rpar": abs(low)}]
    cuts += [] if metric in ("Euclidean", "Arc") else [{}]
    if not auto:
        cuts += [{"min_rpar": low, "max_rpar": high}, {"min_rpar": low}, {"max_rpar": high}]
    return BINS | bins | rng.choice(cuts) | {"metric": metric, "max_sep": reach}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("metric", METRICS)
def test_random_jobs_equal_a_double_loop(metric, layout):
    rng = np.random.default_rng([METRICS.index(metric), list(LAYOUTS).index(layout)])
    total = 0
    for kind in ("cross", "with itself", "cross" if metric == "Rlens" else "auto"):
        first = random_catalog(rng, layout)
        others = {"auto": [], "with itself": [first], "cross": [random_catalog(rng, layout)]}
        sides = [first, *others[kind]]
        dd = counted(*sides, config=random_config(rng, metric, layout, kind == "auto"))
        assert_exact(dd, *sides)
        total += dd.npairs.sum()
    assert total > 0


def brute(*sides, config, **options):
    return counted(*sides, kind=treecorr, config=config | {"brute": True}, **options)


@pytest.mark.parametrize("cut", [(-2, 2), (0, 2), (2, 2), (-3, 0), (0, 0), (1e-300, 4)], ids=str)
@pytest.mark.parametrize("metric", METRICS)
def test_a_lattice_about_the_observer_is_counted_as_by_treecorr(metric, cut):
    """It has pairs on both ends of rpar, on one line of sight, opposite, and at the origin.

    It is off centre, since TreeCorr can lose all pairs of catalogues whose mean is the origin.
    """
    points = np.array(list(itertools.product(range(-3, 5), repeat=3)), float).T
    cat = as_catalog(points[:, points.any(axis=0)] if metric == "Arc" else points)
    config = BINS | {"metric": metric, "min_rpar": cut[0], "max_rpar": cut[1], "min_sep": 0.1234}
    # TreeCorr cannot bin the NaN of a source at the origin, which we leave out.
    second = as_catalog(points[:, points.any(axis=0)]) if metric == "Rlens" else cat
    ours = counted(cat, cat, config=config)
    np.testing.assert_array_equal(ours.npairs, brute(cat, second, config=config).npairs)
    assert ours.npairs.any()


def survey(seed, n=1200, npatch=10):
    """Patches all over the sky, so that some meet only across the observer."""
    rng = np.random.default_rng(seed)
    x, y, z = shell(rng, n, 1, 1)
    centers = shell(np.random.default_rng(0), npatch, 1, 1).T
    columns = {"ra": np.arctan2(y, x), "dec": np.arcsin(z), "r": rng.uniform(40, 90, n)}
    options = {"ra_units": "rad", "dec_units": "rad", "patch_centers": centers, "verbose": 0}
    return treecorr.Catalog(**columns, w=rng.uniform(0.5, 2, n), **options)


@pytest.mark.parametrize("cut", [{}, CUT, {"min_rpar": 3, "max_rpar": 140}], ids=str)
@pytest.mark.parametrize("metric", METRICS)
def test_every_pair_of_patches_has_treecorrs_counts(metric, cut):
    config = BINS | cut | {"metric": metric}
    config |= {"min_sep": 0.02, "max_sep": 0.3} if metric == "Arc" else {}
    auto = metric != "Rlens" and cut in ({}, CUT)
    first = survey(1, 600)
    second = first if auto else survey(2, 600)
    dd = counted(*([first] if auto else [first, second]), config=config)
    assert len(dd.results) == (55 if auto else 100)
    for (i, j), pair in dd.results.items():
        stock = treecorr.NNCorrelation(config, brute=True, num_threads=1)
        if auto and i == j:
            stock.process_auto(first.patches[i])
        else:
            stock.process_cross(first.patches[i], second.patches[j])
        np.testing.assert_array_equal(pair.npairs, stock.npairs)
        np.testing.assert_allclose(pair.weight, stock.weight, rtol=1e-6)
        assert pair.tot == pytest.approx(stock.tot)


def test_a_list_of_shells_is_paired_by_the_sign_of_rpar():
    rng = np.random.default_rng(3)
    shells = [shell(rng, 200, near, near + 5) for near in (20, 30, 60)]
    cats = [as_catalog(points) for points in shells]
    config = BINS | {"metric": "OldRperp", "min_rpar": 5, "max_rpar": 20}
    dd = counted(cats, cats, config=config)
    assert [key for key, pair in dd.results.items() if pair.npairs.any()] == [(0, 1)]
    assert_exact(dd, *[as_catalog(np.hstack(shells))] * 2)


def test_slices_add_up_in_a_large_catalogue_and_threads_change_no_bit():
    cat, config = survey(4, 40_000, 2), BINS | {"metric": "Rperp", "max_sep": 3}
    runs = [{"num_threads": 1}, {"num_threads": 2}, {"num_threads": 5, "low_mem": True}]
    found = [counted(cat, config=config | CUT, **run) for run in runs]
    assert len({np.hstack([c.npairs, c.weight, c.meanr, c.meanlogr]).tobytes() for c in found}) == 1
    slices = [{"min_rpar": low, "max_rpar": high} for low, high in ((-15, -4), (-4, 0))]
    parts = [counted(cat, cat, config=config | cut).npairs for cut in slices]
    np.testing.assert_array_equal(sum(parts), found[0].npairs)
    stock = counted(cat, kind=treecorr, config=config | CUT)
    np.testing.assert_array_equal(found[0].npairs, stock.npairs)


def test_rlens_takes_sources_without_distances():
    lenses, far = survey(5, 400), survey(6, 400)
    sources = treecorr.Catalog(ra=far.ra, dec=far.dec, ra_units="rad", dec_units="rad")
    assert_exact(counted(lenses, sources, config=BINS | {"metric": "Rlens"}), lenses, sources)


def test_rperp_follows_its_alias(monkeypatch):
    cat = survey(7, 400)

    def npairs(metric):
        return counted(cat, config=BINS | {"metric": metric}).npairs.tolist()

    assert npairs("Rperp") == npairs("FisherRperp") != npairs("OldRperp")
    monkeypatch.setattr(treecorr, "Rperp_alias", "OldRperp")
    with pytest.warns(tca.WindowWarning, match="TreeCorr's own counts"):
        assert npairs("Rperp") == npairs("OldRperp")
    monkeypatch.setattr(treecorr.util, "Rperp_alias", "OldRperp")
    assert npairs("Rperp") == npairs("OldRperp")
    monkeypatch.setattr(treecorr, "Rperp_alias", "FisherRperp")
    assert npairs("Rperp") == npairs("OldRperp")
    monkeypatch.setattr(treecorr, "Rperp_alias", "Fisher")
    with pytest.raises(ValueError, match="Rperp_alias must be"):
        npairs("Rperp")


@pytest.mark.parametrize(
    ("changes", "columns", "message"),
    [
        ({"metric": "Rperp"}, {"x": [0, 1], "y": [1, 1]}, "3d"),
        (CUT, {"x": [0, 1], "y": [1, 1]}, "3d"),
        (CUT, {"ra": [0, 1], "dec": [1, 1], "ra_units": "deg", "dec_units": "deg"}, "3d"),
        ({"metric": "Rlens"}, {"x": [0, 1], "y": [1, 1], "z": [1, 1]}, "cross"),
        ({"metric": "Rperp"}, {"x": [0, np.inf], "y": [1, 1], "z": [1, 1]}, "finite"),
        (CUT | {"metric": "Arc"}, {"x": [0, 1], "y": [0, 1], "z": [0, 1]}, "no direction"),
    ],
)
def test_a_mistake_is_named(changes, columns, message):
    with pytest.raises(ValueError, match=message):
        counted(treecorr.Catalog(**columns), config=BINS | changes)


def test_an_end_of_rpar_must_be_a_number():
    cat = survey(8, 100)
    with pytest.raises(ValueError, match="must be numbers"):
        counted(cat, cat, config=BINS | {"min_rpar": np.nan})


@pytest.mark.parametrize(
    "options",
    [{"metric": metric} for metric in METRICS[1:]] + [{"metric": "Arc", "min_rpar": -1e9}],
)
def test_points_on_one_line_of_sight_are_at_separation_0(options):
    """Their x, y and z are rounded, so that they seem to be 1e-16 radians apart."""
    rng = np.random.default_rng(0)
    ra, dec = rng.uniform(10, 50, (2, 100)).repeat(8, axis=1)
    ra[0] += 1e-9
    cat = treecorr.Catalog(
        ra=ra, dec=dec, r=rng.uniform(100, 3000, 800), ra_units="deg", dec_units="deg"
    )
    config = {"min_sep": 0, "max_sep": 1e-5, "nbins": 2, "bin_type": "Linear", "bin_slop": 0}
    assert counted(cat, cat, config=config | options).npairs.tolist() == [14, 0]


def test_one_place_on_the_sky_under_two_names_is_at_separation_0():
    cat = treecorr.Catalog(ra=[0, 360, 5, 80], dec=[7, 7, 90, 90], ra_units="deg", dec_units="deg")
    config = {"min_sep": 0, "max_sep": 0.1, "nbins": 2, "bin_type": "Linear", "bin_slop": 0}
    assert not counted(cat, config=config).npairs.any()
