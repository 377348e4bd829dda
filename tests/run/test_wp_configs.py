"""w_p and multipoles from configs, against a double loop and against scripts."""

from pathlib import Path

import fitsio
import h5py
import numpy as np
import pytest
import treecorr
import yaml
from numpy.testing import assert_allclose
from processes import BIN, run
from scipy.special import legendre

import treecorr_analytic as tca

SKY = tca.SkyBox((10, 40), (0, 30))
CONE = tca.LightCone(SKY, (100, 150))
EDGES, PI, MU = np.array([5, 12.5, 20]), np.array([0, 10, 20]), np.linspace(0, 1, 4)
BINS = {"min_sep": 5, "max_sep": 20, "nbins": 2, "bin_type": "Linear"}
AXES = {"max_pi": 20, "pi_bins": 2, "mu_bins": 3}
OUTPUTS = {"wp_file_name": "wp.fits", "multipoles_file_name": "poles.fits", "ells": [2, 0]}
BASE = BINS | AXES | OUTPUTS | {"file_name": "one.txt", "w_col": "w", "verbose": 0}
DEGREES = {"ra_units": "deg", "dec_units": "deg"}
SURVEY = BASE | DEGREES | {"ra_col": "ra", "dec_col": "dec", "r_col": "r"}
WINDOW = {"window": "sky_box", "window_ra": [10, 40], "window_dec": [0, 30], "window_r": [100, 150]}
JACKKNIFE = {"var_method": "jackknife", "cross_patch_weight": "simple", "write_cov": True}
SIZES = {"one": 120, "two": 130, "rand1": 300, "rand2": 310}


