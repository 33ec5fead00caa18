"""Advice in words, made from its JSON form so that the two cannot disagree."""

from collections.abc import Iterator
from typing import Any

from ground.avoid.burns import burn_text
from ground.cli import printable
from ground.screen.summary import summarise as summarise_screening
from ground.time import SECOND_NS, parse_utc

Json = dict[str, Any]


def summarise(advice: Json, *, wanted_orbit: bool = False) -> str:
    """`wanted_orbit`: an OEM or a screening was asked for, so their absence needs a word."""
    lines = list(_lines(advice))
    if advice["burn"]:
        lines += _new_orbit(advice.get("oem"), advice.get("screening"))
    elif wanted_orbit:
        lines.append("With no burn, no OEM is written and nothing is screened.")
    return "\n".join(map(printable, lines))


def _lines(advice: Json) -> Iterator[str]:
    before, burn, limit = advice["before"], advice["burn"], advice["limit"]
    yield (
        f"{advice['primary']} and {advice['secondary']} at {before['tca_utc']},"
        f" with a combined radius of {advice['hard_body_m']:g} m"
    )
    yield f"  with no burn    {_risk(before)}"
    yield from _notes(before)
    if burn is None:
        yield f"No burn is needed: the probability is already under {limit:g}."
        return
    lead_min = (parse_utc(before["tca_utc"]) - parse_utc(burn["utc"])) / SECOND_NS / 60.0
    yield f"  advised burn    {burn_text(burn)}, by {advice['primary']}"
    yield f"                  at {burn['utc']}, {lead_min:,.1f} min before the closest approach"
    yield f"  after the burn  {_risk(advice['after'])}, under the limit of {limit:g}"
    yield from _notes(advice["after"])


def _new_orbit(oem: Json | None, screening: Json | None) -> Iterator[str]:
    if oem:
        error = f"an execution error of {100 * oem['execution_error']:g}% on each axis"
        yield f"The ephemeris with the burn, and {error}, is in {oem['file']}"
    if not screening:
        yield "Advice only: nothing is commanded, and the new orbit has not been screened."
        return
    yield from ("", "After the burn:", *summarise_screening(screening).split("\n"))
    if stale := screening["counts"]["stale"]:
        yield f"Caution: objects with old elements ({stale:,}) may come close and not be listed."
    yield "Advice only: nothing is commanded, and the burn was chosen without the catalogue."


def _notes(risk: Json) -> Iterator[str]:
    return (f"                  caution: {note}" for note in risk["notes"])


def _risk(risk: Json) -> str:
    miss = f"miss {1e3 * risk['miss_km']:,.1f} m"
    return f"{miss}, probability {risk['probability']:.2e} ({risk['method']})"
