"""An orbit from the ground, as normal points: the fit then weighs it like any other evidence."""

from flight.estimation.measurement import line_of_sight
from flight.maths.jobs import finish
from flight.maths.matrix import diagonal
from flight.maths.vector import add_scaled, norm, unit
from flight.orbits.forces import seconds_per_radian
from flight.orbits.propagator import State, advance, without_covariance
from flight.runtime.clock import to_seconds
from flight.sensing.sightings import Sighting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.orbits.forces import Forces
    from flight.records.inputs import PriorOrbit

_POINTS = 3
_BEHIND = 5000.0  # km


def as_points(forces: "Forces", prior: "PriorOrbit") -> "tuple[State, list[Sighting]]":
    """The state, and points a radian apart as if ranged from behind, where the long error lies."""
    state = State(
        to_seconds(prior.time_ns),
        tuple(prior.position_km),
        tuple(prior.velocity_km_s),
        diagonal((prior.sigma_along_km**2,) * 3 + (1e-6,) * 3),  # serves until the first fit
    )
    pace = seconds_per_radian(norm(state.position))
    variances = _POINTS * (prior.sigma_across_km / _BEHIND) ** 2, _POINTS * prior.sigma_along_km**2
    points: list[Sighting] = []
    earlier = without_covariance(state)
    for back in range(_POINTS):
        earlier = finish(advance(forces, earlier, state.time - back * pace))
        observer = add_scaled(earlier.position, -_BEHIND, unit(earlier.velocity))
        direction, distance = line_of_sight(earlier, observer)
        points.insert(0, Sighting(earlier.time, observer, direction, distance, *variances))
    return state, points
