"""The Orbit Parameter Message (CCSDS 502.0-B, section 3)."""

from dataclasses import dataclass
from functools import partial
from math import ceil

import numpy as np
from numpy.typing import NDArray

from ground.errors import InputError, located
from ground.formats.ccsds import states
from ground.formats.ccsds.items import HEADER_KEYWORDS, STATE_KEYWORDS, Block, Item, Message
from ground.formats.propagation import Impulse
from ground.orbits.orbit import Orbit
from ground.orbits.precise import ForceModel
from ground.time import SECOND_NS

_UNITS = {
    **{keyword: "km/s" if "DOT" in keyword else "km" for keyword in STATE_KEYWORDS},
    "TRUE_ANOMALY": "deg",
    **states.KEPLERIAN_UNITS,
    **states.SPACECRAFT_UNITS,
    **states.COVARIANCE_UNITS,
}
_KEYWORDS = {*HEADER_KEYWORDS, *states.OBJECT_METADATA, "EPOCH", "COV_REF_FRAME", *_UNITS}
_DELTA_V = ("MAN_DV_1", "MAN_DV_2", "MAN_DV_3")
_MANOEUVRE_UNITS = {"MAN_DURATION": "s", "MAN_DELTA_MASS": "kg", **dict.fromkeys(_DELTA_V, "km/s")}
_MANOEUVRE_KEYWORDS = {"MAN_EPOCH_IGNITION", "MAN_REF_FRAME", *_MANOEUVRE_UNITS}
_MAX_MANOEUVRES = 100
_IMPULSE_SPACING_S, _MAX_IMPULSES, _LONGEST_BURN_S = 20.0, 100, 1e8


@dataclass(frozen=True)
class OrbitParameters:
    """All that an OPM says about where its object will be."""

    name: str
    orbit: Orbit
    forces: ForceModel
    impulses: list[Impulse]


def read_opm(message: Message) -> OrbitParameters:
    """An Earth-centred OPM. Damage is reported before anything unsupported."""
    block, manoeuvres = _blocks(message)
    block.required("CENTER_NAME", states.require_earth)
    epoch_ns = block.required("EPOCH", states.time_reader(block))
    stated = [block.required_number(keyword) for keyword in STATE_KEYWORDS]
    with located(block.path, block.items["X"].line):
        states.require_satellite(stated)
    state = states.states_to_gcrf(epoch_ns, np.array(stated), block)
    return OrbitParameters(
        block.optional("OBJECT_NAME", str) or "the OPM's object",
        Orbit(epoch_ns, state[:3], state[3:], states.keyword_covariance(block, epoch_ns, state)),
        _forces(block),
        [impulse for manoeuvre in manoeuvres for impulse in _impulses(manoeuvre, block)],
    )


def _blocks(message: Message) -> tuple[Block, list[Block]]:
    general: list[Item] = []
    groups: list[list[Item]] = []
    for item in message.items:
        if item.keyword == "MAN_EPOCH_IGNITION":
            groups.append([])
        (groups[-1] if groups and item.keyword in _MANOEUVRE_KEYWORDS else general).append(item)
    if len(groups) > _MAX_MANOEUVRES:
        raise InputError(f"is over the limit of {_MAX_MANOEUVRES} manoeuvres", message.path)
    block = Block(message.path, message.line, general, _KEYWORDS)
    block.check_numbers(_UNITS)
    manoeuvres = [Block(message.path, each[0].line, each, _MANOEUVRE_KEYWORDS) for each in groups]
    for manoeuvre in manoeuvres:
        manoeuvre.check_numbers(_MANOEUVRE_UNITS)
    return block, manoeuvres


def _forces(block: Block) -> ForceModel:
    if not (mass := block.number("MASS")):
        return ForceModel()
    radiation, drag = (
        block.number(f"{force}_AREA") * block.number(f"{force}_COEFF") / mass
        for force in ("SOLAR_RAD", "DRAG")
    )
    with located(block.path, block.items["MASS"].line):
        return ForceModel(radiation_m2_kg=radiation, drag_m2_kg=drag)


def _impulses(manoeuvre: Block, metadata: Block) -> list[Impulse]:
    """A finite burn is equal impulses, each in the middle of its share of the duration."""
    ignition_ns = manoeuvre.required("MAN_EPOCH_IGNITION", states.time_reader(metadata))
    duration_s = manoeuvre.required_number("MAN_DURATION")
    if not 0.0 <= duration_s <= _LONGEST_BURN_S:
        raise manoeuvre.refusal("MAN_DURATION", "MAN_DURATION is out of range")
    axes = manoeuvre.required("MAN_REF_FRAME", states.axes_named)
    count = min(max(ceil(duration_s / _IMPULSE_SPACING_S), 1), _MAX_IMPULSES)
    share = np.array([manoeuvre.required_number(keyword) for keyword in _DELTA_V]) / count

    def in_gcrf(time_ns: int, state: NDArray) -> NDArray:
        return states.axes_transform(axes, time_ns, state, metadata)[:3, :3] @ share

    times = [ignition_ns + round((k + 0.5) / count * duration_s * SECOND_NS) for k in range(count)]
    return [Impulse(time_ns, partial(in_gcrf, time_ns)) for time_ns in times]
