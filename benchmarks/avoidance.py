"""Flies the advised burns in the simulator, and compares them with a numerical optimiser's.

    python benchmarks/avoidance.py [CASE ...]

Prints the table of docs/avoid.md, and exits 1 if a burn fails or costs too much.
The sensor is perfect, and declared so: otherwise one pass raises no alert a revolution ahead.
"""

import sys
from dataclasses import dataclass
from math import log, tau
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.special import logsumexp

from ground.assess import assess
from ground.avoid import advise
from ground.formats import Cdm, read_cdm
from ground.orbits.precise import ForceModel, propagate
from ground.time import SECOND_NS, parse_utc
from hil.replay import ReplayResult, write_cdms
from hil.replay.cdm import AlertLog
from hil.session import DirectSession, View
from sim.drive import drive
from sim.placement import State
from sim.scenario import Scenario, load_scenario
from sim.stage import Truth, build_truth, record
from sim.truth import Manoeuvre

LIMIT = 1e-6
# Over the optimum, which only reaches the limit. The onboard burn also ends the alert, with margin
# for its execution error, and may cost three times that again to clear the encounter.
MOST_GROUND, MOST_ONBOARD = 1.1, 4.5
NOTICE_NS = 30 * SECOND_NS
_REPORT_KM = 100


@dataclass(frozen=True)
class Case:
    """The advice is taken at `advised_s`. The sensor sees the object again before the hit."""

    scenario: Scenario
    advised_s: float


def low_orbit(
    tca_s: float, hard_body_m: float = 30, a_km: float = 7078.137, **passage: float
) -> Case:
    changes = {f"objects.fragment.passage.{key}": value for key, value in passage.items()} | {
        "objects.fragment.passage.at_s": tca_s,
        "duration_s": tca_s + 20,
        "platform.elements.a_km": a_km,
        "schedule.windows_s": [[0, 200], [tca_s - 130, tca_s - 70]],
        "schedule.interval_s": 2,
        "sensor.visibility.needs_sunlight": False,
        "sensor.photometry": None,
        "flight.hard_body_m": hard_body_m,
        "flight.report_distance_km": _REPORT_KM,
        "flight.calibrated": 1,
    }
    return Case(load_scenario("leo-crossing", changes), 200)


def geostationary(tca_s: float, **passage: float) -> Case:
    others = ("neighbour-east", "neighbour-west", "retired")
    changes = {f"objects.rocket-body.passage.{key}": value for key, value in passage.items()} | {
        **{f"objects.{name}": None for name in others},
        "objects.rocket-body.passage.at_s": tca_s,
        "duration_s": tca_s + 200,
        "schedule.windows_s": [[2600, 24000], [tca_s - 7500, tca_s - 1500]],
        "sensor.visibility.max_phase_angle_deg": 180,
        "sensor.sigma_arcsec": 1,
        "flight.hard_body_m": 50,
        "flight.look_ahead_s": 100_000,
        "flight.report_distance_km": _REPORT_KM,
        "flight.calibrated": 1,
    }
    return Case(load_scenario("geo-threat", changes), 24000)


CASES = {
    "leo-crossing": lambda: low_orbit(6200),
    "leo-shallow": lambda: low_orbit(6200, crossing_angle_deg=10),
    "leo-oblique": lambda: low_orbit(6200, crossing_angle_deg=130),
    "leo-head-on": lambda: low_orbit(6200, crossing_angle_deg=175),
    "leo-eccentric": lambda: low_orbit(6200, crossing_angle_deg=-40, climb_m_s=300),
    "leo-1200-km": lambda: low_orbit(6850, a_km=7578.137),
    "geo-inclined": lambda: geostationary(110_500),
    "geo-drifting": lambda: geostationary(110_500, crossing_angle_deg=2, faster_m_s=5),
}


@dataclass(frozen=True)
class Flown:
    """A burn, and the run simulated again with it.

    soon, last: the monitor's probability just after the burn, with no new sighting, and at the end
    """

    delta_v_m_s: float
    true_miss_m: float
    soon: float
    soon_verdict: str
    last: float
    last_verdict: str


