"""Taking a state from the closed-form motion to the real forces."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from flight.constants import EARTH_RADIUS
from ground.iod.arc import Arc
from ground.iod.least_squares import (
    covariance_root,
    inverse_axis_gradient,
    minimise,
    misfits,
    scales,
    sight_lines,
    square_root,
)
from ground.iod.motion import advance, dot, inverse_axis, length, perigee_radius, unit
from ground.orbits.orbit import Orbit
from ground.orbits.precise import ForceModel, propagate
from ground.time import DAY_NS

FORCES = ForceModel(gravity_degree=8, tolerance=1e-10)
_OUTLIER_SIGMAS = 5.0
_UNKNOWN_SHARE = 1e-5  # of the state, and as much again each day: 70 m and 8 cm/s in low orbit


@dataclass(frozen=True, eq=False)
class Candidate:
    """An orbit that the observations allow.

    root: S, where S S' is the covariance
    errors: each fitted row's residual, in sigmas
    noise: the residuals over their stated sigmas, and at least one; `root` includes it
    """

    epoch_ns: int
    state: NDArray
    root: NDArray
    errors: NDArray = field(default_factory=lambda: np.zeros(0))
    noise: float = 1.0

    def chi_square(self, noise: float) -> float:
        """No row counts for more than one that is just an outlier at this noise."""
        return float(np.sum(np.minimum(self.errors, _OUTLIER_SIGMAS * noise) ** 2))

    @property
    def orbit(self) -> Orbit:
        return Orbit(self.epoch_ns, self.state[:3], self.state[3:], self.root @ self.root.T)

    @property
    def axis_uncertainty(self) -> float:
        """The semi-major axis's sigma over itself."""
        sigma = length(inverse_axis_gradient(self.state) @ self.root)
        return float(sigma / abs(inverse_axis(self.state)))

    def range_uncertainty(self, observer: NDArray) -> float:
        line = self.state[:3] - observer
        return float(length(unit(line) @ self.root[:3]) / length(line))

    @property
    def could_stay_up(self) -> bool:
        """Whether the perigee clears the ground, within three sigma."""
        steps = np.diag(1e-6 * scales(self.state))
        perigee = perigee_radius(self.state)
        gradient = (perigee_radius(self.state + steps) - perigee) / np.diag(steps)
        return bool(perigee + 3.0 * length(gradient @ self.root) > EARTH_RADIUS)

    def covers(self, state: NDArray, sigmas: float) -> bool:
        return bool(length(np.linalg.solve(self.root, state - self.state)) < sigmas)


def precise_states(state: NDArray, epoch_ns: int, times_ns: NDArray) -> NDArray:
    span = int(times_ns.min()), int(times_ns.max())
    return propagate(state, epoch_ns, *span, FORCES).states(times_ns)


def polish(arc: Arc, state: NDArray, oblate: bool) -> Candidate:
    """Least squares under FORCES, at the cost of a few integrations. Raises PropagationError.

    What the closed form lacks hardly depends on the state. So each pass measures that defect once,
    moves the observers by it, and solves in closed form.
    """
    best, shares = None, np.ones(len(arc))
    for attempt in range(10):
        precise = precise_states(state, arc.epoch_ns, arc.time_ns)
        lines = sight_lines(arc, precise[:, :3], precise[:, 3:])
        errors = length(misfits(arc, lines))
        if attempt > 1 and arc.freedom > 5:
            limit = _OUTLIER_SIGMAS * max(1.0, np.median(errors) / 1.2)
            shares = 1.0 / np.hypot(1.0, (errors / (0.8 * limit)) ** 4)
        defect = lines - sight_lines(arc, *advance(state, arc.seconds, oblate))
        corrected = replace(
            arc,
            observer=arc.observer - defect,
            sigma=arc.sigma / shares,
            range_weight=arc.range_weight * shares,
        )
        noise = _noise(errors, arc.freedom)
        cost = float(np.minimum(errors**2, (_OUTLIER_SIGMAS * noise) ** 2).sum())
        if best is None or cost < best[0] + 1.0:
            best = cost, errors, noise, state, corrected
        (state,), (predicted,) = minimise(corrected, state[None], oblate, 12, caution=0.3)
        current = dot(errors * shares, errors * shares)
        improving = current - predicted > 0.05 + 0.003 * current
        if not improving and (attempt > 1 or errors.max() < _OUTLIER_SIGMAS):
            break
    assert best
    _, errors, noise, state, corrected = best
    root = noise * covariance_root(corrected, state, oblate)
    return Candidate(arc.epoch_ns, state, root, errors, noise)


def with_unknown_forces(arc: Arc, polished: Candidate) -> Candidate:
    """Widen the covariance for the drag, radiation pressure and finer gravity that FORCES lacks."""
    share = _UNKNOWN_SHARE * (1.0 + np.ptp(arc.time_ns) / DAY_NS)
    effects = np.vstack([polished.root.T, np.diag(share * scales(polished.state))])
    return replace(polished, root=square_root(effects))


def two_body_root(arc: Arc, polished: Candidate) -> Candidate:
    """The classical solution of three directions. What the other forces change joins its error."""
    (state,), (cost,) = minimise(arc, polished.state[None], False, caution=0.01)
    if not cost < 1.0:
        return polished
    root = square_root(np.vstack([polished.root.T, state - polished.state]))
    return replace(polished, state=state, root=root)


def _noise(errors: NDArray, freedom: int) -> float:
    """The factor by which the rows, outliers apart, scatter more than they claim to."""
    if freedom > 5:
        kept = errors[errors < _OUTLIER_SIGMAS * max(1.0, np.median(errors) / 1.2)]
        errors, freedom = kept, freedom - 2 * (len(errors) - len(kept))
    return max(1.0, float(np.sqrt(dot(errors, errors) / max(freedom, 1))))
