"""The monitor's configuration for a replay: sized from the file, then as the user says."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from flight.records.config import Config
from ground.errors import InputError, quoted

_FIELDS: dict[str, Any] = {field[0]: field for field in Config.FIELDS}
_SWITCHES = ("calibrated",)
_TRUTHS = {"true": 1, "yes": 1, "1": 1, "false": 0, "no": 0, "0": 0}
_SPARE_TRACKS = 4  # for false detections, while every real object is followed


def configure(largest_frame: int, settings: Mapping[str, Any], watched: int = 0) -> Config:
    """The defaults, with room for the fullest frame and the watch list, changed by `settings`."""
    seen = _at_least("max_tracks", largest_frame + _SPARE_TRACKS)
    sized = {
        "max_detections": _at_least("max_detections", largest_frame),
        "max_tracks": _at_least("max_tracks", seen + watched),
    }
    for name in settings:
        _field(name)
    try:
        return Config(**{**sized, **settings})
    except ValueError as error:
        raise InputError(str(error)) from error


def room_to_watch(config: Config, largest_frame: int) -> int:
    """How many prior orbits leave a track for everything that the sensor sees at once."""
    return max(config.max_tracks - largest_frame, 0)


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """Values for Config's fields from texts like "hard_body_m=20" or "lever_arm_m=1,0,0.5"."""
    settings = {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        name, kind, default, *_ = _field(name.strip().lower().replace("-", "_"))
        try:
            settings[name] = _value(name, kind, default, text)
        except (ValueError, KeyError) as error:
            expected = _expected(name, kind, default)
            raise InputError(f"--set {quoted(assignment)}: expected {expected}") from error
    return settings


def _value(name: str, kind: str | tuple[str, ...], default: Any, text: str) -> Any:
    word = text.strip().lower().replace("_", "-")
    if name in _SWITCHES:
        return _TRUTHS[word]
    if isinstance(kind, tuple):
        return kind[kind.index(word)]
    if isinstance(default, tuple):
        return tuple(float(part) for part in text.strip("()[] ").split(","))
    return type(default)(text)


def _expected(name: str, kind: str | tuple[str, ...], default: Any) -> str:
    if name in _SWITCHES:
        return "true or false"
    if isinstance(kind, tuple):
        return f"one of {', '.join(kind)}"
    return f"like {name}={','.join(map(str, default)) if isinstance(default, tuple) else default}"


def look_ahead_settings(hours: float) -> dict[str, float | None]:
    """Look this far ahead, with the limit in revolutions raised as far as it goes."""
    return {
        "look_ahead_s": scaled("--look-ahead-h", hours, "look_ahead_s", 3600.0),
        "look_ahead_revolutions": _FIELDS["look_ahead_revolutions"][-1],
    }


def scaled(option: str, value: float | None, name: str, factor: float) -> float | None:
    """A setting from an option in another unit, whose limits are then told in that unit."""
    if value is None:
        return None
    if not is_in_range(name, value * factor):
        low, high = (round(limit / factor, 3) for limit in _FIELDS[name][-2:])
        raise InputError(f"{option} is {value:g}: expected {low:g} to {high:g}")
    return value * factor


def is_in_range(name: str, value: float) -> bool:
    *_, low, high = _FIELDS[name]
    return bool(low <= value <= high)


def _field(name: str) -> tuple[Any, ...]:
    if name not in _FIELDS:
        choices = ", ".join(get_close_matches(name, _FIELDS) or _FIELDS)
        raise InputError(f"the monitor has no setting {quoted(name)}; it has {choices}")
    return _FIELDS[name]


def _at_least(name: str, wanted: int) -> int:
    _, _, default, _, highest = _FIELDS[name]
    return min(max(default, wanted), highest)
