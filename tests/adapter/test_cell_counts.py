"""DD, RR and DR with two axes, against a double loop, formulas and random pairs."""

import numpy as np
import pytest
import treecorr
from cell_oracle import (
    assert_exact_cells,
    catalog_of,
    count,
    in_cells,
    measured,
    positions,
)
from counting import table
from test_sight_lines import LAYOUTS
from zoo import small_mask

import treecorr_analytic as tca
from treecorr_analytic._adapter import resampling
from treecorr_analytic._engines.cones import data as cone_data

RP_PI, S_MU = tca.RpPiCorrelation, tca.SMuCorrelation
KINDS = pytest.mark.parametrize("kind", [RP_PI, S_MU])
BOX = tca.Cuboid((0, 100), (-40, 40), (10, 130))
PERIODS = {"metric": "Periodic", "xperiod": 100, "yperiod": 80, "zperiod": 120}
BINS = {"min_sep": 5, "max_sep": 30, "nbins": 2, "max_pi": 36, "pi_bins": 3, "mu_bins": 3}
SKY = tca.SkyBox((10, 40), (-10, 15))
CONE = tca.LightCone(SKY, [100, 140, 200], counts=[3, 2])


@KINDS
@pytest.mark.parametrize("layout", LAYOUTS)
def test_dd_against_a_double_loop(kind, layout):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        reach = 10 ** rng.uniform(0.3, 2)
        config = {"min_sep": reach * 10 ** rng.uniform(-4, -0.2), "max_sep": reach}
        if seed % 3 == 0:
            config |= {"min_sep": rng.choice([0, reach / 7]), "bin_type": "Linear"}
        config |= {key: int(rng.integers(1, 50)) for key in ("nbins", "pi_bins", "mu_bins")}
        config |= {"max_pi": 10 ** rng.uniform(0, 2), "los": "midpoint"}
        if seed % 2:
            config["los"] = "xyz"[rng.integers(3)]
        if seed % 4 == 1:  # Pairs may be more than half of a period apart.
            config |= {f"{axis}period": reach * rng.uniform(0.7, 5) for axis in "xyz"}
            config["metric"] = "Periodic"
        cats = []
        for n in rng.choice([1, 33, 250], rng.integers(1, 3), p=[0.05, 0.1, 0.85]):
            weights = [None, rng.uniform(-1, 3, n)][rng.integers(2)]
            cats.append(catalog_of(LAYOUTS[layout](rng, n).T, w=weights))
        assert_exact_cells(count(kind, config, *cats), *cats)


@KINDS
@pytest.mark.parametrize("options", [{}, {"metric": "Periodic", "period": 6}])
def test_pairs_on_a_lattice_lie_on_the_edges(kind, options):
    """pi = 0 and mu = 1 are in, and r_p = 0, max_sep and max_pi are out."""
    cat = catalog_of(np.indices((6, 6, 6)).reshape(3, -1).T.astype(float))
    config = {"min_sep": 0, "max_sep": 3, "nbins": 3, "bin_type": "Linear", "los": "y"}
    dd = count(kind, config | options | {"max_pi": 2, "pi_bins": 2, "mu_bins": 2}, cat)
    assert_exact_cells(dd, cat)
    assert dd.npairs[1].all()


