"""Both orbits of an alert at its closest approach, which the monitor does not send down."""

from collections.abc import Sequence
from contextlib import suppress
from math import dist

import numpy as np
from numpy.linalg import LinAlgError, cholesky, inv, norm

from flight.maths.jobs import finish
from flight.maths.triangle import leading_block
from flight.orbits.ephemeris import EPHEMERIS_POINTS, Ephemeris
from flight.orbits.forces import LOW_ORBIT, Forces
from flight.orbits.precise import PreciseForces
from flight.orbits.variational import carry
from flight.records.config import Config
from flight.records.inputs import AssetState, Frame
from flight.records.outputs import Conjunction
from flight.runtime.clock import to_seconds
from flight.runtime.journal import Journal
from flight.sensing.intake import Intake
from ground.orbits.orbit import Orbit
from hil.replay.result import AlertRecord, onboard_orbit

_CHEAP_GRAVITY = "EGM-96: 2D 0O"  # J2 alone


def orbits_at_tca(record: AlertRecord, config: Config) -> tuple[Orbit, Orbit, str]:
    """The spacecraft's, the object's, and the gravity model that carried them there.

    No report names a track's force model, so it is the one that gives the monitor's miss.
    """
    models = {_CHEAP_GRAVITY: Forces()}
    if (degree := config.gravity_degree) > 2 and norm(record.track.position_km) < LOW_ORBIT:
        models[f"EGM-96: {degree}D {degree}O"] = PreciseForces(degree)
    flown = {name: _flown(record, config, forces) for name, forces in models.items()}
    miss = record.conjunction.miss_vector_km
    name = min(flown, key=lambda n: dist(flown[n][1].position - flown[n][0].position, miss))
    ours, theirs = flown[name]
    return _as_on_board(ours, theirs, record.conjunction), theirs, name


def _flown(record: AlertRecord, config: Config, forces: Forces) -> list[Orbit]:
    ephemeris, tca_ns = _held_ephemeris(record.spacecraft_states, config), record.conjunction.tca_ns
    tca = to_seconds(tca_ns)
    ours = ephemeris.orbit(ephemeris.index_at(tca), config.area_to_mass_m2_kg)
    flown = [finish(carry(forces, orbit, tca)) for orbit in (ours, onboard_orbit(record.track))]
    return [
        Orbit(tca_ns, state.position, state.velocity, leading_block(covariance, 6))
        for state, covariance in flown
    ]


def _held_ephemeris(states: Sequence[Frame | AssetState], config: Config) -> Ephemeris:
    ephemeris, sigmas = Ephemeris(EPHEMERIS_POINTS), Intake(config, Journal()).sigmas
    for each in states:
        ephemeris.add(to_seconds(each.time_ns), each.position_km, each.velocity_km_s, sigmas(each))
    return ephemeris


def _as_on_board(ours: Orbit, theirs: Orbit, alert: Conjunction) -> Orbit:
    """The spacecraft's orbit, with the place and the share of the ellipse that the alert implies.

    The monitor may have fitted it from many fixes, and `ours` rests on the latest alone.
    """
    assert ours.covariance is not None
    assert theirs.covariance is not None
    plane, change = np.array([alert.major_axis, alert.minor_axis]), np.eye(6)
    held, other = (plane @ each[:3, :3] @ plane.T for each in (ours.covariance, theirs.covariance))
    share = np.diag([alert.sigma_major_km**2, alert.sigma_minor_km**2]) - other
    with suppress(LinAlgError):  # the share is lost in the rounding of the object's
        change[:3, :3] += plane.T @ (cholesky(share) @ inv(cholesky(held)) - np.eye(2)) @ plane
    position = theirs.position - alert.miss_vector_km
    return Orbit(ours.epoch_ns, position, ours.velocity, change @ ours.covariance @ change.T)
