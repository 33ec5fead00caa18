"""Judging one conjunction."""

from dataclasses import dataclass
from typing import Any

from ground.assess.covariance import repaired
from ground.assess.motion import RelativeMotion
from ground.assess.plane import Plane, plane_of
from ground.assess.sampling import Estimate, sampled_probability
from ground.errors import InputError, NoSolutionError, located
from ground.formats import Cdm, CdmObject
from ground.orbits.orbit import Orbit
from ground.time import SECOND_NS, format_utc

ALERT_PROBABILITY = 1e-4
METHOD_2D, METHOD_3D = "2d", "3d-importance-sampling"

# Orbits cross twice a revolution. This takes in a slow conjunction whose risk lies far from its
# TCA, and stops short of the next crossing, which is another conjunction.
_SPAN_ORBITS = 3 / 8
_WIDER = 3.0  # times the default span: takes in the two crossings before and the two after
_MAX_SPAN_ORBITS = 5.0
_NEGLIGIBLE = 1e-10
_AGREEMENT = 0.1
_POOR_ERROR = 0.1


@dataclass(frozen=True)
class Assessment:
    """`probability` is the best estimate: from `estimate` if there is one, else from `plane`."""

    cdm: Cdm
    plane: Plane
    estimate: Estimate | None
    span_s: float | None  # on each side of the TCA
    probability_wider: float | None
    alert_probability: float
    covariance_repaired: bool
    trusted: bool
    notes: tuple[str, ...]

    @property
    def probability_2d(self) -> float:
        return self.plane.probability

    @property
    def probability(self) -> float:
        return self.estimate.probability if self.estimate else self.probability_2d

    @property
    def method(self) -> str:
        return METHOD_3D if self.estimate else METHOD_2D

    @property
    def alert(self) -> bool:
        return self.probability >= self.alert_probability

    @property
    def tca_ns(self) -> int:
        return self.cdm.tca_ns + round(round(self.plane.shift_s, 6) * SECOND_NS)

    @property
    def reasons(self) -> list[str]:
        """Why the 2D assumptions do not hold. Empty if they do."""
        reasons = self.plane.doubts()
        if self.estimate and self.estimate.contacts > 1.01:
            reasons.append(
                f"the encounter repeats: a collision has {self.estimate.contacts:.2f} contacts"
            )
        if (
            abs(self.probability_2d - self.probability)
            > _AGREEMENT * self.probability + _NEGLIGIBLE
        ):
            way = "low" if self.probability_2d < self.probability else "high"
            reasons.append(f"the 2D value is over {_AGREEMENT:.0%} too {way} beside the 3D value")
        return reasons

    def to_json(self) -> dict[str, Any]:
        """One member of `conjunctions`."""
        primary, secondary, reasons = self.cdm.primary, self.cdm.secondary, self.reasons
        return {
            "file": self.cdm.path,
            "primary": {"name": primary.name, "designator": primary.designator},
            "secondary": {"name": secondary.name, "designator": secondary.designator},
            "tca_utc": format_utc(self.tca_ns),
            "miss_km": self.plane.miss_km,
            "relative_speed_km_s": self.plane.speed_km_s,
            "hard_body_m": round(self.plane.radius_km * 1e3, 9),
            "probability_2d": self.probability_2d,
            "probability": self.probability,
            "standard_error": self.estimate.standard_error if self.estimate else None,
            "method": self.method,
            "alert": self.alert,
            "trusted": self.trusted,
            "span_s": self.span_s,
            "probability_wider": self.probability_wider,
            "assumptions_2d": {"hold": not reasons, "reasons": reasons},
            "covariance_repaired": self.covariance_repaired,
            "notes": list(self.notes),
        }


