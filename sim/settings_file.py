"""TOML files of settings, with overrides, and errors that name the line and the key."""

import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from difflib import get_close_matches
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from ground.errors import InputError, quoted
from ground.formats.text import Text

Key = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)

_HEADER = re.compile(r"\s*(\[\[?)([\w\s.\"'-]+)\]\]?\s*(#.*)?")
_ASSIGNMENT = re.compile(r"([\w\s.\"'-]+)=")
_TOML_PLACE = re.compile(r" \(at line (\d+), column \d+\)$")
_CAUSES = {
    "missing": "is missing",
    "model_type": "should be a table",
    "dict_type": "should be a table",
    "tuple_type": "should be a list",
}


class KeyProblem(ValueError):
    """Raised by a validator that blames a key below its own table."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(message)
        self.key = key


def read_settings(model: type[Model], text: Text, overrides: Mapping[str, Any]) -> Model:
    """The file as `model`, after the overrides. Raises InputError for the first thing wrong."""
    document = parse_document(text)
    overridden = [override(document, key, value) for key, value in overrides.items()]
    try:
        return model.model_validate(document)
    except ValidationError as error:
        key, cause = explain(model, error)
    name = dotted(key)
    if any(overlap(given, key) for given in overridden):
        raise InputError(f"{name} (as overridden): {cause}", text.path)
    raise InputError(f"{name}: {cause}" if name else cause, text.path, _line_of(key, text.lines))


def dotted(key: Key) -> str:
    return ".".join(map(str, key))[:119]


def overlap(one: Key, other: Key) -> bool:
    """Whether the two are the same key, or one lies within the other."""
    return one[: len(other)] == other[: len(one)]


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Overrides from texts like "sensor.sigma_arcsec=0.5"."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"--set {quoted(assignment)}: expected like sensor.sigma_arcsec=0.5")
        overrides[key.strip()] = parse_value(value)
    return overrides


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself. "none" is None, which removes a key."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return None if text.strip().lower() == "none" else text.strip()


def parse_document(text: Text) -> dict[str, Any]:
    try:
        return tomllib.loads("\n".join(text.lines))
    except RecursionError:
        raise InputError("is nested too deeply", text.path) from None
    except ValueError as error:
        place = _TOML_PLACE.search(str(error))
        cause = _TOML_PLACE.sub("", str(error))
        raise InputError(f"not TOML: {cause}", text.path, place and int(place[1])) from None


def override(document: dict[str, Any], path: str, value: Any) -> Key:
    """Set one key, making tables on the way. Returns the key, with list members by index."""
    key: list[Any] = []
    node: Any = document
    parts = path.split(".")
    for part in parts:
        if not isinstance(node, dict | list):
            raise InputError(f"cannot set {quoted(path)}: {key[-1]} is not a table")
        key.append(_member(node, part, path) if isinstance(node, list) else part)
        if len(key) < len(parts):
            node = node.setdefault(part, {}) if isinstance(node, dict) else node[key[-1]]
    if value is not None:
        node[key[-1]] = deepcopy(value)
    elif isinstance(node, list) or key[-1] in node:
        del node[key[-1]]
    else:
        raise InputError(f"cannot remove {quoted(path)}: the file does not set it")
    return tuple(key)


def _member(members: list[Any], label: str, path: str) -> int:
    """The index of a list's member, which is given by its name or its index."""
    names = [member.get("name") if isinstance(member, dict) else None for member in members]
    for labels in (names, list(map(str, range(len(members))))):
        if label in labels:
            return labels.index(label)
    raise InputError(
        f"cannot set {quoted(path)}: {quoted(label)} is no name in that list,"
        f" and no index from 0 to {len(members) - 1}"
    )


def explain(model: type[BaseModel], failure: ValidationError) -> tuple[Key, str]:
    """The key and the cause of the first thing wrong."""
    # A misspelt key is also a missing one, and the spelling is the better clue.
    problem: Mapping[str, Any] = min(
        failure.errors(), key=lambda e: (e["loc"] != ("version",), e["type"] != "extra_forbidden")
    )
    key, kind = tuple(problem["loc"]), problem["type"]
    if kind == "extra_forbidden":
        known = _keys_of(model, key[:-1])
        if close := get_close_matches(str(key[-1]).lower(), known, n=1):
            return key, f"unknown key; did you mean {close[0]}?"
        return key, f"unknown key; this table has {', '.join(known)}"
    if kind == "value_error":
        error = problem["ctx"]["error"]
        return key + getattr(error, "key", ()), str(error)
    if kind in ("too_long", "too_short"):
        limits = problem["ctx"]
        if kind == "too_short":
            return key, f"needs at least {limits['min_length']}"
        return key, f"has more than the limit of {limits['max_length']} entries"
    if kind in _CAUSES:
        return key, _CAUSES[kind]
    return key, f"{problem['msg'].removeprefix('Input ')}, not {quoted(str(problem['input']))}"


def _keys_of(model: Any, table: Key) -> list[str]:
    for part in table:
        if get_origin(model) is dict:  # a table of tables, under names of the user's own
            model = get_args(model)[1]
        elif isinstance(part, str):
            annotation = model.model_fields[part].annotation
            options = (annotation, *get_args(annotation))
            model = next((each for each in options if hasattr(each, "model_fields")), annotation)
    return list(model.model_fields)


def _line_of(key: Key, lines: Sequence[str]) -> int | None:
    """The line that sets the key, or else the nearest table round it. tomllib keeps no lines."""
    last_index: dict[Key, int] = {}
    table: Key = ()
    best_line, best_depth = None, 0
    for number, line in enumerate(lines, 1):
        if header := _HEADER.fullmatch(line):
            here = table = _table(_parts(header[2]), header[1] == "[[", last_index)
        elif assignment := _ASSIGNMENT.match(line):
            here = (*table, *_parts(assignment[1]))
        else:
            continue
        depth = min(len(here), len(key))
        if here[:depth] == key[:depth] and depth > best_depth:
            best_line, best_depth = number, depth
    return best_line


def _table(parts: list[str], appends: bool, last_index: dict[Key, int]) -> Key:
    table: Key = ()
    for depth, part in enumerate(parts, 1):
        table += (part,)
        if appends and depth == len(parts):
            last_index[table] = last_index.get(table, -1) + 1
        if table in last_index:
            table += (last_index[table],)
    return table


def _parts(path: str) -> list[str]:
    return [part.strip(" \t\"'") for part in path.split(".")]
