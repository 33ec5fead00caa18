"""Writes crossing.csv, a simulated log. Run: python examples/make_crossing.py

A sunlit rocket stage, 9 m by 3 m, crosses the orbit of a platform at 700 km at 30 degrees, and
passes 3 m from it at 2025-03-20T12:02:30.250 UTC. The log ends half a minute before that.
"""

from math import radians
from pathlib import Path

import numpy as np

from ground.formats import write_observations
from ground.orbits.elements import state_from_elements
from ground.time import format_utc, parse_utc
from sim.observe import Schedule, observe
from sim.passage import Approach, Passage, approach_at, passing_state
from sim.platform import PlatformErrors
from sim.sensor import Clutter, Photometry, Ranging, Sensor
from sim.sensor_log import as_observations
from sim.truth import Body, TruthObject, World

SEED = 1
PASSAGE = Passage(
    at_s=150.25, crossing_angle_deg=30, faster_m_s=20, climb_m_s=-35, miss_up_m=1.8, miss_side_m=2.4
)
STAGE = Body(area_to_mass_m2_kg=0.01, length_m=9.0, width_m=3.0)
SENSOR = Sensor(
    outlier_fraction=0.03,
    missed_fraction=0.03,
    ranging=Ranging(),
    photometry=Photometry(),
    clutter=Clutter(per_frame=0.1, spread_deg=2.0),
)


def fly_crossing() -> tuple[World, TruthObject, TruthObject]:
    """The world, the platform and the stage."""
    world = World(parse_utc("2025-03-20T12:00:00"), PASSAGE.at_s)
    orbit = state_from_elements(7078.0, 0.001, radians(98.2), radians(40.0), 0.0, radians(20.0))
    platform = world.fly("platform", np.ravel(orbit), Body(area_to_mass_m2_kg=0.01))
    stage_state = passing_state(platform.trajectory.state(world.time_ns(PASSAGE.at_s)), PASSAGE)
    return world, platform, world.fly("stage", stage_state, STAGE, at_s=PASSAGE.at_s)


def write_crossing(path: Path) -> Approach:
    world, platform, stage = fly_crossing()
    times_ns = Schedule(windows_s=((0.0, 120.0),)).times_ns(world)
    recording = observe(platform, [stage], times_ns, SENSOR, PlatformErrors(), SEED)
    write_observations(path, as_observations(recording.frames, SENSOR))
    return approach_at(platform.trajectory, stage.trajectory, world.time_ns(PASSAGE.at_s))


if __name__ == "__main__":
    truth = write_crossing(Path(__file__).with_name("crossing.csv"))
    speed = truth.relative_speed_km_s
    print(f"Miss of {truth.miss_km * 1e3:.1f} m at {format_utc(truth.tca_ns)}, {speed:.3f} km/s")
