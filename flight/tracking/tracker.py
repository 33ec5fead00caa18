"""Smoothed tracklets go in, each to the track that it belongs to."""

from flight.association.normal_points import normal_points
from flight.association.tracklet import BRIGHTENING, MOVING, ON_ONE_PIXEL
from flight.maths import costs
from flight.records.inputs import GroundWarning
from flight.tracking.ownership import find_owner, merge_into_older
from flight.tracking.reacquisition import expected_direction
from flight.tracking.table import FEWEST_POINTS
from flight.tracking.track import ACQUIRING, FILLING, HARMLESS, NEWS, SUSPECT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.association.tracklet import Tracklet
    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.records.inputs import PriorOrbit
    from flight.sensing.intake import Intake
    from flight.sensing.sightings import Sighting
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

_LONGEST_WAIT = 1.9  # s that a detection stays in the window when it may raise an alert
_PIXEL_WAIT = 240.0  # s in which parallax moves a GEO neighbour by several sigma
_LONGEST_BATCH = 45.0  # s: three windows at a frame a second
_GROWTH_TO_REFIT = 1.4  # of the arc, which a third of the parallax's signal comes with


class Tracker:
    def __init__(self, table: "TrackTable", intake: "Intake") -> None:
        self._table, self._intake, self.association = table, intake, table.association

    def take_frame(self) -> "Job[None]":
        yield from self.close_windows(self._intake.queue.time(0))
        sightings, light = self._intake.next_frame()
        yield from self.association.associate(sightings, light, self._aid)

    def close_windows(self, time: float) -> "Job[None]":
        """Smooth every window that is full or too long by `time`, and end lost tracklets."""
        for tracklet in self.association.tracklets:
            if not tracklet.count:
                continue
            if tracklet.is_lost(time):
                yield from self._end(tracklet)
            elif not tracklet.is_confirmed():
                pass
            elif tracklet.window.count >= tracklet.window_length or tracklet.window.is_fading():
                yield from self._close(tracklet, is_final=True)
            elif not tracklet.was_offered:
                if not self._intake.queue.count:  # it takes long, and frames must not pile up
                    yield from self._close(tracklet, is_final=False)
            elif tracklet.nature == ON_ONE_PIXEL:
                if time - tracklet.window.time(0) > _PIXEL_WAIT or self.association.is_full():
                    yield from self._close(tracklet, is_final=True)
            elif tracklet.is_window_due(time) or _cannot_wait(tracklet, time):
                yield from self._close(tracklet, is_final=True)
            yield costs.REVIEW_TRACKLET

    def flush(self) -> "Job[None]":
        """Use every detection held, those of objects seen only three times too."""
        for tracklet in self.association.tracklets:
            if tracklet.count and (tracklet.is_confirmed() or tracklet.is_promising()):
                yield from self._close(tracklet, is_final=True)
        for track in self._table.tracks:
            if track.has_unfitted_points() or ACQUIRING <= track.stage <= SUSPECT:
                track.note_scan(0.0)
                track.want_refit(self._table.journal.time, NEWS)
        self._table.reassess_all()

    def watch(self, prior: "PriorOrbit | GroundWarning") -> str:
        """The reason for refusing an orbit from the ground, or ""."""
        try:
            if isinstance(prior, GroundWarning):
                from flight.tracking.warnings import watch_warning

                return watch_warning(self._table, prior)
            from flight.tracking.priors import watch_prior

            return watch_prior(self._table, prior)
        except (ImportError, MemoryError, OSError, ValueError):  # no room for an overlay, or damage
            self._table.journal.faults += 1
            return "table-full"

    def abandon_tracklets(self) -> None:
        """After a fault: every object is picked up again, by its orbit if it has one."""
        for tracklet in self.association.tracklets:
            tracklet.end()
        for track in self._table.tracks:
            track.lose()

    def _end(self, tracklet: "Tracklet") -> "Job[None]":
        if tracklet.is_confirmed():
            yield from self._close(tracklet, is_final=True)
        track = tracklet.track
        if track:
            track.lose()
            if track.has_unfitted_points() or track.stage <= SUSPECT:
                track.want_refit(self._table.journal.time, NEWS)
        tracklet.end()

    def _close(self, tracklet: "Tracklet", is_final: bool) -> "Job[None]":
        """Move the window to the tracklet's track. Unless final, it may wait to learn which."""
        table = self._table
        if not tracklet.window.count:
            return
        if tracklet.is_dismissed and all(track.number for track in table.tracks):
            table.journal.note_shedding()
            tracklet.empty_window()
            return
        window, aberration = tracklet.window, self._intake.aberration
        points, used = yield from normal_points(window, aberration, tracklet.is_smooth())
        track, is_new = tracklet.track, tracklet.track is None
        tracklet.is_dismissed, tracklet.was_offered = False, True
        if is_new:
            track = yield from find_owner(table, tracklet, points, is_final)
        elif track.is_young():
            track = yield from merge_into_older(table, track, points)
        if track and is_new:
            for other in self.association.tracklets:
                if other.track is track:  # it had faltered, and this one takes over
                    yield from self._end(other)
            if not track.points.count and len(points) < FEWEST_POINTS:  # no more may come
                points, used = yield from normal_points(window, aberration, is_smooth=False)
        if track:
            self._attach(tracklet, track, used)
            self._append(track, points, is_new)
        if track or is_final:
            tracklet.empty_window()
        yield costs.STORE_POINT * len(points)

    def _attach(self, tracklet: "Tracklet", track: "Track", used: int) -> None:
        journal = self._table.journal
        tracklet.track, tracklet.nature = track, max(tracklet.nature, MOVING)
        journal.detections_used += used
        is_object = tracklet.ranges > 0 or tracklet.nature == BRIGHTENING
        track.follow(
            used, is_object, not track.has_orbit and self.association.has_neighbour(tracklet)
        )
        if tracklet.confusions and track.is_young() and not track.has_orbit:
            track.question(journal.time)
        track.add_light(tracklet.light)

    def _append(self, track: "Track", points: "list[Sighting]", is_news: bool) -> None:
        stored, journal = track.points, self._table.journal
        room = stored.capacity - stored.count
        if len(points) > room >= FEWEST_POINTS:  # single detections of a fast pass, and plenty
            points = [points[(len(points) - 1) * k // (room - 1)] for k in range(room)]
        for point in points:
            if (not stored.count or point.time > track.last_seen()) and not stored.append(point):
                journal.note_shedding()
        distances = [point.distance for point in points if point.distance]
        if distances:
            track.measure_light(sum(distances) / len(distances))
        if is_news and points:
            track.want_refit(journal.time, NEWS)
        if track.is_filling():
            track.want_fit(journal.time, FILLING)  # soon ahead of all else, or points will be lost
        elif track.has_orbit:
            if not _can_batch(track):
                track.want_fit(journal.time)
        elif not track.has_fit():
            track.want_fit(journal.time)
        elif _has_outgrown_its_fit(track):
            track.want_fit(journal.time, HARMLESS)

    def _aid(self, track: "Track", seen: "Sighting") -> "Job[Vector | None]":
        return expected_direction(
            track.model(self._table.model), track, seen, self._intake.aberration
        )


def _has_outgrown_its_fit(track: "Track") -> bool:
    """A fit that only follows the angles is worth repeating once the arc is a good deal longer."""
    start = track.points.time(0)
    is_longer = track.last_seen() - start > _GROWTH_TO_REFIT * (track.epoch() - start)
    return is_longer or track.points.count > 2 * track.settled


def _can_batch(track: "Track") -> bool:
    """An update costs as much as six points do, so they are saved up while that is safe."""
    if track.is_young() or track.conjunctions.closeness or track.conjunctions.alerts:
        return False
    return track.stage > SUSPECT and track.last_seen() - track.epoch() < _LONGEST_BATCH


def _cannot_wait(tracklet: "Tracklet", time: float) -> bool:
    track, window = tracklet.track, tracklet.window
    if not (track and window.count and track.is_close_call()):
        return False
    # While the track is behind with its fits, more and smaller windows would only add to that.
    next_chance = max(time, tracklet.seen + tracklet.interval)
    return next_chance - window.time(0) > _LONGEST_WAIT and track.used == track.points.count
