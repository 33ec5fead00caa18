"""What the monitor hands back: events from `step`, and reports on request.

Each record is also a packet on the link, where a name travels as its index: add names at the end.
"""

from flight.records.message import Message

STATES = ("nominal", "precaution", "danger")
VERDICTS = ("clear", "unjudged", "alert")
SEVERITIES = ("non-catastrophic", "catastrophic")
ALERT_CHANGES = ("raised", "updated", "cleared", "passed", "unjudged")
TRACK_CHANGES = (
    "started",
    "orbit",
    "reacquired",
    "manoeuvre",
    "expired",
    "evicted",
    "fault",
    "merged",
)
DOUBTS = (
    "none",
    "too-few-observations",
    "range-not-observable",
    "ambiguous-orbit",
    "fit-failed",
    "not-yet-assessed",
    "platform-unknown",
    "too-uncertain",
    "slow-encounter",
    "numerical-fault",
    "overload",
    "nothing-tracked",
    "constant-bearing",
    "unexplained-residuals",
    "possible-manoeuvre",
)
REFUSALS = (
    "not-finite",
    "out-of-range",
    "non-unit-quaternion",
    "time-backwards",
    "discontinuity",
    "too-many-detections",
    "queue-full",
    "table-full",
    "stale",
    "other-spacecraft",
    "not-positive-definite",
    "inconsistent",
    "off-plan",
)


class Conjunction(Message):
    """A predicted close approach between a track and a protected spacecraft.

    track: the track's number
    asset: 0 for the platform, or the number of an uplinked asset
    verdict: "clear" only where a hit is ruled out
    doubt: why it cannot be judged, or why an alert is held
    severity: what a hit would do; an object of unknown size counts as catastrophic
    slow: 1 where the encounter lasts too long for the 2D probability to hold
    tca_ns: time of closest approach
    miss_km, relative_speed_km_s: at that time
    probability: 2D collision probability
    miss_vector_km: the object's position less the spacecraft's, at that time
    major_axis: unit vector along the long axis of the error ellipse in the encounter plane
    minor_axis: the same for its short axis
    sigma_major_km, sigma_minor_km: that ellipse, both objects' errors combined
    sigma_tca_s: standard deviation of the time of closest approach
    geometric_arc_km: both arc lengths to the orbits' crossing, by two-body geometry alone;
        negative where there is none
    geometric_tca_ns: the object's Kepler time of arrival at that crossing
    burn_ns, burn_m_s: advice with an alert: when the spacecraft should burn, and its radial,
        along-track and cross-track impulse; zero where there is none. Nothing is commanded
    """

    APID = 0x120
    FIELDS = (
        ("track", "I"),
        ("asset", "B"),
        ("verdict", VERDICTS),
        ("doubt", DOUBTS),
        ("severity", SEVERITIES),
        ("slow", "B"),
        ("tca_ns", "q"),
        ("miss_km", "d"),
        ("relative_speed_km_s", "d"),
        ("probability", "d"),
        ("miss_vector_km", "3f"),
        ("major_axis", "3f"),
        ("minor_axis", "3f"),
        ("sigma_major_km", "f"),
        ("sigma_minor_km", "f"),
        ("sigma_tca_s", "f"),
        ("geometric_arc_km", "f"),
        ("geometric_tca_ns", "q"),
        ("burn_ns", "q", 0),
        ("burn_m_s", "3f", (0.0, 0.0, 0.0)),
    )


