"""The platform's own orbit and drag, from its navigation fixes: an extended Kalman filter.

One fix with an error of 5 mm/s leaves the platform 650 m off after 12 hours. A few revolutions of
fixes give the period far better, and the drag with it.
"""

from array import array

from flight.constants import TWO_PI
from flight.estimation.solution import corrected
from flight.maths import costs
from flight.maths.triangle import Triangle, packed_rows, packed_size
from flight.maths.vector import norm
from flight.orbits.forces import seconds_per_radian
from flight.orbits.propagator import State, difference
from flight.orbits.variational import Orbit, carry
from flight.runtime.storage import doubles

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.orbits.forces import Forces

_STATE_SIZE = 9
_INTERVAL = 120.0  # s between the fixes that are used; closer ones repeat each other's errors
_BURNED = 30.0  # chi-square of a fix's six values, which chance passes once in 25,000
_RECENT = 10.0  # fixes
_ROUGHER, _ROUGHEST = 4.0, 1e6  # factors on their variance
_SMOOTH, _RECOVERY = 1.5, 0.8  # a chi-square that the right variance gives once in 25, and a factor
_WEATHER = 0.3**2 / 86400.0  # the density wanders by 30% in a day


class OwnOrbit:
    """`values` holds the state and its packed covariance, which are zeros until the first fix;
    how lately a fix broke with the orbit; and the fixes' excess variance, over the stated one.
    """

    def __init__(self) -> None:
        self.values = doubles(_STATE_SIZE + packed_size(8) + 2)

    def orbit(self) -> "Orbit | None":
        time, x, y, z, u, v, w, light, air = self.values[:_STATE_SIZE]
        covariance = Triangle(packed_rows(self.values, 8, _STATE_SIZE))
        return Orbit(State(time, (x, y, z), (u, v, w), (light, air)), covariance) if x else None

    def is_due(self, time: float) -> bool:
        return abs(time - self.values[0]) >= _INTERVAL

    def take(self, forces: "Forces", fix: Orbit) -> "Job[bool]":
        """Returns whether the fix breaks with the orbit so far, as after a burn."""
        known, time = self.orbit(), fix.state.time
        self.values[1] = 0.0  # so that a failure here leaves the bare fix in use
        stated = [fix.covariance.row(i) for i in range(6)]
        fix.covariance.add_block([[self.values[-1] * each for each in row] for row in stated], 0)
        if not known:
            return self._keep(fix, has_jumped=False)
        elapsed, pace = time - known.state.time, seconds_per_radian(norm(fix.state.position))
        if not 0.0 < elapsed < TWO_PI * pace:  # a longer gap would keep frames waiting
            return self._keep(_restarted(known, fix) if elapsed else known, has_jumped=False)
        state, covariance = known = yield from carry(forces, known, time)
        covariance.add_outer(_WEATHER * elapsed, (0.0,) * 7 + (state.surface[1],))
        residuals = difference(fix.state, state)
        noise = [fix.covariance.row(i)[i] for i in range(6)]
        squares = [residuals[i] ** 2 / (covariance.row(i)[i] + noise[i]) for i in range(6)]
        yield 6 * costs.scalar_measurement(8)
        if self._has_burned(sum(squares)):
            return self._keep(_restarted(known, fix), has_jumped=True)
        # A fix's error lasts for about a radian of the orbit, so all within one count as one.
        repeats, correction = max(1.0, pace / elapsed), [0.0] * 8
        for i in range(6):
            gain = covariance.times([float(row == i) for row in range(8)])
            variance = gain[i] + repeats * noise[i]
            step = (residuals[i] - correction[i]) / variance
            correction = [correction[row] + step * gain[row] for row in range(8)]
            covariance.add_outer(-1.0 / variance, gain)
        return self._keep(Orbit(corrected(state, correction), covariance), has_jumped=False)

    def _has_burned(self, chi_square: float) -> bool:
        """Where burns seem to follow each other, the fixes are rougher than stated."""
        lately, factor = self.values[-2], self.values[-1] + 1.0
        has_burned = chi_square > _BURNED
        if has_burned and lately:
            factor = min(_ROUGHER * factor, _ROUGHEST)
        elif chi_square < _SMOOTH:
            factor = max(_RECOVERY * factor, 1.0)
        self.values[-2] = _RECENT if has_burned else max(lately - 1.0, 0.0)
        self.values[-1] = factor - 1.0
        return has_burned

    def _keep(self, orbit: Orbit, has_jumped: bool) -> bool:
        time, position, velocity, surface = orbit.state
        self.values[:_STATE_SIZE] = array(
            "d", (time,) + tuple(position) + tuple(velocity) + surface
        )
        orbit.covariance.pack_into(self.values, _STATE_SIZE, 8)
        return has_jumped


def _restarted(known: Orbit, fix: Orbit) -> Orbit:
    """The fix, with what has been learnt of the drag and the radiation pressure."""
    covariance = fix.covariance.copy(6)
    covariance.grow([[0.0] * 6 + known.covariance.row(row)[6:] for row in (6, 7)])
    return Orbit(State(*(fix.state[:3] + (known.state.surface,))), covariance)
