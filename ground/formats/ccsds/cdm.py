"""The Conjunction Data Message (CCSDS 508.0-B-1)."""

import re
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

import numpy as np
from numpy.linalg import norm

from ground.errors import InputError, located, quoted
from ground.formats.ccsds import states
from ground.formats.ccsds.items import HEADER_KEYWORDS, STATE_KEYWORDS, Block, Item, Message
from ground.formats.text import parse_number
from ground.frames import frame_named, state_transform
from ground.orbits.orbit import Orbit
from ground.time import parse_utc

_AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT", "DRG", "SRP", "THR")
_ROWS = tuple(tuple(f"C{a}_{b}" for b in _AXES[: k + 1]) for k, a in enumerate(_AXES))
RTN_COVARIANCE_ROWS = _ROWS[:6]

_RELATIVE_KEYWORDS = {
    *HEADER_KEYWORDS,
    *("MESSAGE_FOR", "TCA", "MISS_DISTANCE", "RELATIVE_SPEED", "RELATIVESTATEVECTOR"),
    *(f"RELATIVE_{what}_{axis}" for what in ("POSITION", "VELOCITY") for axis in "RTN"),
    *("START_SCREEN_PERIOD", "STOP_SCREEN_PERIOD", "SCREEN_ENTRY_TIME", "SCREEN_EXIT_TIME"),
    *(f"SCREEN_VOLUME_{what}" for what in ("FRAME", "SHAPE", "X", "Y", "Z")),
    *("COLLISION_PROBABILITY", "COLLISION_PROBABILITY_METHOD"),
}
# Only what is used is checked: real messages have NaN, or a wrong unit, among the rest.
_UNITS = {
    **{keyword: "km/s" if "DOT" in keyword else "km" for keyword in STATE_KEYWORDS},
    **{
        keyword: ("m**2", "m**2/s", "m**2/s**2")[keyword.count("DOT")]
        for row in RTN_COVARIANCE_ROWS
        for keyword in row
    },
}
_OBJECT_KEYWORDS = {
    *("OBJECT", "OBJECT_DESIGNATOR", "CATALOG_NAME", "OBJECT_NAME", "INTERNATIONAL_DESIGNATOR"),
    *(f"OPERATOR_{what}" for what in ("CONTACT_POSITION", "ORGANIZATION", "PHONE", "EMAIL")),
    *("OBJECT_TYPE", "EPHEMERIS_NAME", "COVARIANCE_METHOD", "MANEUVERABLE", "ORBIT_CENTER"),
    *("REF_FRAME", "GRAVITY_MODEL", "ATMOSPHERIC_MODEL", "N_BODY_PERTURBATIONS", "EARTH_TIDES"),
    *("SOLAR_RAD_PRESSURE", "INTRACK_THRUST", "TIME_LASTOB_START", "TIME_LASTOB_END"),
    *("RECOMMENDED_OD_SPAN", "ACTUAL_OD_SPAN", "OBS_AVAILABLE", "OBS_USED", "TRACKS_AVAILABLE"),
    *("TRACKS_USED", "RESIDUALS_ACCEPTED", "WEIGHTED_RMS", "AREA_PC", "AREA_DRG", "AREA_SRP"),
    *("MASS", "CD_AREA_OVER_MASS", "CR_AREA_OVER_MASS", "THRUST_ACCELERATION", "SEDR"),
    *("ODPARAMETERS", "ADDITIONALPARAMETERS"),  # XML's groups, when they are empty
    *STATE_KEYWORDS,
    *(keyword for row in _ROWS for keyword in row),
}
_RADIUS_COMMENT = re.compile(
    r"(?:combined[ _])?(?:HBR|hard[ _-]?body[ _]radius)\s*(?:[\[(](?P<before>\w*)[\])])?\s*[=:]\s*"
    r"(?P<value>[-+]?[\d.,]+(?:e[-+]?\d+)?)\s*[\[(]?\s*(?P<after>[a-z]*)\s*[\])]?",
    re.IGNORECASE,
)
_METRES = {"": 1.0, "km": 1e3, "cm": 1e-2} | dict.fromkeys(("m", "meters", "metres"), 1.0)
_INERT_TYPES = ("DEBRIS", "ROCKET BODY")
_COARSEST_ROUNDING = 5e-3  # that of three digits: "1" or "0.5" is a round number, not a rounded one


