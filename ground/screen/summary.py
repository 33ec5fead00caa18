"""A screening in words."""

from collections.abc import Iterator
from typing import Any

from ground.cli import printable

_MOST_NAMED = 20
_CUTS = {None: "", "start": "(already parting at the start)", "end": "(still closing at the end)"}


def summarise(result: dict[str, Any]) -> str:
    return "\n".join(map(printable, [*_approaches(result), "", *_account(result)]))


def _approaches(result: dict[str, Any]) -> Iterator[str]:
    found = result["conjunctions"]
    yield (
        f"Approaches within {result['threshold_km']:g} km of {result['primary']}, from"
        f" {result['start_utc'][:19]} to {result['stop_utc'][:19]} UTC: {len(found) or 'none'}"
    )
    if found:
        yield f"  {'time (UTC)':<23}  {'miss km':>9}  {'km/s':>7}  {'age d':>5}  object"
    for each in found:
        label = " ".join(filter(None, [each["object"], each["name"], _CUTS[each["cut"]]]))
        yield (
            f"  {each['tca_utc'][:23]}  {each['miss_km']:9.3f}  {each['relative_speed_km_s']:7.3f}"
            f"  {each['elements_age_days']:5.1f}  {label}"
        )


def _account(result: dict[str, Any]) -> Iterator[str]:
    yield (
        "Of {entries:,} entries: {screened:,} screened, {skipped:,} skipped (the primary, excluded"
        " or superseded), {decayed:,} decayed, {damaged:,} damaged."
    ).format(**result["counts"])
    yield (
        "Objects kept: {heights:,} by height and {unbounded:,} with no bound, {chords:,} by their"
        " chords, {threshold:,} under the threshold."
    ).format(**result["filters"])
    yield from _first_few(
        [f"Object {each['object']} decays at {each['utc'][:19]}." for each in result["lost"]]
    )
    yield from _first_few(
        [f"Not screened, line {each['line']}: {each['reason']}" for each in result["damaged"]]
    )
    yield "Mean elements are good to a kilometre or so at best, and worsen with age."


def _first_few(lines: list[str]) -> Iterator[str]:
    yield from lines[:_MOST_NAMED]
    if len(lines) > _MOST_NAMED:
        yield f"... and {len(lines) - _MOST_NAMED:,} more, which --json lists."
