"""The burn that an alert advises."""

from flight.constants import TWO_PI
from flight.encounter.avoidance import smallest_burn
from flight.maths.vector import norm
from flight.orbits.forces import seconds_per_radian
from flight.orbits.propagator import advance
from flight.runtime.clock import to_nanoseconds, to_seconds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.encounter.search import Threat
    from flight.maths.jobs import Job
    from flight.records.outputs import Conjunction
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

_BURN_TIMES = 12  # tried within a revolution


def advise(
    table: "TrackTable", track: "Track", threats: "Sequence[Threat]"
) -> "Job[Job[None] | None]":
    """Add a burn to each threat. Returns the work that is left for after the alert, if any."""
    for conjunction, _, _ in threats:
        yield from _advise(table, conjunction, table.journal.time)
    return None


def _advise(table: "TrackTable", conjunction: "Conjunction", now: float) -> "Job[None]":
    """Add the smallest burn. A slow encounter gets none, since it rests on the 2D probability."""
    config, ephemeris = table.config, table.assets[conjunction.asset]
    tca = to_seconds(conjunction.tca_ns)
    longest = tca - now - config.burn_notice_s
    if conjunction.slow or longest <= 0.0:
        return
    spacecraft = ephemeris.orbit(ephemeris.index_at(tca), config.area_to_mass_m2_kg).state
    spacecraft = yield from advance(table.model.forces, spacecraft, tca)
    # A burn works best early, so the best lies within a revolution of the earliest time.
    span = min(longest, TWO_PI * seconds_per_radian(norm(spacecraft.position)))
    leads = [longest - span * index / _BURN_TIMES for index in range(_BURN_TIMES)]
    radius = 1e-3 * config.hard_body_m
    burn = yield from smallest_burn(spacecraft, conjunction, radius, config.safe_probability, leads)
    if burn and 1e3 * norm(burn[1]) <= config.max_burn_m_s:
        conjunction.burn_ns = to_nanoseconds(tca - burn[0])
        conjunction.burn_m_s = tuple([1e3 * part for part in burn[1]])
