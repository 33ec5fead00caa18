"""Stages 1 to 3, on one row of each tracklet: its probe.

A short tracklet says next to nothing of range, so no first orbit is picked: the object may be
anywhere on the line of sight. Stages 1 and 2 reach as far as stage 3's gate does, plus the error
of their own simpler motion, so they drop nothing that it would keep.
"""

import numpy as np
from numpy.typing import NDArray

from flight.constants import EARTH_RADIUS, J2, LIGHT_SPEED, MU_EARTH
from ground.catalog import gcrf_states
from ground.correlate import error_model as errors
from ground.correlate.objects import Objects, local_motion
from ground.correlate.sights import Sights
from ground.fit.measurements import sight_lines
from ground.iod.motion import advance, cross, dot, inverse_axis, length, perigee_radius, unit
from ground.time import MINUTE_NS, SECOND_NS

HOUR_NS = 60 * MINUTE_NS
_TIDE_PER_S2 = 3e-13  # the Sun's and Moon's, for each km of radius
_SPEED_SLACK = 2e-3  # SGP4's velocity is not quite the rate of its position
_FASTEST_KM_S = 11.2
_PAIRS_AT_ONCE = 60_000


class Hour:
    """Every object's ellipse at the middle of an hour, and how far it may be from it."""

    def __init__(self, objects: Objects, index: int):
        self.time_ns = index * HOUR_NS + HOUR_NS // 2
        position, velocity, sound = gcrf_states(objects.sets, self.time_ns)
        states = np.hstack([position, velocity])
        self.which = np.flatnonzero(sound & (inverse_axis(states) > 0.0))
        self.states = states = states[self.which]
        momentum = cross(states[:, :3], states[:, 3:])
        self.normal, self.perigee = unit(momentum), perigee_radius(states)
        self.apogee = 2.0 / inverse_axis(states) - self.perigee
        self.top_speed = length(momentum) / self.perigee

        seconds = HOUR_NS / SECOND_NS / 2.0
        pull = 3.0 * J2 * MU_EARTH * EARTH_RADIUS**2 / self.perigee**4 + _TIDE_PER_S2 * self.apogee
        light_s = 2.0 * self.apogee / LIGHT_SPEED
        drift = pull * seconds**2 + self.top_speed * (_SPEED_SLACK * seconds + light_s)
        sigmas = objects.sigmas_km[self.which]
        whole = length(sigmas[:, [0, 0, 1, 2]])
        whole = np.hypot(whole, whole**2 / self.perigee)  # with the path's curvature
        self.margin, self.plane_margin = (
            drift + errors.GATE_SIGMAS * np.hypot(errors.WIDEST_SCALE * s, errors.WIDEST_SPHERE_KM)
            for s in (whole, sigmas[:, 2])
        )

    def sift(self, probes: Sights) -> tuple[NDArray, NDArray, NDArray]:
        """Each probe's count in stage 1, and the (probe, object) pairs of stage 2."""
        size = max(1, _PAIRS_AT_ONCE // max(len(self.which), 1))
        counts, found = [], []
        for start in range(0, len(probes.time_ns), size):
            some = probes[start : start + size]
            noise_km = self._noise_km(some)
            in_plane = self._by_inclination(some, noise_km)
            probe, body = self._by_kepler(some, noise_km, in_plane)
            counts.append(in_plane.sum(axis=1))
            found.append((start + probe, self.which[body]))
        probe, body = np.concatenate(found, axis=1)
        return np.concatenate(counts), probe, body

    def _noise_km(self, probes: Sights) -> NDArray:
        ranging = np.where(probes.range_km > 0.0, probes.sigma_range_km, 0.0)
        fixed = ranging + probes.sigma_time_s * _FASTEST_KM_S
        fixed += probes.sigma_rad * length(probes.observer_km)
        terms = errors.GATE_SIGMAS * np.array([probes.sigma_rad, fixed], dtype=np.float32)
        return terms[0, :, None] * self.apogee.astype(np.float32) + terms[1, :, None]

    def _by_inclination(self, probes: Sights, noise_km: NDArray) -> NDArray:
        """Stage 1: between perigee and apogee, the line of sight must meet the orbit's plane."""
        # Every pair comes through here. Single precision is twice as fast, and good to metres.
        observer, direction, normal, perigee, apogee, margin, plane_margin = (
            each.astype(np.float32)
            for each in (
                *(probes.observer_km, probes.direction, self.normal),
                *(self.perigee, self.apogee, self.margin, self.plane_margin),
            )
        )
        along, radius2 = dot(observer, direction)[:, None], dot(observer, observer)[:, None]
        margin = margin + noise_km
        inner2, outer2 = np.maximum(perigee - margin, 0.0) ** 2, (apogee + margin) ** 2
        abeam2 = radius2 - along**2
        near = (np.sqrt(np.maximum(inner2 - abeam2, 0.0)) - along) * (radius2 < inner2)
        far = np.sqrt(np.maximum(outer2 - abeam2, 0.0)) - along
        height, climb = observer @ normal.T, direction @ normal.T
        middle, half = 0.5 * (far + near), 0.5 * (far - near)
        clearance = np.abs(height + middle * climb) - half * np.abs(climb)
        return (clearance <= plane_margin + noise_km) & (outer2 >= abeam2) & (half >= 0.0)

    def _by_kepler(
        self, probes: Sights, noise_km: NDArray, kept: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Stage 2: on its ellipse, the object must be near the line of sight at the time."""
        seconds = (probes.time_ns - self.time_ns) / SECOND_NS
        observer, kept = probes.observer_km, np.flatnonzero(kept)
        probe, body = np.divmod(kept, len(self.which))
        reach = self.margin[body] + noise_km.take(kept)
        # Kepler's equation is solved only for those that could get there at their top speed.
        position = self.states[:, :3]
        along = (probes.direction @ position.T).take(kept) - dot(probes.direction, observer)[probe]
        range2 = dot(position, position)[body] - 2.0 * (observer @ position.T).take(kept)
        across2 = range2 + dot(observer, observer)[probe] - np.maximum(along, 0.0) ** 2
        near = across2 <= (reach + np.abs(seconds)[probe] * self.top_speed[body]) ** 2
        probe, body, reach = probe[near], body[near], reach[near]

        there = advance(self.states[body], seconds[probe, None], oblate=False)[0][:, 0]
        sight, direction = there - observer[probe], probes.direction[probe]
        measured = probes.range_km[probe]
        ranges = np.where(measured > 0.0, measured, np.maximum(dot(sight, direction), 0.0))
        close = length(sight - ranges[:, None] * direction) <= reach
        return probe[close], body[close]


def by_full_model(objects: Objects, which: NDArray, probes: Sights) -> NDArray:
    """Stage 3: which pairs are within the Mahalanobis gate by SGP4, with both covariances."""
    states = objects.states(which, probes.time_ns[:, None])[:, 0]
    sight = sight_lines(states, probes.observer_km)
    miss, noise = probes.misses(sight, length(states[:, 3:]))
    covariance = objects.covariances(which, probes.time_ns, states)
    widest = errors.widest(covariance, local_motion(states))[:, :3, :3]
    axes, miss = probes.axes / noise[..., None], miss / noise
    spread = np.nan_to_num(axes @ widest @ axes.mT) + np.eye(3)
    distance2 = dot(miss, np.linalg.solve(spread, miss[..., None])[..., 0])
    return (distance2 <= errors.GATE_SIGMAS**2) & (dot(sight, probes.direction) > 0.0)
