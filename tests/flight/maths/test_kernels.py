"""The matrix kernels and small solvers against NumPy; the plain ones on real MicroPython."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flight.maths import symmetric
from tests.flight.two_body import on_cpython, on_micropython


def definite(seed, size):
    a = np.random.default_rng(seed).normal(size=(size + 2, size))
    return a.T @ a


@given(st.integers(0, 1000), st.integers(1, 6))
def test_cholesky_factors_and_solves(seed, size):
    a = definite(seed, size)
    factor = symmetric.cholesky(a.tolist())
    lower = np.linalg.cholesky(a)[np.tril_indices(size)]
    np.testing.assert_allclose(np.concatenate(factor), lower, rtol=1e-8)
    np.testing.assert_allclose(a @ symmetric.solve(factor, [1.0] * size), 1.0, rtol=1e-8)
    assert symmetric.quadratic_form(a.tolist(), [1.0] * size) == pytest.approx(a.sum())


@pytest.mark.parametrize("a", [[[1.0, 2.0], [2.0, 1.0]], [[float("nan")]]])
def test_cholesky_refuses_what_is_not_definite(a):
    with pytest.raises(ArithmeticError):
        symmetric.cholesky(a)


@pytest.mark.parametrize("inner", [2, 3, 4, 6, 12])
def test_plain_kernels_on_micropython(inner):
    random = np.random.default_rng(inner)
    base, a, b = (random.normal(size=shape) for shape in [(6, 5), (6, inner), (inner, 5)])
    call = f"plus_product({base.tolist()}, {a.tolist()}, {b.tolist()})"
    np.testing.assert_allclose(
        on_micropython("flight.maths.matrix", call), base + a @ b, atol=1e-12
    )


@pytest.mark.parametrize("evaluate", [on_cpython, on_micropython])
def test_a_kick_and_a_drift_are_products_that_leave_their_input_alone(evaluate):
    random = np.random.default_rng(0)
    transition, gains = random.normal(size=(6, 8)), random.normal(size=(3, 5))
    whole, kick, drift = np.vstack([transition, np.eye(8)[6:]]), np.eye(8), np.eye(8)
    kick[3:6, [0, 1, 2, 6, 7]], drift[:3, 3:6] = gains, 7.0 * np.eye(3)
    results = f"(kicked(m, {gains.tolist()}), drifted(m, 7.0), m)"
    call = f"[rows(each) for m in [matrix({transition.tolist()})] for each in {results}]"
    expected = (kick @ whole)[:6], (drift @ whole)[:6], transition
    np.testing.assert_allclose(evaluate("flight.maths.matrix", call), expected, atol=1e-12)
