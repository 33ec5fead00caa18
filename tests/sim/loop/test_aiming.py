"""The camera obeys requests only as far as it can slew."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flight.records.outputs import Pointing
from sim.field import BORESIGHT
from sim.geometry import unit
from sim.loop.aiming import Mount
from sim.loop.settings import Camera

S = 10**9
MOUNT = Mount(Camera(slew_deg_s=1.0, settle_s=5.0), origin_ns=0, interval_s=2.0)


def request(start_s, direction=(0.0, 1.0, 0.0), range_km=2000.0):
    times = {"start_ns": start_s * S, "time_ns": (start_s + 30) * S, "stop_ns": (start_s + 60) * S}
    motion = {"direction": direction, "range_km": range_km, "velocity_km_s": (0.0, 0.0, 10.0)}
    return Pointing(track=1, sigma_arcsec=1.0, gain=0.5, needs_reference=0, **times, **motion)


def aim_at(*requests, last_s=10_000):
    return MOUNT.next_aim(requests, Rotation.identity(), 0, last_s * S)


@pytest.mark.parametrize("direction", [(0.0, 1.0, 0.0), (1.0, 0.0, 0.0), (-1.0, 0.0, 0.0)])
def test_the_boresight_follows_straight_motion(direction):
    aim = aim_at(request(900), request(300, direction))
    assert (aim.tags_ns[0], aim.tags_ns[-1]) == (300 * S, 360 * S)
    expected = 2000.0 * np.array(direction) + np.outer(aim.tags_ns / S - 330, [0.0, 0.0, 10.0])
    assert aim.sensor_attitudes(aim.tags_ns).apply(BORESIGHT) == pytest.approx(unit(expected))


def test_a_slew_takes_its_time():
    assert aim_at(request(20)) is None
    assert aim_at(request(20), request(70)).tags_ns[0] == 96 * S  # 90 degrees, and 5 s to settle


def test_what_moves_too_fast_or_comes_too_late_is_not_followed():
    assert aim_at(request(300), last_s=302) is None
    # 10 km/s at 400 km is over 1 degree a second within 26.3 s of the closest point.
    assert aim_at(request(300, range_km=400.0)) is None
