"""One track against every protected spacecraft: screen, search, weigh the hazard, and warn."""

from math import isfinite

from flight.constants import TWO_PI
from flight.encounter.avoidance import smallest_burn
from flight.encounter.geometry import node_crossing
from flight.encounter.hazard import is_catastrophic
from flight.encounter.screening import can_meet, last_chance
from flight.encounter.search import search
from flight.estimation.first_orbit import geometric_orbit
from flight.maths.vector import norm
from flight.orbits.elements import Conic
from flight.orbits.forces import seconds_per_radian
from flight.orbits.kepler import propagate
from flight.orbits.propagator import advance, without_covariance
from flight.runtime.clock import to_nanoseconds, to_seconds
from flight.runtime.journal import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.maths.jobs import Job
    from flight.orbits.ephemeris import Ephemeris
    from flight.orbits.forces import Forces
    from flight.orbits.propagator import State
    from flight.records.config import Config
    from flight.records.outputs import Conjunction
    from flight.runtime.journal import Journal
    from flight.tracking.track import Track

_BURN_TIMES = 12
_MASS_MARGIN = 10.0  # a size from light or a few pixels is good to a factor of about two


def assess(
    forces: "Forces",
    config: "Config",
    assets: "Sequence[Ephemeris]",
    track: "Track",
    journal: "Journal",
) -> "Job[None]":
    now = journal.time
    if not isfinite(sum(track.forecast.values)):
        raise ArithmeticError("the orbit is not finite")
    other = yield from advance(forces, track.forecast.get(), now)
    track.forecast.put(other)
    # A close call is assessed every few seconds; what lies beyond it waits for the next review.
    is_hasty = track.is_young() or (track.is_close_call() and track.assessed < NEVER)
    for number, ephemeris in enumerate(assets):
        found: list[Conjunction] = []
        start, end, pace = -float("inf"), float("inf"), 0.0
        if ephemeris.count:
            spacecraft = ephemeris.state(ephemeris.index_at(now))
            spacecraft = yield from advance(forces, spacecraft, now)
            start, pace = now, 0.8 * seconds_per_radian(norm(spacecraft.position))
            reach = yield from _reach(config, ephemeris, spacecraft, other, track.is_worrying())
            if reach:
                found, end = yield from search(
                    forces, config, ephemeris, spacecraft, other, now + reach, is_hasty
                )
        if found:
            yield from _describe(config, track, number, found, spacecraft, other)
        for conjunction in found:
            if conjunction.probability > config.safe_probability and (
                conjunction.verdict == "alert" or track.conjunctions.alerts
            ):
                yield from _advise(forces, config, ephemeris, conjunction, now)
        if found or (track.conjunctions.concern(number) and (ephemeris.count or number)):
            track.conjunctions.revise(number, found, (start, end), pace, config, journal)
            yield 1500
    track.doubt, track.assessed = "none", now


def _reach(
    config: "Config", ephemeris: "Ephemeris", spacecraft: "State", other: "State", is_likely: bool
) -> "Job[float]":
    """How many seconds ahead an encounter is possible; 0 if none is."""
    period = Conic(spacecraft.position, spacecraft.velocity).period_s
    horizon = min(config.look_ahead_s, config.look_ahead_revolutions * period)
    distance = config.report_distance_km + 1e-3 * config.hard_body_m
    later = range(ephemeris.index_at(other.time) + 1, ephemeris.count)
    if can_meet(spacecraft, other, horizon, distance):
        # The node test would be wasted on a likely threat, and blind to a burn in an ephemeris.
        if is_likely or len(later):
            return horizon
        last = yield from last_chance(spacecraft, other, horizon, distance)
        return last and min(horizon, last + period / TWO_PI / 4.0)
    for index in later:
        yield 700
        if can_meet(ephemeris.state(index), other, horizon, distance):
            return horizon
    yield 700
    return 0.0


def _describe(
    config: "Config",
    track: "Track",
    asset: int,
    found: "Sequence[Conjunction]",
    spacecraft: "State",
    other: "State",
) -> "Job[None]":
    """Fill in the severity and the paper's geometric figures."""
    now = other.time
    geometric = other
    if not (track.is_young() and found[0].verdict == "unjudged"):  # then speed matters more
        geometric = (yield from geometric_orbit(track.points, track.points.count)) or other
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
        yield 3000


def _advise(
    forces: "Forces",
    config: "Config",
    ephemeris: "Ephemeris",
    conjunction: "Conjunction",
    now: float,
) -> "Job[None]":
    """Add the smallest burn. A slow encounter gets none, since it rests on the 2D probability."""
    tca = to_seconds(conjunction.tca_ns)
    longest = tca - now - config.burn_notice_s
    if conjunction.slow or longest <= 0.0:
        return
    spacecraft = without_covariance(ephemeris.state(ephemeris.index_at(tca)))
    spacecraft = yield from advance(forces, spacecraft, tca)
    # A burn works best early, so the best lies within a revolution of the earliest time.
    span = min(longest, TWO_PI * seconds_per_radian(norm(spacecraft.position)))
    leads = [longest - span * index / _BURN_TIMES for index in range(_BURN_TIMES)]
    radius = 1e-3 * config.hard_body_m
    burn = yield from smallest_burn(spacecraft, conjunction, radius, config.safe_probability, leads)
    if burn and 1e3 * norm(burn[1]) <= config.max_burn_m_s:
        conjunction.burn_ns = to_nanoseconds(tca - burn[0])
        conjunction.burn_m_s = tuple([1e3 * part for part in burn[1]])
