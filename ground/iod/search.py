"""Every orbit that fits a set of observations, with no guess and for any eccentricity.

The track is cut into short pieces. Trial states from the best piece are fitted to it, and the arc
then grows in stages. Wherever a gap leaves the count of revolutions open, each count is tried.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import tau

import numpy as np
from numpy.typing import NDArray

from flight.constants import EARTH_RADIUS, MU_EARTH
from ground.errors import NoSolutionError
from ground.iod.arc import Arc, split_tracklets, spread
from ground.iod.least_squares import (
    costs,
    covariance_root,
    displaced,
    inverse_axis_gradient,
    minimise,
    residuals,
    scales,
)
from ground.iod.motion import dot, inverse_axis, length, perigee_radius
from ground.iod.polish import Candidate, polish, precise_states
from ground.iod.seeds import Attributable, linking_seeds, moved, transfer_seeds
from ground.observations import Observation
from ground.orbits.orbit import Orbit
from ground.orbits.precise import PropagationError
from ground.time import DAY_NS, SECOND_NS

MAX_SPAN_DAYS = 30
_PIECE_TURN_RAD = 0.5
_PIECE_S, _ORBITING_PIECE_RAD = 3600.0, 0.5
_TWO_BODY_S = 2400.0  # longer arcs need J2's drift
_SEARCH_ROWS, _POLISH_ROWS, _PIECE_ROWS = 24, 240, 40
_SEEDS, _SURVIVORS, _POLISHED = 32, 10, 5
_MODEL_ERROR_RAD = 0.01  # a residual that the closed-form motion cannot be blamed for


def candidate_orbits(observations: Sequence[Observation]) -> list[Orbit]:
    """The distinct orbits that could have given these observations, the best first.

    Each has its epoch at the middle row of the first tracklet, and a covariance, which is huge
    where the arc does not fix the orbit. Raises NoSolutionError, with the reason, if there is none.
    """
    return [candidate.orbit for candidate in find_candidates(observations)]


def first_epoch(observations: Sequence[Observation]) -> Observation:
    """The middle row of the first tracklet."""
    first = next(iter(split_tracklets(observations).values()))
    return first[len(first) // 2]


@np.errstate(all="ignore")  # an impossible trial state is NaN, and drops out by its cost
def find_candidates(
    observations: Sequence[Observation], hint: Candidate | None = None
) -> list[Candidate]:
    """`hint` is one more trial state."""
    times = {each.time_ns for each in observations}
    if len(times) < 2 or (len(times) < 3 and not all(each.range_km for each in observations)):
        raise NoSolutionError("an orbit needs directions at three different times, or two ranges")
    pieces = _pieces(observations)
    anchor = max(pieces, key=_strength)
    epoch_ns = int(anchor.time_ns[len(anchor) // 2])
    pieces = [
        replace(piece, epoch_ns=epoch_ns)
        for piece in sorted(pieces, key=lambda p: (p is not anchor, abs(p.time_ns[0] - epoch_ns)))
        if abs(piece.time_ns[0] - epoch_ns) < MAX_SPAN_DAYS * DAY_NS
    ]
    states, pieces = _grow(pieces)
    arc = _joined(pieces, _POLISH_ROWS)
    if hint:
        seed = moved(hint.state[None], (epoch_ns - hint.epoch_ns) / SECOND_NS, _is_long(arc))
        states = _survivors(_joined(pieces, _SEARCH_ROWS), seed, states)[0]
    oblate, start_ns = _is_long(arc), first_epoch(observations).time_ns
    candidates: list[Candidate] = []
    for state in states[:_POLISHED]:
        try:
            start = precise_states(state, epoch_ns, np.array([start_ns]))[0]
            candidates.append(polish(replace(arc, epoch_ns=start_ns), start, oblate))
        except PropagationError:
            continue
    distinct: list[Candidate] = []
    noise = min((each.noise for each in candidates), default=1.0)
    for each in sorted(candidates, key=lambda each: each.chi_square(noise)):
        if not any(other.covers(each.state, 1.0) for other in distinct):
            distinct.append(each)
    # Only a measured range is believed when it shows an object on its way down.
    distinct = [each for each in distinct if each.could_stay_up or arc.range_weight.any()]
    if not distinct:
        raise NoSolutionError(
            "no bound orbit above the ground fits: the range is not observable from this arc, "
            "or the observer or the frame is wrong"
        )
    return [each for each in distinct if each.noise < 10.0 * distinct[0].noise]


def _pieces(observations: Sequence[Observation]) -> list[Arc]:
    """Runs of rows short enough for a cubic to follow the line of sight."""
    pieces = []
    for rows in split_tracklets(observations).values():
        longest_s = _PIECE_S
        if not rows[0].on_ground:
            radius = max(float(np.linalg.norm(rows[0].observer_position_km)), EARTH_RADIUS)
            longest_s = min(longest_s, _ORBITING_PIECE_RAD * (radius**3 / MU_EARTH) ** 0.5)
        seconds = np.array([each.time_ns - rows[0].time_ns for each in rows]) / SECOND_NS
        directions = np.array([each.direction for each in rows])
        start = 0
        while start < len(rows):
            stop = int(np.searchsorted(seconds, seconds[start] + longest_s, "right"))
            away = length(directions[start:stop] - directions[start]) > _PIECE_TURN_RAD
            # The track has left only when two rows running say so: one may be a blunder.
            left = np.flatnonzero(away & np.append(away[1:], True))
            stop = start + max(int(left[0]), 2) if left.size else stop
            chosen = [rows[start + row] for row in spread(stop - start, _PIECE_ROWS)]
            pieces.append(_without_blunders(Arc.of(chosen, rows[start].time_ns)))
            start = stop
    return pieces


def _without_blunders(piece: Arc) -> Arc:
    """Drop rows that miss a cubic through the others by ten times as much as those do."""
    for _ in range(len(piece) // 4):
        if len(np.unique(piece.time_ns)) < 6:
            break
        basis = np.linalg.qr(np.vander(piece.seconds / np.ptp(piece.seconds), 4))[0]
        errors = length(piece.direction - basis @ (basis.T @ piece.direction)) / piece.sigma
        gains = errors**2 / np.maximum(1.0 - dot(basis, basis), 1e-6)
        others = max(dot(errors, errors) - gains.max(), 0.0) / (len(piece) - 5)
        if gains.max() < 400.0 + 100.0 * others:
            break
        piece = piece[np.arange(len(piece)) != gains.argmax()]
    return piece


def _strength(piece: Arc) -> tuple[bool, bool, float]:
    turned = length(piece.direction[-1] - piece.direction[0]) / piece.sigma.mean()
    return _has_rates(piece), bool(piece.range_weight.any()), float(turned * len(piece) ** 0.5)


def _has_rates(piece: Arc) -> bool:
    return bool(np.ptp(piece.time_ns) > 0)


def _is_long(arc: Arc) -> bool:
    return bool(np.ptp(arc.seconds) > _TWO_BODY_S)


def _joined(pieces: Sequence[Arc], rows: int) -> Arc:
    """About this many rows, shared among the pieces."""
    chosen = [pieces[index] for index in spread(len(pieces), rows // 2)]
    chosen = [piece[spread(len(piece), max(rows // len(chosen), 2))] for piece in chosen]
    names = [name for name in vars(chosen[0]) if name != "epoch_ns"]
    columns = {name: np.concatenate([getattr(piece, name) for piece in chosen]) for name in names}
    return Arc(chosen[0].epoch_ns, **columns)


def _grow(pieces: list[Arc]) -> tuple[NDArray, list[Arc]]:
    """The states that survive every stage, best first, and the pieces that they were fitted to."""
    anchor, waiting = pieces[0], pieces[1:]
    used, states, noise = [anchor], np.empty((0, 6)), 1.0
    if _has_rates(anchor):
        states = _survivors(_joined(used, _SEARCH_ROWS // 2), _piece_seeds(anchor))[0]
    while waiting:
        known = _joined(used, _SEARCH_ROWS)
        reach = max(4.0 * np.abs(known.seconds).max(), 1.2 * abs(waiting[0].seconds[0]))
        added = [piece for piece in waiting if abs(piece.seconds[0]) <= reach]
        while len(added) < len(waiting) and _joined(used + added, _SEARCH_ROWS).freedom < 0:
            added.append(waiting[len(added)])
        waiting = waiting[len(added) :]
        found, cost, arc = _extend(states, known, noise, used, added)
        if not _fits(arc, cost) and len(used) > 2 and len(states) and len(added) < len(used):
            continue  # another object, or a manoeuvre: the rest still give a first orbit
        states, used = found, used + added
        noise = max(1.0, float(np.sqrt(cost / max(arc.freedom, 1))))
    arc = _joined(used, _SEARCH_ROWS)
    if len(arc) == 3 and _is_long(arc):  # nothing can rule a root out, so look hard for them all
        for ends in [0, 1], [0, 2], [1, 2]:
            states = _survivors(arc, transfer_seeds(arc[ends], 40), states)[0]
    elif len(used) == 1 and not _fits(arc, _least_cost(arc, states)):
        states = _survivors(arc, transfer_seeds(arc[[0, -1]]), states)[0]
    return states, used


def _extend(
    states: NDArray, known: Arc, noise: float, used: list[Arc], added: list[Arc]
) -> tuple[NDArray, float, Arc]:
    """One stage: the survivors on the longer arc, their least chi-square, and that arc."""
    arc = _joined(used + added, _SEARCH_ROWS)
    anchor, partner = used[0], max(added, key=_strength)
    carried, settled = _along_track_seeds(states, known, noise, float(np.abs(arc.seconds).max()))
    found, cost = _survivors(arc, carried, states)
    if not (settled and _fits(arc, cost)) and _has_rates(anchor):
        seeds = _piece_seeds(anchor)
        if _has_rates(partner):
            linked = linking_seeds(Attributable.of(anchor), Attributable.of(partner))
            seeds = linked if _is_long(arc) else np.vstack([seeds, linked])
        found, cost = _survivors(arc, seeds, found)
    if not (_fits(arc, cost) and (settled or _has_rates(partner))):
        ends = _joined([anchor[[len(anchor) // 2]], added[0][[len(added[0]) // 2]]], 4)
        found, cost = _survivors(arc, transfer_seeds(ends), found)
    return found, cost, arc


def _fits(arc: Arc, cost: float) -> bool:
    """As well as the closed-form motion can be expected to."""
    allowance = _MODEL_ERROR_RAD * (0.1 if _is_long(arc) else 0.005)
    return bool(cost < np.sum(9.0 + (allowance / arc.sigma) ** 2))


def _least_cost(arc: Arc, states: NDArray) -> float:
    return float(costs(states, residuals(arc, states, _is_long(arc))).min(initial=np.inf))


def _piece_seeds(piece: Arc) -> NDArray:
    attributable = Attributable.of(piece)
    return moved(attributable.admissible_states(40, 15), -attributable.second)


def _along_track_seeds(
    states: NDArray, known: Arc, noise: float, seconds: float
) -> tuple[NDArray, bool]:
    """Each state at every phase that its covariance allows by then, and if those were few."""
    if not len(states) or known.freedom < 0:
        return states, False
    seeds, settled = [], True
    roots = noise * covariance_root(known, states, _is_long(known))
    for state, root in zip(states, roots, strict=True):
        along = inverse_axis_gradient(state) @ root
        alpha = inverse_axis(state)
        share = length(along) / alpha  # the sigma of a, over a
        wanted = 4.0 * (share + (0.0 if _is_long(known) else 2e-3))  # J2's part, if left out
        phase = 1.5 * wanted * np.sqrt(MU_EARTH * alpha**3) * seconds
        settled &= bool(share < 0.02 and phase < 3.0 * tau)
        steps = int(min(phase / 0.1, 150))
        changes = min(wanted, 0.5) * np.arange(-steps, steps + 1) / max(steps, 1)
        step = root @ along / (length(along) * share)
        seeds.append(displaced(np.tile(state, (len(changes), 1)), np.outer(changes, step)))
    return np.vstack(seeds), settled


def _survivors(arc: Arc, seeds: NDArray, kept: NDArray | None = None) -> tuple[NDArray, float]:
    """The distinct minima reached from `kept` and the most promising seeds, and the least cost."""
    oblate = _is_long(arc)
    sample = arc[spread(len(arc), 10)]
    cost = costs(seeds, residuals(sample, seeds, oblate))
    seeds = seeds[np.argsort(cost)[: min(np.isfinite(cost).sum(), 600)]]
    seeds = _varied(seeds, arc, 0.06, _SEEDS if oblate else _SEEDS // 2)
    states = seeds if kept is None else np.vstack([kept, seeds])
    for iterations, spacing, most in (8, 0.01, 2 * _SURVIVORS), (30, 1e-3, _SURVIVORS):
        states, cost = minimise(arc, states, oblate, iterations)
        if oblate:  # it would not have lived through the gap
            cost[
                (perigee_radius(states) < 0.9 * EARTH_RADIUS) & (np.ptp(arc.seconds) > 86400.0)
            ] = np.inf
        best = float(cost.min(initial=np.inf))
        hopeful = cost < (1e4 if iterations < 10 else 100.0 if oblate else 5.0) * best + 100.0
        states = _varied(states[np.argsort(cost)[: hopeful.sum()]], arc, spacing, most)
    return states, best


def _varied(states: NDArray, arc: Arc, spacing: float, most: int) -> NDArray:
    """The first few states that differ from all before them, in shape, range or phase."""
    nearest = np.abs(arc.seconds).argmin()
    revolutions = np.sqrt(MU_EARTH * inverse_axis(states) ** 3) * np.ptp(arc.seconds) / tau
    distance = length(states[:, :3] - arc.observer[nearest])
    marks = np.column_stack([states / scales(states), 0.5 * np.log(distance), 0.3 * revolutions])
    chosen: list[int] = []
    free = np.ones(len(states), dtype=bool)
    while free.any() and len(chosen) < most:
        chosen.append(int(free.argmax()))
        free &= length(marks - marks[chosen[-1]]) > spacing
    return states[chosen]
