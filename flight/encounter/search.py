"""The precise look-ahead: fly both objects, and judge every minimum of their distance."""

from math import sqrt

from flight.constants import EARTH_RADIUS, MU_EARTH
from flight.encounter.alerts import SLOTS, importance, may_alert
from flight.encounter.approach import Approach, is_brief
from flight.maths import costs
from flight.maths.matrix import rows
from flight.maths.symmetric import inner
from flight.maths.vector import combine, dot, norm, subtract
from flight.orbits.elements import Conic
from flight.orbits.propagator import MAX_STEPS, State, next_time, step
from flight.orbits.variational import Arc
from flight.runtime.clock import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.maths.matrix import Rows
    from flight.orbits.ephemeris import Ephemeris
    from flight.orbits.forces import Forces
    from flight.orbits.propagator import Step
    from flight.orbits.variational import Orbit
    from flight.records.config import Config
    from flight.records.outputs import Conjunction

    # With the spacecraft's state at the time, and the cautious covariance of the miss.
    Threat = tuple[Conjunction, State, Rows]

_REENTRY = EARTH_RADIUS + 80.0  # km; no model here follows an object any lower
_DEPTH_SIGMAS = 5.0
_MAX_ITERATIONS = 24
_TIME_TOLERANCE = 3e-7  # s, about the resolution of a time
_DISTANCE_TOLERANCE = 1e-7  # km; a slow pair's time matters no more finely than this
_LAST_NEWTON_STEP = 1e-3  # s; what such a step leaves is below that resolution


