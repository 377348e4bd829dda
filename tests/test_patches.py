"""RR and DR by patch pair, and the covariances that stock TreeCorr makes of them."""

import pickle

import numpy as np
import pytest
import treecorr
from oracles import assert_bins
from test_correlation import BINS, BOX, EDGES, catalog, counted
from zoo import ZOO, is_sky, window_named

import treecorr_analytic as tca


def table(corr):
    """Each pair's share of all pairs, by (i, j, bin)."""
    out = np.zeros((corr.npatch1, corr.npatch2, corr.weight.size))
    for key, pair in corr.results.items():
        out[key] = pair.weight.ravel() / corr.tot
    return out


def like_randoms(window, config, npatch=5, n=20_000):
    centers = window.make_patch_centers(npatch, rng=0)
    patched = window.with_patches(centers)
    cat, randoms = patched.random_catalog(400, 1), patched.random_catalog(n, 2)
    for arguments in ([patched], [cat, patched], [patched, cat]):
        ours = counted(*arguments, config=config)
        real = counted(
            *(randoms if a is patched else a for a in arguments),
            config=config | {"bin_slop": 0.05},
            kind=treecorr,
        )
        assert ours.results.keys() == real.results.keys()
        assert (ours.npatch1, ours.npatch2) == (npatch, npatch)
        np.testing.assert_array_less(
            np.abs(table(ours) - table(real)).sum(axis=(0, 1)),
            0.06 * table(ours).sum(axis=(0, 1)) + 1e-5,
        )
        for key, pair in ours.results.items():
            assert pair.tot / ours.tot == pytest.approx(real.results[key].tot / real.tot, rel=0.1)
        np.testing.assert_allclose(
            table(ours).sum(axis=(0, 1)), ours.weight.ravel() / ours.tot, rtol=1e-10
        )
        if config.get("bin_type") != "TwoD" or len(arguments) == 2:
            plain = counted(
                *(window if a is patched else window.random_catalog(400, 1) for a in arguments),
                config=config,
            )
            np.testing.assert_allclose(
                [ours.weight, ours.npairs], [plain.weight, plain.npairs], rtol=1e-10
            )
            assert ours.tot == pytest.approx(plain.tot, rel=1e-10)


@pytest.mark.parametrize("name", ZOO)
def test_every_window_splits_as_randoms_do(name):
    window, size = window_named(name), ZOO[name].diameter
    config = {"min_sep": 0.05 * size, "max_sep": 0.3 * size, "nbins": 2, "bin_slop": 0}
    like_randoms(window, config | ({"sep_units": "deg"} if is_sky(window) else {}))


@pytest.mark.parametrize(
    ("window", "config"),
    [
        (BOX, {"metric": "Periodic", "xperiod": 2, "yperiod": 1, "max_sep": 1.05}),
        (BOX, {"metric": "Periodic", "xperiod": 100, "yperiod": 1, "max_sep": 1.5}),
        (
            tca.Cuboid((0, 2), (0, 1), (3, 4)),
            {"metric": "Periodic", "period": 1, "xperiod": 2, "max_sep": 1.1},
        ),
        (BOX, {"bin_type": "TwoD", "min_sep": 0, "nbins": 3}),
    ],
)
def test_periodic_and_two_d_split_as_randoms_do(window, config):
    like_randoms(window, BINS | {"min_sep": 0.1, "nbins": 4} | config)


def test_flat_pairs_are_exact():
    centers = [[x, y] for x in (0.25, 0.75, 1.25, 1.75) for y in (0.25, 0.75)]
    cells = [tca.Rectangle((x - 0.25, x + 0.25), (y - 0.25, y + 0.25)) for x, y in centers]
    # Data on the borders between patches, and on the window's own.
    points = np.vstack([BOX.sample(30, 0), [[0.5, 0.5], [1, 0.2], [0.5, 0], [2, 1]]])
    cat, patched = treecorr.Catalog(x=points[:, 0], y=points[:, 1]), BOX.with_patches(centers)
    rr, dr = table(counted(patched)), table(counted(cat, patched))
    for j, cell in enumerate(cells):
        assert_bins(rr[j, j] * 64, cell.rr(EDGES), 1e-8)
        for i in range(j):
            np.testing.assert_allclose(rr[i, j] * 32, cells[i].rr(EDGES, cell), atol=1e-10)
        with pytest.warns(UserWarning, match="outside"):
            assert_bins(dr[0, j] * 8, cell.dr(points, EDGES), 1e-8)
    assert not rr[0, 7].any()


