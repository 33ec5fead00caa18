"""The skies that the budgets are measured on, as commands. They have a frame each second."""

import numpy as np

from flight import AssetState, Config
from flight.constants import EARTH_RADIUS
from flight.records.message import Message
from ground.orbits.elements import state_from_elements
from ground.time import parse_utc
from sim.observe import Schedule, observe
from sim.passage import Passage, passing_state
from sim.platform import PlatformErrors
from sim.sensor import Clutter, Photometry, Ranging, Sensor
from sim.truth import Body, TruthObject, World
from sim.visibility import Visibility

START_NS = parse_utc("2021-03-04T05:06:07")
GEO_KM = 42164.17
_NOISE = {
    "outlier_fraction": 0.02,
    "missed_fraction": 0.02,
    "clutter": Clutter(per_frame=0.1, spread_deg=2.0),
    "visibility": Visibility(needs_sunlight=False),
}


def geo(tracks: int, seconds: int, seed: int = 0) -> list[Message]:
    """Objects along the belt from angles alone, all rising at once; the first hits an asset."""
    world = World(START_NS, seconds + 3000.0)
    asset = world.fly("asset", _circular(GEO_KM, 0.0, 75.0), Body())
    threat = _passing(world, asset, "0", Passage(at_s=seconds + 2000.0, crossing_angle_deg=6.0))
    others = [
        world.fly(str(n), _circular(GEO_KM + 20.0 * (n % 5), n % 3, 73.0 + 0.3 * n), Body())
        for n in range(1, tracks)
    ]
    states = [
        AssetState(asset=1, time_ns=time_ns, position_km=state[:3], velocity_km_s=state[3:])
        for time_ns in np.linspace(START_NS, world.time_ns(world.duration_s), 8)
        .astype(int)
        .tolist()
        for state in [asset.trajectory.state(time_ns).tolist()]
    ]
    frames = _frames(world, _platform(world), [threat, *others], Sensor(**_NOISE), seconds, seed)
    return [_config(tracks, hard_body_m=50.0), *states, *frames]


def leo(tracks: int, seconds: int, seed: int = 0) -> list[Message]:
    """Ranged objects that all pass the platform within 20 km; every fourth one hits it.

    They come into view one by one, over the first two thirds of the time.
    """
    world = World(START_NS, seconds + 200.0)
    platform = _platform(world)
    passages = [
        Passage(
            at_s=seconds + 20.0 + 150.0 * n / tracks,
            crossing_angle_deg=(-1) ** n * (10.0 + 50.0 * n / tracks),
            miss_up_m=0.0 if n % 4 == min(3, tracks - 1) else 500.0 + 19000.0 * n / tracks,
        )
        for n in range(tracks)
    ]
    objects = [_passing(world, platform, str(n), passage) for n, passage in enumerate(passages)]
    sensor = Sensor(ranging=Ranging(), photometry=Photometry(), **_NOISE)
    frames = _frames(world, platform, objects, sensor, seconds, seed, stagger=2 / 3 / tracks)
    return [_config(tracks), *frames]


def _config(tracks: int, **values: float) -> Config:
    return Config(max_tracks=tracks, max_detections=max(tracks + 8, 24), **values)


def _circular(radius_km: float, inclination_deg: float, latitude_deg: float) -> np.ndarray:
    angles = np.radians([inclination_deg, 0.0, latitude_deg, 0.0])
    return np.ravel(state_from_elements(radius_km, 0.0, *angles))


def _platform(world: World) -> TruthObject:
    return world.fly("platform", _circular(EARTH_RADIUS + 450.0, 42.0, 0.0), Body())


def _passing(world: World, spacecraft: TruthObject, name: str, passage: Passage) -> TruthObject:
    there = spacecraft.trajectory.state(world.time_ns(passage.at_s))
    return world.fly(name, passing_state(there, passage), Body(), at_s=passage.at_s)


def _frames(
    world: World,
    platform: TruthObject,
    objects: list[TruthObject],
    sensor: Sensor,
    seconds: int,
    seed: int,
    stagger: float = 0.0,
) -> list[Message]:
    """Each object is first seen `stagger` of the time after the one before."""
    times_ns = Schedule(windows_s=((0.0, seconds),)).times_ns(world)
    recording = observe(platform, objects, times_ns, sensor, PlatformErrors(), seed)
    for second, (frame, labels) in enumerate(zip(recording.frames, recording.labels, strict=True)):
        frame.detections = [
            detection
            for detection, label in zip(frame.detections, labels, strict=True)
            if second >= int(label.name or 0) * stagger * seconds
        ]
    return list(recording.frames)
