"""The two-stage filter against one joint least squares."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flight.estimation.bordered import (
    FIRST_TERM,
    RESIDUAL,
    back_substitute,
    eliminate,
    measurement_update,
)
from flight.maths.jobs import finish
from flight.maths.triangle import diagonal, leading_block
from tests.flight.estimation.linear import STATE_SIGMAS, Arc, joint

SEEDS = st.integers(0, 10**6)
SIGMAS = st.lists(st.sampled_from([0.0, 3e-4, 0.05, 2.0]), min_size=1, max_size=14).map(np.array)


def solved(seed, sigmas):
    random = np.random.default_rng(seed)
    arc = Arc.draw(random, sigmas, random.normal(0.0, sigmas))
    bordered, log_determinant = arc.filtered()
    return arc, bordered, log_determinant + finish(eliminate(bordered, FIRST_TERM, sigmas))


@given(SEEDS, SIGMAS)
def test_state_biases_covariance_and_chi_square(seed, sigmas):
    arc, bordered, _ = solved(seed, sigmas)
    estimate, covariance, chi_square = joint([arc], sigmas)
    np.testing.assert_allclose(bordered.row(RESIDUAL), [*estimate[:8], -chi_square], atol=1e-8)
    np.testing.assert_allclose(leading_block(bordered, 8), covariance[:8, :8], atol=1e-9)
    biases = back_substitute(bordered, sigmas, [0.0] * 8)
    np.testing.assert_allclose(biases, estimate[8:], rtol=1e-6)


@given(SEEDS, SIGMAS)
def test_log_determinant_is_that_of_the_residuals_covariance(seed, sigmas):
    arc, _, found = solved(seed, sigmas)
    design = np.hstack([arc.by_state * STATE_SIGMAS, arc.by_bias * sigmas])
    expected = np.linalg.slogdet(np.eye(len(design)) + design @ design.T).logabsdet
    assert found + 2.0 * np.log(sigmas[sigmas > 0]).sum() == pytest.approx(expected)


@given(SEEDS, SIGMAS)
def test_biases_follow_a_pull_on_the_state_by_their_covariance_with_it(seed, sigmas):
    arc, bordered, _ = solved(seed, sigmas)
    estimate, covariance, _ = joint([arc], sigmas)
    pull = np.random.default_rng(seed + 1).normal(size=8)
    expected = estimate[8:] + covariance[8:, :8] @ pull
    np.testing.assert_allclose(back_substitute(bordered, sigmas, pull), expected, rtol=1e-6)


@pytest.mark.parametrize("variance", [-2.0, float("nan")])
def test_an_unsound_matrix_is_refused(variance):
    with pytest.raises(ArithmeticError):
        measurement_update(diagonal([variance] * 9), [1.0] * 8, [0.0])
    with pytest.raises(ArithmeticError):
        finish(eliminate(diagonal([1.0] * 9 + [-variance]), FIRST_TERM, [1.0]))
