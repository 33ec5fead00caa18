"""How the platform points. Each law gives the rotations from the body frame to GCRF."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from ground.orbits.precise import Trajectory
from sim.geometry import Array, Times, orbit_axes, unit

AttitudeLaw = Callable[[Times, Array], Rotation]  # of the times, and the platform's states then


def along_orbit(times_ns: Times, states: Array) -> Rotation:
    """Body x, y and z are radial, along-track and cross-track."""
    return Rotation.from_matrix(orbit_axes(states).mT)


def inertial(times_ns: Times, states: Array) -> Rotation:
    """The body's axes are those of GCRF."""
    return Rotation.identity(len(times_ns))


def following(target: Trajectory) -> AttitudeLaw:
    """Body -x, where azimuth and elevation are zero, is on the target, and z is towards north."""

    def law(times_ns: Times, states: Array) -> Rotation:
        x = unit(states[:, :3] - target.states(times_ns)[:, :3])
        y = unit(np.cross([0.0, 0.0, 1.0], x))
        return Rotation.from_matrix(np.stack([x, y, np.cross(x, y)], axis=-1))

    return law
