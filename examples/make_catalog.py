"""Writes catalog.tle and night.csv, both simulated. Run: python examples/make_catalog.py

The catalogue has the platform and the rocket stage of crossing.csv, and five high objects. The
night has a tracklet of three of those, and one of an object that the catalogue lacks.
"""

from math import radians
from pathlib import Path

import numpy as np
from make_crossing import fly_crossing
from numpy.typing import NDArray
from scipy.optimize import least_squares
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from flight.constants import ARCSEC, LIGHT_SPEED
from ground.frames import Site, convert_state
from ground.images.tangent import ra_dec_deg
from ground.orbits.elements import classical_elements, state_from_elements
from ground.time import MINUTE_NS, SECOND_NS, format_utc, julian_date, parse_utc
from sim.geometry import norm, unit
from sim.truth import Body, World

SEED = 1
SITE = Site(32.903, -105.530, 2225.0)
NIGHT_NS = parse_utc("2025-03-20T04:00:00")
NOISE_ARCSEC = 2.0
SGP4_EPOCH_JD = 2433281.5

# a in km and e; then the inclination, node, argument of latitude and true anomaly in degrees.
HIGH_ORBITS = {
    "RELAY": (42165.0, 0.0002, 0.1, 80.0, 40.0, 0.0),
    "TWIN 1": (42165.0, 0.0002, 0.1, 80.0, 65.0, 0.0),
    "TWIN 2": (42165.0, 0.0002, 0.1, 80.0, 65.001, 0.0),  # 700 m from the first
    "NAVIGATION": (26560.0, 0.005, 55.0, 100.0, 45.0, 30.0),
    "RETIRED": (42460.0, 0.002, 9.0, 50.0, 60.0, 200.0),
}
STRAY_ORBIT = (41900.0, 0.01, 6.0, 60.0, 95.0, 100.0)
TRACKLETS = {"A": "RELAY", "B": "NAVIGATION", "C": "TWIN 1", "D": "STRAY"}


def tle_through(number: int, name: str, time_ns: int, state: NDArray) -> str:
    """The element set for which SGP4 gives this GCRF state at its epoch."""
    wanted = convert_state(time_ns, state[:3], state[3:], "GCRF", "TEME")
    epoch = float(sum(julian_date(time_ns, "UTC"))) - SGP4_EPOCH_JD

    def satellite(values: NDArray) -> Satrec:
        e_cos, e_sin, inclination, node, mean_latitude, motion = values
        perigee = np.arctan2(e_sin, e_cos)
        perigee, anomaly, node = np.mod([perigee, mean_latitude - perigee, node], 2 * np.pi)
        elements = np.hypot(e_cos, e_sin), perigee, inclination, anomaly, motion, node
        result = Satrec()
        result.sgp4init(WGS72, "i", number, epoch, 0.0, 0.0, 0.0, *elements)
        return result

    def errors(values: NDArray) -> NDArray:
        _, r, v = satellite(values).sgp4_tsince(0.0)
        return np.r_[r - wanted[0], 1e3 * (v - wanted[1])]

    _, e, inclination, node, latitude, period_s = classical_elements(*wanted)
    start = e, 0.0, inclination, node, latitude, 120.0 * np.pi / period_s
    fitted = least_squares(errors, start, x_scale="jac").x
    return "\n".join([f"SIMULATED {name}", *export_tle(satellite(fitted)), ""])


def high_state(a_km: float, e: float, *angles_deg: float) -> NDArray:
    return np.ravel(state_from_elements(a_km, e, *map(radians, angles_deg)))


def write_catalog(path: Path) -> None:
    world, platform, stage = fly_crossing()
    start_ns = world.time_ns(0.0)
    entries = [
        ("PLATFORM", start_ns, platform.trajectory.state(start_ns)),
        ("ROCKET STAGE", start_ns, stage.trajectory.state(start_ns)),
        *((name, NIGHT_NS, high_state(*orbit)) for name, orbit in HIGH_ORBITS.items()),
    ]
    path.write_text("".join(tle_through(n, *entry) for n, entry in enumerate(entries, 99001)))


def write_night(path: Path) -> None:
    """Each tracklet has five rows in two minutes, and they start ten minutes apart."""
    world, rng = World(NIGHT_NS, 3600.0), np.random.default_rng(SEED)
    orbits, lines = {**HIGH_ORBITS, "STRAY": STRAY_ORBIT}, ["tracklet,utc,ra_deg,dec_deg"]
    for place, (label, name) in enumerate(TRACKLETS.items(), 1):
        times_ns = NIGHT_NS + 10 * place * MINUTE_NS + 30 * SECOND_NS * np.arange(5)
        flown = world.fly(name, high_state(*orbits[name]), Body()).trajectory
        position, velocity = np.hsplit(flown.states(times_ns), 2)
        sight = position - SITE.state(times_ns)[0]
        sight -= velocity * norm(sight)[:, None] / LIGHT_SPEED
        seen = unit(unit(sight) + rng.normal(0.0, NOISE_ARCSEC * ARCSEC, sight.shape))
        for time_ns, ra, dec in zip(times_ns.tolist(), *ra_dec_deg(seen), strict=True):
            lines.append(f"{label},{format_utc(time_ns)},{ra:.5f},{dec:.5f}")
    path.write_text("\n".join([*lines, ""]))


if __name__ == "__main__":
    write_catalog(Path(__file__).with_name("catalog.tle"))
    write_night(Path(__file__).with_name("night.csv"))
