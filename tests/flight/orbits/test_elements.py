from math import inf, nan, pi, sqrt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ellipe

from flight.constants import MU_EARTH
from flight.orbits.elements import Conic
from tests.flight.two_body import on_micropython, state, trajectory

ECCENTRICITIES = [0.0, 1e-12, 1e-3, 0.73, 0.999, 1 - 1e-9, 1.0, 1 + 1e-9, 1.001, 3.0]


@pytest.mark.parametrize("e", ECCENTRICITIES)
@pytest.mark.parametrize(("inclination", "anomaly"), [(0.0, 0.0), (1.0, -1.5), (pi, 1.2)])
def test_motion_matches_numerical_integration(e, inclination, anomaly):
    start = state(7000.0, e, anomaly, (0.4, inclination, 2.0))
    conic, truth = Conic(*start), trajectory(*start, 45000.0)
    assert (conic.e, conic.periapsis_km) == pytest.approx((e, 7000.0), abs=1e-9)
    for seconds in (0.0, 1.0, 700.0, 4000.0, 21000.0, 45000.0):
        later, expected = conic.anomaly_after(seconds), truth(seconds)
        assert conic.position_at(later) == pytest.approx(expected[:3], abs=1e-4)
        assert conic.velocity_at(later) == pytest.approx(expected[3:6], abs=1e-7)
        assert conic.time_of_flight(conic.anomaly, later) == pytest.approx(seconds, abs=1e-7)
        assert conic.arc_length(conic.anomaly, later) == pytest.approx(
            expected[6], rel=1e-8, abs=1e-6
        )


@given(st.floats(0, 0.99), st.floats(-20, 20))
def test_one_revolution_from_anywhere(e, anomaly):
    conic, a = Conic(*state(7000.0, e, 0.3)), 7000.0 / (1 - e)
    period = 2 * pi * sqrt(a**3 / MU_EARTH)
    assert (conic.a, conic.apoapsis_km, conic.period_s) == pytest.approx((a, a * (1 + e), period))
    assert conic.time_of_flight(anomaly, anomaly + 2 * pi) == pytest.approx(period)
    assert conic.arc_length(anomaly + 2 * pi, anomaly) == pytest.approx(-4 * a * ellipe(e * e))


def test_arc_length_is_continuous_at_the_ends_of_the_axes():
    conic = Conic(*state(7000.0, 0.5, 0.0))
    for anomaly in np.arange(-9, 10) * pi / 3:
        assert 0 < conic.arc_length(anomaly - 1e-6, anomaly) < 0.03


def test_triad_points_at_periapsis():
    conic = Conic(*state(7000.0, 0.2, 2.5))
    triad = [conic.periapsis_axis, conic.quadrature_axis, conic.normal]
    assert np.array(triad) == pytest.approx(np.eye(3))
    assert conic.anomaly == pytest.approx(2.5)


def test_open_orbit():
    conic = Conic(*state(7000.0, 2.0, 0.0))
    assert (conic.a, conic.apoapsis_km, conic.period_s) == pytest.approx((-7000.0, inf, inf))
    assert [conic.reaches(anomaly) for anomaly in (-2.1, 2.09, 2.1, 6.3)] == [0, 1, 0, 0]


@pytest.mark.parametrize("velocity", [(0, 0, 0), (3.0, 0, 0), (0, nan, 0), (0, inf, 0)])
def test_state_without_a_plane_is_refused(velocity):
    with pytest.raises(ValueError, match="no orbit plane"):
        Conic((7000.0, 0.0, 0.0), velocity)


@pytest.mark.parametrize("e", [0.0, 0.73, 1.0, 3.0])
def test_micropython_agrees(e):
    conic = f"Conic(*{state(7000.0, e, -1.0)})"
    figures = (
        f"[(c.arc_length(c.anomaly, c.anomaly_after(3e4)), c.periapsis_km) for c in [{conic}]][0]"
    )
    assert on_micropython("flight.orbits.elements", figures) == pytest.approx(eval(figures))
