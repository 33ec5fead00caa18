"""Whether a solution may be reported. Each check raises NoSolutionError with its reason."""

from collections.abc import Sequence
from math import sqrt, tau

import numpy as np
from numpy.typing import NDArray

from flight.constants import ARCSEC, MU_EARTH
from ground.errors import NoSolutionError
from ground.fit.dynamics import inverse_axis
from ground.fit.outliers import capped_costs
from ground.fit.refinement import Solution

_LOOSEST = 0.05  # sigma of the position over the range, and of the semi-major axis over itself
_DECISIVE = 16.0  # chi-square by which a rival must lose: odds of 3,000 to 1
_DISTINCT_SIGMAS = 5.0
_NOISIEST = 20.0
_SYSTEMATIC = 4.0  # residuals over both the stated noise and their own scatter from row to row


def best_of(solutions: Sequence[Solution]) -> tuple[Solution, list[Solution]]:
    """The best solution, and those that fit about as well."""
    costs = capped_costs([solution.fit for solution in solutions])
    best, *others = np.argsort(costs, kind="stable")
    return solutions[best], [solutions[k] for k in others if costs[k] < costs[best] + _DECISIVE]


def check_residuals(solution: Solution) -> None:
    rows, residuals = solution.fit.problem.rows, solution.fit.residuals[solution.kept]
    scale = solution.scales.max()
    scatter = np.sqrt(np.mean(np.diff(residuals, axis=0) ** 2, axis=0).max() / 2.0)
    if scale > _NOISIEST or scale > _SYSTEMATIC * max(scatter, 1.0):
        rms = np.sqrt(np.mean((residuals[:, :2] * rows.sigmas[solution.kept, :2]) ** 2)) / ARCSEC
        raise NoSolutionError(
            f"no one orbit fits these rows: the best leaves {scale:,.0f} times the stated noise"
            f" ({rms:,.1f} arcsec). Check the observer and the noise, and that they show one"
            " object with no manoeuvre"
        )


def check_determined(solution: Solution, covariance: NDArray) -> None:
    values, rows = solution.fit.values, solution.fit.problem.rows
    observer_km = rows.observer_km[np.abs(rows.times_ns - solution.fit.problem.epoch_ns).argmin()]
    range_km = np.linalg.norm(values[:3] - observer_km)
    sigma_km = sqrt(np.trace(covariance[:3, :3]))
    inverse, gradient = inverse_axis(values)
    axis_share = sqrt(abs(gradient @ covariance[:6, :6] @ gradient)) / abs(inverse)
    if not sigma_km < _LOOSEST * range_km:
        cause = f"the range is not observable ({range_km:,.0f} +/- {sigma_km:,.0f} km)"
    elif not axis_share < _LOOSEST:
        cause = f"the semi-major axis is uncertain by {axis_share:.0%}"
    elif 2 * solution.kept.sum() + rows.has_range[solution.kept].sum() <= 6:
        cause = "it has no row to spare as a check"
    else:
        return
    raise NoSolutionError(f"this arc does not fix the orbit: {cause}. Observe for longer")


def check_unique(solution: Solution, covariance: NDArray, rivals: Sequence[Solution]) -> None:
    """All are at one epoch. A rival inside the covariance is the same answer."""
    sigmas = np.sqrt(np.diag(covariance)[:6])
    inverse, gradient = inverse_axis(solution.fit.values)
    inverse_sigma = sqrt(abs(gradient @ covariance[:6, :6] @ gradient))
    distinct = [
        rival
        for rival in rivals
        if (np.abs(rival.fit.values - solution.fit.values)[:6] > _DISTINCT_SIGMAS * sigmas).any()
        or abs(inverse_axis(rival.fit.values)[0] - inverse) > _DISTINCT_SIGMAS * inverse_sigma
    ]
    if distinct:
        periods = ", ".join(dict.fromkeys(_period(each) for each in (solution, *distinct)))
        raise NoSolutionError(
            f"the orbit is ambiguous: several fit about equally well (periods: {periods})."
            " Add a pass, or choose with --guess"
        )


def _period(solution: Solution) -> str:
    inverse = inverse_axis(solution.fit.values)[0]
    return f"{tau / sqrt(MU_EARTH * inverse**3) / 60.0:,.2f} min" if inverse > 0.0 else "unbound"
