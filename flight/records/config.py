"""The monitor's parameter table."""

from math import isfinite

from flight.maths.vector import norm
from flight.records.message import Message

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

DIRECTIONS = ("geometric", "apparent", "star-relative")
QUATERNION_TOLERANCE = 1e-5  # lets one that was stored in single precision through


class Config(Message):
    """Every parameter, with its default and its permitted range. Invalid ones raise ValueError.

    max_tracks: objects held at once
    max_detections: detections in one frame
    hard_body_m: combined radius of the two objects
    alert_probability: collision probability at which an alert is raised
    safe_probability: what the advised burn brings it under
    burn_notice_s: the least time that the spacecraft needs to prepare a burn
    max_burn_m_s: no larger burn is advised
    report_distance_km: a harmless approach is reported when it is closer than this
    look_ahead_s, look_ahead_revolutions: encounters are sought until the earlier of this time
        and this many revolutions of the protected spacecraft
    mounting: Hamilton quaternion (w, x, y, z) that turns sensor vectors into the body frame
    lever_arm_m: the sensor's place in the body frame, from the centre of mass
    platform_sigma_m, platform_sigma_m_s: navigation error on each axis, unless a frame gives it
    platform_timeout_s: age at which the platform's state counts as unknown
    pointing_bias_arcsec, range_bias_m: prior standard deviations of the misalignment about each
        sensor axis, and of the range bias; zero means "not known", and takes a wide one
    area_to_mass_m2_kg: of a typical object; the prior for its drag and radiation pressure
    manoeuvre_m_s: typical burn; an object found within its reach after a gap keeps its track
    track_timeout_s: a track with an orbit and no alert is dropped when unseen this long
    snapshot_interval_s: the longest between snapshots, where the application keeps them
    spacecraft_mass_kg: decides whether a hit is catastrophic
    debris_density_kg_m3: turns an object's size into its mass
    debris_radiance_w_m2_sr: of its surface in the sensor's band; turns intensity into area
    threshold_irradiance_w_m2: the faintest light that the sensor detects
    blur_arcsec: diameter of the image of a point
    calibrated: 1 declares that the sensor has no systematic error but those stated here
    directions: what the detections' directions are: "geometric" has light time alone in it,
        "apparent" is a camera's raw direction, "star-relative" is reduced against star places
    pointing_drift_arcsec, clock_offset_s: prior standard deviations of each once-an-orbit term of
        the misalignment, and of the time tags' offset; zero means "not known"
    late_burn_m_s: a hit is cleared only if an unnoticed burn of this size cannot bring it about
    max_area_to_mass_m2_kg: likewise for an area-to-mass ratio that the data cannot exclude
    gravity_degree: degree and order of the precise force model; under 3 there is none
    burn_error: standard deviation of a burn's execution error on each axis, over its size
    decision_lead_s: how long before an encounter the operator wants to decide on a burn
    field_deg: full width of a camera that can be pointed; with zero, no looks are planned
    slew_deg_s: the fastest that it turns
    sun_exclusion_deg, limb_height_km: how far from the Sun, and above the Earth, it must look
    look_range_km: the farthest that it sees an object whose brightness has not been measured
    """

    APID = 0x001
    PACKED = 26
    FIELDS: "tuple[Any, ...]" = (
        ("max_tracks", "H", 16, 1, 256),
        ("max_detections", "B", 24, 1, 255),
        ("hard_body_m", "d", 10.0, 1e-3, 1e4),
        ("alert_probability", "d", 1e-4, 1e-12, 0.5),
        ("safe_probability", "d", 1e-6, 1e-20, 0.5),
        ("burn_notice_s", "d", 30.0, 0.0, 604800.0),
        ("max_burn_m_s", "d", 10.0, 0.0, 1e4),
        ("report_distance_km", "d", 25.0, 0.0, 1e3),
        ("look_ahead_s", "d", 86400.0, 60.0, 604800.0),
        ("look_ahead_revolutions", "d", 4.0, 0.1, 32.0),
        ("mounting", "4d", (1.0, 0.0, 0.0, 0.0), -1.001, 1.001),
        ("lever_arm_m", "3d", (0.0, 0.0, 0.0), -200.0, 200.0),
        ("platform_sigma_m", "d", 3.0, 0.05, 1e5),
        ("platform_sigma_m_s", "d", 0.005, 1e-6, 1e2),
        ("platform_timeout_s", "d", 600.0, 1.0, 604800.0),
        ("pointing_bias_arcsec", "d", 0.0, 0.0, 3600.0),
        ("range_bias_m", "d", 0.0, 0.0, 1e5),
        ("area_to_mass_m2_kg", "d", 0.02, 0.0, 100.0),
        ("manoeuvre_m_s", "d", 5.0, 0.0, 1e3),
        ("track_timeout_s", "d", 172800.0, 60.0, 2592000.0),
        ("snapshot_interval_s", "d", 60.0, 1.0, 604800.0),
        ("spacecraft_mass_kg", "d", 1000.0, 0.01, 1e7),
        ("debris_density_kg_m3", "d", 2700.0, 1.0, 25000.0),
        ("debris_radiance_w_m2_sr", "d", 15.0, 1e-6, 1e6),
        ("threshold_irradiance_w_m2", "d", 1e-14, 1e-24, 1.0),
        ("blur_arcsec", "d", 10.0, 0.0, 3600.0),
        ("calibrated", "B", 0, 0, 1),
        ("directions", DIRECTIONS, "geometric", DIRECTIONS[0], DIRECTIONS[-1]),
        ("pointing_drift_arcsec", "d", 0.0, 0.0, 3600.0),
        ("clock_offset_s", "d", 0.0, 0.0, 2.0),
        ("late_burn_m_s", "d", 1.0, 0.0, 100.0),
        ("max_area_to_mass_m2_kg", "d", 10.0, 0.0, 100.0),
        ("gravity_degree", "B", 12, 0, 20),
        ("burn_error", "d", 0.03, 0.0, 0.15),
        ("decision_lead_s", "d", 0.0, 0.0, 604800.0),
        ("field_deg", "d", 0.0, 0.0, 180.0),
        ("slew_deg_s", "d", 1.0, 1e-3, 180.0),
        ("sun_exclusion_deg", "d", 45.0, 0.0, 180.0),
        ("limb_height_km", "d", 100.0, 0.0, 5e3),
        ("look_range_km", "d", 5e4, 1.0, 1e6),
    )

    def __init__(self, **values: object) -> None:
        super().__init__(**values)
        for name, kind, default, low, high in self.FIELDS:
            value = getattr(self, name)
            if isinstance(kind, tuple):
                if value not in kind:
                    raise ValueError(f"{name} is {value}: expected one of {', '.join(kind)}")
            elif not _is_valid(value, kind, default, low, high):
                raise ValueError(f"{name} is {value}: expected like {default}, in {low} to {high}")
        w, x, y, z = self.mounting
        if abs(w * w + norm((x, y, z)) ** 2 - 1.0) > 2.0 * QUATERNION_TOLERANCE:
            raise ValueError("mounting is not a unit quaternion")


class FullConfig(Config):
    """Command: every parameter at once. A Config packet leaves those that it lacks as they are."""

    APID = 0x008
    PACKED = len(Config.FIELDS)


def _is_valid(value: object, kind: str, default: object, low: float, high: float) -> bool:
    if isinstance(default, tuple):
        return (
            isinstance(value, (tuple, list))
            and len(value) == len(default)
            and all(_is_valid(item, "d", 0.0, low, high) for item in value)
        )
    if isinstance(value, int) or (kind == "d" and isinstance(value, float) and isfinite(value)):
        return low <= value <= high
    return False
