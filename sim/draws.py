"""What a scenario leaves to chance: values drawn by key, and weighted variants."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, ValidationError, model_validator

from sim.geometry import Array, unit
from sim.settings import Settings
from sim.settings_file import Key, KeyProblem, explain

_KINDS = ("uniform", "log_uniform", "choice", "any_direction", "while_seen")
_LARGEST = 1e12  # keeps a span's width finite

Bound = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST)]
Span = tuple[Bound, Bound]


class Distribution(Settings):
    """Exactly one way to draw a value.

    uniform, log_uniform: a number between two; with `size`, a list of so many
    choice: one of these values, each as likely
    any_direction: a vector of three, isotropic, whose length is uniform between two
    while_seen: a time, by which a share between two of the frames that show the object `of` is past
    """

    uniform: Span | None = None
    log_uniform: Span | None = None
    choice: tuple[Any, ...] | None = Field(default=None, min_length=1, max_length=100)
    any_direction: Span | None = None
    while_seen: Span | None = None
    size: int | None = Field(default=None, ge=1, le=16)
    of: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [kind for kind in _KINDS if getattr(self, kind) is not None]
        if len(given) != 1:
            raise ValueError(f"needs exactly one of {', '.join(_KINDS)}")
        if self.size and not (self.uniform or self.log_uniform):
            raise KeyProblem(("size",), "goes only with uniform or log_uniform")
        if (self.of is None) != (self.while_seen is None):
            raise ValueError("while_seen and of, an object's name, go together")
        if self.choice is None:
            self._check_span(given[0], *self._span)
        return self

    @property
    def _span(self) -> Span:
        span = self.uniform or self.log_uniform or self.any_direction or self.while_seen
        assert span is not None
        return span

    def _check_span(self, kind: str, low: float, high: float) -> None:
        for is_wrong, rule in (
            (low > high, "low <= high"),
            (kind == "log_uniform" and low <= 0.0, "0 < low"),
            (kind == "any_direction" and low < 0.0, "0 <= low"),
            (kind == "while_seen" and (low < 0.0 or high > 1.0), "both from 0 to 1"),
        ):
            if is_wrong:
                raise KeyProblem((kind,), f"should be [low, high] with {rule}")

    def draw(self, random: np.random.Generator) -> Any:
        """A value; for `while_seen` the share, which only the flown world can turn into a time."""
        if self.choice is not None:
            return self.choice[random.integers(len(self.choice))]
        low, high = self._span
        share = np.asarray(random.random(self.size))
        value: Array = (
            low * (high / low) ** share if self.log_uniform else low + (high - low) * share
        )
        return (value * unit(random.normal(size=3)) if self.any_direction else value).tolist()

    def extremes(self) -> list[Any]:
        """Values that are all valid only if every draw is."""
        if self.choice is not None:
            return list(self.choice)
        if self.while_seen:
            return [0.0]
        if self.any_direction:
            return [[sign * self._span[1]] * 3 for sign in (-1.0, 1.0)]
        return [[end] * self.size if self.size else end for end in self._span]


@dataclass(frozen=True)
class Assignment:
    """A value, or a Distribution, for a dotted key. `source` is where the scenario gives it."""

    source: Key
    key: str
    value: Any


def drawn_keys(table: Mapping[str, Any], source: Key = ()) -> Iterator[Assignment]:
    """The distributions in a table, which may nest. Raises KeyProblem for a wrong one."""
    for path, given in _leaves(table, (), ends=(*_KINDS, "size")):
        where = (*source, *path)
        if not isinstance(given, dict):
            raise KeyProblem(where, f"should be a table with one of {', '.join(_KINDS)}")
        try:
            yield Assignment(where, ".".join(path), Distribution.model_validate(given))
        except ValidationError as error:
            key, cause = explain(Distribution, error)
            raise KeyProblem((*where, *key), cause) from None


def set_keys(table: Mapping[str, Any], source: Key = ()) -> Iterator[Assignment]:
    """The values in a table, which may nest. "none" removes a key, as it does after --set."""
    for path, given in _leaves(table, (), ends=()):
        yield Assignment((*source, *path), ".".join(path), None if given == "none" else given)


def at_extremes(assignments: Sequence[Assignment]) -> Iterator[list[Assignment]]:
    """The assignments with plain values, until each distribution has had all of its extremes."""
    options = [
        each.value.extremes() if isinstance(each.value, Distribution) else [each.value]
        for each in assignments
    ]
    for turn in range(max(map(len, options), default=1)):
        pairs = zip(assignments, options, strict=True)
        yield [replace(each, value=values[turn % len(values)]) for each, values in pairs]


def _leaves(
    table: Mapping[str, Any], above: tuple[str, ...], ends: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each value with its path. A table that is empty, or has a key of `ends`, is a value."""
    for name, value in table.items():
        path = (*above, *name.split("."))
        if isinstance(value, dict) and value and value.keys().isdisjoint(ends):
            yield from _leaves(value, path, ends)
        else:
            yield path, value


def _checked_draws(table: dict[str, Any]) -> dict[str, Any]:
    list(drawn_keys(table))
    return table


Draws = Annotated[dict[str, Any], AfterValidator(_checked_draws)]


class Variant(Settings):
    """One of a group of alternatives, chosen in proportion to its weight. It sets, then draws."""

    weight: float = Field(default=1.0, ge=0.0, le=_LARGEST)
    set: dict[str, Any] = Field(default_factory=dict)
    draws: Draws = Field(default_factory=dict)

    def assignments(self, source: Key) -> list[Assignment]:
        return [
            *set_keys(self.set, (*source, "set")),
            *drawn_keys(self.draws, (*source, "draws")),
        ]
