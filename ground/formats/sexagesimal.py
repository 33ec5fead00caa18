"""Angles in hours or degrees, minutes and seconds."""

import re
from typing import NamedTuple

from ground.errors import InputError, quoted

_SEXAGESIMAL = re.compile(
    r"""(?P<sign>[-+\u2013]?)\s*(?P<whole>\d{1,3}(?:[.,]\d+)?)
        (?:\s*(?P<mark>[hd°\u00ba:])|\s)\s*
        (?:(?P<minutes>\d\d?(?:[.,]\d*)?)(?:\s*[m'\u2032\u2019:]|\s|$)\s*
           (?:(?P<seconds>\d\d?(?:[.,]\d*)?)\s*(?:s|''|["\u2033\u201d])?)?
        )?""",
    re.VERBOSE | re.IGNORECASE,
)


class Sexagesimal(NamedTuple):
    """`unit` is "hours" or "deg" where the text marks it, and empty where it does not."""

    value: float
    unit: str


def parse_sexagesimal(text: str) -> Sexagesimal | None:
    """Read 16:00:46.3, -00 30 00, 14h32m00.4s or 77°06'47.8". None if it is not of that kind."""
    match = _SEXAGESIMAL.fullmatch(text)
    if not match:
        return None
    fields = [field for field in match.group("whole", "minutes", "seconds") if field]
    values = [float(field.replace(",", ".")) for field in fields]
    # 60.00 seconds is what rounding leaves in many real files.
    too_large = any(value >= 60 for value in values[1:-1]) or (len(values) > 1 and values[-1] > 60)
    if too_large or not all(field.isdecimal() for field in fields[:-1]):
        raise InputError(f"{quoted(text)} has minutes or seconds out of range")
    # The sign is the whole angle's, so that -00:30:00 is negative.
    sign = 1 if match["sign"] in ("", "+") else -1
    unit = {"h": "hours", ":": "", "": ""}.get((match["mark"] or "").lower(), "deg")
    return Sexagesimal(sign * sum(value / 60**k for k, value in enumerate(values)), unit)
