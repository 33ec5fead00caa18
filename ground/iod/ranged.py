"""An orbit through three measured positions, by Gibbs's method or Herrick-Gibbs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from flight.constants import LIGHT_SPEED, MU_EARTH
from flight.estimation.three_positions import gibbs_velocity, herrick_gibbs_velocity
from flight.maths.vector import angle_between
from ground.errors import InputError, NoSolutionError
from ground.iod.arc import Arc
from ground.iod.least_squares import scales, square_root
from ground.iod.motion import OBLATENESS_KM2, length
from ground.iod.polish import Candidate
from ground.observations import Observation

_WIDEST_SERIES_RAD, _WIDEST_CONIC_RAD = 0.2, 2.2  # from the first position to the middle one


def three_rows(tracklet: Sequence[Observation], method: str) -> Arc:
    """The first ranged row, and two more spaced as widely as suits the method."""
    rows = list({each.time_ns: each for each in tracklet if each.range_km}.values())
    if len(rows) < 3:
        raise InputError(f"{method} needs a range at three different times; found {len(rows)}")
    arc = Arc.of(rows, rows[0].time_ns)
    points = _positions(arc)
    turned = np.cumsum([0.0, *map(angle_between, points[:-1].tolist(), points[1:].tolist())])
    widest = _WIDEST_SERIES_RAD if method == "herrick-gibbs" else _WIDEST_CONIC_RAD
    last = max(int(np.searchsorted(turned, 2.0 * widest, "right")) - 1, 2)
    middle = 1 + int(np.abs(turned[1:last] - 0.5 * turned[last]).argmin())
    return Arc.of([rows[0], rows[middle], rows[last]], rows[middle].time_ns)


def three_position_orbit(arc: Arc, method: str) -> Candidate:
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
