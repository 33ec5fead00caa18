"""Whether a burn would raise an alert, on any track.

Two-body motion finds the passes that could. A listed conjunction is shifted linearly; any other
pass must come near enough, and be known well enough. Only as far as the last such suspect is the
post-burn orbit searched in earnest, so a sky of harmless tracks costs little.
"""

from math import exp, sqrt

from flight.constants import EARTH_RADIUS, J2, MU_EARTH
from flight.encounter.alerts import SLOTS
from flight.encounter.avoidance import miss_by_impulse, orbit_axes, products
from flight.encounter.probability import encounter_plane, probability_job
from flight.encounter.screening import look_ahead
from flight.encounter.search import Search
from flight.maths import costs
from flight.maths.matrix import rows
from flight.maths.symmetric import inner
from flight.maths.vector import add, add_scaled, combine, cross, dot, norm, subtract, unit
from flight.orbits.elements import Conic
from flight.orbits.ephemeris import Ephemeris
from flight.orbits.forces import seconds_per_radian
from flight.orbits.kepler import propagate, transition
from flight.orbits.propagator import MAX_STEPS, State, advance
from flight.orbits.variational import Orbit, carry, spread
from flight.runtime.clock import NEVER, to_seconds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.encounter.avoidance import Burn
    from flight.encounter.search import Threat
    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.orbits.forces import Forces
    from flight.records.outputs import Conjunction
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

_STRIDE = 0.8  # rad of the orbit; a minimum and a maximum of the distance are twice as far apart
_OVERRUN = 0.1  # of a stride, so that a search brackets the pass that it is for
_OTHER_FORCES = 1e-7  # km/s^2: the tides at GEO, and sunlight on 10 m^2/kg
_SECULAR = 8.0  # rad after which the error of two-body motion grows only linearly
_SIGMAS = 5.0  # a pass that is farther off has a probability under 1e-6
_GROWTH = 3.0  # an impulse moves a spacecraft by about this times itself times the time, at most
_LINEAR_ERROR = 0.02  # of a two-body shift over a short time
_ROUGH = 1.2  # the two-body ellipse leaves out terms that widen it, so it needs little allowance
_WIDER = 2.0  # the factor by which those terms may lengthen it
_TILT = 0.02  # rad by which J2 may turn it
# An ellipse is smallest at whole revolutions from the data, but not by more than this in area.
_REFOCUSING = 25.0
_GAUSS = (0.1127, 0.2778), (0.5, 0.4444), (0.8873, 0.2778)  # Gauss-Legendre, from 0 to 1
# A burn that is due at once cannot wait for a day's orbits to be searched. So passes that no track
# lists are sought to this many times its lead, which leaves a later one time for a far smaller burn
# of its own; and through the look-ahead too, unless so many objects in view take up the processor.
_LEADS, _BUSY = 20.0, 9
_WORSE = 2.0  # times its probability, at which an alert that stands already counts as raised


def same_pass_s(threat: "Threat") -> float:
    return _STRIDE * seconds_per_radian(norm(threat[1].position))


def standing_alert(track: "Track", new: "Conjunction", within: float) -> "Conjunction | None":
    for old in track.conjunctions.all() if track.conjunctions.alerts else ():
        is_same = old.asset == new.asset and abs(old.tca_ns - new.tca_ns) < 1e9 * within
        if is_same and old.verdict == "alert":
            return old
    return None


def raises_an_alert(
    table: "TrackTable", dodged: "Track", threat: "Threat", burn: "Burn"
) -> "Job[bool]":
    """From the burn to the end of the look-ahead, with a leg for each point of the ephemeris."""
    config, forces, number = table.config, table.forces_for(dodged), threat[0].asset
    ephemeris, leg = table.assets[number], _Leg(table, dodged, threat, burn)
    start, end = leg.burn_time, max([leg.horizon(track) for track in table.held()])
    first = ephemeris.index_at(start)
    for index in range(first, ephemeris.count):
        own = ephemeris.orbit(index, config.area_to_mass_m2_kg)
        own = yield from carry(forces, own, start)
        if index == first:
            coasting, burnt = own.state, _kicked(own.state, burn)
            leg.impulse = subtract(burnt.velocity, coasting.velocity)
        coasting = yield from advance(forces, coasting, start)
        burnt = yield from advance(forces, burnt, start)
        leg.spacecraft = Orbit(_displaced(own.state, coasting, burnt), own.covariance)
        start = max(start, min(end, ephemeris.time(index + 1)))
        for track in table.held():
            is_judged = track.has_orbit and not 0 < number == track.asset
            if is_judged and (yield from leg.alerts_on(track, min(start, leg.horizon(track)))):
                return True
        if start >= end:
            break
    return False


