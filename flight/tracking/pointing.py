"""Where and when to look at a track's object, and what each look would do for the decision."""

from array import array
from math import cos, sqrt

from flight.constants import ARCSEC, DEGREE, EARTH_RADIUS
from flight.encounter.screening import look_ahead
from flight.estimation.measurement import line_of_sight
from flight.maths import costs
from flight.maths.matrix import product, rows
from flight.maths.symmetric import inner
from flight.maths.vector import cross, dot, norm, perpendiculars, scale, subtract, unit
from flight.orbits.bodies import sun_position
from flight.orbits.forces import LOW_ORBIT
from flight.orbits.kepler import propagate, transition
from flight.orbits.propagator import MAX_STEPS, advance, next_time, step
from flight.orbits.variational import Arc, carry
from flight.records.codec import pack_fields, unpack_fields
from flight.records.outputs import Pointing
from flight.runtime.clock import to_nanoseconds, to_seconds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.orbits.propagator import State
    from flight.records.outputs import Conjunction
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

TRANSIENT = True  # the bundle frees this code after use

_MOST_LOOKS = 8
_MOST_SPELLS = 24  # the latest, which tell the most
_LEAST_GAIN = 0.1  # a look that shortens the ellipse by under 5% is not worth the slew
_HALF_LOOK = 30.0  # s, over which straight relative motion errs by 0.03 degrees
_MARGIN = 30.0  # km beyond the shadow and the limb: the penumbra, and two-body sampling
_FIELD_SIGMAS = 2.5  # that must fit in half the field, which then holds the object 99% of the time
_SLEW_SHARE = 0.8  # of the limit, which leaves the camera room to catch up
_DETECTIONS = 10  # in a look, each good to half the blur
_LEAST_NOISE = 0.5 * ARCSEC  # which attitude jitter leaves of any look
_LIMITING = 2.0  # the calibration's variance over a look's own, at which references are wanted


def plan_looks(table: "TrackTable", track: "Track") -> "Job[bytes]":
    """The best looks before its most pressing encounter, packed."""
    config, now, ephemeris = table.config, table.journal.time, table.assets[0]
    ahead = [c for c in track.conjunctions.all() if to_seconds(c.tca_ns) > now]
    if not (ahead and ephemeris.count) or (ahead[0].verdict == "clear" and track.observations):
        return b""
    conjunction, forces = ahead[0], table.forces_for(track)
    tca = to_seconds(conjunction.tca_ns)
    decision = tca - max(config.decision_lead_s, config.burn_notice_s)
    own = yield from advance(forces, ephemeris.orbit(0, config.area_to_mass_m2_kg).state, now)
    arc = Arc(forces, *(yield from carry(forces, track.orbit(), now)))
    survey = _Survey(table, track)
    # Once the time to decide has gone by, a look can still confirm what was decided.
    stop = decision if now < decision else tca
    if not track.is_awaited(now):
        stop = min(stop, now + look_ahead(config, own))
    yield from survey.run(own, arc, stop)
    yield from arc.advance(tca)
    return survey.ranked(arc, conjunction)


