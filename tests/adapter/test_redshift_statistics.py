"""w_p and multipoles, with their covariances: against known truths, and a jackknife by hand."""

import pickle

import numpy as np
import pytest
import scipy
import treecorr
from cell_oracle import catalog_of, count, gaussian_groups

import treecorr_analytic as tca

RP_PI, S_MU = tca.RpPiCorrelation, tca.SMuCorrelation
KINDS = pytest.mark.parametrize("kind", [RP_PI, S_MU])
SIDE, GROUPS, ACROSS, ALONG = 500, 40_000, 1.0, 2.5
BOX = tca.Cuboid(*[(0, SIDE)] * 3)
PERIODIC = {"metric": "Periodic", "period": SIDE}
BINS = {"min_sep": 10, "max_sep": 40, "nbins": 3, "max_pi": 30, "pi_bins": 3, "mu_bins": 4}
JACKKNIFE = {"var_method": "jackknife", "cross_patch_weight": "simple"}
CONE = tca.LightCone(tca.SkyBox((10, 40), (-10, 15)), (100, 200))


def statistic(dd, **randoms):
    found = (dd.calculateWp if isinstance(dd, RP_PI) else dd.calculateMultipoles)(**randoms)
    return found[0].ravel(), found[1]


def true_xi(r_p, pi):
    volume = (4 * np.pi) ** 1.5 * ACROSS**2 * ALONG
    return np.exp(-(r_p**2) / 4 / ACROSS**2 - pi**2 / 4 / ALONG**2) / (volume * GROUPS / SIDE**3)


@pytest.fixture(scope="module")
def groups():
    return gaussian_groups(np.random.default_rng(0), GROUPS, 5, SIDE, ACROSS, ALONG)


@pytest.mark.parametrize("los, axes", [("z", [0, 1, 2]), ("x", [2, 0, 1])])
def test_wp_of_gaussian_groups(groups, los, axes):
    config = PERIODIC | {"min_sep": 0.3, "max_sep": 4, "nbins": 4, "max_pi": 6, "los": los}
    dd = count(RP_PI, config, catalog_of(groups[:, axes]))
    wp, _ = dd.calculateWp(rr=count(RP_PI, config, BOX))
    squares = np.geomspace(0.3, 4, 5) ** 2
    in_rings = -np.diff(np.exp(-squares / 4 / ACROSS**2)) / (np.pi * np.diff(squares))
    expected = in_rings * scipy.special.erf(6 / 2 / ALONG) / (GROUPS / SIDE**3)
    np.testing.assert_allclose(wp, expected, rtol=0.025)


def test_multipoles_of_gaussian_groups(groups):
    config = PERIODIC | {"min_sep": 1, "max_sep": 7, "nbins": 3, "bin_type": "Linear"}
    dd = count(S_MU, config, catalog_of(groups))
    found, _ = dd.calculateMultipoles(rr=count(S_MU, config, BOX))

    def expected(ell, low):
        def integrand(mu, s):
            return (
                s
                * s
                * true_xi(s * np.sqrt(1 - mu * mu), s * mu)
                * scipy.special.eval_legendre(ell, mu)
            )

        total = scipy.integrate.dblquad(integrand, low, low + 2, 0, 1)[0]
        return (2 * ell + 1) * total / (((low + 2) ** 3 - low**3) / 3)

    truth = np.array([[expected(ell, low) for low in (1, 3, 5)] for ell in (0, 2, 4)])
    np.testing.assert_allclose(found / truth[0], truth / truth[0], atol=0.06)


@pytest.fixture(scope="module")
def survey():
    window = CONE.with_patches(CONE.make_patch_centers(5, 0))
    return window, window.random_catalog(1500, 1), window.random_catalog(4000, 2)


@pytest.fixture(scope="module", params=[RP_PI, S_MU])
def counts(request, survey):
    kind, (window, cat, _) = request.param, survey
    return kind, cat, {"rr": count(kind, BINS, window), "dr": count(kind, BINS, cat, window)}