@KINDS
@pytest.mark.parametrize("options", [{}, {"low_mem": True}, {"patch_method": "local"}])
@pytest.mark.parametrize("box", [{}, PERIODS])
def test_patches_of_dd_hold_their_own_pairs(kind, options, box):
    points = BOX.sample(400, 0)
    cat = catalog_of(points, w=points[:, 2], patch=(points[:, 0] // 20).astype(int))
    dd = count(kind, BINS | box, cat, **options)
    is_local = "patch_method" in options
    assert_exact_cells(dd, cat, cat if is_local else None)
    first, last = cat.patches[0], cat.patches[-1]
    pair = dd.results[0, 0] if is_local else dd.results[0, 4]
    expected = count(kind, BINS | box, first, catalog_of(points) if is_local else last)
    np.testing.assert_array_equal(pair.npairs, expected.npairs)
    assert bool(pair.nonzero) == (is_local or bool(box))


@pytest.mark.parametrize("most_stacked", [0, 10**6])
def test_resampling_leaves_the_counts_of_patches_in_small_types(most_stacked, monkeypatch):
    monkeypatch.setattr(resampling, "_MOST_STACKED", most_stacked)
    points = BOX.sample(400, 0)
    labels = (points[:, 0] // 20).astype(int)
    dd = count(S_MU, BINS, catalog_of(points, patch=labels))
    samples, _ = dd.build_cov_design_matrix(
        "jackknife", func=lambda c: np.ravel([c.npairs, c.meanr]), cross_patch_weight="simple"
    )
    rest = count(S_MU, BINS, catalog_of(points[labels > 0]))
    np.testing.assert_allclose(samples[0], np.ravel([rest.npairs, rest.meanr]), rtol=1e-6)
    assert "meanr" not in vars(dd.results[0, 1])


@KINDS
def test_counts_add_up_over_calls(kind):
    one, two = BOX.random_catalog(200, 0), BOX.random_catalog(100, 1)
    dd = count(kind, BINS, one, finalize=False)
    dd.process_auto(two)
    dd.process(one, two, initialize=False)
    assert_exact_cells(dd, catalog_of(np.vstack([positions(one), positions(two)]).astype(float)))


def random_pairs(corr, first, second, centers):
    """The share of the pairs, by (patch, patch, cell), among rows of two arrays of positions."""
    r, heights = measured(corr, first, second)
    i, j = (catalog_of(points, patch_centers=centers).patch for points in (first, second))
    patches = range(len(centers))
    shares = [[in_cells(corr, r, heights, (i == a) & (j == b)) for b in patches] for a in patches]
    return np.reshape(shares, (len(centers), len(centers), -1)) / len(first)


@KINDS
@pytest.mark.parametrize("los", ["x", "y", "z"])
def test_a_periodic_box_gives_the_volumes_of_its_cells(kind, los):
    config = BINS | PERIODS | {"los": los}
    edges = np.geomspace(5, 30, 3)
    rings = 2 * np.pi * 12 * np.diff(edges**2)
    if kind is S_MU:
        rings = 4 / 3 * np.pi * np.diff(edges**3) / 3
    cat = catalog_of(BOX.sample(50, 0) + [0, 0, 9], w=np.linspace(-1, 3, 50))
    power = 2 if kind is RP_PI else 3
    meanr = np.diff(edges ** (power + 1)) / np.diff(edges**power) * power / (power + 1)
    for sides in ([BOX], [BOX, BOX], [cat, BOX], [BOX, cat]):
        corr = count(kind, config, *sides)
        np.testing.assert_allclose(corr.weight.T / corr.tot, [rings / BOX.measure] * 3, rtol=1e-13)
        np.testing.assert_allclose(corr.meanr.T, [meanr] * 3, rtol=1e-9)


@pytest.mark.parametrize(
    "kind, los, from_labels", [(RP_PI, "x", False), (S_MU, "y", False), (S_MU, "z", True)]
)
def test_a_box_is_split_as_its_pairs_are(kind, los, from_labels):
    """Each point gets a partner at a random offset within the cells."""
    rng, size = np.random.default_rng(0), 400_000
    centers = np.array([[25, -3, 40], [75, 2, 45], [50, 0, 100.0]])
    data = BOX.sample(4000, 1)
    cat = catalog_of(data, patch_centers=centers)
    if from_labels:
        cat = catalog_of(data, patch=cat.patch)
    window, config = BOX.with_patches(cat), BINS | PERIODS | {"los": los}
    low, sides = np.array([0, -40, 10]), np.array([100, 80, 120])
    for corr, first in (
        (count(kind, config, window, window), BOX.sample(size, 2)),
        (count(kind, config, cat, window), data.repeat(size // len(data), axis=0)),
    ):
        second = low + (first + rng.uniform(-36, 36, first.shape) - low) % sides
        expected = random_pairs(corr, first, second, centers)
        totals = expected.sum(axis=(0, 1))
        shares = table(corr) / table(corr).sum(axis=(0, 1))
        noise = np.sqrt(np.abs(shares) / (totals * size)) + 0.002 * from_labels
        assert (np.abs(shares - expected / totals) < 4 * noise).all()


@pytest.mark.parametrize("kind, sky", [(RP_PI, "outline"), (S_MU, "sum"), (RP_PI, "mask")])
def test_cones_give_what_their_own_methods_do(kind, sky):
    """Those are tested against quadrature. Here they are reached by patch, and in both orders."""
    other = tca.LightCone(tca.SkyCap(45, 0, 12), (120, 160), counts=[4])
    cone = {"outline": CONE, "mask": tca.LightCone(small_mask(), (900, 999)), "sum": CONE + other}[
        sky
    ]
    centers = cone.make_patch_centers(3, 0)
    points = cone.sample(900, 1)
    sky_columns = {"ra": points[:, 0], "dec": points[:, 1], "ra_units": "deg", "dec_units": "deg"}
    weights = np.random.default_rng(0).uniform(-0.5, 2, len(points))
    cat = treecorr.Catalog(**sky_columns, r=points[:, 2], w=weights, patch_centers=centers)
    window, edges = cone.with_patches(centers), np.geomspace(5, 30, 3)
    axis = {"pi": [0, 12, 24, 36]} if kind is RP_PI else {"mu": np.linspace(0, 1, 4)}
    rr, rd = count(kind, BINS, window), count(kind, BINS, window, cat)
    np.testing.assert_allclose(rr.weight / rr.tot, cone.rr(edges, **axis), rtol=1e-5)
    np.testing.assert_allclose(rd.weight / rd.tot, cone.dr(cat, edges, **axis), rtol=2e-4)
    by_patch = table(rd).sum(axis=0)[1].reshape(2, 3) * cat.sumw / cat.patches[1].sumw
    np.testing.assert_allclose(by_patch, cone.dr(cat.patches[1], edges, **axis), rtol=4e-4)
    unweighted = cone.dr(points, edges, **axis) * len(points) * rd.tot / cat.sumw
    np.testing.assert_allclose(rd.npairs, unweighted, rtol=2e-4)


@pytest.mark.parametrize("kind, from_labels", [(RP_PI, False), (S_MU, True)])
def test_a_cone_is_split_as_its_randoms_are(kind, from_labels):
    patched = CONE.with_patches(CONE.make_patch_centers(3, 0))
    cat, randoms = patched.random_catalog(3000, 1), patched.random_catalog(30_000, 2)
    window = patched
    if from_labels:
        cat = catalog_of(positions(cat).astype(float), patch=cat.patch)
        window = CONE.with_patches(cat)
    for own, real in (([window], [randoms]), ([cat, window], [cat, randoms])):
        found, expected = count(kind, BINS, *own), count(kind, BINS, *real)
        largest = table(expected).max(axis=(0, 1))
        np.testing.assert_allclose(table(found) / largest, table(expected) / largest, atol=0.06)
        np.testing.assert_allclose(found.meanr, expected.meanr, rtol=0.03)


@pytest.mark.parametrize(
    "options, sides, message",
    [
        ({}, [BOX], "no observer.*random_catalog"),
        ({}, [CONE, SKY], "no observer"),
        ({"los": "z"}, [BOX], "Cuboid with metric='Periodic'"),
        ({"los": "z"}, [CONE], "LightCone with los='midpoint'"),
        (PERIODS, [tca.Sphere((0, 0, 0), 5)], "cannot go with Sphere"),
        (PERIODS | {"zperiod": 500}, [BOX], "zperiod is not a side"),
        (PERIODS | {"max_sep": 41}, [BOX], "max_sep is 41.*half the side, 40"),
        (PERIODS | {"max_pi": 45, "los": "y"}, [BOX], "max_pi is 45"),
        (PERIODS | {"los": "midpoint"}, [BOX], "no observer"),
        ({}, [SKY.random_catalog(9, 0)], "three dimensions"),
        ({}, [SKY.random_catalog(9, 0), CONE], "distances"),
        ({"los": "w"}, [], "los must be one of"),
        ({"metric": "Rlens"}, [], "metric='Rlens' cannot go"),
        ({"max_rpar": 5}, [], "max_rpar cannot go"),
        ({"sep_units": "deg"}, [], "sep_units cannot go"),
        ({"bin_type": "TwoD"}, [], "TwoD"),
        ({"max_pi": -1}, [], "max_pi must be positive"),
        ({"pi_bins": 0}, [], "pi_bins"),
        ({"pi_bins": 10**6}, [], "beyond the limit"),
    ],
)
def test_what_cannot_be_counted_is_refused(options, sides, message):
    with pytest.raises(ValueError, match=message):
        count(RP_PI, BINS | options, *sides)


def test_dr_of_a_large_catalogue_starts_at_the_angles_that_rr_needs(monkeypatch):
    monkeypatch.setattr(cone_data, "_LARGE_CATALOGUE", 1000)
    answers, foresee = [], vars(cone_data.BeamData)["_foresees_finer"]

    def noted(*arguments):
        answers.append(foresee(*arguments))
        return answers[-1]

    monkeypatch.setattr(cone_data.BeamData, "_foresees_finer", noted)
    cone = tca.LightCone(tca.SkyBox((0, 60), (-2, 2)), (1100, 1700))
    config = {"min_sep": 0, "max_sep": 150, "nbins": 3, "bin_type": "Linear", "mu_bins": 4}
    points = cone.sample(1200, 0)
    ra, dec, r = points.T
    cat = treecorr.Catalog(ra=ra, dec=dec, r=r, ra_units="deg", dec_units="deg")
    dr = count(S_MU, config, cat, cone)
    assert answers == [True]
    expected = cone.dr(points, np.linspace(0, 150, 4))
    np.testing.assert_allclose(dr.weight.sum(axis=1) / dr.tot, expected, rtol=1e-4)


def test_a_cut_in_a_periodic_box_is_sent_to_the_right_class():
    with pytest.raises(ValueError, match="use RpPiCorrelation"):
        count(tca.NNCorrelation, BINS | PERIODS | {"min_rpar": -5}, BOX)
