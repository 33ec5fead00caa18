"""The command `lookout screen`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ground.cli import options as shared
from ground.cli import print_json, printable
from ground.cli.progress import progress_bar
from ground.files import check_distinct


def screen(
    catalog: Annotated[Path, Option(metavar="FILE", help="Element sets: TLE or OMM.")],
    primary: Annotated[
        str,
        Option(metavar="ID|FILE", help="A catalogue number, or an OEM, OPM, OMM or TLE file."),
    ],
    start: Annotated[str, Option(metavar="UTC", help="When the span begins.")],
    hours: Annotated[float, Option(metavar="H", help="Its length.")] = 24.0,
    threshold_km: Annotated[float, Option(metavar="D", help="Report what comes closer.")] = 10.0,
    exclude: Annotated[
        list[str] | None,
        Option(metavar="ID", help="An object to leave out, such as an OEM's own. May be repeated."),
    ] = None,
    watch_list: Annotated[
        Path | None,
        Option(metavar="OUT", help="Write the objects found, for `replay --watch-list`."),
    ] = None,
    json: shared.Json = False,
) -> None:
    """Find every close approach between a spacecraft and a catalogue."""
    from ground.screen import screening
    from ground.screen.summary import summarise
    from ground.screen.watch_list import write_watch_list
    from ground.time import parse_utc

    inputs = catalog, Path(primary)
    check_distinct(inputs, [watch_list], "is an input: give the watch list another name")
    with progress_bar("Screening") as progress:
        result = screening.screen(
            catalog,
            primary,
            parse_utc(start),
            hours,
            threshold_km,
            exclude=exclude or (),
            progress=progress,
        )
    if watch_list:
        write_watch_list(watch_list, result)
    if json:
        print_json(result.to_json())
        return
    print(summarise(result.to_json()))
    if watch_list:
        print(printable(f"The watch list is in {watch_list}"))
