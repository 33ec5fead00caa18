"""The primary's ephemeris with the advised burn in it, and its covariance."""

from math import hypot

import numpy as np
from numpy.typing import NDArray

from ground.assess.covariance import repaired
from ground.avoid.advice import Advice
from ground.ephemeris import Segment, TabulatedEphemeris
from ground.errors import InputError
from ground.formats.propagation import sample_times
from ground.frames import rtn_axes
from ground.orbits.orbit import Orbit
from ground.orbits.precise import Burn, ForceModel, propagate
from ground.time import SECOND_NS

EXECUTION_ERROR = 0.02
HOURS_AFTER = 24.0

_MOST_HOURS_AFTER = 168.0
_FORCES = ForceModel(tolerance=1e-13)  # no drag or radiation pressure: no area or mass is known
_LEAST_COAST_NS = 1200 * SECOND_NS  # enough states before the burn to interpolate between


def post_burn_ephemeris(
    advice: Advice, *, hours_after: float = HOURS_AFTER, execution_error: float = EXECUTION_ERROR
) -> TabulatedEphemeris:
    """Two segments that meet at the burn, from the first permitted time or earlier.

    hours_after: how far it runs past the CDM's closest approach
    execution_error: the burn's standard deviation on each axis, as a share of its size

    The covariance is the CDM's, carried by the transition matrix; at the burn, the one after it.
    Raises InputError for a bad value or advice with no burn, and PropagationError on a re-entry.
    """
    check_ephemeris_options(hours_after, execution_error)
    cdm, burn = advice.before.cdm, advice.burn
    if burn is None:
        raise InputError("no burn is advised, so there is no post-burn ephemeris")
    stated = cdm.primary.orbit
    assert stated.covariance is not None  # or there would be no advice
    at_tca = Orbit(cdm.tca_ns, stated.position, stated.velocity, repaired(stated.covariance)[0])
    start_ns = min(advice.windows[0][0], burn.time_ns - _LEAST_COAST_NS)
    stop_ns = cdm.tca_ns + round(hours_after * 3600 * SECOND_NS)
    before, early = _coast(at_tca, start_ns, burn.time_ns)
    burnt = _burnt(before.states[-1], early[burn.time_ns], burn, execution_error)
    after, late = _coast(burnt, burn.time_ns, stop_ns)
    return TabulatedEphemeris(cdm.primary.name, [before, after], early | late)


def check_ephemeris_options(hours_after: float, execution_error: float) -> None:
    if not 0.0 < hours_after <= _MOST_HOURS_AFTER:
        limits = f"over 0, and {_MOST_HOURS_AFTER:g} at most"
        raise InputError(f"the span past the encounter is {hours_after:g} hours: expected {limits}")
    if not 0.0 <= execution_error <= 1.0:
        raise InputError(f"the execution error is {execution_error:g}: expected a share, 0 to 1")


def _coast(orbit: Orbit, start_ns: int, stop_ns: int) -> tuple[Segment, dict[int, NDArray]]:
    """The states over a span, which need not hold the orbit's epoch, and their covariances."""
    state = [*orbit.position, *orbit.velocity]
    flown = propagate(state, orbit.epoch_ns, start_ns, stop_ns, _FORCES, transition=True)
    first = flown.state(start_ns)
    times_ns = sample_times(Orbit(start_ns, first[:3], first[3:]), start_ns, stop_ns)
    transitions = flown.transitions(times_ns)
    assert orbit.covariance is not None
    covariances = transitions @ orbit.covariance @ transitions.mT
    segment = Segment(times_ns, flown.states(times_ns), start_ns, stop_ns)
    return segment, dict(zip(times_ns.tolist(), covariances, strict=True))


def _burnt(state: NDArray, covariance: NDArray, burn: Burn, execution_error: float) -> Orbit:
    position, velocity = state[:3], state[3:]
    impulse = rtn_axes(position, velocity) @ burn.delta_v_km_s
    variance = (execution_error * hypot(*burn.delta_v_km_s)) ** 2
    added = np.diag(np.repeat([0.0, variance], 3))
    return Orbit(burn.time_ns, position, velocity + impulse, covariance + added)
