"""The command `lookout hil bench`. Heavy imports wait until it runs."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from ground.cli import options as shared
from ground.cli import print_json, printable
from ground.errors import InputError, LinkError

FAILED = 5  # the exit status of a run that was made, and did not pass


class Mode(StrEnum):
    LOCK_STEP = "lock-step"
    REAL_TIME = "real-time"


def bench(
    source: Annotated[
        str | None,
        Argument(metavar="SCENARIO|FILE", help="A scenario's name or TOML file, or observations."),
    ] = None,
    target: Annotated[
        str | None,
        Option(metavar="T", help="cpython (default), micropython, ulab, a port or a pyserial URL."),
    ] = None,
    mode: Annotated[
        Mode, Option(case_sensitive=False, help="How frames are timed.")
    ] = Mode.LOCK_STEP,
    baud: Annotated[
        int | None, Option(min=50, help="Speed of the line; paces an interpreter's bytes too.")
    ] = None,
    speed: Annotated[float, Option(metavar="X", help="How much faster than real time.")] = 1.0,
    heap_kib: Annotated[int | None, Option(help="Heap of the target micropython.")] = None,
    fault: Annotated[
        list[str] | None,
        Option(
            metavar="KIND=VALUE",
            help="A rate: ber, lost, repeated, split. A count: noise, stall, unplug, reset, clock.",
        ),
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Fixes the scenario and faults.")] = 0,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where the files go.  [default: out/bench-NAME-seed-N]"),
    ] = None,
    replay: Annotated[
        Path | None, Option(metavar="FILE", help="Play a run's traffic.jsonl again, byte for byte.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A scenario's key, or the monitor's setting."),
    ] = None,
    asset: Annotated[
        list[Path] | None, Option(metavar="OEM", help="With observations: a spacecraft to protect.")
    ] = None,
    sigma_arcsec: shared.SigmaArcsec = None,
    sigma_range_km: shared.SigmaRangeKm = None,
    site: shared.Site = None,
    sites: shared.Sites = None,
    observer: shared.Observer = None,
    frame: shared.Frame = None,
    apparent: shared.Apparent = False,
    star_relative: shared.StarRelative = False,
    timeout_s: Annotated[float, Option(min=0.1, max=3600, help="Longest silence allowed.")] = 20.0,
    json: shared.Json = False,
) -> None:
    """Run a target through faults, and judge it against CPython. Exit status 5 is a fail."""
    from hil.bench import Faults, load_workload, run_bench
    from hil.bench.live import live_view
    from hil.bench.report import summarise

    if replay is not None:
        if source or fault or out or assignments or mode != Mode.LOCK_STEP:
            raise InputError("--replay takes the run from its file: give only the target's options")
        return _replay(replay, target, heap_kib, baud, timeout_s, json)
    if source is None:
        raise InputError("name a scenario or a file of observations, or give --replay FILE")
    faults, target = Faults.parse(fault or ()), target or "cpython"
    options = shared.read_options(
        sigma_arcsec, sigma_range_km, site, observer, frame, apparent, star_relative, sites
    )
    workload = load_workload(
        source, seed=seed, assignments=assignments or (), assets=asset or (), options=options
    )
    folder = out or Path("out", f"bench-{workload.name}-seed-{seed}")
    with live_view(f"{workload.name} on {target}, {mode}") as watcher:
        result = run_bench(
            workload,
            target,
            folder,
            mode=mode.value,
            baud=baud,
            speed=speed,
            heap_kib=heap_kib,
            faults=faults,
            seed=seed,
            timeout_s=timeout_s,
            watcher=watcher,
        )
    if json:
        print_json(result)
    else:
        print(summarise(result, folder))
    if result["link_error"]:
        raise LinkError(result["link_error"])
    raise Exit(0 if result["passed"] else FAILED)


def _replay(
    path: Path,
    target: str | None,
    heap_kib: int | None,
    baud: int | None,
    wait_s: float,
    json: bool,
) -> None:
    from hil.bench import replay_recording
    from hil.targets import DEFAULT_BAUD

    result = replay_recording(
        path, target, heap_kib=heap_kib, baud=baud or DEFAULT_BAUD, timeout_s=wait_s
    )
    same = f"{result['packets']:,} packets from {result['target']} are the same, byte for byte"
    if json:
        print_json(result)
    elif result["passed"]:
        print(printable(f"PASS: all {same}"))
    else:
        print(printable(f"FAIL: {same}; then {result['difference']}"))
        if result["explanation"]:
            print(f"Why: {result['explanation']}")
    raise Exit(0 if result["passed"] else FAILED)
