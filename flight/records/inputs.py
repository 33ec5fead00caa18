"""What the host gives the monitor. Each record is also a command on the link.

Times are nanoseconds of Terrestrial Time since J2000 (2000-01-01T12:00:00 TT). Vectors are GCRF.
"""

from flight.records.message import Message

OBSERVERS = ("orbit", "ground")
MAX_ASSETS = 4
MAX_STARS = 12  # named in one frame


class Detection(Message):
    """One unlabelled object seen in a frame. Zero in an optional field means "not measured".

    azimuth_rad, elevation_rad: direction, of the kind that the configuration's `directions` names;
        in the sensor frame it is (-cos el cos az, cos el sin az, sin el)
    sigma_angle_rad: standard deviation of the direction, on each axis
    range_km: distance to where the object was one light time ago
    sigma_range_km: its standard deviation
    irradiance_w_m2: the object's light at the aperture
    image_major_rad, image_minor_rad: largest and smallest diameter of its image, blur included
    """

    FIELDS = (
        ("azimuth_rad", "d"),
        ("elevation_rad", "d"),
        ("sigma_angle_rad", "f"),
        ("range_km", "d", 0.0),
        ("sigma_range_km", "f", 0.0),
        ("irradiance_w_m2", "f", 0.0),
        ("image_major_rad", "f", 0.0),
        ("image_minor_rad", "f", 0.0),
    )


class Frame(Message):
    """One exposure: where the platform was, how it pointed, and what it saw, which may be nothing.

    time_ns: mid-exposure; later than that of the frame before
    position_km, velocity_km_s: the platform's state; a zero velocity means "not known"
    sigma_position_km, sigma_velocity_km_s: their standard deviations on each axis; zero takes
        the configured ones
    attitude: Hamilton quaternion (w, x, y, z) that turns body vectors into GCRF
    observer: an observer on the ground has no orbit of its own to protect
    detections: at most `max_detections` of the configuration
    """

    APID = 0x010
    FIELDS = (
        ("time_ns", "q"),
        ("position_km", "3d"),
        ("velocity_km_s", "3d", (0.0, 0.0, 0.0)),
        ("sigma_position_km", "f", 0.0),
        ("sigma_velocity_km_s", "f", 0.0),
        ("attitude", "4d", (1.0, 0.0, 0.0, 0.0)),
        ("observer", OBSERVERS, "orbit"),
        ("detections", Detection, ()),
    )


class Star(Message):
    """A star that the host has identified in a frame.

    azimuth_rad, elevation_rad, sigma_angle_rad: as it was measured, like a Detection
    catalog_direction: its unit vector in the ICRS at the frame's date, with no aberration
    """

    FIELDS = Detection.FIELDS[:3] + (("catalog_direction", "3d"),)


class NamedStars(Message):
    """Stars in the latest frame, as references for the calibration. They are not its detections.

    time_ns: that frame's time
    stars: 12 at most
    """

    APID = 0x016
    FIELDS = (("time_ns", "q"), ("stars", Star))


class AssetState(Message):
    """One point of the ephemeris of a spacecraft to protect.

    asset: its number, 1 to 4; or 0 for the platform's own plan, whose points count while they
        lie ahead of the latest frame. Put one just after each burn
    time_ns: the point's time; a point at a time already held replaces that one
    position_km, velocity_km_s: its state
    sigma_position_km, sigma_velocity_km_s: their standard deviations on each axis; zero takes
        those configured for the platform
    """

    APID = 0x011
    FIELDS = (
        ("asset", "B"),
        ("time_ns", "q"),
        ("position_km", "3d"),
        ("velocity_km_s", "3d"),
        ("sigma_position_km", "f", 0.0),
        ("sigma_velocity_km_s", "f", 0.0),
    )


class PriorOrbit(Message):
    """A known object to watch. It gets a track, which its detections then join.

    catalog_number: not zero; a second orbit with this number replaces the first, unless the
        sensor has seen the object since
    time_ns: of the state; no later than the latest frame
    position_km, velocity_km_s: its state, on an orbit within 120,000 km
    sigma_along_km, sigma_across_km: its error along its path, and on each axis across it
    """

    APID = 0x015
    FIELDS = (
        ("catalog_number", "I"),
        ("time_ns", "q"),
        ("position_km", "3d"),
        ("velocity_km_s", "3d"),
        ("sigma_along_km", "f"),
        ("sigma_across_km", "f"),
    )


class GroundWarning(Message):
    """The other object of a conjunction data message (CDM). It is watched like a PriorOrbit.

    catalog_number: not zero; a newer warning with this number replaces the older, and the sensor's
        own detections are kept. The ground's orbit must not rest on those
    issued_ns: when the message was made
    time_ns: the time of closest approach
    position_km, velocity_km_s: the object's state then
    covariance: lower triangle of that state's 6x6 covariance, row by row, in km and km/s
    spacecraft_position_km: where the message has the protected spacecraft then
    area_to_mass_m2_kg, drag_area_to_mass_m2_kg: as in a TrackReport; zero where not known
    can_manoeuvre: 0 for debris, which needs no allowance for a late burn
    """

    APID = 0x017
    FIELDS = (
        ("catalog_number", "I"),
        ("issued_ns", "q"),
        ("time_ns", "q"),
        ("position_km", "3d"),
        ("velocity_km_s", "3d"),
        ("covariance", "21d"),
        ("spacecraft_position_km", "3d"),
        ("area_to_mass_m2_kg", "f", 0.0),
        ("drag_area_to_mass_m2_kg", "f", 0.0),
        ("can_manoeuvre", "B", 1),
    )
