"""The Orbit Mean-Elements Message (CCSDS 502.0-B, section 4), for SGP4."""

from collections.abc import Iterable
from dataclasses import replace
from math import radians, tau

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from ground.errors import InputError, quoted
from ground.formats.ccsds import states
from ground.formats.ccsds.items import HEADER_KEYWORDS, Block, Item
from ground.formats.tle import ElementSet, catalog_id
from ground.frames import frame_named
from ground.time import julian_date

NUMBER_UNITS = {
    "MEAN_MOTION": "rev/day",
    "MEAN_MOTION_DOT": "rev/day**2",
    "MEAN_MOTION_DDOT": "rev/day**3",
    "BSTAR": "1/ER",
    **dict.fromkeys(["BTERM", "AGOM"], "m**2/kg"),
    **dict.fromkeys(["EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH"], ""),
    **states.KEPLERIAN_UNITS,
    **states.SPACECRAFT_UNITS,
    **states.COVARIANCE_UNITS,
}
KEYWORDS = {
    *HEADER_KEYWORDS,
    *states.OBJECT_METADATA,
    *("MEAN_ELEMENT_THEORY", "EPOCH", "CLASSIFICATION_TYPE", "NORAD_CAT_ID", "COV_REF_FRAME"),
    *NUMBER_UNITS,
}
_LIMITS = {
    "ECCENTRICITY": (0.0, 0.9999999),
    "ARG_OF_PERICENTER": (-360.0, 360.0),
    "INCLINATION": (0.0, 180.0),
    "MEAN_ANOMALY": (-360.0, 360.0),
    "MEAN_MOTION": (1e-3, 20.0),
    "RA_OF_ASC_NODE": (-360.0, 360.0),
}
_SGP4_DAY_ZERO_JD = 2433281.5
_DAY_MIN = 1440.0


def read_omm(path: str, line: int, items: Iterable[Item]) -> ElementSet | InputError:
    """One OMM, in whatever notation it came, or the reason why it is refused."""
    try:
        return _element_set(Block(path, line, items, KEYWORDS))
    except InputError as error:
        return error


def _element_set(block: Block) -> ElementSet:
    block.check_numbers(NUMBER_UNITS)
    block.required("CENTER_NAME", states.require_earth)
    block.required("MEAN_ELEMENT_THEORY", _require_sgp4)
    block.required("REF_FRAME", _require_teme)
    if (kind := block.number("EPHEMERIS_TYPE")) not in (0, 2):
        raise block.refusal("EPHEMERIS_TYPE", f"unsupported ephemeris type {kind:g} (4 is SGP4-XP)")
    epoch_ns = block.required("EPOCH", states.time_reader(block))
    name, designator = (block.optional(key, str) or "" for key in ("OBJECT_NAME", "OBJECT_ID"))
    known = designator if designator.upper() != "UNKNOWN" else ""
    number = block.optional("NORAD_CAT_ID", catalog_id) or known or name
    if not number:
        raise InputError("NORAD_CAT_ID is missing", block.path, block.line)
    elements = ElementSet(number, name, epoch_ns, _satellite(block, epoch_ns), block.line)
    if block.items.keys().isdisjoint(states.COVARIANCE_UNITS):
        return elements
    state = np.concatenate(elements.state_at_epoch())
    return replace(elements, covariance=states.keyword_covariance(block, epoch_ns, state))


def _satellite(block: Block, epoch_ns: int) -> Satrec:
    values = [block.required_number(keyword) for keyword in _LIMITS]
    for value, (keyword, (low, high)) in zip(values, _LIMITS.items(), strict=True):
        if not low <= value <= high:
            raise block.refusal(keyword, f"{keyword} must be from {low} to {high}, not {value:g}")
    eccentricity, perigee, inclination, anomaly, motion, node = values
    day, fraction = map(float, julian_date(epoch_ns, "UTC"))
    satellite = Satrec()
    satellite.sgp4init(
        WGS72,
        "i",
        0,  # Satrec's numbers end at 339,999
        day - _SGP4_DAY_ZERO_JD + fraction,
        block.required_number("BSTAR"),
        block.number("MEAN_MOTION_DOT") * tau / _DAY_MIN**2,
        block.number("MEAN_MOTION_DDOT") * tau / _DAY_MIN**3,
        eccentricity,
        radians(perigee),
        radians(inclination),
        radians(anomaly),
        motion * tau / _DAY_MIN,
        radians(node),
    )
    if satellite.error:
        problem = f"SGP4 reports that {SGP4_ERRORS[satellite.error]}"
        raise InputError(problem, block.path, block.line)
    # One float of days loses a fraction of a microsecond.
    satellite.jdsatepoch, satellite.jdsatepochF = day, fraction
    return satellite


def _require_sgp4(theory: str) -> str:
    if theory.upper().replace(" ", "") not in ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"):
        raise InputError(f"unsupported mean-element theory {quoted(theory)}: only SGP4 is read")
    return theory


def _require_teme(frame: str) -> str:
    if frame_named(frame) != "TEME":
        raise InputError(f"unsupported frame {quoted(frame)} for SGP4 elements: they are in TEME")
    return frame
