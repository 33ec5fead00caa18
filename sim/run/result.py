"""A run's result as JSON: the monitor's own account, and the truth beside it."""

import json
import shlex
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from flight.records.outputs import Alert, Conjunction
from ground.time import SECOND_NS, format_utc
from hil.replay.settings import configure
from sim.geometry import norm
from sim.run import files
from sim.run.outcome import Outcome
from sim.settings import nanoseconds
from sim.stage import TrueEncounter
from sim.visibility import arcs

Json = dict[str, Any]

FORMAT_VERSION = 1
_SAME_ENCOUNTER_S = 600.0  # well within the half revolution between two approaches


def result_json(outcome: Outcome) -> Json:
    truth = outcome.truth
    result = {
        "kind": files.KIND,
        "version": FORMAT_VERSION,
        "seed": outcome.seed,
        "objects": [_object(outcome, each.name) for each in truth.objects],
        "encounters": [_encounter(outcome, each) for each in truth.encounters],
        "false_alerts": _false_alerts(outcome),
        "false_detections": sum(not (label.name or label.fixed) for label in outcome.labels),
        "fixed_detections": sum(bool(label.fixed) for label in outcome.labels),
        "false_tracks": [
            track.track
            for track in outcome.history.final.tracks
            if outcome.name_of(track.track) is None
        ],
        "calibration": _calibration(outcome),
        "loop": outcome.loop and outcome.loop.model_dump(),
        "replay_command": _replay_command(outcome),
        "monitor": outcome.monitor.to_json(),
        "scenario": outcome.scenario.model_dump(exclude_none=True),
    }
    return json.loads(json.dumps(result), parse_constant=lambda _: None)  # not finite: null


def is_about(
    report: Conjunction | Alert,
    encounter: TrueEncounter,
    outcome: Outcome,
    time_ns: int | None = None,
) -> bool:
    """Whether what the monitor said then, or at the end, is its estimate of this true encounter."""
    same_pair = (outcome.name_of(report.track, time_ns), report.asset) == (
        encounter.name,
        encounter.asset,
    )
    apart_s = abs(report.tca_ns - encounter.approach.tca_ns) / SECOND_NS
    return same_pair and apart_s <= max(_SAME_ENCOUNTER_S, 3.0 * report.sigma_tca_s)


def _object(outcome: Outcome, name: str) -> Json:
    interval_ns = nanoseconds(outcome.scenario.schedule.interval_s)
    visible = arcs(outcome.frame_times_ns, outcome.recording.sightings[name].visible, interval_ns)
    tracks = outcome.final_tracks(name)
    accuracy = None
    if error := outcome.final_error(name):
        accuracy = {
            "epoch_utc": format_utc(error.epoch_ns),
            "error_km": float(norm(error.error_km)),
            "error_rtn_km": error.error_km.tolist(),
            "sigma_rtn_km": np.sqrt(np.diag(error.covariance_km2)).tolist(),
            "chi_square": error.chi_square,
        }
    return {
        "name": name,
        "detections": sum(label.name == name for label in outcome.labels),
        "visible_arcs": [
            {"start_utc": format_utc(start), "duration_s": (end - start) / SECOND_NS}
            for start, end in visible.tolist()
        ],
        "tracks": [track.track for track in tracks],
        "position": accuracy,
    }


def _encounter(outcome: Outcome, encounter: TrueEncounter) -> Json:
    approach = encounter.approach
    reports = [c for c in outcome.history.final.conjunctions if is_about(c, encounter, outcome)]
    report = max(reports, key=lambda c: (c.verdict == "alert", c.probability), default=None)
    alerts = [
        alert for alert in _alerts(outcome) if is_about(alert, encounter, outcome, alert.time_ns)
    ]
    return {
        "object": encounter.name,
        "asset": encounter.asset,
        "spacecraft": outcome.truth.protected[encounter.asset].name,
        "tca_utc": format_utc(approach.tca_ns),
        "miss_km": approach.miss_km,
        "relative_speed_km_s": approach.relative_speed_km_s,
        "hit": any(encounter is hit for hit in outcome.hits),
        "warning_s": (approach.tca_ns - alerts[0].time_ns) / SECOND_NS if alerts else None,
        "passed": approach.tca_ns <= outcome.history.final.status.time_ns,
        "predicted": report
        and {
            "track": report.track,
            "verdict": report.verdict,
            "tca_error_s": (report.tca_ns - approach.tca_ns) / SECOND_NS,
            "miss_km": report.miss_km,
            "probability": report.probability,
        },
    }


def _calibration(outcome: Outcome) -> Json:
    final = outcome.calibrations.get(outcome.history.final.status.time_ns, [])
    return {
        each.term: {key: getattr(each, key).tolist() for key in ("found", "sigma", "true")}
        for each in final
    }


def _alerts(outcome: Outcome) -> list[Alert]:
    return [e for e in outcome.history.events if isinstance(e, Alert) and e.change == "raised"]


def _false_alerts(outcome: Outcome) -> list[Json]:
    """Alerts raised for a time in the span at which the truth has no hit, or on no object."""
    world, objects = outcome.truth.world, [each.name for each in outcome.truth.objects]
    end_ns = world.time_ns(world.duration_s)
    return [
        {"utc": format_utc(alert.time_ns), "track": alert.track, "asset": alert.asset}
        for alert in _alerts(outcome)
        if (alert.tca_ns <= end_ns or outcome.name_of(alert.track, alert.time_ns) not in objects)
        and not any(is_about(alert, hit, outcome, alert.time_ns) for hit in outcome.threats)
    ]


def _replay_command(outcome: Outcome) -> str:
    """The command that gives `monitor` again, in the run's folder; of a closed loop, nearly."""
    words = ["lookout", "replay", files.SENSOR_LOG]
    for name in files.asset_names(outcome.truth):
        words += ["--asset", name]
    for cdm in outcome.host.cdms if outcome.host else ():
        words += ["--watch-list", Path(cdm.path).name]
    fullest = max(Counter(row.time_ns for row in outcome.rows).values(), default=0)
    unasked = configure(fullest, {}).as_dict()
    for name, value in outcome.monitor.config.as_dict().items():
        if value != unasked[name] or name == "field_deg":  # a replay has a default of its own
            words += ["--set", f"{name}={value}"]
    return shlex.join(words)
