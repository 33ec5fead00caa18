"""An orbit from the ground, as normal points: the fit then weighs it like any other evidence."""

from flight.estimation.measurement import line_of_sight
from flight.maths.jobs import finish
from flight.maths.vector import add_scaled, norm, unit
from flight.orbits.forces import seconds_per_radian
from flight.orbits.propagator import advance
from flight.orbits.variational import spherical, typical_orbit
from flight.runtime.clock import to_seconds
from flight.sensing.sensor_errors import no_partials
from flight.sensing.sightings import Sighting
from flight.sensing.validation import check_prior
from flight.tracking.track import NEWS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.estimation.model import Model
    from flight.orbits.variational import Orbit
    from flight.records.inputs import PriorOrbit
    from flight.tracking.table import TrackTable

_POINTS = 3
_BEHIND = 5000.0  # km
_ROUGH_VELOCITY = 1e-3  # km/s; it serves until the first fit


def watch_prior(table: "TrackTable", prior: "PriorOrbit") -> str:
    """The reason for refusing it, or "". Detections and warnings both know better."""
    problem, now = check_prior(prior, table.journal.time_ns), table.journal.time
    known = [track for track in table.tracks if track.catalog_number == prior.catalog_number]
    if problem or (known and (known[0].observations or known[0].is_awaited(now))):
        return problem
    choices = known or [track for track in table.tracks if not track.number]
    if not choices:
        return "table-full"  # a prior orbit never evicts a track
    track, (orbit, points) = choices[0], _as_points(table.model, prior)
    if not known:
        table.open(track)
    elif track.follow_up:
        track.follow_up.prior = None  # its encounter has passed
    table.restart(track, 0)
    track.start_from_prior(prior.catalog_number, orbit, orbit)
    for point in points:
        track.points.append(point)
    track.want_refit(now, NEWS)
    return ""


def _as_points(model: "Model", prior: "PriorOrbit") -> "tuple[Orbit, list[Sighting]]":
    """The orbit, and points a radian apart as if ranged from behind, where the long error lies."""
    covariance = spherical(prior.sigma_along_km, _ROUGH_VELOCITY)
    time, position, velocity = to_seconds(prior.time_ns), prior.position_km, prior.velocity_km_s
    orbit = typical_orbit(time, position, velocity, covariance, model.area_to_mass)
    pace = seconds_per_radian(norm(position))
    angle_variance = _POINTS * (prior.sigma_across_km / _BEHIND) ** 2
    range_variance = _POINTS * prior.sigma_along_km**2
    points: list[Sighting] = []
    earlier = orbit.state
    for back in range(_POINTS):
        earlier = finish(advance(model.forces, earlier, time - back * pace))
        observer = add_scaled(earlier.position, -_BEHIND, unit(earlier.velocity))
        direction, distance = line_of_sight(earlier, observer)
        sensor = no_partials(earlier.velocity)
        point = earlier.time, observer, direction, distance, angle_variance, range_variance, sensor
        points.insert(0, Sighting(*point))
    return orbit, points