class _Leg:
    """The orbit after the burn's `impulse`, from the state `spacecraft`, against each track."""

    impulse: "Vector"
    spacecraft: Orbit

    def __init__(
        self, table: "TrackTable", dodged: "Track", threat: "Threat", burn: "Burn"
    ) -> None:
        self._table, self._dodged, self._threat = table, dodged, threat
        self.burn_time = to_seconds(threat[0].tca_ns) - burn[1]
        self._error = table.config.burn_error * burn[0]
        is_busy = sum([track.is_followed for track in table.tracks]) >= _BUSY
        ahead = 0.0 if is_busy else look_ahead(table.config, threat[1])
        self._farthest = self.burn_time + max(_LEADS * burn[1], ahead)

    def horizon(self, track: "Track") -> float:
        """As far as the monitor will look for that track."""
        table = self._table
        span = track.follow_up.span(table, track) if track.follow_up and track.has_orbit else 0.0
        return table.journal.time + max(span, look_ahead(table.config, self._threat[1]))

    def alerts_on(self, track: "Track", stop: float) -> "Job[bool]":
        forces, config, orbit = self._table.forces_for(track), self._table.config, track.orbit()
        listed = (
            track.conjunctions.all() if track.doubt == "none" and track is not self._dodged else []
        )
        listed = [c for c in listed if c.asset == self._threat[0].asset and not c.slow]
        yield costs.BURN_TRACK + costs.BURN_STRIDE * track.conjunctions.count
        last = yield from self._last_listed_suspect(listed, stop)
        if not self._is_all_listed(track, stop):
            until = min(stop, self._farthest)
            last = max(last, (yield from self._last_suspect(track, orbit, listed, until)))
        if last == -NEVER or stop <= self.spacecraft.state.time:
            return False
        stop = min(stop, last)
        orbit = yield from carry(forces, orbit, self.spacecraft.state.time)
        search = Search(forces, config, self.spacecraft, orbit, orbit)  # the best estimate alerts
        for _ in range(2 * SLOTS):  # a search pauses at each alert and at each hopeless pass
            yield from search.run(Ephemeris(0), stop, False)
            for conjunction in search.found:
                if (yield from self._is_raised(track, conjunction)):
                    return True
            if search.searched_until >= stop:
                break
        return False

    def _is_all_listed(self, track: "Track", stop: float) -> bool:
        """Whether every pass that the track does not list is too far off for the burn to matter."""
        standing = track.conjunctions
        if track.is_worrying() or track is self._dodged or standing.count == SLOTS:
            return False
        reach = _GROWTH * norm(self.impulse) * (stop - self.burn_time)
        is_judged = track.clear_until[self._threat[0].asset] > stop - same_pass_s(self._threat)
        return is_judged and 2.0 * reach < self._table.config.report_distance_km

    def _last_listed_suspect(self, listed: "Sequence[Conjunction]", stop: float) -> "Job[float]":
        """A time just after the last one that might alert once it is shifted, or minus NEVER."""
        config, own, last = self._table.config, self.spacecraft.state, -NEVER
        radius = 1e-3 * config.hard_body_m
        for conjunction in listed:
            tca = to_seconds(conjunction.tca_ns)
            sigmas = conjunction.sigma_major_km, conjunction.sigma_minor_km
            bound = 0.5 * radius * radius / (sigmas[0] * sigmas[1])  # that of a dead-centre hit
            limit = self._limit(conjunction if conjunction.verdict == "alert" else None)
            if own.time < tca < stop and bound >= limit:
                doubt = _SIGMAS * config.burn_error + _LINEAR_ERROR
                doubt = norm(self.impulse) * (doubt + _drift(own, tca) / norm(own.position))
                for (miss, gain), sigma in zip(self._in_plane(conjunction), sigmas):
                    gap = abs(miss + dot(gain, self.impulse)) - radius - doubt * norm(gain)
                    bound *= exp(-0.5 * min(max(gap, 0.0) / sigma, 30.0) ** 2)
                if bound >= limit:
                    last = max(last, tca + _OVERRUN * same_pass_s(self._threat))
                yield costs.BURN_TIME
        return last

    def _last_suspect(
        self, track: "Track", orbit: Orbit, listed: "Sequence[Conjunction]", stop: float
    ) -> "Job[float]":
        """The same for the other passes. Two vague ones in a row, one a node, end the walk."""
        own, stride = self.spacecraft.state, same_pass_s(self._threat)
        forces, self._paths = self._table.forces_for(track), (own, orbit.state)
        known = [self._threat[0]] if track is self._dodged else listed
        time, rate, last, vague = own.time, NEVER, -NEVER, 0
        for _ in range(MAX_STEPS):
            earlier, rate = rate, dot(*_relative(own, orbit.state, time))
            yield costs.BURN_STRIDE
            tca = time - stride * rate / (rate - earlier) if earlier < 0.0 <= rate else NEVER
            if tca < stop + _OVERRUN * stride:
                same = [c for c in known if abs(to_seconds(c.tca_ns) - tca) < stride]
                if same:
                    excess = self._excess(same[0].sigma_major_km * same[0].sigma_minor_km)
                else:
                    excess, is_suspect = yield from self._weigh(forces, orbit, tca)
                    last = time + _OVERRUN * stride if is_suspect else last
                if excess < NEVER and tca > orbit.state.time:
                    vague = 0 if excess < 1.0 else vague + 1 + (excess > _REFOCUSING)
            if time > stop or vague >= 2:
                break
            time += stride
        return last

    def _weigh(self, forces: "Forces", orbit: Orbit, time: float) -> "Job[tuple[float, bool]]":
        """A pass's `_excess`, which is NEVER for a far one, and whether it might alert."""
        own, other = self.spacecraft.state, orbit.state
        position, velocity = propagate(own.position, own.velocity, time - own.time)
        offset, motion = _relative(own, other, time)
        axes = _plane(position, motion)
        ellipse = yield from self._ellipse(forces, orbit, time, axes)
        excess, sigma = self._excess(_area(ellipse)), sqrt(abs(ellipse[0] + ellipse[2]))
        radius = 1e-3 * self._table.config.hard_body_m
        radius += _SIGMAS * (_TILT * sigma + sqrt(spread(self.spacecraft.covariance, 0)))
        reach = _SIGMAS * (_WIDER * sigma + _GROWTH * self._error * (time - self.burn_time))
        reach += radius + _drift(own, time) + _drift(other, time)
        if norm(cross(offset, unit(motion))) > reach:
            return NEVER, False
        if excess >= 1.0:
            return excess, False
        gains = miss_by_impulse(position, velocity, time - self.burn_time, axes)
        ellipse = combine(_WIDER**2, ellipse, self._error**2, products(gains, gains))
        yield costs.BURN_TIME
        return excess, (yield from self._is_within(forces, time, ellipse, radius))

    def _is_within(
        self, forces: "Forces", time: float, ellipse: "Vector", radius: float
    ) -> "Job[bool]":
        """Whether the true paths pass inside the ellipse. They cost a third of a search."""
        own = yield from advance(forces, self._paths[0], time)
        self._paths = own, (yield from advance(forces, self._paths[1], time))
        offset, motion = _relative(own, self._paths[1], time)
        turn = dot(offset, motion) / (dot(motion, motion) * seconds_per_radian(norm(own.position)))
        radius += norm(offset) * turn * turn  # the tide bends what is left of the way
        x, y = [dot(axis, offset) for axis in _plane(own.position, motion)]
        xx, xy, yy = add_scaled(ellipse, (radius / _SIGMAS) ** 2, (1.0, 0.0, 1.0))
        return x * (x * yy - 2.0 * y * xy) + y * y * xx < _SIGMAS**2 * (xx * yy - xy * xy)

    def _ellipse(
        self, forces: "Forces", orbit: Orbit, time: float, axes: "Sequence[Vector]"
    ) -> "Job[Vector]":
        """On two axes, by two-body motion. Process noise is added only where it could matter."""
        epoch, position, velocity, surface = orbit.state
        slopes = rows(transition(position, velocity, time - epoch)[:3])
        slopes = [[dot(axis, column) for column in zip(*slopes)] + [0.0, 0.0] for axis in axes]
        moved = [orbit.covariance.times(row) for row in slopes]
        ellipse: Vector = [inner(slopes[i], moved[j]) for i, j in ((0, 0), (0, 1), (1, 1))]
        yield costs.BURN_PASS
        elapsed = time - max(self.spacecraft.state.time, epoch)
        if elapsed > 0.0 and self._excess(_area(ellipse)) < 1.0:
            # The lesser density, on both objects, from the later of their epochs.
            position, velocity = propagate(position, velocity, time - epoch)
            density = min(forces.noise_densities(position, norm(velocity), surface))
            for place, weight in _GAUSS:
                gains = miss_by_impulse(position, velocity, place * elapsed, axes)
                ellipse = add_scaled(
                    ellipse, 2.0 * weight * density * elapsed, products(gains, gains)
                )
                yield costs.BURN_TIME
        return ellipse

    def _excess(self, area: float) -> float:
        """A product of sigmas, over the most that can alert: a hit has R^2 / 2 over it at most."""
        config = self._table.config
        return 2e6 * config.alert_probability * area / (_ROUGH * config.hard_body_m**2)

    def _limit(self, alert: "Conjunction | None") -> float:
        return max(
            self._table.config.alert_probability, _WORSE * alert.probability if alert else 0.0
        )

    def _in_plane(self, conjunction: "Conjunction") -> "list[tuple[float, Vector]]":
        """Along each axis of its ellipse, the miss and its derivative by the impulse."""
        own, tca = self.spacecraft.state, to_seconds(conjunction.tca_ns)
        position, velocity = propagate(own.position, own.velocity, tca - own.time)
        axes = conjunction.major_axis, conjunction.minor_axis
        gains = miss_by_impulse(position, velocity, tca - self.burn_time, axes)
        return [(dot(axis, conjunction.miss_vector_km), gain) for axis, gain in zip(axes, gains)]

    def _is_raised(self, track: "Track", conjunction: "Conjunction") -> "Job[bool]":
        """With the burn flown exactly, or with its execution error."""
        conjunction.asset = self._threat[0].asset
        limit = self._limit(standing_alert(track, conjunction, same_pass_s(self._threat)))
        if conjunction.probability >= limit and conjunction.verdict == "alert":
            return True
        if conjunction.slow:
            return False
        miss, gains = zip(*self._in_plane(conjunction))
        ellipse = conjunction.sigma_major_km**2, 0.0, conjunction.sigma_minor_km**2
        xx, xy, yy = add_scaled(ellipse, self._error**2, products(gains, gains))
        covariance = (xx, xy, 0.0), (xy, yy, 0.0), (0.0, 0.0, 0.0)
        major, minor, along, across = encounter_plane(miss + (0.0,), (0.0, 0.0, 1.0), covariance)[
            2:
        ]
        yield costs.BURN_TIME + costs.JUDGE
        radius = 1e-3 * self._table.config.hard_body_m
        return (yield from probability_job(along, across, major, minor, radius)) >= limit


