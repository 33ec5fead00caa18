"""The two-body screen, with margins for all that two-body motion leaves out.

It only decides how far ahead the precise search must go, so the margins are generous. The tests
are the apsis and time filters of Hoots, Crawford and Roehrich (1984).
"""

from math import sqrt

from flight.constants import EARTH_RADIUS, J2, MU_EARTH, TWO_PI
from flight.encounter.geometry import encounter_windows, radii_overlap
from flight.maths import costs
from flight.maths.vector import norm
from flight.orbits.elements import Conic
from flight.orbits.forces import RADIATION, drag_per_speed_squared, seconds_per_radian
from flight.orbits.variational import spread

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.orbits.ephemeris import Ephemeris
    from flight.orbits.propagator import State
    from flight.orbits.variational import Orbit
    from flight.records.config import Config

_GEO_RADIUS = 42164.0
_FARTHEST = 10.0 * _GEO_RADIUS  # near the Moon, no conic says anything
_TIDE_AT_GEO = 5e-4  # the share of its size by which the Sun and Moon change an orbit in a day
_OBLATE = 4.0 * J2  # twice the swing of the osculating semi-major axis at the surface
_SIGMAS = 5.0
_OVERRUN = 0.25  # rad beyond the last window, so that a minimum at its end is still bracketed


def look_ahead(config: "Config", spacecraft: "State") -> float:
    period = Conic(spacecraft.position, spacecraft.velocity).period_s
    return min(config.look_ahead_s, config.look_ahead_revolutions * period)


def reach(
    config: "Config",
    ephemeris: "Ephemeris",
    spacecraft: "Orbit",
    secondary: "Orbit",
    is_likely: bool,
    span: float = 0.0,
) -> "Job[float]":
    """How many seconds ahead an encounter is possible; 0 if none is. `span` extends the horizon."""
    horizon = max(span, look_ahead(config, spacecraft.state))
    distance = config.report_distance_km + 1e-3 * config.hard_body_m
    later = range(ephemeris.index_at(secondary.state.time) + 1, ephemeris.count)
    own, own_margin, own_growth = _margins(spacecraft, horizon)
    other, margin, growth = _margins(secondary, horizon)
    yield costs.APSIS_TEST
    if not radii_overlap(own, other, distance + margin + own_margin):
        for index in later:
            own, own_margin, _ = _margins(
                ephemeris.orbit(index, config.area_to_mass_m2_kg), horizon
            )
            yield costs.APSIS_TEST
            if radii_overlap(own, other, distance + margin + own_margin):
                return horizon
        return 0.0
    margin, growth = distance + margin + own_margin, growth + own_growth
    # The time filter would be wasted on a likely threat, and blind to a burn in an ephemeris.
    if is_likely or len(later) or not margin + growth < _GEO_RADIUS:
        return horizon
    windows = yield from encounter_windows(own, other, horizon, margin, growth)
    return min(horizon, windows[-1][1] + _OVERRUN * own.period_s / TWO_PI) if windows else 0.0


def _margins(orbit: "Orbit", horizon: float) -> "tuple[Conic, float, float]":
    """The conic, and bounds on the true path's distance from it (km) and drift along it (km/s).

    Both follow from the relative error of the conic's size: the short-period terms of J2, which
    are largest at perigee, the tides, the surface forces, and the state's cautious uncertainty.
    """
    (_, position, velocity, surface), covariance = orbit
    conic = Conic(position, velocity)
    if not conic.apoapsis_km < _FARTHEST:
        return conic, float("inf"), 0.0
    perigee = max(conic.periapsis_km, EARTH_RADIUS)
    fastest = sqrt(1.0 + conic.e) * perigee / seconds_per_radian(perigee)
    light, air = [abs(surface[i]) + _SIGMAS * sqrt(abs(covariance.row(6 + i)[-1])) for i in (0, 1)]
    push = RADIATION * light + drag_per_speed_squared(perigee - EARTH_RADIUS) * fastest**2 * air
    # From the vis-viva equation: da / a = 2 a (dr / r^2 + v dv / mu).
    by_position = _SIGMAS * sqrt(spread(covariance, 0)) / norm(position) ** 2
    by_velocity = _SIGMAS * sqrt(spread(covariance, 3)) * norm(velocity) + push * horizon * fastest
    share = 2.0 * conic.a * (by_position + by_velocity / MU_EARTH)
    share += _OBLATE * (EARTH_RADIUS / perigee) ** 2 * max(1.0, conic.a / perigee)
    share += _TIDE_AT_GEO * (1.0 + horizon / 86400.0) * (conic.apoapsis_km / _GEO_RADIUS) ** 3
    return conic, 2.0 * share * conic.apoapsis_km, 3.0 * share * fastest