@dataclass(frozen=True)
class Trial:
    revolutions: float
    onboard_probability: float
    cdm_probability: float
    optimum_m_s: float
    onboard: Flown
    ground: Flown

    def passes(self, hard_body_m: float) -> bool:
        return self.onboard.soon_verdict != "alert" and all(
            flown.delta_v_m_s <= most * self.optimum_m_s
            and flown.true_miss_m > hard_body_m
            and flown.last < LIMIT
            and flown.last_verdict != "alert"
            for flown, most in ((self.onboard, MOST_ONBOARD), (self.ground, MOST_GROUND))
        )


def trial(case: Case, seed: int = 0, starts: int = 4) -> Trial:
    truth = build_truth(case.scenario)
    result = _first_look(case, truth, seed)
    alert = result.to_json()["conjunctions"][0]
    with TemporaryDirectory() as folder:
        *_, path = write_cdms(folder, result)
        cdm = read_cdm(Path(path))
    earliest_ns = result.view.status.time_ns + NOTICE_NS
    ground = advise(cdm, limit=LIMIT, windows=[(earliest_ns, None)]).to_json()["burn"]
    radius = np.linalg.norm(cdm.primary.orbit.position)
    period_s = tau * radius / np.linalg.norm(cdm.primary.orbit.velocity)
    return Trial(
        (cdm.tca_ns - result.view.status.time_ns) / SECOND_NS / period_s,
        alert["probability"],
        assess(cdm).probability_2d,
        optimum_m_s(cdm, earliest_ns, starts),
        _flown(case, truth, alert["advice"]["burn"], seed),
        _flown(case, truth, ground, seed),
    )


