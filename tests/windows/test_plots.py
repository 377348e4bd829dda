"""What the pictures show."""

from types import SimpleNamespace

import numpy as np
import pytest
from counting import counted
from matplotlib.figure import Figure
from oracles import unit_vectors
from scipy.spatial.distance import pdist
from zoo import small_mask

import treecorr_analytic as tca
from treecorr_analytic._plots.xi import draw_xi


def drawn(window, points=None):
    figure = Figure()
    ax = window.plot(points, figure.subplots())
    figure.draw_without_rendering()
    return ax


def test_the_empty_part_is_marked_where_it_is():
    window = tca.Rectangle((0, 2), (0, 1))
    points = window.sample(5000, 0)
    ax = drawn(window, points[np.linalg.norm(points - [1.5, 0.5], axis=1) > 0.25])
    handles, labels = ax.get_legend_handles_labels()
    marked = handles[labels.index("empty")].get_offsets()
    assert np.linalg.norm(marked - [1.5, 0.5], axis=1).max() < 0.3
    assert len(marked) / 20_000 == pytest.approx(np.pi * 0.25**2 / 2, rel=0.2)
    assert "empty" not in drawn(window, points).get_legend_handles_labels()[1]


def test_patches_and_the_area_are_drawn():
    ax = drawn(tca.Rectangle((0, 2), (0, 1), "deg").with_patches(np.radians([[0, 0], [1, 0]])))
    x, y = ax.lines[-1].get_data()
    np.testing.assert_allclose(x, 0.5, atol=0.005)
    np.testing.assert_allclose([y.min(), y.max()], [0, 1], atol=0.005)
    assert ax.get_title("left") == "area 2 degrees²"


def test_ra_is_labelled_from_0_to_360():
    ax = drawn(tca.SkyBox((350, 10), (-5, 5)))
    labels = {float(label.get_text()) for label in ax.get_xticklabels()}
    assert {355, 0, 5} <= labels and min(labels) == 0 and max(labels) < 360


@pytest.mark.parametrize("fractional", [True, False])
def test_only_a_fractional_mask_has_a_colour_bar_and_fewer_points(fractional):
    mask = small_mask(fractional=fractional)
    ax = drawn(mask, mask.sample(20_000, 0))
    assert len(ax.child_axes) == fractional
    assert (len(ax.collections[-1].get_offsets()) <= 3000) == fractional


def test_a_solid_has_three_views():
    ax = drawn(tca.Cuboid((0, 1), (0, 2), (0, 3)), [[0.1, 0.2, 0.3]])
    views = {
        (view.get_xlabel(), view.get_ylabel()): view.collections[-1].get_offsets().tolist()
        for view in ax.figure.axes
    }
    assert views == {("x", "y"): [[0.1, 0.2]], ("x", "z"): [[0.1, 0.3]], ("y", "z"): [[0.2, 0.3]]}


def test_a_cone_has_its_patches_above_its_selection():
    cone = tca.LightCone(tca.SkyBox((0, 20), (-5, 5)), r=(100, 200))
    points = np.vstack([cone.sample(5000, 0), [[10, 0, 250]]])
    ax = drawn(cone.with_patches(unit_vectors([[0, 0], [10, 0]])), points)
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), 5, atol=0.05)
    below = ax.figure.axes[1]
    r, curve = below.lines[0].get_data()
    np.testing.assert_allclose(curve, 5000 * 3 * r**2 / 7e6 * (r >= 100) * (r <= 200))
    histograms = [patch.get_data() for patch in below.patches]
    assert [h.values @ np.diff(h.edges) for h in histograms] == pytest.approx([5000, 1])


@pytest.mark.parametrize(
    ("keys", "label", "power"),
    [
        ({}, r"$s^2\,\xi(s)$", 2),
        ({"metric": "Rperp", "min_rpar": -9, "max_rpar": 9}, r"$\xi(r_p)$", 0),
    ],
)
def test_xi_in_a_cone(keys, label, power):
    cone = tca.LightCone(tca.SkyBox((0, 20), (-5, 5)), r=(100, 200))
    config = {"min_sep": 5, "max_sep": 15, "nbins": 2, "bin_type": "Linear", "bin_slop": 0} | keys
    dd = counted(cone.random_catalog(100, 0), config=config)
    xi, _ = dd.calculateXi(rr=counted(cone, config=config))
    ax = draw_xi(dd, ax=Figure().subplots(), in_cone=True)
    assert ax.get_ylabel() == label
    np.testing.assert_allclose(ax.lines[0].get_ydata().astype(float), xi * dd.meanr**power)


@pytest.mark.parametrize(
    ("xi", "scale"),
    [
        ([9, 1, 0.005], "log"),
        ([9, 1, -0.005], "symlog"),
        ([0.005, 0.02, 0.001], "linear"),  # Positive by chance
        ([0.1, -0.1, 0.1], "linear"),
    ],
)
def test_a_positive_result_gets_a_log_axis(xi, scale):
    dd = counted(tca.Circle((0, 0), 1), config={"min_sep": 0.1, "max_sep": 1, "nbins": 3})
    keys = ("coords", "metric", "sep_units", "bin_type", "var_method", "meanr")
    keys += ("min_sep", "max_sep", "min_rpar", "max_rpar")
    measured = {key: getattr(dd, key) for key in keys}
    measured = SimpleNamespace(xi=np.array(xi), varxi=np.full(3, 1e-4), **measured)
    ax = draw_xi(measured, ax=Figure().subplots())
    assert ax.get_yscale() == scale
    assert ax.get_ylim()[0] < min(xi) and max(xi) < ax.get_ylim()[1]


@pytest.mark.parametrize(("factor", "verdict"), [(1, "Passed"), (1.05, "Failed")])
def test_a_reports_points_leave_its_band_if_it_fails(factor, verdict):
    def counter(points, edges):
        return factor * np.histogram(pdist(points), edges)[0]

    report = tca.validate(counter, tca.Circle((0, 0), 1), np.geomspace(0.1, 1, 9), n=2000, rng=1)
    ax = report.plot(Figure().subplots())
    inside = abs(ax.lines[0].get_ydata()) < ax.patches[0].get_data().values
    assert ax.get_title().startswith(verdict) and (inside.mean() > 0.8) == report.passed
