"""Nothing that a catalogue's file or its keys state is lost on the way to the count."""

import gzip
import logging
import warnings
from pathlib import Path

import astropy.units as u
import fitsio
import h5py
import numpy as np
import pandas as pd
import pytest
import treecorr
from astropy.coordinates import SkyCoord
from astropy.table import Table
from configs import BINS, BOX, CONFIG, PLAIN, POINTS, catalog, fails, run, scripted, written

import treecorr_analytic as tca
from treecorr_analytic._readers.table import TextTable
from treecorr_analytic._run.config.derived import derived, patches_in

pytestmark = pytest.mark.usefixtures("config_folder")
LOGGER = logging.getLogger("catalogs")
FRAME = pd.DataFrame(POINTS, columns=["x", "y", "w"])
JACKKNIFE = {"var_method": "jackknife", "cross_patch_weight": "match"}
LABELS = np.digitize(POINTS[:, 0], [-0.5, 0.3])
SKY = BINS | {"ra_col": "ra", "dec_col": "dec", "ra_units": "deg", "dec_units": "deg"}
SKY |= {"nn_file_name": "xi.txt", "window": "sky_cap", "window_radius": 180}
SKY |= {"window_ra": 0, "window_dec": 0}
RA, DEC = tca.SkyCap(0, 0, 180).sample(50, 0).T


def save(frame, name="data.txt"):
    Path(name).write_text("# " + frame.to_csv(sep=" ", index=False, na_rep="nan"))


def notices(config):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tca.corr2(config, LOGGER)
    return " ".join(str(item.message) for item in caught if item.category is tca.WindowWarning)


@pytest.mark.parametrize("keys", [{"ignore_flag": 1}, {"flag_eval": "flag & 1"}])
@pytest.mark.parametrize("gap", [" ", "  "])
def test_a_nan_leaves_the_flags_whole(keys, gap):
    rows = [(0, 0, 1, 0), (1, 0, 1, 1), (0, 2, 1, 0), (3, 3, "nan", 0)]
    name = f"{gap}a name" if gap != " " else ""  # Such a table is read line by line.
    lines = [gap.join(map(str, [*row, 2**60 + bit])) + name for *row, bit in rows]
    header = gap.join(["x", "y", "w", "flag"] + ["name"] * bool(name))
    Path("data.txt").write_text("\n".join([header, *lines]))
    bins = {"min_sep": 0.5, "max_sep": 2.5, "nbins": 1, "window_x": [0, 3], "window_y": [0, 3]}
    tca.corr2(CONFIG | bins | keys | {"flag_col": "flag"})
    assert treecorr.NNCorrelation.from_file("out/xi.txt").npairs.tolist() == [1]


@pytest.mark.parametrize("last_row", ["", "0,0,0,0,0,0,0,0,0\n"], ids=["clean", "line by line"])
def test_each_column_has_the_type_that_pandas_gives_it(last_row):
    text = f"x,y,big,truth,name,gaps\n1,.5,{2**63 + 1},True,007,\n2,inf,3,False,a b,NA\n"
    text += "3,nan,4,True,c,1.5\n"
    Path("clean.csv").write_text(text), Path("table.csv").write_text(text + last_row)
    found = TextTable("table.csv").read(range(6), [0], slice(0, 3))
    for place, (_, column) in enumerate(pd.read_csv("clean.csv").items()):
        np.testing.assert_array_equal(found[place], column.to_numpy(), strict=True)


@pytest.mark.parametrize("name", ["galaxies (1).txt", "cat[v2].txt", "cat_$HOME.txt", "!a+1"])
def test_any_name_will_do_for_a_text_file(name):
    save(FRAME, name)
    run("config.yaml", f"file_name={name}", "k_col=w", "kk_file_name=kk.txt")
    np.testing.assert_allclose(written(), scripted(), atol=1e-10)


def test_names_that_differ_only_in_case():
    save(FRAME.assign(w=POINTS[:, 2] / POINTS[:, 1], W=POINTS[:, 1]))
    tca.corr2(CONFIG | {"extra_cols": ["W"], "w_eval": "w * W"})
    np.testing.assert_allclose(written(), scripted(), atol=1e-10)


