"""The segments of a Tracking Data Message (CCSDS 503.0-B), checked but not yet interpreted."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ground.errors import InputError, located
from ground.formats.ccsds.items import HEADER_KEYWORDS, Block, Item, Message, unexpected
from ground.formats.text import parse_number


def _for_each_participant(names: str) -> list[str]:
    return [f"{name}_{number}" for name in names.split() for number in range(1, 6)]


CORRECTIONS = [
    f"CORRECTION_{name}"
    for name in (
        *("ANGLE_1", "ANGLE_2", "DOPPLER", "MAG", "RANGE", "RCS", "RECEIVE", "TRANSMIT"),
        *("ABERRATION_YEARLY", "ABERRATION_DIURNAL"),
    )
]
DELAYS = _for_each_participant("TRANSMIT_DELAY RECEIVE_DELAY")
_NUMERIC_METADATA = (
    *("TURNAROUND_NUMERATOR", "TURNAROUND_DENOMINATOR", "INTEGRATION_INTERVAL", "FREQ_OFFSET"),
    *("RANGE_MODULUS", "INTERPOLATION_DEGREE", "DOPPLER_COUNT_BIAS", "DOPPLER_COUNT_SCALE"),
    *CORRECTIONS,
    *DELAYS,
)
_METADATA = {
    *("TRACK_ID", "DATA_TYPES", "TIME_SYSTEM", "START_TIME", "STOP_TIME", "MODE", "PATH", "PATH_1"),
    *("PATH_2", "TRANSMIT_BAND", "RECEIVE_BAND", "TIMETAG_REF", "INTEGRATION_REF", "RANGE_MODE"),
    *("RANGE_UNITS", "ANGLE_TYPE", "REFERENCE_FRAME", "INTERPOLATION", "DOPPLER_COUNT_ROLLOVER"),
    *("DATA_QUALITY", "CORRECTIONS_APPLIED"),
    *_for_each_participant("PARTICIPANT EPHEMERIS_NAME"),
    *_NUMERIC_METADATA,
}
_DATA = {
    *("ANGLE_1", "ANGLE_2", "RANGE", "MAG", "RCS", "CARRIER_POWER", "PC_N0", "PR_N0", "DOR"),
    *("DOPPLER_COUNT", "DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED", "RECEIVE_FREQ", "VLBI_DELAY"),
    *("CLOCK_BIAS", "CLOCK_DRIFT", "STEC", "TROPO_DRY", "TROPO_WET", "PRESSURE", "RHUMIDITY"),
    "TEMPERATURE",
    *_for_each_participant("RECEIVE_FREQ TRANSMIT_FREQ TRANSMIT_FREQ_RATE"),
    *_for_each_participant("RECEIVE_PHASE_CT TRANSMIT_PHASE_CT"),
}
_NEXT_SECTION = {
    ("header", "META_START"): "metadata",
    ("metadata", "META_STOP"): "segment",
    ("segment", "DATA_START"): "data",
    ("data", "DATA_STOP"): "end",
    ("end", "META_START"): "metadata",
}


class Record(NamedTuple):
    """One measurement, with its time as written."""

    line: int
    keyword: str
    epoch: str
    value: float


@dataclass
class TrackingSegment:
    metadata: Block
    records: list[Record] = field(default_factory=list)
    comments: list[Item] = field(default_factory=list)


def tracking_segments(message: Message) -> list[TrackingSegment]:
    """Any damage is refused here, even in data that we have no use for."""
    segments: list[TrackingSegment] = []
    metadata: list[Item] = []
    section, line, opened = "header", message.line, message.line
    for item in message.items:
        line = item.line
        if (section, item.keyword) in _NEXT_SECTION:
            section = _NEXT_SECTION[section, item.keyword]
            if section == "metadata":
                metadata, opened = [], line
            elif section == "segment":
                segments.append(TrackingSegment(_checked(message.path, opened, metadata)))
        elif section == "metadata":
            metadata.append(item)
        elif section == "data" and item.keyword in _DATA:
            with located(message.path, line):
                segments[-1].records.append(_record(item))
        elif item.keyword == "COMMENT":
            if section == "data":
                segments[-1].comments.append(item)
        elif section != "header" or item.keyword not in HEADER_KEYWORDS:
            if line != message.unfinished_line:
                raise unexpected(item, message.path)
            section = "last line"
    if section != "end":
        raise InputError(f"the message is cut off in its {section}", message.path, line)
    return segments


def _checked(path: str, line: int, items: list[Item]) -> Block:
    metadata = Block(path, line, items, _METADATA)
    for keyword in _NUMERIC_METADATA:
        metadata.number(keyword)
    metadata.required("TIME_SYSTEM", str)
    return metadata


def _record(item: Item) -> Record:
    fields = item.value.rsplit(maxsplit=1)
    if len(fields) != 2:
        raise InputError(f"{item.keyword} needs a time and a value: is the line cut off?")
    return Record(item.line, item.keyword, fields[0], parse_number(fields[1]))
