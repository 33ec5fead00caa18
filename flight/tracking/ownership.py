"""Whose a tracklet is: a known track's, a new one's, or that of a star or a hot pixel."""

from flight.association.tracklet import ON_ONE_PIXEL, UNTOLD
from flight.maths import costs
from flight.tracking.reacquisition import is_vague, recognise
from flight.tracking.track import NEWS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.association.tracklet import Tracklet
    from flight.maths.jobs import Job
    from flight.sensing.sightings import Sighting
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

# A window with this many close rivals may hold two objects' detections, with this much more noise.
_MIXED, _MIXED_NOISE = 2, 9.0
_MOST_INHERITED = 4  # points that pass from a merged track, which any table has room for


def find_owner(
    table: "TrackTable", tracklet: "Tracklet", points: "list[Sighting]", is_final: bool
) -> "Job[Track | None]":
    """None while it waits for more to go on, and for a fixed source. It may clear `points`."""
    unseen = [track for track in table.held() if not track.is_followed]
    yield costs.SCAN_TRACK * len(table.tracks)
    if tracklet.confusions >= _MIXED:
        # Whichever of the neighbours it takes, that orbit will pick its detections from now on.
        known = [track for track in unseen if track.has_orbit]
        track, _ = yield from recognise(table.model, known, points, variance_factor=_MIXED_NOISE)
        if track:
            points.clear()
            table.journal.track_event(track.number, "reacquired")
            return track
    faltering = [
        each.track for each in table.association.tracklets if each.track and each.missed > 1
    ]
    track, is_sure = yield from recognise(table.model, unseen + faltering, points)
    is_as_expected = track is not None
    if not track:
        if (yield from _set_aside(table, tracklet, is_final)):
            return None
        burn = 1e-3 * table.config.manoeuvre_m_s
        track, is_sure = yield from recognise(table.model, unseen + faltering, points, burn)
    if track and not (is_final or (is_sure and is_as_expected)):
        return None  # the rival may yet be claimed, or that object show up where expected
    if not (track and is_sure):
        return table.open_for_new_object()  # two objects in one fit would give a wrong orbit
    table.journal.track_event(track.number, "reacquired")
    if is_vague(track, points[0]):
        track.question(points[0].time)
    elif not is_as_expected:
        track.suspect()
    return track


def merge_into_older(table: "TrackTable", young: "Track", points: "list[Sighting]") -> "Job[Track]":
    """A second chance at recognition, where outliers or a rival spoilt the first."""
    begun = young.points.time(0)
    unseen = [each for each in table.held() if not each.is_followed and each.last_seen() < begun]
    if young.conjunctions.alerts or not unseen:
        return young
    recent = young.points.all()[-_MOST_INHERITED:]
    track, is_sure = yield from recognise(table.model, unseen, recent + points)
    if not (track and is_sure):
        return young
    if is_vague(track, points[0]):
        track.question(begun)
    table.merge(young, track, _MOST_INHERITED)
    track.want_refit(table.journal.time, NEWS)
    return track


def _set_aside(table: "TrackTable", tracklet: "Tracklet", is_final: bool) -> "Job[bool]":
    """Whether it stands still. It is then a fixed source instead, or will be if it stays so."""
    if tracklet.nature > ON_ONE_PIXEL:
        return False
    sources, window = table.association.fixed_sources, tracklet.window.all()
    place, tracklet.nature = sources.place(window), UNTOLD
    yield costs.PLACE_SIGHTING * len(window)
    if place and place[1] and not is_final:
        tracklet.nature = ON_ONE_PIXEL  # as a neighbour of what the camera follows is, briefly
    elif place:
        irradiance, lit = tracklet.light[:2]
        sources.held().admit(window, place, lit and irradiance / lit)
        table.journal.detections_fixed += len(window)
        tracklet.end()
    return bool(place)