def table(name):
    """Rows of ra, dec, r, w and a patch."""
    rng = np.random.default_rng(SIZES[name])
    points = CONE.sample(SIZES[name], rng)
    weights = rng.integers(2, 9, SIZES[name]) / 4
    return np.column_stack([points, weights, points[:, 1] // 10])


TABLES = {name: table(name) for name in SIZES}


@pytest.fixture(autouse=True)
def _catalogs(config_folder):
    for name, rows in TABLES.items():
        np.savetxt(f"{name}.txt", rows, header="ra dec r w stripe")


def catalog(rows, **more):
    ra, dec, r, w, _ = rows.T
    return treecorr.Catalog(ra=ra, dec=dec, r=r, w=w, **DEGREES, **more)


def looped(first, second):
    """Fractions of all ordered pairs by (r_p, pi) and by (s, mu), and the mean r_p and s."""
    one, two = (np.transpose([c.x, c.y, c.z]) for c in map(catalog, (first, second)))
    apart, sight = one[:, np.newaxis] - two, one[:, np.newaxis] + two
    s = np.linalg.norm(apart, axis=2).ravel()
    pi = abs((apart * sight).sum(axis=2) / np.linalg.norm(sight, axis=2)).ravel()
    return binned(s, pi, np.outer(first[:, 3], second[:, 3]).ravel())


def binned(s, pi, w):
    rp, mu = np.sqrt(np.maximum(s * s - pi * pi, 0)), pi / np.maximum(s, 1e-9)
    cells = [
        np.histogram2d(a, b, (EDGES, e), weights=w)[0] for a, b, e in ((rp, pi, PI), (s, mu, MU))
    ]
    means = [
        np.histogram(r, EDGES, weights=ww * r)[0] / np.histogram(r, EDGES, weights=ww)[0]
        for r, ww in ((rp, w * (pi < PI[-1])), (s, w))
    ]
    return [part / w.sum() for part in cells], means


def summed(xi_rp_pi, xi_s_mu):
    """w_p, xi_2 and xi_0, end to end."""
    poles = [(2 * ell + 1) * xi_s_mu @ np.diff(legendre(ell).integ()(MU)) for ell in (2, 0)]
    return np.concatenate([2 * xi_rp_pi @ np.diff(PI), *poles])


def landy_szalay(d1, d2, r1, r2):
    counts = [looped(*pair)[0] for pair in ((d1, d2), (d1, r2), (r1, d2), (r1, r2))]
    return summed(*((dd - dr - rd) / rr + 1 for dd, dr, rd, rr in zip(*counts, strict=True)))


def found(prefix=""):
    wp, poles = fitsio.read("wp.fits"), fitsio.read("poles.fits")
    return np.concatenate([wp[f"{prefix}wp"], poles[f"{prefix}xi_2"], poles[f"{prefix}xi_0"]])


@pytest.mark.parametrize("is_cross", [False, True])
def test_with_randoms_against_a_loop_and_a_jackknife_by_hand(is_cross):
    keys = {"rand_file_name": "rand1.txt", "patch_col": "stripe", "nn_file_name": "xi.fits"}
    names = ["one", "one", "rand1", "rand1"]
    if is_cross:
        keys |= {"file_name2": "two.txt", "rand_file_name2": "rand2.txt"}
        names = list(TABLES)
    tca.corr2(SURVEY | JACKKNIFE | keys)
    tables = [TABLES[name] for name in names]
    assert_allclose(found(), landy_szalay(*tables), rtol=1e-6)
    samples = [landy_szalay(*(rows[rows[:, 4] != k] for rows in tables)) for k in range(3)]
    cov = 2 * np.cov(np.transpose(samples), bias=True)
    assert_allclose(found("sigma_") ** 2, cov.diagonal(), rtol=1e-5)
    assert_allclose(fitsio.read("wp.fits", ext="cov"), cov[:2, :2], rtol=1e-5)
    assert_allclose(fitsio.read("poles.fits", ext="cov"), cov[2:, 2:], rtol=1e-5)

    wp, poles = fitsio.read("wp.fits"), fitsio.read("poles.fits")
    assert wp.dtype.names == ("rp_nom", "meanrp", "wp", "sigma_wp")
    assert poles.dtype.names == ("s_nom", "means", "xi_2", "sigma_xi_2", "xi_0", "sigma_xi_0")
    assert_allclose([wp["meanrp"], poles["means"]], looped(*tables[:2])[1], rtol=1e-5)
    assert_allclose([wp["rp_nom"], poles["s_nom"]], [[8.75, 16.25]] * 2)
    nn = fitsio.read("xi.fits")
    pairs = tables[0][:, 3].sum() * tables[1][:, 3].sum() / (1 if is_cross else 2)
    assert_allclose(nn["RR"] / pairs, looped(*tables[2:])[0][1].sum(axis=1), rtol=1e-6)


def test_randoms_share_their_patches_with_the_data():
    """k-means of each catalogue alone, as in corr2, would number the patches differently."""
    config = SURVEY | JACKKNIFE | {"rand_file_name": "one.txt", "mu_bins": 2, "npatch": 3}
    with pytest.warns(tca.WindowWarning, match="no RR"):
        tca.corr2(config | {"max_pi": 1e4, "plot_file_name": "empty.png"})
    assert np.isnan(found()[:2]).all()
    tca.corr2(config)
    assert_allclose([found(), found("sigma_")], 0, atol=1e-9)  # The randoms are the data.


def test_with_a_cone_as_in_a_script():
    tca.corr2(SURVEY | WINDOW | JACKKNIFE | {"npatch": 3, "plot_file_name": "both.svg"})
    centers = CONE.make_patch_centers(3, rng=0)
    cat, cone = catalog(TABLES["one"], patch_centers=centers), CONE.with_patches(centers)
    results = []
    for kind in (tca.RpPiCorrelation, tca.SMuCorrelation):
        dd, rr, dr = (kind(BINS | AXES | JACKKNIFE) for _ in range(3))
        dd.process(cat)
        rr.process(cone)
        dr.process(cat, cone)
        results.append(dd.calculateXi(rr=rr, dr=dr)[0])
    assert_allclose(found(), summed(*results), rtol=1e-6)
    cov = dd.calculateMultipoles(ells=(2, 0))[1]
    assert_allclose(fitsio.read("poles.fits", ext="cov"), cov, rtol=1e-6)
    picture = Path("both.svg").read_text()
    assert "$w_p$" in picture and r"$s^2\,\xi_\ell(s)$" in picture


@pytest.mark.parametrize(("los", "suffix"), [(None, "txt"), ("x", "hdf5")])
def test_a_box_that_follows_from_the_period(los, suffix):
    points = np.random.default_rng(0).uniform(0, 50, (200, 3))
    np.savetxt("box.txt", points, header="x y z")
    keys = {f"{axis}_col": axis for axis in "xyz"} | {"file_name": "box.txt", "w_col": None}
    keys |= {"metric": "Periodic", "period": 50, "los": los, "write_cov": True, "precision": 12}
    tca.corr2(BASE | keys | {"wp_file_name": f"wp.{suffix}"})
    apart = abs(points[:, np.newaxis] - points).reshape(-1, 3)
    apart = np.minimum(apart, 50 - apart)
    along = apart[:, "xyz".index(los or "z")]
    dd = binned(np.linalg.norm(apart, axis=1), along, np.ones(len(apart)))[0]
    rr = (
        np.outer(2 * np.diff(EDGES**2), np.diff(PI)),
        np.outer(4 / 3 * np.diff(EDGES**3), np.diff(MU)),
    )
    expected = summed(*(d / (np.pi * r / 50**3) - 1 for d, r in zip(dd, rr, strict=True)))
    if suffix == "txt":
        with treecorr.util.make_reader("wp.txt") as reader:
            header = reader.read_params(ext="main")
            wp = reader.read_data(ext="main", max_rows=header["num_rows"])
            cov = reader.read_array(header["cov_shape"], ext="cov")
    else:
        with h5py.File("wp.hdf5") as file:
            header, cov = dict(file["main"].attrs), file["cov/data"][:]
            wp = {name: column[:] for name, column in file["main"].items()}
    assert (header["los"], header["max_pi"]) == (los or "z", 20)
    assert_allclose(wp["wp"], expected[:2], rtol=1e-8)
    assert_allclose(cov, np.diag(wp["sigma_wp"] ** 2), rtol=1e-8)
    assert_allclose(fitsio.read("poles.fits")["xi_2"], expected[2:4], rtol=1e-8)


@pytest.mark.slow
def test_mpi_with_randoms_changes_nothing():
    config = SURVEY | JACKKNIFE | {"rand_file_name": "rand1.txt", "npatch": 3}
    tca.corr2(config)
    serial = found(), found("sigma_")
    Path("wp.fits").unlink()
    Path("c.yaml").write_text(yaml.safe_dump(config))
    result = run(BIN / "mpiexec", "-n", "2", BIN / "corr2-analytic", "--mpi", "c.yaml", cwd=".")
    assert result.returncode == 0, result.stderr
    assert_allclose((found(), found("sigma_")), serial, rtol=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "wp_file_name needs a window, or rand_file_name"),
        ({"rand_file_name": "rand1.txt", "file_name2": "two.txt"}, "rand_file_name2"),
        ({"rand_file_name": "rand1.txt", "var_method": "jackknife"}, "same patches throughout"),
        ({"rand_file_name": "rand1.txt", "r_eval": "r - 101"}, "lie outside.*negative distance"),
        (WINDOW | {"rand_file_name": "rand1.txt"}, "give only one of them"),
        (WINDOW | {"max_pi": None}, "wp_file_name: max_pi is required"),
        (WINDOW | {"wp_file_name": None}, "max_pi needs wp_file_name"),
        (WINDOW | {"ells": [0, 1]}, "ells must be even"),
        (WINDOW | {"ells": [0, 0]}, "ells must name each order once"),
        (WINDOW | {"los": "w"}, "los must be one of"),
        (WINDOW | {"los": "z"}, "los='z'.*cannot go with LightCone"),
        (WINDOW | {"min_rpar": -5, "max_rpar": 5}, "min_rpar cannot go with"),
        (WINDOW | {"multipoles_file_name": "wp.fits"}, "is also wp_file_name"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(ValueError, match=message):
        tca.corr2(SURVEY | keys)
    assert not Path("wp.fits").exists()
