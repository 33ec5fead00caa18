"""Stage 5: the probability of each pair, over the joint assignments that have no conflict."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ground.correlate import error_model as errors
from ground.correlate.evidence import Evidence
from ground.correlate.tracklets import Tracklet
from ground.iod.arc import TRACKLET_GAP_S
from ground.time import SECOND_NS

_PRIOR_TRACKLETS = 20.0  # the weight of the starting shares against the night's own matches
_LEAST_ODDS = 1e-4
_MOST_ASSIGNMENTS = 4096
_SAME_FRAME_NS = 10 * SECOND_NS  # orbits whose epochs are this close were tracked together
_GROUND_KM_S, _ORBIT_KM_S = 0.5, 11.2


def pair_odds(evidence: Evidence, count: int) -> NDArray:
    """Each pair's odds against an uncatalogued object, with the error model fitted to the night."""
    tracklet = evidence.tracklet
    crowd = np.full(count, -np.inf)
    np.maximum.at(crowd, tracklet, evidence.crowd)
    other = crowd.copy()
    np.logaddexp.at(other, tracklet, evidence.neighbour)
    prior = (1.0 - errors.UNCATALOGUED_SHARE) / errors.UNCATALOGUED_SHARE
    ratios = prior * np.exp(np.minimum(evidence.own - other[tracklet, None], 100.0))
    shares = errors.SHARES
    for _ in range(30):  # expectation maximisation
        total = 1.0 + np.bincount(tracklet, ratios @ shares, count)
        shares = shares * (ratios / total[tracklet, None]).sum(axis=0)
        shares += _PRIOR_TRACKLETS * errors.SHARES
        shares /= shares.sum()
    return ratios @ shares


def assign(
    tracklets: Sequence[Tracklet], tracklet: NDArray, body: NDArray, odds: NDArray
) -> NDArray:
    """Each pair's probability, given that no object is two simultaneous tracklets."""
    probability = odds / (1.0 + np.bincount(tracklet, odds, len(tracklets)))[tracklet]
    live = np.flatnonzero(odds > _LEAST_ODDS)
    rivals: dict[int, list[int]] = {}
    for group in _groups(live, body[live]):
        for first, second in combinations(group, 2):
            if _simultaneous(tracklets[tracklet[first]], tracklets[tracklet[second]]):
                rivals.setdefault(first, []).append(second)
                rivals.setdefault(second, []).append(first)
    if not rivals:
        return probability
    ends = np.array([(tracklet[a], tracklet[b]) for a in rivals for b in rivals[a]]).T
    graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(tracklets),) * 2)
    component = connected_components(graph, directed=False)[1]
    contested = live[np.isin(tracklet[live], ends)]
    for pairs in _groups(contested, component[tracklet[contested]]):
        joint, whole = _marginals(_groups(np.array(pairs), tracklet[pairs]), odds, rivals)
        for pair, value in joint.items():
            # Having dropped assignments that mattered, claim no certainty from the rest.
            probability[pair] = value if whole else min(value, probability[pair])
    return probability


def _groups(members: NDArray, keys: NDArray) -> list[list[int]]:
    groups: dict[int, list[int]] = {}
    for member, key in zip(members.tolist(), keys.tolist(), strict=True):
        groups.setdefault(key, []).append(member)
    return list(groups.values())


def _marginals(
    choices: list[list[int]], odds: NDArray, rivals: dict[int, list[int]]
) -> tuple[dict[int, float], bool]:
    """Enumerate assignments a tracklet at a time, keeping the likeliest. -1 is "unknown"."""
    taken, weights, lost = np.empty((1, 0), dtype=int), np.ones(1), 0.0
    for pairs in choices:
        free = [~np.isin(taken, rivals.get(pair, [])).any(axis=1) for pair in pairs]
        factors = np.column_stack([np.ones(len(taken)), np.transpose(free) * odds[pairs]])
        grown = (weights[:, None] * factors).ravel()
        grown /= grown.sum()
        best = np.argsort(-grown, kind="stable")[: min(_MOST_ASSIGNMENTS, np.count_nonzero(grown))]
        parent, choice = np.divmod(best, len(pairs) + 1)
        taken = np.column_stack([taken[parent], np.array([-1, *pairs])[choice]])
        weights = grown[best]
        lost += 1.0 - weights.sum()
    marginals = {
        pair: float(weights[taken[:, k] == pair].sum() / weights.sum())
        for k, pairs in enumerate(choices)
        for pair in pairs
    }
    return marginals, lost < 0.01


def _simultaneous(first: Tracklet, second: Tracklet) -> bool:
    """Whether one observer saw both at once. Two observers may well see the same object."""
    (start, stop), (other_start, other_stop) = first.span_ns, second.span_ns
    apart_ns = max(start, other_start) - min(stop, other_stop)
    if first.orbit or second.orbit:
        return apart_ns <= _SAME_FRAME_NS
    if apart_ns > 0:
        return False
    times = np.array([row.time_ns for row in first.observations])
    others = np.array([row.time_ns for row in second.observations])
    nearest = np.searchsorted(others[:-1] + np.diff(others) // 2, times)
    k = np.abs(others[nearest] - times).argmin()
    one, other = first.observations[k], second.observations[nearest[k]]
    seconds = abs(one.time_ns - other.time_ns) / SECOND_NS
    moved_km = np.linalg.norm(np.subtract(one.observer_position_km, other.observer_position_km))
    speed = _GROUND_KM_S if one.on_ground else _ORBIT_KM_S
    return bool(seconds <= TRACKLET_GAP_S and moved_km <= 1.0 + speed * seconds)
