"""The posterior of an area-to-mass ratio under the population's prior, against quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from flight.estimation.area_to_mass import posterior

TYPICAL, WIDE = 0.02, 10.0 / 3.0
RATIOS = TYPICAL * 4.0 ** np.arange(5)
SHARES = 1.0, 0.12, 0.015, 0.015, 0.015
GRID = 0.01 * np.sinh(np.linspace(-10.0, 10.0, 40001))  # finest where the prior is


def under_the_mixture(measured, sigma, spread):
    precision = sigma**-2 + WIDE**-2
    mean = (measured * sigma**-2 + TYPICAL * WIDE**-2) / precision
    return posterior(mean, 1.0 / precision, TYPICAL, WIDE, spread)


@given(st.floats(-0.5, 1.0), st.floats(-2.0, 2.0), st.sampled_from([1.0, 3.0]))
def test_mean_and_variance_match_quadrature(place, log_sigma, spread):
    measured, sigma = 10.0 * place**3, 10.0**log_sigma
    prior = norm.pdf(GRID[:, None], RATIOS, 0.7 * spread * RATIOS) @ SHARES
    weights = prior * norm.pdf(GRID, measured, sigma) * np.gradient(GRID)
    mean = np.average(GRID, weights=weights)
    variance = np.average((GRID - mean) ** 2, weights=weights)
    assert under_the_mixture(measured, sigma, spread) == pytest.approx((mean, variance), rel=1e-5)


@pytest.mark.parametrize("measured", [0.02, 1.0, 10.0, 80.0])
def test_sharp_data_overrule_the_prior(measured):
    assert under_the_mixture(measured, 1e-4, 1.0) == pytest.approx((measured, 1e-8), rel=1e-3)
