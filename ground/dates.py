"""Dates and times of day as people spell them, apart from any time scale."""

import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from ground.errors import InputError, quoted

MJD_ZERO = date(1858, 11, 17).toordinal()
FIRST_YEAR, LAST_YEAR = 1972, 2199  # UTC has run on whole leap seconds since 1972

_MONTHS = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE", "JULY"),
    *("AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)
_ZONE = r"""\s*(?P<scale>Z|UTC|GMT|UT1|UT|TAI|TT|TDB|GPS)?
            \s*(?:(?P<sign>[+-])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?"""
_FRACTION = r"(?:[.,](?P<fraction>\d*))?"
_SPELLINGS = [
    re.compile(pattern + _ZONE, re.VERBOSE | re.ASCII)
    for pattern in (
        r"(?P<date>.+?)[T _:/-](?P<hour>\d\d?):(?P<minute>\d\d)"
        rf"(?::(?P<second>\d\d?){_FRACTION})?\s*(?:(?P<half>[AP])\.?M\.?)?",
        rf"(?P<date>\d{{7,8}})[T _]?(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d){_FRACTION}",
    )
]
_FILLER = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*|(?<=\d)(ST|ND|RD|TH)\b|\b(AT|OF)\b")
_YEAR_LAST = re.compile(r"\s*(\d\d?)[/ -](\d\d?)[/ -]\d{4}\b", re.ASCII)


class Reading(NamedTuple):
    """What a calendar and a clock showed. `scale` is the one written after them, if any."""

    mjd: int
    minute_of_day: int
    nanosecond_of_minute: int
    scale: str | None


def read_date_and_time(text: str, day_first: bool | None = None) -> Reading:
    """Read a date with an optional time and zone. `day_first` settles dates like 03/09/2020."""
    spelling = " ".join(text.upper().split()) if len(text) < 100 else ""
    match = _SPELLINGS[0].fullmatch(spelling) or _SPELLINGS[1].fullmatch(spelling)
    try:
        if not match:
            return Reading(_read_date(spelling, day_first), 0, 0, None)
        carry, minute = divmod(_minute_of_day(match), 1440)
        mjd = _read_date(match["date"], day_first) + carry
    except ValueError as error:
        raise InputError(f"cannot read the time {quoted(text)}: {error}") from None
    nanosecond = int((match["second"] or "0") + (match["fraction"] or "")[:9].ljust(9, "0"))
    # CCSDS ends a time with Z on any scale, so a Z names none.
    scale = {"Z": None, "GMT": "UTC", "UT": "UTC"}.get(match["scale"], match["scale"])
    return Reading(mjd, minute, nanosecond, scale)


def infer_day_first(texts: Iterable[str]) -> bool | None:
    """Whether a column of dates like 03/09/2020 has the day first, if any of them shows it."""
    pairs = {match.groups() for text in texts if (match := _YEAR_LAST.match(text))}
    day_first = any(int(first) > 12 for first, _ in pairs)
    month_first = any(int(second) > 12 for _, second in pairs)
    return None if day_first == month_first else day_first


def _minute_of_day(match: re.Match[str]) -> int:
    """At Greenwich, so it may fall on the day before or after."""
    hour, minute, second = int(match["hour"]), int(match["minute"]), int(match["second"] or 0)
    half = match.groupdict().get("half")
    end_of_day = (hour, minute, second) == (24, 0, 0) and not int(match["fraction"] or 0)
    if minute > 59 or second > 60 or (hour > (12 if half else 23) and not end_of_day):
        raise ValueError("there is no such time of day")
    if half:
        hour = hour % 12 + (12 if half == "P" else 0)
    if match["sign"]:
        zone = int(match["zone_hour"]) * 60 + int(match["zone_minute"] or 0)
        if zone > 14 * 60:
            raise ValueError("there is no such time zone")
        minute -= zone if match["sign"] == "+" else -zone
    return hour * 60 + minute


@lru_cache(maxsize=1024)
def _read_date(text: str, day_first: bool | None) -> int:
    parts = re.findall(r"[0-9]+|[^\s0-9.,/_:-]+", _FILLER.sub(" ", text))
    if len(parts) == 1 and len(digits := parts[0]) in (7, 8):
        parts = [digits[:4], digits[4:]]
        parts[1:] = [digits[4:6], digits[6:]] if len(digits) == 8 else parts[1:]
    if [len(part) for part in parts] == [4, 3] and "".join(parts).isdecimal() and "." not in text:
        year = int(parts[0])
        day = date.fromordinal(date(year, 1, 1).toordinal() + int(parts[1]) - 1)
        if day.year != year:
            raise ValueError(f"{year} has no day {parts[1]}")
    else:
        day = date(*_year_month_day(parts, True if "." in text else day_first))
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValueError(f"the year must be from {FIRST_YEAR} to {LAST_YEAR}")
    return day.toordinal() - MJD_ZERO


def _year_month_day(parts: list[str], day_first: bool | None) -> tuple[int, int, int]:
    numbers = [int(part) for part in parts if part.isdecimal() and len(part) <= 4]
    months = [
        number
        for number, name in enumerate(_MONTHS, 1)
        if any(len(part) >= 3 and name.startswith(part) for part in parts)
    ]
    if len(parts) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
        raise ValueError("write it like 2020-09-03T05:37:00.250")
    if max(numbers) < 100:
        raise ValueError("a two-digit year is ambiguous; write the date as YYYY-MM-DD")
    if months:
        return max(numbers), months[0], min(numbers)
    first, second, third = numbers
    if first > 99:
        return first, second, third
    if day_first is None:
        if first != second and max(first, second) <= 12:
            raise ValueError("the order of day and month is ambiguous; write it as YYYY-MM-DD")
        day_first = first > 12
    return (third, second, first) if day_first else (third, first, second)
