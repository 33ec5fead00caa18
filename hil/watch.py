"""Turns a watch list into uplinks: element sets into prior orbits, and CDMs into warnings."""

from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from flight.records.inputs import GroundWarning, PriorOrbit
from flight.sensing.validation import check_prior
from ground.assess.covariance import with_velocity, without_rounding
from ground.catalog import gcrf_states, rtn_sigmas_km
from ground.errors import InputError
from ground.formats import Cdm
from ground.formats.tle import VALID_DAYS, ElementSet, catalog_id
from ground.frames import rtn_axes
from ground.time import DAY_NS, SECOND_NS

__all__ = ["ground_warning"]

_LARGEST_NUMBER = 2**32 - 1
_MADE_UP_NUMBERS = 2**31  # and above: catalogue numbers have nine digits at most
_DRAG_COEFFICIENT, _RADIATION_COEFFICIENT = 2.2, 1.3  # those of the monitor's area-to-mass ratios
_TURNED_ZERO = 1e-15  # of the largest variance: what a zero is after a turn to GCRF and back
_ANONYMOUS = ("", "0", "UNKNOWN", "NONE", "TBA", "TBD")
_ENCOUNTER_NS = 600 * SECOND_NS  # far more than a TCA moves from one message to the next


def why_unwatchable(elements: ElementSet, time_ns: int) -> str | None:
    """What keeps this object from becoming a prior orbit at this time, if anything does."""
    if not (elements.number.isdecimal() and 0 < int(elements.number) <= _LARGEST_NUMBER):
        return "it has no catalogue number that the link can carry"
    if abs(time_ns - elements.epoch_ns) > VALID_DAYS * DAY_NS:
        return f"its elements are over {VALID_DAYS} days from the time of uplink"
    if elements.decays_by(time_ns):
        return "it has decayed"
    if check_prior(prior_orbit(elements, time_ns), time_ns):
        return "its orbit is too high, too low or too uncertain for the monitor"
    return None


def prior_orbit(elements: ElementSet, time_ns: int) -> PriorOrbit:
    (position,), (velocity,), _ = gcrf_states([elements], time_ns)
    radial, transverse, normal = rtn_sigmas_km(elements, time_ns)
    return PriorOrbit(
        catalog_number=int(elements.number),
        time_ns=time_ns,
        position_km=tuple(position.tolist()),
        velocity_km_s=tuple(velocity.tolist()),
        sigma_along_km=transverse,
        sigma_across_km=max(radial, normal),
    )


def ground_warning(cdm: Cdm) -> GroundWarning:
    """The CDM's second object, as the monitor takes it.

    A covariance of the position alone is completed, and one that only its rounding keeps from
    being positive definite is mended. Raises InputError if there is none, or no creation date.
    """
    body = cdm.secondary
    if cdm.created_ns is None:
        raise InputError("has no readable CREATION_DATE", cdm.path)
    return GroundWarning(
        catalog_number=watch_number(cdm),
        issued_ns=cdm.created_ns,
        time_ns=cdm.tca_ns,
        position_km=tuple(body.orbit.position.tolist()),
        velocity_km_s=tuple(body.orbit.velocity.tolist()),
        covariance=tuple(_full_covariance(cdm, cdm.created_ns)[np.tril_indices(6)].tolist()),
        spacecraft_position_km=tuple(cdm.primary.orbit.position.tolist()),
        area_to_mass_m2_kg=body.radiation_m2_kg / _RADIATION_COEFFICIENT,
        drag_area_to_mass_m2_kg=body.drag_m2_kg / _DRAG_COEFFICIENT,
        can_manoeuvre=int(body.can_manoeuvre),
    )


def watch_number(cdm: Cdm) -> int:
    """The second object's catalogue number, or one made from whatever else identifies it."""
    label = cdm.secondary.designator.upper()
    try:
        number = catalog_id(label)
    except InputError:
        number = ""
    if number.isdecimal() and 0 < int(number) <= _LARGEST_NUMBER:
        return int(number)
    if label in _ANONYMOUS:  # two such objects must not replace each other
        label = f"{cdm.secondary.name} {cdm.tca_ns // _ENCOUNTER_NS}"
    return _MADE_UP_NUMBERS | crc32(label.encode())


def lacks_velocity_covariance(cdm: Cdm) -> bool:
    """Whether the second object's velocity has no variance on some axis."""
    return _has_empty_axis(_rtn_covariance(cdm)[3:, 3:])


def _full_covariance(cdm: Cdm, created_ns: int) -> NDArray:
    orbit, rounding = cdm.secondary.orbit, cdm.secondary.covariance_rounding
    stated, axes = _rtn_covariance(cdm), rtn_axes(orbit.position, orbit.velocity)
    if _has_empty_axis(stated[:3, :3]):
        lack = "a position variance of zero" if stated[:3, :3].any() else "no covariance"
        raise InputError(f"its second object has {lack}, and cannot be taken as exact", cdm.path)
    if lacks_velocity_covariance(cdm):
        position = axes @ without_rounding(stated[:3, :3], rounding) @ axes.T
        predicted_s = (cdm.tca_ns - created_ns) / SECOND_NS
        return with_velocity(position, orbit.position, orbit.velocity, predicted_s)
    axes = np.kron(np.eye(2), axes)
    return axes @ without_rounding(stated, rounding) @ axes.T


def _rtn_covariance(cdm: Cdm) -> NDArray:
    """On the axes on which it was printed."""
    orbit = cdm.secondary.orbit
    axes = np.kron(np.eye(2), rtn_axes(orbit.position, orbit.velocity))
    return np.zeros((6, 6)) if orbit.covariance is None else axes.T @ orbit.covariance @ axes


def _has_empty_axis(block: NDArray) -> bool:
    variances = np.abs(np.diag(block))
    return bool(variances.min() <= _TURNED_ZERO * variances.max())