class Search:
    """One secondary against one spacecraft. Of the orbits given, the best is used up.

    found: the conjunctions that matter most
    unlisted: the times of those in doubt that there was no room for
    threats: those of them whose probability is over the safe one, with what a burn is planned from
    searched_until: how far it went. It ends at the first alert, and at the first encounter that is
        too uncertain to be near one, since later predictions are poorer still
    clear_until: every hit before then is ruled out
    """

    def __init__(
        self,
        forces: "Forces",
        config: "Config",
        spacecraft: "Orbit",
        cautious: "Orbit",
        best: "Orbit",
    ) -> None:
        self._forces, self._config, self._radius = forces, config, 1e-3 * config.hard_body_m
        self._own = Arc(forces, spacecraft.state, spacecraft.covariance.copy())
        self._other = Arc(forces, cautious.state, cautious.covariance.copy())
        self._best = Arc(forces, *best)  # flown only as far as its covariance is asked for
        self.found: list[Conjunction] = []
        self.unlisted: list[int] = []
        self.threats: list[Threat] = []
        self.searched_until = self.clear_until = NEVER
        self._lingering: Conjunction | None = None

    def run(self, ephemeris: "Ephemeris", stop: float, is_hasty: bool) -> "Job[None]":
        """A hasty search ends at any encounter that the best estimate does not clear."""
        other, last_step = self._other, 0.0
        point = ephemeris.index_at(other.state.time) + 1
        for _ in range(MAX_STEPS):
            now = other.state.time
            if norm(other.state.position) < _REENTRY:
                return (yield from self._end_in_the_air(last_step))
            if now >= stop:
                yield from self._look_for_lingering(0.5 * last_step)
                return self._end(NEVER)
            time = min(next_time(self._own.state, stop), next_time(other.state, stop))
            time = min(time, ephemeris.time(point))
            yield from self._look_for_lingering(0.5 * max(time - now, last_step))
            last_step, renewed = time - now, None
            if self._is_hopeless(self._lingering, False):
                return self._end(time)
            if time == ephemeris.time(point):
                renewed, point = ephemeris.orbit(point, self._config.area_to_mass_m2_kg), point + 1
            conjunction = yield from self._step(time, renewed)
            if renewed:
                yield from self._renew(renewed, ephemeris.is_plan)
            if conjunction and (
                conjunction.verdict == "alert" or self._is_hopeless(conjunction, is_hasty)
            ):
                return self._end(time)
        raise ArithmeticError("too far to search")

    def _end_in_the_air(self, last_step: float) -> "Job[None]":
        """An object that comes down is gone only if its orbit is surely that low."""
        other = self._other
        yield from other.move_epoch()
        _, position, velocity, _ = other.state
        depth = _REENTRY - Conic(position, velocity).periapsis_km
        if depth < _DEPTH_SIGMAS * _periapsis_sigma(other):
            self.clear_until = min(self.clear_until, other.state.time - last_step)
            conjunction = yield from (yield from self._approach(self._best)).judge(threshold=NEVER)
            conjunction.verdict, conjunction.doubt = "unjudged", "too-uncertain"
            self.found.append(conjunction)
        self._end(NEVER)

    def _step(self, time: float, renewed: "Orbit | None") -> "Job[Conjunction | None]":
        """Go on to `time`, where the spacecraft may take a new state from its ephemeris."""
        own, other, now = self._own, self._other, self._other.state.time
        own_step = yield from step(self._forces, own.state, time)
        other_step = yield from step(self._forces, other.state, time)
        before = _range_rate(own.state, other.state)
        after = _range_rate(renewed.state if renewed else own_step[0], other_step[0])
        if not before < 0.0 <= after:
            yield from own.take(own_step)
            yield from self._take(other_step)
            return None
        yield from self._advance(now + (time - now) * before / (before - after))
        yield from self._advance(
            (yield from _closest(self._forces, own.state, other.state, now, time))
        )
        conjunction = yield from self._judge()
        yield from self._advance(time)
        return conjunction

    def _advance(self, time: float) -> "Job[None]":
        """Within the present step."""
        if time != self._other.state.time:
            yield from self._own.take((yield from step(self._forces, self._own.state, time)))
            yield from self._take((yield from step(self._forces, self._other.state, time)))

    def _take(self, taken: "Step") -> "Job[None]":
        """A precise step costs several times its partials, so both covariances then share it."""
        if self._forces.degree > 2:
            yield from self._best.advance(self._other.state.time)
            yield from self._best.take(taken)
        yield from self._other.take(taken)

    def _renew(self, orbit: "Orbit", is_plan: bool) -> "Job[None]":
        """A plan is flown from the orbit before it, so it keeps that one's errors and drag."""
        state, covariance = orbit
        if is_plan:
            yield from self._own.move_epoch()
            self._own.covariance.add_block([covariance.row(row) for row in range(6)], 0)
            state, covariance = State(*(state[:3] + self._own.state[3:])), self._own.covariance
        self._own = Arc(self._forces, state, covariance)

    def _judge(self) -> "Job[Conjunction | None]":
        cautious = yield from self._approach(self._other)
        is_ruled_out = cautious.is_ruled_out()
        if is_ruled_out and norm(cautious.offset) >= self._config.report_distance_km:
            return None
        best = yield from self._approach(self._best)
        conjunction = yield from best.judge(self._config.alert_probability)
        if conjunction.verdict == "clear" and not is_ruled_out:
            conjunction.verdict, conjunction.doubt = "unjudged", "possible-manoeuvre"
        if conjunction.verdict != "clear":
            self.clear_until = min(self.clear_until, cautious.earliest_contact())
        self.found = sorted(self.found + [conjunction], key=importance)
        if len(self.found) > SLOTS:
            self._drop_one()
        if conjunction.probability > self._config.safe_probability:
            self.threats.append((conjunction, self._own.state, cautious.covariance))
        self.threats = [each for each in self.threats if each[0] in self.found]
        return conjunction

    def _drop_one(self) -> None:
        """The least important; but a second possible manoeuvre goes before any other doubt."""
        faint = [c for c in self.found if c.doubt == "possible-manoeuvre"]
        last = faint[-1] if len(faint) > 1 and self.found[-1].verdict != "clear" else self.found[-1]
        self.found = [each for each in self.found if each is not last]
        if last.verdict != "clear":
            self.unlisted.append(last.tca_ns)

    def _look_for_lingering(self, within: float) -> "Job[None]":
        """A slow pair can touch far from any minimum of its predicted distance."""
        own, other = self._own, self._other
        if self._lingering and self._lingering.doubt != "possible-manoeuvre":
            return
        error = self._radius + _error_bound(own) + _error_bound(other)
        yield 2 * costs.ERROR_BOUND
        if is_brief(own.state, other.state, error, within):
            return
        if not self._lingering:
            cautious = yield from self._approach(other)
            if not (cautious.may_linger and cautious.may_touch(within)):
                return
            self.clear_until = min(self.clear_until, cautious.time - within)
        best = yield from self._approach(self._best)
        doubt = best.doubt if best.may_linger and best.may_touch(within) else "possible-manoeuvre"
        if not self._lingering or doubt != "possible-manoeuvre":
            self._lingering = conjunction = yield from best.judge(threshold=NEVER)
            conjunction.verdict, conjunction.doubt, conjunction.slow = "unjudged", doubt, 1

    def _approach(self, secondary: Arc) -> "Job[Approach]":
        """At the present step, by one of the secondary's two covariances."""
        own, state = self._own, self._other.state
        yield from own.move_epoch()
        yield from secondary.advance(state.time)
        yield from secondary.move_epoch()
        covariances = own.covariance, secondary.covariance
        approach = Approach(own.state, state, covariances, self._radius, secondary is self._other)
        yield costs.APPROACH
        return approach

    def _is_hopeless(self, conjunction: "Conjunction | None", is_hasty: bool) -> bool:
        if not conjunction or conjunction.doubt in ("none", "possible-manoeuvre"):
            return False
        return is_hasty or not may_alert(conjunction, self._config)

    def _end(self, time: float) -> None:
        """Where a minimum already stands for the same doubt, the lingering adds nothing."""
        self.searched_until, lingering = time, self._lingering
        if lingering:
            is_faint = lingering.doubt == "possible-manoeuvre"
            if not [c for c in self.found if c.verdict != "clear" and (c.slow or is_faint)]:
                self.found.append(lingering)


