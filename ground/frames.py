"""Reference frames, sites on the Earth, and aberration.

IAU 2006/2000A through ERFA. Every function takes one instant or an array of them, with vectors
along the last axis.
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from math import isfinite, radians

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from flight.constants import LIGHT_SPEED
from ground.errors import InputError, quoted
from ground.iers import earth_orientation
from ground.time import DAY_NS, SECOND_NS, julian_date

__all__ = [
    "FRAMES",
    "Site",
    "apparent_to_astrometric",
    "convert_position",
    "convert_state",
    "frame_named",
    "rotation",
    "rtn_axes",
    "star_relative_to_astrometric",
    "state_transform",
]

FRAMES = ("GCRF", "EME2000", "MOD", "TOD", "TEME", "ITRF")
_ALIASES = {
    **dict.fromkeys(["GCRS", "ICRF", "ICRF2", "ICRF3", "ICRS"], "GCRF"),
    **dict.fromkeys(["J2000", "J2K", "EMEJ2000"], "EME2000"),
    **dict.fromkeys(["ITRS", "ECEF"], "ITRF"),
    "TEMEOFDATE": "TEME",
}
# Nutation costs 0.1 ms an instant. Interpolating it between hours is good to 0.01 mas.
_NODE_NS = 3600 * SECOND_NS
_SLOW_FRAMES = ("EME2000", "MOD", "TOD", "TEME", "CIRS")


def frame_named(name: str) -> str:
    """The member of FRAMES that a name stands for. ITRF's realisations differ by centimetres."""
    key = re.sub(r"[\s_-]", "", name.upper())
    frame = "ITRF" if re.fullmatch(r"ITRF\d*", key) else _ALIASES.get(key, key)
    if frame not in FRAMES:
        raise InputError(f"unsupported frame {quoted(name)}; use {', '.join(FRAMES)}")
    return frame


def rotation(time_ns: ArrayLike, source: str, target: str = "GCRF") -> NDArray:
    """The 3x3 matrices that turn vectors from one frame into another."""
    instants = np.asarray(time_ns, dtype=np.int64)
    return _from_gcrf(instants, frame_named(target)) @ _from_gcrf(instants, frame_named(source)).mT


def state_transform(time_ns: ArrayLike, source: str, target: str = "GCRF") -> NDArray:
    """The 6x6 matrices T that convert a state as T x, and its covariance as T P T'."""
    instants = np.asarray(time_ns, dtype=np.int64)
    half_second = SECOND_NS // 2
    before, now, after = rotation(
        np.add.outer([-half_second, 0, half_second], instants), source, target
    )
    return np.block([[now, np.zeros_like(now)], [after - before, now]])


def convert_position(
    time_ns: ArrayLike, position: ArrayLike, source: str, target: str = "GCRF"
) -> NDArray:
    """A position or direction in another frame."""
    return np.einsum("...ij,...j->...i", rotation(time_ns, source, target), np.asarray(position))


def convert_state(
    time_ns: ArrayLike, position: ArrayLike, velocity: ArrayLike, source: str, target: str = "GCRF"
) -> tuple[NDArray, NDArray]:
    """Position and velocity in another frame, allowing for the frames' turning."""
    state = np.concatenate([position, velocity], axis=-1, dtype=float)
    if frame_named(source) != frame_named(target):
        state = np.einsum("...ij,...j->...i", state_transform(time_ns, source, target), state)
    return state[..., :3], state[..., 3:]


def rtn_axes(position: ArrayLike, velocity: ArrayLike) -> NDArray:
    """The matrix whose columns are the radial, transverse and normal unit vectors."""
    radial = _unit(position)
    normal = _unit(np.cross(radial, np.asarray(velocity)))
    return np.stack([radial, np.cross(normal, radial), normal], axis=-1)