class TrackReport(Message):
    """One followed object. The orbit's fields are zero unless `has_orbit` is 1.

    track: its number, never used again for another object
    catalog_number: that of the prior orbit that it started from, or 0
    observations: detections that went into it
    doubt: why its encounters cannot be judged
    last_seen_ns, direction: its latest smoothed line of sight, known with or without an orbit
    has_orbit: 1 where the observations fix an orbit
    epoch_ns, position_km, velocity_km_s: the orbit, at the last observation used
    covariance: lower triangle of the state's 6x6 covariance, row by row, in km and km/s
    reduced_chi_square: of the fit; near 1 where the stated noise is right
    area_m2: mean radiating area; this and the next four are zero where unknown
    diameter_max_m, diameter_min_m: largest and smallest diameter
    mass_kg: mass, from the size and the configured density
    detection_range_km: the farthest that the sensor could see this object
    asset: the number of the protected asset that this object is, or 0
    area_to_mass_m2_kg, sigma_area_to_mass_m2_kg: as radiation pressure shows it, for a
        coefficient of 1.3; the prior's where the data do not tell
    drag_area_to_mass_m2_kg: as drag shows it, for a coefficient of 2.2 and the onboard density
    area_to_mass_covariance: two more rows of the covariance's lower triangle, for those two ratios
    """

    APID = 0x121
    PACKED = 17
    FIELDS = (
        ("track", "I"),
        ("catalog_number", "I", 0),
        ("observations", "I"),
        ("doubt", DOUBTS),
        ("last_seen_ns", "q"),
        ("direction", "3d"),
        ("has_orbit", "B", 0),
        ("epoch_ns", "q", 0),
        ("position_km", "3d", (0.0,) * 3),
        ("velocity_km_s", "3d", (0.0,) * 3),
        ("covariance", "21d", (0.0,) * 21),
        ("reduced_chi_square", "d", 0.0),
        ("area_m2", "d", 0.0),
        ("diameter_max_m", "d", 0.0),
        ("diameter_min_m", "d", 0.0),
        ("mass_kg", "d", 0.0),
        ("detection_range_km", "d", 0.0),
        ("asset", "B", 0),
        ("area_to_mass_m2_kg", "d", 0.0),
        ("sigma_area_to_mass_m2_kg", "d", 0.0),
        ("drag_area_to_mass_m2_kg", "d", 0.0),
        ("area_to_mass_covariance", "15d", (0.0,) * 15),
    )


class Status(Message):
    """The spacecraft's state and the monitor's counters.

    time_ns: the latest time that the monitor was given
    state: "danger" where a catastrophic hit threatens; "precaution" where a lesser one does, or
        where something cannot be judged
    doubt: what keeps the monitor as a whole from judging
    degraded: 1 while there is such a doubt, as when the platform's state is stale
    tracks, alerts, unjudged: how many tracks, alerts, and unjudged tracks and encounters stand now
    backlog: frames and jobs waiting
    frames_accepted, frames_refused, detections_accepted, detections_refused: since the start
    detections_used: those in a track; the others are false, outliers, or not yet smoothed
    shed: pieces of tracking given up for want of room
    faults: numerical failures, each contained to one job
    clear_until_ns: every hit on every protected spacecraft is ruled out up to then; 0 if none is
    fixed_sources: stars and hot pixels that are in view, and kept from becoming tracks
    """

    APID = 0x122
    PACKED = 15
    FIELDS = (
        ("time_ns", "q"),
        ("state", STATES),
        ("doubt", DOUBTS),
        ("degraded", "B"),
        ("tracks", "H"),
        ("alerts", "H"),
        ("unjudged", "H"),
        ("backlog", "H"),
        ("frames_accepted", "I"),
        ("frames_refused", "I"),
        ("detections_accepted", "I"),
        ("detections_refused", "I"),
        ("detections_used", "I"),
        ("shed", "I"),
        ("faults", "I"),
        ("clear_until_ns", "q", 0),
        ("fixed_sources", "H", 0),
    )


class Clearance(Message):
    """How far ahead one protected spacecraft is known to be safe.

    asset: 0 for the platform, or the number of an uplinked asset
    clear_until_ns: every hit on it is ruled out up to then; 0 if none is
    horizon_ns: the end of its look-ahead, beyond which nothing is said
    """

    APID = 0x123
    FIELDS = (("asset", "B"), ("clear_until_ns", "q"), ("horizon_ns", "q"))


class Pointing(Message):
    """Advice on a look at one track's object. Nothing is commanded.

    track: the track's number
    start_ns, stop_ns: all through this window it is sunlit, above the limb and clear of the Sun
    time_ns: a time within the window
    direction, range_km: where it is expected then, as a geometric direction from the platform
    velocity_km_s: relative to the platform; straight motion follows it through the window
    sigma_arcsec: the larger standard deviation of that direction
    gain: the share of the encounter ellipse's long variance that this look alone would remove
    needs_reference: 1 where the calibration would limit it: name stars during the look
    """

    APID = 0x127
    FIELDS = (
        ("track", "I"),
        ("start_ns", "q"),
        ("stop_ns", "q"),
        ("time_ns", "q"),
        ("direction", "3d"),
        ("range_km", "f"),
        ("velocity_km_s", "3f"),
        ("sigma_arcsec", "f"),
        ("gain", "f"),
        ("needs_reference", "B"),
    )


