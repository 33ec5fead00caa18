"""A record's fields as bytes, laid out by its declaration: for packets, and for compact storage."""

from struct import calcsize, pack, unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeVar

    from flight.records.message import Message

    Bytes = bytes | bytearray | memoryview
    Record = TypeVar("Record", bound=Message)

FIRST_TELEMETRY_APID = 0x100
_LARGEST_SINGLE = 3.4028234663852886e38
CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any data followed by its own CRC


def end_of(record: "type[Message]", packet: "Bytes" = b"", offset: int = 0) -> int:
    """Where a record that starts at `offset` must end; by default, its smallest size."""
    for field in record.FIELDS[: record.PACKED]:
        kind = field[1]
        if isinstance(kind, str):
            offset += calcsize(">" + kind)
            continue
        if not isinstance(kind, tuple) and offset < len(packet):
            offset += packet[offset] * end_of(kind)  # the items of a sequence have one size
        offset += 1
    return offset


def pack_fields(message: "Message") -> bytes:
    parts = []
    for field in message.FIELDS[: message.PACKED]:
        kind, value = field[1], getattr(message, field[0])
        if kind == "I" and message.APID >= FIRST_TELEMETRY_APID:
            value &= 0xFFFFFFFF  # a counter wraps
        if kind == "f" and abs(value) > _LARGEST_SINGLE and message.APID >= FIRST_TELEMETRY_APID:
            value *= float("inf")  # as MicroPython does unasked
        if isinstance(kind, str):
            parts.append(pack(">" + kind, *value) if len(kind) > 1 else pack(">" + kind, value))
        elif isinstance(kind, tuple):
            parts.append(pack("B", kind.index(value)))
        else:
            parts.append(pack("B", len(value)))
            for item in value:
                parts.append(pack_fields(item))
    return b"".join(parts)


def unpack_fields(record: "type[Record]", packet: "Bytes", offset: int) -> "tuple[Record, int]":
    values: dict[str, Any] = {}
    for field in record.FIELDS[: record.PACKED]:
        name, kind = field[0], field[1]
        if isinstance(kind, str):
            numbers = unpack_from(">" + kind, packet, offset)
            values[name] = numbers if len(kind) > 1 else numbers[0]
            offset += calcsize(">" + kind)
            continue
        byte = packet[offset]
        offset += 1
        if not isinstance(kind, tuple):
            values[name] = items = []
            for _ in range(byte):
                item, offset = unpack_fields(kind, packet, offset)
                items.append(item)
        elif byte < len(kind):
            values[name] = kind[byte]
        else:
            raise ValueError("bad-value")
    try:
        return record(**values), offset
    except ValueError:
        pass  # MicroPython warns about `raise ... from`, so this one is raised outside
    raise ValueError("bad-value")
