"""The flight module as a campaign's estimator."""

from collections.abc import Mapping
from functools import partial
from math import hypot

import numpy as np

from flight.maths.jobs import finish
from flight.orbits.forces import LOW_ORBIT, Forces
from flight.orbits.precise import PreciseForces
from flight.orbits.propagator import State, advance
from flight.records.outputs import TrackReport
from flight.runtime.clock import to_seconds
from ground.time import SECOND_NS
from hil.replay.result import onboard_orbit
from hil.session import DirectSession, Session, open_session
from sim.campaign.accuracy import PASS_GAP_S, Estimate, Findings, pass_ends_ns
from sim.campaign.honesty import score_honesty
from sim.campaign.monitoring import Look, collisions, identify, score_alerts, score_tracking
from sim.campaign.plan import DIRECT, Case
from sim.campaign.watcher import Watcher
from sim.drive import drive
from sim.geometry import Array, Times
from sim.observe import Recording
from sim.stage import Truth


def run_monitor(case: Case, truth: Truth, recording: Recording) -> Findings:
    """Play the frames, with a flush at the end of each pass."""
    scenario, frames = case.scenario, recording.frames
    hits = collisions(scenario, truth)
    tags_ns = [frame.time_ns for frame in frames]
    frames_before_hits = np.searchsorted(tags_ns, [hit.approach.tca_ns for hit in hits])
    with open_case_session(case) as session:
        watcher = Watcher(session, hits, set(frames_before_hits.tolist()))
        history = drive(
            session,
            frames,
            truth.ephemerides,
            pass_ends_ns(recording),
            stars=recording.stars,
            flush_samples=True,
            progress=watcher.after_frame,
        )
    after_passes = identify([sample.view for sample in history.samples], scenario, truth)
    *on_the_way, final = identify([*watcher.views, history.final], scenario, truth)
    looks = sorted([*on_the_way, *after_passes, final], key=lambda look: look.time_ns)
    labelled = {label.name for labels in recording.labels for label in labels}
    detected = {each.name for each in truth.objects if each.name in labelled}
    since_ns = {
        name: tags_ns[int(seen.visible.argmax())] for name, seen in recording.sightings.items()
    }
    degree = scenario.flight_config().gravity_degree
    return Findings(
        [_estimates(look, since_ns, degree) for look in after_passes],
        score_alerts(looks, history.events, hits, truth),
        score_tracking(looks, history.events, detected, scenario),
        score_honesty(looks, history.events, hits, scenario, recording),
    )


def open_case_session(case: Case) -> Session:
    config = case.scenario.flight_config()
    return DirectSession(config) if case.target == DIRECT else open_session(case.target, config)


def _estimates(look: Look, since_ns: Mapping[str, int], degree: int) -> dict[str, Estimate]:
    """Each object's orbit. Of two tracks on one object, the one that saw it last speaks for it."""
    by_age = sorted(look.view.tracks, key=lambda report: report.last_seen_ns)
    latest = {look.objects[report.track]: report for report in by_age}
    return {
        name: _estimate(each, _forces(each, since_ns[name], degree))
        for name, each in latest.items()
        if name and each.has_orbit
    }


def _forces(report: TrackReport, first_seen_ns: int, degree: int) -> Forces:
    """No report names its model. Beyond one pass, a low orbit needs the precise one."""
    is_long = report.epoch_ns - first_seen_ns > PASS_GAP_S * SECOND_NS
    is_low = hypot(*report.position_km) < LOW_ORBIT
    return PreciseForces(degree) if is_long and is_low and degree > 2 else Forces()


def _estimate(report: TrackReport, forces: Forces) -> Estimate:
    covariance = np.array(report.covariance)[[[0, 1, 3], [1, 2, 4], [3, 4, 5]]]
    carry = partial(_carry_back, forces, onboard_orbit(report).state)
    return Estimate(report.epoch_ns, np.array(report.position_km), covariance, carry)


def _carry_back(forces: Forces, state: State, times_ns: Times) -> Array:
    positions = []
    for time_ns in reversed(times_ns.tolist()):
        state = finish(advance(forces, state, to_seconds(time_ns)))
        positions.append(state.position)
    return np.array(positions[::-1])
