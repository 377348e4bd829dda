"""Configs for a catalogue as it is published: redshifts, failed ones, FKP weights, covariances."""

import logging
import warnings
from pathlib import Path

import numpy as np
import pytest
import treecorr
from astropy.cosmology import FlatLambdaCDM, LambdaCDM, Planck18
from astropy.table import Table
from configs import written
from counting import counted
from numpy.testing import assert_allclose

import treecorr_analytic as tca
from treecorr_analytic._run.config.cosmology import Distances

SKY = tca.SkyBox((10, 40), (0, 30))
FLAT = FlatLambdaCDM(H0=100, Om0=0.25)
Z_EDGES = np.array([0.03, 0.05, 0.07])
DEGREES = {"ra_units": "deg", "dec_units": "deg"}
BINS = {"min_sep": 10, "max_sep": 30, "nbins": 2, "bin_slop": 0}
PLAIN = BINS | DEGREES | {"file_name": "one.txt", "ra_col": "ra", "dec_col": "dec", "verbose": 0}
PLAIN |= {"redshift_col": "z", "omega_m": 0.25, "nn_file_name": "xi.fits"}
BASE = PLAIN | {"window": "sky_box", "window_ra": [10, 40], "window_dec": [0, 30]}
IN_DISTANCE = {"redshift_col": None, "omega_m": None, "r_col": "r"}


def distance(z):
    return FLAT.comoving_distance(z).value


def galaxies(count, seed):
    rng = np.random.default_rng(seed)
    ra, dec = SKY.sample(count, rng).T
    z = rng.uniform(*Z_EDGES[[0, -1]], count)
    return Table({"ra": ra, "dec": dec, "z": z, "r": distance(z), "w": rng.uniform(1, 2, count)})


ONE, RANDOMS = galaxies(150, 0), galaxies(400, 1)
CONE = tca.LightCone(SKY, distance(Z_EDGES), counts=[2, 3])


def save(table, name="one.txt"):
    table.write(name, format="ascii.commented_header" if ".txt" in name else None, overwrite=True)


@pytest.fixture(autouse=True)
def _catalogs(config_folder):
    save(ONE)
    save(RANDOMS, "randoms.txt")


def catalog(table=ONE, **more):
    return treecorr.Catalog(**{name: table[name] for name in ("ra", "dec", "r")}, **DEGREES, **more)


def xi(cat, randoms, **more):
    dd, rr, dr = (counted(*s, config=BINS | more) for s in ([cat], [randoms], [cat, randoms]))
    return dd.calculateXi(rr=rr, dr=dr)


@pytest.mark.parametrize("name", ["omega_m", "planck18", "stored.ecsv", "curved.ecsv"])
def test_distances_are_astropys_in_mpc_over_h(name):
    curved = LambdaCDM(70, 0.3, 0.6)
    cosmology = {"omega_m": FLAT, "curved.ecsv": curved}.get(name, Planck18)
    cosmology.write(name if ".ecsv" in name else "unused.ecsv")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", tca.WindowWarning)
        convert = Distances({"omega_m": 0.25} if name == "omega_m" else {"cosmology": name})
    assert any("is curved" in str(found.message) for found in caught) == (cosmology is curved)
    z = np.geomspace(1e-4, 1000, 12)
    assert_allclose(convert(z), cosmology.comoving_distance(z).value * cosmology.h, rtol=1e-8)


def test_redshifts_with_a_window_and_with_randoms():
    name = "one.fits"
    save(ONE, name)
    tca.corr2(BASE | {"file_name": name, "window_redshift": Z_EDGES, "window_counts": [2, 3]})
    assert_allclose(written("xi.fits"), xi(catalog(), CONE), rtol=1e-6)
    tca.corr2(PLAIN | {"file_name": name, "rand_file_name": "randoms.txt"})
    assert_allclose(written("xi.fits"), xi(catalog(), catalog(RANDOMS)), rtol=1e-6)


