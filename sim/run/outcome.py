"""A finished run, and how its tracks compare with the truth."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import radians

import numpy as np

from flight.records.outputs import TrackEvent, TrackReport
from ground.observations import Observation
from ground.orbits.precise import PropagationError
from ground.time import SECOND_NS
from hil.replay.result import ReplayResult, track_orbit
from sim.calibration import Comparison, compare
from sim.drive import History
from sim.geometry import Array, Times, angle_between, orbit_axes
from sim.loop.host import Host
from sim.loop.records import LoopScore
from sim.observe import Recording
from sim.run.residuals import Residuals, SensorModel
from sim.scenario import Scenario
from sim.sensor import Label
from sim.stage import TrueEncounter, Truth, attitude_law, observable
from sim.truth import MAX_AREA_TO_MASS_M2_KG, Body, TruthObject, World

# How far a track may point from an object and still be counted as its own. Only a real object
# gives an orbit, so such a track is allowed more, for biased sensors.
_OWN_RAD, _OWN_WITH_ORBIT_RAD = radians(0.05), radians(1.0)


@dataclass(frozen=True)
class OrbitError:
    """A track's position less the truth, at its epoch, on radial, along- and cross-track axes."""

    track: int
    epoch_ns: int
    error_km: Array
    covariance_km2: Array

    @property
    def chi_square(self) -> float:
        """3 on average, if the covariance is honest."""
        return float(self.error_km @ np.linalg.pinv(self.covariance_km2) @ self.error_km)


