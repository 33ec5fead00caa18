"""Instants, and the time scales in which files give them.

An instant is an `int`: nanoseconds of Terrestrial Time since J2000 (2000-01-01T12:00:00 TT).
"""

from bisect import bisect_right
from datetime import date
from decimal import Decimal
from functools import cache

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground.dates import FIRST_YEAR, LAST_YEAR, MJD_ZERO, read_date_and_time
from ground.errors import InputError, quoted
from ground.iers import earth_orientation, leap_seconds

__all__ = [
    "DAY_NS",
    "SCALES",
    "SECOND_NS",
    "format_time",
    "format_utc",
    "from_mjd",
    "julian_date",
    "parse_time",
    "parse_utc",
]

SECOND_NS = 10**9
MINUTE_NS = 60 * SECOND_NS
DAY_NS = 86400 * SECOND_NS
SCALES = ("UTC", "TAI", "TT", "GPS", "UT1", "TDB")

_J2000_JD = 2451545.0
_J2000_NS = 51544 * DAY_NS + DAY_NS // 2  # since MJD 0
_TT_MINUS_TAI_NS = 32_184_000_000
_FIXED_LAG_NS = {"TT": 0, "TAI": _TT_MINUS_TAI_NS, "GPS": _TT_MINUS_TAI_NS + 19 * SECOND_NS}


def parse_utc(text: str) -> int:
    """The instant of a UTC date and time, in ISO 8601 or any unambiguous spelling."""
    return parse_time(text, "UTC")


def format_utc(time_ns: int) -> str:
    """ISO 8601 with a Z, to the microsecond, or to the nanosecond where that loses anything."""
    return format_time(time_ns, "UTC") + "Z"


def parse_time(text: str, scale: str, day_first: bool | None = None) -> int:
    """The instant of a date and time on one of SCALES. A scale written after the time wins."""
    mjd, minute, nanosecond, written_scale = read_date_and_time(text, day_first)
    scale = written_scale or scale_named(scale)
    if nanosecond >= MINUTE_NS:
        leaps = scale == "UTC" and _utc_lag_ns(mjd + 1) > _utc_lag_ns(mjd)
        if not (leaps and minute == 1439):
            raise InputError(f"cannot read the time {quoted(text)}: no leap second fell there")
    return _instant(mjd, minute * MINUTE_NS + nanosecond, scale)


def format_time(time_ns: int, scale: str) -> str:
    """ISO 8601 on one of SCALES, with no suffix."""
    mjd, nanosecond_of_day = _day_and_time(int(time_ns), scale_named(scale))
    minute = min(nanosecond_of_day // MINUTE_NS, 1439)  # the last one holds any leap second
    second, fraction = divmod(nanosecond_of_day - minute * MINUTE_NS, SECOND_NS)
    digits = f"{fraction:09d}".removesuffix("000")
    day = date.fromordinal(mjd + MJD_ZERO)
    return f"{day}T{minute // 60:02d}:{minute % 60:02d}:{second:02d}.{digits}"


def from_mjd(mjd: Decimal | float, scale: str = "UTC") -> int:
    """The instant of a modified Julian date, whose days all count 86,400 s."""
    first, last = date(FIRST_YEAR, 1, 1).toordinal(), date(LAST_YEAR, 12, 31).toordinal()
    if not first <= float(mjd) + MJD_ZERO <= last:
        raise InputError(f"MJD {mjd} is not in the years {FIRST_YEAR} to {LAST_YEAR}")
    return _instant(*divmod(round(Decimal(mjd) * DAY_NS), DAY_NS), scale_named(scale))


def julian_date(time_ns: ArrayLike, scale: str = "TT") -> tuple[NDArray, NDArray]:
    """Instants as the two-part Julian dates that ERFA and SGP4 take."""
    instants = np.asarray(time_ns, dtype=np.int64)
    days, rest = np.divmod(instants - _lag_ns(instants, scale_named(scale)), DAY_NS)
    return _J2000_JD + days, rest / DAY_NS


def scale_named(name: str) -> str:
    """The member of SCALES with this name, in any letter case."""
    scale = name.strip().upper()
    if scale not in SCALES:
        raise InputError(f"unsupported time system {quoted(name)}; use {', '.join(SCALES)}")
    return scale


def _instant(mjd: int, nanosecond_of_day: int, scale: str) -> int:
    reading = mjd * DAY_NS + nanosecond_of_day - _J2000_NS
    if scale == "UTC":
        return reading + _utc_lag_ns(mjd)
    if scale in _FIXED_LAG_NS:
        return reading + _FIXED_LAG_NS[scale]
    # The lag depends on the instant sought, but by under 1e-7 s/s: two passes settle it.
    return reading + int(_lag_ns(reading + _lag_ns(reading, scale), scale))


def _day_and_time(time_ns: int, scale: str) -> tuple[int, int]:
    if scale != "UTC":
        return divmod(time_ns - int(_lag_ns(time_ns, scale)) + _J2000_NS, DAY_NS)
    mjd = (time_ns + _J2000_NS) // DAY_NS
    if time_ns < _instant(mjd, 0, "UTC"):
        mjd -= 1
    return mjd, time_ns - _instant(mjd, 0, "UTC")


def _utc_lag_ns(mjd: int) -> int:
    """TT-UTC on a UTC day."""
    days, offsets = leap_seconds()
    return offsets[max(bisect_right(days, mjd) - 1, 0)] * SECOND_NS + _TT_MINUS_TAI_NS


def _lag_ns(time_ns: ArrayLike, scale: str) -> NDArray:
    """TT minus a scale, at instants."""
    if scale in _FIXED_LAG_NS:
        return np.asarray(_FIXED_LAG_NS[scale])
    if scale == "UTC":
        starts, lags = _utc_steps()
        return lags[np.maximum(np.searchsorted(starts, time_ns, side="right") - 1, 0)]
    days = np.asarray(time_ns) / DAY_NS
    if scale == "TDB":
        seconds = -erfa.dtdb(_J2000_JD, days, 0.0, 0.0, 0.0, 0.0)
    else:
        seconds = _TT_MINUS_TAI_NS / SECOND_NS - earth_orientation(days + _J2000_NS / DAY_NS)[0]
    return np.rint(seconds * SECOND_NS).astype(np.int64)


@cache
def _utc_steps() -> tuple[NDArray, NDArray]:
    days, _ = leap_seconds()
    return np.array([_instant(d, 0, "UTC") for d in days]), np.array(list(map(_utc_lag_ns, days)))
