from math import degrees, isfinite, pi, tau

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flight.orbits.elements import Conic
from ground.orbits.elements import classical_elements, state_from_elements
from tests.flight.two_body import state

angles = st.floats(0, tau)


def test_known_elements():
    a, e, i, raan, arg_latitude, period = classical_elements(
        *state(42164.17 * 0.9, 0.1, 0.5, (4.0, 2.0, 3.0))
    )
    assert (a, e, degrees(i), raan, arg_latitude) == pytest.approx(
        (42164.17, 0.1, degrees(2), 4, 3.5)
    )
    assert period == pytest.approx(86164.09, abs=0.01)  # the sidereal day


@given(
    st.sampled_from([0.0, 1e-10, 0.3, 1.0, 2.5]),
    st.floats(-1.9, 1.9),
    st.tuples(angles, st.sampled_from([0.0, 1e-10, 1.0, pi]), angles),
)
def test_elements_are_finite_and_give_the_state_back(e, anomaly, orientation):
    position, velocity = state(42164.0, e, anomaly, orientation)
    elements = classical_elements(position, velocity)
    assert all(map(isfinite, elements))
    assert 0 <= elements.raan < tau
    assert 0 <= elements.arg_latitude < tau
    back = state_from_elements(*elements[:5], Conic(position, velocity).anomaly)
    assert back[0] == pytest.approx(position, abs=1e-6)
    assert back[1] == pytest.approx(velocity, abs=1e-10)


@pytest.mark.parametrize(("a", "e", "anomaly"), [(7e3, 2, 0), (-7e3, 0.1, 0), (-7e3, 2, 3)])
def test_impossible_elements_are_refused(a, e, anomaly):
    with pytest.raises(ValueError, match="no orbit has"):
        state_from_elements(a, e, 0, 0, 0, anomaly)