def test_each_catalogue_has_its_own_column_and_window():
    keys = {"file_name2": "randoms.txt", "window_r_bins": 2, "window2_r_bins": 3}
    keys |= {"window2": "sky_box", "window2_ra": [10, 40], "window2_dec": [0, 30]}
    tca.corr2(BASE | keys | IN_DISTANCE | {"window2_r": distance(Z_EDGES[::2])})
    expected = written("xi.fits")
    keys |= {"redshift_col": [0, "z"], "r_col": ["r", 0], "window2_redshift": Z_EDGES[::2]}
    tca.corr2(BASE | keys)
    assert_allclose(written("xi.fits"), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("column", "values", "keys"),
    [
        ("z", [0], {"window_r_bins": 2}),
        ("z", [-1e-4, 0, 9999], {"window_redshift": [0, 0.07]}),
        ("z", [-1, 0], {"rand_file_name": "randoms.txt", "patch_centers": "centers.fits"}),
        ("r", [0, 0], {"window_r_bins": 2}),
        ("r", [-3, -150], {"window_r": [0, 210]}),
        ("x", [0, 0, 0], {"window_r": [0, 210]}),
    ],
)
def test_failed_distances_are_outside(column, values, keys):
    config = (PLAIN if "rand_file_name" in keys else BASE) | keys
    config |= {} if column == "z" else IN_DISTANCE
    catalog(patch_centers=CONE.make_patch_centers(2, 0)).write_patch_centers("centers.fits")
    table, count = ONE.copy(), len(values)
    table["z" if column == "z" else "r"][:count] = values
    if column == "x":
        cat = catalog(table)
        table = Table({"x": cat.x, "y": cat.y, "z": cat.z})
        config |= dict.fromkeys(["ra_col", "dec_col", "r_col", *DEGREES])
        config |= {f"{axis}_col": axis for axis in "xyz"}
    save(table[count:])
    tca.corr2(config)
    expected = written("xi.fits")
    save(table)
    with pytest.raises(ValueError, match=f"{count} of 150 points lie outside.*outside: drop"):
        tca.corr2(config)
    tca.corr2(config | {"window_outside": "drop"})
    assert_allclose(written("xi.fits"), expected, rtol=1e-9)


def test_failed_distances_are_counted_with_the_others_outside_and_one_observer_runs():
    table = ONE.copy()
    table["r"][0] = 0
    save(table)
    config = BASE | IN_DISTANCE | {"window_r": [0, 210]}
    tca.corr2(config)
    assert_allclose(written("xi.fits"), xi(catalog(table), tca.LightCone(SKY, (0, 210))), rtol=1e-6)
    table["r"][1:3] = -5, 300
    save(table)
    with pytest.raises(ValueError, match="2 of 150 points lie outside.* 1 of those outside have"):
        tca.corr2(config)


@pytest.mark.parametrize("axis", "zr")
def test_fkp_weights_have_to_be_settled(axis):
    edges = Z_EDGES if axis == "z" else distance(Z_EDGES)
    columns = edges[:-1], edges[1:], [2, 3], [0.5, 1]
    np.savetxt("n.txt", np.transpose(columns), header=f"{axis}_low {axis}_high counts wfkp")
    config = BASE | {"window_r_file": "n.txt"}
    tca.corr2(config)  # Without weights there is no doubt.
    with pytest.warns(tca.WindowWarning, match="the data have no weights"):
        tca.corr2(config | {"window_r_weight": "wfkp"})
    config |= {"w_col": "w"}
    complaint = pytest.raises if axis == "z" else pytest.warns
    with complaint(ValueError if axis == "z" else UserWarning, match="window_r_weight: wfkp"):
        tca.corr2(config)
    for weight, counts in (("none", [2, 3]), ("wfkp", [1, 3])):
        tca.corr2(config | {"window_r_weight": weight})
        cone = tca.LightCone(SKY, distance(Z_EDGES), counts=counts)
        assert_allclose(written("xi.fits"), xi(catalog(w=ONE["w"]), cone), rtol=1e-6)


