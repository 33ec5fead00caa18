"""The reference for screening: every object every 10 s, and SciPy on each sampled minimum."""

import numpy as np
from scipy.optimize import minimize_scalar

from ground.catalog import teme_states
from ground.time import SECOND_NS

STEP_S = 10
HALF_STEP_KM = 120.0  # farther than two bound orbits can part in half a step


def grid(start_ns, hours):
    return start_ns + np.arange(round(hours * 3600 / STEP_S) + 1) * STEP_S * SECOND_NS


def search(primary, element_sets, start_ns, hours, threshold_km):
    times = grid(start_ns, hours)
    apart = teme_states(element_sets, times)[0] - teme_states([primary], times)[0]
    return minima(primary, element_sets, apart, times, threshold_km)


def minima(primary, element_sets, apart, times, threshold_km):
    """(object, time, distance) of each."""
    squares = np.einsum("ijk,ijk->ij", apart, apart)
    squares[np.logical_or.accumulate(np.isnan(squares), axis=1)] = np.inf
    found, last = [], len(times) - 1
    for row, node in zip(*np.nonzero(squares < (threshold_km + HALF_STEP_KM) ** 2), strict=True):
        other, square = element_sets[row], squares[row]
        falls = node == 0 or square[node] < square[node - 1]
        if other is primary or not falls or square[node] > square[min(node + 1, last)]:
            continue

        def distance(offset_s, pair=(primary, other), origin_ns=times[node]):
            positions = teme_states(pair, origin_ns + round(offset_s * SECOND_NS))[0]
            return np.linalg.norm(positions[0] - positions[1])

        limits = -STEP_S * (node > 0), STEP_S * (node < last)
        best = minimize_scalar(lambda s: distance(s) ** 2, bounds=limits, options={"xatol": 1e-7})
        offset_s = min(0.0, best.x, key=distance)
        if distance(offset_s) < threshold_km:
            found.append((other.number, times[node] + round(offset_s * 1e9), distance(offset_s)))
    return found


def differences(screening, expected):
    """The approaches of either that the other lacks, to 1 cm and 1 ms, or a minute if slow."""
    left, extra = list(expected), []
    for each in screening.approaches:
        tolerance_ns = (0.001 if each.relative_speed_km_s > 1.0 else 60.0) * SECOND_NS
        twins = [
            (number, time_ns, miss_km)
            for number, time_ns, miss_km in left
            if number == each.elements.number
            and abs(time_ns - each.tca_ns) < tolerance_ns
            and abs(miss_km - each.miss_km) < 1e-5
        ]
        if twins:
            left.remove(twins[0])
        else:
            extra.append(("extra", each.elements.number, each.tca_ns, each.miss_km))
    return extra + [("missed", *each) for each in left]


def used_shares(bounds, positions):
    """The largest share of the height and chord bounds that sampled paths use: 1 is the limit."""
    objects = np.flatnonzero(bounds.regular)
    paths = positions[objects]
    radii = np.linalg.norm(paths, axis=-1)
    lowest, highest = bounds.lowest_km[objects, None], bounds.highest_km[objects, None]
    height = np.max(np.abs(2 * radii - lowest - highest) / (highest - lowest), initial=0.0)
    chord = []
    for half in (1, 6, 48):
        sampled = paths[:, ::half]
        off = np.linalg.norm(np.diff(sampled, 2, axis=1), axis=-1) / 2
        chord.append(np.max(off / bounds.bulge_km(objects, 2 * half * STEP_S)[:, None], initial=0))
    return height, np.max(chord)
