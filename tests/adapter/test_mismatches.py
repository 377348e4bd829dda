"""Windows that do not fit their data, and counts that do not belong together."""

import re
import warnings

import numpy as np
import pytest
import treecorr
from battery import Field
from counting import BINS, BOX, catalog, counted
from zoo import ZOO

import treecorr_analytic as tca

SKY_BINS = {"min_sep": 10, "max_sep": 60, "nbins": 2, "sep_units": "arcmin", "bin_slop": 0}
SQUARE, CUBE = tca.Rectangle((0, 1), (0, 1)), tca.Cuboid((0, 1), (0, 1), (0, 1))
FIELD = tca.SkyBox((350, 10), (-40, -25))


def flat_catalog(points, **options):
    return treecorr.Catalog(**dict(zip("xyz", points.T, strict=False)), **options)


def unfilled(*sides, **options):
    """The share that the warning gives, and its text."""
    with pytest.warns(tca.UnfilledWarning) as caught:
        counted(*sides, **options)
    (text,) = (str(warning.message) for warning in caught)
    return int(re.search(r"About (\d+)%", text)[1]) / 100, text


#: Each is 5% of a unit square or cube.
PIECES = {
    "edge": lambda p, d: p[:, 0] < 0.05,
    "stripe": lambda p, d: abs(p[:, 1] - 0.4) < 0.025,
    "corner": lambda p, d: (p < 0.05 ** (1 / d)).all(axis=1),
    "hole": lambda p, d: (abs(p - 0.4) < 0.05 ** (1 / d) / 2).all(axis=1),
    "rim": lambda p, d: (abs(p - 0.5) > 0.95 ** (1 / d) / 2).any(axis=1),
}


@pytest.mark.parametrize("piece", PIECES)
@pytest.mark.parametrize("window, n", [(SQUARE, 5300), (CUBE, 5300), (SQUARE, 100_000)])
def test_a_missing_twentieth_is_found(piece, window, n):
    points = window.sample(n, 1)
    cat = flat_catalog(points[~PIECES[piece](points, points.shape[1])])
    assert 0.03 <= unfilled(cat, window)[0] <= 0.08


@pytest.mark.parametrize("name", ZOO)
def test_every_window_is_filled_by_its_own_points_but_not_with_a_hole(name):
    field = Field(name)
    points = field.points(5300)
    positions = field.positions(points)
    apart = np.linalg.norm(positions - positions[0], axis=1)
    size = ZOO[name].diameter * field.scale
    config = {"min_sep": 0.1 * size, "max_sep": 0.15 * size, "nbins": 1, "bin_slop": 0}
    counted(field.catalog(points), field.window, config=config)
    kept = field.catalog(points[apart > np.quantile(apart, 0.05)])
    assert 0.03 <= unfilled(field.window, kept, config=config)[0] <= 0.08


def test_the_message_gives_the_place_and_the_effect():
    points = SQUARE.sample(20_000, 0)
    cat = flat_catalog(points[np.linalg.norm(points - [0.7, 0.3], axis=1) > 0.2])
    share, text = unfilled(cat, SQUARE)
    place = np.array(re.search(r"x=([\d.]+), y=([\d.]+)\.", text).groups(), float)
    assert np.abs(place - [0.7, 0.3]).max() < 0.03 and abs(share - np.pi * 0.04) < 0.025
    config = {"min_sep": 0.002, "max_sep": 0.01, "nbins": 1, "bin_slop": 0}
    with warnings.catch_warnings(action="ignore"):
        dr = counted(cat, SQUARE, config=config)
    xi, _ = counted(cat, config=config).calculateXi(rr=counted(SQUARE, config=config), dr=dr)
    assert float(re.search(r"by about ([\d.]+)", text)[1]) == pytest.approx(xi[0], abs=0.035)


@pytest.mark.parametrize(
    "window", [tca.SkyBox((349, 11), (-41, -24)), tca.SkyBox((0, 360), (-40, -25))]
)
def test_sky_windows_that_are_too_large(window):
    share, _ = unfilled(FIELD.random_catalog(3000, 0), window, config=SKY_BINS)
    assert share == pytest.approx(1 - FIELD.measure / window.measure, abs=0.03)


def test_a_forgotten_galactic_plane_that_has_a_few_strays():
    values = np.where(np.abs(np.linspace(-1, 1, 12 * 16**2)) < 0.15, 0.01, 1)
    cat = tca.HealpixMask(values, frame="galactic").random_catalog(5000, 0)
    assert 0.1 < unfilled(cat, tca.FullSky(), config=SKY_BINS)[0] < 0.2


