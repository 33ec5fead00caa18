"""Options that mean the same in every command. Importing them loads nothing heavy."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from ground.observations import ReadOptions

Json = Annotated[bool, Option("--json", help="Print one JSON object instead of the summary.")]
SigmaArcsec = Annotated[
    float | None,
    Option("--sigma-arcsec", help="Noise on each axis, for rows that give none.  [default: 5]"),
]
SigmaRangeKm = Annotated[
    float | None,
    Option("--sigma-range-km", help="Range noise, for rows that give none.  [default: 0.1]"),
]
Site = Annotated[
    str | None,
    Option("--site", metavar="LAT,LON,ALT_M", help="An observer on the ground; east is positive."),
]
Sites = Annotated[
    Path | None,
    Option("--sites", metavar="FILE", help="Where the stations of an IOD or TDM file are."),
]
Observer = Annotated[
    Path | None,
    Option("--observer", metavar="FILE", help="The observer's orbit: OEM, OPM, OMM or TLE."),
]
Frame = Annotated[
    str | None,
    Option(
        "--frame",
        metavar="FRAME",
        help="The file's frame: gcrf (the default), eme2000, mod, tod, teme or itrf.",
    ),
]
Apparent = Annotated[
    bool,
    Option(
        "--apparent", help="Directions are a camera's raw ones, with the observer's aberration."
    ),
]
StarRelative = Annotated[
    bool,
    Option(
        "--star-relative",
        help="Directions are reduced against stars, as a plate solution's or Horizons' are.",
    ),
]


def read_options(
    sigma_arcsec: float | None = None,
    sigma_range_km: float | None = None,
    site: str | None = None,
    observer: Path | None = None,
    frame: str | None = None,
    apparent: bool = False,
    star_relative: bool = False,
    sites: Path | None = None,
) -> "ReadOptions":
    """Turn the values of the options above into what `read_observations` takes."""
    from ground import frames
    from ground.formats import read_ephemeris, read_sites
    from ground.observations import ReadOptions

    return ReadOptions(
        sigma_arcsec=ReadOptions.sigma_arcsec if sigma_arcsec is None else sigma_arcsec,
        sigma_range_km=ReadOptions.sigma_range_km if sigma_range_km is None else sigma_range_km,
        site=None if site is None else frames.Site.parse(site),
        observer=None if observer is None else read_ephemeris(observer),
        sites=None if sites is None else read_sites(sites),
        frame=frame or ReadOptions.frame,
        apparent=apparent,
        star_relative=star_relative,
    )
