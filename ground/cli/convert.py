"""`lookout convert`: from any format that is read to one that is written."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ground.cli import options as shared
from ground.cli.output import print_json, printable
from ground.errors import InputError


class Format(StrEnum):
    CSV = "csv"
    TDM = "tdm"
    OPM = "opm"
    OEM = "oem"


def convert(
    source: Annotated[Path, Argument(metavar="IN", help="Observations or an orbit.")],
    target: Annotated[
        Path, Argument(metavar="OUT", help="Ends in .csv, .tdm, .opm or .oem; add .xml for XML.")
    ],
    to: Annotated[
        Format | None, Option(case_sensitive=False, help="The format, if OUT's name does not say.")
    ] = None,
    number: Annotated[
        str | None, Option("--object", metavar="NUMBER", help="The one to take from a catalogue.")
    ] = None,
    sigma_arcsec: shared.SigmaArcsec = None,
    sigma_range_km: shared.SigmaRangeKm = None,
    site: shared.Site = None,
    sites: shared.Sites = None,
    observer: shared.Observer = None,
    frame: shared.Frame = None,
    apparent: shared.Apparent = False,
    star_relative: shared.StarRelative = False,
    round_trip_range: Annotated[
        bool,
        Option("--round-trip-range", help="A TDM's two-way ranges in km are there and back."),
    ] = False,
    as_json: shared.Json = False,
) -> None:
    """Write observations as a table or TDM, or an orbit as an OPM or OEM, in GCRF and UTC."""
    from ground import formats
    from ground.formats.conversion import convert_to_oem, convert_to_opm

    kind = to or _format_named_by(target)
    if target.exists() and source.exists() and target.samefile(source):
        raise InputError("is the input too: converting it in place would lose the original", target)
    if kind in (Format.CSV, Format.TDM):
        options = shared.read_options(
            sigma_arcsec, sigma_range_km, site, observer, frame, apparent, star_relative, sites
        )
        rows = formats.read_observations(
            source, replace(options, round_trip_range=round_trip_range)
        )
        (formats.write_tdm if kind == Format.TDM else formats.write_observations)(target, rows)
        count, noun = len(rows), "observation"
    else:
        writer = convert_to_opm if kind == Format.OPM else convert_to_oem
        count, noun = writer(source, target, number), "state"
    if as_json:
        print_json({"output": str(target), "format": kind.value, "count": count})
    else:
        print(f"Wrote {count:,} {noun}{'s' * (count != 1)} to {printable(str(target))}")


def _format_named_by(target: Path) -> Format:
    ending = target.name.lower().removesuffix(".xml").removesuffix(".kvn").rpartition(".")[2]
    try:
        return Format(ending)
    except ValueError:
        raise InputError(
            "its name gives no format: add --to csv, tdm, opm or oem", target
        ) from None
