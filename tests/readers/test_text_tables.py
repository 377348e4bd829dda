"""Catalogues in text files, as people save them."""

import logging
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import treecorr
from astropy.table import Table
from configs import CONFIG, POINTS, TABLE, fails, run, scripted, written

import treecorr_analytic as tca
from treecorr_analytic._readers.table import TextTable

pytestmark = pytest.mark.usefixtures("config_folder")


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.encode("utf-8-sig"),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ","),
        "sep=;\n" + TABLE.replace(",", ";"),
        TABLE.replace(",", " ").replace(".", ","),
        "Galaxies of run 7\n\n" + TABLE.replace("\n", "\n\n", 3) + ",,\n",
        TABLE.replace("x,y,w", '"X", "Y", "W"').replace("\n", "\r"),
        TABLE.replace("\n", ',"a, b"\n'),
        TABLE.replace("\n", ",\n"),
        "# " + TABLE.replace(",", " ").replace("\n", " # note\n").replace("w # note", "w"),
        TABLE.replace("-", "\u2212"),
    ],
    ids=range(12),
)
def test_catalogues_as_people_save_them(content):
    Path("data.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    run("config.yaml")
    np.testing.assert_allclose(written(), scripted(), atol=1e-10)


@pytest.mark.parametrize("line", [2, 120, 201])
@pytest.mark.parametrize(
    "row",
    ["#N/A,0.5,1", "#DIV/0!,#DIV/0!,1", "0.1,,1", "0.1,inf,1", "0.1,O.5,1", "0.1,0.5", "0,1,0.5,1"],
)
@pytest.mark.parametrize("separator", [",", " "])
def test_a_bad_cell_is_reported_with_its_line(capsys, line, row, separator):
    lines = TABLE.splitlines()
    lines[line - 1] = row
    Path("data.txt").write_text("\n".join(lines).replace(",", separator))
    fails(capsys, f"data.txt, line {line}", "config.yaml")


def text_table(content):
    Path("table.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return TextTable("table.txt")


def test_columns_are_numbered_from_one():
    table = text_table("a b c\n1 2 3\n4 5 6\n")
    assert [table.find(column) for column in ("1", "3", "B")] == [0, 2, 1]


def test_only_the_rows_that_are_used_have_to_be_good():
    table = text_table("a b\n1 2\n3 oops\n5 6\n7 8\n")
    assert table.read([1], [1], slice(0, None, 2))[1].tolist() == [2, 6]


def test_fortran_exponents():
    assert text_table("1.5D2 1\n2.5d-1 2\n").numbers([0])[0].tolist() == [150, 0.25]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
def test_wide_encodings(encoding):
    table = text_table("a b\n1 2\n3 4\n".encode(encoding))
    assert table.names == ["a", "b"] and table.numbers([1])[0].tolist() == [2, 4]


@pytest.mark.parametrize("delimiter", ["\t", r"\t"])
def test_a_stated_delimiter_decides(delimiter):
    Path("names.tsv").write_text("NGC 1\t1\t1\nNGC 2\t1\t4\nNGC 3\t5\t1\nNGC 4\t9\t9\n")
    bins = {"min_sep": 0.5, "max_sep": 6.5, "nbins": 6, "bin_type": "Linear"}
    columns = {"x_col": 2, "y_col": 3, "w_col": 0, "delimiter": delimiter}
    window = {"window_x": [0, 10], "window_y": [0, 10]}
    dd = tca.corr2(CONFIG | bins | columns | window | {"file_name": "names.tsv"})
    npairs = (dd or treecorr.NNCorrelation.from_file("out/xi.txt")).npairs
    assert npairs.tolist() == [0, 0, 1, 1, 1, 0]


def test_a_delimiter_that_the_file_lacks_is_reported(caplog):
    Path("data.txt").write_text(TABLE)
    tca.corr2(CONFIG | {"delimiter": ";"}, logging.getLogger("tables"))
    assert "delimiter is ';', but this file's cells are parted by ','" in caplog.text
    np.testing.assert_allclose(written(), scripted(), atol=1e-10)


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
@pytest.mark.parametrize("names", [False, True])
def test_catalogues_as_pandas_writes_them(delimiter, names):
    frame = pd.DataFrame(POINTS, columns=["x", "y", "w"])
    if names:
        frame.insert(0, "name", [f"NGC {row}" for row in frame.index])
    frame.to_csv("data.txt", sep=delimiter)
    run("config.yaml")
    np.testing.assert_allclose(written(), scripted(), atol=1e-10)


@pytest.mark.parametrize("row", ["nan,0.5,1", "0.1,NaN,1", "0.1,0.5,nan"])
def test_a_nan_row_is_skipped_with_its_line(caplog, row):
    lines = TABLE.splitlines()
    lines.insert(50, row)
    Path("data.txt").write_text("\n".join(lines))
    tca.corr2(CONFIG, logging.getLogger("tables"))
    assert "data.txt: NaN on line 51" in caplog.text
    np.testing.assert_allclose(written(), scripted(), atol=1e-10)


def test_an_ecsv_catalogues_units_are_held_against_the_config():
    Table(POINTS, names=["x", "y", "w"], units=["arcmin", "arcmin", None]).write("data.ecsv")
    config = CONFIG | {"file_name": "data.ecsv", "sep_units": "arcmin"}
    tca.corr2(config | {"x_units": "arcmin", "y_units": "arcmin"})
    np.testing.assert_allclose(written(), scripted(), atol=1e-10)
    with pytest.raises(ValueError, match="x in arcmin, but x_units is deg.*set x_units to arcmin"):
        tca.corr2(config | {"x_units": "deg", "y_units": "deg"})


def test_a_name_may_carry_its_unit():
    Path("data.txt").write_text(TABLE.replace("x,y", "x [Mpc],y [Mpc]"))
    run("config.yaml")
    np.testing.assert_allclose(written(), scripted(), atol=1e-10)
    Path("data.txt").write_text(TABLE.replace("x,y", "x [Mpc],y [kpc]"))
    with pytest.raises(ValueError, match="x in Mpc, y in kpc"):
        tca.corr2(CONFIG)


@pytest.mark.skipif(not os.access("/dev/shm", os.W_OK), reason="needs /dev/shm")
def test_an_output_in_shared_memory_is_an_ordinary_file():
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        name = f"{folder}/new/xi.txt"
        tca.corr2(CONFIG | {"nn_file_name": name})
        np.testing.assert_allclose(written(name), scripted(), atol=1e-10)
