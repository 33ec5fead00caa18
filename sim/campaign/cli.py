"""`lookout sim campaign`. Heavy imports wait until it runs."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ground.cli import options as shared
from ground.cli import print_json, printable
from ground.cli.progress import progress_bar
from ground.errors import NoSolutionError


def campaign(
    scenario: Annotated[
        str, Argument(metavar="SCENARIO", help="A shipped scenario's name, or a TOML file.")
    ],
    runs: Annotated[int, Option(metavar="N", help="Cases at each point of the sweep.")] = 100,
    seed: Annotated[int, Option(metavar="N", help="Fixes every case's world and errors.")] = 0,
    sweep: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,C", help="Try each value of a key. Several sweeps make a grid."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a key, as in sensor.sigma_arcsec=0.5."),
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Local processes.  [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where results go, or resume.  [default: out/campaign-NAME]"),
    ] = None,
    case: Annotated[
        int | None, Option(metavar="K", help="Run this case alone, and store nothing.")
    ] = None,
    target: Annotated[
        str,
        Option(metavar="T", help="direct (no link), cpython, micropython, ulab or a serial port."),
    ] = "direct",
    estimator: Annotated[
        str, Option(metavar="NAME", help="flight (the monitor), or fit (the ground's batch fit).")
    ] = "flight",
    json: shared.Json = False,
) -> None:
    """Run seeded Monte Carlo cases of a scenario, and score orbits, alerts and tracks."""
    from sim.campaign.plan import parse_sweeps, plan_campaign
    from sim.campaign.run import PAGE, run_campaign, run_case
    from sim.campaign.summary import summarise
    from sim.campaign.tables import terminal_text
    from sim.settings_file import parse_overrides

    sweeps, overrides = parse_sweeps(sweep or ()), parse_overrides(settings or ())
    plan = plan_campaign(
        scenario, seed=seed, sweeps=sweeps, overrides=overrides, target=target, estimator=estimator
    )
    if case is None:
        folder = out or Path("out", "campaign-" + re.sub(r"[^\w-]", "_", plan.scenarios[0].name))
        with progress_bar("Cases", counted=True) as progress:
            summary = run_campaign(
                plan, runs, folder, workers=workers, scheduler=scheduler, progress=progress
            )
        footer = f"Report: {folder / PAGE}"
    else:
        result = run_case(plan, case, scheduler=scheduler)
        summary = summarise(plan, [result]) | {"result": result.model_dump(mode="json")}
        footer = f"Case {case} is the scenario run with seed {result.seed}."
    if json:
        print_json(summary)
    else:
        print(f"{terminal_text(summary)}\n\n{printable(footer)}")
    if summary["failures"]:
        raise NoSolutionError(f"{len(summary['failures']):,} of {summary['cases']:,} cases failed")
