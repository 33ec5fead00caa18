"""A scenario: everything that a simulation needs but the seed. See docs/scenarios.md."""

import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Self

from pydantic import Field, StrictInt, ValidationError, field_validator, model_validator

from flight.records.config import Config
from flight.records.inputs import MAX_ASSETS
from ground.errors import FilePath, InputError, quoted
from ground.formats.text import Text, read_text
from ground.time import parse_utc
from hil.replay.settings import configure
from sim.draws import Assignment, Distribution, Draws, Variant, at_extremes, drawn_keys
from sim.loop.settings import Avoidance, Camera, Warnings
from sim.observe import MAX_FRAMES, Schedule
from sim.placement import PLATFORM, AimedPassage, Asset, Placed, Platform
from sim.sensor import Sensor
from sim.settings import Settings
from sim.settings_file import (
    Key,
    KeyProblem,
    explain,
    overlap,
    override,
    parse_document,
    read_settings,
)
from sim.truth import Forces, World

__all__ = ["Scenario", "load_scenario", "scenario_path", "shipped_scenarios"]

VERSION = 1
MAX_FILE_BYTES = 2**20
MAX_OBJECTS = 128
MAX_DURATION_S = 30 * 86400.0
MAX_SIGHTINGS = 1_000_000  # frames times the objects and false detections in each
MAX_VARIANTS = 100  # in all groups together

_CHANCE = frozenset({"draws", "variants", "choose", "pinned"})  # the keys that drawing uses up
_SHIPPED = Path(__file__).with_name("scenarios")