class Advice(Message):
    """The burn that an alert advises, and how long the decision can wait. Nothing is commanded.

    track, asset, tca_ns, burn_ns, burn_m_s: as in its Conjunction
    decide_by_ns: the latest time to decide: `decision_lead_s` before the encounter while that is
        ahead, and never so late that no burn within `max_burn_m_s` could be prepared
    """

    APID = 0x128
    FIELDS = (
        ("track", "I"),
        ("asset", "B"),
        ("tca_ns", "q"),
        ("burn_ns", "q"),
        ("burn_m_s", "3f"),
        ("decide_by_ns", "q"),
    )


class Calibration(Message):
    """The sensor's systematic errors as all tracks and references show them, each with its sigma.

    A term that the configuration declares absent is zero, with a sigma of zero. The true sensor
    frame is the stated one, turned by the rotation vector `misalignment + drift_cos cos L +
    drift_sin sin L`, where L is the platform's true longitude.

    misalignment_arcsec, sigma_misalignment_arcsec: about the sensor's x, y and z axes
    drift_cos_arcsec, sigma_drift_cos_arcsec: the part that goes with cos L
    drift_sin_arcsec, sigma_drift_sin_arcsec: the part that goes with sin L
    clock_offset_s, sigma_clock_offset_s: an exposure's true time less its tag
    range_bias_m, sigma_range_bias_m: a measured range less the true one
    annual_aberration, sigma_annual_aberration: the share of it that the directions lack; near 1
        they are star-relative, and were not declared so
    stars: sightings of named stars that have been used
    steps, step_ns: how often the calibration has jumped and begun afresh, and when it last did
    """

    APID = 0x124
    FIELDS = (
        ("misalignment_arcsec", "3f"),
        ("sigma_misalignment_arcsec", "3f"),
        ("drift_cos_arcsec", "3f"),
        ("sigma_drift_cos_arcsec", "3f"),
        ("drift_sin_arcsec", "3f"),
        ("sigma_drift_sin_arcsec", "3f"),
        ("clock_offset_s", "f"),
        ("sigma_clock_offset_s", "f"),
        ("range_bias_m", "f"),
        ("sigma_range_bias_m", "f"),
        ("annual_aberration", "f"),
        ("sigma_annual_aberration", "f"),
        ("stars", "I"),
        ("steps", "H"),
        ("step_ns", "q"),
    )


class Alert(Message):
    """Event: the verdict on a conjunction changed. The fields after these two are Conjunction's.

    time_ns: the monitor's time
    change: what happened; "passed" means that the time of closest approach went by
    """

    APID = 0x100
    FIELDS = (("time_ns", "q"), ("change", ALERT_CHANGES)) + Conjunction.FIELDS


class TrackEvent(Message):
    """Event: something happened to a track.

    time_ns: the monitor's time
    track: the track's number
    change: what happened; after "manoeuvre" its orbit starts afresh; "expired", "evicted" and
        "merged" (into an older track of the same object) end it
    """

    APID = 0x101
    FIELDS = (("time_ns", "q"), ("track", "I"), ("change", TRACK_CHANGES))


class StateChange(Message):
    """Event: the spacecraft's state changed, or the monitor became degraded or recovered.

    time_ns: the monitor's time
    state, doubt: as in Status
    """

    APID = 0x102
    FIELDS = (("time_ns", "q"), ("state", STATES), ("doubt", DOUBTS))


class CalibrationStep(Message):
    """Event: the sensor's alignment or clock has jumped, and its calibration begins afresh.

    time_ns: the monitor's time
    step_ns: about when it jumped
    """

    APID = 0x104
    FIELDS = (("time_ns", "q"), ("step_ns", "q"))


class Refusal(Message):
    """Event: a frame, some of its detections, a state, a prior orbit or a warning was refused.

    time_ns: the monitor's time
    reason: why
    """

    APID = 0x103
    FIELDS = (("time_ns", "q"), ("reason", REFUSALS))
