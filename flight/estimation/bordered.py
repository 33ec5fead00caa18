"""The two-stage filter of Friedland (1969, doi:10.1109/TAC.1969.1099223), as one symmetric matrix.

The correction to a reference state is S b + e, where e has the covariance P. The vector b holds a
one and then the biases, and the measurements' chi-square is b^T N b. Then

    M = | P    S |
        | S^T -N |

and both a measurement and the solving for a bias are updates of M by one outer product.
"""

from math import log

from flight.maths import costs
from flight.maths.symmetric import inner
from flight.maths.triangle import packed_size
from flight.sensing.sensor_errors import TERMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.maths.jobs import Job
    from flight.maths.triangle import Triangle

# The rows: position, velocity and two area-to-mass ratios; the one; the sensor's terms; and last
# any biases that belong to a single fit.
RESIDUAL, FIRST_TERM = 8, 9
SIZE = FIRST_TERM + TERMS


def measurement_update(
    bordered: "Triangle", by_state: "Sequence[float]", by_bias: "Sequence[float]"
) -> float:
    """One scalar measurement of unit variance. Returns the logarithm of its innovation's variance.

    With the partials h by the state, and d by the biases after minus the residual, w = M h + d and
    M becomes M - w w^T / (h^T P h + 1): Kalman's update of P and S, and the new term of N.
    """
    gain = bordered.times(by_state)
    variance = 1.0 + inner(by_state, gain)
    if not variance > 0.0:
        raise ArithmeticError("the covariance is not positive")
    for index in range(len(by_bias)):
        gain[RESIDUAL + index] += by_bias[index]
    bordered.add_outer(-1.0 / variance, gain)
    return log(variance)


def eliminate(bordered: "Triangle", start: int, sigmas: "Sequence[float]") -> "Job[float]":
    """Solve for the biases from `start` on, given their priors: M becomes its Schur complement.

    A sigma of zero holds its bias at zero. Their rows stay, for `back_substitute`. Returns the
    log-determinant of their information.
    """
    log_determinant = 0.0
    for index in range(start + len(sigmas) - 1, start - 1, -1):
        if sigmas[index - start]:
            row = bordered.row(index)
            pivot = sigmas[index - start] ** -2 - row.pop()
            if not pivot > 0.0:
                raise ArithmeticError("the information is not positive")
            bordered.add_outer(1.0 / pivot, row)
            log_determinant += log(pivot)
            yield costs.OUTER_ELEMENT * packed_size(index + 1)
    return log_determinant


def back_substitute(
    bordered: "Triangle", sigmas: "Sequence[float]", pull: "Sequence[float]"
) -> "list[float]":
    """The eliminated biases, where a further prior has moved the state by P times `pull`."""
    known = list(pull) + [1.0]
    for sigma in sigmas:
        row = bordered.row(len(known))
        known.append(inner(known, row) / (sigma**-2 - row[-1]) if sigma else 0.0)
    return known[FIRST_TERM:]
