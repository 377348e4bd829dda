"""Every key of TreeCorr's own tables, against stock `corr2`. A key without a case fails."""

import logging
import warnings
from pathlib import Path

import fitsio
import numpy as np
import pandas as pd
import pytest
import treecorr

import treecorr_analytic as tca

KEYS = sorted({*treecorr.corr2_valid_params, *treecorr.Catalog._valid_params})  # noqa: SLF001
FIELDS = ["k"] + [letter + part for letter in "zvgtq" for part in "12"]
QUANTITIES = ["x", "y", "z", "ra", "dec", "r", "w", "wpos", "flag", "patch", *FIELDS]
QUIET = logging.Logger("quiet", logging.CRITICAL)

# Two files for each catalogue, which a run with a window has to join.
FILES = {"file_name": ["a.txt", "b.fits"], "file_name2": ["c.fits", "d.txt"]}
SINGLE = {"file_name": "a.txt", "file_name2": "c.txt"}
FITS = {"file_name": ["a.fits", "b.fits"], "file_name2": ["c.fits", "d.fits"]}
BASE = FILES | {f"{name}_col": name for name in ["x", "y", "w", *FIELDS]}
BASE |= {"min_sep": 0.1, "max_sep": 0.4, "nbins": 3, "bin_slop": 0, "angle_slop": 0}
BASE |= {"num_threads": 1, "nn_file_name": "nn.fits"}

SOLID = {"z_col": "z"}
SKY = {"x_col": 0, "y_col": 0, "ra_col": "ra", "dec_col": "dec"}
SKY |= {"ra_units": "deg", "dec_units": "deg", "sep_units": "deg"}
CONE = SKY | {"r_col": "r", "sep_units": None, "max_sep": 0.3}
DEGREES = {"x_units": "deg", "y_units": "deg", "sep_units": "deg"}
PATCHES = SINGLE | {"patch_col": "patch"}
JACKKNIFE = PATCHES | {"var_method": "jackknife", "cross_patch_weight": "match"}
RANDOMS = {"rand_file_name": "d.txt", "rand_file_name2": "b.txt", "nk_statistic": "simple"}
PERIODIC = RANDOMS | {"metric": "Periodic", "period": 1}  # Without randoms it implies a window.
SLOPPY = SINGLE | {"bin_slop": 1}
OTHER = {"extra_cols": ["other"]}