@pytest.mark.parametrize("column", ["extra", "w"])
def test_a_nan_that_an_expression_replaces_is_not_said_to_be_skipped(column, caplog):
    frame = FRAME.assign(extra=1.0, good=POINTS[:, 2])
    frame.loc[5, column] = np.nan
    save(frame)
    tca.corr2(CONFIG | {"extra_cols": ["extra", "good"], "w_eval": "good"}, LOGGER)
    assert "NaN" not in caplog.text
    np.testing.assert_allclose(written(), scripted(), atol=1e-10)


def test_an_expression_that_fails_is_given_the_cause():
    save(FRAME.assign(mag=[20] * 50 + ["2O"] + [20] * 149))
    with pytest.raises(ValueError, match="column mag is text, from '2O' on line 52"):
        tca.corr2(CONFIG | {"extra_cols": ["mag"], "flag_eval": "mag > 21"})
    with pytest.raises(ValueError, match="lacks the column size of extra_cols"):
        tca.corr2(CONFIG | {"extra_cols": ["size"], "flag_eval": "size > 21"})


@pytest.mark.parametrize("statistic", ["simple", "compensated"])
@pytest.mark.parametrize("keys", [{}, {"npatch": 3}, {"varg": [1, 0.0676]}, {"patch_col": "patch"}])
def test_a_stated_variance_holds_in_patches_and_for_lenses_without_shears(statistic, keys):
    save(FRAME.assign(patch=LABELS)), save(FRAME.assign(patch=LABELS, g1=0.02, g2=0), "g.txt")
    config = CONFIG | {"file_name2": "g.txt", "g1_col": "g1", "g2_col": "g2", "w_col": 0}
    config |= {"ng_file_name": "ng.fits", "ng_statistic": statistic, "varg": 0.0676}
    tca.corr2(config | keys)
    found = fitsio.read("ng.fits")
    np.testing.assert_allclose(found["sigma"], np.sqrt(0.0676 / found["npairs"]))


def test_a_derived_catalogue_keeps_all_but_what_is_changed():
    columns = {"ra": RA, "dec": DEC, "r": RA + 1, "w": RA, "wpos": RA + 2, "k": DEC}
    options = {"ra_units": "deg", "dec_units": "deg", "vark": 3, "split_method": "median"}
    labels = np.arange(50) % 2 * 10**12  # Any table by label would fill the memory.
    cat = treecorr.Catalog(**columns, **options, patch=labels)
    found = derived([cat, cat], np.arange(100) >= 50, r=np.tile(cat.r, 2) * 2)
    assert found == treecorr.Catalog(**columns | {"r": 2 * cat.r}, **options, patch=labels)
    patches = patches_in([found])
    assert [(p.patch, p.ntot, p.vark) for p in patches] == [(0, 25, 3), (10**12, 25, 3)]
    assert patches[1].config["split_method"] == "median"


def test_a_label_is_one_patch_in_all_files():
    frame = FRAME.assign(patch=LABELS)
    is_first = (LABELS < 2) & (np.arange(200) < 100)
    save(frame[is_first], "a.txt"), save(frame[~is_first], "b.txt")
    keys = {"file_name": ["a.txt", "b.txt"], "patch_col": "patch", "save_patch_dir": "saved"}
    tca.corr2(CONFIG | JACKKNIFE | keys)
    order = np.argsort(~is_first, kind="stable")
    cat = catalog(POINTS[order], patch=LABELS[order])
    np.testing.assert_allclose(
        written(), scripted(cat, BOX.with_patches(cat), **JACKKNIFE), rtol=1e-6
    )
    assert len(fitsio.read("saved/window/patch002.fits")) == np.sum(LABELS == 2)


