"""Seeded close approaches in low orbit, seen by a ranging sensor, with their truth."""

from dataclasses import dataclass
from math import cos, pi, sin, sqrt
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

from flight.constants import EARTH_RADIUS, MU_EARTH
from flight.records.inputs import Frame
from ground.errors import InputError
from ground.orbits.elements import classical_elements
from ground.time import parse_utc
from sim.geometry import Array
from sim.observe import Recording, Schedule, observe
from sim.passage import Approach, Passage, approach_at, passing_state
from sim.platform import PlatformErrors
from sim.randomness import stream
from sim.sensor import Clutter, Photometry, Ranging, Sensor
from sim.settings import nanoseconds
from sim.truth import Body, TruthObject, World
from sim.visibility import Visibility

Kind = Literal["crossing", "shallow", "co-orbital", "head-on"]

# Taken in turn by seed, so that every ten consecutive seeds hold these shares.
KINDS: tuple[Kind, ...] = (
    *("crossing", "co-orbital", "crossing", "head-on", "crossing"),
    *("shallow", "crossing", "co-orbital", "crossing", "head-on"),
)
LOWEST_PERIGEE_KM = 200.0
MAX_MISS_M = 100_000.0
_FIRST_START_UTC, _STARTS_SPAN_S = "2013-01-01T00:00:00", 11 * 365 * 86400  # one solar cycle
_SPACECRAFT = Body(area_to_mass_m2_kg=0.01)


@dataclass(frozen=True)
class Encounter:
    """What the sensor recorded of one object, and how that object then passed the platform."""

    kind: Kind
    truth: Approach
    recording: Recording
    platform: TruthObject
    target: TruthObject

    @property
    def frames(self) -> list[Frame]:
        return self.recording.frames


def seeded_encounter(seed: int, miss_m: float = 4.0, *, photometry: bool = False) -> Encounter:
    """An object seen for 60 to 120 s, until 30 to 120 s before it passes at `miss_m`.

    The seed alone fixes the geometry and the errors. The platform is at 400 to 1,200 km, at any
    inclination, and equatorial in one case of seven. Of ten consecutive seeds:
    - five are "crossing", at any angle, and one is "shallow", at 0.05 to 5 degrees;
    - two are "co-orbital", at 1 to 100 m/s, and two "head-on"; both are exactly coplanar.
    Half of the objects that are not co-orbital are eccentric, up to transfer orbits.

    The sensor has 5 arcsec and 100 m at 1 Hz, 2 to 5% outliers at 30 sigma, up to 10% missed
    detections, a false one in ten frames, and in half of the cases a gap of 3 to 15 s. It needs no
    sunlight; with `photometry`, an object in shadow has no irradiance. The platform is 3 m off.
    """
    if not 0.0 <= miss_m <= MAX_MISS_M:
        raise InputError(f"miss_m is {miss_m}: expected 0 to {MAX_MISS_M:g}")
    kind = KINDS[seed % len(KINDS)]
    world, schedule = _timing(stream(seed, "timing"))
    tca_s = world.duration_s
    platform_state = _platform_state(stream(seed, "platform"))
    passage = _passage(kind, tca_s, platform_state, stream(seed, "passage"))
    passage = _with_miss(passage, kind, miss_m, stream(seed, "miss"))

    platform = world.fly("platform", platform_state, _SPACECRAFT, at_s=tca_s)
    body = _debris(stream(seed, "body"))
    target = world.fly("object", passing_state(platform_state, passage), body, at_s=tca_s)
    sensor = _sensor(stream(seed, "sensor"), photometry)
    recording = observe(
        platform, [target], schedule.times_ns(world), sensor, PlatformErrors(), seed
    )
    truth = approach_at(platform.trajectory, target.trajectory, world.time_ns(tca_s))
    return Encounter(kind, truth, recording, platform, target)


