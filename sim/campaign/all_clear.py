"""Finds the moments at which a monitor gave an all-clear on a true hit."""

from collections.abc import Iterator, Sequence

from flight.records.message import Message
from flight.records.outputs import Alert, StateChange
from ground.time import SECOND_NS
from sim.campaign.monitoring import Look, is_about, object_of
from sim.campaign.records import Claim, FalseClear
from sim.stage import TrueEncounter


def false_clear(
    hit: TrueEncounter, looks: Sequence[Look], events: Sequence[Message], *, burns: bool
) -> FalseClear | None:
    """The first since the hit's object had a track. `looks` are in order, and before the hit.

    burns: the object burns, and may be harmless until it does, so only the last look counts
    """
    tracked = next((k for k, look in enumerate(looks) if hit.name in look.objects.values()), None)
    if tracked is None:
        return None
    watched = looks[-1:] if burns else looks[tracked:]
    moments = [(look.time_ns, claim) for look in watched for claim in _claims(look, hit)]
    if not burns:
        moments += _passing_claims(hit, watched, events)
    if not moments:
        return None
    time_ns, claim = min(moments, key=lambda moment: moment[0])
    return FalseClear(
        claim=claim,
        lead_s=(hit.approach.tca_ns - time_ns) / SECOND_NS,
        at_end=any(_claims(looks[-1], hit)),
    )


def _claims(look: Look, hit: TrueEncounter) -> Iterator[Claim]:
    view = look.view
    if view.status.state == "nominal" and _is_within_horizon(look, hit):
        yield "nominal"
    if any(each.verdict == "clear" for each in look.conjunctions_about(hit)):
        yield "verdict"
    own = [each.clear_until_ns for each in view.clearances if each.asset == hit.asset]
    if max([view.status.clear_until_ns, *own]) >= hit.approach.tca_ns:
        yield "clear_until"


def _passing_claims(
    hit: TrueEncounter, looks: Sequence[Look], events: Sequence[Message]
) -> Iterator[tuple[int, Claim]]:
    """Those in events, which the host gets even if they are taken back within the frame."""
    for event in events:
        after = next((look for look in looks if look.time_ns >= event.time_ns), None)
        if after is None or event.time_ns <= looks[0].time_ns:
            continue
        if isinstance(event, StateChange):
            if event.state == "nominal" and _is_within_horizon(after, hit):
                yield event.time_ns, "nominal"
        elif isinstance(event, Alert) and event.change == "cleared" and is_about(event, hit):
            # An encounter whose time has moved far is cleared, and stands anew at its new time.
            has_moved = any(each.verdict != "clear" for each in after.conjunctions_about(hit))
            if object_of(event, looks) == hit.name and not has_moved:
                yield event.time_ns, "verdict"


def _is_within_horizon(look: Look, hit: TrueEncounter) -> bool:
    """Only a horizon that is stated excuses a hit beyond it."""
    horizons = [each.horizon_ns for each in look.view.clearances if each.asset == hit.asset]
    return not any(look.time_ns < horizon_ns < hit.approach.tca_ns for horizon_ns in horizons)
