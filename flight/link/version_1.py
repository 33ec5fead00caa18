"""Telemetry as a ground with version 1 of the dictionary can read it."""

from flight.link import messages, packets
from flight.records.codec import pack_fields
from flight.records.outputs import Advice, Calibration, CalibrationStep, Clearance, Pointing

UNKNOWN_TELEMETRY = (
    messages.StatusAdditions,
    messages.TrackAdditions,
    Clearance,
    Calibration,
    CalibrationStep,
    Pointing,
    Advice,
)
NEAREST_DOUBTS = {
    "constant-bearing": "range-not-observable",
    "unexplained-residuals": "fit-failed",
    "possible-manoeuvre": "too-uncertain",
}


def translate(packet: bytes) -> bytes:
    """The packet with its doubt by a name of version 1; empty if that has no such packet."""
    record = packets.decode(packet, messages.TELEMETRY)
    if isinstance(record, UNKNOWN_TELEMETRY):
        return b""
    if getattr(record, "doubt", "") not in NEAREST_DOUBTS:
        return packet
    record.doubt = NEAREST_DOUBTS[record.doubt]
    return packet[: packets.HEADER_SIZE] + pack_fields(record)