def test_sky_pairs_are_exact():
    """Centres at the octants' middles make each patch a polar box."""
    centers = [[x, y, z] for x in (1, -1) for y in (1, -1) for z in (1, -1)]
    config = {
        "min_sep": 1,
        "max_sep": 170,
        "nbins": 5,
        "sep_units": "deg",
        "metric": "Arc",
        "bin_slop": 0,
    }
    rr, edges = (
        table(counted(tca.FullSky().with_patches(centers), config=config)),
        np.geomspace(1, 170, 6),
    )
    octant = tca.SkyBox((0, 90), (0, 90))
    assert_bins(rr[0, 0] * 64, octant.rr(edges), 1e-8)
    np.testing.assert_allclose(
        rr[0, 1] * 32, octant.rr(edges, tca.SkyBox((0, 90), (-90, 0))), atol=1e-10
    )


@pytest.mark.parametrize(("dim", "tolerance"), [(2, 1e-8), (3, 1e-3)])
def test_a_halved_periodic_box(dim, tolerance):
    """A patch's own pairs are those of a box of half the side, and never wrap."""
    shape = tca.Rectangle if dim == 2 else tca.Cuboid
    centers = np.stack(np.meshgrid(*[[0.25, 0.75]] * dim), axis=-1).reshape(-1, dim)
    config = BINS | {"metric": "Periodic", "period": 1, "max_sep": 0.68}
    rr = counted(shape(*[(0, 1)] * dim).with_patches(centers), config=config)
    own = shape(*[(0, 0.5)] * dim).rr(np.geomspace(0.05, 0.68, 6)) / 4**dim
    for i in range(2**dim):
        assert rr.results[i, i].tot / rr.tot == pytest.approx(4.0**-dim, rel=1e-12)
        np.testing.assert_array_less(
            np.abs(table(rr)[i, i] - own), tolerance * rr.weight / rr.tot / 2**dim
        )


@pytest.mark.parametrize("n", [1, 3000])
@pytest.mark.filterwarnings("ignore:.*outside the window")
def test_dr_splits_in_three_dimensions(n):
    cube = tca.Cuboid((0, 1), (0, 1), (0, 1))
    cat = catalog(cube, n)
    dr = table(counted(cat, cube.with_patches([[0.1, 0.5, 0.5], [0.5, 0.5, 0.5]])))
    expected = 0.3 * tca.Cuboid((0, 0.3), (0, 1), (0, 1)).dr(cat, EDGES)
    np.testing.assert_array_less(np.abs(dr[0, 0] - expected), 1e-3 * dr.sum(axis=(0, 1)))


def test_cells_of_a_sphere_have_their_volumes():
    rr = counted(tca.Sphere((0, 0, 0), 1).with_patches([[0, 0, 0], [1, 0, 0], [0, 0, -9]]))
    assert set(rr.results) == {(0, 0), (0, 1), (1, 1)}
    assert np.sqrt(rr.results[1, 1].tot / rr.tot) == pytest.approx(
        5 / 32, rel=1e-4
    )  # a cap of height 1/2


def test_patched_data_against_a_plain_window():
    cat = catalog(npatch=4, rng=np.random.default_rng(0))
    randoms = BOX.random_catalog(3000, 0)
    dd = counted(cat, kind=treecorr)
    dr, rd = counted(cat, BOX), counted(BOX, cat)
    assert dr.results.keys() == counted(cat, randoms, kind=treecorr).results.keys()
    assert rd.results.keys() == counted(randoms, cat, kind=treecorr).results.keys()
    for i, patch in enumerate(cat.patches):
        np.testing.assert_allclose(
            dr.results[i, 0].weight / dr.results[i, 0].tot, BOX.dr(patch, EDGES)
        )
    dd.calculateXi(rr=counted(BOX), dr=dr, rd=rd)
    assert (dd.estimate_cov("jackknife", cross_patch_weight="simple").diagonal() > 0).all()