#: For each key, a change to BASE that puts it to work. None removes a key.
CASES = {
    "file_name": {"file_name": "b.txt"},
    "file_name2": {"file_name2": "d.txt a.txt"},
    "file_list": {"file_name": None, "file_list": "list"},
    "file_list2": {"file_name2": None, "file_list2": "list"},
    "rand_file_name": RANDOMS,
    "rand_file_name2": RANDOMS,
    "rand_file_list": RANDOMS | {"rand_file_name": None, "rand_file_list": "list"},
    "rand_file_list2": RANDOMS | {"rand_file_name2": None, "rand_file_list2": "list"},
    "file_type": {"file_name": "a.table", "file_name2": "c.table", "file_type": "FITS"},
    "delimiter": {"file_name": "a.csv", "file_name2": "c.csv", "delimiter": ","},
    "comment_marker": {"file_name": "a.dat", "file_name2": "c.dat", "comment_marker": "%"}
    | {f"{name}_col": QUANTITIES.index(name) + 1 for name in ["x", "y", "w", *FIELDS]},
    "first_row": {"first_row": [3, 5]},
    "last_row": {"last_row": [11, 12], "first_row": 2},
    "every_nth": {"every_nth": [2, 3], "first_row": 2},
    "ext": FITS | {"ext": "MORE"},
    "extra_cols": SINGLE | {"extra_cols": ["name", "other"], "w_eval": "other * (name != 'star')"},
    "x_units": DEGREES,
    "y_units": DEGREES,
    "sep_units": DEGREES,
    "ra_units": SKY,
    "dec_units": SKY,
    "allow_xyz": CONE | SOLID | {"x_col": "x", "y_col": "y", "allow_xyz": True},
    "ignore_flag": {"flag_col": "flag", "ignore_flag": [1, 2]},
    "ok_flag": {"flag_col": "flag", "ok_flag": 2**60 + 1},
    "keep_zero_weight": {"keep_zero_weight": True},
    "npatch": SINGLE | {"npatch": 3},
    "kmeans_init": SINGLE | {"npatch": 3, "kmeans_init": "random"},
    "kmeans_alt": SINGLE | {"npatch": 3, "kmeans_alt": True},
    "patch_centers": SINGLE | {"patch_centers": "centers.txt"},
    "save_patch_dir": PATCHES | {"save_patch_dir": "patches"},
    "cat_precision": {"cat_precision": 3},
    "nbins": {"nbins": 2},
    "bin_size": {"nbins": None, "bin_size": 0.3},
    "bin_type": {"bin_type": "Linear"},
    "min_sep": {"min_sep": 0.2},
    "max_sep": {"max_sep": 0.3},
    "bin_slop": SLOPPY,
    "angle_slop": SINGLE | {"angle_slop": 1, "ng_file_name": "ng.fits"},
    "brute": {"brute": True, "bin_slop": 1},
    "split_method": SLOPPY | {"split_method": "median"},
    "min_top": SLOPPY | {"min_top": 5},
    "max_top": SLOPPY | {"max_top": 1},
    "metric": SKY | {"metric": "Arc"},
    "min_rpar": CONE | {"min_rpar": -0.2},
    "max_rpar": CONE | {"max_rpar": 0.2},
    "period": PERIODIC,
    "xperiod": PERIODIC | {"xperiod": 2},
    "yperiod": PERIODIC | {"yperiod": 2},
    "zperiod": PERIODIC | SOLID | {"zperiod": 2},
    "var_method": JACKKNIFE,
    "cross_patch_weight": JACKKNIFE | {"cross_patch_weight": "mean"},
    "num_bootstrap": {"num_bootstrap": 10},
    "m2_uform": {"m2_uform": "Schneider", "nm_file_name": "nm.fits", "varg": 0.0676},
    "nn_statistic": RANDOMS | {"nn_statistic": "simple"},
    "precision": {"precision": 2},
    "num_threads": {"num_threads": 2},
    "verbose": {"verbose": 0},
    "log_file": {"log_file": "log"},
    "output_dots": {"output_dots": True},
}
for name in QUANTITIES:
    setting = {"z": SOLID, "ra": SKY, "dec": SKY, "r": CONE, "patch": PATCHES}.get(name, {})
    if name in FIELDS:
        setting = {f"{first}{name[0]}_file_name": f"{first}{name[0]}.fits" for first in "nk"}
    if name == "flag":
        setting = {"ignore_flag": 1}
    setting = setting | {f"{name}_col": name}
    is_whole = name in ("flag", "patch")
    CASES[f"{name}_col"] = setting | ({} if is_whole else {f"{name}_col": "other"})
    CASES[f"{name}_ext"] = setting | FITS | {f"{name}_ext": "MORE"}
    expression = f"{name} >> 1" if is_whole else f"{name} * other"
    CASES[f"{name}_eval"] = setting | OTHER | {f"{name}_eval": expression}
    if name in FIELDS:
        CASES[f"flip_{name}"] = setting | {f"flip_{name}": [False, True]}
        CASES[f"var{name[0]}"] = setting | {f"var{name[0]}": 0.0676}
        CASES[f"n{name[0]}_statistic"] = setting | RANDOMS | {f"n{name[0]}_statistic": "simple"}
CASES["patch_ext"] |= {"file_name": "a.fits", "file_name2": "c.fits"}
OUTPUTS = [pair for letter in "kzvgtq" for pair in {"n" + letter, "k" + letter, 2 * letter}]
OUTPUTS = ["nn", "m2", "nm", "norm", *sorted(OUTPUTS)]
CASES |= {f"{name}_file_name": {f"{name}_file_name": f"{name}.fits"} for name in OUTPUTS}
CASES["norm_file_name"] |= RANDOMS | {"varg": 0.0676, "ng_statistic": "simple"}


