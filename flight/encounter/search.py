"""The precise look-ahead: fly both objects, and judge every minimum of their distance."""

from flight.constants import EARTH_RADIUS, MU_EARTH
from flight.encounter.alerts import SLOTS, importance, may_alert
from flight.encounter.approach import Approach
from flight.maths.vector import combine, dot, norm, subtract
from flight.orbits.propagator import (
    MAX_STEPS,
    advance,
    next_time,
    step,
    without_covariance,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.orbits.ephemeris import Ephemeris
    from flight.orbits.forces import Forces
    from flight.orbits.propagator import State
    from flight.records.config import Config
    from flight.records.outputs import Conjunction

_MAX_ITERATIONS = 24
_TIME_TOLERANCE = 3e-7  # s, about the resolution of a time
_LAST_NEWTON_STEP = 1e-3  # s; what such a step leaves is below that resolution


def search(
    forces: "Forces",
    config: "Config",
    ephemeris: "Ephemeris",
    spacecraft: "State",
    other: "State",
    stop: float,
    is_hasty: bool,
) -> "Job[tuple[list[Conjunction], float]]":
    """The conjunctions that matter most up to `stop`, and how far the search went.

    It ends at the first alert, and at the first unjudged encounter that is far from one, since
    later predictions are poorer still. A hasty search ends at any unjudged one.
    """
    radius = 1e-3 * config.hard_body_m
    found: list[Conjunction] = []
    lingering, last_step = None, 0.0
    point = ephemeris.index_at(other.time) + 1
    for _ in range(MAX_STEPS):
        if other.time >= stop or norm(other.position) < EARTH_RADIUS:
            break
        time = min(next_time(spacecraft, stop), next_time(other, stop), ephemeris.time(point))
        before, reach = (spacecraft, other), 0.5 * max(time - other.time, last_step)
        last_step = time - other.time
        lingering = lingering or (yield from _lingering(before, radius, reach))
        if lingering and not may_alert(lingering, config):
            return found + [lingering], time
        if time == ephemeris.time(point):
            spacecraft, point = ephemeris.state(point), point + 1
        else:
            spacecraft = yield from advance(forces, spacecraft, time)
        other = yield from advance(forces, other, time)
        if _opening(*before) < 0.0 <= _opening(spacecraft, other):
            approach = yield from _closest(forces, before, time, radius)
            conjunction = yield from approach.judge(config.alert_probability)
            if conjunction.verdict != "clear" or conjunction.miss_km < config.report_distance_km:
                found = sorted(found + [conjunction], key=importance)[:SLOTS]
            is_last = is_hasty or not may_alert(conjunction, config)
            if conjunction.verdict == "alert" or (conjunction.verdict == "unjudged" and is_last):
                return found, time
    else:
        raise ArithmeticError("too far to search")
    lingering = lingering or (yield from _lingering((spacecraft, other), radius, 0.5 * last_step))
    if lingering and not [c for c in found if c.slow and c.verdict != "clear"]:
        found.append(lingering)
    return found, float("inf")


def _lingering(
    pair: "tuple[State, State]", radius: float, within: float
) -> "Job[Conjunction | None]":
    """A slow pair can touch far from any minimum of its predicted distance."""
    approach = Approach(pair[0], pair[1], radius)
    yield 500
    if not (approach.is_slow and approach.may_touch(within)):
        return None
    conjunction = yield from approach.judge(2.0)
    conjunction.verdict, conjunction.doubt = "unjudged", approach.doubt
    return conjunction


def _opening(spacecraft: "State", other: "State") -> float:
    """Half the rate of change of the squared distance."""
    return dot(
        subtract(other.position, spacecraft.position), subtract(other.velocity, spacecraft.velocity)
    )


def _closest(
    forces: "Forces", pair: "tuple[State, State]", end: float, radius: float
) -> "Job[Approach]":
    """The minimum within one step, by Newton's method kept inside a shrinking bracket."""
    spacecraft, other = start = without_covariance(pair[0]), without_covariance(pair[1])
    low, high = other.time, end
    for _ in range(_MAX_ITERATIONS):
        opening = _opening(spacecraft, other)
        low, high = (other.time, high) if opening < 0.0 else (low, other.time)
        motion = subtract(other.velocity, spacecraft.velocity)
        tide = combine(
            MU_EARTH / norm(spacecraft.position) ** 3,
            spacecraft.position,
            -MU_EARTH / norm(other.position) ** 3,
            other.position,
        )
        slope = dot(motion, motion) + dot(subtract(other.position, spacecraft.position), tide)
        time = other.time - opening / slope if slope > 0.0 else low - 1.0
        if not low <= time <= high:
            time = 0.5 * (low + high)
        elif abs(time - other.time) < _LAST_NEWTON_STEP:
            break
        if abs(time - other.time) < _TIME_TOLERANCE + 1e-7 / (norm(motion) + 1e-9):
            break
        spacecraft = yield from step(forces, start[0], time)
        other = yield from step(forces, start[1], time)
    spacecraft = yield from step(forces, pair[0], time)
    other = yield from step(forces, pair[1], time)
    return Approach(spacecraft, other, radius)
