"""The matrix kernels and small solvers against NumPy; the plain ones on real MicroPython."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flight.maths import matrix, symmetric
from tests.flight.two_body import on_micropython


def definite(seed, size):
    a = np.random.default_rng(seed).normal(size=(size + 2, size))
    return a.T @ a


@given(st.integers(0, 1000), st.integers(1, 6))
def test_cholesky_solves_and_inverts(seed, size):
    a = definite(seed, size)
    factor = symmetric.cholesky(a.tolist())
    np.testing.assert_allclose(matrix.inverse(a.tolist()), np.linalg.inv(a), rtol=1e-8)
    np.testing.assert_allclose(a @ symmetric.solve(factor, [1.0] * size), 1.0, rtol=1e-8)
    assert symmetric.quadratic_form(a.tolist(), [1.0] * size) == pytest.approx(a.sum())


@given(st.integers(0, 1000))
def test_inverse_of_three(seed):
    a = definite(seed, 3)
    found = symmetric.inverse_of_three(*a[np.tril_indices(3)])
    np.testing.assert_allclose(found, np.linalg.inv(a), rtol=1e-8)


@pytest.mark.parametrize("a", [[[1.0, 2.0], [2.0, 1.0]], [[float("nan")]]])
def test_cholesky_refuses_what_is_not_definite(a):
    with pytest.raises(ArithmeticError):
        symmetric.cholesky(a)


@pytest.mark.parametrize("count", [4, 6])
def test_plain_sandwich_on_micropython(count):
    a, middle = np.random.default_rng(count).normal(size=(count, 6)), definite(count, 6)
    found = on_micropython("flight.maths.matrix", f"sandwich({a.tolist()}, {middle.tolist()})")
    np.testing.assert_allclose(found, a @ middle @ a.T, rtol=1e-10)


@pytest.mark.parametrize("inner", [2, 3, 4, 6, 12])
def test_plain_kernels_on_micropython(inner):
    random = np.random.default_rng(inner)
    base, a, b = (random.normal(size=shape) for shape in [(6, 5), (6, inner), (inner, 5)])
    call = f"plus_product({base.tolist()}, {a.tolist()}, {b.tolist()})"
    np.testing.assert_allclose(
        on_micropython("flight.maths.matrix", call), base + a @ b, atol=1e-12
    )
