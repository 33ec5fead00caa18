"""Records as CCSDS space packets (CCSDS 133.0-B-2), laid out by their declarations.

Packets are unsegmented and have no secondary header. An APID below 0x100 is a command.
"""

from struct import calcsize, pack, unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, TypeVar

    from flight.message import Message

    Bytes = bytes | bytearray | memoryview
    Record = TypeVar("Record", bound=Message)

HEADER_SIZE = 6
FIRST_TELEMETRY_APID = 0x100


def encode(message: "Message", counts: "dict[int, int]") -> bytes:
    """The message's packet. `counts` holds the sender's latest sequence count for each APID."""
    apid = message.APID
    data = pack_fields(message)
    count = counts[apid] = (counts.get(apid, -1) + 1) & 0x3FFF
    return pack(">HHH", _identification(apid), 0xC000 | count, len(data) - 1) + data


def address(packet: "Bytes") -> "tuple[int, int]":
    """The APID and sequence count; zeros if there is no whole header."""
    if len(packet) < HEADER_SIZE:
        return 0, 0
    identification, sequence = unpack_from(">HH", packet)
    return identification & 0x7FF, sequence & 0x3FFF


def decode(packet: "Bytes", records: "Sequence[type[Message]]") -> "Message":
    """The packet as one of `records`. A ValueError says "bad-length", "bad-header",
    "unknown-apid" or "bad-value"; every length is checked before any value is read.
    """
    size = len(packet)
    if size <= HEADER_SIZE or unpack_from(">H", packet, 4)[0] != size - HEADER_SIZE - 1:
        raise ValueError("bad-length")
    apid = address(packet)[0]
    if unpack_from(">H", packet)[0] != _identification(apid) or packet[2] < 0xC0:
        raise ValueError("bad-header")
    for record in records:
        if apid == record.APID:
            if end_of(record, packet, HEADER_SIZE) != size:
                raise ValueError("bad-length")
            return unpack_fields(record, packet, HEADER_SIZE)[0]
    raise ValueError("unknown-apid")


def end_of(record: "type[Message]", packet: "Bytes" = b"", offset: int = 0) -> int:
    """Where a record that starts at `offset` must end; by default, its smallest size."""
    for field in record.FIELDS:
        kind = field[1]
        if isinstance(kind, str):
            offset += calcsize(">" + kind)
            continue
        if not isinstance(kind, tuple) and offset < len(packet):
            offset += packet[offset] * end_of(kind)  # the items of a sequence have one size
        offset += 1
    return offset


def _identification(apid: int) -> int:
    return apid | 0x1000 if apid < FIRST_TELEMETRY_APID else apid


def pack_fields(message: "Message") -> bytes:
    parts = []
    for field in message.FIELDS:
        kind, value = field[1], getattr(message, field[0])
        if kind == "I" and message.APID >= FIRST_TELEMETRY_APID:
            value &= 0xFFFFFFFF  # a counter wraps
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
    for field in record.FIELDS:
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
