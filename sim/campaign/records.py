"""What one case leaves behind. These are the lines of a campaign's cases.jsonl."""

from typing import Any, Literal

from pydantic import Field

from sim.loop.records import LoopScore
from sim.settings import Settings

Claim = Literal["nominal", "verdict", "clear_until"]


class OrbitScore(Settings):
    """One object's orbit, as reported after one pass. Without an orbit, the errors are None.

    bound_m: the Cramér-Rao bound on rms_m; None where the detections do not fix an orbit
    rms_m: position error over the arc observed so far
    chi_square: of the position error at the orbit's epoch, in its reported covariance
    axes_inside_3_sigma: of the radial, along-track and cross-track errors there, 0 to 3
    """

    after_pass: int
    object: str
    bound_m: float | None = None
    rms_m: float | None = None
    chi_square: float | None = None
    axes_inside_3_sigma: int | None = None


class ThreatScore(Settings):
    """What the monitor last said of a true collision.

    warning_s: from the raising of the alert that then stood, to the true closest approach
    """

    object: str
    asset: int
    outcome: Literal["alerted", "unjudged", "missed"]
    warning_s: float | None = None


class AlertScore(Settings):
    """threats: one for each true collision

    false_alerts: pairs of track and spacecraft for which an alert was raised with no collision
    alerts_beyond_span: pairs whose alerts were all for times past the end of the truth
    harmless_unjudged: harmless objects that were still unjudged at the end
    """

    threats: tuple[ThreatScore, ...] = ()
    false_alerts: int = 0
    alerts_beyond_span: int = 0
    harmless_unjudged: int = 0


class TrackingScore(Settings):
    """objects: those that were detected at all

    tracks: that ever followed one of them, less those merged into another
    duplicate_tracks: of these, the ones beyond an object's first
    untracked_objects: detected, and followed by no track
    stray_tracks: tracks that followed no object, and no asset in view
    false_manoeuvres: manoeuvres reported beyond those that the object had made
    faults: numerical failures that the monitor contained
    """

    objects: int = 0
    tracks: int = 0
    duplicate_tracks: int = 0
    untracked_objects: int = 0
    stray_tracks: int = 0
    false_manoeuvres: int = 0
    faults: int = 0


class EllipseScore(Settings):
    """A reported error ellipse in the encounter plane, and the true miss's chi-square in it."""

    chi_square: float
    sigma_major_km: float
    sigma_minor_km: float


class FalseClear(Settings):
    """The first all-clear on a true hit.

    claim: the state `nominal`, a `clear` verdict on the hit, or a clear_until past it
    lead_s: from then to the hit
    at_end: an all-clear also stood at the last moment before the hit
    """

    claim: Claim
    lead_s: float
    at_end: bool


class HitScore(Settings):
    """burns: the object burns before the hit

    ellipse: of the last conjunction about the hit; None if there never was one
    """

    object: str
    asset: int
    burns: bool
    ellipse: EllipseScore | None = None
    false_clear: FalseClear | None = None


class TermScore(Settings):
    """A term of the final calibration, by its name in `flight.Calibration`, on each of its axes."""

    term: str
    errors: tuple[float, ...]
    sigmas: tuple[float, ...]


class HonestyScore(Settings):
    """calibration: the terms that the monitor estimates

    stray_orbits: tracks with an orbit that followed a star, a hot pixel or nothing
    false_calibration_steps: steps reported beyond those that the sensor had made
    """

    final_state: str
    hits: tuple[HitScore, ...] = ()
    calibration: tuple[TermScore, ...] = ()
    stray_orbits: int = 0
    false_calibration_steps: int = 0


class CaseResult(Settings):
    """point: which combination of the swept values

    seed: of the case's world and its random errors
    failure: why the case could not be run or scored; it then has no scores
    honesty: None for the ground fit, and in cases that an earlier release stored
    loop: None unless the scenario closes the loop
    variants, drawn: what the seed chose, by group and by key
    """

    case: int
    point: int
    seed: int
    failure: str | None = None
    orbits: tuple[OrbitScore, ...] = ()
    alerts: AlertScore = AlertScore()
    tracking: TrackingScore = TrackingScore()
    honesty: HonestyScore | None = None
    loop: LoopScore | None = None
    variants: dict[str, str] = Field(default_factory=dict)
    drawn: dict[str, Any] = Field(default_factory=dict)
