"""The encounter as the 2D method sees it, and the test of that view's assumptions."""

from dataclasses import dataclass
from math import inf, sqrt, tau

import numpy as np
from numpy.linalg import norm

from flight.constants import MU_EARTH
from flight.encounter.probability import collision_probability, encounter_plane
from ground.orbits.orbit import Orbit

_LONGEST_SHIFT_S = 60.0  # beyond this, a straight line is no guide to the closest approach
_LONGEST_ORBITS = 0.01
_MOST_BEND_SIGMAS = 0.5
_REACH_SIGMAS = 3.0


@dataclass(frozen=True)
class Plane:
    """Pairs are along the major and the minor axis of the uncertainty, in the encounter plane."""

    shift_s: float  # from the stated TCA to the exact one
    miss_km: float
    speed_km_s: float
    offsets_km: tuple[float, float]
    sigmas_km: tuple[float, float]
    radius_km: float
    duration_s: float
    period_s: float  # of a circular orbit at this height
    bend_km: float  # how far the orbits curve from the straight uncertainty, along the minor axis

    @property
    def probability(self) -> float:
        return collision_probability(*self.offsets_km, *self.sigmas_km, self.radius_km)

    def doubts(self) -> list[str]:
        """The assumptions that the geometry itself breaks."""
        doubts = []
        if self.duration_s == inf:
            doubts.append("there is no relative speed, and so no encounter plane")
        elif self.duration_s > _LONGEST_ORBITS * self.period_s:
            doubts.append(
                f"the encounter is long: it lasts {self.duration_s:,.0f} s, "
                f"{self.duration_s / self.period_s:,.2f} of an orbit"
            )
        elif self.miss_km > _LONGEST_ORBITS * self.period_s * self.speed_km_s:
            doubts.append("the encounter is slow: gravity bends the relative path as it passes")
        if self.bend_km > _MOST_BEND_SIGMAS * max(self.sigmas_km[1], self.radius_km):
            doubts.append(
                f"the uncertainty is curved: it bends by {self.bend_km * 1e3:,.0f} m "
                f"where its standard deviation is {self.sigmas_km[1] * 1e3:,.1f} m"
            )
        return doubts


def plane_of(primary: Orbit, secondary: Orbit, radius_km: float) -> Plane:
    """Both orbits need a covariance."""
    assert primary.covariance is not None
    assert secondary.covariance is not None
    position, velocity = (
        secondary.position - primary.position,
        secondary.velocity - primary.velocity,
    )
    covariances = primary.covariance[:3, :3], secondary.covariance[:3, :3]
    combined = covariances[0] + covariances[1]
    speed, height = float(norm(velocity)), float(norm(primary.position))
    shift_s, duration_s = 0.0, inf
    if speed > 1e-12:
        along = velocity / speed
        shift_s = -float(position @ along) / speed
        duration_s = 2 * (_REACH_SIGMAS * sqrt(abs(along @ combined @ along)) + radius_km) / speed
    if abs(shift_s) > _LONGEST_SHIFT_S:
        shift_s = 0.0
    position = position + shift_s * velocity
    major, minor, *sizes = encounter_plane(position.tolist(), velocity.tolist(), combined.tolist())
    sigmas, offsets = (sizes[0], sizes[1]), (sizes[2], sizes[3])
    # To close the miss, each object takes its share of the error; a shift s drops by s^2 / 2r.
    axes = np.array([major, minor])
    pull = np.divide(offsets, np.square(sigmas) + radius_km**2) @ axes
    drops = [float(norm(each @ pull)) ** 2 / (2 * height) for each in covariances]
    return Plane(
        shift_s,
        float(norm(position)),
        speed,
        offsets,
        sigmas,
        radius_km,
        duration_s,
        period_s=tau * sqrt(height**3 / MU_EARTH),
        bend_km=abs((drops[0] - drops[1]) * float(primary.position @ minor)) / height,
    )
