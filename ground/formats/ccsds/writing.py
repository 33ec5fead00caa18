"""Writing a CCSDS message from one description, as XML if the file's name ends so, else as KVN."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

from numpy.typing import NDArray

from ground.errors import FilePath
from ground.files import write_atomically
from ground.formats.ccsds.items import COVARIANCE_ROWS, STATE_KEYWORDS
from ground.time import format_time

Pair = tuple[str, str]
_VERSION = "2.0"  # of each message: the one that most software reads
_LONGEST_NAME = 200  # a line of KVN has at most 254 characters


class Quantity(NamedTuple):
    """A value with its unit, which a CDM must show."""

    keyword: str
    value: str
    unit: str


class Group(NamedTuple):
    """An XML element. In KVN it is its members between two markers, or else the lines given."""

    tag: str
    members: Sequence["Group | Pair | Quantity"]
    marker: str = ""
    lines: Sequence[str] | None = None


def write_message(
    path: FilePath,
    kind: str,
    segments: Sequence[Group],
    created_ns: int | None,
    *,
    version: str = _VERSION,
    message_id: str = "",
) -> None:
    """`created_ns` is the creation date, by default now."""
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S")
    created = now if created_ns is None else format_time(created_ns, "UTC")
    identity = [("MESSAGE_ID", one_line(message_id))] if message_id else []
    header = Group("header", [("CREATION_DATE", created), ("ORIGINATOR", "LOOKOUT"), *identity])
    body = Group("body", segments)
    if Path(path).suffix.lower() == ".xml":
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            f'<{kind.lower()} xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
            f' id="CCSDS_{kind}_VERS" version="{version}">',
            *_xml(header, "  "),
            *_xml(body, "  "),
            f"</{kind.lower()}>",
        ]
    else:
        lines = [f"CCSDS_{kind}_VERS = {version}", *_kvn(header), *_kvn(body)]
    write_atomically(path, "\n".join(lines) + "\n")


def one_line(name: str) -> str:
    """A user's label as a value: printable ASCII, as the standards demand."""
    words = "".join(c if c.isprintable() else " " for c in name).split()
    return " ".join(words).encode("ascii", "backslashreplace").decode()[:_LONGEST_NAME] or "UNKNOWN"


def object_metadata(name: str) -> list[Pair]:
    return [
        *[("OBJECT_NAME", one_line(name)), ("OBJECT_ID", "UNKNOWN"), ("CENTER_NAME", "EARTH")],
        *[("REF_FRAME", "GCRF"), ("TIME_SYSTEM", "UTC")],
    ]


def state_pairs(time_ns: int, state: Sequence[float]) -> list[Pair]:
    numbers = [f"{km:.9f}" for km in state[:3]] + [f"{km_s:.12f}" for km_s in state[3:]]
    return [("EPOCH", format_time(time_ns, "UTC")), *zip(STATE_KEYWORDS, numbers, strict=True)]


def covariance_rows(covariance: NDArray) -> list[list[Pair]]:
    """The lower triangle, to the 16 digits that the standard allows."""
    return [
        [(keyword, f"{covariance[row, column]:.15e}") for column, keyword in enumerate(keywords)]
        for row, keywords in enumerate(COVARIANCE_ROWS)
    ]


def data_line(pairs: Sequence[Pair]) -> str:
    return " ".join(value for _, value in pairs)


def _xml(member: Group | Pair | Quantity, indent: str) -> Iterator[str]:
    if isinstance(member, Quantity):
        yield f'{indent}<{member.keyword} units="{member.unit}">{member.value}</{member.keyword}>'
    elif not isinstance(member, Group):
        yield f"{indent}<{member[0]}>{escape(member[1])}</{member[0]}>"
    elif member.tag:
        yield f"{indent}<{member.tag}>"
        yield from (line for each in member.members for line in _xml(each, indent + "  "))
        yield f"{indent}</{member.tag}>"
    else:
        yield from (line for each in member.members for line in _xml(each, indent))


def _kvn(member: Group | Pair | Quantity) -> Iterator[str]:
    if isinstance(member, Quantity):
        yield f"{member.keyword} = {member.value} [{member.unit}]"
    elif not isinstance(member, Group):
        yield (" " if member[0] == "COMMENT" else " = ").join(member)
    elif member.lines is not None:
        yield from member.lines
    elif member.marker:
        yield f"{member.marker}_START"
        yield from _kvn(member._replace(marker=""))
        yield f"{member.marker}_STOP"
    else:
        yield from (line for each in member.members for line in _kvn(each))