def test_strong_clustering_and_lattices_are_not_gaps():
    rng, alarms = np.random.default_rng(0), 0
    for mock in range(100):
        window, d = ((SQUARE, 2), (CUBE, 3))[mock % 2]
        clusters, width = rng.choice([30, 100, 300]), rng.choice([0.005, 0.015, 0.03])
        parents = rng.random((clusters, d))[rng.integers(clusters, size=5000)]
        with warnings.catch_warnings(record=True, action="always") as caught:
            counted(flat_catalog((parents + rng.normal(0, width, (5000, d))) % 1), window)
        alarms += len(caught)
    assert alarms <= 1
    counted(flat_catalog((np.mgrid[:17, :17, :17].reshape(3, -1).T + 0.5) / 17), CUBE)


def test_data_that_are_rightly_a_part_bring_no_noise():
    points = BOX.sample(6000, 0)
    left, right = (flat_catalog(points[(points[:, 0] < 1) == side]) for side in (True, False))
    counted([left, right], BOX)
    counted(flat_catalog(points, patch_centers=BOX.make_patch_centers(2, 0)).patches[0], BOX)
    dr = tca.NNCorrelation(BINS)
    dr.process(left, BOX, finalize=False)
    dr.process(right, BOX, initialize=False)
    dr.process_cross(left, BOX)

    inner, outer = tca.Rectangle((0, 1), (0, 1)), tca.Rectangle((0, 2), (0, 1))
    assert unfilled(left, outer)[0] == pytest.approx(0.5, abs=0.03)
    counted(inner, outer)
    counted(left, outer)  # The RR has shown that there are two footprints.


def test_points_without_weight_do_not_fill_a_window():
    points = SQUARE.sample(5000, 0)
    cat = flat_catalog(points, w=1.0 * (points[:, 0] > 0.2), keep_zero_weight=True)
    assert unfilled(cat, SQUARE)[0] == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("role", ["rr", "dr", "rd"])
@pytest.mark.parametrize(
    "keys",
    [
        {"max_sep": 0.7},
        {"min_sep": 0.06},
        {"bin_type": "Linear"},
        {"metric": "Periodic", "xperiod": 2, "yperiod": 1},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_counts_with_other_settings_are_refused(role, keys, tmp_path):
    cat = catalog()
    sides = {"rr": [BOX], "dr": [cat, BOX], "rd": [BOX, cat]}
    counts = {name: counted(*sides[name]) for name in sides}
    counts[role] = counted(*sides[role], config=BINS | keys)
    with pytest.raises(ValueError, match=f"{role} was counted with {next(iter(keys))}"):
        counted(cat).write(str(tmp_path / "xi.txt"), **counts)


def test_distances_against_a_sky_window_need_the_arc_metric():
    ra, dec = FIELD.sample(300, 0).T
    cat = treecorr.Catalog(ra=ra, dec=dec, r=1 + ra / 360, ra_units="deg", dec_units="deg")
    config = {"min_sep": 0.02, "max_sep": 0.1, "nbins": 2, "bin_slop": 0}
    with pytest.raises(ValueError, match="coordinates 'spherical', but DD with '3d'.*Arc"):
        counted(cat, config=config).calculateXi(rr=counted(FIELD, config=config))
    config["metric"] = "Arc"
    in_degrees = config | {"min_sep": np.degrees(0.02), "max_sep": np.degrees(0.1)}
    rr = counted(FIELD, config=in_degrees | {"sep_units": "deg"})
    assert np.abs(counted(cat, config=config).calculateXi(rr=rr)[0]).max() < 0.1


@pytest.mark.parametrize(("window", "bin_slop"), [(BOX, 0), (FIELD, 0.1)])
@pytest.mark.parametrize("by_labels", [False, True])
def test_an_rr_with_other_patches_is_refused(window, bin_slop, by_labels):
    config = BINS | {"bin_slop": bin_slop, "max_sep": 0.2}
    centers = window.make_patch_centers(6, 0)
    cat = window.with_patches(centers).random_catalog(1000, 0)
    right, wrong = window.with_patches(centers), window.with_patches(centers[::-1])
    if by_labels:
        right, wrong = (
            window.with_patches(w.random_catalog(2000, 1).patches) for w in (right, wrong)
        )
    dd = counted(cat, config=config)
    assert np.isfinite(dd.calculateXi(rr=counted(right, config=config))).all()
    with pytest.raises(ValueError, match="rr was counted with other patches"):
        dd.calculateXi(rr=counted(wrong, config=config))


@pytest.mark.parametrize(
    "call",
    [
        lambda: treecorr.NNCorrelation(BINS).process(BOX),
        lambda: treecorr.NNCorrelation(BINS).process(catalog(), BOX),
        lambda: treecorr.NNCorrelation(BINS).process([BOX]),
        lambda: treecorr.NNCorrelation(BINS).process_auto(BOX),
        lambda: treecorr.NNCorrelation(BINS).process_cross(catalog(), BOX),
        lambda: treecorr.NGCorrelation(BINS).process(BOX, catalog()),
        lambda: treecorr.NNNCorrelation(BINS).process(BOX),
    ],
)
def test_stock_treecorr_given_a_window_says_what_to_use(call):
    with pytest.raises(TypeError, match="treecorr_analytic.NNCorrelation"):
        call()
    assert not hasattr(BOX, "name")
