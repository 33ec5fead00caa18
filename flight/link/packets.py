"""Records as CCSDS space packets (CCSDS 133.0-B-2), laid out by their declarations.

Packets are unsegmented and have no secondary header. An APID below 0x100 is a command.
"""

from struct import pack, unpack_from

from flight.records.codec import FIRST_TELEMETRY_APID, end_of, pack_fields, unpack_fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.records.codec import Bytes
    from flight.records.message import Message

HEADER_SIZE = 6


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


def _identification(apid: int) -> int:
    return apid | 0x1000 if apid < FIRST_TELEMETRY_APID else apid
