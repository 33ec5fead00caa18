"""Turns the element sets of a watch list into prior orbits for the time of uplink."""

from flight.records.inputs import PriorOrbit
from flight.sensing.validation import check_prior
from ground.catalog import gcrf_states, rtn_sigmas_km
from ground.formats.tle import VALID_DAYS, ElementSet
from ground.time import DAY_NS

_LARGEST_NUMBER = 2**32 - 1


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
