"""A crossing at 800 km from precise orbits, with the logs, CDMs and plans that tell of it."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from flight.constants import LIGHT_SPEED, MU_EARTH
from ground.ephemeris import Segment, TabulatedEphemeris
from ground.formats import Cdm, CdmObject, write_cdm
from ground.frames import rtn_axes
from ground.orbits.orbit import Orbit
from ground.orbits.precise import Burn, ForceModel, propagate
from ground.time import SECOND_NS, format_utc, parse_utc

HOUR = 3600 * SECOND_NS
TCA = parse_utc("2024-03-20T12:00:00")
END = TCA - 3 * HOUR  # of the logs
RADIUS_KM = 7178.0
NUMBER = "30337"
FORCES = ForceModel(gravity_degree=20, drag_m2_kg=0.02, radiation_m2_kg=0.02)
# One sigma on RTN axes, 12 hours ahead, in km and km/s. It grows to 2 km along the track.
SIGMAS = np.array([0.01, 0.05, 0.03, 2e-5, 1e-5, 2e-5])


def _state(heading_deg, speed_ratio):
    heading, speed = np.radians(heading_deg), speed_ratio * np.sqrt(MU_EARTH / RADIUS_KM)
    up, east, north = np.array([[0.6, 0.8, 0.0], [-0.8, 0.6, 0.0], [0.0, 0.0, 1.0]])
    velocity = speed * (np.cos(heading) * east + np.sin(heading) * north)
    return np.concatenate([RADIUS_KM * up, velocity])


@cache
def truth(heading_deg, speed_ratio=1.01):
    """Unlike periods keep the two apart at their earlier crossings."""
    return propagate(
        _state(heading_deg, speed_ratio), TCA, TCA - 12 * HOUR, TCA + HOUR, FORCES, transition=True
    )


def platform():
    return truth(98.0, 1.0)


def debris():
    return truth(70.0)


def ground_covariance():
    """At the encounter, from an orbit fitted 12 hours before it."""
    (back,), state = debris().transitions([TCA - 12 * HOUR]), debris().state(TCA - 12 * HOUR)
    root = np.linalg.inv(back) @ np.kron(np.eye(2), rtn_axes(state[:3], state[3:])) * SIGMAS
    return root @ root.T


def body(trajectory, designator, covariance, time_ns=TCA):
    state = trajectory.state(time_ns)
    return CdmObject(
        f"OBJECT {designator}", designator, Orbit(time_ns, *np.split(state, 2), covariance)
    )


def message(**changes):
    """A CDM of the hit, with the true states."""
    ours = body(platform(), "99001", np.diag([1e-4] * 3 + [1e-10] * 3))
    theirs = body(debris(), NUMBER, ground_covariance())
    return replace(Cdm("", TCA, ours, theirs, created_ns=TCA - 12 * HOUR), **changes)


def with_covariance(covariance):
    return message(secondary=body(debris(), NUMBER, covariance))


def saved(path, cdm):
    write_cdm(path, cdm, "TEST")
    return path


def line_of_sight(time_ns):
    """From the platform to where the object was one light time before, in km."""
    ours, theirs = platform().state(time_ns), debris().state(time_ns)
    offset = theirs[:3] - ours[:3]
    return offset - theirs[3:] * np.linalg.norm(offset) / LIGHT_SPEED


def log(path, empty=(END - 20 * SECOND_NS, END - 10 * SECOND_NS, END), seen=()):
    """Frames at these times. Where the object is seen, it is with range, and without error."""
    rows = ["utc,ra_deg,dec_deg,range_km,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s"]
    for time_ns in sorted([*empty, *seen]):
        x, y, z = line_of_sight(time_ns)
        angles = np.degrees([np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))])
        detection = [*angles, np.linalg.norm([x, y, z])] if time_ns in seen else [""] * 3
        values = *detection, *platform().state(time_ns)
        rows.append(",".join([format_utc(time_ns), *map(str, values)]))
    path.write_text("\n".join(rows) + "\n")
    return path


def dodge(*burn_times_ns, along_m_s=0.1):
    """The platform's ephemeris with burns, and where it then is."""
    burns = [Burn(time_ns, (0.0, along_m_s / 1e3, 0.0)) for time_ns in burn_times_ns]
    edges, segments = [END - HOUR, *burn_times_ns, TCA + 24 * HOUR], []
    flown = propagate(
        platform().state(edges[0]), edges[0], edges[0], edges[-1], FORCES, burns=burns
    )
    for start, stop in pairwise(edges):
        times = np.append(np.arange(start, stop - SECOND_NS, 120 * SECOND_NS), stop - 1000)
        segments.append(Segment(times, flown.states(times), start, int(times[-1])))
    return TabulatedEphemeris("PLAN", segments), flown
