"""Where and when two conics meet: steps 5 and 6 of Yagolnikov et al. (2017).

Both states are at the same instant, and times are seconds from it.
"""

from math import asin, ceil, floor, isfinite, pi, sqrt

from flight.constants import TWO_PI
from flight.maths import costs
from flight.maths.vector import combine, cross, dot, norm, scale, subtract

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from flight.maths.vector import Vector
    from flight.orbits.elements import Conic

    Windows = list[tuple[float, float]]

COPLANAR_SINE = 0.01  # below this, 100 m across the plane moves the node by over 10 km
MAX_WINDOWS = 64
_MAX_PASSES = 128
_MAX_STEPS = 1000
_ROUNDING_KM = 1e-3


def radii_overlap(spacecraft: "Conic", other: "Conic", margin_km: float) -> bool:
    """The apsis test: False if one orbit lies above the other by more than the margin."""
    floor_km = max(spacecraft.periapsis_km, other.periapsis_km)
    return not floor_km - min(spacecraft.apoapsis_km, other.apoapsis_km) > margin_km


def node_crossing(
    spacecraft: "Conic", other: "Conic", near_s: float
) -> "tuple[float, float] | None":
    """(arc distance, time) of the object's coming passage of a node that is nearest to near_s.

    The distance is the sum of both arcs to that node, the spacecraft's to its own passage nearest
    in time. Nearly coplanar orbits use the closest approach near that time instead. None means
    that an open orbit has no node ahead.
    """
    line = cross(spacecraft.normal, other.normal)
    if norm(line) < COPLANAR_SINE:
        time = _closest_approach(spacecraft, other, max(near_s, 0.0))
        mine, theirs = spacecraft.anomaly_after(time), other.anomaly_after(time)
    else:
        found = []
        for node in (line, scale(-1.0, line)):
            passage = _passage(other, node, near_s)
            own = passage and _passage(spacecraft, node, passage[0])
            if passage and own:
                found.append((abs(passage[0] - near_s), passage[0], own[1], passage[1]))
        if not found:
            return None
        _, time, mine, theirs = min(found)
    arcs = spacecraft.arc_length(spacecraft.anomaly, mine) + other.arc_length(other.anomaly, theirs)
    return max(arcs, 0.0), time


def encounter_windows(
    spacecraft: "Conic", other: "Conic", horizon_s: float, margin_km: float, margin_km_s: float
) -> "Generator[int, None, Windows]":
    """A job that returns sorted, disjoint (start, end) times within the horizon.

    Outside them the two-body distance exceeds margin_km + margin_km_s * t. What the bounded work
    cannot rule out stays in. A window of a slow pair may hold several closest approaches.
    """
    limits = horizon_s, margin_km, margin_km_s
    if not isfinite(sum(limits)) or min(limits) < 0.0:
        raise ValueError("the horizon and margins must be finite and not negative")
    margin_km += _ROUNDING_KM
    widest = margin_km + margin_km_s * horizon_s
    windows: Windows = []
    if not radii_overlap(spacecraft, other, widest):
        return windows
    candidates = _node_windows(spacecraft, other, horizon_s, widest)
    yield costs.WINDOW_SEARCH + int(
        costs.WINDOW_PASS * min(horizon_s / spacecraft.period_s, _MAX_PASSES)
    )
    steps = 0
    for time, end in candidates:
        while time <= end and steps < _MAX_STEPS:
            margin = margin_km + margin_km_s * time
            clear_s, doubt_s = _look_ahead(spacecraft, other, time, margin, margin_km_s)
            time += clear_s
            if clear_s < doubt_s and time <= end:
                _keep(windows, time, min(time + doubt_s, end))
                time += doubt_s
            steps += 1
            yield costs.WINDOW_STEP
        if time <= end:
            _keep(windows, time, end)
    return windows


def _keep(windows: "Windows", start: float, end: float) -> None:
    if windows and (start <= windows[-1][1] or len(windows) == MAX_WINDOWS):
        start, last = windows.pop()
        end = max(end, last)
    windows.append((start, end))


def _passage(conic: "Conic", node: "Vector", near_s: float) -> "tuple[float, float] | None":
    """(time, anomaly) of the coming passage of a direction that is nearest to near_s."""
    anomaly = conic.anomaly + (conic.anomaly_of(node) - conic.anomaly) % TWO_PI
    if not conic.reaches(anomaly):
        return None
    turns = round((near_s - conic.time_of_flight(conic.anomaly, anomaly)) / conic.period_s)
    anomaly += TWO_PI * max(turns, 0)
    return conic.time_of_flight(conic.anomaly, anomaly), anomaly


