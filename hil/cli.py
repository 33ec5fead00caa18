"""The commands `lookout replay` and `lookout hil`. Heavy imports wait until a command runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from ground.cli import options as shared
from ground.cli import print_json, printable
from ground.cli.progress import progress_bar
from ground.errors import InputError
from hil.bench_cli import bench

app = Typer(help="Prepare the targets that run the flight module.", no_args_is_help=True)
app.command()(bench)


def replay(
    file: Annotated[Path, Argument(metavar="FILE", help="The observations.")],
    target: Annotated[
        str,
        Option(metavar="T", help="cpython, micropython, ulab, a serial port or a pyserial URL."),
    ] = "cpython",
    asset: Annotated[
        list[Path] | None,
        Option(metavar="OEM", help="Another spacecraft to protect: an OEM or a TLE. Up to four."),
    ] = None,
    watch_list: Annotated[
        Path | None,
        Option(metavar="FILE", help="Objects from `lookout screen`, to uplink as prior orbits."),
    ] = None,
    hard_body_m: Annotated[
        float | None, Option(help="Combined radius of both objects.  [default: 10]")
    ] = None,
    alert_probability: Annotated[
        float | None, Option(help="Probability that raises an alert.  [default: 1e-4]")
    ] = None,
    look_ahead_h: Annotated[
        float | None,
        Option(help="How far ahead to look.  [default: 24, or 4 revolutions if that is less]"),
    ] = None,
    spacecraft_mass_kg: Annotated[
        float | None, Option(help="Decides whether a hit is catastrophic.  [default: 1000]")
    ] = None,
    calibrated: Annotated[
        bool,
        Option("--calibrated", help="Directions, times and ranges have no systematic error."),
    ] = False,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Any setting of the monitor. May be repeated."),
    ] = None,
    sigma_arcsec: shared.SigmaArcsec = None,
    sigma_range_km: shared.SigmaRangeKm = None,
    site: shared.Site = None,
    sites: shared.Sites = None,
    observer: shared.Observer = None,
    frame: shared.Frame = None,
    apparent: shared.Apparent = False,
    star_relative: shared.StarRelative = False,
    sort: Annotated[bool, Option("--sort", help="Put the rows in time order first.")] = False,
    cdm: Annotated[
        Path | None,
        Option(metavar="DIR", file_okay=False, help="Write a CDM for each alert into this folder."),
    ] = None,
    cdm_xml: Annotated[bool, Option("--cdm-xml", help="Write them as XML, not KVN.")] = False,
    heap_kib: Annotated[
        int | None, Option(help="Heap of the target micropython.  [default: 2048]")
    ] = None,
    baud: Annotated[int, Option(help="Speed of a serial port.")] = 115200,
    timeout_s: Annotated[float, Option(min=0.1, max=3600, help="Longest silence allowed.")] = 20.0,
    json: shared.Json = False,
) -> None:
    """Play recorded detections to the flight module, and report its final view."""
    from hil import replay as replaying
    from hil.replay.settings import look_ahead_settings, parse_settings
    from hil.replay.summary import summarise

    if cdm_xml and cdm is None:
        raise InputError("--cdm-xml needs --cdm DIR")
    flags = {
        "hard_body_m": hard_body_m,
        "alert_probability": alert_probability,
        "spacecraft_mass_kg": spacecraft_mass_kg,
        "calibrated": 1 if calibrated else None,
    }
    settings = {name: value for name, value in flags.items() if value is not None}
    assigned = parse_settings(assignments or ())
    if twice := settings.keys() & assigned.keys():
        raise InputError(f"{min(twice)} is given both by its own option and by --set")
    if look_ahead_h is not None:
        settings |= look_ahead_settings(look_ahead_h)
    options = shared.read_options(
        sigma_arcsec, sigma_range_km, site, observer, frame, apparent, star_relative, sites
    )
    with progress_bar("Replaying") as progress:
        result = replaying.replay(
            file,
            target,
            assets=asset or (),
            watch_list=watch_list,
            settings=settings | assigned,
            options=options,
            sort=sort,
            heap_kib=heap_kib,
            baud=baud,
            timeout_s=timeout_s,
            progress=progress,
        )
    report = result.to_json()
    if cdm is not None:
        report["cdms"] = [str(path) for path in replaying.write_cdms(cdm, result, xml=cdm_xml)]
    if json:
        print_json(report)
    else:
        print(summarise(report))


@app.command()
def setup(json: shared.Json = False) -> None:
    """Install MicroPython with ulab, by npm, and check that each interpreter starts."""
    from ground.errors import LinkError
    from hil.session import open_session
    from hil.targets import INTERPRETERS, ulab

    ulab.install()
    problems: dict[str, str | None] = dict.fromkeys(INTERPRETERS)
    for name in INTERPRETERS:
        try:
            open_session(name).close()
        except LinkError as error:
            if name == "ulab":
                raise
            problems[name] = str(error)
    if json:
        targets = {name: {"ready": not why, "problem": why} for name, why in problems.items()}
        print_json({"ulab_folder": str(ulab.runtime_folder()), "targets": targets})
        return
    for name, problem in problems.items():
        print(printable(f"{name}: {problem or 'ready'}"))
    print(printable(f"MicroPython {ulab.VERSION} with ulab is in {ulab.runtime_folder()}"))


@app.command()
def deploy(
    port: Annotated[
        str | None, Argument(metavar="PORT", help="The serial port of the board's REPL.")
    ] = None,
    uart: Annotated[int | None, Option(metavar="N", help="Serve the link on this UART.")] = None,
    console: Annotated[
        bool, Option("--console", help="Serve it on the REPL's own port. This is the default.")
    ] = False,
    baud: Annotated[int, Option(help="Speed of the link.")] = 115200,
    watchdog_s: Annotated[
        float | None, Option(help="Reset the board if the loop stalls this long.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Any setting of the monitor. May be repeated."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", file_okay=False, help="Only build the files, into this folder."),
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check the board, and upload nothing.")
    ] = False,
    force: Annotated[
        bool, Option("--force", help="Replace someone else's main.py, and keep a copy.")
    ] = False,
    json: shared.Json = False,
) -> None:
    """Compile the flight module, check a board's firmware, and load it through mpremote."""
    from hil import deploy as deploying
    from hil.replay.settings import parse_settings

    if console and uart is not None:
        raise InputError("give --uart or --console, not both")
    if out is not None and dry_run:
        raise InputError("--dry-run checks a board, and --out only builds: give one of them")
    startup = deploying.Startup(uart, baud, watchdog_s, parse_settings(assignments or ()))
    if out is not None:
        sizes = deploying.write_files(out, startup, force=force)
        report = {"folder": str(out), "files": sizes, "uploaded": False}
        lines = [f"Wrote {out / name} ({size:,} bytes)" for name, size in sizes.items()]
        lines.append("No board was checked or loaded")
    elif port is not None:
        deployment = deploying.deploy(port, startup, dry_run=dry_run, force=force)
        report, lines = deployment.to_json(), deployment.summary()
    else:
        raise InputError("give the board's PORT, or --out DIR to build only")
    if json:
        print_json(report)
    else:
        print("\n".join(map(printable, lines)))


@app.command()
def dictionary(
    xtce: Annotated[
        Path | None, Option(metavar="OUT.xml", dir_okay=False, help="Write it as XTCE.")
    ] = None,
    markdown: Annotated[
        Path | None, Option(metavar="OUT.md", dir_okay=False, help="Write the interface document.")
    ] = None,
    json: shared.Json = False,
) -> None:
    """Export the packet dictionary. With no option, print the interface document."""
    from flight.link.messages import VERSION
    from ground.files import write_atomically
    from hil.dictionary import to_markdown, to_xtce

    if xtce and markdown and xtce.resolve() == markdown.resolve():
        raise InputError("--xtce and --markdown name the same file")
    exports = {path: make for path, make in ((xtce, to_xtce), (markdown, to_markdown)) if path}
    for path, make in exports.items():
        write_atomically(path, make())
    if json:
        print_json({"dictionary_version": VERSION, "files": list(map(str, exports))})
    else:
        print("\n".join(printable(f"Wrote {path}") for path in exports) or to_markdown().rstrip())
