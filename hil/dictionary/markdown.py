"""The interface document."""

from collections.abc import Iterable, Iterator

from flight.link.messages import VERSION
from flight.link.packets import HEADER_SIZE
from flight.link.version_1 import NEAREST_DOUBTS, NEAREST_REFUSALS
from hil.dictionary.records import EPOCH, Field, Record, commands, telemetry

_INTRODUCTION = f"""\
# Interface document

Every packet of dictionary version {VERSION}. [link.md](link.md) gives the framing and the
conversation. This page is generated from the declarations in `flight/`, as is the XTCE file:

    lookout hil dictionary --markdown docs/interface.md --xtce lookout.xml

## Conventions

Numbers are big-endian and unpadded, and floats are IEEE 754. A name travels as its number, in one
byte. Times in ns count from {EPOCH}. Vectors are GCRF unless their field says
otherwise. Offsets and sizes are in bytes, after the {HEADER_SIZE} of the CCSDS primary header:

| bits | field | value |
|---|---|---|
| 3 | version | 0 |
| 1 | type | 1 for a command, 0 for telemetry |
| 1 | secondary header flag | 0 |
| 11 | APID | as below |
| 2 | sequence flags | 3, unsegmented |
| 14 | sequence count | kept for each APID |
| 16 | data length | the size less one |

## The XTCE file

It is XTCE 1.2, and describes packets once they are deframed. Every packet is a container under
`CCSDSPacket`, so that a recording of both directions can be decoded; each command is also a
`MetaCommand`. A parameter is named `Packet_field`, and an element of a vector `Packet_field_0`.
In the command `Frame` the detections are an array of aggregates. Not every decoder reads those, so
in the container they are one binary parameter, whose size follows from `Frame_detections_count`;
the container `Detection` decodes each piece of it. So it is with `NamedStars` and `Star`.

Telemetry is also under a second root, `DatedPacket`. There each time is read twice: as
`Packet_field_ns`, and as the date `Packet_field_utc`. Choose that root in a decoder that honours
`LocationInContainerInBits`, as Yamcs does. A time of zero, which means "none", shows as
2000-01-01T11:58:55.816Z. Under either root these alarms hold:

| parameter | warning | critical |
|---|---|---|
| `state` of `Status`, `Housekeeping` and `StateChange` | `precaution` | `danger` |
| `probability` of `Alert` and `Conjunction` | from `safe_probability` | from `alert_probability` |

The limits are the default `Config`'s. In [the gateway's copy](clients.md) they are its own.

## Versions

A version adds packets and names, and changes none. A ground of [version 1](link.md#versions) is
sent no packet whose "since" is 2, and is told these doubts and refusals by its nearest name:
"""


def to_markdown() -> str:
    sections = {"Commands": commands(), "Telemetry": telemetry()}
    names = [(f"`{new}`", f"`{old}`") for new, old in (NEAREST_DOUBTS | NEAREST_REFUSALS).items()]
    blocks = [_INTRODUCTION.rstrip(), _table(("name", "in version 1"), names)]
    for title, records in sections.items():
        rows = [(f"0x{r.apid:03X}", _link(r), _size(r), str(r.since), r.summary) for r in records]
        blocks += [f"## {title}", _table(("APID", "packet", "size", "since", "purpose"), rows)]
        for record in records:
            blocks += _section(record)
    return "\n\n".join(blocks) + "\n"


def _section(record: Record) -> Iterator[str]:
    rows, offset = [], 0
    for field in record.fields:
        rows.append((str(offset), f"`{field.name}`", _type(field), field.unit, _meaning(field)))
        offset += field.size
    place = f"APID 0x{record.apid:03X}" if record.apid else "Part of a packet"
    yield f"### {record.name}"
    yield f"{place}, size {_size(record)}. {record.summary}"
    yield _table(("offset", "field", "type", "unit", "meaning"), rows)
    for item in record.items:
        yield from _section(item)


def _link(record: Record) -> str:
    return f"[{record.name}](#{record.name.lower()})"


def _size(record: Record) -> str:
    return " + ".join([str(record.size), *(f"{item.size} n" for item in record.items)])


def _type(field: Field) -> str:
    family = "float" if field.is_float else "int" if field.is_signed else "uint"
    if field.item:
        return f"uint8 n, then n of {_link(field.item)}"
    return f"{family}{field.bits}" + (f"[{field.count}]" if field.count > 1 else "")


def _meaning(field: Field) -> str:
    parts = [field.meaning]
    if field.labels:
        parts.append(", ".join(f"{index} `{label}`" for index, label in enumerate(field.labels)))
    if field.limits:
        low, high = field.limits
        parts.append(f"{low:.10g} to {high:.10g}; by default {field.default}")
    return "<br>".join(parts)


def _table(heads: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    head, *body = (
        "| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in (heads, *rows)
    )
    return "\n".join([head, "|---" * len(heads) + "|", *body])
