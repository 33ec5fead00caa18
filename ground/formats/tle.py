"""Two-line element sets, checked column by column, and the ephemeris that SGP4 makes of them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from sgp4.alpha5 import from_alpha5
from sgp4.api import SGP4_ERRORS, Satrec
from sgp4.io import compute_checksum

from ground.ephemeris import Ephemeris
from ground.errors import InputError, located, quoted
from ground.formats.text import Text
from ground.frames import convert_state
from ground.time import DAY_NS, MINUTE_NS, format_utc, from_mjd, julian_date

VALID_DAYS = 30  # on either side of the epoch

_DECAY_PROBES = [0.75**k for k in range(24)]
_ELEMENT_LINE = re.compile(r"\s*[12]\s+[0-9A-Za-z]\d{0,4}[A-Za-z]?\s.{30,}")
_NUMBER, _ANGLE = r"(?:[ \d]{4}\d|[A-HJ-NP-Z]\d{4})", r"[ \d]{3}\.\d{4}"
_EXPONENTIAL = r"[-+ \d][ \d]{5}[-+ \d]\d"
_LAYOUTS = {
    "1": re.compile(
        rf"1 {_NUMBER}[A-Z ] .{{8}} \d\d[ \d]{{3}}\.\d{{8}} [-+ 0]\.\d{{8}}"
        rf" {_EXPONENTIAL} {_EXPONENTIAL} [ \d] [ \d]{{4}}\d",
        re.ASCII,
    ),
    "2": re.compile(
        rf"2 {_NUMBER} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{5}}\d",
        re.ASCII,
    ),
}


@dataclass(frozen=True)
class ElementSet:
    """SGP4 elements. `number` is the catalogue's, without leading zeros; Satrec's has a limit.

    An OMM with no catalogue number has its designator or name there. `covariance` is an OMM's, in
    GCRF at the epoch.
    """

    number: str
    name: str
    epoch_ns: int
    satellite: Satrec
    line: int
    covariance: NDArray | None = field(default=None, compare=False)

    def state_at_epoch(self) -> tuple[NDArray, NDArray]:
        """GCRF position and velocity."""
        _, position, velocity = self.satellite.sgp4_tsince(0.0)
        return convert_state(self.epoch_ns, position, velocity, "TEME")

    def decays_by(self, time_ns: int) -> bool:
        """Tried at times on the way as well, since long after a decay SGP4 succeeds again."""
        minutes = (time_ns - self.epoch_ns) / MINUTE_NS
        return any(self.satellite.sgp4_tsince(minutes * share)[0] for share in _DECAY_PROBES)


class ElementsEphemeris(Ephemeris):
    """One object by SGP4, from whichever of its element sets is nearest in epoch."""

    def __init__(self, element_sets: Sequence[ElementSet]):
        self.element_sets = sorted(element_sets, key=lambda each: each.epoch_ns)
        self.name = self.element_sets[-1].name or self.element_sets[-1].number
        self._epochs = np.array([each.epoch_ns for each in self.element_sets])
        self.start_ns = _reach_ns(self.element_sets[0], -1)
        self.stop_ns = _reach_ns(self.element_sets[-1], +1)

    def _states(self, time_ns: NDArray) -> NDArray:
        nearest = np.searchsorted(self._epochs[:-1] + np.diff(self._epochs) // 2, time_ns)
        positions, velocities = np.empty((2, len(time_ns), 3))
        for index in np.unique(nearest):
            chosen = nearest == index
            satellite = self.element_sets[index].satellite
            failures, positions[chosen], velocities[chosen] = satellite.sgp4_array(
                *julian_date(time_ns[chosen], "UTC")
            )
            if failures.any():
                first = np.flatnonzero(failures)[0]
                when, why = format_utc(time_ns[chosen][first]), SGP4_ERRORS[failures[first]]
                raise InputError(f"no state of {self.name} at {when}: SGP4 reports that {why}")
        return np.hstack(convert_state(time_ns, positions, velocities, "TEME"))


def _reach_ns(elements: ElementSet, direction: int) -> int:
    """The last hour before a decay, if one comes: days after it, SGP4 reports success again."""
    hours = elements.epoch_ns + direction * (DAY_NS // 24) * np.arange(VALID_DAYS * 24 + 1)
    failures, _, _ = elements.satellite.sgp4_array(*julian_date(hours, "UTC"))
    return int(hours[max(np.flatnonzero(failures)[0] - 1, 0) if failures.any() else -1])


def catalog_id(text: str) -> str:
    """A catalogue number of any size, or in Alpha-5, as plain digits."""
    text = re.sub(r"[, ](?=\d{3}\b)|[.,]0$", "", text.strip().upper())  # as spreadsheets save it
    if re.fullmatch(_NUMBER, text, re.ASCII) and text[0].isalpha():
        return str(from_alpha5(text))
    if not re.fullmatch(r"\d{1,18}", text, re.ASCII):
        raise InputError(f"{quoted(text)} is not a catalogue number")
    return str(int(text))


def is_tle(text: Text) -> bool:
    return any(_is_element_line(line) for line in text.lines[:500])


def read_element_sets(text: Text) -> Iterator[ElementSet | InputError]:
    """Each set of a two- or three-line file, or the reason why it is refused."""
    lines = [(k, line.strip()) for k, line in enumerate(text.lines, 1) if line.strip()]
    lines = [(k, line) for k, line in lines if not line.startswith("#")]
    name, index = "", 0
    while index < len(lines):
        number, line = lines[index]
        index += 1
        if not _is_element_line(line):
            if re.match(r"[12] +\w\d{4}", line):
                yield InputError("the element line is cut short", text.path, number)
            name = line.removeprefix("0 ").strip()
            continue
        if line[0] == "1" and index < len(lines) and re.match(r"2\s", lines[index][1]):
            try:
                yield _element_set(name, lines[index - 1], lines[index], text.path)
            except InputError as error:
                yield error
            index += 1
        else:
            other = "2" if line[0] == "1" else "1"
            yield InputError(f"element line {line[0]} has no line {other}", text.path, number)
        name = ""


def _is_element_line(line: str) -> bool:
    return _ELEMENT_LINE.fullmatch(line) is not None


def _element_set(
    name: str, first: tuple[int, str], second: tuple[int, str], path: str
) -> ElementSet:
    with located(path, first[0]):
        line_1 = _checked(first[1])
    with located(path, second[0]):
        line_2 = _checked(second[1])
        numbers = [from_alpha5(line[2:7].replace(" ", "0")) for line in (line_1, line_2)]
        if numbers[0] != numbers[1]:
            raise InputError("element line 1 is of object {}, but line 2 of {}".format(*numbers))
    with located(path, first[0]):
        if line_1[62] not in " 02":
            raise InputError(f"ephemeris type {line_1[62]} is not SGP4's (4 is SGP4-XP)")
        satellite = Satrec.twoline2rv(line_1, line_2)
        if satellite.error:
            raise InputError(f"SGP4 reports that {SGP4_ERRORS[satellite.error]}")
        day = from_mjd(satellite.jdsatepoch - 2400000.5)
    epoch_ns = day + round(satellite.jdsatepochF * DAY_NS)
    return ElementSet(str(numbers[0]), name, epoch_ns, satellite, first[0])


def _checked(text: str) -> str:
    """The sgp4 package would read a damaged line without complaint."""
    line = text.upper()
    if len(line) < 69:
        raise InputError(
            f"an element line has 69 characters, but this has {len(line)}:"
            " spaces were collapsed, or its end is lost"
        )
    line = line[:69]
    if not (line.isascii() and _LAYOUTS[line[0]].fullmatch(line)):
        raise InputError(f"the fields of element line {line[0]} are damaged or out of place")
    if int(line[68]) != (checksum := compute_checksum(line)):
        raise InputError(f"bad checksum: the line ends in {line[68]}, but sums to {checksum}")
    return line
