"""Observations from a Tracking Data Message (CCSDS 503.0-B)."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from math import nan, radians
from typing import Any

from flight.constants import ARCSEC, LIGHT_SPEED
from ground import frames
from ground.errors import InputError, LookoutWarning, located, quoted
from ground.formats.ccsds.items import Message
from ground.formats.ccsds.states import time_reader
from ground.formats.ccsds.tdm_syntax import DELAYS, Record, TrackingSegment, tracking_segments
from ground.formats.photometry import irradiance_of
from ground.formats.sites import HORIZON, require_one_station, seen_from, site_of, unit_vector
from ground.formats.text import parse_number
from ground.observations import Observation, ReadOptions
from ground.time import SECOND_NS

# A TDM has no keyword for noise or for the observer's place, so our writer leaves them in comments:
# the mark, a time, sigma in arcsec, range sigma in km or 0, GCRF position, and velocity if known.
NOTE_MARK = "LOOKOUT_OBSERVER_V1"
UNKNOWN = "UNKNOWN"

_ANGLES = ("ANGLE_1", "ANGLE_2")
_USED = (*_ANGLES, "RANGE", "MAG")
_FARTHEST_KM = 2e6


class _Unsupported(InputError):
    """A sound segment that we have no use for. The message names what it holds."""


@dataclass
class _Remarks:
    """What a whole file's warnings will say, each thing once."""

    left_out: dict[str, int]  # with the first line of each
    assumed: set[str]

    def leave_out(self, what: str, line: int) -> None:
        self.left_out.setdefault(what, line)


def read_tdm(
    messages: Iterable[Message], path: str, options: ReadOptions
) -> Iterator[Observation | InputError]:
    """Each pair of angles in GCRF, or why it is refused. Whatever is left out is named."""
    remarks = _Remarks({}, set())
    results: list[Observation | InputError] = []
    stations = set()
    for segment in [each for message in messages for each in tracking_segments(message)]:
        if not _survey(segment, remarks):
            continue
        try:
            with located(path, segment.metadata.line):
                reader = _SegmentReader(segment, options, remarks)
                results += reader.observations()
            stations.add(reader.station)
        except _Unsupported as unsupported:
            remarks.leave_out(unsupported.message, segment.metadata.line)
    left_out = ", ".join(remarks.left_out)
    if left_out and not results:
        problem = (
            f"unsupported: {left_out}; only RADEC or AZEL angles, with RANGE and MAG, are read"
        )
        raise InputError(problem, path, min(remarks.left_out.values()))
    require_one_station(stations, options, path)
    for remark in [f"not used: {left_out}"] * bool(left_out) + sorted(remarks.assumed):
        warnings.warn(f"{path}: {remark}", LookoutWarning, stacklevel=2)
    for row, each in enumerate(results, 1):
        yield each if isinstance(each, InputError) else replace(each, row=row)


def _survey(segment: TrackingSegment, remarks: _Remarks) -> bool:
    """Whether a segment has angles. Its data that we have no use for are noted."""
    kinds = {record.keyword: record.line for record in reversed(segment.records)}
    has_angles = not kinds.keys().isdisjoint(_ANGLES)
    for keyword, line in sorted(kinds.items()):
        if keyword not in _USED:
            remarks.leave_out(re.sub(r"_\d$", "", keyword), line)
        elif not has_angles:
            remarks.leave_out(f"{keyword} without angles", line)
    return has_angles


