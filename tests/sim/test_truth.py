import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from ground.errors import InputError
from ground.frames import rtn_axes
from sim.passage import Passage, passing_state
from sim.truth import Body, Manoeuvre

STATE = np.array([7000.0, 0.0, 0.0, 0.01, 5.3, 5.4])


def test_a_manoeuvre_follows_the_clohessy_wiltshire_solution(world, geo):
    state = geo.trajectory.state(world.start_ns)
    moved = world.fly("moved", state, geo.body, manoeuvres=[Manoeuvre(at_s=1000, along_m_s=1)])
    end = world.time_ns(6000)
    reference = geo.trajectory.state(end)
    offset_m = 1e3 * (moved.trajectory.state(end) - reference)[:3]
    n, t = 7.2921e-5, 5000.0
    expected = [2 / n * (1 - np.cos(n * t)), 4 / n * np.sin(n * t) - 3 * t, 0.0]
    assert offset_m @ rtn_axes(reference[:3], reference[3:]) == pytest.approx(expected, abs=1.0)


@given(st.floats(-180, 180), st.floats(1, 500), st.floats(-500, 500), st.floats(-1e3, 1e3))
def test_a_passage_has_its_miss_square_to_the_relative_velocity(angle, faster, climb, side):
    passage = Passage(
        at_s=0,
        crossing_angle_deg=angle,
        faster_m_s=faster,
        climb_m_s=climb,
        miss_up_m=30,
        miss_side_m=side,
    )
    other = passing_state(STATE, passage)
    miss, velocity = np.split(other - STATE, 2)
    assert np.linalg.norm(miss) * 1e3 == pytest.approx(np.hypot(30, side))
    assert miss @ velocity == pytest.approx(0.0, abs=1e-9)
    assert miss[0] >= 0.0
    _, along, cross = other[3:] @ rtn_axes(STATE[:3], STATE[3:])
    assert complex(along, cross) / np.hypot(along, cross) == pytest.approx(
        np.exp(1j * np.radians(angle))
    )


def test_a_vertical_passage_has_a_miss_and_a_motionless_one_is_refused():
    vertical = Passage(at_s=0, crossing_angle_deg=0, climb_m_s=5, miss_up_m=3, miss_side_m=4)
    assert np.linalg.norm((passing_state(STATE, vertical) - STATE)[:3]) == pytest.approx(0.005)
    with pytest.raises(InputError, match="faster_m_s"):
        passing_state(STATE, Passage(at_s=0, crossing_angle_deg=0))


@pytest.mark.parametrize(
    ("key", "value"), [("lenght_m", 2), ("albedo", 2), ("length_m", np.inf), ("width_m", 3)]
)
def test_bad_settings_name_their_key(key, value):
    with pytest.raises(ValidationError, match=key):
        Body(**{key: value})
