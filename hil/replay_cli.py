"""The command `lookout replay`. Heavy imports wait until it runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ground.cli import options as shared
from ground.cli import print_json
from ground.cli.progress import progress_bar
from ground.errors import InputError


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
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Objects to watch: a CDM, a list from `lookout screen`, or a folder of them. "
            "May be repeated.",
        ),
    ] = None,
    plan: Annotated[
        Path | None,
        Option(metavar="OEM", help="The platform's planned ephemeris, with its burns."),
    ] = None,
    hard_body_m: Annotated[
        float | None, Option(help="Combined radius of both objects.  [default: a CDM's, or 10]")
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
    field_deg: Annotated[
        float | None, Option(help="The camera's full field; 0 plans no looks.  [default: 2]")
    ] = None,
    slew_deg_s: Annotated[
        float | None, Option(help="The fastest that the camera turns.  [default: 1]")
    ] = None,
    sun_exclusion_deg: Annotated[
        float | None, Option(help="Look no nearer to the Sun than this.  [default: 45]")
    ] = None,
    limb_height_km: Annotated[
        float | None, Option(help="Look at least this far above the Earth.  [default: 100]")
    ] = None,
    look_range_km: Annotated[
        float | None, Option(help="The farthest that the camera sees an object.  [default: 50000]")
    ] = None,
    decision_lead_h: Annotated[
        float | None, Option(help="Decide on a burn this long before an encounter.  [default: 0]")
    ] = None,
    burn_error_percent: Annotated[
        float | None, Option(help="A burn's execution error, 1 sigma on each axis.  [default: 3]")
    ] = None,
    gravity_degree: Annotated[
        int | None, Option(help="Of the precise force model; 0 turns it off.  [default: 12]")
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
    from hil.replay.settings import look_ahead_settings, parse_settings, scaled
    from hil.replay.summary import summarise

    if cdm_xml and cdm is None:
        raise InputError("--cdm-xml needs --cdm DIR")
    flags = {
        "hard_body_m": hard_body_m,
        "alert_probability": alert_probability,
        "spacecraft_mass_kg": spacecraft_mass_kg,
        "calibrated": 1 if calibrated else None,
        "field_deg": field_deg,
        "slew_deg_s": slew_deg_s,
        "sun_exclusion_deg": sun_exclusion_deg,
        "limb_height_km": limb_height_km,
        "look_range_km": look_range_km,
        "decision_lead_s": scaled("--decision-lead-h", decision_lead_h, "decision_lead_s", 3600.0),
        "burn_error": scaled("--burn-error-percent", burn_error_percent, "burn_error", 0.01),
        "gravity_degree": gravity_degree,
    }
    settings: dict[str, object] = {
        name: value for name, value in flags.items() if value is not None
    }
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
            plan=plan,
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
