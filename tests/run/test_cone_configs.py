"""Light cones from configs give what scripts give."""

from pathlib import Path

import numpy as np
import pytest
import treecorr
import yaml
from configs import written
from counting import counted
from oracles import cone_positions
from scipy.spatial.distance import pdist

import treecorr_analytic as tca
from treecorr_analytic._run import commands

SKY = tca.SkyBox((10, 40), (0, 30))
CONE = tca.LightCone(SKY, [100, 150, 200], counts=[2, 1])
POINTS, OTHERS = CONE.sample(150, 0), tca.LightCone(SKY, (120, 190)).sample(150, 1)
WEIGHTS = np.linspace(0.5, 2, 150)
BINS = {"min_sep": 10, "max_sep": 30, "nbins": 2, "bin_slop": 0}
JACKKNIFE = {"var_method": "jackknife", "cross_patch_weight": "match"}
DEGREES = {"ra_units": "deg", "dec_units": "deg"}
ANGLES = {"ra_col": "ra", "dec_col": "dec", "r_col": "r"} | DEGREES
BASE = BINS | {"file_name": "one.txt", "w_col": "w", "nn_file_name": "xi.fits", "verbose": 0}
BASE |= {"window": "sky_box", "window_ra": [10, 40], "window_dec": [0, 30]}
SELECTION = {"window_r": [100, 150, 200], "window_counts": [2, 1]}


