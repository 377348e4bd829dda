"""Each kind of input is refused past its limit, before any work is done on it."""

import operator
from functools import reduce

import numpy as np
import pytest

import treecorr_analytic as tca
from treecorr_analytic._support import checks

SKY = tca.SkyBox((10, 20), (0, 10))
CONE = tca.LightCone(SKY, (100, 200))


def steps(count):
    return np.linspace(0, 1, count + 1)


def keyholes(count):
    """A strip with a row of square holes, each joined to its lower side by a slit."""
    x = np.add.outer(3 * np.arange(count), [1, 1, 1, 2, 2, 1, 1]).ravel()
    y = np.tile([0, 1, 2, 2, 1, 1, 0], count)
    return tca.Polygon([0, 0, *x, 3 * count, 3 * count], [3, 0, *y, 0, 3])


def process_in_bins(nbins):
    config = {"min_sep": 0.1, "max_sep": 1, "nbins": nbins, "sep_units": "deg"}
    tca.NNCorrelation(config).process(SKY)


@pytest.mark.parametrize(
    ("excess", "call"),
    [
        ("250,001 bins", lambda: SKY.rr(steps(250_001))),
        ("250,001 bins", lambda: process_in_bins(250_001)),
        ("1,000,000 bins", lambda: CONE.rr([1, 2], mu=steps(10**6))),
        ("250,500 bins", lambda: CONE.dr([[15, 5, 150]], steps(501), pi=steps(500))),
        ("100,001 shells", lambda: tca.LightCone(SKY, steps(100_001), np.ones(100_001))),
        ("1,001 light cones", lambda: reduce(operator.add, [CONE] * 1001)),
        ("10,001 caps", lambda: tca.Mangle(np.tile([0, 0, 1, 1], (10_001, 1)), [10_001])),
        ("1,000,001 vertices", lambda: tca.SkyPolygon(steps(10**6), steps(10**6) ** 2)),
        ("3,001 slits", lambda: keyholes(3001)),
    ],
)
def test_too_many_are_refused(excess, call):
    with pytest.raises(ValueError, match=f"has {excess}, beyond the limit of"):
        call()


@pytest.mark.parametrize(
    ("kind", "call"),
    [
        ("sides", lambda: tca.union([SKY, tca.SkyCap(0, 0, 1), tca.SkyCap(3, 0, 1)])),
        ("polygons", lambda: tca.Mangle([], [0] * 6)),
    ],
)
def test_limits_that_take_gigabytes_to_reach(kind, call, monkeypatch):
    monkeypatch.setitem(checks.LIMITS, kind, 6)
    call()
    monkeypatch.setitem(checks.LIMITS, kind, 5)
    with pytest.raises(ValueError, match=f"has 6 {kind}, beyond the limit of 5;"):
        call()


def test_ellipses_are_counted_before_they_are_drawn(tmp_path, monkeypatch):
    path = tmp_path / "galaxies.reg"
    path.write_text("fk5\n" + "ellipse(1,2,0.2,0.1,30)\n" * 10)
    monkeypatch.setitem(checks.LIMITS, "sides", 200)
    with pytest.raises(ValueError, match="galaxies.reg has 1,280 sides, beyond the limit"):
        tca.read_window(path)


def test_a_huge_text_file_is_not_read(tmp_path, monkeypatch):
    path = tmp_path / "field.reg"
    path.write_text("fk5; circle(1,2,3)")
    monkeypatch.setitem(checks.LIMITS, "bytes", 17)
    with pytest.raises(ValueError, match="field.reg has 18 bytes, beyond the limit of 17;"):
        tca.read_window(path)
