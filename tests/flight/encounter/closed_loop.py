"""A platform that flies the monitor's advice, among objects whose truth is satkit's."""

import numpy as np

from flight import Alert, Config, PriorOrbit
from flight.constants import EARTH_RADIUS
from sim.observe import observe
from sim.passage import Passage, passing_state
from sim.platform import PlatformErrors
from sim.sensor import Ranging, Sensor
from sim.truth import Body, Manoeuvre, World
from sim.visibility import Visibility
from tests.flight.skies import START_NS, Host, state

PLATFORM = state(EARTH_RADIUS + 800.0, i=50.0)
SETTINGS = {"calibrated": 1, "hard_body_m": 30.0, "gravity_degree": 0}  # the quick forces
SENSOR = Sensor(ranging=Ranging(), visibility=Visibility(needs_sunlight=False))


def seconds(time_ns):
    return (time_ns - START_NS) / 1e9


def true_miss(body, platform, near_ns):
    """The miss vector in km, by straight motion from a time near the closest approach."""
    offset, motion = np.split(
        body.trajectory.state(near_ns) - platform.trajectory.state(near_ns), 2
    )
    return offset - motion * (offset @ motion) / (motion @ motion)


class Loop(Host):
    """The sensor is perfect, and declared so. `path` is the platform's truth, with its burns."""

    def __init__(self, duration_s, seed=0, **settings):
        super().__init__(Config(**SETTINGS | settings))
        self.world, self.seed, self.objects = World(START_NS, duration_s), seed, []
        self.platform = self.flown()

    def flown(self, advice=None, error=(0.0, 0.0, 0.0)):
        """The platform with a burn, whose error on each axis is given as a share of its size."""
        burns = []
        if advice:
            up, along, cross = advice.burn_m_s + np.linalg.norm(advice.burn_m_s) * np.array(error)
            at_s = seconds(advice.burn_ns)
            burns = [Manoeuvre(at_s=at_s, radial_m_s=up, along_m_s=along, cross_m_s=cross)]
        return self.world.fly("platform", PLATFORM, Body(), manoeuvres=burns)

    def add(self, at_s, angle_deg, platform=None, **passage):
        """An object that passes the platform, or the platform as it would fly after a burn."""
        there = (platform or self.platform).trajectory.state(self.world.time_ns(at_s))
        start = passing_state(there, Passage(at_s=at_s, crossing_angle_deg=angle_deg, **passage))
        self.objects.append(self.world.fly(str(len(self.objects)), start, Body(), at_s=at_s))
        return self.objects[-1]

    def look(self, start_s, stop_s, interval_s=2.0, objects=None):
        times_ns = [self.world.time_ns(s) for s in np.arange(start_s, stop_s + 1e-6, interval_s)]
        seen = self.objects if objects is None else objects
        recording = observe(
            self.platform, seen, np.array(times_ns), SENSOR, PlatformErrors(), self.seed
        )
        return self.feed(recording.frames)

    def coast(self, start_s, stop_s, interval_s=10.0):
        return self.look(start_s, stop_s, interval_s, objects=[])

    def watch(self, body, at_s, sigma_km):
        """Give the monitor an object's true orbit, as the ground would."""
        time_ns = self.world.time_ns(at_s)
        true = body.trajectory.state(time_ns).tolist()
        prior = PriorOrbit(
            catalog_number=1 + int(body.name),
            time_ns=time_ns,
            position_km=true[:3],
            velocity_km_s=true[3:],
            sigma_along_km=sigma_km,
            sigma_across_km=sigma_km,
        )
        assert self.monitor.watch(prior)
        return self.settle()

    @property
    def advice(self):
        return list(self.monitor.advice())

    @property
    def raised(self):
        return [e for e in self.events if isinstance(e, Alert) and e.change == "raised"]

    def true_miss_km(self, body, near_ns, platform=None):
        return np.linalg.norm(true_miss(body, platform or self.platform, near_ns))
