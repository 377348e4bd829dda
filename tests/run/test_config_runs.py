"""`corr2-analytic` and `corr2`."""

import re
from pathlib import Path

import numpy as np
import pytest
import treecorr
from configs import BINS, BOX, CONFIG, PLAIN, POINTS, TABLE, catalog, fails, run, scripted, written
from fits_tables import write_table
from scipy.stats import maxwell
from zoo import small_mask

import treecorr_analytic as tca
from treecorr_analytic._run import commands
from treecorr_analytic._run.config import options
from treecorr_analytic._windows.access import region_of

pytestmark = pytest.mark.usefixtures("config_folder")


@pytest.mark.parametrize("suffix", ["txt", "fits", "hdf5"])
@pytest.mark.parametrize("statistic", ["simple", "compensated"])
def test_a_config_gives_what_a_script_gives(suffix, statistic):
    run("config.yaml", f"nn_file_name=xi.{suffix}", f"nn_statistic={statistic}", "-v", "0")
    np.testing.assert_allclose(
        written(f"xi.{suffix}"), scripted(simple=statistic == "simple"), atol=1e-10
    )


@pytest.mark.filterwarnings("ignore::treecorr_analytic.OutsideWarning:configs")
def test_crosses_lists_and_plots():
    disc = tca.Circle((0, 0.5), 0.5)
    second = np.column_stack([disc.sample(100, 1), np.ones(100)])
    for name, rows in (("a.txt", POINTS[:80]), ("b.txt", POINTS[80:]), ("c.txt", second)):
        np.savetxt(name, rows, header="x y w")
    Path("list.txt").write_text("a.txt\r\n\r\nb.txt\r\n", encoding="utf-8-sig")
    config = CONFIG | {"file_name": None, "file_list": "list.txt", "file_name2": Path("c.txt")}
    tca.corr2(config)
    np.testing.assert_allclose(written(), scripted(cat2=catalog(second)), atol=1e-10)
    plots = {
        "plot_file_name": "xi.png",
        "window_plot_file_name": "w.pdf",
        "window2_plot_file_name": "w2.svg",
    }
    tca.corr2(
        config | plots | {"window2": "circle", "window2_center": (0, 0.5), "window2_radius": 0.5}
    )
    np.testing.assert_allclose(written(), scripted(cat2=catalog(second), window2=disc), atol=1e-10)
    assert [Path(name).read_bytes()[:4] for name in plots.values()] == [
        b"\x89PNG",
        b"%PDF",
        b"<?xm",
    ]


def test_without_a_window_it_is_corr2():
    np.savetxt("randoms.txt", np.column_stack([BOX.sample(500, 1), np.ones(500)]), header="x y w")
    config = PLAIN | {
        "k_col": "w",
        "kk_file_name": "kk.txt",
        "num_threads": 1,
        "first_row": 3,
        "last_row": 150,
        "every_nth": 2,
    }
    for extra in ({}, {"rand_file_name": "randoms.txt"}):
        results = []
        for function in (treecorr.corr2, tca.corr2):
            function(config | extra)
            results.append([Path(name).read_text() for name in ("out/xi.txt", "kk.txt")])
        assert results[0] == results[1]


def test_first_row_skips_a_plain_header_as_in_corr2():
    Path("data.txt").write_text(TABLE)
    tca.corr2(CONFIG | {"x_col": 1, "y_col": 2, "w_col": 3, "delimiter": ",", "first_row": 2})
    np.testing.assert_allclose(written(), scripted(), atol=1e-10)


def test_other_correlations_still_run(capsys):
    config = CONFIG | {
        "k_col": "w",
        "file_name2": "data.txt",
        "kk_file_name": "kk.txt",
        "nk_file_name": "nk.txt",
    }
    tca.corr2(config)
    assert "nk_file_name is not compensated. Set nk_statistic" in capsys.readouterr().out
    kk = treecorr.KKCorrelation(BINS)
    kk.process(*[catalog(k=POINTS[:, 2])] * 2)
    np.testing.assert_allclose(treecorr.KKCorrelation.from_file("kk.txt").xi, kk.xi)
    tca.corr2(config | {"nk_statistic": "compensated", "rand_file_name": "data.txt"})
    np.testing.assert_allclose(treecorr.NKCorrelation.from_file("nk.txt").xi, 0, atol=1e-10)


