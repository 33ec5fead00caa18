"""When each frame is due in real time, and the baud rate that this needs."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median

from flight.link import packets
from flight.link.framing import enframe
from flight.link.messages import Ack
from flight.records.inputs import Frame, NamedStars, Star
from flight.records.message import Message
from ground.errors import InputError
from ground.time import SECOND_NS

_ACK_BYTES = packets.HEADER_SIZE + packets.end_of(Ack) + 6  # with its CRC and flags


def check_speed(speed: float) -> None:
    if not 1e-3 <= speed <= 1e6:
        raise InputError(f"the speed is {speed}: expected 0.001 to 1,000,000")


def needed_baud(frames: Sequence[Frame], speed: float, stars: Mapping[int, Sequence[Star]]) -> int:
    """For the mean frame, its stars and their Acks to cross in turn, in the usual interval."""
    gaps = [b.time_ns - a.time_ns for a, b in pairwise(frames) if b.time_ns > a.time_ns]
    if not gaps:
        return 0
    commands: list[Message] = [NamedStars(time_ns=t, stars=named) for t, named in stars.items()]
    size = sum(len(enframe(packets.encode(c, {}))) + _ACK_BYTES for c in (*frames, *commands))
    return round(10 * size / len(frames) * speed * SECOND_NS / median(gaps))


def due_s(frame: Frame, first: Frame, speed: float) -> float:
    return (frame.time_ns - first.time_ns) / SECOND_NS / speed