class _SegmentReader:
    """Turns one segment into observations, as its metadata direct."""

    def __init__(self, segment: TrackingSegment, options: ReadOptions, remarks: _Remarks):
        self._segment, self._options, self._remarks = segment, options, remarks
        self._metadata = segment.metadata
        has_ranges = any(record.keyword == "RANGE" for record in segment.records)
        self._path = self._signal_path()
        self._frame = self._angle_frame()
        self._read_time = time_reader(self._metadata)
        self._range_km_per_unit = self._range_scale() if has_ranges else None
        self._tag = self._word("TIMETAG_REF", "RECEIVE")
        if self._tag != "RECEIVE" and not (self._tag == "TRANSMIT" and self._range_km_per_unit):
            raise _Unsupported(f"TIMETAG_REF {quoted(self._tag)} with no usable RANGE")
        self._corrections = {keyword: self._correction(keyword) for keyword in _USED}
        self.station = self._participant(self._path[-1])

    def observations(self) -> list[Observation | InputError]:
        notes = dict(self._notes())
        good: list[Observation] = []
        bad: list[InputError] = []
        for time_ns, records in self._by_instant():
            first = next(iter(records.values()))
            if records.keys().isdisjoint(_ANGLES):
                self._remarks.leave_out(f"{first.keyword} without angles", first.line)
                continue
            try:
                with located(self._metadata.path, first.line):
                    good.append(self._observation(time_ns, records, notes))
            except InputError as error:
                bad.append(error)
        placed = self._placed(good, bool(notes)) if good else []
        return sorted([*placed, *bad], key=lambda each: each.line or 0)

    def _word(self, keyword: str, default: str = "") -> str:
        return self._metadata.optional(keyword, str.upper) or default

    def _participant(self, number: str) -> str:
        return self._metadata.optional(f"PARTICIPANT_{number}", str) or UNKNOWN

    def _signal_path(self) -> list[str]:
        """It ends with what the angles point at, and then the observer."""
        if (mode := self._word("MODE", "SEQUENTIAL")) != "SEQUENTIAL":
            raise _Unsupported(f"MODE {quoted(mode)}")
        path = self._word("PATH", "2,1").replace(" ", "")
        if not re.fullmatch(r"[1-5](,[1-5])+", path):
            raise self._metadata.refusal("PATH", f"cannot read the PATH {quoted(path)}")
        return path.split(",")

    def _angle_frame(self) -> str:
        kind = self._metadata.required("ANGLE_TYPE", str.upper)
        if kind == "AZEL":
            return HORIZON
        if kind != "RADEC":
            raise _Unsupported(f"ANGLE_TYPE {quoted(kind)}")
        stated = self._metadata.optional("REFERENCE_FRAME", _frame_named)
        if not stated:
            frame = self._options.frame
            self._remarks.assumed.add(f"no REFERENCE_FRAME, so {frame} is taken; see --frame")
        elif self._options.frame not in ("GCRF", stated):
            self._remarks.assumed.add(f"its own frame, {stated}, is used in place of --frame")
        return stated or self._options.frame

    def _range_scale(self) -> float | None:
        """From RANGE to the distance one way, or None if the ranges cannot be used."""
        unit, two_way = self._word("RANGE_UNITS", "KM"), len(self._path) == 3
        halved = two_way and (unit == "S" or self._options.round_trip_range)
        scale = (LIGHT_SPEED if unit == "S" else 1.0) / (2 if halved else 1)
        for obstacle, name in (
            (unit not in ("KM", "S"), f"RANGE in {quoted(unit)}"),
            (len(self._path) > 3, "relayed RANGE"),
            (two_way and self._path[0] != self._path[2], "bistatic RANGE"),
            (
                0 < self._metadata.number("RANGE_MODULUS") * scale < _FARTHEST_KM,
                "RANGE that is ambiguous by RANGE_MODULUS",
            ),
            (any(map(self._metadata.number, DELAYS)), "RANGE with TRANSMIT_DELAY or RECEIVE_DELAY"),
        ):
            if obstacle:
                self._remarks.leave_out(name, self._metadata.line)
                return None
        if two_way and not halved:
            self._remarks.assumed.add(
                "two-way RANGE in km is taken as the distance one way; if it is the whole path,"
                " halve it with `lookout convert --round-trip-range`"
            )
        return scale

    def _correction(self, name: str) -> float:
        """What has still to be added."""
        value = self._metadata.number(f"CORRECTION_{name}")
        return 0.0 if not value or self._metadata.required("CORRECTIONS_APPLIED", _yes) else value

    def _by_instant(self) -> list[tuple[int, dict[str, Record]]]:
        """A keyword that comes again at the same time begins another detection."""
        groups: dict[tuple[int, int], dict[str, Record]] = {}
        repeats: dict[tuple[int, str], int] = {}
        times: dict[str, int] = {}
        for record in self._segment.records:
            if record.keyword not in _USED:
                continue
            if record.epoch not in times:
                with located(self._metadata.path, record.line):
                    times[record.epoch] = self._read_time(record.epoch)
            time_ns = times[record.epoch]
            repeat = repeats[time_ns, record.keyword] = (
                repeats.get((time_ns, record.keyword), 0) + 1
            )
            groups.setdefault((time_ns, repeat), {})[record.keyword] = record
        return [(time_ns, records) for (time_ns, _), records in groups.items()]

    def _observation(
        self, time_ns: int, records: dict[str, Record], notes: dict[int, dict[str, Any]]
    ) -> Observation:
        values = {key: record.value + self._corrections[key] for key, record in records.items()}
        line = next(iter(records.values())).line
        for keyword, limit in zip(_ANGLES, (360.0, 90.0), strict=True):
            if keyword not in values:
                raise InputError(f"there is no {keyword} at the same time")
            if abs(records[keyword].value) > limit:
                raise InputError(f"{keyword} is out of range", line=records[keyword].line)
        if notes and time_ns not in notes:
            raise InputError(f"there is no {NOTE_MARK} comment for this time")
        range_km = self._range_km(values.get("RANGE"), line)
        known: dict[str, Any] = {
            "sigma_rad": self._options.sigma_arcsec * ARCSEC,
            "sigma_range_km": range_km and self._options.sigma_range_km,
            "observer_position_km": (nan, nan, nan),
        }
        label = self._participant(self._path[-2])
        return Observation(
            time_ns=self._reception_ns(time_ns, range_km),
            direction=unit_vector(radians(values["ANGLE_1"]), radians(values["ANGLE_2"])),
            range_km=range_km,
            tracklet=self._metadata.optional("TRACK_ID", str) if label == UNKNOWN else label,
            irradiance_w_m2=irradiance_of(values.get("MAG")),
            line=line,
            **(known | notes.get(time_ns, {})),
        )

    def _range_km(self, value: float | None, line: int) -> float | None:
        if value is None or self._range_km_per_unit is None:
            return None
        if value <= 0.0:
            raise InputError("RANGE is not positive")
        if value * self._range_km_per_unit > _FARTHEST_KM:
            self._remarks.leave_out(f"RANGE beyond {_FARTHEST_KM:,.0f} km", line)
            return None
        return value * self._range_km_per_unit

    def _reception_ns(self, tag_ns: int, range_km: float | None) -> int:
        """When the light reached the aperture."""
        if self._tag == "RECEIVE":
            delay_s = -self._metadata.number(f"RECEIVE_DELAY_{self._path[-1]}")
        elif range_km:
            delay_s = (len(self._path) - 1) * range_km / LIGHT_SPEED
        else:
            raise InputError("with TIMETAG_REF = TRANSMIT, each pair of angles needs a RANGE")
        if abs(delay_s) > 60.0:
            raise InputError("RECEIVE_DELAY is over a minute")
        return tag_ns + round(delay_s * SECOND_NS)

    def _notes(self) -> Iterator[tuple[int, dict[str, Any]]]:
        for comment in self._segment.comments:
            if not comment.value.startswith(NOTE_MARK + " "):
                continue
            with located(self._metadata.path, comment.line):
                _, epoch, *fields = comment.value.split()
                numbers = tuple(map(parse_number, fields))
                if len(numbers) not in (5, 8) or numbers[0] <= 0.0 or numbers[1] < 0.0:
                    raise InputError(f"the {NOTE_MARK} comment is damaged")
                time_ns = self._read_time(epoch)
            note = {
                "sigma_rad": numbers[0] * ARCSEC,
                "observer_position_km": numbers[2:5],
                "observer_velocity_km_s": numbers[5:] or None,
            }
            yield time_ns, note | ({"sigma_range_km": numbers[1]} if numbers[1] else {})

    def _placed(self, given: list[Observation], has_notes: bool) -> list[Observation]:
        options = self._options
        if has_notes and (options.site or options.observer):
            self._remarks.assumed.add("its observer comments give way to --site or --observer")
        site = options.site if has_notes else site_of(self.station, options)
        placed = seen_from(site, self._frame, given)
        yearly = self._lacks_aberration("YEARLY", options.star_relative)
        diurnal = self._lacks_aberration("DIURNAL", options.apparent)
        if not (yearly or diurnal):
            return placed
        times = [each.time_ns for each in placed]
        directions: Any = [each.direction for each in placed]
        if yearly:
            directions = frames.star_relative_to_astrometric(times, directions)
        if diurnal:
            if site is None:
                raise _Unsupported("CORRECTION_ABERRATION_DIURNAL with no site")
            directions = frames.apparent_to_astrometric(directions, site.state(times)[1])
        pairs = zip(placed, directions.tolist(), strict=True)
        return [replace(each, direction=tuple(direction)) for each, direction in pairs]

    def _lacks_aberration(self, kind: str, declared: bool) -> bool:
        """Whether it falls to us. One number cannot correct two angles, so we compute our own."""
        name, metadata = f"ABERRATION_{kind}", self._metadata
        pending = bool(self._correction(name))
        if declared and metadata.number(f"CORRECTION_{name}") and not pending:
            problem = "this correction is already applied: leave out --star-relative and --apparent"
            raise metadata.refusal(f"CORRECTION_{name}", problem)
        return pending and not declared


def _frame_named(name: str) -> str:
    return frames.frame_named(name.upper().removesuffix("_EARTH"))


def _yes(text: str) -> bool:
    if text.upper() not in ("YES", "NO"):
        raise InputError(f"{quoted(text)} is neither YES nor NO")
    return text.upper() == "YES"