@pytest.mark.parametrize(
    "keys", [{}, {"window": "rectangle"}, {"window": "rectangle", "window_y": [0, 1]}]
)
def test_a_periodic_box_follows_from_the_periods(keys, capsys):
    periodic = {"metric": "Periodic", "xperiod": 2, "yperiod": 1}
    tca.corr2(PLAIN | periodic | keys)
    np.testing.assert_allclose(written(), scripted(**periodic), atol=1e-10)
    assert "Rectangle(x=(-1.0, 1.0), y=(0.0, 1.0))" in capsys.readouterr().out


def test_a_slab_is_not_taken_from_its_long_period():
    with pytest.raises(ValueError, match="span only.*window_y"):
        tca.corr2(
            PLAIN | {"metric": "Periodic", "xperiod": 2, "yperiod": 1000, "window": "rectangle"}
        )


def test_points_outside_are_an_error_or_dropped():
    config, kept = CONFIG | {"window_x": [0, 1]}, POINTS[:, 0] >= 0
    with pytest.raises(
        ValueError, match=f"data.txt: {(~kept).sum()} of 200 .* x -0.9.*window_outside: drop"
    ):
        tca.corr2(config)
    tca.corr2(config | {"window_outside": "drop"})
    np.testing.assert_allclose(
        written(), scripted(catalog(POINTS[kept]), tca.Rectangle((0, 1), (0, 1))), atol=1e-10
    )


@pytest.mark.parametrize("keys", [{}, {"nn_statistic": "simple"}, {"file_name2": "data.txt"}])
def test_a_window_much_larger_than_the_data_is_pointed_out(keys, tmp_path):
    log = tmp_path / "run.log"
    with pytest.warns(tca.UnfilledWarning, match="file_name2?: About (89|90|91)% of the window"):
        tca.corr2(CONFIG | {"window_y": [0, 10], "log_file": log} | keys)
    assert "of the window has no data" in log.read_text()


@pytest.mark.parametrize("keys", [{}, {"window_outside": "drop"}, {"window": None}])
def test_points_that_strayed_from_a_periodic_box_are_wrapped(keys):
    moved = POINTS + np.random.default_rng(0).normal(0, [0.1, 0.1, 0], POINTS.shape)
    np.savetxt("data.txt", moved, header="x y w")
    wrapped = np.column_stack([(moved[:, 0] + 1) % 2 - 1, moved[:, 1] % 1, moved[:, 2]])
    periodic = {"metric": "Periodic", "xperiod": 2, "yperiod": 1}
    tca.corr2(PLAIN | periodic if "window" in keys else CONFIG | periodic | keys)
    np.testing.assert_allclose(written(), scripted(catalog(wrapped), **periodic), atol=1e-10)
    np.testing.assert_allclose(written(), scripted(catalog(moved), **periodic), atol=1e-10)


def test_points_in_the_wrong_units_are_not_wrapped():
    np.savetxt("data.txt", POINTS * [1000, 1000, 1], header="x y w")
    with pytest.raises(ValueError, match="outside the window"):
        tca.corr2(CONFIG | {"metric": "Periodic", "xperiod": 2, "yperiod": 1})


@pytest.mark.parametrize("source", ["column", "files", "cross"])
def test_the_window_follows_the_patches_that_come_with_the_data(source):
    labels = np.digitize(POINTS[:, 0], [-0.7, 0.1, 0.3])
    errors = {"var_method": "jackknife", "cross_patch_weight": "match"}
    np.savetxt("data.txt", np.column_stack([POINTS, labels]), header="x y w patch")
    keys = {"patch_col": "patch"} | ({"file_name2": "data.txt"} if source == "cross" else {})
    if source == "files":
        keys = {"file_name": [f"part{label}.txt" for label in range(4)]}
        for label, name in enumerate(keys["file_name"]):
            np.savetxt(name, POINTS[labels == label], header="x y w")
    tca.corr2(CONFIG | errors | keys)
    cat = catalog(patch=labels)
    second = cat if source == "cross" else None
    window = BOX.with_patches([cat, cat] if second else cat)
    np.testing.assert_allclose(written(), scripted(cat, window, second, **errors), rtol=1e-6)


