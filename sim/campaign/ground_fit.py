"""The ground's batch fit as a campaign's estimator. It gives orbits, and no alerts or tracks."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ground.errors import NoSolutionError
from ground.fit import fit_orbit
from ground.frames import apparent_to_astrometric, star_relative_to_astrometric
from ground.observations import Observation
from sim.campaign.accuracy import Estimate, Findings, pass_ends_ns
from sim.campaign.plan import Case
from sim.campaign.records import AlertScore, TrackingScore
from sim.observe import Recording
from sim.sensor_log import as_observations
from sim.stage import Truth


def run_fit(case: Case, truth: Truth, recording: Recording) -> Findings:
    """After each pass, fit each object's detections so far, with no guess.

    The fit is told which object each detection shows, and the kind of direction as the monitor is.
    """
    names = [label.name for labels in recording.labels for label in labels]
    rows = as_observations(recording.frames, case.scenario.sensor)
    declared = case.scenario.flight_config().directions
    by_object: dict[str, list[Observation]] = {target.name: [] for target in truth.objects}
    for name, row in zip(names, rows, strict=True):
        if name and name in by_object:
            by_object[name].append(_geometric(row, declared))
    estimates: list[dict[str, Estimate]] = []
    for end_ns in pass_ends_ns(recording):
        estimates.append({})
        for name, own in by_object.items():
            with suppress(NoSolutionError):
                estimates[-1][name] = _estimate([row for row in own if row.time_ns <= end_ns])
    return Findings(estimates, AlertScore(), TrackingScore())


def _geometric(row: Observation, kind: str) -> Observation:
    if kind == "apparent":
        direction = apparent_to_astrometric(row.direction, row.observer_velocity_km_s or 0.0)
    elif kind == "star-relative":
        direction = star_relative_to_astrometric(row.time_ns, row.direction)
    else:
        return row
    return replace(row, direction=tuple(direction.tolist()))


def _estimate(observations: Sequence[Observation]) -> Estimate:
    fit = fit_orbit(observations)
    orbit = fit.orbit
    assert orbit.covariance is not None
    return Estimate(
        orbit.epoch_ns,
        orbit.position,
        orbit.covariance[:3, :3],
        lambda times_ns: fit.predict(times_ns)[0][:, :3],
    )
