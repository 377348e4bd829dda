"""Each kind of input is refused past its limit, before any work is done on it."""

import operator
from functools import reduce

import numpy as np
import pytest

import treecorr_analytic as tca

SKY = tca.SkyBox((10, 20), (0, 10))
CONE = tca.LightCone(SKY, (100, 200))


def steps(count):
    return np.linspace(0, 1, count + 1)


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
    ],
)
def test_too_many_are_refused(excess, call):
    with pytest.raises(ValueError, match=f"has {excess}, beyond the limit of"):
        call()
