"""Checks on input. Each gives the reason for a refusal, or "" where all is well."""

from math import isfinite, pi

from flight.maths.symmetric import inner
from flight.maths.vector import norm
from flight.orbits.elements import Conic
from flight.records.config import QUATERNION_TOLERANCE
from flight.records.inputs import MAX_ASSETS
from flight.sensing.sightings import FARTHEST_OBSERVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.records.inputs import AssetState, Detection, Frame, PriorOrbit

_LOWEST, _FARTHEST = 6300.0, 2e6  # km from the Earth's centre
_FASTEST = 20.0  # km/s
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
    if problem or (1 <= state.asset <= MAX_ASSETS and norm(state.velocity_km_s) > 0.0):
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
    angles = detection.azimuth_rad, detection.elevation_rad, detection.sigma_angle_rad
    distance, sigma = detection.range_km, detection.sigma_range_km
    light = detection.irradiance_w_m2, detection.image_major_rad, detection.image_minor_rad
    if not isfinite(sum(angles) + distance + sigma + sum(light)):
        return "not-finite"
    if (
        abs(angles[0]) <= 4.0 * pi
        and abs(angles[1]) <= 0.5 * pi + 1e-9
        and 1e-9 <= angles[2] <= 0.1
        and (distance == 0.0 or (0.0 < distance < _FARTHEST and 1e-7 <= sigma < _FARTHEST))
        and min(light) >= 0.0
    ):
        return ""
    return "out-of-range"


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
