"""Each tutorial finds the truth of its mock, within errors that are neither too small nor large."""

from pathlib import Path

import fitsio
import numpy as np
import pytest
from manual import run_page

pytestmark = pytest.mark.slow
TUTORIALS = Path(__file__).parents[1] / "docs" / "tutorials"


def run(name, folder):
    found = run_page(TUTORIALS / f"{name}.md", folder)
    assert (folder / f"{name}.png").exists()
    return found


def in_bins(truth, corr, dimensions):
    """The mean of `truth` over the area or volume of each bin."""
    edges = np.geomspace(corr.min_sep, corr.max_sep, corr.nbins + 1) ** dimensions
    places = np.linspace(edges[:-1], edges[1:], 41)[1::2] ** (1 / dimensions)
    return np.mean([truth(row) for row in places], axis=0)


def assert_agrees(values, truth, errors):
    deviations = (values - truth) / errors
    assert abs(deviations).max() < 4
    assert 0.3 < np.sqrt(np.mean(deviations**2)) < 2


def test_a_mask_less_its_stars(tmp_path):
    page = run("angular", tmp_path)
    assert_agrees(page.w, in_bins(page.true_w, page.dd, 2), page.variance**0.5)
    np.testing.assert_allclose(page.w, page.w_randoms, atol=0.007)
    assert page.worst < 1e-4


def test_a_redshift_survey(tmp_path):
    page = run("survey", tmp_path)
    assert_agrees(page.wp, in_bins(lambda rp: page.true_wp(rp, 40), page.dd, 2), page.wp_errors)
    truth = in_bins(lambda s: [page.true_multipole(s, ell) for ell in (0, 2, 4)], page.dd, 3)
    assert_agrees(page.multipoles, truth, page.errors)

    np.testing.assert_allclose(fitsio.read(tmp_path / "wp.fits")["wp"], page.wp, atol=0.01)
    by_config = fitsio.read(tmp_path / "multipoles.fits")
    np.testing.assert_allclose(by_config["xi_2"], page.multipoles[1], atol=1e-3)
    np.testing.assert_allclose(by_config["sigma_xi_0"], page.errors[0], rtol=0.5)


def test_simulation_boxes(tmp_path):
    page = run("box", tmp_path)
    xi = in_bins(lambda r: page.true_multipole(r, 0, 0), page.dd_r, 3)
    wp = in_bins(lambda rp: page.true_wp(rp, 40), page.dd_r, 2)
    multipoles = in_bins(lambda s: [page.true_multipole(s, ell, 4) for ell in (0, 2)], page.dd_r, 3)
    for mocks, truth in ((page.xi, xi), (page.wp, wp), (page.multipoles, multipoles)):
        assert_agrees(np.mean(mocks, axis=0), truth, np.std(mocks, axis=0) / len(mocks) ** 0.5)

    for name, shape in page.shapes.items():
        dimensions = 3 if name in ("cuboid", "sphere") else 2
        # Less of the box scatters more, and all of its depth adds more noise than pi up to 40.
        growth = (page.side**dimensions / shape.measure) ** 0.5
        if dimensions == 3:
            assert_agrees(page.open_xi[name], xi, growth * np.std(page.xi, axis=0))
        else:
            errors = growth * np.std(page.wp, axis=0) * (page.side / 80) ** 0.5
            assert_agrees(page.side * page.open_xi[name], wp, errors)


def test_clustering_and_lensing(tmp_path):
    page = run("lensing", tmp_path)
    widths = page.widths.values()
    truth = in_bins(lambda theta: [page.truth(theta, width) for width in widths], page.ng, 2)
    for statistic in range(3):
        assert_agrees(page.values[:, statistic], truth[:, statistic], page.errors[:, statistic])
    # The first bin's boost scattered so much between 30 mocks, which tell that to 13%.
    scatter = [0.0051, 0.0036, 0.0028, 0.0022, 0.0014, 0.0009]
    np.testing.assert_allclose(page.errors[0, 2], scatter, rtol=0.4)
