import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from spacepackets.ccsds.spacepacket import PacketType, SequenceFlags, SpacePacketHeader

from flight.link import packets
from flight.link.messages import COMMANDS, TELEMETRY, Run, Tick
from flight.records.config import Config
from flight.records.inputs import Detection, Frame

RECORDS = COMMANDS + TELEMETRY
NUMBERS = {
    "B": st.integers(0, 255),
    "H": st.integers(0, 2**16 - 1),
    "I": st.integers(0, 2**32 - 1),
    "q": st.integers(-(2**63), 2**63 - 1),
    "f": st.floats(width=32, allow_nan=False),
    "d": st.floats(allow_nan=False),
}


def values(kind):
    if isinstance(kind, tuple):
        return st.sampled_from(kind)
    if not isinstance(kind, str):
        return st.lists(instances(kind), max_size=3)
    return st.tuples(*[NUMBERS[kind[-1]]] * int(kind[:-1])) if kind[:-1] else NUMBERS[kind]


def instances(record):
    if issubclass(record, Config):
        return st.builds(record, max_tracks=st.integers(1, 256))
    packed = record.FIELDS[: record.PACKED]
    return st.builds(record, **{field[0]: values(field[1]) for field in packed})


def with_header(apid, data):
    return bytes(SpacePacketHeader(PacketType.TC, apid, 0, len(data) - 1).pack()) + data


def test_apids_are_distinct_and_tell_the_direction():
    assert len({record.APID for record in RECORDS}) == len(RECORDS)
    assert max(record.APID for record in COMMANDS) < packets.FIRST_TELEMETRY_APID
    assert min(record.APID for record in TELEMETRY) >= packets.FIRST_TELEMETRY_APID


@given(st.one_of(*map(instances, RECORDS)), st.integers(0, 0x3FFE))
def test_any_record_is_a_space_packet_and_comes_back(message, previous):
    packet = packets.encode(message, {message.APID: previous})
    header = SpacePacketHeader.unpack(packet)
    assert (header.apid, header.seq_count) == (message.APID, previous + 1)
    assert header.packet_len == len(packet)
    assert header.packet_type == (PacketType.TC if type(message) in COMMANDS else PacketType.TM)
    assert header.seq_flags == SequenceFlags.UNSEGMENTED
    assert not header.sec_header_flag
    assert packets.decode(packet, RECORDS) == message


def test_a_packet_made_by_another_library_is_read():
    packet = with_header(Tick.APID, struct.pack(">q", -5))
    assert packets.decode(packet, COMMANDS) == Tick(time_ns=-5)


def test_sequence_counts_wrap_and_are_kept_for_each_apid():
    counts = {Run.APID: 0x3FFF}
    sent = [Run(max_steps=1), Tick(time_ns=0), Run(max_steps=1)]
    assert [packets.address(packets.encode(message, counts))[1] for message in sent] == [0, 0, 1]


SEEN = Detection(azimuth_rad=0.0, elevation_rad=0.0, sigma_angle_rad=1.0)
FRAME = packets.encode(Frame(time_ns=0, position_km=(1.0, 2.0, 3.0), detections=[SEEN]), {})
CONFIG = packets.encode(Config(), {})


@pytest.mark.parametrize(
    ("packet", "reason"),
    [
        (FRAME[:3], "bad-length"),
        (FRAME[:-1], "bad-length"),
        (with_header(Frame.APID, FRAME[6:-1]), "bad-length"),
        (with_header(Frame.APID, FRAME[6:] + b"\0"), "bad-length"),
        (with_header(Frame.APID, FRAME[6:20]), "bad-length"),
        (b"\x30" + FRAME[1:], "bad-header"),
        (FRAME[:2] + b"\x40" + FRAME[3:], "bad-header"),
        (with_header(0x0FF, b"\0"), "unknown-apid"),
        (with_header(0x002, b"\0\1\x09"), "bad-value"),
        (CONFIG[:6] + b"\0\0" + CONFIG[8:], "bad-value"),
    ],
)
def test_a_bad_packet_is_named(packet, reason):
    with pytest.raises(ValueError, match=f"^{reason}$"):
        packets.decode(packet, COMMANDS)