@pytest.mark.parametrize(
    "keys, kind",
    [
        ({"file_name": None}, TypeError),
        ({"nbims": 4}, TypeError),
        ({"x_col": None}, TypeError),
        ({"file_name": "nothing.txt"}, OSError),
    ],
)
def test_mistakes_are_also_of_treecorrs_types(keys, kind):
    with pytest.raises(kind) as caught:
        tca.corr2(CONFIG | keys)
    assert isinstance(caught.value, ValueError)


def test_two_d_auto_correlations_of_uniform_points_are_zero():
    for name, rows in (("a.txt", POINTS[POINTS[:, 0] < 0]), ("b.txt", POINTS[POINTS[:, 0] >= 0])):
        np.savetxt(name, rows, header="x y w")
    grid = {"bin_type": "TwoD", "min_sep": None, "nbins": 2, "plot_file_name": "xi.png"}
    tca.corr2(CONFIG | grid | {"file_name": ["a.txt", "b.txt"]})
    assert np.abs(written()[0]).max() < 0.06


def test_an_expression_keeps_its_spaces():
    run("config.yaml", "x_eval=x / 2", "window_x=[-0.5,0.5]")
    halved = catalog(POINTS / [2, 1, 1]), tca.Rectangle((-0.5, 0.5), (0, 1))
    np.testing.assert_allclose(written(), scripted(*halved), atol=1e-10)


def test_units_and_holes():
    Path("holes.txt").write_text("0 0.5 0.2\n0.9 0.9 0.3\n")
    units = {"x_units": "deg", "y_units": "deg", "sep_units": "deg"}
    tca.corr2(CONFIG | units | {"window_holes_file": "holes.txt", "window_outside": "drop"})
    window = BOX - tca.Circle((0, 0.5), 0.2) - tca.Circle((0.9, 0.9), 0.3)
    np.testing.assert_allclose(
        written(), scripted(catalog(POINTS[window.contains(POINTS[:, :2])]), window), atol=1e-9
    )


@pytest.mark.parametrize("key", ["npatch", "patch_centers"])
def test_patches(key):
    centers, errors = (
        BOX.make_patch_centers(5, 0),
        {"var_method": "jackknife", "cross_patch_weight": "match"},
    )
    catalog(patch_centers=centers).write_patch_centers("centers.txt")
    tca.corr2(CONFIG | errors | {key: 5 if key == "npatch" else "centers.txt"})
    np.testing.assert_allclose(
        written(),
        scripted(catalog(patch_centers=centers), BOX.with_patches(centers), **errors),
        rtol=1e-8,
    )


def test_a_mask_with_jackknife_errors():
    mask = small_mask(radius=4)
    write_table(
        "mask.fits",
        {"ORDERING": "RING", "NSIDE": 64},
        PIXEL=region_of(mask).map.pixels,
        T=region_of(mask).map.values,
    )
    cat = mask.random_catalog(500, 0)
    cat.write("sky.fits")
    sky = {
        "sep_units": "deg",
        "min_sep": 1,
        "max_sep": 2,
        "nbins": 2,
        "var_method": "jackknife",
        "cross_patch_weight": "match",
    }
    columns = {"ra_col": "ra", "dec_col": "dec", "ra_units": "deg", "dec_units": "deg"}
    tca.corr2(
        BINS
        | sky
        | columns
        | {
            "file_name": "sky.fits",
            "window_file": "mask.fits",
            "npatch": 4,
            "nn_file_name": "w.fits",
        }
    )
    patched = mask.with_patches(mask.make_patch_centers(4, 0))
    np.testing.assert_allclose(
        written("w.fits"), scripted(patched.random_catalog(500, 0), patched, **sky), rtol=1e-6
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("window_radus=1", "did you mean 'window_radius'"),
        ("window_radius=1", "does not take window_radius"),
        ("window=cuboid", "needs window_z"),
        ("window=square", "window must be one of"),
        ("window_x=[1,-1]", "window_x must be (low, high)"),
        ("window_holes_file=none.txt", "window_holes_file: none.txt does not exist"),
        ("file_name=none.txt", "file_name: none.txt does not exist"),
        ("rand_file_name=data.txt", "give only one"),
        ("x_col=xx", "x_col: data.txt has no column 'xx'"),
        ("y_col=9", "y_col"),
        ("nbins=4.5", "nbins must be a whole number"),
        ("nbins=1000000000", "limit of 10000"),
        ("min_sep=0", "min_sep must be positive"),
        ("min_sep=0,1", "decimal point"),
        ("max_sep=0.01", "max_sep"),
        ("metric=Rperp", "Rperp"),
        ("var_method=jackknife", "npatch"),
        ("nn_file_name=data.txt", "would be overwritten"),
        ("nn_file_name=data.txt/xi.txt", "nn_file_name: cannot write"),
        ("plot_file_name=xi.doc", "plot_file_name"),
        ("nbins", "key=value"),
        ("log_file=data.txt", "would be overwritten"),
        ("save_patch_dir=data.txt", "save_patch_dir: cannot write"),
        ("sep_units=arcsec min_sep=1e6 max_sep=2e6", "check sep_units"),
        ("precision=-1", "precision must be"),
    ],
)
def test_mistakes_take_one_line(capsys, setting, message):
    fails(capsys, message, "config.yaml", *setting.split())
    assert not Path("out/xi.txt").exists()


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (OSError("disk full"), 2)])
def test_a_failed_run_leaves_the_earlier_output_whole(monkeypatch, error, status):
    run("config.yaml")
    before = Path("out/xi.txt").read_bytes()

    def broken(*_, **__):
        raise error

    monkeypatch.setattr(np, "savetxt", broken)  # By then the header has been written.
    assert commands.analytic(["config.yaml", "nbins=7"]) == status
    assert Path("out/xi.txt").read_bytes() == before
    assert [path.name for path in Path("out").iterdir()] == ["xi.txt"]


