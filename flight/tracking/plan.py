"""The platform's planned ephemeris: states after its latest fix, which hold its burns."""

from flight.maths.vector import norm, subtract
from flight.orbits.forces import seconds_per_radian
from flight.orbits.variational import carry, spread

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.tracking.table import TrackTable

_OFF_PLAN = 5.0  # times the RMS error of the fix and the plan together
_SLACK = 0.5  # km: a ground's prediction drifts by this much in a day, whatever sigma it states


def pass_points(table: "TrackTable") -> "Job[None]":
    """Drop the planned states that the fix has overtaken, and all if the plan was not flown."""
    ephemeris, area_to_mass = table.assets[0], table.model.area_to_mass
    passed = ephemeris.index_at(ephemeris.time(0))
    fix, planned = ephemeris.given(0, area_to_mass), ephemeris.given(passed, area_to_mass)
    ephemeris.remove(1, passed)
    planned = yield from carry(table.model.forces, planned, fix.state.time)
    position, velocity = [
        _OFF_PLAN * (spread(fix.covariance, at) + spread(planned.covariance, at)) ** 0.5
        for at in (0, 3)
    ]
    apart = norm(subtract(fix.state.position, planned.state.position))
    velocity += apart / seconds_per_radian(norm(fix.state.position))  # as when merely late
    is_off = norm(subtract(fix.state.velocity, planned.state.velocity)) > velocity
    if (is_off or apart > position + _SLACK) and ephemeris.count > 1:
        ephemeris.count = 1
        table.journal.refusal("off-plan")
        for track in table.held():
            track.unsettle(table.journal.time)
