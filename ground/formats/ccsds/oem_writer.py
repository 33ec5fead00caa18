"""Writing an Orbit Ephemeris Message (CCSDS 502.0-B-2, section 5)."""

from numpy.typing import NDArray

from ground.ephemeris import Segment, TabulatedEphemeris
from ground.errors import FilePath
from ground.formats.ccsds import writing
from ground.formats.ccsds.writing import Group, Pair
from ground.time import format_time

__all__ = ["write_oem"]


def write_oem(path: FilePath, ephemeris: TabulatedEphemeris, created_ns: int | None = None) -> None:
    """Write the states and covariances, in GCRF and UTC, as XML if the name ends in .xml.

    `created_ns` is the creation date, by default now.
    """
    unwritten = sorted(ephemeris.covariances)
    segments: list[Group] = []
    for segment in reversed(ephemeris.segments):  # of two that overlap, the later holds
        span = range(segment.start_ns, segment.stop_ns + 1)
        matrices = [_covariance(t, ephemeris.covariances[t]) for t in unwritten if int(t) in span]
        unwritten = [time_ns for time_ns in unwritten if int(time_ns) not in span]
        data = _states(segment) + ([Group("", matrices, "COVARIANCE")] if matrices else [])
        metadata = Group("metadata", _metadata(ephemeris.name, segment), "META")
        segments.append(Group("segment", [metadata, Group("data", data)]))
    writing.write_message(path, "OEM", segments[::-1], created_ns)


def _metadata(name: str, segment: Segment) -> list[Pair]:
    first_ns, last_ns = int(segment.times_ns[0]), int(segment.times_ns[-1])
    times = {"START_TIME": first_ns}
    if (segment.start_ns, segment.stop_ns) != (first_ns, last_ns):
        times |= {"USEABLE_START_TIME": segment.start_ns, "USEABLE_STOP_TIME": segment.stop_ns}
    times["STOP_TIME"] = last_ns
    return writing.object_metadata(name) + [(k, format_time(t, "UTC")) for k, t in times.items()]


def _states(segment: Segment) -> list[Group]:
    states = map(writing.state_pairs, segment.times_ns.tolist(), segment.states.tolist())
    return [Group("stateVector", pairs, lines=[writing.data_line(pairs)]) for pairs in states]


def _covariance(time_ns: int, covariance: NDArray) -> Group:
    rows = [Group("", r, lines=[writing.data_line(r)]) for r in writing.covariance_rows(covariance)]
    heading = [("EPOCH", format_time(time_ns, "UTC")), ("COV_REF_FRAME", "GCRF")]
    return Group("covarianceMatrix", [*heading, *rows])
