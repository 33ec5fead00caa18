"""The commands `lookout replay` and `lookout hil`. Heavy imports wait until a command runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from ground.cli import options as shared
from ground.cli import print_json, printable
from ground.cli.progress import progress_bar
from ground.errors import InputError

app = Typer(help="Prepare the targets that run the flight module.", no_args_is_help=True)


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
