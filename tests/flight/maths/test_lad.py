import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from flight.maths.lad import evaluate, fit_lad, lad_job
from tests.flight.two_body import on_micropython

TIMES = np.linspace(-1, 1, 16).tolist()


def cost(coefficients, times, values):
    return np.abs(np.polynomial.polynomial.polyval(times, coefficients) - values).sum()


def assert_optimal(times, values, degree):
    powers = np.vander(times, degree + 1)
    dual = linprog(-np.array(values), A_eq=powers.T, b_eq=np.zeros(degree + 1), bounds=(-1, 1))
    fit = fit_lad(times, values, degree)
    assert len(fit) == degree + 1
    assert cost(fit, times, values) == pytest.approx(-dual.fun, rel=1e-8, abs=1e-6)


@pytest.mark.parametrize("degree", range(5))
@pytest.mark.parametrize("count", [5, 16, 32, 200])
def test_cost_is_the_linear_programs(count, degree):
    random = np.random.default_rng([count, degree])
    for _ in range(5):
        values = 7000 + random.standard_cauchy(count)
        assert_optimal(random.uniform(-1, 1, count).tolist(), values.tolist(), degree)


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.integers(-6, 6), st.integers(-2, 2)), min_size=1, max_size=32),
    st.integers(0, 3),
)
def test_ties_and_repeated_times(points, degree):
    assert_optimal([t / 6 for t, _ in points], [y for _, y in points], degree)


@given(st.lists(st.floats(-1e3, 1e3), min_size=16, max_size=16))
def test_any_values(values):
    assert_optimal(TIMES, values, 2)


@pytest.mark.parametrize("outliers", [(), (2,), (2, 8, 13)])
def test_exact_curve_is_recovered_through_outliers(outliers):
    curve = [7000.0, -50.0, 0.25]
    values = [evaluate(curve, t) + 1e4 * (i in outliers) for i, t in enumerate(TIMES)]
    assert fit_lad(TIMES, values, 2) == pytest.approx(curve, abs=1e-9)


@pytest.mark.parametrize(
    ("times", "values"), [([], []), ([0.0], [1.0, 2.0]), ([0.0], [np.nan]), ([np.inf], [0.0])]
)
def test_bad_input_is_refused(times, values):
    with pytest.raises(ValueError, match="finite value"):
        fit_lad(times, values, 1)


def test_slices_are_small():
    values = np.random.default_rng(0).normal(size=32).tolist()
    assert max(lad_job(np.linspace(-1, 1, 32).tolist(), values, 2)) <= 4000


def test_micropython_agrees():
    noisy = np.random.default_rng(1).standard_cauchy(16).tolist()
    for case in [(TIMES, noisy, 2), (TIMES, [1.0] * 16, 2), ([0.0, 0.0, 0.0], [1, 5, 2], 1)]:
        assert on_micropython("flight.maths.lad", f"fit_lad(*{case})") == pytest.approx(
            fit_lad(*case)
        )
