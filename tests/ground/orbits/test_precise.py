import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from ground.errors import InputError
from ground.frames import rtn_axes
from ground.orbits.precise import Burn, ForceModel, ReentryError, propagate, sun_positions
from ground.orbits.satkit_setup import offline_satkit
from ground.time import parse_utc

SECOND = 10**9
EPOCH = parse_utc("2020-09-03T04:00:00") + 123
LEO = np.array([6900.0, 0.0, 0.0, 0.1, 5.2, 5.6])
FORCES = ForceModel(gravity_degree=8)


def orekit_truth(shared_data, scene):
    with open(shared_data / "scenes" / f"{scene}-truth.csv") as file:
        rows = [row for row in csv.reader(file) if row[1] == "1"]
    return [parse_utc(row[0]) for row in rows], np.array([row[2:] for row in rows], dtype=float)


@pytest.mark.parametrize("index", [0, 60, -1])
@pytest.mark.parametrize(
    ("scene", "forces", "tolerance_m"),
    [
        ("leo-hit", ForceModel(drag_m2_kg=0.022), 0.01),
        ("leo-early", ForceModel(drag_m2_kg=0.022), 1.5),  # the scene's drag is not stated
        ("geo-passes", ForceModel(gravity_degree=8, radiation_m2_kg=0.02), 0.05),
        ("geo-threat", ForceModel(gravity_degree=8, radiation_m2_kg=0.02), 0.05),
    ],
)
def test_agrees_with_orekit_in_both_directions(shared_data, scene, forces, tolerance_m, index):
    times, truth = orekit_truth(shared_data, scene)
    states = propagate(truth[index], times[index], times[0], times[-1], forces).states(times)
    assert np.linalg.norm((states - truth)[:, :3], axis=1).max() * 1e3 < tolerance_m


def test_point_mass_agrees_with_scipy():
    def motion(_, state):
        return [*state[3:], *(-398600.4415 * state[:3] / np.linalg.norm(state[:3]) ** 3)]

    expected = solve_ivp(motion, (0, 9000), LEO, "DOP853", rtol=1e-13, atol=1e-12).y[:, -1]
    end = EPOCH + 9000 * SECOND
    forces = ForceModel(gravity_degree=0, sun=False, moon=False)
    assert propagate(LEO, EPOCH, EPOCH, end, forces).state(end) == pytest.approx(expected, abs=1e-6)


@given(st.integers(-3000 * SECOND, 3000 * SECOND), st.integers(1, 999))
def test_resolves_nanoseconds(offset_ns, step_ns):
    time = EPOCH + offset_ns
    trajectory = propagate(LEO, EPOCH, time, time + step_ns, FORCES)
    first, second = trajectory.states([time, time + step_ns])
    assert second[:3] - first[:3] == pytest.approx(first[3:] * step_ns / SECOND, abs=1e-9)


def test_the_order_of_the_times_does_not_matter():
    times = EPOCH + np.random.default_rng(1).integers(-5000 * SECOND, 5000 * SECOND, 200)
    trajectory = propagate(LEO, EPOCH, times.min(), times.max(), FORCES)
    one_by_one = np.array([trajectory.state(time) for time in times])
    assert trajectory.states(times) == pytest.approx(one_by_one, abs=1e-10)


def test_transition_matrix_matches_differences_over_many_legs():
    times = EPOCH + np.array([7000, -6000, 0, 100]) * SECOND

    def run(state, **options):
        return propagate(state, EPOCH, times.min(), times.max(), FORCES, **options)

    steps = np.array([1e-2] * 3 + [1e-5] * 3)
    columns = [
        run(LEO + step).states(times) - run(LEO - step).states(times) for step in np.diag(steps)
    ]
    matrices = run(LEO, transition=True).transitions(times)
    assert matrices * steps == pytest.approx(np.stack(columns, axis=-1) / 2, abs=1e-5)
    with pytest.raises(ValueError, match="transition=True"):
        run(LEO).transitions(times)


def test_a_burn_changes_velocity_along_the_orbit_axes_and_can_be_undone():
    burn = Burn(EPOCH + 500 * SECOND + 7, (0.01, 0.1, -0.2))
    end = EPOCH + 2000 * SECOND
    forwards = propagate(LEO, EPOCH, EPOCH, end, FORCES, burns=[burn])
    before, after = forwards.states([burn.time_ns - 1, burn.time_ns])
    change = (after - before)[3:] @ rtn_axes(before[:3], before[3:])
    assert change == pytest.approx(burn.delta_v_km_s, abs=1e-7)
    backwards = propagate(forwards.state(end), end, EPOCH, end, FORCES, burns=[burn])
    assert backwards.state(EPOCH) == pytest.approx(LEO, abs=1e-5)


@pytest.mark.parametrize(
    ("state", "drag"),
    [
        ([7000, 0, 0, 0, 5, 0], 0.0),
        ([7000, 0, 0, 0, 0, 0], 0.04),
        ([6528, 0, 0, 0, 7.81, 0], 0.04),
        ([0, 0, 0, 0, 0, 0], 0.0),
    ],
)
def test_reentry_is_named(state, drag):
    with pytest.raises(ReentryError):
        propagate(state, EPOCH, EPOCH, EPOCH + 86400 * SECOND, ForceModel(drag_m2_kg=drag))


def test_a_falling_object_can_be_followed_until_it_reenters():
    end = EPOCH + 400 * SECOND
    state = propagate([7000, 0, 0, 0, 5, 0], EPOCH, EPOCH, end, FORCES).state(end)
    assert 6500 < np.linalg.norm(state[:3]) < 6700


def test_an_empty_span_holds_its_state_and_nothing_else():
    trajectory = propagate(LEO, EPOCH, EPOCH, EPOCH, FORCES)
    assert trajectory.state(EPOCH) == pytest.approx(LEO, abs=1e-11)
    assert trajectory.states([]).shape == (0, 6)
    with pytest.raises(InputError, match="2 s outside"):
        trajectory.state(EPOCH + 2 * SECOND)


def test_bad_input_is_named():
    with pytest.raises(InputError, match="six finite"):
        propagate([np.nan] * 6, EPOCH, EPOCH, EPOCH, FORCES)
    with pytest.raises(InputError, match="ends before"):
        propagate(LEO, EPOCH, EPOCH, EPOCH - 1, FORCES)
    with pytest.raises(InputError, match="400 days"):
        propagate(LEO, 0, EPOCH, EPOCH, FORCES)
    with pytest.raises(InputError, match="gravity_order"):
        ForceModel(gravity_degree=2, gravity_order=3)


def test_sun_is_at_the_equinox_and_satkit_is_offline():
    (sun,) = sun_positions([parse_utc("2000-03-20T07:35:00")])
    assert sun / 1.496e8 == pytest.approx([0.996, 0.0, 0.0], abs=5e-4)
    assert offline_satkit().utils.is_offline()