def optimum_m_s(cdm: Cdm, earliest_ns: int, starts: int) -> float:
    """SLSQP over the time and the inertial impulse, from several starts, without the advisers."""
    ours, theirs, tca_ns = cdm.primary.orbit, cdm.secondary.orbit, cdm.tca_ns
    forces = ForceModel(gravity_degree=20)
    nominal = propagate([*ours.position, *ours.velocity], tca_ns, earliest_ns, tca_ns, forces)
    span_ns = tca_ns - earliest_ns
    plane = null_space([theirs.velocity - ours.velocity]).T
    covariance = plane @ (ours.covariance + theirs.covariance)[:3, :3] @ plane.T
    unit_km_s = np.sqrt(np.trace(covariance)) / (span_ns / SECOND_NS)

    def margin(x: np.ndarray) -> float:
        time_ns = earliest_ns + round(x[3] * span_ns)
        state = nominal.state(time_ns) + np.r_[0.0, 0.0, 0.0, unit_km_s * x[:3]]
        position = propagate(state, time_ns, time_ns, tca_ns, forces).state(tca_ns)[:3]
        miss = plane @ (theirs.position - position)
        return log(LIMIT) - _log_probability(miss, covariance, cdm.hard_body_m / 1e3)

    sizes = []
    for start in range(starts):
        fraction = 0.9 * (start // 2) / ((starts + 1) // 2)
        velocity = nominal.state(earliest_ns + round(fraction * span_ns))[3:]
        found = minimize(
            lambda x: x[:3] @ x[:3],
            [*(-1) ** start * 2.0 * velocity / np.linalg.norm(velocity), fraction],
            method="SLSQP",
            bounds=[(-50, 50)] * 3 + [(0.0, 0.99)],
            constraints={"type": "ineq", "fun": margin},
            options={"eps": 1e-4, "ftol": 1e-5, "maxiter": 60},
        )
        if margin(found.x) > -0.01:
            sizes.append(1e3 * unit_km_s * np.linalg.norm(found.x[:3]))
    return float(min(sizes))


def _log_probability(miss: np.ndarray, covariance: np.ndarray, radius: float) -> float:
    """The Gaussian summed over the disc, on a polar grid."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    radii, angles = radius * (nodes + 1.0) / 2.0, np.arange(96) * tau / 96
    points = radii[:, None, None] * np.c_[np.cos(angles), np.sin(angles)] - miss
    exponents = -0.5 * np.vecdot(points, points @ np.linalg.inv(covariance))
    areas = (weights * radii * radius / 2.0)[:, None] * tau / 96
    return float(logsumexp(exponents, b=areas) - log(tau * np.linalg.det(covariance) ** 0.5))


def _first_look(case: Case, truth: Truth, seed: int) -> ReplayResult:
    until_ns = truth.world.time_ns(case.advised_s)
    frames = [f for f in record(case.scenario, truth, seed).frames if f.time_ns <= until_ns]
    session = DirectSession(case.scenario.flight_config())
    view = drive(session, frames, truth.ephemerides).final
    return ReplayResult(
        target="cpython",
        config=session.config,
        rows=len(frames),
        view=view,
        events=(),
        refused=(),
        assets=tuple(asset.name for asset in truth.assets),
        notes=(),
        steps=session.steps,
        corrupt_packets=0,
        alerts=AlertLog(session).close(view),
    )


def _flown(case: Case, before: Truth, burn: dict[str, Any], seed: int) -> Flown:
    at_s = (parse_utc(burn["utc"]) - before.world.start_ns) / SECOND_NS
    parts = {key: burn[key] for key in ("radial_m_s", "along_m_s", "cross_m_s")}
    scenario = _with_burn(case.scenario, before, Manoeuvre(at_s=at_s, **parts))
    truth = build_truth(scenario)
    (true,) = [e for e in truth.encounters if _is_the_hit(e.approach.tca_ns, before)]
    advised_ns, soon_ns = truth.world.time_ns(case.advised_s), truth.world.time_ns(at_s + 15.0)
    frames = [
        _emptied(frame) if advised_ns < frame.time_ns <= soon_ns else frame
        for frame in record(scenario, truth, seed).frames
    ]
    session = DirectSession(scenario.flight_config())
    history = drive(session, frames, truth.ephemerides, [soon_ns], flush_samples=True)
    soon, last = (_report(view, before) for view in (history.samples[0].view, history.final))
    miss_m = 1e3 * true.approach.miss_km
    return Flown(
        burn["delta_v_m_s"], miss_m, soon.probability, soon.verdict, last.probability, last.verdict
    )


def _emptied(frame: Any) -> Any:
    return type(frame)(**{**frame.as_dict(), "detections": ()})


def _with_burn(scenario: Scenario, truth: Truth, burn: Manoeuvre) -> Scenario:
    """The object is pinned to its old orbit, since a passage would follow the spacecraft."""
    state = truth.objects[0].trajectory.state(truth.world.start_ns).tolist()
    pinned = {"passage": None, "state": State(position_km=state[:3], velocity_km_s=state[3:])}
    first, last = scenario.schedule.windows_s
    windows_s = (first, (burn.at_s + 1.0, burn.at_s + 12.0), last)
    changes: dict[str, Any] = {
        "objects": (scenario.objects[0].model_copy(update=pinned),),
        "schedule": scenario.schedule.model_copy(update={"windows_s": windows_s}),
    }
    if scenario.assets:
        changes["assets"] = (scenario.assets[0].model_copy(update={"manoeuvres": (burn,)}),)
    else:
        changes["platform"] = scenario.platform.model_copy(update={"manoeuvres": (burn,)})
    return scenario.model_copy(update=changes)


def _is_the_hit(tca_ns: int, truth: Truth) -> bool:
    hit = min(truth.encounters, key=lambda encounter: encounter.approach.miss_km)
    return abs(tca_ns - hit.approach.tca_ns) < 600 * SECOND_NS


def _report(view: View, truth: Truth) -> Any:
    found = [each for each in view.conjunctions if _is_the_hit(each.tca_ns, truth)]
    return max(found, key=lambda conjunction: conjunction.probability)


def main(names: list[str]) -> int:
    print("| case | revolutions | probability | CDM / onboard | optimum, m/s | adviser | ", end="")
    print("over optimum | true miss | just after | last look |\n" + "|---" * 10 + "|")
    failures = 0
    for name in names or CASES:
        case = CASES[name]()
        found = trial(case)
        failures += not found.passes(case.scenario.flight["hard_body_m"])
        shared = (
            f"{name} | {found.revolutions:.2f} | {found.onboard_probability:.1e} | "
            f"{found.cdm_probability / found.onboard_probability:.4f} | {found.optimum_m_s:.4f}"
        )
        for adviser, flown in (("onboard", found.onboard), ("ground", found.ground)):
            print(
                f"| {shared} | {adviser} | {flown.delta_v_m_s / found.optimum_m_s:.3f} | "
                f"{flown.true_miss_m:,.0f} m | {flown.soon:.0e}, {flown.soon_verdict} | "
                f"{flown.last:.0e}, {flown.last_verdict} |",
                flush=True,
            )
            shared = "| | | |"
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
