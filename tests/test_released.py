"""The two promises: released programs keep working, and stored files keep opening.

`data/released` holds format 1, and its folder `format2` what the next release added. Never
regenerate them; add a folder for each later format.
"""

import inspect
import json
import pickle
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import treecorr

import treecorr_analytic as tca
from treecorr_analytic._run import commands

FOLDER = Path(__file__).parent / "data" / "released"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
FORMAT2 = FOLDER / "format2"
EXPECTED2 = json.loads((FORMAT2 / "expected.json").read_text())
INTERFACES = [json.loads((folder / "interface.json").read_text()) for folder in (FOLDER, FORMAT2)]
SIGNATURES = sorted({(n, tuple(names)) for i in INTERFACES for n, names in i["signatures"].items()})
KEYS = sorted({key for interface in INTERFACES for key in interface["keys"]})


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((FOLDER / "objects.pickle").read_bytes())


@pytest.mark.parametrize("name", EXPECTED["windows"])
def test_pickled_windows_open_and_count_the_same(stored, name):
    window, expected = stored["windows"][name], EXPECTED["windows"][name]
    assert window.measure == pytest.approx(expected["measure"], rel=1e-12)
    accuracy = 1e-4 if name == "mask" else 1e-8
    np.testing.assert_allclose(window.rr(EXPECTED["edges"]), expected["rr"], rtol=accuracy)
    assert pickle.loads(pickle.dumps(window)) == window


def test_a_pickled_window_keeps_its_patches(stored):
    assert len(stored["windows"]["patched"].patch_centers) == stored["rr"].npatch1 > 1


@pytest.mark.parametrize("source", ["pickle", "fits"])
def test_stored_counts_give_the_same_xi(stored, source):
    dd = treecorr.NNCorrelation.from_file(str(FOLDER / "dd.fits"))
    if source == "pickle":
        rr, dr = stored["rr"], stored["dr"]
    else:
        rr, dr = (tca.NNCorrelation.from_file(str(FOLDER / f"{n}.fits")) for n in ("rr", "dr"))
    assert type(rr) is type(dr) is tca.NNCorrelation
    xi, varxi = dd.calculateXi(rr=rr, dr=dr)
    np.testing.assert_allclose([xi, varxi], [EXPECTED["xi"], EXPECTED["varxi"]], rtol=1e-9)


def test_a_pickled_report_opens_whole(stored):
    report = stored["report"]
    assert report.chi2 == EXPECTED["report_chi2"]
    assert f"for {len(report.edges) - 1} bins" in str(report) and report.passed


@pytest.fixture(scope="module")
def stored2():
    return pickle.loads((FORMAT2 / "objects.pickle").read_bytes())


@pytest.mark.parametrize("name", EXPECTED2["windows"])
def test_pickled_cones_and_cut_masks_open_and_count_the_same(stored2, name):
    window, expected = stored2["windows"][name], EXPECTED2["windows"][name]
    is_sampled = name.startswith("mask")
    accuracy = 1e-4 if is_sampled else 1e-5 if isinstance(window, tca.LightCone) else 1e-8
    assert window.measure == pytest.approx(expected["measure"], rel=1e-5 if is_sampled else 1e-12)
    np.testing.assert_allclose(window.rr(EXPECTED2["edges"]), expected["rr"], rtol=accuracy)
    assert pickle.loads(pickle.dumps(window)) == window


@pytest.mark.parametrize("name", ["patched_cone", "labelled"])
def test_pickled_cones_and_labels_keep_their_patches(stored2, name):
    rr = tca.NNCorrelation(min_sep=1e-3, max_sep=0.1, nbins=1, bin_slop=0)
    rr.process(stored2["windows"][name])
    assert rr.npatch1 > 1 and all(rr.results[i, i].nonzero for i in range(rr.npatch1))


@pytest.mark.parametrize("source", ["pickle", "fits"])
def test_stored_lensing_gives_the_same_shear(stored2, source):
    ng, rg = stored2["ng"], stored2["rg"]
    if source == "fits":
        ng, rg = (tca.NGCorrelation.from_file(str(FORMAT2 / f"{n}.fits")) for n in ("ng", "rg"))
    np.testing.assert_allclose(ng.calculateXi(rg=rg)[0], EXPECTED2["gamma_t"], rtol=1e-9)


@pytest.mark.parametrize(("name", "released"), SIGNATURES)
def test_released_arguments_keep_their_names_and_places(name, released):
    found = attrgetter(name)(tca)
    if name.endswith("Warning"):
        assert issubclass(found, tca.WindowWarning)
        return
    parameters = list(inspect.signature(found).parameters.values())
    assert [p.name for p in parameters[: len(released)]] == list(released)
    assert all(p.default is not p.empty for p in parameters[len(released) :])


@pytest.mark.parametrize(
    ("name", "attributes"),
    [
        ("rectangle", "x y"),
        ("cuboid", "x y z"),
        ("circle", "center radius"),
        ("sphere", "center radius"),
        ("polygon", "x y"),
        ("cap", "ra dec radius"),
        ("sky_polygon", "ra dec"),
    ],
)
def test_shapes_keep_their_arguments_as_attributes(stored, name, attributes):
    window = stored["windows"][name]
    rebuilt = type(window)(**{key: getattr(window, key) for key in attributes.split()})
    assert rebuilt.measure == window.measure


@pytest.mark.parametrize("key", KEYS)
def test_released_config_keys_are_known(key):
    """A nested value is wrong for every key, and an unknown key would be reported first."""
    with pytest.raises(ValueError, match=f"^{key} must be a value or a flat list"):
        tca.corr2({key: {"a": 1}})


@pytest.mark.parametrize(
    ("command", "own"),
    [(commands.analytic, "--mpi --example --compile"), (commands.validator, "-t --tolerance")],
)
def test_released_flags_are_known(command, own, capsys):
    assert command([]) == 0
    words = capsys.readouterr().out.replace(",", " ").split()
    shared = "-v --verbosity -l --log_file -f --file_type --version"
    assert set(f"{shared} {own}".split()) <= set(words)
