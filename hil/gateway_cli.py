"""The command `lookout hil gateway`. Heavy imports wait until it runs."""

import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from ipaddress import ip_address
from math import inf
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ground.cli import options as shared
from ground.cli import print_json, printable
from ground.errors import InputError


def gateway(
    source: Annotated[
        str | None,
        Argument(
            metavar="[SCENARIO|FILE]",
            help="Frames to feed. Without it they come from a client, or a board's own sensor.",
        ),
    ] = None,
    target: Annotated[
        str, Option(metavar="T", help="cpython, micropython, ulab, a port or a pyserial URL.")
    ] = "cpython",
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. The link has no authentication.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="TCP port; 0 takes a free one.")] = 10015,
    yamcs: Annotated[
        Path | None,
        Option(metavar="DIR", file_okay=False, help="Write a Yamcs configuration there."),
    ] = None,
    yamcs_port: Annotated[int, Option(min=1, max=65535, help="That Yamcs's HTTP port.")] = 8090,
    duration_s: Annotated[
        float | None, Option(help="Stop after this long.  [default: at Ctrl-C]")
    ] = None,
    report_s: Annotated[float, Option(help="How often tracks and advice are sent.")] = 10.0,
    speed: Annotated[float, Option(metavar="X", help="Feed this much faster than life.")] = 1.0,
    seed: Annotated[int, Option(metavar="N", min=0, help="Fixes the scenario.")] = 0,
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
    baud: Annotated[int, Option(min=50, help="Speed of a serial port.")] = 115200,
    heap_kib: Annotated[int | None, Option(help="Heap of the target micropython.")] = None,
    timeout_s: Annotated[float, Option(help="Longest silence allowed of the target.")] = 20.0,
    json: shared.Json = False,
) -> None:
    """Join a target to a ground system, by CCSDS space packets over TCP."""
    from hil.bench import load_workload
    from hil.gateway import Gateway, write_yamcs_config
    from hil.replay.settings import configure, parse_settings
    from hil.targets import open_target

    _check_range("--duration-s", duration_s or 0.0, 0.0, inf)
    _check_range("--report-s", report_s, 0.1, 3600.0)
    _check_range("--timeout-s", timeout_s, 0.1, 3600.0)
    reading = sigma_arcsec, sigma_range_km, site, observer, frame, apparent, star_relative, sites
    workload = config = None
    if source is not None:
        options = shared.read_options(*reading)
        workload = load_workload(
            source, seed=seed, assignments=assignments or (), assets=asset or (), options=options
        )
        config = workload.config
    elif asset or seed or speed != 1.0 or any(reading):
        raise InputError(
            "--speed, --seed, --asset and the options of a log need a SCENARIO or FILE"
        )
    elif assignments:
        config = configure(0, parse_settings(assignments))
    with (
        _sigterm_as_ctrl_c(),
        open_target(target, heap_kib=heap_kib, baud=baud) as opened,
        Gateway(
            opened,
            config,
            workload=workload,
            speed=speed,
            host=host,
            port=port,
            report_s=report_s,
            timeout_s=timeout_s,
            log=_say,
        ) as server,
    ):
        if yamcs:
            write_yamcs_config(yamcs, server.address, config, yamcs_port)
            _say(f"Start Yamcs in {yamcs}, and open http://127.0.0.1:{yamcs_port}")
        try:
            _announce(*server.address)
            server.serve(inf if duration_s is None else duration_s)
        except KeyboardInterrupt:
            pass  # that is how a server ends
        finally:  # even if the target is lost, the alerts that it leaves are told
            summary = server.summary() | {"yamcs": str(yamcs) if yamcs else None}
            print_json(summary) if json else print(_summarise(summary))


def _check_range(option: str, value: float, low: float, high: float) -> None:
    """Typer's own limits let NaN through."""
    if not low <= value <= high:
        raise InputError(f"{option} is {value:g}: expected {low:g} to {high:g}")


@contextmanager
def _sigterm_as_ctrl_c() -> Iterator[None]:
    """A service manager stops it so, and the target's process must not be left behind."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _say(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def _announce(host: str, port: int) -> None:
    who = (
        "any program on this computer" if ip_address(host).is_loopback else "ANYONE who reaches it"
    )
    _say(f"Listening on {host} port {port}")
    _say(f"The link has no authentication or encryption: {who} can command the monitor")


def _summarise(summary: Mapping[str, Any]) -> str:
    counts = {name: value for name, value in summary.items() if type(value) is int}
    del counts["port"]
    lines = [", ".join(f"{name.replace('_', ' ')} {value:,}" for name, value in counts.items())]
    lines += [
        f"NOT ACKNOWLEDGED: track {alert['track']} with asset {alert['asset']} at "
        f"{alert['tca_utc']}, probability of collision {alert['probability']:.1e}"
        for alert in summary["unacknowledged"]
    ]
    return "\n".join(lines)
