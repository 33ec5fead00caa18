"""The platform's own orbit, from frame to frame, and whether each new frame continues it."""

from flight.maths.vector import norm, subtract
from flight.orbits.ephemeris import Ephemeris
from flight.orbits.kepler import propagate
from flight.runtime.clock import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.vector import Vector

    Fix = tuple[float, Vector, Vector | None]  # time, position, and an orbit's velocity

_LONGEST_SILENCE = 6 * 3600.0  # s; a longer jump in time must be confirmed
_CONFIRMATIONS = 3  # frames in a row that agree with each other outvote the past
_POSITION_SLACK, _PATH_SLACK = 2.0, 0.02  # km, and the share of the path that a burn may bend
_JUMP_SIGMAS = 6.0  # of the velocity, beyond which every track is judged afresh
_PERTURBATION = 3e-5  # km/s^2: a bound on all but the central force


class Platform:
    """One frame with a wild time or position must not become the truth that refuses the rest."""

    def __init__(self) -> None:
        self.ephemeris = Ephemeris(1)
        self.ephemeris.is_plan = True
        self.fix: Fix = (-NEVER, (0.0, 0.0, 0.0), None)
        self.known_at = -NEVER
        self.refused_in_a_row = 0
        self.has_jumped = False  # since this was last reset: a burn, or a new solution
        self._rival: Fix = self.fix
        self._votes = self._accepted = 0

    def resume(self, time: float) -> None:
        """After a reset, hold frames to the restored time and orbit. The last may come again."""
        _, position, velocity, _ = self.ephemeris.state(0)
        self.fix = time - 1e-3, position, velocity if self.ephemeris.time(0) == time else None
        self._accepted = _CONFIRMATIONS

    def check(self, fix: "Fix", sigma_velocity: float) -> str:
        """The reason to refuse a frame with this fix, or ""."""
        is_earlier = fix[0] <= self.fix[0]
        if is_earlier and self._accepted >= _CONFIRMATIONS:
            return "time-backwards"
        jump = NEVER if is_earlier else _velocity_jump(self.fix, fix) if self._accepted else 0.0
        if jump == NEVER:
            agrees = fix[0] > self._rival[0] > -NEVER and _velocity_jump(self._rival, fix) < NEVER
            self._rival, self._votes = fix, self._votes + 1 if agrees else 1
            if self._votes < _CONFIRMATIONS:
                return "time-backwards" if is_earlier else "discontinuity"
        self._votes = 0
        self.has_jumped |= jump > _JUMP_SIGMAS * sigma_velocity
        return ""

    def accept(self, fix: "Fix", sigmas: "tuple[float, float]", is_on_ground: bool) -> None:
        time, position, velocity = self.fix = fix
        self.refused_in_a_row = 0
        self._accepted = min(self._accepted + 1, _CONFIRMATIONS)
        if velocity:
            self.has_jumped |= not self.ephemeris.count
            self.ephemeris.put_first((time,) + tuple(position) + tuple(velocity) + sigmas)
        if velocity or is_on_ground:
            self.known_at = time

    def is_known(self, time: float, timeout: float) -> bool:
        return time - self.known_at <= timeout and self.refused_in_a_row < _CONFIRMATIONS


def _velocity_jump(before: "Fix", after: "Fix") -> float:
    """The change of velocity that no natural force explains; infinite if the fixes clash."""
    elapsed = after[0] - before[0]
    if elapsed > _LONGEST_SILENCE:
        return NEVER
    if not (before[2] and after[2]):
        return 0.0
    try:
        position, velocity = propagate(before[1], before[2], elapsed)
    except (ArithmeticError, ValueError):
        return NEVER
    if norm(subtract(position, after[1])) > _POSITION_SLACK + _PATH_SLACK * elapsed * norm(
        velocity
    ):
        return NEVER
    return norm(subtract(velocity, after[2])) - _PERTURBATION * elapsed