def test_a_negative_label_is_refused_with_a_remedy_that_works():
    save(FRAME.assign(patch=np.where(np.arange(200) < 5, -1, LABELS)))
    config = CONFIG | {"patch_col": "patch"}
    with pytest.raises(ValueError, match="patch_col: .* 5 rows of data.txt .*flag_eval: patch < 0"):
        tca.corr2(config | JACKKNIFE)
    tca.corr2(config | JACKKNIFE | {"flag_eval": "patch < 0"})
    np.testing.assert_allclose(written()[0], scripted(catalog(POINTS[5:]))[0], atol=1e-8)
    tca.corr2(config)
    np.testing.assert_allclose(written(), scripted(), atol=1e-10)


def test_patch_eval_is_not_ignored_in_silence():
    assert "does not apply patch_eval" in notices(CONFIG | {"patch_eval": "x > 0"})


@pytest.mark.parametrize("config", [CONFIG, PLAIN])
def test_a_flip_for_both_catalogues_is_told_how_to_name_one(config):
    config = config | {"file_name2": "data.txt", "g1_col": [0, "x"], "g2_col": [0, "y"]}
    with pytest.raises(ValueError, match=r"has no g2; for file_name2 .*flip_g2: \[false, true\]"):
        tca.corr2(config | {"ng_file_name": "ng.txt", "flip_g2": True})


def test_a_file_of_another_type_than_its_name(capsys):
    FRAME.to_parquet("data.pqt"), catalog().write("data.cat", file_type="FITS")
    for name, file_type in (("data.pqt", "Parquet"), ("data.cat", "FITS")):
        fails(capsys, f"set file_type: {file_type}", "config.yaml", f"file_name={name}")
        run("config.yaml", f"file_name={name}", f"file_type={file_type}")
        np.testing.assert_allclose(written(), scripted(), atol=1e-10)
    Path("data.fits.gz").write_bytes(gzip.compress(Path("data.cat").read_bytes()))
    run("config.yaml", "file_name=data.fits.gz")


@pytest.mark.parametrize("unit", ["rad", "deg"])
def test_the_units_of_binary_files_are_held_against_the_config(unit):
    for columns, units in ((["a", "b"], ["m", "m"]), (["dec", "ra"], ["deg", unit])):
        fitsio.write("sky.fits", [DEC, RA], names=columns, units=units, extname=columns[0])
    with h5py.File("sky.hdf5", "w") as file:
        file["ra"], file["dec"] = RA, DEC
        file["ra"].attrs["units"] = unit
    Table([RA, DEC], names=["ra", "dec"], units=[unit, "deg"]).write("sky.parquet")
    for name, ext in (
        ("sky.fits", 2),
        ("sky.fits", "dec"),
        ("sky.hdf5", None),
        ("sky.parquet", None),
    ):
        said = notices(SKY | {"file_name": name, "ext": ext})
        assert f"{name} has ra in rad, but ra_units is deg" in said if unit == "rad" else not said


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "parquet"])
@pytest.mark.parametrize("as_column", [False, True])
@pytest.mark.parametrize(
    ("frame", "words"),
    [
        ({"frame": "icrs"}, None),
        ({"frame": "fk5"}, None),
        ({"frame": "fk4"}, "fk4"),
        ({"frame": "fk5", "equinox": "J1975"}, "fk5 of equinox J1975"),
        ({"frame": "galactic"}, "galactic"),
        ({"frame": "barycentricmeanecliptic"}, "barycentricmeanecliptic"),
    ],
)
def test_another_frame_is_pointed_out(suffix, as_column, frame, words):
    coords = SkyCoord(RA * u.deg, DEC * u.deg, **frame)
    table = Table({"c": coords}) if as_column else coords.to_table()
    if suffix == "fits" and not as_column:
        table.meta = {
            "RADESYS": frame["frame"].upper(),
            "EQUINOX": 1975 if len(frame) > 1 else 2000,
        }
    table.write(f"sky.{suffix}")
    first, second, _ = ("c." * as_column + name for name in coords.representation_component_names)
    config = SKY | {"file_name": f"sky.{suffix}", "ra_col": first, "dec_col": second}
    said = notices(config)
    assert f"its frame is {words}" in said if words else not said
    if words == "fk4":  # Alone, a catalogue may be in any frame.
        assert not notices({key: config[key] for key in config if not key.startswith("window")})
