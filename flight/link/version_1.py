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
NEAREST_REFUSALS = {
    "stale": "out-of-range",
    "other-spacecraft": "out-of-range",
    "not-positive-definite": "out-of-range",
    "inconsistent": "out-of-range",
    "off-plan": "out-of-range",
}


def translate(packet: bytes) -> bytes:
    """With its doubt or reason by a name of version 1; empty if that has no such packet."""
    record = packets.decode(packet, messages.TELEMETRY)
    if isinstance(record, UNKNOWN_TELEMETRY):
        return b""
    if getattr(record, "doubt", "") in NEAREST_DOUBTS:
        record.doubt = NEAREST_DOUBTS[record.doubt]
    elif getattr(record, "reason", "") in NEAREST_REFUSALS:
        record.reason = NEAREST_REFUSALS[record.reason]
    else:
        return packet
    return packet[: packets.HEADER_SIZE] + pack_fields(record)
