"""Every window of the zoo through a config, against brute force."""

import fitsio
import numpy as np
import pytest
from battery import NPATCH, SETTINGS, Field, Randoms, assert_fractions, refusal
from counting import counted
from zoo import ZOO, config_keys

import treecorr_analytic as tca

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("config_folder")]
JACKKNIFE = {"var_method": "jackknife", "cross_patch_weight": "match"}
WEIGHTS = np.linspace(1, 2, 24)


def saved(field, points, weights, key="file_name"):
    """The keys of a catalogue, after saving it."""
    columns = field.columns(points) | {"w": weights}
    np.savetxt(f"{key}.txt", np.transpose(list(columns.values())), header=" ".join(columns))
    return {key: f"{key}.txt"} | {f"{name}_col": name for name in columns} | field.column_units()


def run(config):
    tca.corr2(config | {"nn_file_name": "xi.fits", "verbose": 0})
    return fitsio.read("xi.fits")


# Each window is cut into patches once: in its last setting, which has units if it takes any.
PATCHED = {field.name: setting for setting, (field, _) in SETTINGS.items()}.values()
RUNS = [(setting, False) for setting in SETTINGS] + [(setting, True) for setting in PATCHED]


@pytest.mark.parametrize(("setting", "patched"), RUNS)
def test_a_run_with_a_point_outside(setting, patched):
    field, sep_units = SETTINGS[setting]
    randoms = Randoms(field, field, sep_units)
    points, stray = field.points(len(WEIGHTS)), field.stray()
    data = saved(field, np.vstack([points, stray]), np.append(WEIGHTS, [9.0] * len(stray)))
    config = randoms.config | data | config_keys(field.name)
    if patched:
        config |= JACKKNIFE | {"npatch": NPATCH}
    if len(stray):
        with pytest.raises(ValueError, match="1 of 25 points lie outside.*window_outside: drop"):
            run(config)
        config["window_outside"] = "drop"
    found = run(config)

    pairs = WEIGHTS.sum() ** 2 / 2  # The file's RR and DR are scaled to DD's total.
    assert_fractions(found["RR"] / pairs, randoms.rr()[0, 0])
    assert_fractions(found["DR"] / pairs, randoms.dr(points, WEIGHTS)[0, 0])
    np.testing.assert_allclose(found["xi"], (found["DD"] - 2 * found["DR"]) / found["RR"] + 1)
    if patched:  # The counts of `process`, by patch pair, have their own test against brute force.
        window = field.window.with_patches(field.centers)
        cat = field.catalog(points, w=WEIGHTS, patch_centers=field.centers)
        dd, rr, dr = (
            counted(*sides, config=randoms.config | JACKKNIFE)
            for sides in ([cat], [window], [cat, window])
        )
        variance = dd.calculateXi(rr=rr, dr=dr)[1]
        np.testing.assert_allclose(found["sigma_xi"] ** 2, variance, rtol=0.01)


def following(name):
    """The zoo's other windows, from the next one round to the one before."""
    names = list(ZOO)
    place = names.index(name)
    return names[place + 1 :] + names[:place]


@pytest.mark.parametrize("name", ZOO)
def test_a_cross_with_the_next_window_in_the_same_coordinates(name):
    """So each window is once `window` and once `window2`. `process` has a test of every pair."""
    first = Field(name)
    second = next((f for f in map(Field, following(name)) if f.coords == first.coords), first)
    forward, backward = Randoms(first, second), Randoms(second, first)
    backward.edges = forward.edges
    points1, points2, weights = first.points(4), second.points(4), WEIGHTS[:4]
    config = forward.config | config_keys(first.name) | config_keys(second.name, "window2")
    config |= saved(first, points1, weights) | saved(second, points2, weights, "file_name2")
    if reason := refusal(first.name, second.name):
        with pytest.raises(ValueError, match=reason):
            run(config)
        return
    found, pairs = run(config), weights.sum() ** 2
    assert_fractions(found["RR"] / pairs, forward.rr()[0, 0])
    assert_fractions(found["DR"] / pairs, forward.dr(points1, weights)[0, 0])
    assert_fractions(found["RD"] / pairs, backward.dr(points2, weights)[0, 0])


@pytest.mark.parametrize("name", ZOO)
def test_a_second_window_in_other_coordinates_is_refused(name):
    field = Field(name)
    config = {"min_sep": 0.1, "max_sep": 0.2, "nbins": 1} | config_keys(name)
    for key in ("file_name", "file_name2"):
        config |= saved(field, field.points(4), WEIGHTS[:4], key)
    others = {Field(other).coords: other for other in following(name)}
    others.pop(field.coords, None)
    for other in others.values():
        with pytest.raises(ValueError, match="coordinates|outside|distances"):
            run(config | config_keys(other, "window2"))
