"""Scores what a monitor claims to know: its ellipses, its all-clears and its calibration."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from flight.records.message import Message
from flight.records.outputs import CalibrationStep, Conjunction
from sim.calibration import compare
from sim.campaign.all_clear import false_clear
from sim.campaign.monitoring import Look
from sim.campaign.records import EllipseScore, HitScore, HonestyScore, TermScore
from sim.observe import Recording
from sim.scenario import Scenario
from sim.stage import TrueEncounter


def score_honesty(
    looks: Sequence[Look],
    events: Sequence[Message],
    hits: Sequence[TrueEncounter],
    scenario: Scenario,
    recording: Recording,
) -> HonestyScore:
    """`looks` are in time order, and the last is from the end of the run."""
    return HonestyScore(
        final_state=looks[-1].view.status.state,
        hits=tuple(_score_hit(hit, looks, events, scenario) for hit in hits),
        calibration=tuple(_score_calibration(looks[-1], scenario, recording)),
        stray_orbits=_stray_orbits(looks),
        false_calibration_steps=_false_steps(events, recording),
    )


def score_ellipse(report: Conjunction, hit: TrueEncounter) -> EllipseScore:
    """The true miss vector against the reported one, in the encounter plane."""
    error_km = hit.approach.miss_vector_km - report.miss_vector_km
    sigmas_km = np.array([report.sigma_major_km, report.sigma_minor_km])
    normalised = np.array([report.major_axis, report.minor_axis]) @ error_km / sigmas_km
    return EllipseScore(
        chi_square=float(normalised @ normalised),
        sigma_major_km=report.sigma_major_km,
        sigma_minor_km=report.sigma_minor_km,
    )


def _score_hit(
    hit: TrueEncounter, looks: Sequence[Look], events: Sequence[Message], scenario: Scenario
) -> HitScore:
    tca_ns = hit.approach.tca_ns
    before = [look for look in looks if look.time_ns < tca_ns]
    placed = next(each for each in scenario.objects if each.name == hit.name)
    burns = any(scenario.world.time_ns(burn.at_s) < tca_ns for burn in placed.manoeuvres)
    report = _last_report(hit, before)
    return HitScore(
        object=hit.name,
        asset=hit.asset,
        burns=burns,
        ellipse=score_ellipse(report, hit) if report else None,
        false_clear=false_clear(hit, before, events, burns=burns),
    )


def _last_report(hit: TrueEncounter, looks: Sequence[Look]) -> Conjunction | None:
    """The latest conjunction about the hit that has an ellipse; of several, the nearest in time."""
    for look in reversed(looks):
        if reports := [c for c in look.conjunctions_about(hit) if 0.0 < c.sigma_minor_km < np.inf]:
            return min(reports, key=lambda c: abs(c.tca_ns - hit.approach.tca_ns))
    return None


def _score_calibration(
    final: Look, scenario: Scenario, recording: Recording
) -> Iterator[TermScore]:
    if final.view.calibration is None:
        return
    for each in compare(final.view.calibration, final.time_ns, scenario, recording):
        if each.sigma.all():
            errors = (each.found - each.true).tolist()
            yield TermScore(term=each.term, errors=errors, sigmas=each.sigma.tolist())


def _stray_orbits(looks: Sequence[Look]) -> int:
    """A star may lie beside an object for a moment, so a track is judged by most of its looks."""
    astray: Counter[int] = Counter()
    for look in looks:
        for report in look.view.tracks:
            if report.has_orbit:
                astray[report.track] += -1 if look.objects[report.track] else 1
    return sum(balance > 0 for balance in astray.values())


def _false_steps(events: Sequence[Message], recording: Recording) -> int:
    reports = [event for event in events if isinstance(event, CalibrationStep)]
    confirmed = 0
    for event in reports:
        made = sum(time_ns <= event.time_ns for time_ns, _ in recording.alignment.steps)
        confirmed = min(confirmed + 1, made)
    return len(reports) - confirmed
