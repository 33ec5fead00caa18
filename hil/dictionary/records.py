"""Reads a record's declaration and docstring into plain descriptions."""

import inspect
import re
from dataclasses import dataclass
from struct import calcsize
from typing import Any

from flight.link import messages, version_1
from flight.records.inputs import GroundWarning, NamedStars
from flight.records.message import Message
from hil.additions import COMPLETED

EPOCH = "2000-01-01T12:00:00 TT"
# A field's name ends in its unit. The longest suffix comes first.
_UNITS = {
    "_w_m2_sr": "W/m^2/sr",
    "_arcsec": "arcsec",
    "_m2_kg": "m^2/kg",
    "_kg_m3": "kg/m^3",
    "_w_m2": "W/m^2",
    "_deg_s": "deg/s",
    "_km_s": "km/s",
    "_m_s": "m/s",
    "_deg": "deg",
    "_rad": "rad",
    "_km": "km",
    "_kg": "kg",
    "_m2": "m^2",
    "_ns": "ns",
    "_us": "us",
    "_m": "m",
    "_s": "s",
}
_SINCE_VERSION_2 = (messages.FullConfig, NamedStars, GroundWarning, *version_1.UNKNOWN_TELEMETRY)
_ENTRY = re.compile(r"^(\w+(?:, \w+)*): (.*(?:\n .*)*)", re.MULTILINE)


@dataclass(frozen=True)
class Field:
    """`count` numbers of struct `code`; or one byte, which picks a label or counts the items."""

    name: str
    meaning: str
    unit: str
    default: Any
    limits: tuple[float, ...]
    code: str = "B"
    count: int = 1
    labels: tuple[str, ...] = ()
    item: "Record | None" = None

    @property
    def bits(self) -> int:
        return 8 * calcsize(">" + self.code)

    @property
    def is_float(self) -> bool:
        return self.code in "fd"

    @property
    def is_signed(self) -> bool:
        return self.code.islower()

    @property
    def size(self) -> int:
        return self.count * self.bits // 8


@dataclass(frozen=True)
class Record:
    name: str
    apid: int
    summary: str
    fields: tuple[Field, ...]
    since: int = 1  # the version of the dictionary that added it

    @property
    def size(self) -> int:
        """Bytes of data, with no items."""
        return sum(field.size for field in self.fields)

    @property
    def items(self) -> list["Record"]:
        return [field.item for field in self.fields if field.item]


def commands() -> list[Record]:
    return sorted(map(describe, messages.COMMANDS), key=lambda record: record.apid)


def telemetry() -> list[Record]:
    return sorted(map(describe, messages.TELEMETRY), key=lambda record: record.apid)


def describe(record: type[Message]) -> Record:
    """Raises LookupError if a field is not described."""
    title, rest = _docstring(record)
    summary = " ".join(f"{title} {_ENTRY.sub('', rest)}".split())
    fields = tuple(_field(record, declared) for declared in record.FIELDS[: record.PACKED])
    since = 2 if record in _SINCE_VERSION_2 else 1
    return Record(record.__name__, record.APID, summary, fields, since)


def _docstring(record: type[Message]) -> tuple[str, str]:
    """Its first line, and the rest."""
    title, _, rest = inspect.cleandoc(record.__doc__ or "").partition("\n")
    return title, rest


def _field(record: type[Message], declared: tuple[Any, ...]) -> Field:
    name, kind, *rest = declared
    unit = next((unit for suffix, unit in _UNITS.items() if name.endswith(suffix)), "")
    limits = tuple(rest[1:]) if isinstance(kind, str) else ()
    common = name, _meaning(record, declared), unit, rest[0] if rest else None, limits
    if isinstance(kind, str):
        return Field(*common, code=kind[-1], count=int(kind[:-1] or 1))
    if isinstance(kind, tuple):
        return Field(*common, labels=kind)
    return Field(*common, item=describe(kind))


def _meaning(record: type[Message], declared: tuple[Any, ...]) -> str:
    """From the record's docstring, or that of the record whose fields it ends with or adds."""
    records = messages.COMMANDS + messages.TELEMETRY
    lenders = [r for r in records if record.FIELDS[-len(r.FIELDS) :] == r.FIELDS]
    for source in (record, *lenders, *COMPLETED.get(record, ())):
        for names, text in _ENTRY.findall(_docstring(source)[1]):
            if declared[0] in names.split(", "):
                return " ".join((f"{names}: {text}" if "," in names else text).split())
    raise LookupError(f"the docstring of {record.__name__} does not describe {declared[0]}")
