"""Finding a protected asset among the tracks: no threat to itself, and a reference for the sensor.

Its ephemeris goes into the track's fit as a measurement of the state. The claim is tested anew at
every refit, so a neighbour that passed for the asset on a short arc does not stay one.
"""

from math import sqrt

from flight.estimation.bordered import measurement_update
from flight.estimation.model import Assumptions
from flight.estimation.solution import best_solution
from flight.maths import costs
from flight.maths.symmetric import cholesky, inner, whiten
from flight.maths.vector import norm, subtract
from flight.orbits.forces import seconds_per_radian
from flight.orbits.propagator import advance, difference
from flight.orbits.variational import carry, spherical, spread, typical_orbit
from flight.tracking.track import NEWS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.estimation.model import Model
    from flight.estimation.refinement import Fit
    from flight.maths.jobs import Job
    from flight.maths.triangle import Triangle
    from flight.orbits.propagator import State
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

_GATE = 25.0  # chi-square of eight measurements; a true claim fails it once in 600 refits
_BETTER = 4.0  # by which a rival's must be lower to take the claim over
_KNOWN_SPEED = 0.02  # km/s: with a poorer velocity, too many objects could pass for the asset
_FINEST = 0.01  # km, and m^2/kg: no ephemeris is better
_NEAR_SIGMAS, _NEAR_SHARE = 10.0, 0.01  # the share of the radius is a misalignment's worth


def identify(table: "TrackTable", track: "Track", fit: "Fit") -> "Job[None]":
    """If the track is an asset, say so, and constrain its fit."""
    claim = 0, 0.0
    for number in range(1, len(table.assets)):
        found = yield from _as_asset(table, number, fit)
        if found and _wins_claim(table, track, number, found[0]):
            claim = number, found[0]
            yield from fit.solve(found[1])
            break
    if claim[0] != track.asset:
        table.reassess_all()
    track.identify(*claim)


def _as_asset(table: "TrackTable", number: int, fit: "Fit") -> "Job[tuple[float, Triangle] | None]":
    """The chi-square of the match, and the constrained matrix."""
    model, ephemeris, state = fit.assumed.model, table.assets[number], fit.state
    if not ephemeris.count or spread(fit.covariance, 3) > _KNOWN_SPEED**2:
        return None
    known = ephemeris.orbit(ephemeris.index_at(state.time), model.area_to_mass)
    stated = sqrt(spread(known.covariance, 0) / 3.0)
    there = yield from advance(model.forces, known.state, state.time)
    reach = _NEAR_SIGMAS * (sqrt(spread(fit.covariance, 0)) + stated) + _NEAR_SHARE * norm(
        there.position
    )
    if norm(subtract(there.position, state.position)) > reach:
        return None
    # Without the other tracks, since one of them may be a false claimant that has bent the terms.
    alone = Assumptions(model, model.calibration.archived())
    before = (yield from best_solution(alone, fit.bordered)).chi_square
    constrained = yield from _constrained(model, fit, known.state, max(stated, _FINEST))
    chi_square = (yield from best_solution(alone, constrained)).chi_square - before
    return (chi_square, constrained) if chi_square < _GATE else None


def _constrained(model: "Model", fit: "Fit", known: "State", sigma: float) -> "Job[Triangle]":
    """A position that is good to `sigma` all along its orbit has a velocity good to n sigma."""
    covariance = spherical(sigma, sigma / seconds_per_radian(norm(known.position)))
    asset = typical_orbit(
        known.time, known.position, known.velocity, covariance, model.area_to_mass or _FINEST
    )
    bordered, reference = fit.bordered.copy(), fit.reference
    state, covariance = yield from carry(model.forces, asset, reference.time)
    # Its errors are made independent by the Cholesky factor, and taken one at a time.
    factor = cholesky([covariance.row(row) for row in range(8)])
    columns = [whiten(factor, [float(row == column) for row in range(8)]) for column in range(8)]
    offset = difference(reference, state)
    yield costs.SOLVE_CALIBRATION
    for by_state in zip(*columns):
        measurement_update(bordered, by_state, (inner(by_state, offset),))
        yield costs.scalar_measurement(bordered.size)
    return bordered


def _wins_claim(table: "TrackTable", track: "Track", number: int, score: float) -> bool:
    """Two tracks that were never seen at one time may both be the asset."""
    begun = track.points.time(0)
    rivals = [
        other
        for other in table.tracks
        if other.asset == number and other is not track
        if other.last_seen() > begun and track.last_seen() > other.points.time(0)
    ]
    if [rival for rival in rivals if rival.asset_score < score + _BETTER]:
        return False
    for rival in rivals:
        rival.want_refit(table.journal.time, NEWS)
        rival.identify(0, 0.0)
        rival.unsettle(table.journal.time)
    return True
