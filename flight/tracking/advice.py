"""The burn that an alert advises: which one, when, and how long the decision can wait."""

from math import ceil, pi

from flight.encounter.avoidance import CLEARED, RELEASED, SAFE, Exits
from flight.maths import costs
from flight.maths.vector import norm
from flight.orbits.forces import seconds_per_radian
from flight.runtime.clock import NEVER, to_nanoseconds, to_seconds
from flight.tracking.burn_screening import raises_an_alert, same_pass_s, standing_alert

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.encounter.avoidance import Burn
    from flight.encounter.search import Threat
    from flight.maths.jobs import Job
    from flight.records.config import Config
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

TRANSIENT = True  # the bundle frees this code after use

_BURN_TIMES = 6  # tried within each half of a revolution
_WORTH_CLEARING = 3.0  # times the burn that only ends the alert
_WAITING_SHARE = 0.1  # of the time left, which makes a burn about that much larger


def advise(
    table: "TrackTable", track: "Track", threats: "Sequence[Threat]"
) -> "Job[Job[None] | None]":
    """Give each threat its burn. Returns the work that is left for after the alert, if any.

    That is only where there are other tracks to screen. The standing advice serves meanwhile.
    """
    yield costs.LOAD_ADVICE
    job, spent, is_crowded = _advise_each(table, track, threats), 0, len(table.held()) > 1
    for cost in job:
        yield cost + costs.RELAY
        spent += cost
        if spent > costs.ADVICE_WAIT and is_crowded:
            return _amend(table, track, threats, job)
    return None


def _amend(
    table: "TrackTable", track: "Track", threats: "Sequence[Threat]", job: "Job[None]"
) -> "Job[None]":
    yield from job
    journal = table.journal
    for threat in threats:
        conjunction = threat[0]
        if conjunction.verdict == "alert" and conjunction.tca_ns > journal.time_ns:
            nowhere, pace = (NEVER, NEVER), same_pass_s(threat)
            track.conjunctions.revise(
                conjunction.asset, [conjunction], nowhere, pace, table.config, journal
            )
            yield costs.REVISE


def _advise_each(table: "TrackTable", track: "Track", threats: "Sequence[Threat]") -> "Job[None]":
    alerting = []
    for threat in threats:
        conjunction = threat[0]
        old = standing_alert(track, conjunction, same_pass_s(threat))
        # A slow encounter gets no burn, since the method rests on the 2D probability.
        if (old or conjunction.verdict == "alert") and not conjunction.slow:
            alerting.append(threat)
            if old and old.burn_ns > table.journal.time_ns:
                conjunction.burn_ns, conjunction.burn_m_s = old.burn_ns, old.burn_m_s
    for threat in alerting:
        yield from _advise_one(table, track, threat)


def _advise_one(table: "TrackTable", track: "Track", threat: "Threat") -> "Job[None]":
    conjunction = threat[0]
    burns, decide_by = yield from _plan(
        threat, table.config, table.journal.time, track.shelf_life()
    )
    for burn in burns:
        if not (yield from raises_an_alert(table, track, threat, burn)):
            conjunction.burn_ns = to_nanoseconds(to_seconds(conjunction.tca_ns) - burn[1])
            conjunction.burn_m_s = tuple([1e3 * part for part in burn[2:]])
            standing = track.conjunctions
            held = [(c.asset, c.burn_ns) for c in standing.all()]
            standing.deadlines = [each for each in standing.deadlines if each[:2] in held] + [
                (conjunction.asset, conjunction.burn_ns, to_nanoseconds(decide_by))
            ]
            return
    conjunction.burn_ns, conjunction.burn_m_s = 0, (0.0, 0.0, 0.0)


def _plan(
    threat: "Threat", config: "Config", now: float, shelf_life: float
) -> "Job[tuple[list[Burn], float]]":
    """The burns to try, the most wanted first, and the latest time to decide."""
    tca, notice = to_seconds(threat[0].tca_ns), config.burn_notice_s
    longest = tca - now - notice
    longest -= min(shelf_life, _WAITING_SHARE * longest)  # so that it holds until it is renewed
    for goal in (RELEASED, SAFE) if longest > 0.0 else ():
        exits = Exits(threat, config, goal)
        yield costs.BURN_EXITS
        burns = yield from _cheapest(exits, threat, longest)
        if burns:
            break
    else:
        return [], now
    shortest = yield from exits.shortest_lead(min([burn[1] for burn in burns]))
    decide_by, wanted = tca - shortest - notice, tca - config.decision_lead_s
    if now < wanted < tca:
        decide_by, longest = min(decide_by, wanted), max(shortest, tca - wanted - notice)
        burns = yield from _cheapest(exits, threat, longest)
        burns = burns or (yield from exits.cheapest([shortest]))
    if goal == RELEASED:
        exits, most = Exits(threat, config, CLEARED), _WORTH_CLEARING * burns[0][0]
        yield costs.BURN_EXITS
        clearing = yield from _cheapest(exits, threat, longest)
        burns = [burn for burn in clearing if burn[0] <= most] + burns
    return burns, decide_by


def _cheapest(exits: Exits, threat: "Threat", longest: float) -> "Job[list[Burn]]":
    """A burn works best early, so the best lies within a revolution of the earliest time.

    Each half of that span gives its own, so that screening has another time to turn to. The later
    times are counted back from the encounter, so they stay put from one assessment to the next.
    """
    step = min(longest, pi * seconds_per_radian(norm(threat[1].position))) / _BURN_TIMES
    most = ceil(longest / step - 1e-6)
    leads = [longest] + [step * n for n in range(most - 1, max(0, most - 2 * _BURN_TIMES), -1)]
    early = yield from exits.cheapest(leads[: len(leads) // 2])
    late = yield from exits.cheapest(leads[len(leads) // 2 :])
    return sorted(early + late, key=lambda burn: burn[0])
