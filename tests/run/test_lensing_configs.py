"""Configs in which the window stands in for the random lenses."""

import logging

import numpy as np
import pytest
import treecorr
from matplotlib.figure import Figure

import treecorr_analytic as tca

WINDOW = tca.SkyBox((0, 6), (10, 12))
BINS = {"min_sep": 20, "max_sep": 120, "nbins": 3, "sep_units": "arcmin", "bin_slop": 0}
SKY = {"ra_units": "deg", "dec_units": "deg"}
FILES = BINS | SKY | {"file_name": "lenses.fits", "file_name2": "sources.fits", "verbose": 0}
FILES |= {"ra_col": "ra", "dec_col": "dec", "k_col": [0, "k"]}
FILES |= {f"{letter}{part}_col": [0, f"g{part}"] for letter in "zvgtq" for part in (1, 2)}
CONFIG = FILES | {"window": "sky_box", "window_ra": [0, 6], "window_dec": [10, 12]}
LENSES = WINDOW.sample(300, 0)
SOURCES = tca.SkyBox((-1, 7), (10, 12.5)).sample(500, 1)
FIELD = np.random.default_rng(2).normal([[0.2], [0.1]], 0.1, (2, 500))


def catalog(points, **more):
    return treecorr.Catalog(ra=points[:, 0], dec=points[:, 1], **SKY, **more)


def sources(part=slice(None), **more):
    first, second = FIELD[:, part]
    return catalog(SOURCES[part], g1=first, g2=second, k=first, **more)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    catalog(LENSES).write("lenses.fits")
    sources().write("sources.fits")
    WINDOW.random_catalog(30_000, 3).write("randoms.fits")


def written(name):
    return treecorr.Corr2.from_file(name)


@pytest.mark.parametrize("letter", "kzvgtq")
def test_every_compensated_statistic_is_that_of_randoms(letter):
    key, statistic = f"n{letter}_file_name", {f"n{letter}_statistic": "compensated"}
    tca.corr2(CONFIG | statistic | {key: "ours.fits"})
    with_randoms = FILES | {"rand_file_name": "randoms.fits", "bin_slop": 0.1}
    treecorr.corr2(with_randoms | statistic | {key: "theirs.fits"})
    np.testing.assert_allclose(written("ours.fits").xi, written("theirs.fits").xi, atol=1.5e-3)


def test_aperture_masses_and_their_norm():
    import fitsio

    outputs = {"nm_file_name": "nm.fits", "norm_file_name": "norm.fits"}
    tca.corr2(CONFIG | outputs | {"ng_statistic": "compensated"})
    ng, rg = tca.NGCorrelation(BINS), tca.NGCorrelation(BINS)
    dd, rr, dr = (tca.NNCorrelation(BINS) for _ in range(3))
    ng.process(catalog(LENSES), sources()), rg.process(WINDOW, sources())
    dd.process(catalog(LENSES)), rr.process(WINDOW), dr.process(catalog(LENSES), WINDOW)
    for name in outputs.values():
        np.testing.assert_allclose(fitsio.read(name)["NMap"], ng.calculateNMap(rg=rg)[0], rtol=1e-8)
    expected = dd.calculateNapSq(rr=rr, dr=dr)[0]
    np.testing.assert_allclose(fitsio.read("norm.fits")["Napsq"], expected, rtol=1e-8)


def test_released_configs_keep_their_results(caplog):
    config = {"ng_file_name": "ng.fits", "window_outside": "drop"}
    for more in ({}, {"rand_file_name": "randoms.fits", "ng_statistic": "compensated"}):
        more |= {"bin_slop": 1, "num_threads": 1}
        caplog.clear()
        tca.corr2(CONFIG | config | more, logging.getLogger(__name__))
        assert ("ng_statistic: compensated" in caplog.text) == (len(more) == 2)
        treecorr.corr2(FILES | {"ng_file_name": "stock.fits"} | more)
        assert np.array_equal(written("ng.fits").xi, written("stock.fits").xi)


