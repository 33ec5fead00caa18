"""Runs a plan's cases, and writes the results."""

import json
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from ground.errors import FilePath, InputError
from ground.files import write_atomically
from hil.session import open_session
from hil.targets import INTERPRETERS
from sim.campaign.case import score_case
from sim.campaign.executors import MAX_WORKERS, on_cluster, on_local_pool, usable_cores
from sim.campaign.page import campaign_page
from sim.campaign.plan import DIRECT, MAX_CASES, Plan
from sim.campaign.records import CaseResult
from sim.campaign.store import open_store
from sim.campaign.summary import summarise
from sim.campaign.tables import cases_csv
from sim.worlds import draw_world

SUMMARY, TABLE, PAGE = "summary.json", "cases.csv", "report.html"


def run_campaign(
    plan: Plan,
    runs: int,
    folder: FilePath,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Bring `folder` up to `runs` cases at each point of the sweep, and return their summary.

    workers: local processes; by default one for each core
    scheduler: the address of a Dask scheduler to use instead
    progress: called with the number of cases done and the number in all
    """
    total, most = runs * len(plan.scenarios), MAX_CASES // len(plan.scenarios)
    if not 1 <= runs <= most:
        raise InputError(f"--runs is {runs}: expected 1 to {most:,}")
    _check_setup(plan, workers, scheduler)
    out = Path(folder)
    with open_store(out, plan.identity()) as store:
        due = store.due(total)
        report = progress or (lambda done, total: None)
        report(total - len(due), total)
        with closing(_execute(plan, due, workers, scheduler)) as finished:
            for done, result in enumerate(finished, total - len(due) + 1):
                store.add(result)
                report(done, total)
        store.tidy()
        results = [store.results[number] for number in range(total)]
        summary = summarise(plan, results)
        write_atomically(out / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")
        write_atomically(out / TABLE, cases_csv(plan, results))
        write_atomically(out / PAGE, campaign_page(summary))
    return summary


def run_case(plan: Plan, number: int, *, scheduler: str | None = None) -> CaseResult:
    """One case alone, in a worker like any other. Nothing is stored."""
    plan.case(number)
    _check_setup(plan, None, scheduler)
    (result,) = _execute(plan, [number], None, scheduler)
    return result


def _check_setup(plan: Plan, workers: int | None, scheduler: str | None) -> None:
    """Refuse at once what would fail every case."""
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers is {workers}: expected 1 to {MAX_WORKERS:,}")
    if _is_board(plan) and (scheduler is not None or (workers or 1) > 1):
        raise InputError("a serial target takes one local worker")
    if len(plan.scenarios) == 1:
        draw_world(plan.scenarios[0], plan.case(0).seed)
    if plan.target != DIRECT and scheduler is None:
        open_session(plan.target, plan.scenarios[0].flight_config()).close()


def _execute(
    plan: Plan, numbers: Sequence[int], workers: int | None, scheduler: str | None
) -> Generator[CaseResult, None, None]:
    if not numbers:
        return
    cases = map(plan.case, numbers)
    if scheduler is not None:
        yield from on_cluster(score_case, cases, scheduler)
    else:
        count = 1 if _is_board(plan) else min(workers or usable_cores(), len(numbers))
        yield from on_local_pool(score_case, cases, count)


def _is_board(plan: Plan) -> bool:
    return plan.target.lower() not in (DIRECT, *INTERPRETERS)
