"""Writing an Orbit Parameter Message (CCSDS 502.0-B-2, section 3)."""

import warnings

import numpy as np

from ground.errors import FilePath, LookoutWarning
from ground.formats.ccsds import writing
from ground.formats.ccsds.writing import Group
from ground.orbits.orbit import Orbit
from ground.orbits.precise import ForceModel

__all__ = ["write_opm"]


def write_opm(
    path: FilePath,
    orbit: Orbit,
    name: str = "UNKNOWN",
    *,
    forces: ForceModel | None = None,
    created_ns: int | None = None,
) -> None:
    """Write a state and its covariance, in GCRF and UTC, as XML if the name ends in .xml.

    The radiation pressure and drag of `forces` go with it, so that a reader propagates it alike.
    """
    state = [*orbit.position.tolist(), *orbit.velocity.tolist()]
    data = [Group("stateVector", writing.state_pairs(orbit.epoch_ns, state))]
    if forces and (forces.radiation_m2_kg or forces.drag_m2_kg):
        data.append(_spacecraft(forces))
    if orbit.covariance is not None and np.isfinite(orbit.covariance).all():
        terms = [pair for row in writing.covariance_rows(orbit.covariance) for pair in row]
        data.append(Group("covarianceMatrix", [("COV_REF_FRAME", "GCRF"), *terms]))
    elif orbit.covariance is not None:
        message = f"{path}: the covariance is not finite, and is left out"
        warnings.warn(message, LookoutWarning, stacklevel=2)
    metadata = Group("metadata", writing.object_metadata(name))
    segment = Group("segment", [metadata, Group("data", data)])
    writing.write_message(path, "OPM", [segment], created_ns)


def _spacecraft(forces: ForceModel) -> Group:
    return Group(
        "spacecraftParameters",
        [
            ("COMMENT", "Only coefficient times area over mass is known: the mass is nominal"),
            ("MASS", "1.0"),
            ("SOLAR_RAD_AREA", f"{forces.radiation_m2_kg:.9e}"),
            ("SOLAR_RAD_COEFF", "1.0"),
            ("DRAG_AREA", f"{forces.drag_m2_kg:.9e}"),
            ("DRAG_COEFF", "1.0"),
        ],
    )