@dataclass(frozen=True)
class CdmObject:
    """`orbit` is at the TCA, in GCRF. Its covariance is as stated, sound or not.

    drag_m2_kg, radiation_m2_kg: Cd A/m and Cr A/m; zero where the message has no usable one
    covariance_rounding: the most that printing can have moved an eigenvalue of the correlations
    """

    name: str
    designator: str
    orbit: Orbit
    default_covariance: bool = False  # the originator had none, and gave a stand-in
    can_manoeuvre: bool = True  # unless the message rules it out
    drag_m2_kg: float = 0.0
    radiation_m2_kg: float = 0.0
    covariance_rounding: float = 0.0
    gravity_model: str = ""


@dataclass(frozen=True)
class Cdm:
    """A conjunction. `hard_body_m` is the combined radius, if a comment gives it."""

    path: str
    tca_ns: int
    primary: CdmObject
    secondary: CdmObject
    hard_body_m: float | None = None
    contradiction: str = ""  # how the message disagrees with itself, if it does
    created_ns: int | None = None  # None if the message has no readable creation date


def read_conjunction(message: Message, *, partial_covariance: bool = False) -> Cdm:
    """A CDM about two satellites of the Earth.

    With `partial_covariance`, a covariance may lack all its velocity terms, or every term. They
    are then zero, which the caller must not take for exact.
    """
    relative_items, *object_items = _sections(message)
    relative = Block(message.path, message.line, relative_items, _RELATIVE_KEYWORDS)
    blocks = [Block(message.path, each[0].line, each, _OBJECT_KEYWORDS) for each in object_items]
    tca_ns = relative.required("TCA", parse_utc)
    by_label = {block.items["OBJECT"].value.upper().replace(" ", ""): block for block in blocks}
    if len(blocks) != 2 or set(by_label) != {"OBJECT1", "OBJECT2"}:
        line = blocks[-1].line if blocks else message.line
        raise InputError("a CDM needs OBJECT1 and OBJECT2, once each", message.path, line)
    _refuse_cut_number(message)
    primary, secondary = (
        _object(by_label[label], tca_ns, partial_covariance) for label in sorted(by_label)
    )
    radius_m = _radius(relative_items, object_items, message.path)
    contradiction = _contradiction(relative, primary.orbit, secondary.orbit)
    created_ns = _creation_time(relative)
    return Cdm(message.path, tca_ns, primary, secondary, radius_m, contradiction, created_ns)


def _creation_time(relative: Block) -> int | None:
    try:
        return relative.optional("CREATION_DATE", parse_utc)
    except InputError:  # no probability depends on it
        return None


def _contradiction(relative: Block, first: Orbit, second: Orbit) -> str:
    """A wrong digit or frame in a state would otherwise pass for a wide miss."""
    try:
        relative.check_numbers({"MISS_DISTANCE": "m"})
        stated_km = relative.required_number("MISS_DISTANCE") / 1e3
    except InputError:  # it is only a check, and no reason to refuse the states
        return ""
    position, velocity = second.position - first.position, second.velocity - first.velocity
    speed = norm(velocity)
    miss_km = norm(np.cross(position, velocity)) / speed if speed else norm(position)
    if miss_km <= 1.1 * stated_km + 0.01:
        return ""
    return f"the states miss by {miss_km:,.3f} km, but MISS_DISTANCE is {stated_km:,.3f} km"


def _sections(message: Message) -> list[list[Item]]:
    """What concerns both objects, then each object's part."""
    sections: list[list[Item]] = [[]]
    for item in message.items:
        if item.keyword == "OBJECT":
            sections.append([])
        sections[-1].append(item)
    return sections


def _refuse_cut_number(message: Message) -> None:
    """A file that stops inside its last variance has lost the exponent, or the unit."""
    *_, before, last = message.items
    if last.line == message.unfinished_line and last.keyword in _UNITS:
        lost_exponent = "e" in before.value.lower() and "e" not in last.value.lower()
        if (before.unit or lost_exponent) and not last.unit:
            raise InputError("the message is cut off in its last line", message.path, last.line)


