"""The polynomials in the inner integral of outline RR, against their definition."""

from functools import partial

import mpmath
import numpy as np
import pytest

from treecorr_analytic._engines.borders.arc_moments import FIRST_POWER, SECOND_POWER, THIRD_POWER

FITS = {1: FIRST_POWER, 2: SECOND_POWER, 3: THIRD_POWER}


def exact(power, t_squared):
    """The integral of (1 - cos u)^power cos u from 0 to t, over t^(2 power + 1)."""
    t = mpmath.sqrt(t_squared)

    def integrand(share):
        versine = 2 * mpmath.sin(t * share / 2) ** 2
        return (versine / t_squared) ** power * mpmath.cos(t * share)

    return mpmath.quad(integrand, [0, 1], method="gauss-legendre")


@pytest.mark.parametrize(("power", "error"), [(1, 5e-17), (2, 1e-15), (3, 3e-14)])
def test_polynomials_match_quadrature_up_to_half_a_turn(power, error):
    with mpmath.workdps(40):
        for t in np.linspace(1e-6, np.pi, 25):
            t_squared = mpmath.mpf(t) ** 2
            fitted = sum(c * t_squared**n for n, c in enumerate(reversed(FITS[power])))
            assert abs(fitted - exact(power, t_squared)) < error


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # about the order of the powers
@pytest.mark.parametrize("power", FITS)
def test_coefficients_are_the_chebyshev_fit(power):
    with mpmath.workdps(40):
        fit = mpmath.chebyfit(partial(exact, power), [0, mpmath.pi**2], len(FITS[power]))
    np.testing.assert_allclose(FITS[power], [float(c) for c in fit], rtol=1e-15)
