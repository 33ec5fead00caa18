"""Frames on a byte stream: the octet stuffing and 32-bit check sequence of RFC 1662.

A flag byte, which never occurs inside a frame, ends each one. No length is trusted, so damage
costs the frame that it hits and the receiver is in step again at the next flag.
"""

from binascii import crc32
from struct import pack

from flight.records.codec import CRC_RESIDUE

_FLAG = 0x7E
_ESCAPE = 0x7D
_FLIP = 0x20
# The escape itself comes first. Ctrl-C, Ctrl-D, LF, CR, XON and XOFF stay off the wire too,
# because a console port acts on them.
_ESCAPED = b"\x7d\x7e\x03\x04\x0a\x0d\x11\x13"
_CRC_SIZE = 4


def enframe(packet: bytes) -> bytes:
    body = packet + pack("<I", crc32(packet))
    for byte in _ESCAPED:
        body = body.replace(bytes((byte,)), bytes((_ESCAPE, byte ^ _FLIP)))
    return b"\x7e" + body + b"\x7e"


class Deframer:
    """Reassembles packets of up to `capacity` bytes in one fixed buffer."""

    def __init__(self, capacity: int) -> None:
        self._buffer = memoryview(bytearray(capacity + _CRC_SIZE))
        self._size = 0
        self._flip = 0

    def push(self, byte: int) -> "memoryview | bytes | None":
        """Take one byte. Returns None until a frame ends, then its packet, good until the next
        call. The packet is empty if the frame was damaged or too long.
        """
        size, buffer = self._size, self._buffer
        if byte == _FLAG:
            aborted = self._flip
            self._size = self._flip = 0
            if not size:
                return None
            if aborted or size > len(buffer) or crc32(buffer[:size]) != CRC_RESIDUE:
                return b""
            return buffer[: size - _CRC_SIZE]
        if byte == _ESCAPE:
            self._flip = _FLIP
        elif size <= len(buffer):  # the size stops one past the end, which marks the overflow
            if size < len(buffer):
                buffer[size] = byte ^ self._flip
            self._size = size + 1
            self._flip = 0
        return None
