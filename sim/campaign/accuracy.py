"""Scores any estimator's orbits after each pass, against the truth and the bound."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from flight.constants import ARCSEC
from ground.orbits.precise import ForceModel, propagate
from ground.time import SECOND_NS
from sim.campaign.bound import information, rms_bound_km
from sim.campaign.records import AlertScore, HonestyScore, OrbitScore, TrackingScore
from sim.geometry import Array, Times, orbit_axes
from sim.observe import Recording
from sim.scenario import Scenario
from sim.truth import TruthObject

PASS_GAP_S = 600.0  # a pass ends when nothing is in view for longer than this
_ARC_INSTANTS = 100
_FORCES_FOR_PARTIALS = ForceModel(gravity_degree=4, tolerance=1e-10)


@dataclass(frozen=True)
class Estimate:
    """A reported orbit, in GCRF and km.

    position_km, covariance_km2: at the epoch; (3,) and (3, 3)
    positions_at: (n, 3) at n increasing instants, by the forces that the orbit was fitted with
    """

    epoch_ns: int
    position_km: Array
    covariance_km2: Array
    positions_at: Callable[[Times], Array]


@dataclass(frozen=True)
class Findings:
    """What an estimator makes of a case. `estimates` has, for each pass, the orbits by object."""

    estimates: Sequence[Mapping[str, Estimate]]
    alerts: AlertScore
    tracking: TrackingScore
    honesty: HonestyScore | None = None


def pass_ends_ns(recording: Recording) -> list[int]:
    """The time tag of the last frame of each pass. Noise and missed detections move none."""
    if not recording.sightings:
        return []
    in_view = np.any([sighting.visible for sighting in recording.sightings.values()], axis=0)
    tags_ns = np.array([frame.time_ns for frame in recording.frames])[in_view]
    is_last = np.diff(tags_ns) > PASS_GAP_S * SECOND_NS
    return tags_ns[:-1][is_last].tolist() + tags_ns[-1:].tolist()


def score_orbits(
    scenario: Scenario,
    target: TruthObject,
    recording: Recording,
    estimates: Sequence[Mapping[str, Estimate]],
) -> Iterator[OrbitScore]:
    """One score for each pass since the object's first detection.

    The arc is its detections so far, since the latest burn that came before one of them.
    """
    seen = _Detections.of(scenario, target, recording)
    placed = next(placed for placed in scenario.objects if placed.name == target.name)
    burns_ns = [scenario.world.time_ns(manoeuvre.at_s) for manoeuvre in placed.manoeuvres]
    starts = [0, *np.searchsorted(seen.times_ns, burns_ns).tolist()]
    transitions: dict[int, Array] = {}
    for number, end_ns in enumerate(pass_ends_ns(recording), 1):
        stop = int(np.searchsorted(seen.tags_ns, end_ns, side="right"))
        if not stop:
            continue
        start = max(index for index in starts if index < stop)
        if start not in transitions:
            transitions[start] = _transitions(target, seen.times_ns[start:])
        arc, partials = slice(start, stop), transitions[start][: stop - start]
        fisher = information(
            seen.offsets_km[arc], partials, seen.sigmas_rad[arc], seen.sigmas_range_km[arc]
        )
        instants = _evenly_through(stop - start)
        bound_km = rms_bound_km(fisher, partials[instants])
        estimate = estimates[number - 1].get(target.name)
        errors = _errors(estimate, target, seen.times_ns[arc][instants]) if estimate else {}
        yield OrbitScore(
            after_pass=number, object=target.name, bound_m=bound_km and 1e3 * bound_km, **errors
        )


@dataclass(frozen=True)
class _Detections:
    """One object's detections. An outlier has its true sigma, which no estimator is told."""

    tags_ns: Times
    times_ns: Times
    offsets_km: Array
    sigmas_rad: Array
    sigmas_range_km: Array

    @classmethod
    def of(cls, scenario: Scenario, target: TruthObject, recording: Recording) -> "_Detections":
        outliers = {
            index: label.outlier
            for index, labels in enumerate(recording.labels)
            for label in labels
            if label.name == target.name
        }
        frames, sensor = list(outliers), scenario.sensor
        inflation = np.where(list(outliers.values()), sensor.outlier_sigmas, 1.0)
        sighting = recording.sightings[target.name]
        return cls(
            np.array([recording.frames[index].time_ns for index in frames], dtype=np.int64),
            recording.platform.true_times_ns[frames],
            sighting.directions[frames] * sighting.ranges_km[frames, None],
            inflation * sensor.sigma_arcsec * ARCSEC,
            inflation * (sensor.ranging.sigma_m / 1e3 if sensor.ranging else np.inf),
        )


def _transitions(target: TruthObject, times_ns: Times) -> Array:
    first_ns, last_ns = int(times_ns.min()), int(times_ns.max())
    state = target.trajectory.state(first_ns)
    orbit = propagate(state, first_ns, first_ns, last_ns, _FORCES_FOR_PARTIALS, transition=True)
    return orbit.transitions(times_ns)


def _evenly_through(count: int) -> np.ndarray:
    """The middle index of each of up to _ARC_INSTANTS equal shares."""
    shares = min(count, _ARC_INSTANTS)
    return (2 * np.arange(shares) + 1) * count // (2 * shares)


def _errors(estimate: Estimate, target: TruthObject, times_ns: Times) -> dict:
    arc_errors = estimate.positions_at(times_ns) - target.trajectory.states(times_ns)[:, :3]
    state = target.trajectory.state(estimate.epoch_ns)
    axes = orbit_axes(state)
    error = axes @ (estimate.position_km - state[:3])
    covariance = axes @ estimate.covariance_km2 @ axes.T
    return {
        "rms_m": 1e3 * float(np.sqrt(np.square(arc_errors).sum(axis=1).mean())),
        "chi_square": float(error @ np.linalg.solve(covariance, error)),
        "axes_inside_3_sigma": int((np.square(error) <= 9.0 * np.diag(covariance)).sum()),
    }
