"""What is believed of an object's area-to-mass ratio, beyond what its own observations say.

The filter runs with a prior as wide as the lightest object, and that is what clears a hit. For the
best estimate it would be useless: most objects are a hundred times heavier. A narrow prior would be
wrong for the rest. So the best estimate takes the mean and variance of the posterior under a
heavy-tailed mixture of Gaussians (Gaussian sum approximation: Alspach and Sorenson, 1972).
"""

from math import exp, log

from flight.constants import EARTH_RADIUS, MU_EARTH
from flight.maths.vector import dot, norm
from flight.orbits.forces import drag_per_speed_squared

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.orbits.propagator import State

_GROWTH = 4.0  # from one component's ratio to the next; with the spread below they overlap
# Each is this much less common than the one before, down to the second figure. So one object in
# twenty-five is over ten times as light as a typical one, and one in eighty has some 5 m^2/kg.
_RARER, _RAREST = 0.12, 0.015
_SPREAD = 0.7  # of each, over its mean
_ACTIVE_SUN = 3.0  # times the moderate one's density
_LASTING_DRAG = 1e-7  # km/s^2; four times this brings an object down within a day
_SLIGHTEST = 0.03  # of the wide prior, which leaves room for usual objects on their last days
_LEAST = 1e-4  # m^2/kg; a configured ratio of zero is taken as this


def wide_sigmas(largest: float, state: "State") -> "tuple[float, float]":
    """For radiation pressure, and for drag.

    An active Sun may add to a light object's drag, but in a low orbit no such object lasts.
    """
    sigma = max(largest, _LEAST) / 3.0
    inverse_axis = 2.0 / norm(state.position) - dot(state.velocity, state.velocity) / MU_EARTH
    height = 1.0 / max(inverse_axis, 1e-6) - EARTH_RADIUS
    lasting = _LASTING_DRAG / (drag_per_speed_squared(height) * MU_EARTH / (EARTH_RADIUS + height))
    return sigma, min(_ACTIVE_SUN * sigma, max(lasting, _SLIGHTEST * sigma))


def posterior(
    mean: float, variance: float, typical: float, wide_sigma: float, spread: float
) -> "tuple[float, float]":
    """The mean and variance under the mixture, from those under the wide prior about `typical`.

    `spread` widens every component, for a force whose own size is uncertain.
    """
    # What the data alone say, as a precision and a precision times a mean.
    precision = max(1.0 / variance - wide_sigma**-2, 0.0)
    evidence = mean / variance - typical * wide_sigma**-2
    components: list[tuple[float, float, float]] = []
    ratio, share = max(typical, _LEAST), 1.0
    while not components or ratio < 3.0 * wide_sigma:  # 11 at most, within the configured limits
        prior = (spread * _SPREAD * ratio) ** -2
        total = precision + prior
        centre = (evidence + prior * ratio) / total
        fitness = log(prior / total) + total * centre * centre - prior * ratio * ratio
        components.append((log(share) + 0.5 * fitness, centre, 1.0 / total))
        ratio, share = ratio * _GROWTH, max(share * _RARER, _RAREST)
    best, origin, _ = max(components)
    weights = first = second = 0.0
    for log_weight, centre, own_variance in components:
        weight, offset = exp(max(log_weight - best, -99.0)), centre - origin
        weights += weight
        first += weight * offset
        second += weight * (own_variance + offset * offset)
    return origin + first / weights, second / weights - (first / weights) ** 2
