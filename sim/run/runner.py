"""Simulates a scenario, plays its sensor log to a target, and writes what came of it."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from flight.records.config import Config
from ground.errors import FilePath, NoSolutionError
from ground.formats import read_as_measured, read_ephemeris, write_observations
from ground.formats.ccsds.oem_writer import write_oem
from ground.observations import Observation
from hil.link import DEFAULT_TIMEOUT_S
from hil.replay.cdm import AlertLog, write_cdms
from hil.replay.frames import build_exposures, group_rows
from hil.replay.result import RefusedRows, ReplayResult
from hil.session import LinkSession, open_session
from hil.targets import DEFAULT_BAUD
from sim.drive import History, drive
from sim.loop.host import Host
from sim.loop.play import play_loop
from sim.loop.score import score_loop
from sim.loop.warning import issue_warnings
from sim.observe import Recording
from sim.recordings import joined
from sim.run import files
from sim.run.outcome import Outcome
from sim.run.report import write_report
from sim.run.result import result_json
from sim.scenario import Scenario
from sim.sensor_log import as_observations
from sim.stage import Truth, record
from sim.worlds import DrawnWorld, draw_world

_SAMPLES = 150  # views of the monitor over a run

Progress = Callable[[int, int], None]


def run_scenario(
    scenario: Scenario,
    folder: FilePath,
    target: str = "cpython",
    *,
    seed: int = 0,
    heap_kib: int | None = None,
    baud: int = DEFAULT_BAUD,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Write a run's files into `folder`, and return the content of its result.json.

    The target and its options are those of `hil.replay.replay`. A run that fails leaves an earlier
    one in the folder as it was. Raises NoSolutionError if a scheduled sensor sees nothing.
    """
    folder = Path(folder)
    files.check_replaceable(folder)
    world = draw_world(scenario, seed)
    connect = partial(open_session, target, heap_kib=heap_kib, baud=baud, timeout_s=timeout_s)
    recording = None
    if not world.scenario.is_closed_loop:
        recording = record(world.scenario, world.truth, seed)
        _check_something_seen(recording)
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".lookout-", dir=folder) as temporary:
        draft = Path(temporary)
        if recording:
            with connect(_write_inputs(draft, world.scenario, world.truth, recording)) as session:
                outcome = _play(session, draft, world, seed, recording, progress)
        else:
            outcome = _close_loop(connect, draft, world, seed, progress)
        result = result_json(outcome)
        result["variants"], result["drawn"] = world.variants, world.values
        result["cdms"] = [path.name for path in write_cdms(draft, outcome.monitor)]
        files.write_truth(draft, outcome)
        write_report(draft / files.REPORT, outcome, result)
        (draft / files.RESULT).write_text(json.dumps(result, indent=2, allow_nan=False) + "\n")
        files.publish(draft, folder)
    return result


def _check_something_seen(recording: Recording) -> None:
    if any(frame.detections for frame in recording.frames):
        return
    never_met = {
        name
        for sighting in recording.sightings.values()
        for name, met in sighting.conditions.items()
        if not met.any()
    }
    hint = f" (never met: {', '.join(sorted(never_met))})" if never_met else ""
    raise NoSolutionError(f"the sensor sees nothing: check schedule and sensor.visibility{hint}")


def _write_inputs(folder: Path, scenario: Scenario, truth: Truth, recording: Recording) -> Config:
    """Write the log and the assets' orbits. Returns the configuration that goes with that log."""
    settings = scenario.flight_config().as_dict()
    # A log is in the sensor's own frame, so the mounting that the monitor believes is folded in.
    believed = {name: settings.pop(name) for name in ("mounting", "lever_arm_m")}
    sensor = scenario.sensor.model_copy(update=believed)
    rows = as_observations(recording.frames, sensor, recording.stars, empty_frames=True)
    write_observations(folder / files.SENSOR_LOG, rows)
    for name, ephemeris in zip(files.asset_names(truth), truth.ephemerides, strict=True):
        write_oem(folder / name, ephemeris, created_ns=truth.world.start_ns)
    return Config(**settings)


def _play(
    session: LinkSession,
    folder: Path,
    world: DrawnWorld,
    seed: int,
    recording: Recording,
    progress: Progress | None,
) -> Outcome:
    """Play the files as they were written, so that a replay of them gives the very same result."""
    rows = _read_log(folder)
    exposures = build_exposures(group_rows(rows), session.config)
    frames = [exposure.frame for exposure in exposures]
    ephemerides = [read_ephemeris(folder / name) for name in files.asset_names(world.truth)]
    sampled = np.unique(np.linspace(0, len(frames) - 1, _SAMPLES).round().astype(int))
    times_ns = [frames[index].time_ns for index in sampled]
    alerts, stars = AlertLog(session), [exposure.stars for exposure in exposures]
    history = drive(
        session, frames, ephemerides, times_ns, stars=stars, progress=_noting(alerts, progress)
    )
    monitor = _monitor(session, session.config, rows, history, alerts)
    detections = [row for row in rows if row.is_detection]
    return Outcome(world.scenario, seed, world.truth, recording, detections, history, monitor)


def _close_loop(
    connect: Callable[[Config], LinkSession],
    folder: Path,
    world: DrawnWorld,
    seed: int,
    progress: Progress | None,
) -> Outcome:
    """The frames depend on the monitor's answers, so the log is written afterwards."""
    scenario = world.scenario
    host = Host(scenario, world.truth, seed, issue_warnings(scenario, world.truth, seed, folder))
    with connect(scenario.flight_config()) as session:
        alerts = AlertLog(session)
        history = play_loop(session, host, _noting(alerts, progress))
    recording = joined([take.recording for take in host.takes])
    config = _write_inputs(folder, scenario, host.truth, recording)
    rows = _read_log(folder)
    monitor = _monitor(session, config, rows, history, alerts)
    detections = [row for row in rows if row.is_detection]
    loop = score_loop(host, history.final, history.events)
    return Outcome(scenario, seed, host.truth, recording, detections, history, monitor, host, loop)


def _read_log(folder: Path) -> Sequence[Observation]:
    rows, unreadable = read_as_measured(folder / files.SENSOR_LOG)
    if unreadable:
        raise unreadable[0]
    return rows


def _noting(alerts: AlertLog, progress: Progress | None) -> Progress:
    def after_frame(done: int, total: int) -> None:
        alerts.note()
        if progress:
            progress(done, total)

    return after_frame


def _monitor(
    session: LinkSession,
    config: Config,
    rows: Sequence[Observation],
    history: History,
    alerts: AlertLog,
) -> ReplayResult:
    exposures = build_exposures(group_rows(rows), config) if history.refusals else []
    return ReplayResult(
        target=session.link.target.name,
        config=config,
        rows=len(rows),
        view=history.final,
        events=history.events,
        refused=tuple(RefusedRows(exposures[k].lines, why) for k, why in history.refusals),
        assets=tuple(feed.ephemeris.name for feed in session.assets),
        notes=(),
        alerts=alerts.close(history.final),
        steps=session.steps,
        corrupt_packets=session.link.corrupt + session.link_status.corrupt,
    )
