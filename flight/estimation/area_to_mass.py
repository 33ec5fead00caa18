"""What is believed of an object's area-to-mass ratio, beyond what its own observations say.

The filter runs with a prior as wide as the lightest object, and that is what clears a hit. For the
best estimate it would be useless: most objects are a hundred times heavier. A narrow prior would be
wrong for the rest. So the best estimate takes the mean and variance of the posterior under a
heavy-tailed mixture of Gaussians (Gaussian sum approximation: Alspach and Sorenson, 1972).
"""

from math import exp, log

_GROWTH = 4.0  # from one component's ratio to the next; with the spread below they overlap
# Each is this much less common than the one before, down to the second figure. So one object in
# twenty-five is over ten times as light as a typical one, and one in eighty has some 5 m^2/kg.
_RARER, _RAREST = 0.12, 0.015
_SPREAD = 0.7  # of each, over its mean
_LEAST = 1e-4  # m^2/kg; a configured ratio of zero is taken as this


def wide_sigmas(largest: float) -> "tuple[float, float]":
    """For radiation pressure, and for drag, where an active Sun may add to a light object."""
    sigma = max(largest, _LEAST) / 3.0
    return sigma, 2.0 * sigma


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