class _Survey:
    """Flies both objects, and keeps the best look of each spell in which the object can be seen.

    The arc's covariance stays at its epoch, so a look's P h^T is its covariance with any later
    state too, once mapped by that one's transition matrix.
    """

    def __init__(self, table: "TrackTable", track: "Track") -> None:
        self._table, self._number, config = table, track.number, table.config
        self._farthest = track.signature.estimate(config)[4] or config.look_range_km
        self._noise = (0.5 * ARCSEC * config.blur_arcsec) ** 2 / _DETECTIONS + _LEAST_NOISE**2
        # The middle one of three axes, since a narrow camera is blind to a roll about its own.
        known = table.model.calibration.report()
        terms = known.sigma_misalignment_arcsec, known.sigma_drift_cos_arcsec
        self._bias = sum([(ARCSEC * sorted(sigmas)[1]) ** 2 for sigmas in terms])
        self._best: Any = None
        self._found: list[tuple[bytes, list[Any]]] = []  # each look, packed, and its gains

    def run(self, own: "State", arc: Arc, stop: float) -> "Job[None]":
        ephemeris, forces = self._table.assets[0], arc.forces
        point, time = ephemeris.index_at(own.time) + 1, own.time + _HALF_LOOK
        before: Any = None
        seen = 0  # samples in a row
        for _ in range(MAX_STEPS):
            if own.time >= stop:
                break
            end = min(next_time(own, stop), next_time(arc.state, stop), ephemeris.time(point))
            sunward, error = unit(sun_position(own.time)), _along_track_sigma(arc)
            spacing = _HALF_LOOK * max(1.0, norm(arc.state.position) / LOW_ORBIT) ** 1.5
            while time <= end:
                score = self._score(own, arc.state, time, sunward, error)
                seen = seen + 1 if score else 0
                if seen > 2 and (not self._best or before[0] > self._best[0]):
                    self._best = before  # it has a good sample on either side
                elif not seen:
                    yield from self._end_spell(arc)
                before, time = (score, time, own, arc.state, arc.transition), time + spacing
                yield costs.SAMPLE_LOOK
            own = (yield from step(forces, own, end))[0]
            yield from arc.advance(end)
            if end == ephemeris.time(point):
                own, point = ephemeris.orbit(point, own.surface[1]).state, point + 1
        yield from self._end_spell(arc)

    def ranked(self, arc: Arc, conjunction: "Conjunction") -> bytes:
        """By the variance that each would remove along the long axis, with the arc at the TCA."""
        by_state = _along(conjunction.major_axis, rows(arc.transition[:3]))
        whole = inner(by_state, arc.covariance.times(by_state))
        scored = [
            (sum([inner(by_state, gain) ** 2 for gain in gains]), packed)
            for packed, gains in self._found
        ]
        looks = b""
        for removed, packed in sorted(scored, reverse=True)[:_MOST_LOOKS]:
            look = unpack_fields(Pointing, packed, 0)[0]
            look.gain = min(1.0, removed / whole)
            looks += pack_fields(look) if look.gain > _LEAST_GAIN else b""
        return looks

    def _score(
        self, own: "State", other: "State", time: float, sunward: "Vector", error: float
    ) -> float:
        """The angle that a kilometre along the object's track subtends; 0 if it cannot be seen."""
        config = self._table.config
        position, velocity = propagate(other.position, other.velocity, time - other.time)
        depth = dot(position, sunward)
        if depth < 0.0 and dot(position, position) - depth * depth < (EARTH_RADIUS + _MARGIN) ** 2:
            return 0.0
        observer, own_velocity = propagate(own.position, own.velocity, time - own.time)
        offset = subtract(position, observer)
        distance = norm(offset)
        direction = scale(1.0 / distance, offset)
        to_lowest = -dot(observer, direction)
        lowest2 = dot(observer, observer) - to_lowest * to_lowest
        limb = EARTH_RADIUS + config.limb_height_km + _MARGIN
        rate = norm(cross(direction, subtract(velocity, own_velocity))) / distance
        score = norm(cross(direction, unit(velocity))) / distance
        is_hidden = (
            distance > self._farthest
            or (0.0 < to_lowest < distance and lowest2 < limb * limb)
            or dot(direction, sunward) > cos(DEGREE * config.sun_exclusion_deg)
            or rate > _SLEW_SHARE * DEGREE * config.slew_deg_s
            or _FIELD_SIGMAS * error * score > 0.5 * DEGREE * config.field_deg
        )
        return 0.0 if is_hidden else score

    def _end_spell(self, arc: Arc) -> "Job[None]":
        if not self._best:
            return
        (_, time, own, other, so_far), self._best = self._best, None
        onwards = transition(other.position, other.velocity, time - other.time)
        partials = rows(product(onwards, so_far)[:3])
        own = (yield from step(arc.forces, own, time))[0]
        other = (yield from step(arc.forces, other, time))[0]
        direction, distance = line_of_sight(other, own.position)
        by_state = [_along(scale(1.0 / distance, a), partials) for a in perpendiculars(direction)]
        gains, variance = _whitened_gains(arc, by_state, self._noise + self._bias)
        look = Pointing(
            track=self._number,
            start_ns=to_nanoseconds(time - _HALF_LOOK),
            stop_ns=to_nanoseconds(time + _HALF_LOOK),
            time_ns=to_nanoseconds(time),
            direction=direction,
            range_km=distance,
            velocity_km_s=subtract(other.velocity, own.velocity),
            sigma_arcsec=sqrt(variance + self._bias) / ARCSEC,
            gain=0.0,
            needs_reference=int(self._bias > _LIMITING * self._noise),
        )
        self._found = self._found[1 - _MOST_SPELLS :] + [(pack_fields(look), gains)]
        yield costs.WEIGH_LOOK


def _along(axis: "Vector", position_rows: "Sequence[Sequence[float]]") -> "list[float]":
    return [dot(axis, column) for column in zip(*position_rows)]


def _along_track_sigma(arc: Arc) -> float:
    by_state = _along(unit(arc.state.velocity), rows(arc.transition[:3]))
    return sqrt(abs(inner(by_state, arc.covariance.times(by_state))))


def _whitened_gains(
    arc: Arc, by_state: "Sequence[Sequence[float]]", noise: float
) -> "tuple[list[Any], float]":
    """The columns of P H^T L^-T, where L L^T = H P H^T + R; and H P H^T's larger eigenvalue."""
    first, second = [arc.covariance.times(row) for row in by_state]
    a, b, c = inner(by_state[0], first), inner(by_state[1], first), inner(by_state[1], second)
    slope = b / (a + noise)
    sigmas = sqrt(a + noise), sqrt(abs(c + noise - slope * b))
    second = [second[i] - slope * first[i] for i in range(8)]
    gains = [array("f", [x / sigma for x in gain]) for gain, sigma in zip((first, second), sigmas)]
    return gains, 0.5 * (a + c) + sqrt(0.25 * (a - c) ** 2 + b * b)