def _error_bound(arc: Arc) -> float:
    """No less than the position's sigma, by the triangle inequality: far cheaper than that."""
    covariance, bound = arc.covariance, 0.0
    x, y, z = rows(arc.transition[:3])
    for j in range(8):
        bound += sqrt(abs(covariance.row(j)[j]) * (x[j] * x[j] + y[j] * y[j] + z[j] * z[j]))
    return bound


def _periapsis_sigma(arc: Arc) -> float:
    """By differences along each axis, since it is needed only for an object that comes down."""
    _, position, velocity, _ = arc.state
    values, base = list(position) + list(velocity), Conic(position, velocity).periapsis_km
    slopes = [0.0] * 8
    for index, nudge in enumerate((1e-2,) * 3 + (1e-5,) * 3):  # km and km/s
        moved = values[:]
        moved[index] += nudge
        slopes[index] = (Conic(moved[:3], moved[3:]).periapsis_km - base) / nudge
    return sqrt(abs(inner(slopes, arc.covariance.times(slopes))))


def _range_rate(spacecraft: "State", secondary: "State") -> float:
    """Times the range: half the rate of change of the squared distance."""
    offset = subtract(secondary.position, spacecraft.position)
    return dot(offset, subtract(secondary.velocity, spacecraft.velocity))


def _closest(
    forces: "Forces", own: "State", other: "State", low: float, high: float
) -> "Job[float]":
    """The time of the minimum within one step, by Newton's method inside a shrinking bracket."""
    spacecraft, secondary = own, other
    for _ in range(_MAX_ITERATIONS):
        now, rate = secondary.time, _range_rate(spacecraft, secondary)
        low, high = (now, high) if rate < 0.0 else (low, now)
        motion = subtract(secondary.velocity, spacecraft.velocity)
        tide = combine(
            MU_EARTH / norm(spacecraft.position) ** 3,
            spacecraft.position,
            -MU_EARTH / norm(secondary.position) ** 3,
            secondary.position,
        )
        slope = dot(motion, motion) + dot(subtract(secondary.position, spacecraft.position), tide)
        time = now - rate / slope if slope > 0.0 else low - 1.0
        if not low <= time <= high:
            time = 0.5 * (low + high)
        elif abs(time - now) < _LAST_NEWTON_STEP:
            break
        if abs(time - now) < _TIME_TOLERANCE + _DISTANCE_TOLERANCE / (norm(motion) + 1e-9):
            break
        spacecraft = (yield from step(forces, own, time))[0]
        secondary = (yield from step(forces, other, time))[0]
    return time