def assess(
    cdm: Cdm,
    hard_body_m: float | None = None,
    *,
    span_s: float | None = None,
    alert_probability: float = ALERT_PROBABILITY,
) -> Assessment:
    """`hard_body_m` is the combined radius, and overrides the message's.

    Contact counts within `span_s` of the TCA: by default, 3/8 of the shorter orbital period.
    """
    check_options(hard_body_m, span_s, alert_probability)
    objects = cdm.primary, cdm.secondary
    with located(cdm.path):
        radius_km = _radius_m(cdm, hard_body_m) / 1e3
        (primary, secondary), sound = zip(*map(_usable, objects), strict=True)
    plane = plane_of(primary, secondary, radius_km)
    notes = [
        f"the covariance of {each.name} is not positive definite, and was repaired"
        for each, is_sound in zip(objects, sound, strict=True)
        if not is_sound
    ]
    faults = ([cdm.contradiction] if cdm.contradiction else []) + _missing_uncertainty(objects)
    estimate = wider = None
    try:
        with located(cdm.path):
            estimate, span_s, wider = _in_3d(RelativeMotion(primary, secondary), radius_km, span_s)
    except NoSolutionError as error:
        (faults if plane.doubts() else notes).append(f"there is no 3D value: {error}")
        span_s = None
    if estimate and estimate.standard_error > _POOR_ERROR * estimate.probability + _NEGLIGIBLE:
        faults.append(f"the sampling error is over {_POOR_ERROR:.0%}")
    if estimate and wider and wider > 1.25 * estimate.probability + _NEGLIGIBLE:
        notes.append(f"the risk goes on outside the span: {wider:.1e} over {_WIDER:.0f} times it")
    return Assessment(
        cdm,
        plane,
        estimate,
        span_s,
        wider,
        alert_probability,
        covariance_repaired=not all(sound),
        trusted=not faults,
        notes=(*faults, *notes),
    )


def check_options(
    hard_body_m: float | None, span_s: float | None, alert_probability: float
) -> None:
    if hard_body_m is not None and not 1e-3 <= hard_body_m <= 1e4:
        raise InputError(f"the hard-body radius must be from 0.001 to 10,000 m, not {hard_body_m}")
    if span_s is not None and not span_s >= 1e-3:
        raise InputError(f"the span must be at least 0.001 s, not {span_s}")
    if not 0.0 < alert_probability <= 1.0:
        raise InputError(f"the alert's probability must be in (0, 1], not {alert_probability}")


def _radius_m(cdm: Cdm, given: float | None) -> float:
    radius = cdm.hard_body_m if given is None else given
    if radius is None:
        raise InputError("gives no hard-body radius: state the combined one with --hard-body-m")
    check_options(radius, None, ALERT_PROBABILITY)
    return radius


def _usable(stated: CdmObject) -> tuple[Orbit, bool]:
    """The orbit with its covariance repaired, and whether that was sound."""
    orbit = stated.orbit
    if orbit.covariance is None or not abs(orbit.covariance).max() < 1e20:
        raise InputError(f"the covariance of {stated.name} is missing or out of range")
    covariance, sound = repaired(orbit.covariance)
    return Orbit(orbit.epoch_ns, orbit.position, orbit.velocity, covariance), sound


def _missing_uncertainty(objects: tuple[CdmObject, CdmObject]) -> list[str]:
    """A stand-in covariance can make any conjunction look safe."""
    faults = [
        f"the covariance of {each.name} is a default, not a calculated one"
        for each in objects
        if each.default_covariance
    ]
    if not any(c[:3, :3].any() for each in objects if (c := each.orbit.covariance) is not None):
        faults.append("neither object has any uncertainty")
    return faults


def _in_3d(
    motion: RelativeMotion, radius_km: float, span_s: float | None
) -> tuple[Estimate, float, float | None]:
    """The estimate, its span, and with the default span a rough probability over a wider one."""
    period_s = min(motion.primary.period_s, motion.secondary.period_s)
    if span_s is not None:
        if span_s > (longest := _MAX_SPAN_ORBITS * period_s):
            limit = f"{_MAX_SPAN_ORBITS:.0f} orbits, {longest:,.0f} s"
            raise InputError(f"the span is over the limit of {limit}")
        return sampled_probability(motion, radius_km, span_s), span_s, None
    span_s = _SPAN_ORBITS * period_s
    estimate = sampled_probability(motion, radius_km, span_s)
    try:
        wider = sampled_probability(motion, radius_km, _WIDER * span_s, rough=True)
    except NoSolutionError:
        return estimate, span_s, None
    return estimate, span_s, max(wider.probability, estimate.probability)