class Scenario(Settings):
    """A validated scenario. Times that end in `_s` count from `start_utc`.

    objects: what the sensor may see
    assets: other spacecraft to protect, numbered from 1
    warning, camera, avoidance: any of these closes the loop
    flight: values for any fields of `flight.Config`
    draws: distributions by dotted key
    variants: by group and name. A world takes one of each group, by weight or as `choose` says.
    pinned: values by dotted key that hold whatever is drawn; overrides go here
    min_frames_in_view: a drawn world that shows an object in fewer frames is drawn again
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
    assets: tuple[Asset, ...] = Field(default=(), max_length=MAX_ASSETS)
    objects: tuple[Placed, ...] = Field(default=(), max_length=MAX_OBJECTS)
    warning: Warnings | None = None
    camera: Camera | None = None
    avoidance: Avoidance | None = None
    flight: dict[str, Any] = Field(default_factory=dict)
    draws: Draws = Field(default_factory=dict)
    variants: dict[str, dict[str, Variant]] = Field(default_factory=dict)
    choose: dict[str, str] = Field(default_factory=dict)
    pinned: dict[str, Any] = Field(default_factory=dict)
    min_frames_in_view: int = Field(default=0, ge=0)

    @property
    def world(self) -> World:
        return World(parse_utc(self.start_utc), self.duration_s, self.forces)

    @property
    def is_drawn(self) -> bool:
        """Whether the seed decides the world too, and not only the sensor's errors."""
        return bool(self.draws or self.variants or self.pinned or self.draws_miss)

    @property
    def draws_miss(self) -> bool:
        return self.warning is not None and self.warning.true_miss == "drawn"

    @property
    def is_closed_loop(self) -> bool:
        """Whether a run's frames cannot be made before the monitor has run."""
        return bool(self.warning or (self.avoidance and self.avoidance.fly))

    @property
    def catalogued(self) -> dict[int, str]:
        """By catalogue number, the objects that the monitor is told of."""
        return {self.warning.catalog_number: self.warning.of} if self.warning else {}

    def flight_config(self) -> Config:
        """The monitor's parameters: sized for the sky, told of the sensor, then `flight`."""
        told = {key: getattr(self.sensor, key) for key in ("mounting", "lever_arm_m", "directions")}
        if camera := self.camera:
            limits = ("field_deg", "slew_deg_s", "sun_exclusion_deg")
            told |= {key: getattr(camera, key) for key in limits}
            told["limb_height_km"] = self.sensor.visibility.limb_height_km
            told["threshold_irradiance_w_m2"] = camera.threshold_w_m2
        return configure(self._sources, told | self.flight)

    def passage_of(self, name: str) -> AimedPassage:
        """Raises ValueError unless an object of this name is placed by a passage."""
        for placed in self.objects:
            if placed.name == name and placed.passage:
                return placed.passage
        raise ValueError("is not the name of an object that is placed by a passage")

    def assignments(self, variants: Mapping[str, str]) -> list[Assignment]:
        """What makes a world of these variants, in order: a later one replaces an earlier."""
        found = list(drawn_keys(self.draws, ("draws",)))
        for group, name in variants.items():
            found += self.variants[group][name].assignments(("variants", group, name))
        return found + [Assignment(("pinned", k), k, value) for k, value in self.pinned.items()]

    def with_values(self, assignments: Sequence[Assignment]) -> "Scenario":
        """A scenario with nothing left to draw. Raises KeyProblem at the assignment to blame."""
        document = self.model_dump(mode="json", exclude_none=True, exclude=set(_CHANCE))
        written: list[tuple[Key, Key]] = []
        for each in assignments:
            if each.key.partition(".")[0] in _CHANCE:
                raise KeyProblem(each.source, "is no part of the world, and cannot vary")
            try:
                written.append((override(document, each.key, each.value), each.source))
            except InputError as error:
                raise KeyProblem(each.source, error.message) from None
        try:
            return Scenario.model_validate(document)
        except ValidationError as error:
            key, cause = explain(Scenario, error)
        blamed = [source for target, source in written if overlap(target, key)]
        if blamed:
            raise KeyProblem(blamed[-1], cause)
        raise KeyProblem(key, f"{cause}, once the draws and variants are applied")

    @property
    def _sources(self) -> int:
        """The most detections that a frame can have, false ones aside."""
        bodies = len(self.objects) + sum(asset.in_view for asset in self.assets)
        return bodies + self.sensor.stars.total + self.sensor.hot_pixels.total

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
        settings: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in given.items()
        }
        if isinstance(settings.get("calibrated"), bool):
            settings["calibrated"] = int(settings["calibrated"])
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
        if self.platform.follows not in {None, *names} - {self.platform.name}:
            raise KeyProblem(("platform", "follows"), "is not the name of an asset or object")
        return self

    @model_validator(mode="after")
    def _check_sensor(self) -> Self:
        if not self._sources:
            raise KeyProblem(("objects",), "needs at least 1, as the sensor sees nothing else")
        for index, step in enumerate(self.sensor.alignment.steps):
            self._check_in_span(("sensor", "alignment", "steps", index, "at_s"), step.at_s)
        return self

    @model_validator(mode="after")
    def _check_passes(self) -> Self:
        if passes := self.schedule.passes:
            self._check_lead(("schedule", "passes", "lead_s"), passes.of, passes.lead_s)
        return self

    @model_validator(mode="after")
    def _check_warning(self) -> Self:
        if (warning := self.warning) is None:
            return self
        self._check_lead(("warning", "leads_s"), warning.of, warning.leads_s[0])
        if self.passage_of(warning.of).of not in (PLATFORM, self.platform.name):
            raise KeyProblem(("warning", "of"), "should pass the platform, and not an asset")
        if any(each.manoeuvres for each in self.objects if each.name == warning.of):
            raise KeyProblem(("warning", "of"), "has manoeuvres, which the ground cannot predict")
        if self.draws_miss and not warning.min_probability:
            raise KeyProblem(("warning", "true_miss"), "needs a min_probability above 0")
        return self

    @model_validator(mode="after")
    def _check_camera(self) -> Self:
        if self.camera is None:
            return self
        if self.warning is None:
            raise KeyProblem(("camera",), "needs a [warning], or the monitor asks for no look")
        schedule = self.schedule
        for key, is_given in (
            (("schedule",), schedule.windows_s or schedule.gaps_s or schedule.passes),
            (("platform", "attitude"), self.platform.attitude != "orbit"),
            (("sensor", "hot_pixels", "count"), self.sensor.hot_pixels.count),
            (("min_frames_in_view",), self.min_frames_in_view),
        ):
            if is_given:
                raise KeyProblem(key, "cannot be used with a [camera], which the monitor points")
        try:
            lead_s = self.flight_config().decision_lead_s
        except InputError as error:
            raise KeyProblem(("camera",), error.message) from None
        if lead_s >= self.warning.leads_s[0]:
            raise KeyProblem(("flight", "decision_lead_s"), "comes before the first warning")
        return self

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        key = ("schedule", "interval_s")
        if self.duration_s / self.schedule.interval_s > MAX_FRAMES:
            raise KeyProblem(key, f"fits into duration_s more than {MAX_FRAMES:,} times")
        passes = self.schedule.passes
        frames = passes.count * passes.frames if passes else len(self.schedule.times_ns(self.world))
        if not frames:
            raise KeyProblem(("schedule",), "leaves no frame within duration_s")
        each = self._sources + self.sensor.clutter.per_frame + self.sensor.named_stars.per_frame
        if frames * each > MAX_SIGHTINGS:
            size = f"{frames:,} frames of {each:g} objects and false detections"
            raise KeyProblem(key, f"gives {size}, over the limit of {MAX_SIGHTINGS:,} in all")
        return self

    @model_validator(mode="after")
    def _check_variants(self) -> Self:
        if sum(map(len, self.variants.values())) > MAX_VARIANTS:
            raise KeyProblem(("variants",), f"has more than the limit of {MAX_VARIANTS}")
        for group, variants in self.variants.items():
            if not any(variant.weight for variant in variants.values()):
                raise KeyProblem(("variants", group), "needs a variant with a weight above 0")
        for group, name in self.choose.items():
            if group not in self.variants:
                groups = ", ".join(self.variants) or "none"
                raise KeyProblem(("choose", group), f"is no group of variants; there are {groups}")
            if name not in self.variants[group]:
                names = ", ".join(self.variants[group])
                raise KeyProblem(("choose", group), f"should be one of {names}")
        return self

    @model_validator(mode="after")
    def _check_draws(self) -> Self:
        """Try each variant with the extremes of its draws, so that no case fails on a typo."""
        has_chance = self.draws or self.variants or self.pinned
        for variants in self._each_variant() if has_chance else ():
            assignments = self.assignments(variants)
            for values in at_extremes(assignments):
                names = [each.name for each in self.with_values(values).objects]
            for each in assignments:
                if isinstance(each.value, Distribution) and each.value.of not in (None, *names):
                    raise KeyProblem((*each.source, "of"), "is not the name of an object")
        return self

    def _each_variant(self) -> Iterator[dict[str, str]]:
        """Every variant that can come up, beside the first of each other group."""
        possible = {
            group: [self.choose[group]]
            if group in self.choose
            else [name for name, variant in variants.items() if variant.weight]
            for group, variants in self.variants.items()
        }
        first = {group: names[0] for group, names in possible.items()}
        yield first
        for group, names in possible.items():
            yield from (first | {group: name} for name in names[1:])

    def _bodies(self) -> list[tuple[tuple[str | int, ...], Placed]]:
        return [
            (("platform",), self.platform),
            *((("assets", index), body) for index, body in enumerate(self.assets)),
            *((("objects", index), body) for index, body in enumerate(self.objects)),
        ]

    def _check_lead(self, key: Key, name: str, lead_s: float) -> None:
        try:
            at_s = self.passage_of(name).at_s
        except ValueError as error:
            raise KeyProblem((*key[:-1], "of"), str(error)) from None
        if lead_s >= at_s:
            problem = f"is {lead_s:g}, and the passage is only {at_s:g} s after the start"
            raise KeyProblem(key, problem)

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
    return read_settings(Scenario, text, _with_pins(overrides or {}, parse_document(text)))


def _with_pins(overrides: Mapping[str, Any], document: Mapping[str, Any]) -> Mapping[str, Any]:
    """Where the world is drawn, an override must outlast the draws."""
    tables = {key: key.partition(".")[0] for key in overrides}
    pins = {k: v for k, v in overrides.items() if v is not None and tables[k] not in _CHANCE}
    earlier = document.get("pinned", {})
    if pins and isinstance(earlier, dict) and not _CHANCE.isdisjoint([*document, *tables.values()]):
        return {**overrides, "pinned": earlier | pins}
    return overrides