@dataclass(frozen=True)
class Outcome:
    """What there was, what was seen, and what the monitor made of it.

    rows: the log's detections, without its named stars
    host, loop: of a closed loop; `truth` then has the burns that were flown
    """

    scenario: Scenario
    seed: int
    truth: Truth
    recording: Recording
    rows: Sequence[Observation]
    history: History
    monitor: ReplayResult
    host: Host | None = None
    loop: LoopScore | None = None

    @cached_property
    def labels(self) -> list[Label]:
        """The truth of each row."""
        return [label for labels in self.recording.labels for label in labels]

    @cached_property
    def frame_times_ns(self) -> Times:
        return np.array([frame.time_ns for frame in self.recording.frames])

    @cached_property
    def bodies(self) -> tuple[TruthObject, ...]:
        """The objects, and the assets in view."""
        return observable(self.scenario, self.truth)

    @cached_property
    def hits(self) -> list[TrueEncounter]:
        radius_km = self.monitor.config.hard_body_m / 1e3
        return [each for each in self.truth.encounters if each.approach.miss_km <= radius_km]

    @cached_property
    def threats(self) -> list[TrueEncounter]:
        """The hits, and those that a burn averted."""
        radius_km = self.monitor.config.hard_body_m / 1e3
        unburned = self.host.unburned.encounters if self.host else ()
        return self.hits + [each for each in unburned if each.approach.miss_km <= radius_km]

    @cached_property
    def calibrations(self) -> dict[int, list[Comparison]]:
        """By time, the monitor's calibration beside the true one. The last is the final one."""
        views = [*(sample.view for sample in self.history.samples), self.history.final]
        found = {view.status.time_ns: view.calibration for view in views if view.calibration}
        return {
            time_ns: list(compare(calibration, time_ns, self.scenario, self.recording))
            for time_ns, calibration in found.items()
        }

    @cached_property
    def _followed(self) -> dict[int, dict[int, TruthObject | None]]:
        """By track and sample time, the object that it pointed at. A track can change objects."""
        followed: dict[int, dict[int, TruthObject | None]] = defaultdict(dict)
        for sample in self.history.samples:
            for track in sample.view.tracks:
                followed[track.track][sample.time_ns] = self._object_of(track)
        return dict(followed)

    @cached_property
    def errors(self) -> dict[str, list[OrbitError]]:
        """By object, the error of each orbit that the monitor was seen to hold for it."""
        errors: dict[str, dict[tuple[int, int], OrbitError]] = defaultdict(dict)
        for sample in self.history.samples:
            for track in sample.view.tracks:
                target = self._followed[track.track][sample.time_ns]
                if target and self._is_scorable(track):
                    errors[target.name][track.track, track.epoch_ns] = _error(track, target)
        return {name: list(found.values()) for name, found in errors.items()}

    def name_of(self, track: int, time_ns: int | None = None) -> str | None:
        """The object that a track followed then, or at the end; None if there was none."""
        seen = self._followed.get(track)
        if not seen:
            return None
        later = (time for time in seen if time_ns is not None and time >= time_ns)
        target = seen[next(later, max(seen))]
        return target.name if target else None

    def final_tracks(self, name: str) -> list[TrackReport]:
        """An object's tracks at the end: those with orbits first, and then the freshest."""
        own = [track for track in self.history.final.tracks if self.name_of(track.track) == name]
        return sorted(own, key=lambda track: (-track.has_orbit, -track.last_seen_ns))

    def final_error(self, name: str) -> OrbitError | None:
        tracks = self.final_tracks(name)
        target = next(each for each in self.truth.objects if each.name == name)
        return _error(tracks[0], target) if tracks and self._is_scorable(tracks[0]) else None

    def residuals(self, name: str) -> Residuals | None:
        """Of the object's detections since its track's last manoeuvre, if it has an orbit."""
        tracks = self.final_tracks(name)
        calibration = self.history.final.calibration
        if not (tracks and tracks[0].has_orbit and calibration):
            return None
        since_ns = self._orbit_start_ns(tracks[0].track)
        own = [
            (row, label.outlier)
            for row, label in zip(self.rows, self.labels, strict=True)
            if label.name == name and row.time_ns >= since_ns
        ]
        if not own:
            return None
        rows, outliers = zip(*own, strict=True)
        law = self.host.source.attitude if self.host else attitude_law(self.scenario, self.truth)
        platform = self.truth.platform.trajectory
        model = SensorModel(calibration, self.monitor.config.directions, platform, law)
        try:
            return model.residuals(self._fly_orbit(tracks[0], rows), rows, outliers)
        except PropagationError:  # a wrong orbit may go through the Earth
            return None

    def _is_scorable(self, track: TrackReport) -> bool:
        """The epoch of a warning's orbit may lie outside the truth's span."""
        flown = self.truth.platform.trajectory
        return bool(track.has_orbit) and flown.start_ns <= track.epoch_ns <= flown.end_ns

    def _object_of(self, track: TrackReport) -> TruthObject | None:
        if name := self.scenario.catalogued.get(track.catalog_number):
            return self.truth.object_named(name)
        time_ns, objects = track.last_seen_ns, self.bodies
        if not objects:
            return None
        positions = np.array([each.trajectory.state(time_ns)[:3] for each in objects])
        offsets = positions - self.truth.platform.trajectory.state(time_ns)[:3]
        angles = angle_between(offsets, np.array(track.direction))
        close = angles.min() <= (_OWN_WITH_ORBIT_RAD if track.has_orbit else _OWN_RAD)
        return objects[int(angles.argmin())] if close else None

    def _orbit_start_ns(self, track: int) -> int:
        restarts = (
            event.time_ns
            for event in self.history.events
            if isinstance(event, TrackEvent) and (event.track, event.change) == (track, "manoeuvre")
        )
        return max(restarts, default=self.truth.world.start_ns)

    def _fly_orbit(self, track: TrackReport, rows: Sequence[Observation]) -> TruthObject:
        """Over the rows' span, with the area-to-mass ratio that the monitor holds."""
        start_ns = rows[0].time_ns
        world = World(start_ns, (rows[-1].time_ns - start_ns) / SECOND_NS, self.scenario.forces)
        area_to_mass = min(max(track.area_to_mass_m2_kg, 0.0), MAX_AREA_TO_MASS_M2_KG)
        return world.fly(
            "fitted",
            [*track.position_km, *track.velocity_km_s],
            Body(area_to_mass_m2_kg=area_to_mass),
            at_s=(track.epoch_ns - start_ns) / SECOND_NS,
        )


def _error(track: TrackReport, target: TruthObject) -> OrbitError:
    orbit = track_orbit(track)
    assert orbit is not None
    assert orbit.covariance is not None
    true = target.trajectory.state(orbit.epoch_ns)
    axes = orbit_axes(true)
    covariance = axes @ orbit.covariance[:3, :3] @ axes.T
    return OrbitError(track.track, orbit.epoch_ns, axes @ (orbit.position - true[:3]), covariance)
