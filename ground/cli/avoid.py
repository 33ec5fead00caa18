"""The command `lookout avoid`. Heavy imports wait until it runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ground.cli import options as shared
from ground.cli import print_json
from ground.errors import InputError


def avoid(
    file: Annotated[Path, Argument(metavar="CDM", help="The conjunction. Object 1 burns.")],
    hard_body_m: Annotated[
        float | None, Option(metavar="R", help="Combined radius.  [default: the CDM's]")
    ] = None,
    limit: Annotated[float, Option(metavar="P", help="The probability to get under.")] = 1e-6,
    earliest: Annotated[
        str | None, Option(metavar="UTC", help="First time to burn.  [default: the CDM's creation]")
    ] = None,
    latest: Annotated[
        str | None, Option(metavar="UTC", help="Last time to burn.  [default: just before the TCA]")
    ] = None,
    window: Annotated[
        list[str] | None,
        Option(metavar="UTC/UTC", help="A permitted span, instead of those two. May be repeated."),
    ] = None,
    along_track_only: Annotated[
        bool, Option("--along-track-only", help="Allow no radial or cross-track impulse.")
    ] = False,
    max_m_s: Annotated[float, Option(metavar="V", help="The largest impulse to consider.")] = 10.0,
    json: shared.Json = False,
) -> None:
    """Advise the smallest burn that brings a CDM's probability under a limit."""
    from ground.avoid.advice import advise
    from ground.avoid.summary import summarise
    from ground.avoid.windows import parse_window
    from ground.formats import read_cdm
    from ground.time import parse_utc

    if window and (earliest is not None or latest is not None):
        raise InputError("give --window, or --earliest and --latest, but not both")
    start_ns, end_ns = (None if text is None else parse_utc(text) for text in (earliest, latest))
    advice = advise(
        read_cdm(file),
        hard_body_m,
        limit=limit,
        windows=[parse_window(text) for text in window] if window else [(start_ns, end_ns)],
        along_track_only=along_track_only,
        max_m_s=max_m_s,
    )
    if json:
        print_json(advice.to_json())
    else:
        print(summarise(advice.to_json()))
