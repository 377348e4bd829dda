"""Windows that follow a catalogue's own patches, against TreeCorr on labelled randoms."""

import itertools
import pickle

import hpgeom
import numpy as np
import pytest
import treecorr
from battery import Field, Randoms, assert_fractions
from counting import BINS, BOX, catalog, counted, table
from zoo import ZOO

import treecorr_analytic as tca

JACKKNIFE = {"var_method": "jackknife", "cross_patch_weight": "match", "bin_slop": 0}
SQUARE = Field("rectangle")
SQUARE_BINS = {"min_sep": 0.03, "max_sep": 0.3, "nbins": 3}


def grid(points):
    return 4 * np.digitize(points[:, 0], [-0.6, 0.5, 1]) + (4 * (points[:, 1] - 5)).astype(int)


def k_means(points):
    centres = SQUARE.points(12, seed=5)
    return np.linalg.norm(points[:, np.newaxis] - centres, axis=2).argmin(axis=1)


def healpix(points):
    """Raw pixel numbers, so most patches are empty."""
    return hpgeom.angle_to_pixel(8, *points.T, nest=True) % 64


@pytest.mark.parametrize(
    "field, rule, bins",
    [
        (SQUARE, grid, SQUARE_BINS),
        (SQUARE, k_means, SQUARE_BINS),
        (Field("sky box"), healpix, {"min_sep": 0.3, "max_sep": 3, "nbins": 3, "sep_units": "deg"}),
    ],
)
def test_errors_match_those_of_randoms_with_the_same_rule(field, rule, bins):
    data, randoms = field.points(4000, seed=1), field.window.sample(600_000, 2)
    npatch = rule(randoms).max() + 1
    cat, dense = (field.catalog(p, patch=rule(p), npatch=npatch) for p in (data, randoms))
    config = bins | JACKKNIFE

    def errors(other):
        rr, dr = counted(other, config=config), counted(cat, other, config=config)
        return np.sqrt(counted(cat, config=config).calculateXi(rr=rr, dr=dr)[1])

    np.testing.assert_allclose(errors(field.window.with_patches(cat)), errors(dense), rtol=0.15)


@pytest.mark.parametrize("name", ["cuboid", "circle", "sky with holes", "mask"])
def test_each_pair_of_patches_against_brute_force(name):
    """The labels are of three given centres, which the patches' means are far from."""
    field = Field(name)
    positions = field.positions(field.points(3, seed=9))
    expected = Randoms(field, field, centers=positions)
    points = field.points(5000, seed=3)
    labels = field.catalog(points, patch_centers=positions).patch
    cat = field.catalog(points, patch=labels)
    window = field.window.with_patches(cat)
    rr = counted(window, window, config=expected.config)
    # A label is known only to the spacing of the points, which matters most in three dimensions.
    np.testing.assert_allclose(table(rr), expected.rr(), atol=0.004)
    whole = counted(field.window, config=expected.config)
    np.testing.assert_allclose(rr.weight / rr.tot, whole.weight / whole.tot, rtol=1e-9)

    chosen = np.concatenate([np.flatnonzero(labels == label)[:4] for label in range(3)])
    few, weights = points[chosen], np.linspace(0.5, 2, 12)
    part = field.catalog(few, w=weights, patch=labels[chosen])
    dr = counted(part, window, config=expected.config)
    np.testing.assert_allclose(table(dr), expected.dr(few, weights), atol=0.004)
    assert_fractions(table(dr).sum(axis=(0, 1)), expected.dr(few, weights).sum(axis=(0, 1)))


def test_periodic_boxes_and_a_side_without_patches():
    cat = SQUARE.catalog(points := SQUARE.points(20_000), patch=grid(points))
    dense = SQUARE.catalog(points := SQUARE.points(50_000, seed=1), patch=grid(points))
    window = SQUARE.window.with_patches(cat)
    config = SQUARE_BINS | {"bin_slop": 0, "metric": "Periodic", "xperiod": 3, "yperiod": 1}
    expected = table(counted(dense, dense, config=config))
    found = table(counted(window, window, config=config))
    np.testing.assert_allclose(
        found / expected.max(axis=(0, 1)), expected / expected.max(axis=(0, 1)), atol=0.06
    )
    one_side = table(counted(window, SQUARE.window, config=config))
    np.testing.assert_allclose(one_side, found.sum(axis=1, keepdims=True), rtol=1e-8)


