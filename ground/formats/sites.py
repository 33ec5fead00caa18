"""Observers on the ground: the list of their sites, and directions as seen from one."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from math import cos, radians, sin

import numpy as np
from numpy.typing import NDArray

from ground.errors import FilePath, InputError, located, quoted
from ground.formats.text import read_text
from ground.frames import Site, convert_position
from ground.observations import Observation, ReadOptions, Vector

HORIZON = "HORIZON"  # north, east and up, so that azimuth and elevation are its spherical angles

_GAP, _ANGLE = r"[\s,;|]+", r"([-+]?\d+(?:[.,]\d+)?)"
_SITE = re.compile(
    rf"(\S.*?){_GAP}{_ANGLE}{_GAP}{_ANGLE}{_GAP}([-+]?\d+(?:[.,]\d*)?)(?:{_GAP}(?:\D.*)?)?"
)


def read_sites(path: FilePath) -> dict[str, Site]:
    """Sites by `station_key`, from lines of: station, latitude, east longitude, metres, remarks."""
    text = read_text(path)
    sites: dict[str, Site] = {}
    for number, line in enumerate(text.lines, 1):
        line = line[:300].replace('"', "").strip()
        if line.startswith("#") or not line.strip(",;|\t "):
            continue
        with located(path, number):
            # A comma parts the fields unless it is the decimal mark.
            if match := _SITE.fullmatch(line.replace(",", ";") if "." in line else line):
                key = station_key(re.sub(rf"^(\d+){_GAP}[^\W\d]+$", r"\1", match[1]))  # no initials
                site = Site(*(float(field.replace(",", ".")) for field in match.groups()[1:]))
                if sites.setdefault(key, site) != site:
                    raise InputError(f"station {quoted(key)} is listed twice, in different places")
            elif re.match(r"\d+\b.*\d[.,]\d", line) or (sites and re.search(r"\d", line)):
                raise InputError("expected a station, its latitude, east longitude and metres")
    if not sites:
        raise InputError("lists no site like: 4171 CB 52.8344 6.3785 10", path)
    return sites


def station_key(name: str) -> str:
    """Letter case and a number's leading zeros make no difference."""
    name = " ".join(name.upper().split())
    return name.lstrip("0") or "0" if name.isdigit() else name


def site_of(station: str, options: ReadOptions) -> Site | None:
    """Where a station is, or None if --observer says that it is in orbit."""
    if options.site or options.observer:
        return options.site
    if options.sites is None:
        raise InputError(
            f"the place of station {quoted(station)} is not known:"
            " give --site LAT,LON,ALT_M, --sites FILE or --observer FILE"
        )
    if station_key(station) not in options.sites:
        raise InputError(f"station {quoted(station)} is not in the list of sites")
    return options.sites[station_key(station)]


def require_one_station(stations: Collection[str], options: ReadOptions, path: str) -> None:
    """One --site or --observer cannot stand for several stations."""
    if len(stations) > 1 and (options.site or options.observer):
        names = ", ".join(map(quoted, sorted(stations)[:5]))
        raise InputError(f"has several stations ({names}): give their places with --sites", path)


def unit_vector(longitude: float, latitude: float) -> Vector:
    return cos(latitude) * cos(longitude), cos(latitude) * sin(longitude), sin(latitude)


def seen_from(site: Site | None, frame: str, given: Sequence[Observation]) -> list[Observation]:
    """With directions turned from `frame` into GCRF, and the site, if any, as their observer."""
    times = np.array([each.time_ns for each in given])
    directions = np.array([each.direction for each in given])
    if frame == HORIZON:
        if site is None:
            raise InputError("azimuth and elevation need a site on the ground: --site or --sites")
        directions, frame = directions @ _horizon_axes(site), "ITRF"
    directions = convert_position(times, directions, frame)
    positions = site.state(times)[0].tolist() if site else [e.observer_position_km for e in given]
    return [
        replace(each, direction=tuple(direction), observer_position_km=(x, y, z))
        for each, direction, (x, y, z) in zip(given, directions.tolist(), positions, strict=True)
    ]


def _horizon_axes(site: Site) -> NDArray:
    """North, east and up in ITRF, as rows."""
    longitude = radians(site.longitude_deg)
    up = unit_vector(longitude, radians(site.latitude_deg))
    east = -sin(longitude), cos(longitude), 0.0
    return np.array([np.cross(up, east), east, up])
