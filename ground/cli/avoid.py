"""The command `lookout avoid`. Heavy imports wait until it runs."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ground.cli import options as shared
from ground.cli import print_json
from ground.cli.progress import progress_bar
from ground.errors import InputError
from ground.files import check_distinct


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
    oem: Annotated[
        Path | None, Option(metavar="OUT", help="Write the ephemeris with the burn, as an OEM.")
    ] = None,
    execution_error: Annotated[
        float, Option(metavar="SHARE", help="For the OEM: the burn's sigma on each axis.")
    ] = 0.02,
    catalog: Annotated[
        Path | None, Option(metavar="FILE", help="Screen the new orbit against these TLEs or OMMs.")
    ] = None,
    hours_after: Annotated[
        float, Option(metavar="H", help="How far past the TCA to write and to screen.")
    ] = 24.0,
    threshold_km: Annotated[float, Option(metavar="D", help="Report what comes closer.")] = 10.0,
    exclude: Annotated[
        list[str] | None, Option(metavar="ID", help="An object not to screen. May be repeated.")
    ] = None,
) -> None:
    """Advise the smallest burn that brings a CDM's probability under a limit."""
    from ground.avoid.advice import advise
    from ground.avoid.ephemeris import check_ephemeris_options, post_burn_ephemeris
    from ground.avoid.screening import screen_after_burn
    from ground.avoid.summary import summarise
    from ground.avoid.windows import parse_window
    from ground.formats import read_catalog, read_cdm, write_oem
    from ground.time import parse_utc

    if window and (earliest is not None or latest is not None):
        raise InputError("give --window, or --earliest and --latest, but not both")
    start_ns, end_ns = (None if text is None else parse_utc(text) for text in (earliest, latest))
    check_distinct([file, catalog], [oem], "is an input: give the OEM another name")
    check_ephemeris_options(hours_after, execution_error)
    cdm, objects = read_cdm(file), read_catalog(catalog) if catalog else None
    advice = advise(
        cdm,
        hard_body_m,
        limit=limit,
        windows=[parse_window(text) for text in window] if window else [(start_ns, end_ns)],
        along_track_only=along_track_only,
        max_m_s=max_m_s,
    )
    result: dict[str, Any] = advice.to_json() | {"oem": None, "screening": None}
    if advice.burn and (oem or catalog):
        flown = post_burn_ephemeris(
            advice, hours_after=hours_after, execution_error=execution_error
        )
        if objects is not None:  # first, so that a failure leaves no OEM that looks screened
            with progress_bar("Screening") as bar:
                result["screening"] = screen_after_burn(
                    objects, flown, cdm.primary, threshold_km, exclude=exclude or (), progress=bar
                ).to_json()
        if oem:
            write_oem(oem, flown)
            result["oem"] = {"file": str(oem), "execution_error": execution_error}
    if json:
        print_json(result)
    else:
        print(summarise(result, wanted_orbit=bool(oem or catalog)))