def stripes(points):
    return (points[:, 1] // 10).astype(int)


def save(name, points, weights=WEIGHTS):
    columns = np.column_stack([points, cone_positions(points), weights, stripes(points)])
    np.savetxt(name, columns, header="ra dec r x y z w stripe")


@pytest.fixture(autouse=True)
def _catalogs(config_folder):
    save("one.txt", POINTS)
    save("two.txt", OTHERS)


def catalog(points=POINTS, weights=WEIGHTS, **more):
    ra, dec, r = points.T
    return treecorr.Catalog(ra=ra, dec=dec, r=r, w=weights, **DEGREES, **more)


def histogram(points, shells, weights=WEIGHTS, sky=SKY, limits=None):
    counts, edges = np.histogram(points[:, 2], shells, limits, weights=weights)
    return tca.LightCone(sky, edges, counts=counts)


def assert_run(keys, cat, cone, cat2=None, cone2=None, columns=ANGLES):
    tca.corr2(BASE | columns | keys)
    shared = ("metric", "min_rpar", "max_rpar", "sep_units", "min_sep", "max_sep", *JACKKNIFE)
    config = BINS | {key: keys[key] for key in shared if key in keys}
    sides = {"rr": (cone, cone2), "dr": (cat, cone2 or cone)} | (
        {"rd": (cone, cat2)} if cat2 else {}
    )
    randoms = {name: counted(*pair, config=config) for name, pair in sides.items()}
    expected = counted(cat, cat2, config=config).calculateXi(**randoms)
    np.testing.assert_allclose(written("xi.fits"), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("keys", "cone"),
    [
        ({"window_r": "100 200"}, tca.LightCone(SKY, (100, 200))),
        (
            {"window_r": [90, 210], "window_nbar": [3, 0]},
            tca.LightCone(SKY, [90, 210], nbar=[3, 0]),
        ),
        ({"window_r_bins": 4}, histogram(POINTS, 4)),
        ({"window_r_bins": 4, "window_r": [50, 250]}, histogram(POINTS, 4, limits=(50, 250))),
    ],
)
def test_each_selection(keys, cone):
    assert_run(keys, catalog(), cone)


@pytest.mark.parametrize("limits", [None, (110, 180)])
def test_the_histogram_is_of_the_points_that_are_kept(limits):
    """The farthest is in the hole, and the nearest has no weight."""
    far, weights = POINTS[POINTS[:, 2].argmax()], WEIGHTS * (POINTS[:, 2] > POINTS[:, 2].min())
    save("one.txt", POINTS, weights)
    np.savetxt("holes.txt", [[*far[:2], 5]])
    sky = SKY - tca.SkyCap(*far[:2], 5)
    kept = tca.LightCone(sky, limits or (0, 999)).contains(POINTS) & (weights > 0)
    keys = {"window_r_bins": 3, "window_r": limits, "window_holes_file": "holes.txt"}
    with pytest.raises(ValueError, match="outside.*window_outside: drop"):
        tca.corr2(BASE | ANGLES | keys)
    keys |= {"window_outside": "drop", "keep_zero_weight": True}
    keys |= {"window_plot_file_name": "w.png"} if limits else {}
    cone = histogram(POINTS[kept], 3, weights[kept], sky, limits)
    assert_run(keys, catalog(POINTS[kept], weights[kept]), cone)
    assert Path("w.png").exists() == bool(limits)


@pytest.mark.filterwarnings("ignore::treecorr_analytic.OutsideWarning")
@pytest.mark.parametrize(
    "keys",
    [
        {"metric": "Rperp", "min_rpar": 0, "max_rpar": 30},
        {"metric": "OldRperp", "max_rpar": 10},
        {"metric": "Rlens"},
        {"metric": "Arc", "sep_units": "deg", "min_sep": 3, "max_sep": 9, "min_rpar": -5},
    ],
    ids=lambda keys: keys["metric"],
)
def test_a_cross_has_two_histograms_and_an_auto_correlation_no_first_point(keys):
    keys = keys | {"window_r_bins": 2}
    cones = histogram(POINTS, 2), histogram(OTHERS, 2)
    assert_run(keys | {"file_name2": "two.txt"}, catalog(), cones[0], catalog(OTHERS), cones[1])
    with pytest.raises(ValueError, match="file_name2|cross"):
        tca.corr2(BASE | ANGLES | keys | {"nn_file_name": None, "window_plot_file_name": "w.png"})


@pytest.mark.filterwarnings("ignore::treecorr_analytic.OutsideWarning")
def test_lenses_in_a_cone_and_sources_on_the_sky():
    keys = SELECTION | {"file_name2": "two.txt", "r_col": ["r", "0"], "metric": "Rlens"}
    keys |= {"window2": "sky_box", "window2_ra": [10, 40], "window2_dec": [0, 30]}
    sources = treecorr.Catalog(ra=OTHERS[:, 0], dec=OTHERS[:, 1], w=WEIGHTS, **DEGREES)
    assert_run(keys, catalog(), CONE, sources, SKY)


@pytest.mark.parametrize("key", ["npatch", "patch_centers", "patch_col"])
def test_the_patches_of_x_y_z_are_angular(key):
    columns = {f"{axis}_col": axis for axis in "xyz"}
    centers = CONE.make_patch_centers(3, rng=0)
    cat = catalog(patch=stripes(POINTS)) if key == "patch_col" else catalog(patch_centers=centers)
    cat.write_patch_centers("centers.fits")
    value = {"npatch": 3, "patch_centers": "centers.fits", "patch_col": "stripe"}[key]
    assert_run(SELECTION | JACKKNIFE | {key: value}, cat, CONE.with_patches(cat), columns=columns)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (SELECTION | {"window_nbar": [1, 1, 1]}, "window_counts and window_nbar each give"),
        (SELECTION | {"window_r_bins": 3}, "window_counts and window_r_bins each give"),
        ({"window_r_file": "one.txt", "window_r_bins": 3}, "each give a whole selection"),
        ({"window_r_file": "one.txt", "window_r": [1, 2, 3]}, r"\[near, far\] beside"),
        ({"window_r_file": "none.txt"}, "window_r_file: none.txt does not exist"),
        ({"window_counts": [1, 2]}, "window_counts needs window_r"),
        ({"window_r": 200}, "window_r must have at least two"),
        ({"window_r": [200, 100], "window_r_bins": 2}, "window_r must be in increasing order"),
        ({"window_r": [1, 2, 3], "window_r_bins": 2}, r"window_r must be \[near, far\]"),
        (SELECTION | {"window_counts": [1, -1]}, "window_counts must not be negative"),
        ({"window_r_bins": 0}, "window_r_bins must be from 1"),
        ({"window_r_bins": 2, "r_col": None}, "file_name and window: .*r_col"),
        ({"window_r_bins": 2, "r_eval": "5 + 0 * w"}, "at a distance of 5"),
        ({"window_r_bins": 2, "w_eval": "160 - r"}, "less than 0"),
        ({"window_r": [70, 140]}, "outside.*Mpc/h"),
        ({"window_r": [1, 2], "window": None}, "needs window"),
        (SELECTION | {"file_name2": "two.txt", "window2_r": [1, 2]}, "window2_r needs window2"),
        (
            {"window": "circle", "window_center": [0, 0], "window_radius": 1, "window_r": [1, 2]}
            | {"window_ra": None, "window_dec": None},
            "window_r makes a light cone of a sky window",
        ),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(ValueError, match=message):
        tca.corr2(BASE | ANGLES | keys)


def test_corr2_validate(capsys):
    keys = {"window_r_bins": 3, "validate_n": 1000, "validate_bin_slops": 1}
    Path("cone.yaml").write_text(yaml.safe_dump(BASE | ANGLES | keys))
    assert commands.validator(["cone.yaml", "metric=Rperp", "min_rpar=-20", "max_rpar=20"]) == 0
    assert "On the 150 points of the catalogue" in capsys.readouterr().out
    assert commands.validator(["cone.yaml", "min_rpar=0"]) == 2
    assert "tests an auto-correlation" in capsys.readouterr().err


@pytest.mark.parametrize("stretch", [1, 1.05])
def test_validate(stretch):
    def counter(points, edges):
        return np.histogram(stretch * pdist(cone_positions(points)), edges)[0]

    assert tca.validate(counter, CONE, [10, 20, 30], n=1000, rng=0).passed == (stretch == 1)
