"""When, and by what errors, two objects are likeliest to touch.

At each time the motion is linearised about the smallest error that brings the objects together:
the peak overlap point of Hall (2021). Time is cut into cells, finely where that error is small.
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import norm, solve
from numpy.typing import NDArray

from flight.constants import MU_EARTH
from ground.assess.motion import RelativeMotion
from ground.errors import NoSolutionError

TOO_UNCERTAIN = "the uncertainty is too large to be followed along the orbits"
_LEG_RAD = 0.05  # of orbital motion, over which close objects move all but straight
_FARTHEST_SIGMAS = 15.0  # the chance of a larger error is under 1e-40
_NEGLIGIBLE = 60.0  # in squared sigmas above the likeliest cell: 1e-13 of its density
_CELL_SIGMAS = 0.25  # the most that the objects move in a finished cell
_PARTS, _MAX_LEVELS, _MAX_CELLS = 5, 14, 4000


class Cells(NamedTuple):
    """Intervals of time. In each, the relative position is near mean + partials @ error."""

    time: NDArray
    width: NDArray
    mean: NDArray
    velocity: NDArray
    partials: NDArray  # (n, 6, 12): of the position, then the velocity
    sigmas_squared: NDArray  # from touching, at the centre
    sigmas_moved: NDArray

    def where(self, chosen: NDArray) -> "Cells":
        return Cells(*(column[chosen] for column in self))


def leg_edges(motion: RelativeMotion, start_s: float, stop_s: float) -> NDArray:
    """The times that cut a span into legs, which are shorter near perigee."""
    times = np.linspace(start_s, stop_s, 4001)
    rates = np.sqrt(MU_EARTH / norm(motion.primary.states(np.zeros(6), times)[:, :3], axis=1) ** 3)
    angles = np.cumsum(rates) * (times[1] - times[0])
    count = max(int(angles[-1] / _LEG_RAD), 8)
    return np.interp(np.linspace(angles[0], angles[-1], count + 1), angles, times)


def likely_cells(motion: RelativeMotion, radius: float, edges: NDArray) -> Cells:
    """Cells that cover every time at which contact is not negligible. There may be none."""
    times, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    finished: list[Cells] = []
    limit = _FARTHEST_SIGMAS**2
    for level in range(_MAX_LEVELS, -1, -1):
        # A body swollen by a cell's travel is touched at its centre if the real one is within it.
        errors = np.zeros((len(times), 12))
        swollen = radius + widths * norm(motion.states(errors, times)[:, 3:], axis=1)
        rough, errors = _peak_overlap(motion, swollen, times, widths, errors)
        near = ~(rough.sigmas_squared > limit)
        radii = np.full(near.sum(), radius)
        cells, _ = _peak_overlap(motion, radii, times[near], widths[near], errors[near])
        limit = np.nanmin(cells.sigmas_squared + _NEGLIGIBLE, initial=limit)
        coarse = cells.sigmas_moved > _CELL_SIGMAS
        if not level or _PARTS * coarse.sum() > _MAX_CELLS:
            coarse[:] = False
        finished.append(cells.where(~coarse))
        if not coarse.any():
            break
        offsets = (np.arange(_PARTS) - _PARTS // 2) / _PARTS
        times = (cells.time[coarse, None] + cells.width[coarse, None] * offsets).ravel()
        widths = cells.width[coarse].repeat(_PARTS) / _PARTS
    cells = Cells(*map(np.concatenate, zip(*finished, strict=True)))
    cells = cells.where(np.argsort(cells.time))
    return cells.where(np.sqrt(cells.sigmas_squared) < np.sqrt(limit) + cells.sigmas_moved)


def _peak_overlap(
    motion: RelativeMotion, radii: NDArray, times: NDArray, widths: NDArray, errors: NDArray
) -> tuple[Cells, NDArray]:
    """Gauss-Newton from these errors, with each hard body blurred into a Gaussian."""
    count = len(times)
    mean, velocity, partials = np.zeros((count, 3)), np.zeros((count, 3)), np.zeros((count, 6, 12))
    blurred, moving = np.tile(np.eye(3), (count, 1, 1)), np.arange(count)
    for _ in range(12):
        states, derivatives = motion.linearised(errors[moving], times[moving], np.eye(12))
        if not np.isfinite(states).all():
            raise NoSolutionError(TOO_UNCERTAIN)
        velocity[moving], partials[moving], jacobian = (
            states[:, 3:],
            derivatives,
            derivatives[:, :3],
        )
        mean[moving] = states[:, :3] - np.vecdot(jacobian, errors[moving, None])
        spread = jacobian @ jacobian.mT
        blur = radii[moving] ** 2 / 3 + 1e-14 * np.trace(spread, axis1=1, axis2=2)
        blurred[moving] = spread + blur[:, None, None] * np.eye(3)
        peak = -(jacobian.mT @ solve(blurred[moving], mean[moving, :, None]))[..., 0]
        peak /= np.maximum(norm(peak, axis=1) / _FARTHEST_SIGMAS, 1.0)[:, None]
        change, errors[moving] = norm(peak - errors[moving], axis=1), peak
        if not len(moving := moving[change > 0.01]):
            break
    place, pace = norm(solve(np.linalg.cholesky(blurred), np.stack([mean, velocity], -1)), axis=1).T
    return Cells(times, widths, mean, velocity, partials, place**2, pace * widths), errors
