"""Scores a monitor's tracks and alerts against the truth."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import radians

import numpy as np

from flight.constants import ARCSEC, LIGHT_SPEED
from flight.records.message import Message
from flight.records.outputs import Alert, Conjunction, TrackEvent, TrackReport
from ground.time import SECOND_NS
from hil.session import View
from sim.campaign.records import AlertScore, ThreatScore, TrackingScore
from sim.geometry import angle_between, norm
from sim.scenario import Scenario
from sim.stage import TrueEncounter, Truth, observable

_GATE_RAD, _GATE_SIGMAS = radians(0.05), 5.0  # how far a track may point from its object
_SAME_ENCOUNTER_S, _SAME_ENCOUNTER_SIGMAS = 60.0, 5.0
# A hit this fast is over at once, so a "slow" report for another time is about another pass.
_BRIEF_KM_S = 2.0


@dataclass(frozen=True)
class Look:
    """The monitor's view at one moment, and the name of the body that each track follows."""

    view: View
    objects: Mapping[int, str | None]

    @property
    def time_ns(self) -> int:
        return self.view.status.time_ns

    def conjunctions_about(self, hit: TrueEncounter) -> list[Conjunction]:
        own = (each for each in self.view.conjunctions if self.objects.get(each.track) == hit.name)
        return [each for each in own if is_about(each, hit)]


def identify(views: Sequence[View], scenario: Scenario, truth: Truth) -> list[Look]:
    """A track follows the body nearest to its latest line of sight, or None if none is near.

    One that began with a warning follows the object warned of.
    """
    reports = [report for view in views for report in view.tracks]
    nearest = _nearest_objects(reports, scenario, truth) if reports else []
    told = scenario.catalogued
    names = (told.get(r.catalog_number, name) for r, name in zip(reports, nearest, strict=True))
    return [Look(view, {report.track: next(names) for report in view.tracks}) for view in views]


def collisions(scenario: Scenario, truth: Truth) -> list[TrueEncounter]:
    radius_km = scenario.flight_config().hard_body_m / 1e3
    return [each for each in truth.encounters if each.approach.miss_km <= radius_km]


def score_tracking(
    looks: Sequence[Look], events: Sequence[Message], detected: set[str], scenario: Scenario
) -> TrackingScore:
    """`looks` are in time order, and the last is from the end of the run."""
    changes = [event for event in events if isinstance(event, TrackEvent)]
    merged = {event.track for event in changes if event.change == "merged"}
    started = {event.track for event in changes if event.change == "started"} - merged
    pairs = {
        (track, name)
        for look in looks
        for track, name in look.objects.items()
        if name in detected and track not in merged
    }
    followed = {name for _, name in pairs}
    on_bodies = {track for look in looks for track, name in look.objects.items() if name}
    return TrackingScore(
        objects=len(detected),
        tracks=len(pairs),
        duplicate_tracks=len(pairs) - len(followed),
        untracked_objects=len(detected - followed),
        stray_tracks=len(started - on_bodies),
        false_manoeuvres=_false_manoeuvres(looks, changes, scenario),
        faults=looks[-1].view.status.faults,
    )


def score_alerts(
    looks: Sequence[Look], events: Sequence[Message], hits: Sequence[TrueEncounter], truth: Truth
) -> AlertScore:
    """`hits` are the true collisions, which are known up to the end of the truth's span."""
    end_ns, objects = truth.world.time_ns(truth.world.duration_s), {o.name for o in truth.objects}

    def is_false(alert: Alert, name: str | None) -> bool:
        return not any(hit.name == name and is_about(alert, hit) for hit in hits)

    raised = [e for e in events if isinstance(e, Alert) and e.change == "raised"]
    unmatched = [alert for alert in raised if is_false(alert, object_of(alert, looks))]
    false = {  # a star, a hot pixel or an asset's own track is no threat at any time
        (alert.track, alert.asset)
        for alert in unmatched
        if alert.tca_ns <= end_ns or object_of(alert, looks) not in objects
    }
    beyond = {(alert.track, alert.asset) for alert in unmatched} - false
    final = looks[-1]
    doubted = {report.track for report in final.view.tracks if report.doubt != "none"}
    doubted |= {each.track for each in final.view.conjunctions if each.verdict == "unjudged"}
    harmless = {final.objects[track] for track in doubted} - {None, *(hit.name for hit in hits)}
    return AlertScore(
        threats=tuple(_score_threat(hit, looks, raised) for hit in hits),
        false_alerts=len(false),
        alerts_beyond_span=len(beyond),
        harmless_unjudged=len(harmless),
    )