def test_lenses_are_cut_to_the_window_and_sources_are_not():
    catalog(np.vstack([LENSES, [[6.5, 11]]])).write("lenses.fits")
    config = CONFIG | {"ng_file_name": "ng.fits", "ng_statistic": "compensated"}
    with pytest.raises(ValueError, match="1 of 301 points lie outside"):
        tca.corr2(config)
    tca.corr2(config | {"window_outside": "drop", "nn_file_name": "nn.fits"})
    ng = treecorr.NGCorrelation(BINS)
    ng.process(catalog(LENSES), sources())
    np.testing.assert_allclose(written("ng.fits").weight, ng.weight)


@pytest.mark.parametrize("patches", ["npatch", "patch_col"])
def test_jackknife_errors(patches):
    centers = WINDOW.make_patch_centers(4, rng=0)
    lenses, shears = catalog(LENSES, patch_centers=centers), sources(patch_centers=centers)
    errors = {"var_method": "jackknife", "cross_patch_weight": "match"}
    config = CONFIG | errors | {"ng_file_name": "ng.fits", "ng_statistic": "compensated"}
    if patches == "npatch":
        for name, part in (("a.fits", slice(200)), ("b.fits", slice(200, None))):
            sources(part).write(name)
        config |= {"npatch": 4, "file_name2": ["a.fits", "b.fits"]}
    else:
        lenses.write("lenses.fits"), shears.write("sources.fits")
        config |= {"patch_col": "patch"}
    tca.corr2(config)
    ng, rg = tca.NGCorrelation(BINS | errors), tca.NGCorrelation(BINS)
    ng.process(lenses, shears), rg.process(WINDOW.with_patches(centers), shears)
    xi, _, varxi = ng.calculateXi(rg=rg)
    np.testing.assert_allclose(written("ng.fits").xi, xi, atol=1e-9)
    np.testing.assert_allclose(
        written("ng.fits").varxi, varxi, rtol=1e-6 if patches == "npatch" else 0.3
    )


def test_sources_are_required():
    config = {key: value for key, value in CONFIG.items() if key != "file_name2"}
    with pytest.raises(ValueError, match="file_name2"):
        tca.corr2(config | {"ng_file_name": "ng.fits", "ng_statistic": "compensated"})
    with pytest.raises(ValueError, match="file_name2.*g1_col"):
        tca.corr2(
            CONFIG
            | {"ng_file_name": "ng.fits", "ng_statistic": "compensated", "g1_col": 0, "g2_col": 0}
        )


@pytest.fixture
def figures(monkeypatch):
    """Those that are saved."""
    saved, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *a, **k: (saved.append(a[0]), save(*a, **k)))
    return saved


COMPENSATED = {"ng_statistic": "compensated"}
ROUTES = {
    "window": CONFIG | COMPENSATED,
    "uncompensated": CONFIG | {"ng_statistic": "simple"},
    "randoms": FILES | {"rand_file_name": "randoms.fits", "bin_slop": 1, "num_threads": 1},
    "neither": FILES,
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("output", ["ng_file_name", "nm_file_name"])
def test_the_plot_shows_both_shears_and_counts_no_nn(route, output, figures, monkeypatch):
    tca.corr2(ROUTES[route] | {"ng_file_name": "ng.fits"})
    monkeypatch.setattr(tca.NNCorrelation, "calculateXi", None)
    tca.corr2(ROUTES[route] | {output: "out.fits", "plot_file_name": "ng.png"})
    tangential, cross = figures[0].axes
    assert tangential.get_ylabel() == r"$\gamma_t(\theta)$"
    assert cross.get_ylabel() == r"$\gamma_\times(\theta)$"
    for ax, expected in ((tangential, written("ng.fits").xi), (cross, written("ng.fits").xi_im)):
        np.testing.assert_allclose(ax.lines[0].get_ydata().astype(float), expected, atol=1e-10)


def test_the_plot_has_a_panel_for_each_result(figures):
    outputs = {f"n{letter}_file_name": f"{letter}.txt" for letter in "nkzvgtq"}
    keys = {"window2": "full_sky", "bin_slop": 1, "plot_file_name": "all.png"}
    with pytest.warns(tca.WindowWarning):
        tca.corr2(CONFIG | COMPENSATED | outputs | keys)
    labels = [ax.get_ylabel() for ax in figures[0].axes]
    assert labels[:2] == [r"$w(\theta)$", r"$\kappa(\theta)$"] and len(set(labels)) == 12
