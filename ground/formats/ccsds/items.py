"""What both notations of a CCSDS message are read into."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from ground.errors import InputError, located, quoted
from ground.formats.text import parse_number

T = TypeVar("T")

STATE_KEYWORDS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
COVARIANCE_ROWS = tuple(
    tuple(f"C{a}_{b}" for b in STATE_KEYWORDS[: k + 1]) for k, a in enumerate(STATE_KEYWORDS)
)
HEADER_KEYWORDS = ("CLASSIFICATION", "CREATION_DATE", "ORIGINATOR", "MESSAGE_ID")


class Item(NamedTuple):
    """One line of KVN. A marker like META_START has no value, and a data line no keyword."""

    line: int
    keyword: str
    value: str = ""
    unit: str = ""


@dataclass(frozen=True)
class Message:
    """`kind` is OEM, TDM and so on; `items` follow the version, which stands on `line`."""

    path: str
    line: int
    kind: str
    version: str
    items: list[Item]
    unfinished_line: int | None = None  # the file's last, if it has no line end


class Block:
    """Keywords that may each appear once, like a segment's metadata. Comments are passed over."""

    def __init__(self, path: str, line: int, items: Iterable[Item], allowed: Collection[str]):
        self.path, self.line = path, line
        self.items: dict[str, Item] = {}
        for item in items:
            if item.keyword in self.items:
                raise InputError(f"{item.keyword} appears twice", path, item.line)
            if item.keyword in allowed:
                self.items[item.keyword] = item
            elif item.keyword != "COMMENT" and not item.keyword.startswith("USER_DEFINED_"):
                raise unexpected(item, path)

    def optional(self, keyword: str, parse: Callable[[str], T]) -> T | None:
        """A keyword's value, or None if it is absent, empty or N/A. A failure names its line."""
        item = self.items.get(keyword)
        if item is None or item.value.upper() in ("", "N/A"):
            return None
        try:
            return parse(item.value)
        except InputError:
            with located(self.path, item.line):  # too slow to enter for each value of a catalogue
                raise

    def required(self, keyword: str, parse: Callable[[str], T]) -> T:
        value = self.optional(keyword, parse)
        if value is None:
            raise InputError(f"{keyword} is missing", self.path, self.line)
        return value

    def number(self, keyword: str) -> float:
        """Zero if it is absent."""
        return self.optional(keyword, parse_number) or 0.0

    def required_number(self, keyword: str) -> float:
        return self.required(keyword, parse_number)

    def check_numbers(self, units: Mapping[str, str]) -> None:
        """Each of these keywords that is present holds a number, in the standard's unit if any."""
        for keyword, item in self.items.items():
            if keyword in units:
                self.number(keyword)
                unit = units[keyword]
                if item.unit and unit and _plain_unit(item.unit) != _plain_unit(unit):
                    problem = f"{keyword} must be in {unit}, not {quoted(item.unit)}"
                    raise self.refusal(keyword, problem)

    def refusal(self, keyword: str, problem: str) -> InputError:
        return InputError(problem, self.path, self.items[keyword].line)


def _plain_unit(unit: str) -> str:
    return "".join(c for c in unit.lower() if c not in "*^ ")


def unexpected(item: Item, path: str) -> InputError:
    what = f"keyword {quoted(item.keyword)}" if item.keyword else f"line {quoted(item.value)}"
    return InputError(f"unexpected {what}", path, item.line)
