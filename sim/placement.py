"""The ways in which a scenario says where a body is."""

from math import radians, sqrt
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from flight.constants import MU_EARTH
from ground.errors import InputError
from ground.formats.text import Text
from ground.formats.tle import ElementsEphemeris, read_element_sets
from ground.frames import convert_position, convert_state, frame_named, rotation
from ground.orbits.elements import state_from_elements
from sim.geometry import Array
from sim.passage import Passage
from sim.platform import PlatformErrors
from sim.settings import Settings
from sim.settings_file import KeyProblem
from sim.truth import Body, Manoeuvre

MAX_MANOEUVRES = 32
PLATFORM = "platform"
_WAYS = ("elements", "state", "tle", "geostationary", "passage")

Coordinate = Annotated[float, Field(ge=-1e6, le=1e6)]
Speed = Annotated[float, Field(ge=-100.0, le=100.0)]


class Elements(Settings):
    """Osculating GCRF elements of a closed orbit, at the start."""

    a_km: float = Field(gt=0.0, le=1e6)
    e: float = Field(default=0.0, ge=0.0, lt=1.0)
    i_deg: float = Field(default=0.0, ge=0.0, le=180.0)
    raan_deg: float = 0.0
    arg_perigee_deg: float = 0.0
    true_anomaly_deg: float = 0.0

    def state_at(self, start_ns: int) -> Array:
        arg_latitude_deg = self.arg_perigee_deg + self.true_anomaly_deg
        angles = self.i_deg, self.raan_deg, arg_latitude_deg, self.true_anomaly_deg
        return np.concatenate(state_from_elements(self.a_km, self.e, *map(radians, angles)))


class State(Settings):
    """Position and velocity at the start, in any frame that Lookout reads."""

    position_km: tuple[Coordinate, Coordinate, Coordinate]
    velocity_km_s: tuple[Speed, Speed, Speed]
    frame: Annotated[str, AfterValidator(frame_named)] = "GCRF"

    def state_at(self, start_ns: int) -> Array:
        return np.concatenate(
            convert_state(start_ns, self.position_km, self.velocity_km_s, self.frame)
        )


class Geostationary(Settings):
    """A circular orbit in the true equator, over this east longitude at the start."""

    longitude_deg: float = Field(ge=-360.0, le=360.0)
    radius_km: float = Field(default=42165.0, gt=0.0, le=1e6)

    def state_at(self, start_ns: int) -> Array:
        longitude = radians(self.longitude_deg)
        up = convert_position(start_ns, [np.cos(longitude), np.sin(longitude), 0.0], "ITRF")
        east = np.cross(rotation(start_ns, "ITRF")[:, 2], up)
        return np.concatenate([self.radius_km * up, sqrt(MU_EARTH / self.radius_km) * east])


class AimedPassage(Passage):
    """A passage of the platform, or of the asset with this name."""

    of: str = PLATFORM


def _sgp4(tle: str) -> ElementsEphemeris:
    found = list(read_element_sets(Text("", tle.splitlines())))
    if errors := [each for each in found if isinstance(each, InputError)]:
        raise ValueError(errors[0].message)
    if len(found) != 1:
        raise ValueError(f"expected the two lines of one element set, and found {len(found)} sets")
    return ElementsEphemeris([each for each in found if not isinstance(each, InputError)])


def _checked_tle(tle: str) -> str:
    _sgp4(tle)
    return tle


class Placed(Settings):
    """A body, and exactly one way of placing it. A TLE gives the state at the start, by SGP4."""

    name: str = Field(min_length=1, max_length=60)
    elements: Elements | None = None
    state: State | None = None
    tle: Annotated[str, AfterValidator(_checked_tle)] | None = None
    geostationary: Geostationary | None = None
    passage: AimedPassage | None = None
    body: Body = Body()
    manoeuvres: tuple[Manoeuvre, ...] = Field(default=(), max_length=MAX_MANOEUVRES)

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [way for way in _WAYS if getattr(self, way) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"needs exactly one of {', '.join(_WAYS)}, and has {found}")
        if not self.name.isprintable() or self.name != self.name.strip():
            raise ValueError("name has a control character, or a space at one end")
        return self

    def state_at(self, start_ns: int) -> Array:
        """The GCRF state at the start, of a body that is not placed by a passage."""
        if self.tle is not None:
            return np.concatenate(_sgp4(self.tle).state(start_ns))
        way = self.elements or self.state or self.geostationary
        assert way is not None
        return way.state_at(start_ns)


class Asset(Placed):
    """Another spacecraft to protect. The sensor reports it only if it is `in_view`."""

    in_view: bool = False


class Platform(Placed):
    """The spacecraft that carries the sensor.

    attitude, follows: the body keeps to the orbit's axes or to GCRF's, or follows the named body
    """

    name: str = Field(default=PLATFORM, min_length=1, max_length=60)
    errors: PlatformErrors = PlatformErrors()
    attitude: Literal["orbit", "inertial", "following"] = "orbit"
    follows: str | None = None

    @model_validator(mode="after")
    def _check_attitude(self) -> Self:
        if self.attitude == "following" and self.follows is None:
            raise KeyProblem(("attitude",), "needs follows, the name of an asset or object")
        if self.attitude != "following" and self.follows is not None:
            raise KeyProblem(("follows",), 'needs attitude = "following"')
        return self