@KINDS
@pytest.mark.parametrize("is_cross", [False, True])
def test_the_jackknife_is_that_of_removing_each_patch(kind, survey, is_cross):
    window, cat, randoms = survey
    other = window.random_catalog(900, 3)

    def measure(config, data, second, rand):
        sides = {"rr": [rand], "dr": [data, rand]}
        if is_cross:
            sides |= {"rr": [rand, rand], "rd": [rand, second]}
        dd = count(kind, config, *[data, second][: 1 + is_cross])
        return statistic(dd, **{name: count(kind, config, *s) for name, s in sides.items()})

    def without(source, patch):
        return catalog_of(np.column_stack([source.x, source.y, source.z])[source.patch != patch])

    by_hand = [measure(BINS, *(without(c, k) for c in (cat, other, randoms)))[0] for k in range(5)]
    cov = measure(BINS | JACKKNIFE, cat, other, randoms)[1]
    np.testing.assert_allclose(cov, 4 * np.cov(np.transpose(by_hand), bias=True), rtol=1e-8)


@KINDS
def test_the_jackknife_of_a_window_is_that_of_cutting_each_patch_from_it(kind):
    """The patches are strips of RA, so what is left of the window is known."""
    ra = np.radians([15, 25, 35])
    centers = np.column_stack([np.cos(ra), np.sin(ra), 0 * ra])
    points = CONE.sample(1500, 0)
    strips = [tca.SkyBox((start, start + 10), (-10, 15)) for start in (10, 20, 30)]

    def measure(config, window, rows, **options):
        columns = dict(zip(("ra", "dec", "r"), rows.T, strict=True))
        cat = treecorr.Catalog(**columns, ra_units="deg", dec_units="deg", **options)
        rr, dr = count(kind, config, window), count(kind, config, cat, window)
        statistic(dd := count(kind, config, cat), rr=rr, dr=dr)
        return dd

    by_hand = []
    for strip in strips:
        rest = tca.LightCone(tca.union([s for s in strips if s != strip]), (100, 200))
        by_hand.append(measure(BINS, rest, points[rest.contains(points)]).xi.ravel())
    dd = measure(BINS | JACKKNIFE, CONE.with_patches(centers), points, patch_centers=centers)
    # Each of the two DRs is good to 1e-4, and enters xi twice.
    np.testing.assert_allclose(dd.build_cov_design_matrix("jackknife")[0], by_hand, atol=4e-4)


@pytest.mark.parametrize("method", ["jackknife", "sample", "bootstrap", "marked_bootstrap"])
def test_every_var_method_is_treecorrs_also_beside_a_stock_object(counts, method):
    kind, cat, randoms = counts
    options = {"var_method": method, "cross_patch_weight": "mean", "num_bootstrap": 6}
    dd = kind(BINS | options, rng=np.random.default_rng(0))
    dd.process(cat)
    values, cov = statistic(dd, **randoms)
    columns = {"x": cat.x, "y": cat.y, "z": cat.z, "k": cat.x, "patch": cat.patch}
    kk = count(treecorr.KKCorrelation, BINS, treecorr.Catalog(**columns))

    def joint(corrs):
        return np.concatenate(
            [statistic(corrs[0])[0], corrs[0].xi.ravel(), corrs[1].xi.ravel()[:3]]
        )

    dd.rng.bit_generator.state = np.random.default_rng(0).bit_generator.state
    corrs = [dd, dd if method == "sample" else kk]  # That weighs a sample by all of their pairs.
    found = treecorr.estimate_multi_cov(corrs, method, func=joint, num_bootstrap=6)
    size = len(cov)
    np.testing.assert_allclose(found[:size, :size], cov, rtol=1e-8)
    np.testing.assert_allclose(found[size:-3, size:-3], dd.cov, rtol=1e-8)
    np.testing.assert_allclose(dd.cov.diagonal(), dd.varxi.ravel())
    with pytest.raises(ValueError, match="Within func"):
        dd.estimate_cov(method, func=lambda corr: statistic(corr, **randoms)[0])
    np.testing.assert_allclose(statistic(dd, **randoms)[0], values, rtol=1e-12)


@KINDS
def test_shot_errors_are_the_scatter_of_unclustered_boxes(kind):
    config = BINS | PERIODIC
    rr = count(kind, config, BOX)
    runs = [statistic(count(kind, config, BOX.random_catalog(3000, k)), rr=rr) for k in range(200)]
    cov = runs[0][1]
    scales = np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
    scatter = np.cov(np.transpose([values for values, _ in runs]))
    np.testing.assert_allclose(scatter / scales, cov / scales, atol=0.3)


