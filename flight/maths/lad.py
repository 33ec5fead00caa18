"""Polynomial fits by least absolute deviations (LAD).

Some best fit passes through degree + 1 of the points, its basis. This is the simplex method with
the long steps of Barrodale and Roberts (1973): free the basis point that the others pull on
hardest, and move to the weighted median along that edge, until no edge leads down.
"""

from math import cos, isfinite, pi, sin

from flight.maths import costs
from flight.maths.jobs import finish

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Sequence

_MAX_PIVOTS = 48
_TIE_BREAK = 1e-11  # of the largest residual


def evaluate(coefficients: "Sequence[float]", t: float) -> float:
    """The polynomial's value at t; the lowest power comes first."""
    value = 0.0
    for coefficient in reversed(coefficients):
        value = value * t + coefficient
    return value


def fit_lad(times: "Sequence[float]", values: "Sequence[float]", degree: int) -> "list[float]":
    """The coefficients, lowest power first, that minimise the sum of absolute residuals.

    Times should span about [-1, 1]. Powers that too few distinct times leave open are zero.
    """
    return finish(lad_job(times, values, degree))


def lad_job(
    times: "Sequence[float]", values: "Sequence[float]", degree: int
) -> "Generator[int, None, list[float]]":
    """`fit_lad` as a job that yields once for each pivot."""
    count = len(times)
    if not count or count != len(values) or degree < 0 or not isfinite(sum(times) + sum(values)):
        raise ValueError("a fit needs one finite value for each time")
    basis = _first_basis(times, degree + 1)
    start = _interpolate(times, values, basis)
    residuals = [y - evaluate(start, t) for t, y in zip(times, values)]
    # With more points on the curve than in the basis, descent can stall short of the minimum.
    # A tiny irregular shift parts them; it steers the choice of basis and is not in the result.
    shift = _TIE_BREAK * max(max(residuals), -min(residuals))
    residuals = [r + shift * sin(i * i + 1.0) for i, r in enumerate(residuals)]
    edges = [_lagrange(times, basis, point) for point in basis]
    for edge, point in zip(edges, basis):
        residuals = _eliminate(residuals, edge, point)
    yield costs.LAD_START * count * len(basis) * len(basis)

    for _ in range(_MAX_PIVOTS if shift else 0):
        pulls = [
            sum([e if r > 0.0 else -e for e, r in zip(edge, residuals) if r]) for edge in edges
        ]
        pull = max(pulls, key=abs)
        if abs(pull) <= 1.0 + 1e-10:
            break
        leaving = pulls.index(pull)
        basis[leaving] = entering = _weighted_median(residuals, edges[leaving], pull)
        pivot = edges[leaving][entering]
        edge = [e / pivot for e in edges[leaving]]
        edges = [
            edge if k == leaving else _eliminate(e, edge, entering) for k, e in enumerate(edges)
        ]
        residuals = _eliminate(residuals, edge, entering)
        yield costs.LAD_PIVOT * count * len(basis)
    return _interpolate(times, values, basis) + [0.0] * (degree + 1 - len(basis))


def _first_basis(times: "Sequence[float]", size: int) -> "list[int]":
    """Distinct times near the Chebyshev nodes, where the best fit to a smooth curve crosses it."""
    distinct = sorted(set(times))
    size = min(size, len(distinct))
    spare = len(distinct) - size
    ranks = [k + round(spare * (0.5 - 0.5 * cos(pi * (k + 1) / (size + 1)))) for k in range(size)]
    return [list(times).index(distinct[rank]) for rank in ranks]


def _lagrange(times: "Sequence[float]", basis: "list[int]", point: int) -> "list[float]":
    """At every time, the polynomial that is 1 at one basis point and 0 at the others."""
    column = [1.0] * len(times)
    for other in basis:
        if other != point:
            root = times[other]
            span = times[point] - root
            column = [c * (t - root) / span for c, t in zip(column, times)]
    return column


def _eliminate(column: "list[float]", edge: "list[float]", point: int) -> "list[float]":
    factor = column[point]
    return [c - factor * e for c, e in zip(column, edge)]


def _weighted_median(residuals: "list[float]", edge: "list[float]", pull: float) -> int:
    """The point at which the cost stops falling along an edge."""
    slope = 1.0 - abs(pull)
    steps = [(abs(r / edge[i]), i) for i, r in enumerate(residuals) if r * edge[i] * pull > 0.0]
    for _, point in sorted(steps):
        slope += 2.0 * abs(edge[point])
        if slope >= 0.0:
            break
    return point


def _interpolate(
    times: "Sequence[float]", values: "Sequence[float]", basis: "list[int]"
) -> "list[float]":
    """The polynomial through the basis: Newton's divided differences, then expanded in powers."""
    nodes = [times[i] for i in basis]
    terms = [float(values[i]) for i in basis]
    last = len(basis) - 1
    for k in range(last):
        for j in range(last, k, -1):
            terms[j] = (terms[j] - terms[j - 1]) / (nodes[j] - nodes[j - k - 1])
    for k in range(last - 1, -1, -1):
        for j in range(k, last):
            terms[j] -= nodes[k] * terms[j + 1]
    return terms
