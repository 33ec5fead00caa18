"""The amateur observers' IOD format (G. D. Lewis, 1998): one sighting a line, in fixed columns."""

import re
from collections.abc import Iterator
from math import nan, radians

import erfa
import numpy as np

from flight.constants import ARCSEC, DEGREE
from ground.errors import InputError, located, quoted
from ground.formats.photometry import irradiance_of
from ground.formats.sites import HORIZON, require_one_station, seen_from, site_of, unit_vector
from ground.formats.text import Text
from ground.observations import Observation, ReadOptions, Vector
from ground.time import parse_utc

_REPORT = re.compile(r"(?<!\S)\d{4} +(?:[A-Z] +)?(?:19|20)\d{6}\d{0,9}(?!\S)", re.IGNORECASE)
_LAYOUT = re.compile(
    r"(?P<number>.{5}) (?P<designator>.{9}) (?P<station>\d{4}) [A-Z ] (?P<time>\d{8}[\d ]{9})"
    r" (?P<time_sigma>[\d ]{2}) (?P<format>[\d ])(?P<epoch>[\d ])"
    r" (?P<first>[\d ]{7})(?P<sign>[-+ ])(?P<second>[\d ]{6}) (?P<sigma>[\d ]{2})"
    r"(?: .(?P<magnitude>[-+]\d\d[\d ])| ).*",
    re.ASCII,
)
# How each angle is written, and the unit of their uncertainty. Lower case marks decimals.
_FORMATS = {
    "1": ("HHMMSSs", "DDMMSS", ARCSEC),
    "2": ("HHMMmmm", "DDMMmm", 60 * ARCSEC),
    "3": ("HHMMmmm", "DDdddd", DEGREE),
    "4": ("DDDMMSS", "DDMMSS", ARCSEC),
    "5": ("DDDMMmm", "DDMMmm", 60 * ARCSEC),
    "6": ("DDDdddd", "DDdddd", DEGREE),
    "7": ("HHMMSSs", "DDdddd", DEGREE),
}
_AZIMUTH_FORMATS = "456"
_BESSELIAN_EQUINOXES = {"1": 1855.0, "2": 1875.0, "3": 1900.0, "4": 1950.0}
_JULIAN_EQUINOXES = {"5": 2000.0, "6": 2050.0}


def is_iod(text: Text) -> bool:
    return any(_is_report(line) and len(line) > 44 for line in text.lines[:500])


def read_iod(text: Text, options: ReadOptions) -> Iterator[Observation | InputError]:
    """Each sighting in GCRF, or why it is refused. Prose and reports with no position pass."""
    groups: dict[tuple[str, str], list[Observation]] = {}
    row = 0
    for number, line in enumerate(text.lines, 1):
        if line.lstrip().startswith("#") or not (_is_report(line) or re.match(r"\d{5} \d", line)):
            continue
        try:
            with located(text.path, number):
                fields = _fields(line, is_last=number == len(text.lines))
                if fields:
                    row += 1
                    frame, observation = _sighting(fields, options, number, row)
                    site_of(fields["station"], options)
                    groups.setdefault((fields["station"], frame), []).append(observation)
        except InputError as error:
            yield error
    require_one_station({station for station, _ in groups}, options, text.path)
    with located(text.path):
        placed = [
            each
            for (station, frame), group in groups.items()
            for each in seen_from(site_of(station, options), frame, group)
        ]
    yield from sorted(placed, key=lambda each: each.line)


def _is_report(line: str) -> bool:
    return _REPORT.search(line[:60]) is not None and not re.search(r"[,;]|\d\.\d", line[:64])


def _fields(line: str, is_last: bool) -> re.Match[str] | None:
    """None for a report of brightness or of the weather alone."""
    indent = re.match(r"\s*(?=\w{5} )", line)
    for candidate in (line, line[indent.end() :] if indent else line):
        if fields := _LAYOUT.fullmatch(candidate[:100].upper().ljust(80)):
            break
    else:
        raise InputError("the fields of this IOD line are damaged or out of their columns")
    if is_last and len(candidate) < 64 and candidate[21] not in "CO":
        raise InputError("the IOD line is cut off")
    return fields if (fields["format"] + fields["first"] + fields["second"]).strip() else None


