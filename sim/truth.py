"""What is really there: bodies on precise orbits, which owe nothing to the flight dynamics."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import add
from typing import Self

from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ground.orbits.precise import MAX_GRAVITY_DEGREE, Burn, ForceModel, Trajectory, propagate
from sim.settings import Settings, nanoseconds

MAX_AREA_TO_MASS_M2_KG = 100.0
MARGIN_S = 30.0  # flown beyond each end of the span, for light time and clock error


class Forces(Settings):
    """The forces that act on every body."""

    gravity_degree: int = Field(default=20, ge=0, le=MAX_GRAVITY_DEGREE)
    sun: bool = True
    moon: bool = True
    drag: bool = True
    radiation_pressure: bool = True
    tides: bool = True
    relativity: bool = True


class Body(Settings):
    """What decides an object's drag, radiation pressure, brightness and image.

    It shows the sensor an ellipse of `length_m` by `width_m`, and reflects diffusely.
    """

    area_to_mass_m2_kg: float = Field(default=0.02, ge=0.0, le=MAX_AREA_TO_MASS_M2_KG)
    drag_coefficient: float = Field(default=2.2, ge=0.0, le=10.0)
    radiation_coefficient: float = Field(default=1.3, ge=0.0, le=2.0)
    length_m: float = Field(default=1.0, gt=0.0)
    width_m: float = Field(default=1.0, gt=0.0)
    albedo: float = Field(default=0.175, ge=0.0, le=1.0)

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if self.width_m > self.length_m:
            raise ValueError("width_m is greater than length_m")
        return self


class Manoeuvre(Settings):
    """An impulse, `at_s` after the start, along the axes of the orbit before it.

    delta_v_m_s: the same three as one vector, which adds to them
    """

    at_s: float = Field(ge=0.0)
    radial_m_s: float = 0.0
    along_m_s: float = 0.0
    cross_m_s: float = 0.0
    delta_v_m_s: tuple[float, float, float] = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class TruthObject:
    """A body in flight. Its name labels its detections and selects its random streams."""

    name: str
    body: Body
    trajectory: Trajectory


@dataclass(frozen=True)
class World:
    """The span of a simulation and its forces."""

    start_ns: int
    duration_s: float
    forces: Forces = Forces()  # noqa: RUF009 (frozen)

    def time_ns(self, after_start_s: float) -> int:
        return self.start_ns + nanoseconds(after_start_s)

    def fly(
        self,
        name: str,
        state: ArrayLike,
        body: Body,
        *,
        at_s: float = 0.0,
        manoeuvres: Sequence[Manoeuvre] = (),
    ) -> TruthObject:
        """The object with this GCRF state (km, km/s) `at_s` after the start, over the span."""
        trajectory = propagate(
            state,
            self.time_ns(at_s),
            self.time_ns(-MARGIN_S),
            self.time_ns(self.duration_s + MARGIN_S),
            self.forces_on(body),
            burns=[self._burn(manoeuvre) for manoeuvre in manoeuvres],
        )
        return TruthObject(name, body, trajectory)

    def _burn(self, manoeuvre: Manoeuvre) -> Burn:
        named = manoeuvre.radial_m_s, manoeuvre.along_m_s, manoeuvre.cross_m_s
        radial, along, cross = map(add, named, manoeuvre.delta_v_m_s)
        return Burn(self.time_ns(manoeuvre.at_s), (radial / 1e3, along / 1e3, cross / 1e3))

    def forces_on(self, body: Body) -> ForceModel:
        forces, area_to_mass = self.forces, body.area_to_mass_m2_kg
        return ForceModel(
            gravity_degree=forces.gravity_degree,
            sun=forces.sun,
            moon=forces.moon,
            radiation_m2_kg=body.radiation_coefficient * area_to_mass * forces.radiation_pressure,
            drag_m2_kg=body.drag_coefficient * area_to_mass * forces.drag,
            tides=forces.tides,
            relativity=forces.relativity,
        )
