"""The command `lookout correlate`. Heavy imports wait until it runs."""

import warnings
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ground.cli import options as shared
from ground.cli import print_json, printable
from ground.errors import LookoutWarning, located

if TYPE_CHECKING:
    from ground.correlate.result import Correlation, Match

_MOST_LISTED = 3
_MOST_WARNINGS = 20


def correlate(
    file: Annotated[
        Path,
        Argument(metavar="FILE", help="Observations, an OPM, or the JSON of `lookout replay`."),
    ],
    catalog: Annotated[Path, Option(metavar="FILE", help="Element sets: TLE or OMM.")],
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
    """Identify tracklets among a catalogue's objects."""
    from ground.correlate import identify, read_tracklets
    from ground.formats import read_catalog

    options = shared.read_options(
        sigma_arcsec, sigma_range_km, site, observer, frame, apparent, star_relative, sites
    )
    tracklets, elements = read_tracklets(file, options), read_catalog(catalog)
    for refusal in elements.refusals[:_MOST_WARNINGS]:
        warnings.warn(f"{refusal}; the entry is left out", LookoutWarning, stacklevel=1)
    if (more := len(elements.refusals) - _MOST_WARNINGS) > 0:
        warnings.warn(f"{catalog}: and {more:,} more, listed by --json", LookoutWarning, 1)
    with located(file):
        result = identify(tracklets, elements)
    if json:
        print_json(result.to_json())
    else:
        print("\n".join(map(printable, _summary(result))))


def _summary(result: "Correlation") -> list[str]:
    width = max([len("Tracklet"), *(len(match.tracklet) for match in result.matches)])
    lines = [f"{'Tracklet':<{width}}  Status     Object"]
    lines += [f"{m.tracklet:<{width}}  {m.status:<9}  {_verdict(m)}" for m in result.matches]
    tally = Counter(match.status for match in result.matches)
    stages = ", ".join(f"{name.replace('_', ' ')} {n:,}" for name, n in result.kept.items())
    return [
        *lines,
        "",
        ", ".join(f"{tally[status]:,} {status}" for status in ("matched", "ambiguous", "unknown")),
        f"Objects: {result.objects:,}, of which {result.decayed:,} decayed; "
        f"damaged entries: {len(result.refusals):,}",
        f"Pairs: {result.pairs:,}; kept by {stages}",
    ]


def _verdict(match: "Match") -> str:
    shown = match.candidates[: _MOST_LISTED if match.status == "ambiguous" else 1]
    text = " or ".join(
        f"{each.object} {each.name}".strip()
        + f" (p {each.probability:.3f}, {each.distance:.1f} sigma, {each.offset_km:.1f} km,"
        + f" age {each.age_days:.1f} d)"
        for each in shown
    )
    if match.status == "unknown":
        text = f"none; nearest is {text}" if shown else "none"
    return f"{text}; {match.note}" if match.note else text
