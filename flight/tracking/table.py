"""The track table, and what all its jobs share. Tracks come and go here."""

from flight.association.association import Association
from flight.estimation.model import Model
from flight.records.outputs import CalibrationStep
from flight.runtime.clock import to_nanoseconds
from flight.tracking.track import NEWS, SUSPECT, Track

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.estimation.stars import StarReferences
    from flight.orbits.ephemeris import Ephemeris
    from flight.orbits.forces import Forces
    from flight.records.config import Config
    from flight.runtime.journal import Journal

FEWEST_POINTS = 3  # for any fit
_ORBITLESS_TIMEOUT = 7200.0  # s: long enough to be linked a revolution of the platform later


class TrackTable:
    """`assets` holds the ephemeris of the platform, and then of each other protected spacecraft."""

    def __init__(self, config: "Config", assets: "Sequence[Ephemeris]", journal: "Journal") -> None:
        self.config, self.assets, self.journal = config, assets, journal
        self.model = Model(config)
        self.stars: StarReferences | None = None  # until the host names some
        self.tracks = [Track() for _ in range(config.max_tracks)]
        self.association = Association(config.max_tracks, config.max_detections, journal)
        self.last_number = 0

    def held(self) -> "list[Track]":
        return [track for track in self.tracks if track.number]

    def forces_for(self, track: Track) -> "Forces":
        return track.model(self.model).forces

    def open_for_new_object(self) -> "Track | None":
        """In a free slot, or else that of the least threatening object. Never an alert's."""
        now = self.journal.time
        waiting = len([track for track in self.tracks if track.is_awaiting_link(now)])
        is_patient = 2 * waiting <= len(self.tracks)  # or short arcs would drive out every orbit
        choices = [
            (track.worth(now, is_patient), track.links, track.last_seen(), index)
            for index, track in enumerate(self.tracks)
            if not (track.conjunctions.alerts or (track.is_followed and track.is_worrying()))
        ]
        if not choices:
            self.journal.note_shedding()
            return None
        track = self.tracks[min(choices)[-1]]
        self.open(track)
        return track

    def open(self, track: Track) -> None:
        if track.number:
            if track.is_worrying():
                self.journal.note_shedding()
            self._hand_over(track, None)
            self.close(track, "evicted")
        self.last_number += 1
        track.open(self.last_number)
        self.journal.track_event(track.number, "started")

    def close(self, track: Track, why: str) -> None:
        """What it has shown of the sensor is kept, unless that may be wrong or will count again."""
        calibration = self.model.calibration
        if track.stage > SUSPECT and why != "merged" and not (track.asset or track.catalog_number):
            calibration.retire(track.matrix)
        else:
            calibration.count(-1.0, track.matrix)
        self.journal.track_event(track.number, why)
        track.close()

    def merge(self, young: Track, older: Track, inherited: int) -> None:
        """The older track takes the young one's place, and so many of its newest points."""
        room = older.points.capacity - older.points.count
        for index in range(max(0, young.points.count - min(inherited, room)), young.points.count):
            older.points.append(young.points.get(index))
        older.follow(young.observations, young.is_object, young.is_crowded)
        if not young.is_followed:
            older.lose()
        self._hand_over(young, older)
        self.close(young, "merged")
        self.journal.track_event(older.number, "reacquired")

    def restart(self, track: Track, newest_kept: int) -> None:
        self.model.calibration.count(-1.0, track.matrix)
        track.restart(newest_kept)

    def expire(self, time: float) -> None:
        for track in self.tracks:
            if track.number and not (track.is_followed or track.conjunctions.alerts):
                timeout = self.config.track_timeout_s
                if not track.has_orbit:
                    timeout = min(timeout, _ORBITLESS_TIMEOUT)
                if time - track.last_seen() > timeout and not track.is_awaited(time):
                    self.close(track, "expired")

    def refit_all(self) -> None:
        for track in self.held():
            track.want_refit(self.journal.time, NEWS)

    def reassess_all(self) -> None:
        for track in self.tracks:
            track.want_assessment(self.journal.time)

    def recount(self) -> None:
        self.model.calibration.recount(track.matrix for track in self.tracks)

    def note_step(self, time: float, found: "Sequence[float]") -> None:
        """The sensor has jumped. A fit allows for one step, so points before the last one go."""
        calibration, journal = self.model.calibration, self.journal
        for track in self.held():
            kept = track.points_after(calibration.step_time)
            if kept < FEWEST_POINTS:
                track.restart(kept or 1)
                track.want_fit(journal.time)
            else:
                track.recalibrate(track.points.count - kept, journal.time)
        calibration.begin_afresh(time, found)
        journal.events.append(
            CalibrationStep(time_ns=journal.time_ns, step_ns=to_nanoseconds(time))
        )

    def _hand_over(self, track: Track, heir: "Track | None") -> None:
        for tracklet in self.association.tracklets:
            if tracklet.track is track:
                tracklet.track, tracklet.is_dismissed = heir, heir is None
