"""The target's results against the reference's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import dist, sqrt

import numpy as np

from flight.orbits.kepler import propagate
from flight.records.message import Message
from flight.records.outputs import Alert, Calibration, TrackReport
from ground.time import SECOND_NS, format_utc
from hil.session import View

_SAME_ENCOUNTER_S = 60.0


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str


@dataclass(frozen=True)
class Tolerance:
    """In the reference's own sigmas, and as a ratio of an alert's probabilities."""

    sigmas: float
    probability_ratio: float


SAME_INPUT = Tolerance(0.05, 1.05)  # only the arithmetic differs
OTHER_INPUT = Tolerance(3.0, 10.0)  # a reset loses detections, and real time regroups the fits


def check_decisions(found: View, expected: View) -> Check:
    ours, theirs = _decisions(found), _decisions(expected)
    detail = ours if ours == theirs else f"{ours}; but the reference has {theirs}"
    return Check("final decisions equal the reference's", ours == theirs, detail)


def _decisions(view: View) -> str:
    orbits = sum(track.has_orbit for track in view.tracks)
    doubts = sorted(track.doubt for track in view.tracks if track.doubt != "none")
    verdicts = sorted(
        f"{c.verdict} for asset {c.asset} ({c.severity}, doubt {c.doubt})"
        for c in view.conjunctions
    )
    assets = sorted(f"asset {track.asset} in view" for track in view.tracks if track.asset)
    head = f"{view.status.state} (doubt {view.status.doubt})"
    counts = f"tracks {len(view.tracks)}, orbits {orbits}"
    return ", ".join([head, counts, *assets, *doubts, *verdicts])


def check_numbers(found: View, expected: View, tolerance: Tolerance) -> Check:
    worst: dict[str, float] = {}
    for name, value in _differences(found, expected):
        worst[name] = max(worst.get(name, 0.0), value if value == value else float("inf"))
    ratio = worst.pop("probability", 1.0)
    passed = ratio <= tolerance.probability_ratio
    passed &= all(value <= tolerance.sigmas for value in worst.values())
    sigmas = "".join(f"{name} {value:.2g}, " for name, value in worst.items())
    detail = (
        f"{sigmas}allowed {tolerance.sigmas:g} sigma; "
        f"probability by a factor of {ratio:.3g}, allowed {tolerance.probability_ratio:g}"
    )
    return Check("numbers agree with the reference's", passed, detail)


def _differences(found: View, expected: View) -> Iterator[tuple[str, float]]:
    """Each goes with its nearest, since a reset may give an object another track number."""
    if found.calibration and expected.calibration:
        for gap in _calibration_gaps(found.calibration, expected.calibration):
            yield "calibration", gap
    for track in expected.tracks:
        if track.has_orbit:
            gaps = [_orbit_gap(other, track) for other in found.tracks if other.has_orbit]
            yield "position", min(gaps, default=float("inf"))
    for theirs in expected.conjunctions:
        if theirs.verdict == "unjudged":
            continue  # it makes no claim
        rivals = [c for c in found.conjunctions if c.asset == theirs.asset]
        if not rivals:
            yield "miss", float("inf")
            continue
        ours = min(rivals, key=lambda c: abs(c.tca_ns - theirs.tca_ns))
        yield "miss", dist(ours.miss_vector_km, theirs.miss_vector_km) / theirs.sigma_major_km
        yield "time", abs(ours.tca_ns - theirs.tca_ns) / SECOND_NS / max(theirs.sigma_tca_s, 1e-4)
        if theirs.verdict == "alert":
            low, high = sorted((ours.probability, theirs.probability))
            yield "probability", high / max(low, 1e-300)


def _calibration_gaps(ours: Calibration, theirs: Calibration) -> Iterator[float]:
    """Of each term that is estimated."""
    for name, sigmas in theirs.as_dict().items():
        if (term := name.removeprefix("sigma_")) != name:
            gaps = np.abs(np.subtract(getattr(ours, term), getattr(theirs, term)))
            pairs = zip(np.ravel(gaps), np.ravel(sigmas), strict=True)
            yield from (float(gap / sigma) for gap, sigma in pairs if sigma)


def _orbit_gap(ours: TrackReport, theirs: TrackReport) -> float:
    position, velocity = ours.position_km, ours.velocity_km_s
    if ours.epoch_ns != theirs.epoch_ns:
        elapsed_s = (theirs.epoch_ns - ours.epoch_ns) / SECOND_NS
        position = propagate(position, velocity, elapsed_s)[0]
    return dist(position, theirs.position_km) / sqrt(sum(theirs.covariance[k] for k in (0, 2, 5)))


def check_events(found: Sequence[Message], expected: Sequence[Message]) -> Check:
    """For a run whose monitor had the very same input as the reference."""
    name = "every event equals the reference's"
    ours, theirs = [*map(_gist, found), "the end"], [*map(_gist, expected), "the end"]
    for number, (one, other) in enumerate(zip(ours, theirs, strict=False), 1):
        if one != other:
            return Check(name, False, f"event {number} is {one}; the reference has {other}")
    return Check(name, True, f"{len(found):,} events")


def _gist(event: Message) -> str:
    values = event.as_dict()
    words = [str(values[k]) for k in ("change", "state", "reason", "track") if k in values]
    return f"{type(event).__name__} {' '.join(words)} at {format_utc(event.time_ns)}"


def check_alerts(
    heard: Sequence[Message], sent: Sequence[Message], expected: Sequence[Message], waiting: int
) -> Check:
    """The ground must know of all that the target or the reference raised, and of no other."""
    ours, theirs = _encounters(heard), _encounters(expected)
    problems = [f"lost on the line: {_named(a)}" for a in _absent(_encounters(sent), ours)]
    problems += [f"raised only by the reference: {_named(a)}" for a in _absent(theirs, ours)]
    problems += [f"raised only by the target: {_named(a)}" for a in _absent(ours, theirs)]
    problems += [f"{waiting} never acknowledged"] if waiting else []
    detail = "; ".join(problems) or f"{len(ours)} of {len(theirs)} heard and acknowledged"
    return Check("no alert is lost", not problems, detail)


def _encounters(events: Sequence[Message]) -> list[Alert]:
    """The first word on each encounter that had an alert."""
    firsts: list[Alert] = []
    for event in events:
        if isinstance(event, Alert) and event.verdict == "alert":
            is_known = any(
                event.track == old.track and is_same_encounter(event, old) for old in firsts
            )
            firsts += [] if is_known else [event]
    return firsts


def _absent(alerts: Sequence[Alert], among: Sequence[Alert]) -> list[Alert]:
    """Matched one to one, so that an alert does not answer for a second one close to it."""
    left, absent = list(among), []
    for alert in alerts:
        if matches := [other for other in left if is_same_encounter(alert, other)]:
            left.remove(min(matches, key=lambda other: abs(other.tca_ns - alert.tca_ns)))
        else:
            absent.append(alert)
    return absent


def is_same_encounter(one: Alert, other: Alert) -> bool:
    reach_s = _SAME_ENCOUNTER_S + 3.0 * (one.sigma_tca_s + other.sigma_tca_s)
    return one.asset == other.asset and abs(one.tca_ns - other.tca_ns) <= reach_s * SECOND_NS


def _named(alert: Alert) -> str:
    return f"track {alert.track} with asset {alert.asset} at {format_utc(alert.tca_ns)}"
