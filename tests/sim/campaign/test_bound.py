import numpy as np
import pytest

from flight.constants import ARCSEC
from ground.formats import read_observations
from ground.orbits.precise import ForceModel, propagate
from ground.time import parse_utc
from sim.campaign.bound import information, rms_bound_km


def straight_line(times_s):
    return np.array([np.kron([[1.0, time], [0.0, 1.0]], np.eye(3)) for time in times_s])


def test_the_reference_scene_has_the_reference_bound(shared_data):
    rows = read_observations(shared_data / "scenes/geo-passes.csv")
    truth = (shared_data / "scenes/geo-passes-truth.csv").read_text()
    utc, _, *state = truth.splitlines()[1].split(",")
    times = np.array([row.time_ns for row in rows])
    orbit = propagate(
        np.array(state, float), parse_utc(utc), times[0], times[-1], ForceModel(), transition=True
    )
    offsets = orbit.states(times)[:, :3] - [row.observer_position_km for row in rows]
    transitions = orbit.transitions(times)

    bounds_km = [
        rms_bound_km(information(offsets[:n], transitions[:n], 5 * ARCSEC, np.inf), transitions[:n])
        for n in (1000, 2000, 3000, 4000)
    ]

    assert bounds_km == pytest.approx([1.111, 0.313, 0.172, 0.138], rel=0.005)


def test_a_straight_line_has_the_bound_of_linear_regression():
    """Two parameters on each axis leave a mean variance of 2 sigma^2 / n."""
    transitions = straight_line(range(50))
    offsets = np.tile([600.0, 0.0, 800.0], (50, 1))
    bound = rms_bound_km(information(offsets, transitions, 1e-5, 0.1), transitions)
    assert bound == pytest.approx(np.sqrt(2 / 50 * (0.1**2 + 2 * 0.01**2)))


@pytest.mark.parametrize("count", [0, 1, 50])
def test_an_unchanging_direction_gives_no_bound(count):
    transitions = straight_line(range(50))[:count]
    offsets = np.tile([600.0, 0.0, 800.0], (count, 1))
    assert rms_bound_km(information(offsets, transitions, 1e-5, np.inf), transitions) is None
