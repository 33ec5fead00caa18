"""The watch list: the objects that a screening found, nearest first, with their mean elements.

It holds elements and not states, since the time of uplink is not known when it is written.
"""

import json
from math import degrees, tau
from typing import Any

from ground.errors import FilePath, InputError
from ground.files import write_atomically
from ground.formats.ccsds.items import Item
from ground.formats.ccsds.omm import read_omm
from ground.formats.text import read_text
from ground.formats.tle import ElementSet
from ground.screen.result import Screening
from ground.time import format_time

FORMAT, VERSION = "lookout-watch-list", 1
_DAY_MIN = 1440.0
_CONVENTIONS = {
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "TEME",
    "TIME_SYSTEM": "UTC",
    "MEAN_ELEMENT_THEORY": "SGP4",
}


def write_watch_list(path: FilePath, screening: Screening) -> None:
    """Write each object once, with its closest approach."""
    objects: dict[str, Any] = {}
    for approach in sorted(screening.approaches, key=lambda each: each.miss_km):
        if (number := approach.elements.number) not in objects:
            found = approach.to_json()
            objects[number] = {key: found[key] for key in ("object", "tca_utc", "miss_km")}
            objects[number]["elements"] = _omm_keywords(approach.elements)
    result = screening.to_json()
    span = {key: result[key] for key in ("primary", "start_utc", "stop_utc", "threshold_km")}
    content = {"format": FORMAT, "version": VERSION, **span, "objects": list(objects.values())}
    write_atomically(path, json.dumps(content, indent=2) + "\n")


def read_watch_list(path: FilePath) -> list[ElementSet]:
    """Its element sets, in order. Any damage raises InputError, since each entry is a threat."""
    text = read_text(path)
    not_one = "is not a watch list from `lookout screen --watch-list`"
    try:
        content = json.loads("\n".join(text.lines), parse_float=str, parse_int=str)
    except json.JSONDecodeError as error:
        raise InputError(f"{not_one}, or is damaged: {error.msg}", path, error.lineno) from None
    except RecursionError:
        raise InputError(not_one, path) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(not_one, path)
    if content.get("version") != str(VERSION):
        raise InputError(f"is not of version {VERSION}, the one that this Lookout reads", path)
    if not isinstance(objects := content.get("objects"), list):
        raise InputError("has no list of objects", path)
    return [_element_set(entry, place, text.path) for place, entry in enumerate(objects, 1)]


def _element_set(entry: Any, place: int, path: str) -> ElementSet:
    keywords = entry.get("elements") if isinstance(entry, dict) else None
    if not isinstance(keywords, dict):
        raise InputError(f"entry {place} has no elements", path)
    items = [
        Item(0, keyword, str(value)) for keyword, value in keywords.items() if value is not None
    ]
    elements = read_omm(path, 0, items)
    if isinstance(elements, InputError):
        raise InputError(f"entry {place}: {elements.message}", path)
    return elements


def _omm_keywords(elements: ElementSet) -> dict[str, Any]:
    satellite = elements.satellite
    return {
        "NORAD_CAT_ID" if elements.number.isdecimal() else "OBJECT_ID": elements.number,
        "OBJECT_NAME": elements.name,
        **_CONVENTIONS,
        "EPOCH": format_time(elements.epoch_ns, "UTC"),
        "MEAN_MOTION": satellite.no_kozai * _DAY_MIN / tau,
        "ECCENTRICITY": satellite.ecco,
        "INCLINATION": degrees(satellite.inclo),
        "RA_OF_ASC_NODE": degrees(satellite.nodeo),
        "ARG_OF_PERICENTER": degrees(satellite.argpo),
        "MEAN_ANOMALY": degrees(satellite.mo),
        "BSTAR": satellite.bstar,
        "MEAN_MOTION_DOT": satellite.ndot * _DAY_MIN**2 / tau,
    }
