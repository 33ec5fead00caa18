"""Simulated skies for the monitor's tests, and a host loop to drive it. Truth is satkit's."""

from dataclasses import dataclass, field
from math import pi, radians

import numpy as np

from flight import Config, Monitor, TrackEvent
from flight.constants import EARTH_RADIUS
from ground.orbits.elements import state_from_elements
from ground.time import parse_utc
from hil.session import DirectSession
from sim.drive import drive
from sim.observe import Schedule, observe
from sim.platform import PlatformErrors
from sim.scenario import load_scenario
from sim.sensor import Clutter, Ranging, Sensor
from sim.stage import Truth, record
from sim.truth import Body, World
from sim.visibility import Visibility
from sim.worlds import draw_world

START_NS = parse_utc("2021-03-04T05:06:07")
GEO_KM = 42164.17


def state(a, e=0.0, i=0.0, raan=0.0, latitude=0.0, anomaly=0.0):
    """A state from elements in degrees; `latitude` is the argument of latitude."""
    return np.ravel(state_from_elements(a, e, *map(radians, (i, raan, latitude, anomaly))))


def random_state(kind, random):
    a, e, i = {
        "leo": (EARTH_RADIUS + random.uniform(500, 1400), 0.01, random.uniform(0, 180)),
        "meo": (random.uniform(20000, 30000), 0.01, random.uniform(0, 90)),
        "geo": (GEO_KM, 0.001, random.uniform(0, 15)),
        "transfer": (24500.0, 0.72, random.uniform(0, 30)),
        "molniya": (26560.0, 0.72, 63.4),
    }[kind]
    raan, latitude, anomaly = random.uniform(0, 2 * pi, 3)
    return np.ravel(state_from_elements(a, e, radians(i), raan, latitude, anomaly))


def sky(states, duration_s, *, seed=0, interval_s=3.0, ranged=False, manoeuvres=(), **options):
    """The objects' truths and the frames from a low platform. The first object may manoeuvre."""
    world = World(START_NS, duration_s)
    own = options.pop("platform", state(EARTH_RADIUS + 450.0, i=42.0))
    platform = world.fly("platform", own, Body(area_to_mass_m2_kg=0.01))
    targets = [
        world.fly(str(n), start, Body(), manoeuvres=() if n else manoeuvres)
        for n, start in enumerate(states)
    ]
    schedule = Schedule(interval_s=interval_s, gaps_s=options.pop("gaps_s", ()))
    settings = {
        "outlier_fraction": 0.03,
        "missed_fraction": 0.05,
        "ranging": Ranging() if ranged else None,
        "clutter": Clutter(per_frame=0.1, spread_deg=2.0),
        "visibility": Visibility(needs_sunlight=False),
    }
    sensor = Sensor(**settings | options)
    recording = observe(platform, targets, schedule.times_ns(world), sensor, PlatformErrors(), seed)
    return targets, recording.frames


@dataclass
class Host:
    """Steps a monitor until it is idle after every call, and keeps its events."""

    config: Config = field(default_factory=Config)

    def __post_init__(self):
        self.monitor = Monitor(self.config)
        self.events = []

    def settle(self):
        while self.monitor.busy:
            self.events += self.monitor.step()
        return self

    def feed(self, frames):
        for frame in frames:
            self.monitor.submit(frame)
            self.settle()
        return self

    def finish(self, frames=()):
        self.feed(frames).monitor.flush()
        return self.settle()

    def changes(self, kind=TrackEvent):
        return [event.change for event in self.events if isinstance(event, kind)]

    @property
    def tracks(self):
        return list(self.monitor.tracks())

    @property
    def conjunctions(self):
        return list(self.monitor.conjunctions())


def covariance(report):
    lower = np.zeros((6, 6))
    lower[np.tril_indices(6)] = report.covariance
    return lower + np.tril(lower, -1).T


def error(report, target):
    truth = target.trajectory.states([report.epoch_ns])[0]
    return np.concatenate([report.position_km, report.velocity_km_s]) - truth


def position_chi_square(report, target):
    offset = error(report, target)[:3]
    return offset @ np.linalg.solve(covariance(report)[:3, :3], offset)


@dataclass
class Played:
    """A scenario's run: the monitor at its end, every event, and the truth."""

    monitor: Monitor
    events: list
    truth: Truth

    def changes(self, kind=TrackEvent):
        return [event.change for event in self.events if isinstance(event, kind)]

    def chi_square(self, report):
        """Of a track's position, against the nearest true object or asset."""
        bodies = *self.truth.objects, *self.truth.assets
        return min(position_chi_square(report, body) for body in bodies)

    def seconds(self, time_ns):
        return (time_ns - self.truth.world.start_ns) / 1e9


def play(scenario, seed=0, **overrides):
    """A shipped scenario, with keys overridden as `sensor__sigma_arcsec=1`."""
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    world = draw_world(load_scenario(scenario, keys), seed)
    recording = record(world.scenario, world.truth, seed)
    session = DirectSession(world.scenario.flight_config())
    drive(session, recording.frames, world.truth.ephemerides, stars=recording.stars)
    return Played(session.monitor, session.events, world.truth)
