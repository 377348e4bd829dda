"""The manual's examples run and print what it shows, and its links lead somewhere."""

import re
from pathlib import Path

import hpgeom
import numpy as np
import pytest
from fits_tables import write_table
from manual import run_page

import treecorr_analytic as tca

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = [page for page in sorted(ROOT.glob("docs/*.md")) if "```python" in page.read_text()]


def test_the_readmes_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pixels = hpgeom.query_circle(64, 20, 40, 6)
    values = np.random.default_rng(0).uniform(0.5, 1, len(pixels))
    write_table("mask.fits", {"ORDERING": "NESTED", "NSIDE": 64}, PIXEL=pixels, T=values)
    ra, dec = tca.read_window("mask.fits").sample(3000, 0).T
    write_table("galaxies.fits", {}, ra=ra, dec=dec)
    found = run_page(ROOT / "README.md", tmp_path)
    assert found.dd.cov.shape == (5, 5) and (abs(found.w) < 4 * found.variance**0.5).all()


@pytest.mark.parametrize("page", REFERENCE, ids=lambda page: page.name)
def test_examples_pass_their_hidden_checks(page, tmp_path):
    text = page.read_text()
    assert text.count("```python") == text.count("<!-- check"), "An example checks nothing."
    run_page(page, tmp_path)


def test_links():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
                assert anchor in [h.lower().replace("`", "").replace(" ", "-") for h in headings]
