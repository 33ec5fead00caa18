"""Writing an Orbit Ephemeris Message (CCSDS 502.0-B-2, section 5) as KVN."""

from collections.abc import Iterator
from datetime import UTC, datetime

from ground.ephemeris import Segment, TabulatedEphemeris
from ground.errors import FilePath
from ground.files import write_atomically
from ground.time import format_time

__all__ = ["write_oem"]


def write_oem(path: FilePath, ephemeris: TabulatedEphemeris, created_ns: int | None = None) -> None:
    """Write the states, in GCRF and UTC. `created_ns` is the creation date, by default now."""
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S")
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        f"CREATION_DATE = {now if created_ns is None else format_time(created_ns, 'UTC')}",
        "ORIGINATOR = LOOKOUT",
        *(line for segment in ephemeris.segments for line in _segment(ephemeris.name, segment)),
    ]
    write_atomically(path, "\n".join(lines) + "\n")


def _segment(name: str, segment: Segment) -> Iterator[str]:
    first_ns, last_ns = int(segment.times_ns[0]), int(segment.times_ns[-1])
    yield from ("", "META_START", f"OBJECT_NAME = {' '.join(name.split())}", "OBJECT_ID = UNKNOWN")
    yield from ("CENTER_NAME = EARTH", "REF_FRAME = GCRF", "TIME_SYSTEM = UTC")
    yield f"START_TIME = {format_time(first_ns, 'UTC')}"
    if (segment.start_ns, segment.stop_ns) != (first_ns, last_ns):
        yield f"USEABLE_START_TIME = {format_time(segment.start_ns, 'UTC')}"
        yield f"USEABLE_STOP_TIME = {format_time(segment.stop_ns, 'UTC')}"
    yield from (f"STOP_TIME = {format_time(last_ns, 'UTC')}", "META_STOP", "")
    for time_ns, state in zip(segment.times_ns.tolist(), segment.states.tolist(), strict=True):
        numbers = [f"{km:.9f}" for km in state[:3]] + [f"{km_s:.12f}" for km_s in state[3:]]
        yield " ".join([format_time(time_ns, "UTC"), *numbers])