def test_a_catalogue_with_centres_is_followed_exactly(tmp_path):
    centers = BOX.make_patch_centers(4, 0)
    assert BOX.with_patches(catalog(patch_centers=centers)) == BOX.with_patches(centers)
    cat = catalog(npatch=3, rng=np.random.default_rng(0))
    assert np.array_equal(BOX.with_patches(cat).patch_centers, cat.patch_centers)
    catalog().write(name := str(tmp_path / "cat.fits"))
    lazy = treecorr.Catalog(name, x_col="x", y_col="y", patch_centers=centers)
    assert BOX.with_patches(lazy) == BOX.with_patches(centers) and not lazy.loaded
    with pytest.raises(ValueError, match="all in one patch"):
        BOX.with_patches(catalog())


@pytest.mark.parametrize("name", ZOO)
def test_labelled_windows_pickle_and_label_their_own_points(name):
    field = Field(name)
    points = field.points(2000)
    cuts = np.quantile(points[:, 1], [0.1, 0.7])
    window = field.window.with_patches(field.catalog(points, patch=np.digitize(points[:, 1], cuts)))
    stored = pickle.dumps(window)
    assert pickle.loads(stored) == window and b"treecorr_analytic._" not in stored
    expected = np.digitize(window.sample(500, 1)[:, 1], cuts)
    assert np.mean(window.random_catalog(500, 1).patch == expected) > 0.9


@pytest.mark.parametrize("method", ["jackknife", "sample", "bootstrap", "marked_bootstrap"])
def test_labels_with_gaps_give_what_those_from_0_do(method):
    """Anything that went as the largest label would take terabytes."""
    points = SQUARE.points(600)
    compact = np.digitize(points[:, 0], [-0.25, 0.5, 1.25])
    pixels = np.array([25946, 25947, 10**6, 10**12])
    config = SQUARE_BINS | {"bin_slop": 0, "var_method": method, "num_bootstrap": 5}
    found = []
    for labels in (compact, pixels[compact]):
        cat = SQUARE.catalog(points, patch=labels)
        window = SQUARE.window.with_patches(cat)
        dd = tca.NNCorrelation(config, cross_patch_weight="mean", rng=np.random.default_rng(0))
        dd.process(cat)
        dr = counted(cat, window, config=config)
        dd.calculateXi(rr=counted(window, config=config), dr=dr)
        found.append(dd.cov)
    np.testing.assert_array_equal(*found)
    assert set(dr.results) == set(itertools.product(pixels, pixels))
    assert set(window.random_catalog(100, 0).patch) == set(pixels)


def test_a_random_term_follows_labels_with_gaps():
    points = SQUARE.points(600)
    compact, found = np.digitize(points[:, 0], [0.5]), []
    for labels in (compact, 10**9 + 7 * compact):
        cat = SQUARE.catalog(points, patch=labels, k=points[:, 1])
        rk = tca.NKCorrelation(SQUARE_BINS)
        rk.process(SQUARE.window.with_patches(cat), cat)
        found.append(rk.results[labels.min(), labels.max()].raw_xi)
    np.testing.assert_array_equal(*found)
    assert found[0].all()


@pytest.mark.parametrize(
    "labels, message", [(np.arange(6000) % 3 - 1, "0 or more"), (np.arange(6000), "limit of 5,000")]
)
def test_negative_labels_and_too_many_are_refused(labels, message):
    cat = SQUARE.catalog(SQUARE.points(6000), patch=labels)
    for use in (SQUARE.window.with_patches, counted):
        with pytest.raises(ValueError, match=message):
            use(cat)


def test_another_rule_and_grid_bins_are_refused():
    points = SQUARE.points(2000)
    window = SQUARE.window.with_patches(SQUARE.catalog(points, patch=grid(points)))
    other = SQUARE.catalog(points, patch=15 - grid(points))
    with pytest.raises(ValueError, match="do not follow"):
        counted(other, window)
    with pytest.raises(ValueError, match="TwoD.*from centres"):
        counted(window, config={"bin_type": "TwoD", "max_sep": 0.2, "nbins": 2, "bin_slop": 0})


@pytest.mark.parametrize(
    "kind, randoms, with_dr", [(treecorr, {}, True), (tca, {}, False), (treecorr, JACKKNIFE, True)]
)
def test_resampling_against_a_window_without_patches_warns(kind, randoms, with_dr):
    cat = catalog(patch_centers=BOX.make_patch_centers(4, 0))
    dd, rr = counted(cat, config=BINS | JACKKNIFE, kind=kind), counted(BOX)
    with pytest.warns(tca.WindowWarning, match=r"with_patches\(cat\)") as caught:
        dd.calculateXi(rr=rr, dr=counted(cat, BOX, config=BINS | randoms) if with_dr else None)
    assert len(caught) == 1
    counted(cat).calculateXi(rr=rr, dr=counted(cat, BOX))  # Shot noise needs no patches.
