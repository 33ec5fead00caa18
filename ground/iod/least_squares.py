"""Levenberg-Marquardt on many trial states at once, under the closed-form motion."""

import numpy as np
from numpy.typing import NDArray

from flight.constants import EARTH_RADIUS, LIGHT_SPEED
from ground.iod.arc import Arc
from ground.iod.motion import advance, dot, inverse_axis, length, with_inverse_axis

_NEAREST_KM = 0.05  # any nearer is the observer's own orbit
_LARGEST_AXIS_KM = 1e6


def sight_lines(arc: Arc, positions: NDArray, velocities: NDArray) -> NDArray:
    """From each observer to the object one light time earlier."""
    lines = positions - arc.observer
    return lines - velocities * (length(lines) / LIGHT_SPEED)[..., None]


def misfits(arc: Arc, lines: NDArray) -> NDArray:
    """(..., rows, 3) in sigmas: two angles, stereographic so that behind is far, and the range."""
    distance = length(lines)
    scale = 2.0 / ((distance + dot(lines, arc.direction)) * arc.sigma)
    across = [dot(lines, arc.axes[:, axis]) * scale for axis in (0, 1)]
    return np.stack([*across, (distance - arc.range) * arc.range_weight], axis=-1)


def residuals(arc: Arc, states: NDArray, oblate: bool) -> NDArray:
    """The misfits of each state in one row."""
    lines = sight_lines(arc, *advance(states, arc.seconds, oblate))
    lines[length(lines) < _NEAREST_KM] = np.nan
    return misfits(arc, lines).reshape(*states.shape[:-1], 3 * len(arc))


def costs(states: NDArray, rows: NDArray) -> NDArray:
    """Chi-square, or infinity for a state that is unbound or under the ground."""
    cost = dot(rows, rows)
    allowed = (length(states[..., :3]) > EARTH_RADIUS) & (
        inverse_axis(states) * _LARGEST_AXIS_KM > 1.0
    )
    return np.where(allowed & np.isfinite(cost), cost, np.inf)


def scales(states: NDArray) -> NDArray:
    """The radius three times, then the speed three times."""
    return np.repeat(length(states.reshape(*states.shape[:-1], 2, 3)), 3, axis=-1)


def jacobian(arc: Arc, states: NDArray, oblate: bool, here: NDArray | None = None) -> NDArray:
    """By the state over its `scales`. Given the residuals `here`, differences are one-sided."""
    size = 1e-7 if here is None else 1e-8
    centres, steps = states[..., None, :], size * scales(states)[..., None, :] * np.eye(6)
    if here is None:
        ahead, behind = residuals(arc, np.stack([centres + steps, centres - steps]), oblate)
        change = 0.5 * (ahead - behind)
    else:
        change = residuals(arc, centres + steps, oblate) - here[..., None, :]
    return np.nan_to_num(change / size, posinf=0.0, neginf=0.0).swapaxes(-1, -2)


def covariance_root(arc: Arc, states: NDArray, oblate: bool) -> NDArray:
    """S, with S S' the covariance. What the arc does not show gets a sigma of ten times itself."""
    _, singular, right = np.linalg.svd(jacobian(arc, states, oblate), full_matrices=False)
    return (
        scales(states)[..., None] * right.swapaxes(-1, -2) / np.hypot(singular, 0.1)[..., None, :]
    )


def square_root(effects: NDArray) -> NDArray:
    """The 6x6 S whose S S' sums these rows: each is one sigma of an independent error."""
    return np.linalg.qr(effects).R.T


def inverse_axis_gradient(states: NDArray) -> NDArray:
    steps = 1e-6 * scales(states)[..., None, :] * np.eye(6)
    change = inverse_axis(states[..., None, :] + steps) - inverse_axis(states[..., None, :] - steps)
    return change / (2e-6 * scales(states))


def displaced(states: NDArray, steps: NDArray) -> NDArray:
    """A step along which the energy changes linearly, as the phase of a later pass then does."""
    ahead, behind = inverse_axis(np.stack([states + 1e-3 * steps, states - 1e-3 * steps]))
    return with_inverse_axis(states + steps, inverse_axis(states) + 500.0 * (ahead - behind))


def minimise(
    arc: Arc, seeds: NDArray, oblate: bool, iterations: int = 25, caution: float = 2.0
) -> tuple[NDArray, NDArray]:
    """The state that each seed leads to, and its chi-square.

    The damping is `caution` times the residuals' length, which holds a step under 1 / (2 caution)
    of the state however bad the seed is.
    """
    states = seeds.copy()
    rows = residuals(arc, states, oblate)
    cost, cautions = costs(states, rows), np.full(len(states), caution)
    active = np.flatnonzero(np.isfinite(cost))
    for _ in range(iterations):
        if not active.size:
            break
        trial, trial_rows, before = states[active], rows[active], cost[active]
        slopes = jacobian(arc, trial, oblate, trial_rows if active.size > 4 else None)
        left, singular, right = np.linalg.svd(slopes, full_matrices=False)
        within_reach = np.einsum("hmk,hm->hk", left, trial_rows) * (singular > 0.1)
        gain = singular / (singular**2 + (cautions[active] ** 2 * (before + 1.0))[:, None])
        size = scales(trial)
        # The second step, on the same slopes, returns to the floor of a curved valley.
        for _ in range(2):
            along = gain * np.einsum("hmk,hm->hk", left, np.nan_to_num(trial_rows))
            step = -size * np.einsum("hk,hkj->hj", along, right)
            trial = displaced(trial, step) if oblate else trial + step
            trial_rows = residuals(arc, trial, oblate)
            trial_cost = costs(trial, trial_rows)
            better = trial_cost < cost[active]
            moved = active[better]
            states[moved], rows[moved] = trial[better], trial_rows[better]
            cost[moved] = trial_cost[better]
        cautions[active] *= np.where(cost[active] < before, 0.3, 6.0)
        unsettled = dot(within_reach, within_reach) > 1e-3 + 1e-4 * before
        active = active[unsettled & (cautions[active] < 1e4)]
    return states, cost
