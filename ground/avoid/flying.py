"""What a burn makes of a conjunction, by the precise propagator."""

from dataclasses import replace
from math import tau

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from flight.orbits.forces import seconds_per_radian
from ground.formats import Cdm
from ground.frames import rtn_axes
from ground.orbits.orbit import Orbit
from ground.orbits.precise import Burn, ForceModel, Trajectory, propagate
from ground.time import SECOND_NS

# Drag and radiation pressure are left out: they act alike with the burn and without it.
_FORCES = ForceModel(gravity_degree=8, tolerance=1e-13)
_REACH = 0.25  # of a revolution: the next approach of the same two objects is a half away
_SAMPLES = 33


class Rehearsal:
    """The primary flown back from the TCA to `start_ns`, from where any burn can be tried."""

    def __init__(self, cdm: Cdm, start_ns: int) -> None:
        self.cdm = cdm
        self.period_s = tau * seconds_per_radian(float(np.linalg.norm(cdm.primary.orbit.position)))
        self._reach_ns = round(_REACH * self.period_s * SECOND_NS)
        self._end_ns = cdm.tca_ns + self._reach_ns
        self._ours = self._fly(cdm.primary.orbit, start_ns)
        self._theirs = self._fly(cdm.secondary.orbit, max(start_ns, cdm.tca_ns - self._reach_ns))

    def gains(self, times_ns: NDArray[np.int64]) -> NDArray:
        """(n, 3, 3), in seconds: d (primary's position at the TCA) / d (RTN impulse at a time)."""
        states = self._ours.states(times_ns)
        # A symplectic matrix's inverse has its own upper right block, negated and transposed.
        forwards = -self._ours.transitions(times_ns)[:, :3, 3:].mT
        return forwards @ rtn_axes(states[:, :3], states[:, 3:])

    def after(self, burn: Burn) -> Cdm:
        """The conjunction at its new closest approach. The burn is taken to be exact."""
        time_ns, cdm = burn.time_ns, self.cdm
        before = self._ours.state(time_ns)
        flown = propagate(before, time_ns, time_ns, self._end_ns, _FORCES, burns=[burn])
        tca_ns = self._closest_ns(flown)
        ours = _carried(cdm.primary.orbit, self._ours, flown.state(tca_ns), tca_ns)
        theirs = _carried(cdm.secondary.orbit, self._theirs, self._theirs.state(tca_ns), tca_ns)
        return Cdm(
            path=cdm.path,
            tca_ns=tca_ns,
            primary=replace(cdm.primary, orbit=ours),
            secondary=replace(cdm.secondary, orbit=theirs),
            hard_body_m=cdm.hard_body_m,
        )

    def _fly(self, orbit: Orbit, start_ns: int) -> Trajectory:
        state = [*orbit.position, *orbit.velocity]
        return propagate(state, orbit.epoch_ns, start_ns, self._end_ns, _FORCES, transition=True)

    def _closest_ns(self, flown: Trajectory) -> int:
        """The minimum of distance nearest to the old one; failing that, the least distance."""
        old_ns = self.cdm.tca_ns

        def relative(offsets_ns: NDArray) -> NDArray:
            times_ns = old_ns + np.round(offsets_ns).astype(np.int64)
            return self._theirs.states(times_ns) - flown.states(times_ns)

        def opening(offset_ns: float) -> float:
            (state,) = relative(np.array([offset_ns]))
            return float(state[:3] @ state[3:])

        first_ns = max(flown.start_ns, self._theirs.start_ns) - old_ns
        offsets_ns = np.linspace(first_ns, self._reach_ns, _SAMPLES)
        states = relative(offsets_ns)
        opens = np.vecdot(states[:, :3], states[:, 3:]) > 0.0
        minima = np.flatnonzero(~opens[:-1] & opens[1:])
        if not minima.size:
            return old_ns + round(offsets_ns[np.linalg.norm(states[:, :3], axis=1).argmin()])
        k = min(minima, key=lambda k: abs(offsets_ns[k] + offsets_ns[k + 1]))
        return old_ns + round(brentq(opening, offsets_ns[k], offsets_ns[k + 1], xtol=10.0))


def _carried(orbit: Orbit, nominal: Trajectory, state: NDArray, time_ns: int) -> Orbit:
    """A state, with the nominal orbit's covariance at that time, turned with the orbit's axes."""
    unburnt = nominal.state(time_ns)
    turn = rtn_axes(state[:3], state[3:]) @ rtn_axes(unburnt[:3], unburnt[3:]).T
    transform = np.kron(np.eye(2), turn) @ nominal.transitions([time_ns])[0]
    assert orbit.covariance is not None
    return Orbit(time_ns, state[:3], state[3:], transform @ orbit.covariance @ transform.T)
