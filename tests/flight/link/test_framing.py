import random
import zlib

from hypothesis import given
from hypothesis import strategies as st

from flight.link.framing import Deframer, enframe

PACKETS = st.binary(min_size=1, max_size=64)


def deframe(stream, capacity=300):
    deframer = Deframer(capacity)
    return [bytes(packet) for byte in stream if (packet := deframer.push(byte)) is not None]


def test_a_frame_is_flags_around_the_packet_and_its_crc():
    assert zlib.crc32(b"123456789") == 0xCBF43926  # the catalogued check value of CRC-32
    assert enframe(b"123456789") == b"\x7e123456789\x26\x39\xf4\xcb\x7e"


def test_all_byte_values_pass_and_none_that_a_console_acts_on_is_sent():
    frame = enframe(bytes(range(256)))
    assert deframe(frame) == [bytes(range(256))]
    assert not set(frame[1:-1]) & set(b"\x03\x04\n\r\x11\x13\x7e")


@given(st.binary(max_size=400), st.lists(PACKETS, min_size=1, max_size=5))
def test_no_noise_harms_the_frames_after_it(noise, packets):
    received = deframe(noise + b"".join(map(enframe, packets)))
    assert [packet for packet in received if packet] == packets


def test_every_single_bit_error_is_caught_and_costs_one_frame():
    packet = random.Random(1).randbytes(150)
    frame = enframe(packet)
    for bit in range(8 * len(frame)):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        *first, second = deframe(damaged + enframe(b"next"))
        assert set(first) == {b""}
        assert second == b"next"


def test_a_frame_is_dropped_only_when_it_does_not_fit():
    stream = enframe(b"x" * 10) + enframe(b"y" * 11) + enframe(b"z" * 5000) + enframe(b"ok")
    assert deframe(stream, capacity=10) == [b"x" * 10, b"", b"", b"ok"]
