"""How often `iod` and `fit` find the true orbit with no guess.

    python benchmarks/first_orbits.py [--cases 500] [--first 0] [--no-fit]

A case is drawn from its seed, and is kept if it is well observed. That is decided from the true
geometry alone, before any solver runs:

- the Earth hides no row, and a site sees every row above 15 degrees;
- there are three or four tracklets within two days, or one long pass;
- the Cramer-Rao bound at the true orbit is under 0.2% of the semi-major axis and of the range.

A result is *true* if it is within 5 sigma of the bound in six dimensions (chi-square 40), or else
within 0.01% in position and velocity. It is *confidently wrong* if it is not true, and the truth is
also outside its own covariance by that chi-square.
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import radians, tau

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from flight.constants import ARCSEC, EARTH_RADIUS, LIGHT_SPEED, MU_EARTH
from ground.errors import NoSolutionError
from ground.frames import Site
from ground.iod import first_orbit
from ground.observations import Observation
from ground.orbits.elements import state_from_elements
from ground.orbits.orbit import Orbit
from ground.orbits.precise import ForceModel, Trajectory, propagate
from ground.time import DAY_NS, SECOND_NS, parse_utc

REGIMES = ("LEO", "MEO", "GEO", "transfer", "Molniya")
TRUE_FORCES = ForceModel(gravity_degree=20, tolerance=1e-11)
SIGMA_RAD = 2.0 * ARCSEC
SPAN_NS = 2 * DAY_NS
CHI_SQUARE_LIMIT = 40.0


@dataclass(frozen=True)
class Case:
    name: str
    observations: list[Observation]
    truth: Trajectory


def draw_case(seed: int) -> Case:
    """Seeds take the regimes in turn, from the ground and then from orbit."""
    random = np.random.default_rng(seed)
    regime, on_ground, one_pass = REGIMES[seed % 5], seed % 10 < 5, seed // 10 % 4 == 3
    while True:
        start_ns = parse_utc("2024-01-01T00:00:00") + int(random.integers(365 * 86400)) * SECOND_NS
        truth = _trajectory(random, regime, start_ns, transition=True)
        grid_ns = np.arange(start_ns, start_ns + SPAN_NS, 60 * SECOND_NS)
        targets = truth.states(grid_ns)[:, :3]
        for _ in range(3):
            observer = _observer(random, on_ground, start_ns)
            visible = _visible(observer(grid_ns), targets, on_ground)
            times_ns = _schedule(random, grid_ns, visible, regime, one_pass)
            if times_ns.size and _well_observed(truth, times_ns, observer(times_ns), on_ground):
                rows = _observe(random, truth, times_ns, observer(times_ns), on_ground)
                return Case(f"{regime} from {'the ground' if on_ground else 'orbit'}", rows, truth)


def judge(case: Case, solve: Callable[[Sequence[Observation]], Orbit]) -> str:
    try:
        orbit = solve(case.observations)
    except NoSolutionError:
        return "declined"
    state = case.truth.states([orbit.epoch_ns])[0]
    error = np.concatenate([orbit.position, orbit.velocity]) - state
    times_ns = np.array([each.time_ns for each in case.observations])
    observers = np.array([each.observer_position_km for each in case.observations])
    design = _design(case.truth, times_ns, observers, orbit.epoch_ns)
    relative = np.linalg.norm(error.reshape(2, 3), axis=1) / np.linalg.norm(
        state.reshape(2, 3), axis=1
    )
    if np.sum((design @ error) ** 2) < CHI_SQUARE_LIMIT or relative.max() < 1e-4:
        return "true"
    covered = error @ np.linalg.solve(orbit.covariance, error) < CHI_SQUARE_LIMIT
    return "off, within its covariance" if covered else "confidently wrong"


def by_iod(observations: Sequence[Observation]) -> Orbit:
    return first_orbit(observations).orbit


def by_fit(observations: Sequence[Observation]) -> Orbit:
    from ground.fit import fit_orbit

    return fit_orbit(observations).orbit


def _trajectory(random: Generator, regime: str, start_ns: int, transition: bool) -> Trajectory:
    between = random.uniform
    perigee, apogee, inclination = {
        "LEO": (low := between(6800, 7800), low + between(0, 300), between(20, 110)),
        "MEO": (middle := between(15000, 29000), middle + between(0, 1000), between(0, 70)),
        "GEO": (42164 - between(0, 200), 42164 + between(0, 200), 15 * between(0, 1) ** 3),
        "transfer": (between(6700, 7100), between(38000, 44000), between(2, 30)),
        "Molniya": (between(6900, 8000), between(45000, 46300), between(62, 65)),
    }[regime]
    a, e = 0.5 * (perigee + apogee), (apogee - perigee) / (apogee + perigee)
    node, argument, anomaly = between(0, tau, 3)
    argument = 0.75 * tau if regime == "Molniya" else argument
    state = state_from_elements(a, e, radians(inclination), node, argument + anomaly, anomaly)
    span = start_ns, start_ns + SPAN_NS
    return propagate(np.ravel(state), start_ns, *span, TRUE_FORCES, transition=transition)


def _observer(random: Generator, on_ground: bool, start_ns: int) -> Callable[[NDArray], NDArray]:
    if on_ground:
        site = Site(random.uniform(-60, 60), random.uniform(-180, 180), 500.0)
        return lambda times_ns: site.state(times_ns)[0]
    path = _trajectory(random, "GEO" if random.random() < 0.3 else "LEO", start_ns, False)
    return lambda times_ns: path.states(times_ns)[:, :3]


def _visible(observers: NDArray, targets: NDArray, on_ground: bool) -> NDArray:
    distance = np.linalg.norm(targets - observers, axis=1)
    rise = np.sum(observers * (targets - observers), axis=1) / distance
    radius = np.linalg.norm(observers, axis=1)
    if on_ground:
        return rise > radius * np.sin(radians(15))
    nearest = np.clip(-rise, 0.0, distance)
    return radius**2 + 2 * nearest * rise + nearest**2 > (EARTH_RADIUS + 100) ** 2


def _schedule(
    random: Generator, grid_ns: NDArray, visible: NDArray, regime: str, one_pass: bool
) -> NDArray:
    """One pass of 30 rows; or tracklets of 8 rows, an hour or more apart."""
    if one_pass:
        minutes, count, rows = (5 if regime == "LEO" else int(random.integers(50, 240))), 1, 30
    else:
        minutes = int(random.integers(1, 4) if regime == "LEO" else random.integers(3, 20))
        count, rows = int(random.integers(3, 5)), 8
    windows = np.lib.stride_tricks.sliding_window_view(visible, minutes + 1)
    free, starts = np.flatnonzero(windows.all(axis=1)), []
    for _ in range(count):
        if not free.size:
            return np.empty(0)
        starts.append(random.choice(free))
        free = free[np.abs(free - starts[-1]) > 60 + minutes]
    offsets_ns = np.linspace(0, minutes * 60, rows).round().astype(np.int64) * SECOND_NS
    return (grid_ns[sorted(starts), None] + offsets_ns).ravel()


def _design(truth: Trajectory, times_ns: NDArray, observers: NDArray, epoch_ns: int) -> NDArray:
    """The derivative of the directions, in sigmas, by the true state at an epoch."""
    lines = truth.states(times_ns)[:, :3] - observers
    distance = np.linalg.norm(lines, axis=1)[:, None, None]
    across = np.eye(3) - lines[:, :, None] * lines[:, None, :] / distance**2
    transitions = truth.transitions(times_ns) @ np.linalg.inv(truth.transitions([epoch_ns])[0])
    return (across @ transitions[:, :3] / (distance * SIGMA_RAD)).reshape(-1, 6)


def _well_observed(truth: Trajectory, times_ns: NDArray, sites: NDArray, on_ground: bool) -> bool:
    states = truth.states(times_ns)
    root = np.linalg.pinv(_design(truth, times_ns, sites, int(times_ns[0])), 1e-15)
    position, velocity = states[0, :3], states[0, 3:]
    radius = np.linalg.norm(position)
    a = 1.0 / (2.0 / radius - velocity @ velocity / MU_EARTH)
    axis_share = 2 * a * np.concatenate([position / radius**3, velocity / MU_EARTH]) @ root
    range_share = np.linalg.norm(root[:3]) / np.linalg.norm(position - sites[0])
    seen = _visible(sites, states[:, :3], on_ground).all()
    return bool(seen and max(np.linalg.norm(axis_share), range_share) < 0.002)


def _observe(
    random: Generator, truth: Trajectory, times_ns: NDArray, observers: NDArray, on_ground: bool
) -> list[Observation]:
    states = truth.states(times_ns)
    lines = states[:, :3] - observers
    lines -= states[:, 3:] * np.linalg.norm(lines, axis=1, keepdims=True) / LIGHT_SPEED
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    lines += random.normal(0.0, SIGMA_RAD, lines.shape)
    return [
        Observation(
            time_ns=int(time_ns),
            direction=tuple(line / np.linalg.norm(line)),
            sigma_rad=SIGMA_RAD,
            observer_position_km=tuple(observer),
            on_ground=on_ground,
            row=row,
        )
        for row, (time_ns, line, observer) in enumerate(
            zip(times_ns, lines, observers, strict=True), 1
        )
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="First orbits with no guess, against truth.")
    parser.add_argument("--cases", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--no-fit", action="store_true", help="try only `iod`")
    arguments = parser.parse_args()
    solvers = {"iod": by_iod} if arguments.no_fit else {"iod": by_iod, "fit": by_fit}
    outcomes: dict[str, Counter[str]] = {name: Counter() for name in solvers}
    seconds = dict.fromkeys(solvers, 0.0)
    for seed in range(arguments.first, arguments.first + arguments.cases):
        case = draw_case(seed)
        for name, solve in solvers.items():
            began = time.process_time()
            outcome = judge(case, solve)
            seconds[name] += time.process_time() - began
            outcomes[name][outcome] += 1
            if outcome != "true":
                print(f"seed {seed}, {case.name}, {name}: {outcome}", flush=True)
    for name, counts in outcomes.items():
        print(f"{name}: {dict(counts)}; {seconds[name] / arguments.cases:.2f} s of CPU a case")


if __name__ == "__main__":
    main()