def _object(block: Block, tca_ns: int, partial_covariance: bool) -> CdmObject:
    block.check_numbers(_UNITS)
    block.optional("ORBIT_CENTER", states.require_earth)
    stated = [block.required_number(keyword) for keyword in STATE_KEYWORDS]
    rows = _covariance_rows(block, partial_covariance)
    with located(block.path, block.items["X"].line):
        states.require_satellite(stated)
        frame = block.required("REF_FRAME", frame_named)
        state = state_transform(tca_ns, frame) @ stated
        if not np.cross(state[:3], state[3:]).any():
            raise InputError("this state has no orbit plane, and so no RTN axes")
    to_gcrf = states.axes_transform("RTN", tca_ns, state, block)
    designator = block.optional("OBJECT_DESIGNATOR", str) or ""
    return CdmObject(
        block.optional("OBJECT_NAME", str) or designator or block.items["OBJECT"].value,
        designator.lstrip("0") or designator,
        Orbit(tca_ns, state[:3], state[3:], states.transformed_covariance(rows, to_gcrf)),
        block.optional("COVARIANCE_METHOD", str.upper) == "DEFAULT",
        _can_manoeuvre(block),
        _coefficient(block, "CD_AREA_OVER_MASS"),
        _coefficient(block, "CR_AREA_OVER_MASS"),
        _covariance_rounding(block),
        block.optional("GRAVITY_MODEL", str) or "",
    )


def _covariance_rows(block: Block, partial: bool) -> list[list[float]]:
    """The lower triangle on RTN axes, in km and km/s. Only whole blocks may be absent."""
    stated = [any(block.optional(key, str) for key in row) for row in RTN_COVARIANCE_ROWS]
    required = 6 if any(stated[3:]) or not partial else 3 if any(stated) else 0
    return [
        [1e-6 * block.required_number(key) if index < required else 0.0 for key in row]
        for index, row in enumerate(RTN_COVARIANCE_ROWS)
    ]


def _covariance_rounding(block: Block) -> float:
    """By Weyl's inequality, from half a unit in the last printed place of each term."""
    errors = np.zeros((6, 6))
    sigmas = [abs(block.number(row[-1])) ** 0.5 for row in RTN_COVARIANCE_ROWS]
    for i, row in enumerate(RTN_COVARIANCE_ROWS):
        for j, key in enumerate(row):
            if block.number(key) and (scale := sigmas[i] * sigmas[j]):
                share = _relative_rounding(block.items[key].value)
                errors[i, j] = errors[j, i] = share * min(abs(block.number(key)) / scale, 1.0)
    return float(norm(errors, 2))


def _relative_rounding(number: str) -> float:
    try:
        digits = Decimal(number.upper().replace("D", "E")).as_tuple().digits
    except InvalidOperation:
        return 0.0
    return min(0.5 / float("".join(map(str, digits))), _COARSEST_ROUNDING)


def _can_manoeuvre(block: Block) -> bool:
    stated = block.optional("MANEUVERABLE", str.upper)
    if stated in ("YES", "NO"):
        return stated == "YES"
    return (block.optional("OBJECT_TYPE", str.upper) or "").replace("_", " ") not in _INERT_TYPES


def _coefficient(block: Block, keyword: str) -> float:
    """Real messages have NaN here, or a negative value that a fit gave."""
    try:
        block.check_numbers({keyword: "m**2/kg"})
        return max(block.number(keyword), 0.0)
    except InputError:
        return 0.0


def _radius(relative: list[Item], objects: list[list[Item]], path: str) -> float | None:
    """The combined radius in metres. A comment in each object's part is that object's share."""
    if (combined := _stated_radius(relative, path)) is not None:
        return combined
    first, second = (_stated_radius(items, path) for items in objects)
    return None if first is None or second is None else first + second


def _stated_radius(items: list[Item], path: str) -> float | None:
    radius = None
    for item in items:
        if item.keyword == "COMMENT" and (stated := _RADIUS_COMMENT.fullmatch(item.value)):
            unit = (stated["before"] or stated["after"]).lower()
            with located(path, item.line):
                if unit not in _METRES:
                    raise InputError(f"the hard-body radius must be in m, not {quoted(unit)}")
                metres = parse_number(stated["value"]) * _METRES[unit]
                if radius not in (None, metres):
                    raise InputError("this hard-body radius differs from the one above")
            radius = metres
    return radius
