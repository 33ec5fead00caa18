"""`lookout fit`. Heavy imports wait until it runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ground.cli import options as shared
from ground.cli import print_json, printable
from ground.errors import InputError
from ground.files import check_distinct

if TYPE_CHECKING:
    from ground.observations import Observation
    from ground.orbits.orbit import Orbit


def fit(
    file: Annotated[Path, Argument(metavar="FILE", help="Observations of one object.")],
    guess: Annotated[
        Path | None, Option(metavar="FILE", help="A first orbit: OPM, OEM, OMM or TLE.")
    ] = None,
    solve_for: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Any of radiation,drag,time-bias.")
    ] = None,
    gravity_degree: Annotated[
        int | None, Option(metavar="N", help="Of EGM2008.  [default: 8 to 20, by the perigee]")
    ] = None,
    radiation_m2_kg: Annotated[
        float | None, Option(metavar="X", help="Cr A/m.  [default: 0.02, or as the rows demand]")
    ] = None,
    drag_m2_kg: Annotated[
        float | None, Option(metavar="X", help="Cd A/m.  [default: 0.02, or as the rows demand]")
    ] = None,
    opm: Annotated[
        Path | None, Option(metavar="OUT", help="Write the orbit and its covariance.")
    ] = None,
    oem: Annotated[Path | None, Option(metavar="OUT", help="Write a predicted ephemeris.")] = None,
    pointing: Annotated[
        Path | None, Option(metavar="OUT.csv", help="Write where to point, and how surely.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="OUT.html", help="Write a page with residual plots.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="UTC", help="Of the prediction.  [default: the orbit's epoch]")
    ] = None,
    hours: Annotated[float, Option(metavar="H", help="The prediction's length.")] = 24.0,
    step_s: Annotated[float, Option(metavar="S", help="The prediction's step.")] = 60.0,
    pointing_site: Annotated[
        str | None,
        Option(metavar="LAT,LON,ALT_M", help="Point from here.  [default: the last row's site]"),
    ] = None,
    sigma_arcsec: shared.SigmaArcsec = None,
    sigma_range_km: shared.SigmaRangeKm = None,
    site: shared.Site = None,
    sites: shared.Sites = None,
    observer: shared.Observer = None,
    frame: shared.Frame = None,
    apparent: shared.Apparent = False,
    star_relative: shared.StarRelative = False,
    json: shared.Json = False,
) -> None:
    """Fit an orbit to observations by batch least squares, with no need of a first guess."""
    from ground.fit import fit_orbit, pointing_table, predicted_ephemeris, write_report
    from ground.fit.pointing import last_site, time_grid, write_pointing
    from ground.fit.summary import summary_lines
    from ground.formats import read_observations, write_oem, write_opm
    from ground.frames import Site
    from ground.time import parse_utc

    check_distinct([file, guess, sites, observer], [opm, oem, pointing, report])
    start_ns, offsets_ns = parse_utc(start) if start else None, time_grid(0, hours, step_s)
    options = shared.read_options(
        sigma_arcsec, sigma_range_km, site, observer, frame, apparent, star_relative, sites
    )
    observations = read_observations(file, options)
    telescope = Site.parse(pointing_site) if pointing_site else last_site(observations)
    if pointing and not telescope:
        raise InputError("no row was observed from the ground, so --pointing needs --pointing-site")
    result = fit_orbit(
        observations,
        guess=_read_guess(guess, observations) if guess else None,
        solve_for=[name for names in solve_for or () for name in names.split(",")],
        gravity_degree=gravity_degree,
        radiation_m2_kg=radiation_m2_kg,
        drag_m2_kg=drag_m2_kg,
    )

    if json:
        print_json(result.to_json())
    else:
        lines = [f"{label:<10}{text}" for label, text in summary_lines(result)]
        print("\n".join([*lines, *result.notes]))
    name = printable(file.stem)
    times_ns = (result.orbit.epoch_ns if start_ns is None else start_ns) + offsets_ns
    if opm:
        write_opm(opm, result.orbit, name, forces=result.forces)
    if report:
        write_report(report, result, printable(file.name))
    if oem:
        write_oem(oem, predicted_ephemeris(result, times_ns, name))
    if pointing and telescope:
        write_pointing(pointing, pointing_table(result, telescope, times_ns))


def _read_guess(path: Path, observations: Sequence["Observation"]) -> "Orbit":
    """The file's state amid the observations if it has one there, and otherwise at its epoch."""
    from ground.formats import read_ephemeris, read_orbit
    from ground.orbits.orbit import Orbit

    middle_ns = sorted(each.time_ns for each in observations)[len(observations) // 2]
    ephemeris = read_ephemeris(path)
    return (
        Orbit(middle_ns, *ephemeris.state(middle_ns))
        if ephemeris.covers(middle_ns)
        else read_orbit(path)
    )
