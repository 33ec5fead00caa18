"""Detections shared out among close neighbours, against SciPy's optimal assignment."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import linear_sum_assignment

from flight.association.assignment import assign
from flight.association.tracklet import Tracklet
from flight.maths.jobs import finish
from flight.sensing.sightings import Exposures, Sighting

SIGMA, RUNS = 2e-5, 400


def direction(offset):
    return 1.0, *(SIGMA * offset).tolist()


def assigned(expected, seen, orbits=None):
    """Each tracklet's detection, and the costs. Places are in sigmas; `orbits` are known ones."""
    costs = ((expected[:, None] - seen) ** 2).sum(axis=2)
    sightings = [Sighting(0.0, None, direction(at), 0.0, SIGMA**2, 0.0, b"") for at in seen]
    tracklets = [Tracklet(16, Exposures()) for _ in expected]
    for tracklet, place in zip(tracklets, () if orbits is None else orbits, strict=False):
        tracklet.track = SimpleNamespace(direction=direction(place))

    def aid(track, _):
        yield 0
        return track.direction

    pairings = [(cost, index, slot) for (slot, index), cost in np.ndenumerate(costs)]
    chosen = finish(assign(pairings, tracklets, sightings, aid))
    return [chosen[slot] for slot in range(len(expected))], costs


def neighbours(count):
    """True places some three sigma apart, and their detections in any order."""
    random = np.random.default_rng(count)
    for _ in range(RUNS):
        places = random.normal(0.0, 1.5, (count, 2))
        yield places, random.permutation(places + random.normal(size=(count, 2)))


def excess_costs(count):
    """Of each assignment that is not the optimal one."""
    wrong = []
    for places, seen in neighbours(count):
        chosen, costs = assigned(places, seen)
        assert sorted(chosen) == list(range(count))
        best = linear_sum_assignment(costs)
        if chosen != best[1].tolist():
            wrong.append(costs[best[0], chosen].sum() - costs[best].sum())
    return wrong


def test_two_close_neighbours_get_the_optimal_assignment():
    assert not excess_costs(2)


def test_three_get_it_99_times_in_100_and_else_one_nearly_as_likely():
    """Swaps of pairs cannot find a better assignment that moves all three."""
    wrong = excess_costs(3)
    assert len(wrong) <= 0.01 * RUNS
    assert max(wrong, default=0.0) < 4.0  # a chi-square: two sigma


def test_orbits_overrule_followers_that_have_jumped_across():
    places = np.array([[0.0, 0.0], [5.0, 0.0]])
    assert assigned(places[::-1], places)[0] == [1, 0]
    assert assigned(places[::-1], places, orbits=places)[0] == [0, 1]