METHODS = [
    ("jackknife", "simple"), ("jackknife", "mean"), ("jackknife", "match"), ("sample", "simple"),
    ("sample", "mean"), ("bootstrap", "simple"), ("bootstrap", "mean"), ("bootstrap", "geom"),
    ("marked_bootstrap", "simple"), ("marked_bootstrap", "mean"),
]  # fmt: skip


@pytest.fixture(scope="module")
def clustered():
    patched = BOX.with_patches(BOX.make_patch_centers(8, 0))
    points = (
        BOX.sample(60, 0).repeat(10, axis=0) + np.random.default_rng(0).normal(0, 0.05, (600, 2))
    ) % [2, 1]
    cat = treecorr.Catalog(
        x=points[:, 0], y=points[:, 1], k=points[:, 0], patch_centers=patched.patch_centers
    )
    randoms = patched.random_catalog(100_000, 1)
    ours, real = (
        {"rr": counted(r, config=BINS | {"bin_slop": 0.05}), "dr": counted(cat, r)}
        for r in (patched, randoms)
    )
    return cat, ours, real


@pytest.mark.parametrize(("method", "weight"), METHODS)
def test_covariances_match_those_from_dense_randoms(clustered, method, weight):
    covariances = []
    for counts in clustered[1:]:
        dd = treecorr.NNCorrelation(
            BINS,
            var_method=method,
            cross_patch_weight=weight,
            num_bootstrap=50,
            rng=np.random.default_rng(0),
        )
        dd.process(clustered[0])
        covariances.append(dd.calculateXi(**counts)[1])
    np.testing.assert_allclose(*covariances, rtol=0.1)


@pytest.mark.parametrize("suffix", ["txt", "fits", "hdf5"])
def test_stock_covariance_tools(clustered, tmp_path, suffix):
    cat, counts, _ = clustered
    dd = counted(cat, kind=treecorr, config=BINS | {"cross_patch_weight": "match"})
    dd.calculateXi(**counts)
    cov = dd.estimate_cov("jackknife")
    np.testing.assert_allclose(dd.estimate_cov("jackknife", func=lambda c: 2 * c.xi), 4 * cov)
    kk = treecorr.KKCorrelation(BINS)
    kk.process(cat)
    np.testing.assert_allclose(treecorr.estimate_multi_cov([dd, kk], "jackknife")[:5, :5], cov)
    dd.write(
        name := str(tmp_path / f"dd.{suffix}"), **counts, write_patch_results=True, precision=16
    )
    np.testing.assert_allclose(
        treecorr.NNCorrelation.from_file(name).estimate_cov("jackknife"), cov, rtol=1e-8
    )


@pytest.mark.parametrize("name", ["flat with holes", "sphere", "cap"])
def test_forty_centres_with_data_in_three(name):
    window = window_named(name)
    centers = window.make_patch_centers(39, 0)
    centers = np.vstack(
        [-20 * centers[:1] - (0 if is_sky(window) else 50), centers]
    )  # Its cell misses the window.
    patched = window.with_patches(centers)
    full = patched.random_catalog(3000, 0)
    assert np.bincount(full.patch)[1:].min() > 3000 / 39 / 2
    keep = np.isin(full.patch, [3, 17, 39])
    columns = (
        {"ra": full.ra, "dec": full.dec}
        if is_sky(window)
        else {"x": full.x, "y": full.y, "z": full.z}
    )
    units = {"ra_units": "rad", "dec_units": "rad"} if is_sky(window) else {}
    cat = treecorr.Catalog(
        **{k: v[keep] for k, v in columns.items() if v is not None},
        **units,
        patch_centers=centers,
        verbose=0,
    )
    config = {
        "min_sep": 0.02,
        "max_sep": 0.1,
        "nbins": 2,
        "bin_slop": 0,
        "var_method": "jackknife",
        "cross_patch_weight": "match",
    }
    dd, rr, dr = (counted(*a, config=config) for a in ([cat], [patched], [cat, patched]))
    assert set(dr.results) == {(i, j) for i in (3, 17, 39) for j in range(1, 40)}
    assert np.isfinite(dd.calculateXi(rr=rr, dr=dr)).all()


