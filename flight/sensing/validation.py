"""Checks on input. Each gives the reason for a refusal, or "" where all is well."""

from math import isfinite, pi

from flight.maths.symmetric import inner
from flight.maths.vector import norm
from flight.orbits.elements import Conic
from flight.records.config import QUATERNION_TOLERANCE
from flight.records.inputs import MAX_ASSETS, MAX_STARS
from flight.sensing.sightings import FARTHEST_OBSERVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.records.inputs import AssetState, Detection, Frame, NamedStars, PriorOrbit, Star

_LOWEST, _FARTHEST = 6300.0, 2e6  # km from the Earth's centre
_FASTEST = 20.0  # km/s
_FINEST_ANGLE, _FINEST_RANGE = 1e-9, 1e-7  # rad and km: sigmas that the stored rows still resolve
_COARSEST_ANGLE = 0.1  # rad; beyond it no error is small
_CENTURY_NS = 3_155_760_000_000_000_000


def check_frame(frame: "Frame", max_detections: int) -> str:
    if len(frame.detections) > max_detections:
        return "too-many-detections"
    length = inner(frame.attitude, frame.attitude)
    if not isfinite(length):
        return "not-finite"
    if abs(length - 1.0) > 2.0 * QUATERNION_TOLERANCE:
        return "non-unit-quaternion"
    return _check_state(frame, (frame.sigma_position_km, frame.sigma_velocity_km_s)) or (
        "out-of-range" if norm(frame.position_km) > FARTHEST_OBSERVER else ""
    )


def check_asset(state: "AssetState") -> str:
    problem = _check_state(state, (state.sigma_position_km, state.sigma_velocity_km_s))
    if problem or (0 <= state.asset <= MAX_ASSETS and norm(state.velocity_km_s) > 0.0):
        return problem
    return "out-of-range"


def check_prior(prior: "PriorOrbit", now_ns: int) -> str:
    sigmas = prior.sigma_along_km, prior.sigma_across_km
    problem = _check_state(prior, sigmas)
    if problem:
        return problem
    try:
        conic = Conic(prior.position_km, prior.velocity_km_s)
    except ValueError:
        return "out-of-range"
    is_sound = conic.periapsis_km > _LOWEST and conic.apoapsis_km < FARTHEST_OBSERVER - 10000.0
    if is_sound and prior.catalog_number > 0 and prior.time_ns <= now_ns and min(sigmas) >= 1e-3:
        return ""
    return "out-of-range"


def check_detection(detection: "Detection") -> str:
    distance, sigma = detection.range_km, detection.sigma_range_km
    light = detection.irradiance_w_m2, detection.image_major_rad, detection.image_minor_rad
    if not isfinite(distance + sigma + sum(light)):
        return "not-finite"
    is_ranged = 0.0 < distance < _FARTHEST and _FINEST_RANGE <= sigma < _FARTHEST
    is_sound = (is_ranged or distance == 0.0) and min(light) >= 0.0
    return _check_angles(detection) or ("" if is_sound else "out-of-range")


def check_stars(named: "NamedStars") -> str:
    if len(named.stars) > MAX_STARS:
        return "too-many-detections"
    if not isinstance(named.time_ns, int):
        return "out-of-range"
    for star in named.stars:
        problem = _check_angles(star)
        if problem or not abs(norm(star.catalog_direction) - 1.0) < QUATERNION_TOLERANCE:
            return problem or "out-of-range"
    return ""


def _check_angles(seen: "Detection | Star") -> str:
    azimuth, elevation, sigma = seen.azimuth_rad, seen.elevation_rad, seen.sigma_angle_rad
    if not isfinite(azimuth + elevation + sigma):
        return "not-finite"
    is_on_sphere = abs(azimuth) <= 4.0 * pi and abs(elevation) <= 0.5 * pi + _FINEST_ANGLE
    return "" if is_on_sphere and _FINEST_ANGLE <= sigma <= _COARSEST_ANGLE else "out-of-range"


def _check_state(state: "Frame | AssetState | PriorOrbit", sigmas: "tuple[float, float]") -> str:
    radius, speed = norm(state.position_km), norm(state.velocity_km_s)
    if not isfinite(radius + speed + sum(sigmas)):
        return "not-finite"
    if (
        isinstance(state.time_ns, int)
        and abs(state.time_ns) < _CENTURY_NS
        and _LOWEST < radius < _FARTHEST
        and speed < _FASTEST
        and min(sigmas) >= 0.0
        and max(sigmas) < _LOWEST
    ):
        return ""
    return "out-of-range"
