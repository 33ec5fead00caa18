"""Tells which object of a CDM is a protected spacecraft.

The monitor checks the first object's position. But both objects are at that place at the time of
closest approach, so only their velocities show a message that has the spacecraft second.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import inf, sqrt

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray

from flight.constants import MU_EARTH
from flight.records.inputs import Frame
from ground.ephemeris import Ephemeris
from ground.errors import LookoutError
from ground.formats import Cdm, CdmObject
from ground.orbits.precise import ForceModel, propagate
from ground.time import DAY_NS

_FORCES = ForceModel(gravity_degree=4, tolerance=1e-9)  # good to some kilometres in a day
_LONGEST_NS = 14 * DAY_NS  # twice what screening services look ahead
_SAME_KM = 1000.0  # a week of unmodelled drag; a crossing orbit is several times as far
_DISTINCT_KM = 50.0  # objects that fly closer together are not told apart by such a prediction
_CLEARLY = 0.2  # the second object's distance over the first's, under which it is the spacecraft


def which_is_ours(cdm: Cdm, frames: Sequence[Frame], ephemerides: Sequence[Ephemeris]) -> int:
    """1 or 2; 0 where neither is, or that cannot be told."""
    states = list(_protected_states(cdm.tca_ns, frames, ephemerides))
    first, second = (
        min((_separation_km(body, state) for state in states), default=inf)
        for body in (cdm.primary, cdm.secondary)
    )
    if first > _DISTINCT_KM and second < min(_SAME_KM, _CLEARLY * first):
        return 2
    return 1 if first < _SAME_KM else 0


def _protected_states(
    time_ns: int, frames: Sequence[Frame], ephemerides: Sequence[Ephemeris]
) -> Iterator[NDArray]:
    known: list[tuple[int, NDArray]] = []
    if fixes := [f for f in frames if f.observer == "orbit" and any(f.velocity_km_s)]:
        fix = min(fixes, key=lambda frame: abs(frame.time_ns - time_ns))
        known.append((fix.time_ns, np.array([*fix.position_km, *fix.velocity_km_s])))
    for ephemeris in ephemerides:
        epoch_ns = min(max(time_ns, ephemeris.start_ns), ephemeris.stop_ns)
        with suppress(LookoutError):  # a gap
            known.append((epoch_ns, np.concatenate(ephemeris.state(epoch_ns))))
    for epoch_ns, state in known:
        if abs(time_ns - epoch_ns) <= _LONGEST_NS:
            with suppress(LookoutError):  # a fix that is no orbit
                yield propagate(state, epoch_ns, time_ns, time_ns, _FORCES).state(time_ns)


def _separation_km(body: CdmObject, state: NDArray) -> float:
    """How far the two part within a revolution: a velocity counts over the mean motion."""
    rate = sqrt(MU_EARTH / norm(state[:3]) ** 3)
    orbit = body.orbit
    return float(norm(orbit.position - state[:3]) + norm(orbit.velocity - state[3:]) / rate)
