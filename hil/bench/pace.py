"""When each frame is due in real time, and the baud rate that this needs."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from flight.link import packets
from flight.link.framing import enframe
from flight.link.messages import Ack
from flight.records.inputs import Frame
from ground.time import SECOND_NS

_ACK_BYTES = packets.HEADER_SIZE + packets.end_of(Ack) + 6  # with its CRC and flags


def needed_baud(frames: Sequence[Frame], speed: float) -> int:
    """For the mean frame and its Ack to cross, one after the other, in the usual interval."""
    gaps = [b.time_ns - a.time_ns for a, b in pairwise(frames) if b.time_ns > a.time_ns]
    if not gaps:
        return 0
    size = sum(len(enframe(packets.encode(frame, {}))) for frame in frames) / len(frames)
    return round(10 * (size + _ACK_BYTES) * speed * SECOND_NS / median(gaps))


def due_s(frame: Frame, first: Frame, speed: float) -> float:
    return (frame.time_ns - first.time_ns) / SECOND_NS / speed
