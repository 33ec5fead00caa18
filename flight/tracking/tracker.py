"""The track table: smoothed tracklets go in, each to the track that it belongs to."""

from flight.association.association import Association
from flight.association.normal_points import normal_points
from flight.estimation.priors import as_points
from flight.tracking.reacquisition import recognise
from flight.tracking.track import ROOM, Track

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.association.tracklet import Tracklet
    from flight.estimation.measurement import Model
    from flight.maths.jobs import Job
    from flight.records.config import Config
    from flight.records.inputs import PriorOrbit
    from flight.runtime.journal import Journal
    from flight.sensing.sightings import Sighting

_ORBITLESS_TIMEOUT = 3600.0  # s
_LONGEST_WAIT = 1.9  # s that a detection stays in the window when it may raise an alert
_GROWTH_TO_REFIT = 1.4


class Tracker:
    def __init__(self, config: "Config", model: "Model", journal: "Journal") -> None:
        self.association = Association(config.max_tracks, config.max_detections, journal)
        self.tracks = [Track() for _ in range(config.max_tracks)]
        self.last_number = 0
        self._config, self._model, self._journal = config, model, journal

    def close_windows(self, time: float) -> "Job[None]":
        """Smooth every window that is full or too long by `time`, and end lost tracklets."""
        for tracklet in self.association.tracklets:
            if not tracklet.count:
                continue
            if tracklet.is_lost(time):
                yield from self._end(tracklet)
            elif not tracklet.is_confirmed():
                pass
            elif tracklet.window.count >= tracklet.window_length:
                yield from self._close(tracklet, True)
            elif not tracklet.was_offered:
                yield from self._close(tracklet, False)
            elif tracklet.track and (tracklet.is_window_due(time) or _cannot_wait(tracklet, time)):
                yield from self._close(tracklet, True)
            yield 60

    def flush(self) -> "Job[None]":
        """Use every detection held, those of objects seen only three times too."""
        for tracklet in self.association.tracklets:
            if tracklet.count and (tracklet.is_confirmed() or tracklet.is_promising()):
                yield from self._close(tracklet, True)
        for track in self.tracks:
            if track.has_unfitted_points():
                track.scanned_arc, track.needs_refit = 0.0, True
                track.want_fit(self._journal.time)
            track.want_assessment(self._journal.time)

    def refit_all(self) -> None:
        for track in self.tracks:
            if track.number:
                track.needs_refit = True
                track.want_fit(self._journal.time)

    def watch(self, prior: "PriorOrbit") -> str:
        """The reason for refusing a prior orbit, or ""."""
        known = [track for track in self.tracks if track.catalog_number == prior.catalog_number]
        if known and known[0].observations:
            return ""
        if not (known or [track for track in self.tracks if not track.number]):
            return "table-full"  # hearsay evicts nothing
        track = known[0] if known else self._open_track()
        assert track
        state, points = as_points(self._model.forces, prior)
        track.restart(0)
        track.orbit.put(state)
        track.forecast.put(state)
        track.catalog_number, track.has_orbit = prior.catalog_number, True
        track.doubt = "not-yet-assessed"
        self._append(track, points, True)
        return ""

    def expire(self, time: float) -> None:
        for track in self.tracks:
            if track.number and not (track.is_followed or track.conjunctions.alerts):
                timeout = self._config.track_timeout_s
                if time - track.last_seen() > (
                    timeout if track.has_orbit else min(timeout, _ORBITLESS_TIMEOUT)
                ):
                    self._journal.track_event(track.number, "expired")
                    track.open(0)

    def abandon_tracklets(self) -> None:
        """After a fault: every object is picked up again, by its orbit if it has one."""
        for tracklet in self.association.tracklets:
            tracklet.track, tracklet.count = None, 0
        for track in self.tracks:
            track.is_followed = False

    def _end(self, tracklet: "Tracklet") -> "Job[None]":
        if tracklet.is_confirmed():
            yield from self._close(tracklet, True)
        track = tracklet.track
        if track:
            track.is_followed = False
            if track.has_unfitted_points():
                track.needs_refit = True
                track.want_fit(self._journal.time)
        tracklet.track, tracklet.count = None, 0

    def _close(self, tracklet: "Tracklet", is_final: bool) -> "Job[None]":
        """Move the window to the tracklet's track. Unless final, it may wait to learn which."""
        if not tracklet.window.count:
            return
        if tracklet.is_dismissed and all(track.number for track in self.tracks):
            self._journal.note_shedding()
            tracklet.empty_window()
            return
        tracklet.is_dismissed = False
        points, used = yield from normal_points(tracklet.window, tracklet.is_smooth())
        is_urgent, tracklet.was_offered = tracklet.track is None, True
        track = tracklet.track or (yield from self._find_track(points, is_final))
        if track and not is_urgent and track.is_young():
            track = yield from self._merge_into_older(track, points)
        if track:
            tracklet.track, track.is_followed = track, True
            self._journal.detections_used += used
            track.observations += used
            track.add_light(tracklet.light)
            self._append(track, points, is_urgent)
        if track or is_final:
            tracklet.empty_window()
        yield 100 * len(points) + 30 * len(self.tracks) * is_urgent

    def _append(self, track: Track, points: "list[Sighting]", is_urgent: bool) -> None:
        table, time = track.points, self._journal.time
        for point in points:
            if (not table.count or point.time > track.last_seen()) and not table.append(point):
                self._journal.note_shedding()
        distances = [point.distance for point in points if point.distance]
        if distances:
            track.measure_light(sum(distances) / len(distances))
        if table.capacity - table.count < ROOM:
            track.want_fit(time - 50.0)  # soon ahead of all else, or points will be lost
        elif is_urgent or track.has_orbit or not track.orbit.is_set:
            track.want_fit(time)
        elif _has_outgrown_its_fit(track):
            track.want_fit(time + 10.0)
        track.needs_refit |= is_urgent

    def _merge_into_older(self, young: Track, points: "list[Sighting]") -> "Job[Track]":
        """A second chance at recognition: early outliers spoil the first, so those points go."""
        unseen = [t for t in self.tracks if not t.is_followed and t.last_seen() < points[0].time]
        older = [track for track in unseen if 0 < track.number < young.number]
        track, is_sure = yield from recognise(self._model, older, points, 0.0)
        if not (track and is_sure) or young.conjunctions.alerts:
            return young
        self._journal.track_event(young.number, "merged")
        self._journal.track_event(track.number, "reacquired")
        track.needs_refit = True
        young.open(0)
        return track

    def _find_track(self, points: "list[Sighting]", is_final: bool) -> "Job[Track | None]":
        model = self._model
        faltering = [
            other for other in self.association.tracklets if other.track and other.missed > 1
        ]
        unseen = [track for track in self.tracks if track.number and not track.is_followed]
        candidates = unseen + [other.track for other in faltering if other.track]
        track, is_sure = yield from recognise(model, candidates, points, 0.0)
        if track:
            for other in faltering:
                if other.track is track:
                    yield from self._end(other)
            if not is_sure:  # two objects' points in one fit would give a confident wrong orbit
                track.restart(0)
            self._journal.track_event(track.number, "reacquired")
            return track
        burn = 1e-3 * self._config.manoeuvre_m_s
        track, _ = yield from recognise(model, unseen, points, burn)
        if track is None:
            return self._open_track()
        if not is_final:
            return None  # that object may yet show up where it was expected
        track.restart(0)
        self._journal.track_event(track.number, "manoeuvre")
        return track

    def _open_track(self) -> "Track | None":
        """A free slot, or else that of the least threatening object. Never an alert's."""
        choices = [
            (track.worth(), track.last_seen(), index)
            for index, track in enumerate(self.tracks)
            if not (track.conjunctions.alerts or (track.is_followed and track.is_worrying()))
        ]
        if not choices:
            self._journal.note_shedding()
            return None
        track = self.tracks[min(choices)[2]]
        for tracklet in self.association.tracklets:
            if tracklet.track is track:
                tracklet.track, tracklet.is_dismissed = None, True
        if track.number:
            self._journal.track_event(track.number, "evicted")
        self.last_number += 1
        track.open(self.last_number)
        self._journal.track_event(track.number, "started")
        return track


def _has_outgrown_its_fit(track: Track) -> bool:
    """A fit that only follows the angles is worth repeating once the arc is a good deal longer."""
    start, fitted_until = track.points.time(0), track.orbit.values[0]
    is_longer = track.last_seen() - start > _GROWTH_TO_REFIT * (fitted_until - start)
    return is_longer or track.points.count > 2 * track.fitted


def _cannot_wait(tracklet: "Tracklet", time: float) -> bool:
    track, window = tracklet.track, tracklet.window
    if not (track and window.count and track.is_close_call()):
        return False
    # While the track is behind with its fits, more and smaller windows would only add to that.
    next_chance = max(time, tracklet.seen + tracklet.interval)
    return next_chance - window.time(0) > _LONGEST_WAIT and track.used == track.points.count