def test_a_patch_in_pieces():
    window = BOX - tca.Rectangle((0.2, 0.4), (-1, 2))
    rr = table(counted(window.with_patches([[0.5, 0.5], [1.5, 0.5]])))
    own = window & tca.Rectangle((0, 1), (0, 1))
    assert_bins(rr[0, 0] * (1.8 / 0.8) ** 2, own.rr(EDGES), 1e-8)


def test_two_windows_with_the_same_centres():
    disc, centers = tca.Circle((1, 0.5), 0.8), [[0.5, 0.5], [1.5, 0.5]]
    rr = table(counted(BOX.with_patches(centers), disc.with_patches(centers)))
    left, right = tca.Rectangle((0, 1), (0, 1)), disc & tca.Rectangle((1, 3), (-1, 2))
    assert_bins(rr[0, 1] * 4, left.rr(EDGES, right), 1e-8)
    np.testing.assert_allclose(
        table(counted(BOX.with_patches(centers), disc))[:, 0], rr.sum(axis=1), rtol=1e-8
    )


def test_the_local_method_files_pairs_as_treecorr_does():
    patched = BOX.with_patches(BOX.make_patch_centers(4, 0))
    ours, real = (
        counted(r, patch_method="local") for r in (patched, patched.random_catalog(8000, 0))
    )
    assert ours.results.keys() == real.results.keys()
    np.testing.assert_allclose(table(ours), table(real), rtol=0.12)


def test_patches_that_do_not_follow_the_centres_are_refused():
    centers = BOX.make_patch_centers(4, 0)
    with pytest.raises(ValueError, match="do not follow.*patch_centers=centers"):
        counted(catalog(patch=np.arange(300) % 4), BOX.with_patches(centers))
    with pytest.raises(ValueError, match="4 patches, but the window has 3"):
        counted(catalog(patch_centers=centers), BOX.with_patches(centers[:3]))
    for bad, message in (
        ([[0, 0, 0]], "shape"),
        ([[0, np.nan]], "finite"),
        ([[1, 1], [1, 1]], "differ"),
    ):
        with pytest.raises(ValueError, match=message):
            BOX.with_patches(bad)


def test_centres_from_kmeans_files_and_pickles(tmp_path):
    window = tca.Rectangle((0, 2), (0, 1), units="deg")
    cat = catalog(x_units="deg", y_units="deg", npatch=3, rng=np.random.default_rng(0))
    cat.write_patch_centers(name := str(tmp_path / "centers.fits"))
    patched = window.with_patches(name)
    assert pickle.loads(pickle.dumps(patched)) == patched == window.with_patches(cat.patch_centers)
    assert len(counted(cat, patched, config=BINS | {"sep_units": "deg"}).results) == 9
    assert window.contains(np.degrees(window.make_patch_centers(3, 0))).all()


@pytest.mark.filterwarnings("ignore:.*outside the window")
def test_a_thin_slab_splits_as_well_as_a_cube():
    slab, half = (tca.Cuboid((0, side), (0, 1000), (0, 1)) for side in (1000, 500))
    patched, edges = (
        slab.with_patches([[250, 500, 0.5], [750, 500, 0.5]]),
        np.geomspace(0.5, 400, 6),
    )
    config, cat = BINS | {"min_sep": 0.5, "max_sep": 400}, slab.random_catalog(2000, 0)
    rr, dr = table(counted(patched, config=config)), table(counted(cat, patched, config=config))
    np.testing.assert_array_less(np.abs(rr[0, 0] - half.rr(edges) / 4), 1e-3 * slab.rr(edges) / 2)
    np.testing.assert_array_less(
        np.abs(dr[0, 0] - half.dr(cat, edges) / 2), 1e-3 * slab.dr(cat, edges)
    )
