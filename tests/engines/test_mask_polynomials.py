"""The polynomial that gives a mask's chords is the fit that its comment names."""

import mpmath

from treecorr_analytic._engines.parallels.lanes import ASIN, ASIN_LIMIT


def asin_ratio(square):
    return mpmath.asin(mpmath.sqrt(square)) / mpmath.sqrt(square)


def test_the_arcsine_is_a_chebyshev_fit():
    with mpmath.workdps(50):
        fit = mpmath.chebyfit(asin_ratio, [0, ASIN_LIMIT], len(ASIN))
    assert tuple(map(float, fit)) == ASIN


def test_the_arcsine_is_good_to_rounding():
    with mpmath.workdps(50):
        for square in mpmath.linspace(1e-12, ASIN_LIMIT, 200):
            value = sum(term * square**power for power, term in enumerate(reversed(ASIN)))
            assert abs(value / asin_ratio(square) - 1) < 3e-17
