"""The two-body screen, with margins for all that two-body motion leaves out.

It only decides how far ahead the precise search must go, so the margins are generous.
"""

from math import sqrt

from flight.constants import EARTH_RADIUS, J2, MU_EARTH
from flight.encounter.geometry import encounter_windows, radii_overlap
from flight.maths.matrix import rows
from flight.maths.vector import norm
from flight.orbits.elements import Conic
from flight.orbits.forces import seconds_per_radian

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.orbits.propagator import State

_GEO_RADIUS = 42164.0
_TIDE_AT_GEO = 5e-4  # the share of its size by which the Sun and Moon change an orbit in a day
_SIGMAS = 5.0


def can_meet(spacecraft: "State", other: "State", horizon: float, distance: float) -> bool:
    """The apsis test, on states at any two times."""
    mine, theirs = Conic(*spacecraft[1:3]), Conic(*other[1:3])
    margin = _margins(spacecraft, mine, horizon)[0] + _margins(other, theirs, horizon)[0]
    return radii_overlap(mine, theirs, distance + margin)


def last_chance(
    spacecraft: "State", other: "State", horizon: float, distance: float
) -> "Job[float]":
    """Seconds from the states' common time after which, to the horizon, the two stay apart."""
    mine, theirs = Conic(*spacecraft[1:3]), Conic(*other[1:3])
    own, their = _margins(spacecraft, mine, horizon), _margins(other, theirs, horizon)
    margin, growth = distance + own[0] + their[0], own[1] + their[1]
    yield 600
    if not margin + growth < _GEO_RADIUS:
        return horizon
    windows = yield from encounter_windows(mine, theirs, horizon, margin, growth)
    return windows[-1][1] if windows else 0.0


def _margins(state: "State", conic: Conic, horizon: float) -> "tuple[float, float]":
    """Bounds on the true path's distance from the conic (km), and on its drift along it (km/s).

    Both follow from the relative error of the conic's size: the short-period terms of J2, which
    are largest at perigee, the tides, drag, and the state's own uncertainty.
    """
    if not conic.apoapsis_km < 10.0 * _GEO_RADIUS:
        return float("inf"), 0.0
    perigee = max(conic.periapsis_km, EARTH_RADIUS)
    covariance, radius = rows(state.covariance), norm(state.position)
    position = sqrt(covariance[0][0] + covariance[1][1] + covariance[2][2])
    velocity = sqrt(covariance[3][3] + covariance[4][4] + covariance[5][5])
    uncertain = 2.0 * conic.a * (position / radius**2 + norm(state.velocity) * velocity / MU_EARTH)
    oblate = 4.0 * J2 * (EARTH_RADIUS / perigee) ** 2 * max(1.0, conic.a / perigee)
    days = 1.0 + horizon / 86400.0
    tidal = _TIDE_AT_GEO * days * (conic.apoapsis_km / _GEO_RADIUS) ** 3
    decay = 2e-3 * days * min(10.0, (300.0 / (perigee - EARTH_RADIUS + 1.0)) ** 6)
    share = oblate + tidal + decay + _SIGMAS * uncertain
    fastest = sqrt(1.0 + conic.e) * perigee / seconds_per_radian(perigee)
    return 2.0 * share * conic.apoapsis_km, 3.0 * share * fastest
