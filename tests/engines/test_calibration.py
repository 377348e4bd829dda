"""Stated errors against exact twins: a few of the comparison suite's cases, for every method."""

import pytest

from comparison import calibration

CASES = [(kind, method, False) for kind, own in calibration.METHODS.items() for method in own]
CASES += [("product", None, True), ("mask", None, True)]
UNEVEN = [name for name in calibration.LAYOUTS if name != "uniform"]


@pytest.mark.parametrize("number", range(len(CASES)), ids=[str(case) for case in CASES])
def test_stated_errors_are_true_and_within_the_promise(number):
    kind, method, in_cone = CASES[number]
    layout = UNEVEN[number % len(UNEVEN)]
    found = calibration.joined(list(calibration.trial(kind, layout, method, number, in_cone)))
    assert calibration.is_calibrated(found), found