def _timing(random: np.random.Generator) -> tuple[World, Schedule]:
    """A world that ends at the closest approach, and when the sensor looks."""
    start_ns = parse_utc(_FIRST_START_UTC) + nanoseconds(int(random.integers(_STARTS_SPAN_S)))
    seen_s = int(random.integers(60, 121))
    world = World(start_ns, seen_s + random.uniform(30.0, 120.0))
    gap_from_s = random.uniform(10.0, seen_s - 25.0)
    gap_s = (gap_from_s, gap_from_s + random.uniform(3.0, 15.0))
    gaps_s = (gap_s,) if random.random() < 0.5 else ()
    return world, Schedule(windows_s=((0.0, seen_s + 0.5),), gaps_s=gaps_s)


def _platform_state(random: np.random.Generator) -> Array:
    radius = EARTH_RADIUS + random.uniform(400.0, 1200.0)
    climb, excess = random.uniform(-0.005, 0.005, 2)
    velocity = [climb, sqrt(MU_EARTH / radius) + excess, 0.0]
    is_equatorial = random.random() < 1.0 / 7.0
    inclination = (
        random.choice([0.0, pi], p=[0.75, 0.25]) if is_equatorial else random.uniform(0.0, pi)
    )
    node, latitude_argument = random.uniform(0.0, 2.0 * pi, 2)
    to_gcrf = Rotation.from_euler("ZXZ", [node, inclination, latitude_argument])
    return to_gcrf.apply([[radius, 0.0, 0.0], velocity]).ravel()


def _passage(
    kind: Kind, at_s: float, platform_state: Array, random: np.random.Generator
) -> Passage:
    """A direct hit by an object whose perigee is above the atmosphere."""
    side = random.choice([-1.0, 1.0])
    angle_deg = {
        "crossing": side * random.uniform(0.0, 180.0),
        "shallow": side * _log_uniform(0.05, 5.0, random),
        "co-orbital": 0.0,
        "head-on": 180.0,
    }[kind]
    is_eccentric = random.random() < 0.5
    while True:  # at least one draw in three is kept
        if kind == "co-orbital":
            # Mostly along the track: a slow vertical pass at a distance is no minimum of range.
            speed = random.choice([-1.0, 1.0]) * _log_uniform(1.0, 100.0, random)
            slope = random.uniform(-pi / 4.0, pi / 4.0)
            faster, climb = speed * cos(slope), speed * sin(slope)
        elif is_eccentric:
            faster, climb = random.uniform(-200.0, 2300.0), random.uniform(-1000.0, 1000.0)
        else:
            faster, climb = random.uniform(-15.0, 15.0, 2)
        passage = Passage(
            at_s=at_s, crossing_angle_deg=angle_deg, faster_m_s=faster, climb_m_s=climb
        )
        if _perigee_km(passing_state(platform_state, passage)) > LOWEST_PERIGEE_KM:
            return passage


def _with_miss(passage: Passage, kind: Kind, miss_m: float, random: np.random.Generator) -> Passage:
    if kind in ("co-orbital", "head-on"):
        up, side = float(random.choice([-1.0, 1.0])), 0.0
    else:
        bearing = random.uniform(0.0, 2.0 * pi)
        up, side = cos(bearing), sin(bearing)
    return passage.model_copy(update={"miss_up_m": miss_m * up, "miss_side_m": miss_m * side})


def _debris(random: np.random.Generator) -> Body:
    length_m = _log_uniform(0.1, 5.0, random)
    return Body(
        area_to_mass_m2_kg=_log_uniform(0.005, 0.05, random),
        length_m=length_m,
        width_m=length_m * random.uniform(0.3, 1.0),
    )


def _sensor(random: np.random.Generator, photometry: bool) -> Sensor:
    return Sensor(
        outlier_fraction=random.uniform(0.02, 0.05),
        missed_fraction=random.uniform(0.0, 0.1),
        ranging=Ranging(),
        photometry=Photometry() if photometry else None,
        clutter=Clutter(per_frame=0.1, spread_deg=2.0),
        visibility=Visibility(limb_height_km=0.0, needs_sunlight=False),
    )


def _perigee_km(state: Array) -> float:
    """Height of the osculating perigee."""
    elements = classical_elements(state[:3].tolist(), state[3:].tolist())
    return elements.a * (1.0 - elements.e) - EARTH_RADIUS


def _log_uniform(low: float, high: float, random: np.random.Generator) -> float:
    return low * (high / low) ** random.random()
