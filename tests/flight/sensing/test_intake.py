"""Each kind of direction becomes the geometric one, against ERFA's aberration."""

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from flight import Config, Detection, Frame
from flight.constants import ARCSEC, LIGHT_SPEED
from flight.records.config import DIRECTIONS
from flight.runtime.journal import Journal
from flight.sensing.intake import Intake
from tests.flight.two_body import state


def aberrated(direction, velocity):
    """As seen by an observer with this velocity, far from the Sun's gravity."""
    beta = np.divide(velocity, LIGHT_SPEED)
    return erfa.ab(direction, beta, 1e9, np.sqrt(1.0 - beta @ beta))


def as_reported(kind, geometric, velocity, days):
    if kind == "geometric":
        return geometric
    apparent = aberrated(geometric, velocity)
    if kind == "apparent":
        return apparent
    # The catalogue place of a star that appears just there.
    earth = erfa.epv00(2451545.0, days)[1][1] * erfa.DAU / 1e3 / erfa.DAYSEC
    return aberrated(apparent, -(earth + velocity))


@pytest.mark.parametrize("kind", DIRECTIONS)
@given(seed=st.integers(0, 10**6), days=st.integers(7000, 14000))
def test_a_direction_of_any_kind_is_queued_as_the_geometric_one(kind, seed, days):
    random = np.random.default_rng(seed)
    position, velocity = state(7000.0, 0.01, 0.0, random.uniform(0, 6, 3))
    attitude, mounting, aim = Rotation.random(3, rng=random)
    geometric = aim.apply([1.0, 0.0, 0.0])
    x, y, z = (attitude * mounting).inv().apply(as_reported(kind, geometric, velocity, days))
    seen = Detection(
        azimuth_rad=np.arctan2(y, -x), elevation_rad=np.arcsin(z), sigma_angle_rad=1e-5
    )
    config = Config(directions=kind, mounting=mounting.as_quat(scalar_first=True).tolist())
    intake = Intake(config, Journal())

    assert intake.submit(
        Frame(
            time_ns=days * 86400 * 10**9,
            position_km=position,
            velocity_km_s=velocity,
            attitude=attitude.as_quat(scalar_first=True).tolist(),
            detections=[seen],
        )
    )

    (sighting,), _ = intake.next_frame()
    limit = 0.03 if kind == "star-relative" else 0.001  # the Earth's velocity is a short series
    assert np.linalg.norm(sighting.direction - geometric) < limit * ARCSEC