@pytest.mark.parametrize("suffix", ["txt", "fits", "hdf5"])
@pytest.mark.parametrize("stored", ["write_cov", "write_patch_results"])
def test_files_keep_the_cells_and_the_covariance(counts, tmp_path, suffix, stored):
    kind, cat, randoms = counts
    dd, name = count(kind, BINS | JACKKNIFE, cat), str(tmp_path / f"dd.{suffix}")
    dd.write(name, **randoms, precision=16, **{stored: True})
    for reader in (kind, treecorr.Corr2):
        read = reader.from_file(name)
        assert type(read) is kind and read.los == "midpoint"
        np.testing.assert_array_equal(read.npairs, dd.npairs)
        for found, expected in zip(statistic(read), statistic(dd), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-9)
    for wrong in (tca.NNCorrelation, RP_PI if kind is S_MU else S_MU):
        with pytest.raises(OSError, match=kind.__name__):
            wrong.from_file(name)
    with pytest.raises(ValueError, match="The file has"):
        kind(BINS, los="z").read(name)


def test_a_covariance_that_was_not_stored_is_not_made_up(counts, tmp_path):
    kind, cat, randoms = counts
    count(kind, BINS | JACKKNIFE, cat).write(name := str(tmp_path / "dd.fits"), **randoms)
    with pytest.raises(ValueError, match="write_cov=True"):
        statistic(kind.from_file(name))


def test_pickles_and_copies(counts):
    kind, cat, randoms = counts
    dd = count(kind, BINS | JACKKNIFE, cat)
    expected = statistic(dd, **randoms)
    stored = pickle.dumps(dd)
    assert b"treecorr_analytic._" not in stored
    for twin in (pickle.loads(stored), dd.copy()):
        assert twin == dd
        np.testing.assert_array_equal(statistic(twin)[1], expected[1])
        np.testing.assert_array_equal(statistic(twin, **randoms)[1], expected[1])
    assert kind(dd.config) == eval(f"tca.{dd!r}") != kind(dd.config, los="x")


def test_counts_of_other_cells_are_refused(counts):
    kind, cat, randoms = counts
    for other in (count(kind, BINS | {"los": "z"}, cat), count(tca.NNCorrelation, BINS, cat)):
        with pytest.raises(ValueError, match="second axis"):
            other.calculateXi(**randoms)
        with pytest.raises(ValueError, match="second axis"):
            other += randoms["rr"]


def test_a_cell_without_rr_is_nan_and_spoils_only_its_own_bin():
    """The shell is 20 deep, so no pair along the line of sight is 25 apart."""
    shell = tca.LightCone(tca.SkyCap(0, 0, 20), (100, 120))
    window = shell.with_patches(shell.make_patch_centers(3, 0))
    config = {"min_sep": 5, "max_sep": 45, "nbins": 4, "bin_type": "Linear", "mu_bins": 10}
    for options in ({}, JACKKNIFE):
        dd = count(S_MU, config | options, window.random_catalog(500, 0))
        with pytest.warns(tca.WindowWarning, match="from 25 to 45.*no RR.*fewer mu_bins"):
            multipoles, cov = dd.calculateMultipoles(rr=count(S_MU, config, window), ells=[0])
        assert np.isnan(multipoles[0]).tolist() == [False, False, True, True]
        assert np.isfinite(cov[:2, :2]).all() and np.isnan(cov.diagonal()[2:]).all()


def test_a_cell_whose_only_rr_is_in_one_patch_has_no_jackknife():
    cat = catalog_of(np.random.default_rng(0).uniform(0, 1, (90, 3)), patch=np.arange(90) % 3)
    points = np.array([[0, 0, 0], [0.5, 0, 0], [9, 9, 9], [-9, 0, 0.0]])
    config = {"min_sep": 0.1, "max_sep": 1, "nbins": 1, "max_pi": 1, "pi_bins": 1, "los": "z"}
    rr = count(RP_PI, config, catalog_of(points, patch=[0, 0, 1, 2]))
    with pytest.warns(tca.WindowWarning, match="in some sample"):
        wp, cov = count(RP_PI, config | JACKKNIFE, cat).calculateWp(rr=rr)
    assert np.isfinite(wp).all() and np.isnan(cov).all()


@pytest.mark.parametrize("ells", [(1,), (), (-2,), (0, 8), (0.5,)])
def test_orders_that_the_bins_cannot_give_are_refused(ells):
    with pytest.raises((ValueError, TypeError), match="ell"):
        S_MU(BINS).calculateMultipoles(ells=ells)
