"""Fits an orbit to observations: checks the request, searches, judges and reports."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from flight.constants import ARCSEC
from ground.errors import InputError, NoSolutionError, quoted
from ground.fit import verdict
from ground.fit.dynamics import DRAG, RADIATION, TIME_BIAS, UNKNOWNS
from ground.fit.measurements import Measurements
from ground.fit.refinement import Solution
from ground.fit.result import Fit, Parameter
from ground.fit.search import Search
from ground.observations import Observation
from ground.orbits.orbit import Orbit
from ground.orbits.precise import ForceModel
from ground.time import DAY_NS

MAX_ARC_DAYS = 60
_SOLVABLE = {"radiation": RADIATION, "drag": DRAG, "time-bias": TIME_BIAS}
_KEYS = {RADIATION: "radiation_m2_kg", DRAG: "drag_m2_kg", TIME_BIAS: "time_bias_s"}


def fit_orbit(
    observations: Iterable[Observation],
    *,
    guess: Orbit | None = None,
    solve_for: Iterable[str] = (),
    gravity_degree: int | None = None,
    radiation_m2_kg: float | None = None,
    drag_m2_kg: float | None = None,
) -> Fit:
    """The orbit of the one object that most of the observations show.

    solve_for: any of "radiation", "drag" and "time-bias"
    gravity_degree, radiation_m2_kg, drag_m2_kg: as in ForceModel; by default, to suit the orbit.
        A coefficient that is not stated is also solved for if the observations demand it.

    Raises NoSolutionError if no orbit fits, several do, or the arc does not fix one.
    """
    observations, asked = list(observations), _unknowns_named(solve_for)
    ForceModel(  # checks the limits
        gravity_degree or 0, radiation_m2_kg=radiation_m2_kg or 0.0, drag_m2_kg=drag_m2_kg or 0.0
    )
    rows = _measurements(observations, asked)
    if guess and np.abs(rows.times_ns - guess.epoch_ns).min() > MAX_ARC_DAYS * DAY_NS:
        raise InputError(f"the guess is more than {MAX_ARC_DAYS} days from every observation")
    search = Search(observations, rows, asked, gravity_degree, radiation_m2_kg, drag_m2_kg)
    if guess:
        search.from_guess(guess)
    else:
        search.unaided()
    if not search.solutions:
        raise NoSolutionError(f"this arc does not fix an orbit: {search.failure}")

    solution, rivals = verdict.best_of(search.solutions)
    verdict.check_residuals(solution)
    covariance = solution.covariance()
    verdict.check_determined(solution, covariance)
    verdict.check_unique(solution, covariance, rivals)
    if not (search.exhaustive or solution.is_convincing):
        raise NoSolutionError(
            "the passes are too short to count the revolutions between them, and no count that was"
            " tried fits them all. Add a longer pass, or give --guess"
        )
    return _report(observations, solution, covariance, asked)


def _unknowns_named(names: Iterable[str]) -> tuple[int, ...]:
    unknowns = set()
    for name in names.split(",") if isinstance(names, str) else names:
        key = name.strip().lower().replace("_", "-")
        if key not in _SOLVABLE:
            raise InputError(f"cannot solve for {quoted(name)}: use {', '.join(_SOLVABLE)}")
        unknowns.add(_SOLVABLE[key])
    return tuple(sorted(unknowns))


def _measurements(observations: Sequence[Observation], asked: tuple[int, ...]) -> Measurements:
    instants = len({each.time_ns for each in observations})
    if instants < 3:
        raise NoSolutionError(f"an orbit needs observations at 3 times or more, not {instants}")
    rows = Measurements.of(observations)
    if (days := np.ptp(rows.times_ns) / DAY_NS) > MAX_ARC_DAYS:
        raise InputError(f"the observations span {days:,.0f} days: the limit is {MAX_ARC_DAYS}")
    if TIME_BIAS in asked and np.isnan(rows.observer_km_s).any():
        raise InputError(
            "a time bias needs the observer's velocity: give its columns, --site or --observer"
        )
    return rows


def _report(
    observations: Sequence[Observation],
    solution: Solution,
    covariance: NDArray,
    asked: tuple[int, ...],
) -> Fit:
    problem, rows = solution.fit.problem, solution.fit.problem.rows
    epoch_ns = int(rows.times_ns[solution.kept][-1])
    values, covariance = _at_epoch(solution, covariance, epoch_ns)
    sigmas = np.sqrt(np.diag(covariance))
    as_given = np.argsort(rows.index)
    units = np.where(np.isfinite(rows.sigmas), rows.sigmas, np.nan)
    residuals = (solution.fit.residuals * units)[as_given]
    return Fit(
        Orbit(epoch_ns, values[:3], values[3:6], covariance[:6, :6]),
        np.array([each.row or place for place, each in enumerate(observations, 1)]),
        rows.times_ns[as_given],
        solution.kept[as_given],
        residuals[:, :2] / ARCSEC,
        residuals[:, 2],
        float(solution.scales.max()),
        {
            key: Parameter(float(values[k]), float(sigmas[k]), k in problem.free)
            for k, key in _KEYS.items()
            if k != TIME_BIAS or k in asked
        },
        tuple(_notes(solution, sigmas, asked)),
        problem.dynamics,
        values,
        covariance,
    )


def _at_epoch(solution: Solution, covariance: NDArray, epoch_ns: int) -> tuple[NDArray, NDArray]:
    problem, values = solution.fit.problem, solution.fit.values
    if epoch_ns != problem.epoch_ns:
        varied = tuple(k for k in (RADIATION, DRAG) if covariance[k, k])
        states, partials = problem.dynamics.fly(
            values, problem.epoch_ns, np.array([epoch_ns]), varied
        )
        transition = np.vstack([partials[0], np.eye(UNKNOWNS)[6:]])
        values, covariance = np.r_[states[0], values[6:]], transition @ covariance @ transition.T
    return values, (covariance + covariance.T) / 2.0


def _notes(solution: Solution, sigmas: NDArray, asked: tuple[int, ...]) -> Iterator[str]:
    problem = solution.fit.problem
    if (scale := solution.scales.max()) > 1.5:
        yield f"The residuals are {scale:.1f} times the stated noise. The covariance allows for it."
    if not solution.kept[problem.rows.pass_rows()[-1]].any():
        yield "The last pass is rejected. If the object manoeuvred, this orbit is out of date."
    for name, k in _SOLVABLE.items():
        if k in problem.free and k not in asked:
            yield f"The usual {name} coefficient does not fit, so it was solved for."
        if k in asked and sigmas[k] > 0.7 * problem.prior_sigmas[k]:
            yield f"These observations do not determine {name}: its sigma is mostly the prior's."
