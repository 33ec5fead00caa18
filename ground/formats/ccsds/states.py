"""What the orbit messages share: their metadata, and states and covariances brought to GCRF."""

from collections.abc import Callable, Sequence
from functools import partial
from math import hypot

import numpy as np
from numpy.typing import NDArray

from ground.errors import InputError, quoted
from ground.formats.ccsds.items import COVARIANCE_ROWS, Block
from ground.frames import frame_named, rotation, rtn_axes, state_transform
from ground.time import parse_time, scale_named

OBJECT_METADATA = (
    *("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME"),
    *("REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM"),
)
KEPLERIAN_UNITS = {
    "SEMI_MAJOR_AXIS": "km",
    "ECCENTRICITY": "",
    **dict.fromkeys(["INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"], "deg"),
    "GM": "km**3/s**2",
}
SPACECRAFT_UNITS = {
    "MASS": "kg",
    **dict.fromkeys(["SOLAR_RAD_AREA", "DRAG_AREA"], "m**2"),
    **dict.fromkeys(["SOLAR_RAD_COEFF", "DRAG_COEFF"], ""),
}
COVARIANCE_UNITS = {
    keyword: ("km**2", "km**2/s", "km**2/s**2")[keyword.count("_DOT")]
    for row in COVARIANCE_ROWS
    for keyword in row
}
_LOWEST_KM, _FARTHEST_KM, _FASTEST_KM_S = 6000.0, 2e6, 100.0


def require_earth(centre: str) -> str:
    if centre.upper() != "EARTH":
        raise InputError(f"unsupported centre {quoted(centre)}: only orbits of the Earth are read")
    return centre


def require_satellite(state: Sequence[float]) -> None:
    if not _LOWEST_KM < hypot(*state[:3]) < _FARTHEST_KM or hypot(*state[3:]) > _FASTEST_KM_S:
        raise InputError("this is no state of an Earth satellite in km and km/s")


def time_reader(metadata: Block) -> Callable[[str], int]:
    return partial(parse_time, scale=metadata.required("TIME_SYSTEM", scale_named))


def frame_transform(time_ns: NDArray | int, frame: str, metadata: Block) -> NDArray:
    """6x6, to GCRF. REF_FRAME_EPOCH freezes a frame of date at that instant."""
    frozen_ns = metadata.optional("REF_FRAME_EPOCH", time_reader(metadata))
    if frozen_ns is not None and frame in ("MOD", "TOD", "TEME"):
        return np.kron(np.eye(2), rotation(frozen_ns, frame))
    return np.eye(6) if frame == "GCRF" else state_transform(time_ns, frame)


def states_to_gcrf(time_ns: NDArray | int, states: NDArray, metadata: Block) -> NDArray:
    transform = frame_transform(time_ns, metadata.required("REF_FRAME", frame_named), metadata)
    return (transform @ states[..., None])[..., 0]


def axes_named(name: str) -> str:
    """A frame, or RTN or TNW: the axes that covariances and manoeuvres may be given on."""
    local = name.upper().removesuffix("_INERTIAL")
    if local in ("RTN", "RSW", "RIC", "QSW", "UVW"):
        return "RTN"
    return "TNW" if local == "TNW" else frame_named(name)


def axes_transform(axes: str | None, time_ns: int, state: NDArray, metadata: Block) -> NDArray:
    """6x6, to GCRF, for an object in this GCRF state. None stands for the message's own frame."""
    position, velocity = state[:3], state[3:]
    if axes == "RTN":
        return np.kron(np.eye(2), rtn_axes(position, velocity))
    if axes == "TNW":  # RTN with the velocity as its first axis and the same normal
        return np.kron(np.eye(2), rtn_axes(velocity, -position))
    return frame_transform(time_ns, axes or metadata.required("REF_FRAME", frame_named), metadata)


def transformed_covariance(rows: Sequence[list[float]], transform: NDArray) -> NDArray:
    """From the rows of its lower triangle."""
    lower = np.array([row + [0.0] * (6 - len(row)) for row in rows])
    return transform @ (lower + np.tril(lower, -1).T) @ transform.T


def keyword_covariance(block: Block, time_ns: int, state: NDArray) -> NDArray | None:
    """The covariance of an OPM or OMM, in GCRF."""
    if not any(block.optional(keyword, str) for keyword in COVARIANCE_UNITS):
        return None
    rows = [[block.required_number(keyword) for keyword in row] for row in COVARIANCE_ROWS]
    for keywords, row in zip(COVARIANCE_ROWS, rows, strict=True):
        if row[-1] < 0.0:
            raise block.refusal(keywords[-1], "the covariance has a negative variance")
    axes = block.optional("COV_REF_FRAME", axes_named)
    return transformed_covariance(rows, axes_transform(axes, time_ns, state, block))