def test_the_example_finds_the_true_xi(capsys):
    run("--example")
    dd = treecorr.NNCorrelation.from_file("corr2-example/xi.txt")
    # The offset between two members of a cluster has a Maxwell distribution.
    shares = np.diff(maxwell(scale=2**0.5).cdf([dd.left_edges, dd.right_edges]), axis=0)[0]
    truth = shares / (4 / 3 * np.pi * (dd.right_edges**3 - dd.left_edges**3) * 30_000 / 200**3)
    deviations = (dd.xi - truth) / np.sqrt(dd.varxi)
    assert abs(deviations).max() < 3 and 0.5 < np.sqrt(np.mean(deviations**2)) < 1.5

    table, _, advice = capsys.readouterr().out.partition("true xi")[2].partition("\n\n")
    np.testing.assert_allclose(np.loadtxt(table.splitlines())[:, 3], truth, atol=1e-4)
    assert (Path(__file__).parents[2] / re.search(r"docs/\S+", advice)[0]).exists()
    assert Path("corr2-example/xi.png").exists()


def test_every_key_is_in_the_manual():
    manual = "".join(page.read_text() for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
    assert [key for key in options.OPTIONS if f"`{key}`" not in manual] == []


def test_a_plot_of_bins_without_pairs_is_still_written():
    Path("data.txt").write_text("# x y w\n-1 0 1\n1 1 1\n")
    tca.corr2(CONFIG | {"plot_file_name": "xi.png", "nn_statistic": "simple"})
    assert Path("xi.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_array_equal(written()[0], -1)


@pytest.mark.parametrize("suffix", ["txt", "fits", "hdf5"])
def test_without_bin_slop_dd_is_exact_and_the_output_says_so(suffix, capsys):
    config = CONFIG | {"bin_slop": None, "nn_file_name": f"xi.{suffix}"}
    tca.corr2(config | {"k_col": "w", "kk_file_name": "kk.txt"})
    assert "DD is counted exactly" in capsys.readouterr().out
    dd = treecorr.NNCorrelation.from_file(f"xi.{suffix}")
    brute = treecorr.NNCorrelation(BINS, brute=True)
    brute.process(catalog())
    assert dd.config["bin_slop"] == 0 and np.array_equal(dd.npairs, brute.npairs)
    assert treecorr.KKCorrelation.from_file("kk.txt").bin_slop > 0


def test_a_stated_bin_slop_is_still_treecorrs():
    tca.corr2(CONFIG | {"bin_slop": 1, "num_threads": 1})
    stock = treecorr.NNCorrelation(BINS, bin_slop=1, num_threads=1)
    stock.process(catalog())
    np.testing.assert_array_equal(
        treecorr.NNCorrelation.from_file("out/xi.txt").npairs, stock.npairs
    )
