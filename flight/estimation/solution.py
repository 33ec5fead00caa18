"""From a bordered matrix to an estimate: the best one, or the cautious covariance about it."""

from collections import namedtuple

from flight.estimation.area_to_mass import posterior, wide_sigmas
from flight.estimation.bordered import FIRST_TERM, RESIDUAL, SIZE, back_substitute, eliminate
from flight.maths import costs
from flight.maths.triangle import add_to_diagonal, packed_size
from flight.maths.vector import add
from flight.orbits.propagator import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.estimation.model import Assumptions, Model
    from flight.maths.jobs import Job
    from flight.maths.matrix import Rows
    from flight.maths.triangle import Triangle

# The correction to the reference state and its covariance; the sensor's terms; the chi-square of
# the track's points with all the evidence; and the log-determinant of the terms' information.
Solution = namedtuple(
    "Solution", ("correction", "covariance", "terms", "chi_square", "log_determinant")
)

_SPREADS = 1.0, 3.0  # the air's density is known less well than any object's size


def best_solution(assumed: "Assumptions", bordered: "Triangle") -> "Job[Solution]":
    """`bordered` holds no bias beyond the sensor's, and is left as it is."""
    bordered, log_determinant = bordered.copy(), 0.0
    if assumed.evidence is not None:
        log_determinant = yield from _solve_for_sensor(bordered, assumed.evidence, assumed.sigmas)
    correction = bordered.row(RESIDUAL)
    chi_square = -correction.pop()
    return Solution(correction, bordered, assumed.estimate, chi_square, log_determinant)


def with_population_prior(
    assumed: "Assumptions", solution: Solution, reference: State
) -> "Job[Solution]":
    """Trade the wide prior on each area-to-mass ratio for that of real objects."""
    model, bordered = assumed.model, solution.covariance
    covariance, correction = bordered.copy(RESIDUAL), solution.correction
    if assumed.evidence is None:
        return Solution(correction, covariance, *solution[2:])
    sigmas = wide_sigmas(model.max_area_to_mass, reference)
    for index in () if model.prior else range(2):  # a ground warning states the ratios itself
        column = covariance.times([float(row == 6 + index) for row in range(RESIDUAL)])
        variance, mean = column[6 + index], reference.surface[index] + correction[6 + index]
        new_mean, new_variance = posterior(
            mean, variance, model.area_to_mass, sigmas[index], _SPREADS[index]
        )
        # All else follows by its regression on that ratio.
        gain = (new_mean - mean) / variance
        correction = [correction[row] + gain * column[row] for row in range(RESIDUAL)]
        covariance.add_outer((new_variance - variance) / (variance * variance), column)
    moved = [correction[row] - solution.correction[row] for row in (6, 7)]
    terms = back_substitute(bordered, assumed.sigmas, _pull(bordered, moved))
    yield costs.SOLVE_STATE
    return Solution(correction, covariance, terms, *solution[3:])


def cautious_covariance(
    model: "Model", bordered: "Triangle", own_sigmas: "Sequence[float]", best: "Sequence[float]"
) -> "Job[Triangle]":
    """The mean square error of the best correction, if the object may burn and may be light.

    Other living tracks are no witnesses here, since one of them may have burned unnoticed, or have
    been taken for an asset that it is not. `bordered` is a sweep's own, and is used up.
    """
    burns = [model.burn_sigma] * (bordered.size - SIZE - len(own_sigmas))
    yield from eliminate(bordered, SIZE, list(own_sigmas) + burns)
    yield from _solve_for_sensor(bordered, model.calibration.archived(), model.calibration.sigmas)
    centre, covariance = bordered.row(RESIDUAL), bordered.copy(RESIDUAL)
    covariance.add_outer(1.0, [centre[row] - best[row] for row in range(RESIDUAL)])
    add_to_diagonal(covariance, 3, model.burn_sigma**2)  # a burn at the very end leaves no trace
    return covariance


def corrected(state: State, correction: "Sequence[float]") -> State:
    surface = state.surface[0] + correction[6], state.surface[1] + correction[7]
    position, velocity = add(state.position, correction), add(state.velocity, correction[3:])
    return State(state.time, position, velocity, surface)


def _solve_for_sensor(
    bordered: "Triangle", evidence: "Rows", sigmas: "Sequence[float]"
) -> "Job[float]":
    bordered.add_block(evidence, RESIDUAL)
    yield costs.PACKED_ELEMENT * packed_size(len(evidence))
    return (yield from eliminate(bordered, FIRST_TERM, sigmas))


def _pull(bordered: "Triangle", moved: "Sequence[float]") -> "list[float]":
    """The vector on the two ratios which, times the covariance, moves them so."""
    a, (b, c) = bordered.row(6)[6], bordered.row(7)[6:]
    determinant = a * c - b * b
    first, second = moved
    return [0.0] * 6 + [
        (c * first - b * second) / determinant,
        (a * second - b * first) / determinant,
    ]
