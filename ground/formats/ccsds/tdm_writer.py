"""Writing a Tracking Data Message (CCSDS 503.0-B-2)."""

from collections.abc import Iterable, Iterator
from math import atan2, degrees, hypot

from flight.constants import ARCSEC
from ground.errors import FilePath, InputError
from ground.formats.ccsds.tdm import NOTE_MARK, UNKNOWN
from ground.formats.ccsds.writing import Group, Pair, one_line, write_message
from ground.formats.photometry import magnitude_of
from ground.observations import Observation
from ground.time import format_time

__all__ = ["write_tdm"]

_LEGEND = f"{NOTE_MARK}: time, sigma [arcsec], range sigma [km], GCRF observer [km, km/s]"


def write_tdm(
    path: FilePath, observations: Iterable[Observation], *, created_ns: int | None = None
) -> None:
    """Write RA, declination, range and magnitude, as XML if the name ends in .xml.

    The noise and the observer's states go in comments, so it reads back with no options.
    """
    runs: list[list[Observation]] = []
    for each in observations:
        last = runs[-1][-1] if runs else None
        if not last or last.tracklet != each.tracklet or last.time_ns >= each.time_ns:
            runs.append([])
        runs[-1].append(each)
    if not runs:
        raise InputError("a TDM needs at least one observation", path)
    write_message(path, "TDM", [_segment(run) for run in runs], created_ns)


def _segment(run: list[Observation]) -> Group:
    metadata = [
        ("COMMENT", "Directions are geometric (light time only); RANGE is the distance one way"),
        ("TIME_SYSTEM", "UTC"),
        ("START_TIME", format_time(run[0].time_ns, "UTC")),
        ("STOP_TIME", format_time(run[-1].time_ns, "UTC")),
        ("PARTICIPANT_1", "OBSERVER"),
        ("PARTICIPANT_2", one_line(run[0].tracklet or UNKNOWN)),
        ("MODE", "SEQUENTIAL"),
        ("PATH", "2,1"),
        ("TIMETAG_REF", "RECEIVE"),
        *([("RANGE_UNITS", "km")] if any(each.range_km for each in run) else []),
        ("ANGLE_TYPE", "RADEC"),
        ("REFERENCE_FRAME", "ICRF"),
    ]
    records = [record for each in run for record in _records(each)]
    data = Group("data", [("COMMENT", _LEGEND), *map(_note, run), *records], "DATA")
    return Group("segment", [Group("metadata", metadata, "META"), data])


def _note(each: Observation) -> Pair:
    state = *each.observer_position_km, *(each.observer_velocity_km_s or ())
    numbers = (f"{x:.14g}" for x in (each.sigma_rad / ARCSEC, each.sigma_range_km or 0.0, *state))
    return "COMMENT", " ".join([NOTE_MARK, format_time(each.time_ns, "UTC"), *numbers])


def _records(each: Observation) -> Iterator[Group]:
    epoch, (x, y, z) = format_time(each.time_ns, "UTC"), each.direction
    for keyword, value in (
        ("ANGLE_1", round(degrees(atan2(y, x)), 12) % 360.0),
        ("ANGLE_2", degrees(atan2(z, hypot(x, y)))),
        ("RANGE", each.range_km),
        ("MAG", magnitude_of(each.irradiance_w_m2) if each.irradiance_w_m2 else None),
    ):
        if value is not None:
            number = f"{value:.12f}" if "ANGLE" in keyword else f"{value:.9f}"
            line = f"{keyword} = {epoch} {number}"
            yield Group("observation", [("EPOCH", epoch), (keyword, number)], lines=[line])
