"""An orbit through three measured positions, by Gibbs's method or Herrick-Gibbs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from flight.constants import LIGHT_SPEED, MU_EARTH
from flight.estimation.three_positions import gibbs_velocity, herrick_gibbs_velocity
from flight.maths.vector import angle_between
from flight.orbits import kepler
from ground.errors import InputError, NoSolutionError
from ground.iod.arc import Arc, spread
from ground.iod.least_squares import scales, square_root
from ground.iod.motion import OBLATENESS_KM2, length
from ground.iod.polish import Candidate
from ground.observations import Observation

_WIDEST_SERIES_RAD, _WIDEST_CONIC_RAD = 0.2, 2.2  # from the first position to the middle one
_AGREEING_SIGMAS, _WORST_SIGMAS = 3.0, 20.0
_MOST_SUBSETS, _MOST_WITNESSES = 8, 24


def checked_orbit(tracklet: Sequence[Observation], method: str) -> Candidate:
    """The orbit through three ranged rows that the rows near them bear out.

    Any three positions give an orbit with a small covariance, even if one is a false detection.
    """
    rows = list({each.time_ns: each for each in tracklet if each.range_km}.values())
    if len(rows) < 3:
        raise InputError(f"{method} needs a range at three different times; found {len(rows)}")
    every, tried, failures = Arc.of(rows, rows[0].time_ns), [], []
    for subset in _subsets(rows):
        three = _three_rows(subset, method)
        try:
            candidate = _three_position_orbit(three, method)
        except NoSolutionError as error:
            failures.append(error)
            continue
        if (misfit := _misfit(candidate, three, every)) < _AGREEING_SIGMAS:
            return candidate
        tried.append((misfit, candidate))
    if not tried:
        raise failures[0]
    misfit, candidate = min(tried, key=lambda each: each[0])
    if not misfit < _WORST_SIGMAS:
        raise NoSolutionError(
            "no orbit fits: none through three of the positions comes near the others. Check "
            "--sigma-range-km, and that the rows are of one object (see --tracklets)"
        )
    return candidate


def _subsets(rows: list[Observation]) -> Iterator[list[Observation]]:
    """All the rows; then sets that share none, or of a few rows, all but each one."""
    yield rows
    if (count := min(len(rows) // 3, _MOST_SUBSETS)) > 2:
        yield from (rows[first::count] for first in range(count))
    elif len(rows) > 3:
        yield from (rows[:k] + rows[k + 1 :] for k in range(len(rows)))


def _misfit(candidate: Candidate, three: Arc, every: Arc) -> float:
    """The median miss, in sigmas, of the other positions near enough for two-body motion."""
    apart_ns = np.abs(every.time_ns - candidate.epoch_ns)
    others = every[(apart_ns <= np.ptp(three.time_ns)) & ~np.isin(every.time_ns, three.time_ns)]
    if not len(others):
        return 0.0
    others = replace(others, epoch_ns=candidate.epoch_ns)[spread(len(others), _MOST_WITNESSES)]
    seconds = others.seconds - others.range / LIGHT_SPEED
    position, velocity = candidate.state.reshape(2, 3).tolist()
    try:
        predicted = np.array([kepler.propagate(position, velocity, t)[0] for t in seconds.tolist()])
        transitions = np.array([kepler.transition(position, velocity, t) for t in seconds.tolist()])
    except ArithmeticError:  # an orbit too wild to follow
        return np.inf
    oblate_pull = OBLATENESS_KM2 * MU_EARTH / length(candidate.state[:3]) ** 4
    errors_km = [
        np.linalg.norm(transitions[:, :3] @ candidate.root, axis=(1, 2)),
        1.0 / others.range_weight,
        others.range * others.sigma,
        0.5 * oblate_pull * seconds**2,
    ]
    misses = length(predicted - _positions(others)) / np.linalg.norm(errors_km, axis=0)
    return float(np.quantile(misses, 0.5, method="lower"))


def _three_rows(rows: Sequence[Observation], method: str) -> Arc:
    """The first row, and two more spaced as widely as suits the method."""
    arc = Arc.of(rows, rows[0].time_ns)
    points = _positions(arc)
    turned = np.cumsum([0.0, *map(angle_between, points[:-1].tolist(), points[1:].tolist())])
    widest = _WIDEST_SERIES_RAD if method == "herrick-gibbs" else _WIDEST_CONIC_RAD
    last = max(int(np.searchsorted(turned, 2.0 * widest, "right")) - 1, 2)
    middle = 1 + int(np.abs(turned[1:last] - 0.5 * turned[last]).argmin())
    return Arc.of([rows[0], rows[middle], rows[last]], rows[middle].time_ns)


def _three_position_orbit(arc: Arc, method: str) -> Candidate:
    """The two-body state at the middle row. The covariance includes J2 and truncation."""
    seconds = arc.seconds - arc.range / LIGHT_SPEED

    def state_through(points: NDArray) -> NDArray:
        try:
            if method == "gibbs":
                velocity = np.array(gibbs_velocity(*points.tolist()))
            else:
                velocity = np.array(herrick_gibbs_velocity(seconds.tolist(), *points.tolist()))
        except ValueError as error:
            raise NoSolutionError(f"{method}: {error}") from None
        return np.concatenate([points[1] - seconds[1] * velocity, velocity])

    points = _positions(arc)
    state = state_through(points)
    shifts = []
    for row, only in enumerate(np.eye(3)[..., None]):
        shifts.append(only * arc.direction[row] / arc.range_weight[row])
        shifts += [only * axis * arc.range[row] * arc.sigma[row] for axis in arc.axes[row]]
    columns = [(state_through(points + 1e-2 * shift) - state) * 1e2 for shift in shifts]
    radius = length(points[1])
    step = np.abs(arc.seconds).max() * np.sqrt(MU_EARTH / radius**3)
    oblateness = OBLATENESS_KM2 / radius**2
    share = oblateness if method == "gibbs" else (oblateness + 0.05 * step**2) * step**2
    unmodelled = np.diag(share * scales(state))[3:]
    root = square_root(np.vstack([*columns, unmodelled]))
    return Candidate(arc.epoch_ns, state, root)


def _positions(arc: Arc) -> NDArray:
    return arc.observer + arc.range[:, None] * arc.direction
