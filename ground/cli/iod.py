"""The command `lookout iod`. Heavy imports wait until it runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ground.cli import options as shared
from ground.cli import print_json, printable
from ground.errors import InputError

if TYPE_CHECKING:
    from ground.ephemeris import Ephemeris
    from ground.observations import Observation, ReadOptions


def iod(
    file: Annotated[Path, Argument(metavar="FILE", help="Observations of one object.")],
    method: Annotated[
        str,
        Option(metavar="M", help="auto, circular, two-region, angles, gibbs or herrick-gibbs."),
    ] = "auto",
    reference: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="For two-region: the reference's observations, or its orbit. Repeat to give both.",
        ),
    ] = None,
    tracklets: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Use only these. Unlabelled tracklets are numbered from 1."),
    ] = None,
    opm: Annotated[
        Path | None, Option(metavar="OUT", help="Write the orbit as a CCSDS OPM.")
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
    """Find a first orbit from observations, with no guess."""
    from ground.formats import read_observations, write_opm
    from ground.iod import AmbiguousOrbitError, first_orbit

    inputs = filter(None, [file, *(reference or ()), sites, observer])
    if opm and opm.exists() and any(path.exists() and opm.samefile(path) for path in inputs):
        raise InputError("is an input; give --opm another name", opm)
    options = shared.read_options(
        sigma_arcsec, sigma_range_km, site, observer, frame, apparent, star_relative, sites
    )
    observations = read_observations(file, options)
    reference_rows, reference_orbit = _read_references(reference or [], options)
    labels = [label.strip() for listed in tracklets or () for label in listed.split(",")]
    try:
        result = first_orbit(
            observations,
            method.lower(),
            reference=reference_rows,
            reference_orbit=reference_orbit,
            tracklets=labels,
        )
    except AmbiguousOrbitError as error:
        if json:
            listed = [each.to_json() for each in error.candidates]
            print_json({"orbit": None, "reason": str(error), "alternatives": listed})
        raise
    if opm:
        write_opm(opm, result.orbit)
    if json:
        print_json(result.to_json(options.frame))
    else:
        print(_summary(result.to_json(options.frame)))


def _read_references(
    paths: list[Path], options: "ReadOptions"
) -> "tuple[list[Observation] | None, Ephemeris | None]":
    from ground.formats import read_ephemeris, read_observations

    tracks, orbits = [], []
    for path in paths:
        try:
            tracks.append(read_observations(path, options))
        except InputError as as_observations:
            try:
                orbits.append(read_ephemeris(path))
            except InputError as as_orbit:
                # The reader that got as far as a line knows what the file is.
                if as_observations.line or as_orbit.line:
                    raise (as_orbit if as_orbit.line else as_observations) from None
                both = f"{as_observations.message}; as an orbit, it {as_orbit.message}"
                raise InputError(both, path) from None
    if len(tracks) > 1 or len(orbits) > 1:
        raise InputError("--reference takes one file of observations, one orbit, or one of each")
    return (tracks[0] if tracks else None), (orbits[0] if orbits else None)


def _summary(result: Mapping[str, Any]) -> str:
    orbit, declared = result["orbit"], result["input_frame_elements"]
    lines = [
        ("Method", f"{result['method']}: {result['reason']}"),
        ("Epoch", orbit["epoch_utc"]),
        ("Position", "{:.3f} {:.3f} {:.3f} km".format(*orbit["position_km"])),
        ("Velocity", "{:.6f} {:.6f} {:.6f} km/s".format(*orbit["velocity_km_s"])),
        ("In GCRF", _elements(orbit["elements"])),
    ]
    if declared["frame"] != "GCRF":
        lines.append((f"In {declared['frame']}", _elements(declared)))
    lines.append(("Sigma of a", f"{result['sigma_a_km']:.3f} km"))
    lines.append(("Residuals", f"up to {result['max_residual_arcsec']:.1f} arcsec"))
    lines += [
        ("Ruled out", _elements(each["orbit"]["elements"])) for each in result["alternatives"]
    ]
    lines += [("Note", note) for note in result["notes"]]
    return "\n".join(f"{name:<11} {printable(text)}" for name, text in lines)


def _elements(elements: Mapping[str, Any]) -> str:
    period = f"period {elements['period_min']:.2f} min" if elements["period_min"] else "unbound"
    return (
        "a {a_km:.2f} km, e {e:.4f}, i {i_deg:.3f}, node {raan_deg:.3f}, "
        "argument of latitude {arg_latitude_deg:.3f} deg, "
    ).format(**elements) + period
