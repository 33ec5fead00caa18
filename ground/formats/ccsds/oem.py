"""The Orbit Ephemeris Message (CCSDS 502.0-B, section 5)."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ground.ephemeris import Segment, TabulatedEphemeris
from ground.errors import InputError, LookoutWarning, located
from ground.formats.ccsds.items import HEADER_KEYWORDS, Block, Item, Message, unexpected
from ground.formats.ccsds.states import (
    OBJECT_METADATA,
    axes_named,
    axes_transform,
    require_earth,
    require_satellite,
    states_to_gcrf,
    time_reader,
    transformed_covariance,
)
from ground.formats.text import parse_number
from ground.time import SECOND_NS, format_utc

_METADATA = (
    *OBJECT_METADATA,
    *("START_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME", "STOP_TIME"),
    *("INTERPOLATION", "INTERPOLATION_DEGREE"),
)
# The marker that may open each section, from each section.
_NEXT_SECTION = {
    ("header", "META_START"): "metadata",
    ("metadata", "META_STOP"): "states",
    ("states", "META_START"): "metadata",
    ("states", "COVARIANCE_START"): "covariance",
    ("covariance", "COVARIANCE_STOP"): "states",
}


@dataclass
class _StatedCovariance:
    keywords: list[Item] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)


@dataclass
class _StatedSegment:
    """A segment with its numbers read, but nothing yet made of its frame and time system."""

    line: int
    metadata: list[Item] = field(default_factory=list)
    epochs: list[Item] = field(default_factory=list)
    states: list[list[float]] = field(default_factory=list)
    covariances: list[_StatedCovariance] = field(default_factory=list)


def read_oem(message: Message) -> TabulatedEphemeris:
    """An Earth-centred OEM of one object. Damage is reported before anything unsupported."""
    stated = _parse(message)
    blocks = [Block(message.path, each.line, each.metadata, _METADATA) for each in stated]
    names = [block.optional("OBJECT_NAME", str) or "the OEM's object" for block in blocks]
    identities = [
        (block.optional("OBJECT_ID", str), name.upper())
        for block, name in zip(blocks, names, strict=True)
    ]
    segments: list[Segment] = []
    covariances: dict[int, NDArray] = {}
    for each, metadata, identity in zip(stated, blocks, identities, strict=True):
        with located(message.path, each.line):
            if identity != identities[0]:
                raise InputError("this segment is of another object than the first")
            pieces = TabulatedEphemeris(
                names[0], _segments(each, metadata, message.unfinished_line)
            )
            segments += pieces.segments
            covariances |= _covariances(each, metadata, pieces)
    return TabulatedEphemeris(names[0], segments, covariances)


def _parse(message: Message) -> list[_StatedSegment]:
    segments: list[_StatedSegment] = []
    section, line = "header", message.line
    for item in message.items:
        line = item.line
        with located(message.path, line):
            if (section, item.keyword) in _NEXT_SECTION:
                section = _NEXT_SECTION[section, item.keyword]
                if section == "metadata":
                    segments.append(_StatedSegment(line))
            elif item.keyword == "COMMENT" or (
                section == "header" and item.keyword in HEADER_KEYWORDS
            ):
                continue
            elif section == "metadata":
                segments[-1].metadata.append(item)
            elif section == "states" and not item.keyword:
                _add_state(segments[-1], item)
            elif section == "covariance" and item.keyword in ("EPOCH", "COV_REF_FRAME", ""):
                _add_to_covariances(segments[-1].covariances, item)
            else:
                raise unexpected(item, message.path)
    if section != "states":
        raise InputError(f"the message is cut off in its {section}", message.path, line)
    return segments


def _add_state(segment: _StatedSegment, item: Item) -> None:
    epoch, *fields = item.value.split()
    if len(fields) not in (6, 9):
        raise InputError(f"a state is a time and 6 or 9 numbers, but this has {len(fields)}")
    segment.states.append([parse_number(text) for text in fields][:6])
    segment.epochs.append(item._replace(value=epoch))


def _add_to_covariances(covariances: list[_StatedCovariance], item: Item) -> None:
    if not covariances or len(covariances[-1].rows) == 6:
        covariances.append(_StatedCovariance())
    keywords, rows = covariances[-1].keywords, covariances[-1].rows
    if item.keyword and not rows:
        keywords.append(item)
        return
    row = [] if item.keyword else [parse_number(text) for text in item.value.split()]
    if len(row) != len(rows) + 1:
        raise InputError(f"row {len(rows) + 1} of the covariance has {len(row)} numbers")
    if row[-1] < 0.0:
        raise InputError("the covariance has a negative variance")
    rows.append(row)


def _segments(
    stated: _StatedSegment, metadata: Block, unfinished_line: int | None
) -> list[Segment]:
    """More than one where an epoch is repeated with a new state, as at a manoeuvre."""
    metadata.required("CENTER_NAME", require_earth)
    read_time = time_reader(metadata)
    times, states = _times_and_states(stated, metadata.path, read_time)
    states = states_to_gcrf(times, states, metadata)
    start = metadata.optional("USEABLE_START_TIME", read_time) or int(times[0])
    stop = metadata.optional("USEABLE_STOP_TIME", read_time) or int(times[-1])
    if (metadata.optional("STOP_TIME", read_time) or 0) > times[-1] + SECOND_NS:
        problem = f"the states end at {format_utc(times[-1])}, before STOP_TIME: is it cut off?"
        early_end = InputError(problem, metadata.path, stated.epochs[-1].line)
        if early_end.line == unfinished_line:
            raise early_end  # its last number may have lost digits
        warnings.warn(str(early_end), LookoutWarning, stacklevel=2)
    breaks = [0, *(np.flatnonzero(np.diff(times) == 0) + 1), len(times)]
    segments = [
        Segment(times[a:b], states[a:b], max(start, int(times[a])), min(stop, int(times[b - 1])))
        for a, b in pairwise(breaks)
    ]
    if usable := [segment for segment in segments if segment.start_ns <= segment.stop_ns]:
        return usable
    raise InputError("the segment has no state between its useable times")


def _times_and_states(
    stated: _StatedSegment, path: str, read_time: Callable[[str], int]
) -> tuple[NDArray, NDArray]:
    times: list[int] = []
    states: list[list[float]] = []
    for epoch, state in zip(stated.epochs, stated.states, strict=True):
        with located(path, epoch.line):
            time_ns = read_time(epoch.value)
            if times and time_ns < times[-1]:
                raise InputError("time runs backwards")
            require_satellite(state)
        if not times or (time_ns, state) != (times[-1], states[-1]):
            times.append(time_ns)
            states.append(state)
    if not times:
        raise InputError("the segment has no states")
    return np.array(times), np.array(states)


def _covariances(
    stated: _StatedSegment, metadata: Block, ephemeris: TabulatedEphemeris
) -> dict[int, NDArray]:
    """In GCRF, at the epochs that have a state."""
    read_time = time_reader(metadata)
    covariances = {}
    for each in stated.covariances:
        line = each.keywords[0].line if each.keywords else stated.line
        block = Block(metadata.path, line, each.keywords, ("EPOCH", "COV_REF_FRAME"))
        time_ns = block.required("EPOCH", read_time)
        if len(each.rows) != 6:
            raise InputError(f"the covariance has {len(each.rows)} rows of 6", block.path, line)
        if not ephemeris.covers(time_ns):
            message = f"{block.path}: a covariance outside its segment's span is not used"
            warnings.warn(message, LookoutWarning, stacklevel=2)
            continue
        axes = block.optional("COV_REF_FRAME", axes_named)
        state = np.hstack(ephemeris.state(time_ns)) if axes in ("RTN", "TNW") else np.empty(6)
        transform = axes_transform(axes, time_ns, state, metadata)
        covariances[time_ns] = transformed_covariance(each.rows, transform)
    return covariances