@dataclass(frozen=True)
class Site:
    """A place on the Earth: geodetic latitude, east longitude, and height on WGS 84."""

    latitude_deg: float
    longitude_deg: float
    altitude_m: float = 0.0

    def __post_init__(self) -> None:
        for name, value, low, high in (
            ("latitude", self.latitude_deg, -90, 90),
            ("longitude", self.longitude_deg, -180, 360),
            ("altitude in metres", self.altitude_m, -1000, 20000),
        ):
            if not (isfinite(value) and low <= value <= high):
                raise InputError(f"a site's {name} must be from {low} to {high}, not {value}")

    @classmethod
    def parse(cls, text: str) -> "Site":
        """From "LAT,LON,ALT_M"."""
        try:
            latitude, longitude, altitude = map(float, text.replace("\u2212", "-").split(","))
        except ValueError:
            raise InputError(
                f"cannot read the site {quoted(text)}: write LAT,LON,ALT_M, like -30.17,-70.8,2207"
            ) from None
        return cls(latitude, longitude, altitude)

    @property
    def itrf_position_km(self) -> NDArray:
        longitude, latitude = radians(self.longitude_deg), radians(self.latitude_deg)
        return erfa.gd2gc(erfa.WGS84, longitude, latitude, self.altitude_m) / 1000.0

    def state(self, time_ns: ArrayLike) -> tuple[NDArray, NDArray]:
        """GCRF position in km and velocity in km/s."""
        return convert_state(time_ns, self.itrf_position_km, np.zeros(3), "ITRF")


def apparent_to_astrometric(direction: ArrayLike, observer_velocity_km_s: ArrayLike) -> NDArray:
    """Remove the aberration of the observer's own GCRF velocity: 5 arcsec in LEO.

    The Earth's motion about the Sun plays no part, because GCRF shares it. Astrometric here means
    geometric, with light time only.
    """
    return _aberrate(direction, -np.asarray(observer_velocity_km_s))


def star_relative_to_astrometric(time_ns: ArrayLike, direction: ArrayLike) -> NDArray:
    """Correct a direction measured against stars' catalogue places for annual aberration.

    Such a reduction takes the stars' 20 arcsec out of a satellite too, which never had it.
    Astrometric here means geometric, with light time only; Horizons uses the word for the input.
    """
    _, barycentric = erfa.epv00(*julian_date(time_ns))
    return _aberrate(direction, barycentric["v"] * (erfa.DAU / 1000.0 / erfa.DAYSEC))


def _aberrate(direction: ArrayLike, velocity_km_s: NDArray) -> NDArray:
    """To first order in v/c, which leaves 1 mas at 30 km/s."""
    return _unit(_unit(direction) + velocity_km_s / LIGHT_SPEED)


def _unit(vector: ArrayLike) -> NDArray:
    return np.asarray(vector) / np.linalg.norm(vector, axis=-1, keepdims=True)


def _from_gcrf(time_ns: NDArray, frame: str) -> NDArray:
    if frame == "GCRF":
        return np.broadcast_to(np.eye(3), (*time_ns.shape, 3, 3))
    if frame != "ITRF":
        return _interpolated(time_ns, frame)
    day, fraction = julian_date(time_ns)
    _, pole_x, pole_y = earth_orientation(day - erfa.DJM0 + fraction)
    polar_motion = erfa.pom00(pole_x, pole_y, erfa.sp00(day, fraction))
    earth_angle = erfa.era00(*julian_date(time_ns, "UT1"))
    return erfa.c2tcio(_interpolated(time_ns, "CIRS"), earth_angle, polar_motion)


def _interpolated(time_ns: NDArray, frame: str) -> NDArray:
    node, past_node = np.divmod(time_ns.ravel(), _NODE_NS)
    nodes, index = np.unique(node, return_inverse=True)
    which = _SLOW_FRAMES.index(frame)
    ends = np.array([[_slow_rotations(k + j)[which] for j in (0, 1)] for k in nodes.tolist()])
    before, after = np.moveaxis(ends.reshape(-1, 2, 3, 3)[index], 1, 0)
    matrices = before + (past_node / _NODE_NS)[:, None, None] * (after - before)
    return matrices.reshape(*time_ns.shape, 3, 3)


@lru_cache(maxsize=4096)
def _slow_rotations(node: int) -> tuple[NDArray, ...]:
    """From GCRF to each of _SLOW_FRAMES."""
    tt = erfa.DJ00, node * _NODE_NS / DAY_NS
    *_, bias, _, mean_of_date, _, true_of_date = erfa.pn06a(*tt)
    intermediate = erfa.c2ibpn(*tt, true_of_date)
    # TEME is the frame that GMST 1982 turns into the Earth-fixed one (Vallado et al., AIAA
    # 2006-6753). That angle less the rotation angle is so slow that a rough UT1 will do.
    ut1 = tt[0], tt[1] - 69.0 / erfa.DAYSEC
    teme = erfa.rz(erfa.era00(*ut1) - erfa.gmst82(*ut1), intermediate)
    return bias, mean_of_date, true_of_date, teme, intermediate
