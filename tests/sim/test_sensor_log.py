import runpy
from pathlib import Path

import numpy as np
import pytest

from ground.formats import read_observations, write_observations
from ground.time import parse_utc
from sim.observe import Schedule, observe
from sim.platform import PlatformErrors
from sim.sensor import Sensor
from sim.sensor_log import as_observations

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def test_a_log_reads_back_as_the_true_lines_of_sight(world, platform, geo, tmp_path):
    sensor = Sensor(sigma_arcsec=1e-6, mounting=(0.5, 0.5, -0.5, 0.5), lever_arm_m=(10, 0, 0))
    times = Schedule(interval_s=60).times_ns(world)
    errors = PlatformErrors(orbit_once_m=0, orbit_twice_m=0)
    recording = observe(platform, [geo], times, sensor, errors, 1)
    write_observations(tmp_path / "log.csv", as_observations(recording.frames, sensor))

    rows, sighting = read_observations(tmp_path / "log.csv"), recording.sightings["geo"]
    seen = sighting.visible
    assert [row.time_ns for row in rows] == times[seen].tolist()
    assert [row.direction for row in rows] == pytest.approx(sighting.directions[seen], abs=1e-9)
    radii = np.linalg.norm([row.observer_position_km for row in rows], axis=1)
    centres = np.linalg.norm(recording.platform.true_states[seen, :3], axis=1)
    assert radii - centres == pytest.approx(0.01)


def test_the_example_log_is_what_its_script_makes(tmp_path):
    script = runpy.run_path(str(EXAMPLES / "make_crossing.py"))
    truth = script["write_crossing"](tmp_path / "crossing.csv")
    assert truth.tca_ns == parse_utc("2025-03-20T12:02:30.250")
    assert truth.miss_km == pytest.approx(0.003)
    made, kept = (read_observations(folder / "crossing.csv") for folder in (tmp_path, EXAMPLES))
    assert len(made) == len(kept) > 110
    for new, old in zip(made, kept, strict=True):
        assert new.direction == pytest.approx(old.direction, abs=1e-6)
        assert new.range_km == pytest.approx(old.range_km, abs=1e-3)
        assert old.irradiance_w_m2 > 0
        assert old.image_major_rad >= old.image_minor_rad > 0
