"""A finished run, and how its tracks compare with the truth."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import radians

import numpy as np

from flight.constants import ARCSEC
from flight.records.outputs import TrackEvent, TrackReport
from ground.observations import Observation
from ground.orbits.precise import PropagationError, sun_positions
from ground.time import SECOND_NS
from hil.replay.result import ReplayResult, track_orbit
from sim.drive import History
from sim.geometry import Array, Mask, Times, angle_between, norm, orbit_axes, unit
from sim.observe import Recording
from sim.scenario import Scenario
from sim.sensor import Label
from sim.stage import Truth
from sim.truth import Body, TruthObject, World
from sim.visibility import Visibility, sight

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
class Residuals:
    """An object's detections less its final orbit. A range that was not measured is NaN."""

    times_ns: Times
    east_north_arcsec: Array
    ranges_m: Array
    outliers: Mask


@dataclass(frozen=True)
class Outcome:
    """What there was, what was seen, and what the monitor made of it. `rows` are the log's."""

    scenario: Scenario
    seed: int
    truth: Truth
    recording: Recording
    rows: Sequence[Observation]
    history: History
    monitor: ReplayResult

    @cached_property
    def labels(self) -> list[Label]:
        """The truth of each row."""
        return [label for labels in self.recording.labels for label in labels]

    @cached_property
    def frame_times_ns(self) -> Times:
        return np.array([frame.time_ns for frame in self.recording.frames])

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
                if track.has_orbit and (target := self._followed[track.track][sample.time_ns]):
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
        return _error(tracks[0], target) if tracks and tracks[0].has_orbit else None

    def residuals(self, name: str) -> Residuals | None:
        """Of the object's detections since its track's last manoeuvre, if it has an orbit."""
        tracks = self.final_tracks(name)
        if not (tracks and tracks[0].has_orbit):
            return None
        since_ns = self._orbit_start_ns(tracks[0].track)
        own = [
            (row, label.outlier)
            for row, label in zip(self.rows, self.labels, strict=True)
            if label.name == name and row.time_ns >= since_ns
        ]
        try:
            return self._residuals(tracks[0], *zip(*own, strict=True)) if own else None
        except PropagationError:  # a wrong orbit may go through the Earth
            return None

    def _object_of(self, track: TrackReport) -> TruthObject | None:
        time_ns, objects = track.last_seen_ns, self.truth.objects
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

    def _residuals(
        self, track: TrackReport, rows: Sequence[Observation], outliers: Sequence[bool]
    ) -> Residuals:
        times_ns = np.array([row.time_ns for row in rows])
        start_ns = rows[0].time_ns
        world = World(start_ns, (rows[-1].time_ns - start_ns) / SECOND_NS, self.scenario.forces)
        # The monitor knows nothing of drag or radiation pressure, so its orbit is flown without.
        fitted = world.fly(
            "fitted",
            [*track.position_km, *track.velocity_km_s],
            Body(area_to_mass_m2_kg=0.0),
            at_s=(track.epoch_ns - start_ns) / SECOND_NS,
        )
        observer = np.array([row.observer_position_km for row in rows])
        expected = sight(fitted, times_ns, observer, sun_positions(times_ns), Visibility())
        offsets = np.array([row.direction for row in rows]) - expected.directions
        east = np.cross([0.0, 0.0, 1.0], expected.directions)
        east = np.where(norm(east)[:, None] > 0.0, east, [1.0, 0.0, 0.0])
        axes = unit(np.stack([east, np.cross(expected.directions, east)], axis=1))
        ranges_km = np.array([row.range_km or np.nan for row in rows])
        return Residuals(
            times_ns,
            np.vecdot(axes, offsets[:, None]) / ARCSEC,
            (ranges_km - expected.ranges_km) * 1e3,
            np.array(outliers),
        )


def _error(track: TrackReport, target: TruthObject) -> OrbitError:
    orbit = track_orbit(track)
    assert orbit is not None
    assert orbit.covariance is not None
    true = target.trajectory.state(orbit.epoch_ns)
    axes = orbit_axes(true)
    covariance = axes @ orbit.covariance[:3, :3] @ axes.T
    return OrbitError(track.track, orbit.epoch_ns, axes @ (orbit.position - true[:3]), covariance)
