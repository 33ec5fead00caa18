"""One track against every protected spacecraft: screen, search, weigh the hazard, and warn."""

from flight.encounter.geometry import node_crossing
from flight.encounter.hazard import is_catastrophic
from flight.encounter.screening import look_ahead, reach
from flight.encounter.search import Search
from flight.estimation.first_orbit import geometric_orbit
from flight.maths import costs
from flight.maths.vector import norm
from flight.orbits.elements import Conic
from flight.orbits.forces import seconds_per_radian
from flight.orbits.kepler import propagate
from flight.orbits.variational import carry
from flight.runtime.clock import NEVER, to_nanoseconds, to_seconds
from flight.tracking.determination import follow_calibration

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from flight.encounter.search import Threat
    from flight.maths.jobs import Job
    from flight.orbits.propagator import State
    from flight.orbits.variational import Orbit
    from flight.records.outputs import Conjunction
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

_MASS_MARGIN = 10.0  # a size from light or a few pixels is good to a factor of about two
_MOST_PASSES = 32  # a day of them in low orbit
_SAME_ENCOUNTER = 0.8  # rad of the spacecraft's orbit; two nodes are four times as far apart


def assess(table: "TrackTable", track: "Track") -> "Job[None]":
    journal, now = table.journal, table.journal.time
    is_news = track.doubt != "none"
    if not track.is_followed or journal.flushed_at == now:
        yield from follow_calibration(table, track)
    secondary = yield from carry(table.forces_for(track), track.forecast(), now)
    track.put_forecast(secondary)
    yield costs.STORE_FORECAST
    if not track.follow_up and (table.config.field_deg or track.has_long_low_arc(table.model)):
        from flight.tracking.follow_up import FollowUp

        track.take_up(FollowUp(), track.catalog_number)
    for number, ephemeris in enumerate(table.assets):
        if ephemeris.count and not 0 < number == track.asset:
            yield from _assess_against(table, track, number, secondary)
        else:
            track.clear_until[number] = NEVER
            if number and track.conjunctions.concern(number):
                track.conjunctions.revise(number, (), (-NEVER, NEVER), 0.0, table.config, journal)
    track.finish_assessment(now)
    if track.follow_up:
        del secondary
        yield from _contained(table, track.follow_up.review(table, track, is_news))


def _assess_against(
    table: "TrackTable", track: "Track", number: int, secondary: "Orbit"
) -> "Job[None]":
    config, forces, ephemeris = table.config, table.forces_for(track), table.assets[number]
    now, standing = secondary.state.time, track.conjunctions
    spacecraft = ephemeris.orbit(ephemeris.index_at(now), config.area_to_mass_m2_kg)
    spacecraft = yield from carry(forces, spacecraft, now)
    search = Search(forces, config, spacecraft, secondary, track.orbit())
    horizon = look_ahead(config, spacecraft.state) + track.shelf_life()
    horizon = max(horizon, track.follow_up.span(table, track) if track.follow_up else 0.0)
    ahead = yield from reach(config, ephemeris, spacecraft, secondary, track.is_worrying(), horizon)
    if ahead:
        # A close call is assessed every few seconds; what lies beyond it waits for the next review.
        is_new = track.is_young() and track.is_followed and table.journal.flushed_at != now
        is_hasty = is_new or (track.is_close_call() and track.assessed < NEVER)
        yield from search.run(ephemeris, now + ahead, is_hasty)
        # A warned encounter must be judged, however poorly the passes before it are known.
        for _ in range(_MOST_PASSES):
            if not track.is_awaited(search.searched_until) or search.found[0].verdict == "alert":
                break
            yield from search.run(ephemeris, now + ahead, is_hasty=False)
    span = now, min(search.searched_until, now + horizon)
    found, unlisted, clear_until = search.found, search.unlisted, search.clear_until
    threats, screening = search.threats, None
    del search
    if found:
        yield from _describe(table, track, number, found, spacecraft.state, secondary.state)
    if threats and (standing.alerts or found[0].verdict == "alert"):
        screening = yield from _contained(table, _advise(table, track, threats))
    if found or standing.concern(number):
        pace = _SAME_ENCOUNTER * seconds_per_radian(norm(spacecraft.state.position))
        standing.revise(number, found, span, pace, config, table.journal, unlisted)
        clear_until = min(clear_until, standing.first_doubt(number))
    track.clear_until[number] = min(clear_until, now + horizon)
    yield costs.REVISE if found else 0
    del found, spacecraft
    if screening:  # the alert has not waited for it
        yield from _contained(table, screening)


def _describe(
    table: "TrackTable",
    track: "Track",
    asset: int,
    found: "Sequence[Conjunction]",
    spacecraft: "State",
    secondary: "State",
) -> "Job[None]":
    """Fill in the severity and the paper's geometric figures."""
    config, now = table.config, secondary.time
    geometric = secondary
    if not (track.is_young() and found[0].verdict == "unjudged"):  # then speed matters more
        job = geometric_orbit(track.points, track.points.count)
        geometric = (yield from _contained(table, job)) or secondary
    mass = _MASS_MARGIN * track.signature.estimate(config)[3]
    for conjunction in found:
        conjunction.track, conjunction.asset = track.number, asset
        if not is_catastrophic(mass, conjunction.relative_speed_km_s, config.spacecraft_mass_kg):
            conjunction.severity = "non-catastrophic"
        try:
            conic = Conic(*propagate(geometric.position, geometric.velocity, now - geometric.time))
            ahead = to_seconds(conjunction.tca_ns) - now
            crossing = node_crossing(Conic(spacecraft.position, spacecraft.velocity), conic, ahead)
        except (ArithmeticError, ValueError):
            crossing = None  # these figures decide nothing, so they must not cost the warning
        if crossing:
            conjunction.geometric_arc_km = crossing[0]
            conjunction.geometric_tca_ns = to_nanoseconds(now + crossing[1])
        yield costs.GEOMETRY


def _advise(table: "TrackTable", track: "Track", threats: "Sequence[Threat]") -> "Job[Any]":
    yield costs.WHOLE_HEAP
    from flight.tracking.advice import advise

    return (yield from advise(table, track, threats))


def _contained(table: "TrackTable", job: "Job[Any]") -> "Job[Any]":
    """No room for an overlay, or a failure within it, must not cost the alert."""
    try:
        return (yield from job)
    except Exception:
        table.journal.faults += 1
