"""An orbit for a track that has none: candidates, each tried against all the points."""

from flight.constants import EARTH_RADIUS, MU_EARTH
from flight.estimation.refinement import try_refine
from flight.maths import costs
from flight.maths.symmetric import quadratic_form
from flight.maths.triangle import leading_block
from flight.maths.vector import dot, norm, subtract
from flight.orbits.kepler import propagate
from flight.orbits.propagator import State
from flight.sensing.sensor import inertial_position

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.estimation.model import Assumptions
    from flight.estimation.refinement import Fit
    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.sensing.sightings import Sightings

_PARABOLA_ARC = 150.0  # s of a low orbit that the smoothing parabola follows
_SCAN_ARC = 3600.0  # s
_MOST_POSITIONS, _MOST_DIRECTIONS = 16, 6
FEWEST_FROM_ANGLES = 7  # points for an orbit that is believed
_RULED_OUT = 25.0  # the chi-square by which a rival must lose
_SOUND_RATIO, _SOUND_MARGIN = 3.0, 10.0  # a chi-square that noise can give, even if understated
_SCAN_SPACING = 0.2  # of the range, between the scan's neighbours


def geometric_orbit(points: "Sightings", count: int) -> "Job[State | None]":
    """The paper's two-body orbit through the latest ranged points, if there are three."""
    times: list[float] = []
    positions: list[Vector] = []
    for index in range(count - 1, -1, -1):
        point = points.get(index)
        age = times[-1] - point.time if times else 0.0
        if len(times) == _MOST_POSITIONS or age > (
            _PARABOLA_ARC if len(times) > 2 else _SCAN_ARC / 4
        ):
            break
        if point.distance:
            time, position = inertial_position(*point[:4])
            times.insert(0, time)
            positions.insert(0, position)
    yield costs.READ_SIGHTING * count
    if len(times) < 3:
        return None
    from flight.estimation.three_positions import orbit_from_positions

    try:
        time, position, velocity = yield from orbit_from_positions(times, positions)
    except ValueError:
        return None
    return State(time, position, velocity, (0.0, 0.0))


def first_orbit(
    assumed: "Assumptions", points: "Sightings", count: int, known: "Fit | None"
) -> "Job[tuple[Fit | None, bool]]":
    """The best fit, and whether another fits about as well. `known` is a fit already made."""
    geometric = yield from geometric_orbit(points, count)
    likely, remote = ([geometric], []) if geometric else (yield from _scan(points, count))
    if known and (not _is_sound(known) or (known.observable and not is_bound(known.state))):
        known = None
    best, observer = known, points.get(count - 1).observer
    rival = float("inf")  # the least chi-square of a different orbit
    for index, candidate in enumerate(likely + remote):
        if index >= len(likely) and best and _is_sound(best):
            break
        if known and not known.observable and _leads_to(known, candidate, observer):
            continue
        fit = yield from try_refine(assumed, points, count, candidate)
        if fit is None or (fit.observable and not (geometric or is_bound(fit.state))):
            continue
        if best is None or _score(fit) < _score(best):
            best, fit = fit, best
        if fit and _differ(best, fit):
            rival = min(rival, _score(fit))
        if (geometric or not best.observable) and _is_sound(best):
            break  # with range there is one solution; without a fixed range, rivals do not matter
    if best is None:
        return None, False
    noise = max(1.0, best.chi_square / max(best.freedom, 1))
    # A scan that found nothing, as an outlier can make it, has ruled no rival out.
    return best, not likely or rival < _score(best) + _RULED_OUT * noise


def _scan(points: "Sightings", count: int) -> "Job[tuple[list[State], list[State]]]":
    """Candidates from a few directions, spread over the latest pass."""
    from flight.estimation.range_scan import scan_ranges

    recent = [i for i in range(count) if points.time(count - 1) - points.time(i) < _SCAN_ARC]
    spread = {(len(recent) - 1) * k // (_MOST_DIRECTIONS - 1) for k in range(_MOST_DIRECTIONS)}
    chosen = [points.get(recent[k]) for k in sorted(spread)]
    if len(chosen) < 3:
        return [], []
    return (yield from scan_ranges(chosen, count < FEWEST_FROM_ANGLES))


def leaves_range_open(fit: "Fit") -> bool:
    """Whether it has no range, yet fits so well that no orbit could rule it out."""
    return not fit.observable and _score(fit) < _RULED_OUT + 0.5 * fit.freedom


def is_bound(state: State) -> bool:
    """Angles alone can fit paths under the ground or out of orbit; those are not believed."""
    radius = norm(state.position)
    return radius > EARTH_RADIUS and dot(state.velocity, state.velocity) * radius < 2.0 * MU_EARTH


def _is_sound(fit: "Fit") -> bool:
    return fit.chi_square < _SOUND_RATIO * fit.freedom + _SOUND_MARGIN


def _leads_to(known: "Fit", candidate: State, observer: "Vector") -> bool:
    """Whether a candidate is within the scan's spacing of a fit, and would only repeat it."""
    time, position, velocity, _ = known.state
    there = propagate(position, velocity, candidate.time - time)[0]
    return norm(subtract(candidate.position, there)) < _SCAN_SPACING * norm(
        subtract(position, observer)
    )


def _score(fit: "Fit") -> float:
    return fit.chi_square + _RULED_OUT * len(fit.rejected)


def _differ(best: "Fit", other: "Fit") -> bool:
    """Whether the other lies beyond three sigma of the best, along the line between them."""
    apart = subtract(other.state.position, best.state.position)
    return dot(apart, apart) ** 2 > 9.0 * quadratic_form(leading_block(best.covariance, 3), apart)
