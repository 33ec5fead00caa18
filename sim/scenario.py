"""A scenario: everything that a simulation needs but the seed. See docs/scenarios.md."""

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from flight.records.config import Config
from flight.records.inputs import MAX_ASSETS
from ground.errors import FilePath, InputError, quoted
from ground.formats.text import Text, read_text
from ground.time import parse_utc
from hil.replay.settings import configure
from sim.observe import MAX_FRAMES, Schedule
from sim.placement import PLATFORM, Placed, Platform
from sim.sensor import Sensor
from sim.settings import Settings
from sim.settings_file import KeyProblem, read_settings
from sim.truth import Forces, World

__all__ = ["Scenario", "load_scenario", "scenario_path", "shipped_scenarios"]

VERSION = 1
MAX_FILE_BYTES = 2**20
MAX_OBJECTS = 128
MAX_DURATION_S = 30 * 86400.0
MAX_SIGHTINGS = 1_000_000  # frames times the objects and false detections in each

_SHIPPED = Path(__file__).with_name("scenarios")


class Scenario(Settings):
    """A validated scenario. Times that end in `_s` count from `start_utc`.

    objects: what the sensor may see
    assets: other spacecraft to protect, numbered from 1; the sensor does not report them
    flight: values for any fields of `flight.Config`
    """

    version: StrictInt
    name: str = Field(min_length=1, max_length=60)
    description: str = Field(default="", max_length=2000)
    start_utc: str
    duration_s: float = Field(ge=1.0, le=MAX_DURATION_S)
    forces: Forces = Forces()
    platform: Platform
    sensor: Sensor = Sensor()
    schedule: Schedule = Schedule()
    assets: tuple[Placed, ...] = Field(default=(), max_length=MAX_ASSETS)
    objects: tuple[Placed, ...] = Field(min_length=1, max_length=MAX_OBJECTS)
    flight: dict[str, Any] = Field(default_factory=dict)

    @property
    def world(self) -> World:
        return World(parse_utc(self.start_utc), self.duration_s, self.forces)

    def flight_config(self) -> Config:
        """The monitor's parameters: sized for the objects, told of the mounting, then `flight`."""
        told = {"mounting": self.sensor.mounting, "lever_arm_m": self.sensor.lever_arm_m}
        return configure(len(self.objects), told | self.flight)

    @field_validator("version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if version != VERSION:
            raise ValueError(f"is {version}, and this Lookout reads version {VERSION}")
        return version

    @field_validator("start_utc", mode="before")
    @classmethod
    def _check_start(cls, start: Any) -> Any:
        text = start.isoformat() if isinstance(start, date) else start
        if isinstance(text, str):
            parse_utc(text)
        return text

    @field_validator("flight")
    @classmethod
    def _check_flight(cls, given: dict[str, Any]) -> dict[str, Any]:
        settings = {k: tuple(v) if isinstance(v, list) else v for k, v in given.items()}
        for name, value in settings.items():
            try:
                configure(0, {name: value})
            except InputError as error:
                raise KeyProblem((name,), error.message) from None
        return settings

    @model_validator(mode="after")
    def _check_bodies(self) -> Self:
        names: set[str] = set()
        protected = {PLATFORM, self.platform.name, *(asset.name for asset in self.assets)}
        for key, body in self._bodies():
            if body.name in names or (body.name == PLATFORM and body is not self.platform):
                raise KeyProblem((*key, "name"), f"{quoted(body.name)} is already taken")
            names.add(body.name)
            if body.passage and key[0] != "objects":
                raise KeyProblem((*key, "passage"), "only an object can be placed by a passage")
            if body.passage and body.passage.of not in protected:
                choices = ", ".join(sorted(protected))
                raise KeyProblem((*key, "passage", "of"), f"should be one of {choices}")
            if body.passage:
                self._check_in_span((*key, "passage", "at_s"), body.passage.at_s)
            for index, manoeuvre in enumerate(body.manoeuvres):
                self._check_in_span((*key, "manoeuvres", index, "at_s"), manoeuvre.at_s)
        return self

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        key = ("schedule", "interval_s")
        if self.duration_s / self.schedule.interval_s > MAX_FRAMES:
            raise KeyProblem(key, f"fits into duration_s more than {MAX_FRAMES:,} times")
        frames = len(self.schedule.times_ns(self.world))
        if not frames:
            raise KeyProblem(("schedule",), "leaves no frame within duration_s")
        each = len(self.objects) + self.sensor.clutter.per_frame
        if frames * each > MAX_SIGHTINGS:
            size = f"{frames:,} frames of {each:g} objects and false detections"
            raise KeyProblem(key, f"gives {size}, over the limit of {MAX_SIGHTINGS:,} in all")
        return self

    def _bodies(self) -> list[tuple[tuple[str | int, ...], Placed]]:
        return [
            (("platform",), self.platform),
            *((("assets", index), body) for index, body in enumerate(self.assets)),
            *((("objects", index), body) for index, body in enumerate(self.objects)),
        ]

    def _check_in_span(self, key: tuple[str | int, ...], time_s: float) -> None:
        if time_s > self.duration_s:
            raise KeyProblem(key, f"is {time_s:g}, after duration_s ({self.duration_s:g})")


def shipped_scenarios() -> list[str]:
    """The names of the scenarios that come with Lookout."""
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def scenario_path(name_or_path: FilePath) -> Path:
    """The file of a shipped scenario, or else the user's own."""
    name = os.fspath(name_or_path)
    if name.lower() in shipped_scenarios():
        return _SHIPPED / f"{name.lower()}.toml"
    if not os.path.exists(name):
        raise InputError(f"no such file, and not one of {', '.join(shipped_scenarios())}", name)
    return Path(name)


def load_scenario(name_or_path: FilePath, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a shipped scenario or a TOML file. Raises InputError, naming the line and the key.

    overrides: values by dotted key, such as {"sensor.sigma_arcsec": 0.5}. A member of a list goes
        by its name or index ("objects.debris.passage.miss_up_m"), and None removes a key.
    """
    path = scenario_path(name_or_path)
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"is over the limit of {MAX_FILE_BYTES // 2**20} MiB", path)
    text = read_text(path)
    if path.parent == _SHIPPED:
        text = Text(path.stem, text.lines)
    return read_settings(Scenario, text, overrides or {})
