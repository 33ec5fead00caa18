"""Runs and scores one case. This is what a worker executes."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from ground.errors import InputError, LookoutError
from sim.campaign.accuracy import Findings, score_orbits
from sim.campaign.closed_loop import loop_scores
from sim.campaign.ground_fit import run_fit
from sim.campaign.onboard import run_monitor
from sim.campaign.plan import Case, code_digest
from sim.campaign.records import CaseResult
from sim.observe import Recording
from sim.scenario import Scenario
from sim.stage import Truth, record
from sim.worlds import DrawnWorld, choose_variants, draw_world

ESTIMATORS: dict[str, Callable[[Case, Truth, Recording], Findings]] = {
    "flight": run_monitor,
    "fit": run_fit,
}


def score_case(case: Case) -> CaseResult:
    """Whatever goes wrong within the case is its result, so that the others still run."""
    if case.code != code_digest():
        raise InputError("a worker has other Lookout source than this command started with")
    variants = choose_variants(case.scenario, case.seed)
    blank = CaseResult(case=case.number, point=case.point, seed=case.seed, variants=variants)
    try:
        return blank.model_copy(update=_scores(case))
    except Exception as error:
        kind = "" if isinstance(error, LookoutError) else f"{type(error).__name__}: "
        return blank.model_copy(update={"failure": f"{kind}{error}"})


def _scores(case: Case) -> dict[str, object]:
    world = _world(case.scenario.model_dump_json(), case.seed if case.scenario.is_drawn else 0)
    case, truth = replace(case, scenario=world.scenario), world.truth
    if case.scenario.is_closed_loop:
        if case.estimator != "flight":
            raise InputError("only the flight module can close the loop")
        return loop_scores(case, truth) | {"drawn": world.values}
    recording = record(case.scenario, truth, case.seed)
    findings = ESTIMATORS[case.estimator](case, truth, recording)
    orbits = tuple(
        score
        for target in truth.objects
        for score in score_orbits(case.scenario, target, recording, findings.estimates)
    )
    return {
        "orbits": orbits,
        "alerts": findings.alerts,
        "tracking": findings.tracking,
        "honesty": findings.honesty,
        "drawn": world.values,
    }


@lru_cache(maxsize=16)
def _world(scenario_json: str, seed: int) -> DrawnWorld:
    """A world that no seed changes is flown once in a worker."""
    return draw_world(Scenario.model_validate_json(scenario_json), seed)