def _sighting(
    fields: re.Match[str], options: ReadOptions, line: int, row: int
) -> tuple[str, Observation]:
    if fields["format"] not in _FORMATS:
        raise InputError(f"unsupported angle format {quoted(fields['format'])}; use 1 to 7")
    first_picture, second_picture, sigma_unit = _FORMATS[fields["format"]]
    first = _degrees(fields["first"], first_picture, 360.0)
    second = _degrees(fields["second"], second_picture, 90.0) * (-1 if fields["sign"] == "-" else 1)
    time = _digits(fields["time"], 12)
    time_ns = parse_utc(f"{time[:8]}T{time[8:14]}.{time[14:]}")
    frame, direction = HORIZON, unit_vector(radians(first), radians(second))
    if fields["format"] not in _AZIMUTH_FORMATS:
        frame, direction = _equatorial(direction, fields["epoch"], int(time[:4]))
    magnitude = fields["magnitude"] and int(fields["magnitude"].replace(" ", "0")) / 10
    return frame, Observation(
        time_ns=time_ns,
        direction=direction,
        sigma_rad=_uncertainty(fields["sigma"]) * sigma_unit or options.sigma_arcsec * ARCSEC,
        sigma_time_s=_uncertainty(fields["time_sigma"]) or None,
        observer_position_km=(nan, nan, nan),
        tracklet=fields["number"].strip().lstrip("0") or fields["designator"].strip() or None,
        irradiance_w_m2=irradiance_of(None if magnitude is None else float(magnitude)),
        line=line,
        row=row,
    )


def _digits(field: str, least: int) -> str:
    """Digits that the observer could not vouch for are left blank, at the end."""
    if not re.fullmatch(rf"\d{{{least},}} *", field):
        raise InputError(f"{quoted(field)} lacks digits")
    return field.replace(" ", "0")


def _degrees(field: str, picture: str, limit: float) -> float:
    digits, value = _digits(field, 2), 0.0
    for place, part in enumerate(re.finditer(r"(H+|D+|M+|S+)([a-z]*)", picture)):
        count = int(digits[part.start() : part.end()]) / 10 ** len(part[2])
        # Rounding software writes 60 seconds; anything more is damage.
        if place and count > 60.0:
            raise InputError(f"{quoted(field)} is not an angle written as {picture}")
        value += count / 60**place
    value *= 15.0 if picture[0] == "H" else 1.0
    if value > limit:
        raise InputError(f"the angle {quoted(field)} is out of range")
    return value


def _uncertainty(code: str) -> float:
    """MX stands for M times ten to the power X - 8. Zero where none is given."""
    return int(code[0]) * 10.0 ** (int(code[1]) - 8) if code.isdigit() else 0.0


def _equatorial(direction: Vector, code: str, year: int) -> tuple[str, Vector]:
    """A direction on the mean equator that an epoch code names, in a frame that we know."""
    if code in " 0":
        return "MOD", direction
    if code in _JULIAN_EQUINOXES:
        turned = erfa.pmat76(*erfa.epj2jd(_JULIAN_EQUINOXES[code])).T @ np.array(direction)
        return "EME2000", tuple(turned.tolist())
    if code not in _BESSELIAN_EQUINOXES:
        raise InputError(f"unsupported epoch code {quoted(code)}; use 0 to 6")
    # Old atlases are taken as FK4. Their precession constant differs by 1 arcsec a century.
    old, b1950 = (erfa.pmat76(*erfa.epb2jd(each)) for each in (_BESSELIAN_EQUINOXES[code], 1950.0))
    return "EME2000", unit_vector(*erfa.fk45z(*erfa.c2s(b1950 @ old.T @ direction), year))
