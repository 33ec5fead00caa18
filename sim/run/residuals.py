"""Detections less an orbit, after a calibration has been applied to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from flight.constants import ARCSEC
from flight.records.outputs import Calibration
from ground.observations import Observation
from ground.orbits.precise import Trajectory, sun_positions
from sim.aberration import Directions, as_given
from sim.alignment import TrueAlignment
from sim.attitude import AttitudeLaw
from sim.geometry import Array, Mask, Times, norm, unit
from sim.settings import nanoseconds
from sim.truth import TruthObject
from sim.visibility import Visibility, sight


@dataclass(frozen=True)
class Residuals:
    """An object's detections less its final orbit. A range that was not measured is NaN."""

    times_ns: Times
    east_north_arcsec: Array
    ranges_m: Array
    outliers: Mask


@dataclass(frozen=True)
class SensorModel:
    """What the monitor holds of the sensor, and how the platform turns within a clock's offset."""

    calibration: Calibration
    directions: Directions
    platform: Trajectory
    attitude: AttitudeLaw

    def residuals(
        self, orbit: TruthObject, rows: Sequence[Observation], outliers: Sequence[bool]
    ) -> Residuals:
        found, tags_ns = self.calibration, np.array([row.time_ns for row in rows])
        times_ns = tags_ns + nanoseconds(found.clock_offset_s)
        velocities = np.array([row.observer_velocity_km_s for row in rows])
        observer = np.hstack([[row.observer_position_km for row in rows], velocities])
        observer[:, :3] += found.clock_offset_s * velocities
        expected = sight(orbit, times_ns, observer, sun_positions(times_ns), Visibility())
        geometric = expected.directions
        annual = as_given("star-relative", geometric, times_ns, velocities) - geometric
        given = as_given(self.directions, geometric, times_ns, velocities)
        measured = self._corrected(rows, tags_ns, times_ns)
        offsets = measured - given - found.annual_aberration * annual
        ranges_km = np.array([row.range_km or np.nan for row in rows])
        return Residuals(
            tags_ns,
            np.vecdot(_east_north(geometric), offsets[:, None]) / ARCSEC,
            (ranges_km - expected.ranges_km) * 1e3 - found.range_bias_m,
            np.array(outliers),
        )

    def _corrected(self, rows: Sequence[Observation], tags_ns: Times, times_ns: Times) -> Array:
        """The rows' directions in GCRF, with the sensor's frame as the calibration has it."""
        found, directions = self.calibration, np.array([row.direction for row in rows])
        if self.directions == "star-relative":
            return directions
        drift = np.array([found.drift_cos_arcsec, found.drift_sin_arcsec])
        alignment = TrueAlignment(np.array(found.misalignment_arcsec), drift, np.zeros((2, 3)), ())
        states = self.platform.states(times_ns)
        at_tags = self.attitude(tags_ns, self.platform.states(tags_ns))
        turned = self.attitude(times_ns, states) * at_tags.inv()
        stated = Rotation.from_quat([row.attitude for row in rows], scalar_first=True)
        to_gcrf = turned * stated * alignment.rotations(times_ns, states)
        return to_gcrf.apply(stated.apply(directions, inverse=True))


def _east_north(directions: Array) -> Array:
    """The two axes of each direction's tangent plane, (n, 2, 3)."""
    east = np.cross([0.0, 0.0, 1.0], directions)
    east = np.where(norm(east)[:, None] > 0.0, east, [1.0, 0.0, 0.0])
    return unit(np.stack([east, np.cross(directions, east)], axis=1))
