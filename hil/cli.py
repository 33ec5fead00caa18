"""The commands `lookout replay` and `lookout hil`. Heavy imports wait until a command runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from ground.cli import options as shared
from ground.cli import print_json, printable
from ground.errors import InputError
from hil.bench_cli import bench
from hil.gateway_cli import gateway
from hil.replay_cli import replay as replay  # the entry point

app = Typer(help="Prepare the targets that run the flight module.", no_args_is_help=True)
app.command()(bench)
app.command()(gateway)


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
    no_snapshots: Annotated[
        bool, Option("--no-snapshots", help="Never write to the board's files, as FAT requires.")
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
    settings = parse_settings(assignments or ())
    startup = deploying.Startup(uart, baud, watchdog_s, settings, snapshots=not no_snapshots)
    if out is not None:
        sizes = deploying.write_files(out, startup, force=force)
        report = {"folder": str(out), "files": sizes, "uploaded": False}
        lines = [f"Wrote {out / name} ({size:,} bytes)" for name, size in sizes.items()]
        lines.append("No board was checked or loaded: mind its filesystem and watchdog limit")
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