@pytest.mark.parametrize(("has_window", "suffix"), [(True, "txt"), (False, "txt"), (False, "hdf5")])
def test_every_output_holds_its_covariance(has_window, suffix):
    centers = CONE.make_patch_centers(3, 0)
    cat, lenses = catalog(patch_centers=centers, k=ONE["w"]), catalog(patch_centers=centers)
    cat.write_patch_centers("centers.fits")
    centers = cat.read_patch_centers("centers.fits")
    resampling = {"var_method": "jackknife", "cross_patch_weight": "match", "precision": 12}
    config = resampling | {"patch_centers": "centers.fits", "write_cov": True, "k_col": "w"}
    config |= {f"{kind}_file_name": f"{kind}.{suffix}" for kind in ("nn", "kk")}
    if has_window:
        config = BASE | config | {"window_redshift": Z_EDGES, "window_counts": [2, 3]}
        randoms = CONE.with_patches(centers)
    else:
        config = PLAIN | config | {"rand_file_name": "randoms.txt"}
        randoms = catalog(RANDOMS, patch_centers=centers)
    tca.corr2(config)
    sides = [lenses], [randoms], [lenses, randoms]
    dd, rr, dr = (counted(*side, config=BINS | resampling) for side in sides)
    dd.calculateXi(rr=rr, dr=dr)
    kk = treecorr.KKCorrelation(BINS | resampling)
    kk.process(cat)
    for kind, expected in (("nn", dd), ("kk", kk)):
        assert_allclose(treecorr.Corr2.from_file(f"{kind}.{suffix}").cov, expected.cov, rtol=1e-4)


@pytest.mark.parametrize("keys", [{"window_r_bins": 1}, {"rand_file_name": "randoms.txt"}])
@pytest.mark.parametrize(("limit", "is_wide"), [(40, True), (5, False)])
def test_one_wide_slice_is_said_not_to_be_wp(keys, limit, is_wide, caplog):
    config = (PLAIN if "rand_file_name" in keys else BASE) | keys
    config |= {"metric": "Rperp", "min_rpar": -limit, "max_rpar": limit}
    tca.corr2(config, logging.getLogger("slices"))
    assert caplog.text.count("it is not w_p") == caplog.text.count("wp_file_name") == is_wide


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (IN_DISTANCE | {"r_col": "z"}, "set redshift_col in place of r_col"),
        (IN_DISTANCE | {"r_col": 3, "ra_col": 1, "dec_col": 2}, "set redshift_col in place"),
        ({"redshift_col": None, "r_col": "z"}, "omega_m converts redshifts, but no key has any"),
        ({"redshift_col": "r"}, "median of 1.*no redshift"),
        ({"redshift_col": "zz"}, "redshift_col: one.txt has no column 'zz'"),
        ({"r_col": "r"}, "redshift_col stands in place of r_col"),
        ({"r_eval": "2 * z"}, "redshift_col stands in place of r_col and r_eval"),
        ({"omega_m": None}, "redshift_col needs omega_m or cosmology"),
        ({"omega_m": 31}, "omega_m must be above 0, and at most 1"),
        ({"cosmology": "Planck18"}, "keep one"),
        ({"omega_m": None, "cosmology": "Planck"}, "neither a file nor one of.*Planck18"),
        ({"omega_m": None, "cosmology": "one.txt"}, "astropy cannot read one.txt"),
        ({"omega_m": None, "cosmology": "xi.fits"}, "xi.fits is also an input"),
        ({"window_redshift": [0.07, 0.03]}, "window_redshift must be in increasing.*0.03 follows"),
        ({"window_redshift": [-1, 0.07]}, "window_redshift: redshifts must be from 0"),
        ({"window_redshift": Z_EDGES, "window_r_bins": None}, "window_redshift has 3"),
        ({"window_redshift": [0, 1], "window_r": [0, 1]}, "each give the distances"),
        ({"window_r": [0.03, 0.07]}, "give it as window_redshift"),
        ({"window_r_weight": "wfkp"}, "names a column of window_r_file"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(ValueError, match=message):
        tca.corr2(BASE | {"window_r_bins": 2} | keys)
    assert not Path("xi.fits").exists()