def _node_windows(
    spacecraft: "Conic", other: "Conic", horizon_s: float, margin: float
) -> "Windows":
    """The times at which both are near the same node; all times if the nodes settle nothing."""
    line = cross(spacecraft.normal, other.normal)
    sine = norm(line)
    if (
        2.0 * margin >= sine * min(spacecraft.periapsis_km, other.periapsis_km)
        or max(spacecraft.e, other.e) > 0.99
        or horizon_s > _MAX_PASSES * spacecraft.period_s
    ):
        return [(0.0, horizon_s)]
    windows = []
    for node in (line, scale(-1.0, line)):
        enter, leave, low, high = _node_arc(spacecraft, node, margin / sine)
        other_enter, other_leave, other_low, other_high = _node_arc(other, node, margin / sine)
        if max(low, other_low) - min(high, other_high) > margin:
            continue
        period, other_period = spacecraft.period_s, other.period_s
        for turn in range(ceil(-leave / period), floor((horizon_s - enter) / period) + 1):
            start, end = max(enter + turn * period, 0.0), min(leave + turn * period, horizon_s)
            start = max(
                start, other_enter + other_period * ceil((start - other_leave) / other_period)
            )
            end = min(end, other_leave + other_period * floor((end - other_enter) / other_period))
            if start <= end:
                windows.append((start, end))
    return sorted(windows)


def _node_arc(conic: "Conic", node: "Vector", reach: float) -> "tuple[float, float, float, float]":
    """Entry and exit times, and least and greatest radius, of the arc within reach of a node line.

    Elsewhere the orbit is farther from the other plane than the margin. The arc is under 30
    degrees to each side, so arcs at opposite nodes cannot meet.
    """
    centre, half = conic.anomaly_of(node), asin(reach / conic.periapsis_km)
    return (
        conic.time_of_flight(conic.anomaly, centre - half),
        conic.time_of_flight(conic.anomaly, centre + half),
        conic.radius_at(max(abs(centre) - half, 0.0)),
        conic.radius_at(min(abs(centre) + half, pi)),
    )


def _look_ahead(
    spacecraft: "Conic", other: "Conic", time: float, margin: float, growth: float
) -> "tuple[float, float]":
    """How long the pair is sure to stay outside the margin, and a step to take when it is not.

    If the relative acceleration is at most A, the distance after h is at least d + d' h - A h^2/2.
    A is at most the sum of both gravities at periapsis, and at most 2 mu / r^3 times the distance,
    which grows to no more than d cosh 1 + v T sinh 1 in the time T = sqrt(r^3 / 2 mu).
    """
    mine, theirs, velocity = _states(spacecraft, other, time)
    offset = subtract(theirs, mine)
    distance, speed = norm(offset), norm(velocity)
    tide_s = sqrt(min(spacecraft.periapsis_km, other.periapsis_km) ** 3 / (2.0 * other.mu))
    doubt_s = 0.5 * margin / (speed + margin / tide_s)
    if distance <= margin:
        return 0.0, doubt_s
    gap, rate = distance - margin, dot(offset, velocity) / distance - growth
    gravity = other.mu * (spacecraft.periapsis_km**-2 + other.periapsis_km**-2)
    tide = (1.55 * distance + 1.18 * speed * tide_s) / tide_s**2
    far_s, near_s = [(rate + sqrt(rate * rate + 2.0 * a * gap)) / a for a in (gravity, tide)]
    return max(far_s, min(near_s, tide_s)), doubt_s


def _closest_approach(spacecraft: "Conic", other: "Conic", time: float) -> float:
    """Newton's method on the range rate, downhill from a time and never into the past."""
    for _ in range(10):
        mine, theirs, velocity = _states(spacecraft, other, time)
        offset, r = subtract(theirs, mine), norm(mine)
        pull = combine(other.mu / r**3, mine, -other.mu / norm(theirs) ** 3, theirs)
        speed_squared = dot(velocity, velocity)
        curvature = max(speed_squared + dot(offset, pull), 0.01 * speed_squared, 1e-18)
        limit = 0.5 * sqrt(r**3 / other.mu)
        step = max(min(-dot(offset, velocity) / curvature, limit), -limit, -time)
        time += step
        if abs(step) < 1e-3:
            break
    return time


def _states(spacecraft: "Conic", other: "Conic", time: float) -> "tuple[Vector, Vector, Vector]":
    """Both positions, and the object's relative velocity."""
    mine, theirs = spacecraft.anomaly_after(time), other.anomaly_after(time)
    velocity = subtract(other.velocity_at(theirs), spacecraft.velocity_at(mine))
    return spacecraft.position_at(mine), other.position_at(theirs), velocity