def _score_threat(
    hit: TrueEncounter, looks: Sequence[Look], raised: Sequence[Alert]
) -> ThreatScore:
    """The verdict is the monitor's last before the collision."""
    tca_ns = hit.approach.tca_ns
    before = [look for look in looks if look.time_ns < tca_ns]
    if not before:
        return ThreatScore(object=hit.name, asset=hit.asset, outcome="missed")
    view, objects = before[-1].view, before[-1].objects
    standing = [c for c in view.conjunctions if objects[c.track] == hit.name]
    alerting = {c.track for c in standing if c.verdict == "alert" and is_about(c, hit)}
    if alerting:
        raisings = [a for a in raised if a.asset == hit.asset and a.time_ns < tca_ns]
        since_ns = min(_last_raising_ns(raisings, track, hit) for track in alerting)
        warning_s = (tca_ns - since_ns) / SECOND_NS
        return ThreatScore(object=hit.name, asset=hit.asset, outcome="alerted", warning_s=warning_s)
    is_in_doubt = (
        view.status.doubt != "none"
        or any(c.verdict == "unjudged" and c.asset == hit.asset for c in standing)
        or any(t.doubt != "none" and objects[t.track] == hit.name for t in view.tracks)
    )
    return ThreatScore(
        object=hit.name, asset=hit.asset, outcome="unjudged" if is_in_doubt else "missed"
    )


def _last_raising_ns(raisings: Sequence[Alert], track: int, hit: TrueEncounter) -> int:
    """An alert may have been raised for another time, and moved since."""
    own = [alert for alert in raisings if alert.track == track]
    return max(alert.time_ns for alert in [a for a in own if is_about(a, hit)] or own)


def is_about(alert: Conjunction | Alert, hit: TrueEncounter) -> bool:
    off_s = abs(alert.tca_ns - hit.approach.tca_ns) / SECOND_NS
    allowed_s = _SAME_ENCOUNTER_S + _SAME_ENCOUNTER_SIGMAS * alert.sigma_tca_s
    is_timeless = bool(alert.slow) and hit.approach.relative_speed_km_s < _BRIEF_KM_S
    return alert.asset == hit.asset and (is_timeless or off_s <= allowed_s)


def object_of(event: Alert | TrackEvent, looks: Sequence[Look]) -> str | None:
    """What the event's track followed at the time."""
    holding = [look for look in looks if event.track in look.objects]
    nearest = min(holding, key=lambda look: abs(look.time_ns - event.time_ns), default=None)
    return nearest.objects[event.track] if nearest else None


def _false_manoeuvres(
    looks: Sequence[Look], changes: Sequence[TrackEvent], scenario: Scenario
) -> int:
    burns_ns: dict[str | None, list[int]] = {
        placed.name: [scenario.world.time_ns(burn.at_s) for burn in placed.manoeuvres]
        for placed in scenario.objects
    }
    reports = [event for event in changes if event.change == "manoeuvre"]
    confirmed: Counter[str | None] = Counter()
    for event in reports:
        name = object_of(event, looks)
        made = sum(time_ns <= event.time_ns for time_ns in burns_ns.get(name, ()))
        confirmed[name] = min(confirmed[name] + 1, made)
    return len(reports) - confirmed.total()


def _nearest_objects(
    reports: Sequence[TrackReport], scenario: Scenario, truth: Truth
) -> list[str | None]:
    world, bodies = truth.world, observable(scenario, truth)
    if not bodies:
        return [None] * len(reports)
    seen_ns = [report.last_seen_ns for report in reports]
    times_ns = np.clip(seen_ns, world.start_ns, world.time_ns(world.duration_s))
    directions = np.array([report.direction for report in reports])
    observer = truth.platform.trajectory.states(times_ns)
    angles, gate = [], _gate_rad(scenario)
    for body in bodies:
        states = body.trajectory.states(times_ns)
        offsets = states[:, :3] - observer[:, :3]
        offsets -= norm(offsets)[:, None] / LIGHT_SPEED * states[:, 3:]
        angle = angle_between(offsets, directions)
        slip_km = abs(scenario.platform.errors.clock_offset_s) * norm((states - observer)[:, 3:])
        angles.append(np.where(angle <= gate + slip_km / norm(offsets), angle, np.inf))
    return [
        bodies[row.argmin()].name if row.min() < np.inf else None for row in np.transpose(angles)
    ]


def _gate_rad(scenario: Scenario) -> float:
    sensor, errors = scenario.sensor, scenario.platform.errors
    sigma_arcsec = sensor.sigma_arcsec + sensor.bias_sigma_arcsec
    sigma_arcsec += sensor.alignment.drift_sigma_arcsec
    sigma_arcsec += errors.attitude_bias_sigma_arcsec + errors.attitude_jitter_sigma_arcsec
    return _GATE_RAD + (_GATE_SIGMAS * sigma_arcsec + sensor.alignment.reach_arcsec) * ARCSEC