def _plane(position: "Vector", motion: "Vector") -> "tuple[Vector, Vector]":
    """Axes of the encounter plane that turn with the orbit, as its errors do."""
    level = unit(cross(motion, position))
    return level, unit(cross(level, motion))


def _area(ellipse: "Vector") -> float:
    return sqrt(abs(ellipse[0] * ellipse[2] - ellipse[1] * ellipse[1]))


def _kicked(state: State, burn: "Burn") -> State:
    time, position, velocity, surface = state
    for part, axis in zip(burn[2:], orbit_axes(position, velocity)):
        velocity = add_scaled(velocity, part, axis)
    return State(time, position, velocity, surface)


def _displaced(state: State, coasting: State, burnt: State) -> State:
    """A point of the ephemeris, which knows nothing of the burn, moved by the burn's effect."""
    position = add(state.position, subtract(burnt.position, coasting.position))
    velocity = add(state.velocity, subtract(burnt.velocity, coasting.velocity))
    return State(state.time, position, velocity, state.surface)


def _relative(own: State, other: State, time: float) -> "tuple[Vector, Vector]":
    here = propagate(own.position, own.velocity, time - own.time)
    there = propagate(other.position, other.velocity, time - other.time)
    return subtract(there[0], here[0]), subtract(there[1], here[1])


def _drift(state: State, time: float) -> float:
    """A bound on the error of two-body motion, from the largest J2 acceleration on the orbit."""
    perigee = max(Conic(state.position, state.velocity).periapsis_km, EARTH_RADIUS)
    push = 3.0 * J2 * MU_EARTH * EARTH_RADIUS**2 / perigee**4 + _OTHER_FORCES
    elapsed = abs(time - state.time)
    return 0.5 * push * elapsed * min(elapsed, _SECULAR * seconds_per_radian(perigee))