def table(rng, rows=14):
    """Positions fill the unit box. The flags need all their bits, and one weight is NaN."""
    frame = pd.DataFrame({name: rng.uniform(0.01, 1, rows) for name in [*QUANTITIES, "other"]})
    frame["flag"] = 2**60 + rng.integers(0, 4, rows)
    frame["patch"] = rng.permutation(rows) % 3
    frame["name"] = rng.choice(["star", "galaxy"], rows)
    frame.loc[7, "w"], frame.loc[8, "w"], frame.loc[9, "wpos"] = np.nan, 0, 0
    return frame


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path, rng = tmp_path_factory.mktemp("keys"), np.random.default_rng(0)
    for name in "abcd":
        frame = table(rng)
        for suffix, comment, mark in (("txt", "#", " "), ("csv", "#", ","), ("dat", "%", " ")):
            text = frame.to_csv(sep=mark, index=False, na_rep="nan")
            (path / f"{name}.{suffix}").write_text(f"{comment} {text}")
        for suffix in ("fits", "table"):
            for extension, rows in (("DATA", frame), ("MORE", table(rng))):
                records = rows.drop(columns="name").to_records(index=False)
                fitsio.write(path / f"{name}.{suffix}", records, extname=extension)
    (path / "list").write_text("d.txt\nb.txt\n")
    (path / "centers.txt").write_text("# patch x y\n0 0.2 0.2\n1 0.8 0.3\n2 0.5 0.8\n")
    return path


def window_of(config):
    """The unit box in the config's coordinates, and its keys."""
    side = [0, 1]
    if config.get("x_col") and config.get("z_col"):
        keys = {"window": "cuboid", "window_x": side, "window_y": side, "window_z": side}
        return tca.Cuboid(side, side, side), keys
    if config.get("x_col"):
        keys = {"window": "rectangle", "window_x": side, "window_y": side}
        return tca.Rectangle(side, side, units=config.get("x_units")), keys
    sky, keys = tca.SkyBox(side, side), {"window": "sky_box", "window_ra": side, "window_dec": side}
    return (
        (tca.LightCone(sky, side), keys | {"window_r": side}) if "r_col" in config else (sky, keys)
    )


def results(function, config):
    names = [config[f"{name}_file_name"] for name in OUTPUTS if f"{name}_file_name" in config]
    for name in names:
        Path(name).unlink(missing_ok=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tca.WindowWarning)
        function(config, QUIET)
    return {name.removesuffix(".fits"): fitsio.read(name) for name in names}


def assert_columns(ours, stock, names):
    for name in names:
        np.testing.assert_allclose(ours[name], stock[name], rtol=1e-6, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("key", KEYS)
def test_a_key_does_what_it_does_in_corr2(key, folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert key in CASES, "TreeCorr has a key that config runs have not been tried with"
    config = {name: value for name, value in (BASE | CASES[key]).items() if value is not None}
    assert key in config
    if config.keys().isdisjoint(f"{name}_file_name" for name in OUTPUTS[1:]):
        config |= {"nk_file_name": "nk.fits", "kk_file_name": "kk.fits"}  # KK is left to TreeCorr.
    stock = results(treecorr.corr2, config)
    if any(name.startswith("rand_") for name in config):
        for output, ours in results(tca.corr2, config).items():
            assert ours.dtype == stock[output].dtype
            assert_columns(ours, stock[output], ours.dtype.names)
    if not key.startswith("rand_"):
        compare_with_a_window(config, stock)


def compare_with_a_window(config, stock):
    """All that does not depend on the randoms is the same."""
    window, window_keys = window_of(config)
    config = {key: value for key, value in config.items() if not key.startswith("rand_")}
    statistics = {f"n{letter}_statistic": "compensated" for letter in "kzvgtq"}
    for output, ours in results(tca.corr2, config | window_keys | statistics).items():
        theirs = stock[output]
        if output[0] != "n":
            # Patches from k-means differ from run to run, and with them the centres of the cells.
            varying = {"meanr", "meanlogr"} if "npatch" in config else set()
            assert_columns(ours, theirs, set(theirs.dtype.names) - varying)
            continue
        names = {"r_nom", "DD", "weight", "npairs", "R", "sig_nmap", "Mapsq", "sig_mapsq"}
        names |= set() if "var_method" in config else {"sigma"}
        assert_columns(ours, theirs, names.intersection(theirs.dtype.names))
        if "sigma" in theirs.dtype.names:  # The field's mean, less that about the window.
            sources = treecorr.read_catalogs(
                config, "file_name2", "file_list2", num=1, logger=QUIET
            )
            randoms = getattr(tca, f"{output.upper()}Correlation")(config, logger=QUIET)
            randoms.process(window, treecorr.Catalog.combine(sources))
            mean = theirs.dtype.names[3]
            np.testing.assert_allclose(ours[mean], theirs[mean] - randoms.xi, atol=1e-6)
