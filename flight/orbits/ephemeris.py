"""The protected spacecraft: the platform itself, and up to four with an uplinked ephemeris."""

from array import array

from flight.orbits.propagator import State
from flight.orbits.variational import spherical, typical_orbit
from flight.runtime.clock import NEVER
from flight.runtime.storage import doubles, remove_rows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from flight.maths.vector import Vector
    from flight.orbits.variational import Orbit

EPHEMERIS_POINTS = 16
_WIDTH = 9  # time, position, velocity, and the sigmas of those two


class Ephemeris:
    """States in order of time. Each serves from its own time until the next one's.

    The platform's first is its latest fix. `fitted` then holds a better orbit from all the fixes.
    """

    fitted: "Any" = None
    is_plan = False  # whether the later states are the platform's plan

    def __init__(self, capacity: int) -> None:
        self.values = doubles(capacity * _WIDTH)
        self.capacity, self.count = capacity, 0

    def add(
        self, time: float, position: "Vector", velocity: "Vector", sigmas: "Sequence[float]"
    ) -> None:
        """A state at a time already held replaces it; when full, the oldest goes."""
        values = self.values
        held = [tuple(values[i * _WIDTH : (i + 1) * _WIDTH]) for i in range(self.count)]
        held = [row for row in held if row[0] != time]
        held.append((time,) + tuple(position) + tuple(velocity) + tuple(sigmas))
        held = sorted(held)[-self.capacity :]
        self.count = len(held)
        for index, row in enumerate(held):
            for offset, value in enumerate(row):
                values[index * _WIDTH + offset] = value

    def put_first(self, row: "Sequence[float]") -> None:
        self.values[:_WIDTH] = array("d", row)
        self.count = self.count or 1

    def remove(self, start: int, count: int) -> None:
        remove_rows(self.values, _WIDTH, self.count, start, count)
        self.count -= count

    def enlarge(self, capacity: int) -> None:
        if capacity > self.capacity:
            self.values = self.values + doubles((capacity - self.capacity) * _WIDTH)
            self.capacity = capacity

    def time(self, index: int) -> float:
        return self.values[index * _WIDTH] if index < self.count else NEVER

    def index_at(self, time: float) -> int:
        """The state that serves at a time; the first one serves all earlier times too."""
        return len([index for index in range(1, self.count) if self.time(index) <= time])

    def state(self, index: int) -> State:
        """For its conic alone: it has no area."""
        row = tuple(self.values[index * _WIDTH : index * _WIDTH + 7])
        return State(row[0], row[1:4], row[4:], (0.0, 0.0))

    def orbit(self, index: int, area_to_mass: float) -> "Orbit":
        fitted = self.fitted.orbit() if self.fitted and not index else None
        return fitted or self.given(index, area_to_mass)

    def given(self, index: int, area_to_mass: float) -> "Orbit":
        row = tuple(self.values[index * _WIDTH : (index + 1) * _WIDTH])
        return typical_orbit(row[0], row[1:4], row[4:7], spherical(*row[7:]), area_to_mass)
