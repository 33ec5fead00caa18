"""Writing a Conjunction Data Message (CCSDS 508.0-B-1)."""

from collections.abc import Sequence

import numpy as np

from ground.errors import FilePath, InputError
from ground.formats.ccsds.cdm import RTN_COVARIANCE_ROWS, Cdm, CdmObject
from ground.formats.ccsds.items import STATE_KEYWORDS
from ground.formats.ccsds.writing import Group, Pair, Quantity, one_line, write_message
from ground.frames import rtn_axes
from ground.time import format_time

__all__ = ["write_cdm"]

_VERSION = "1.0"
_COVARIANCE_UNITS = ("m**2", "m**2/s", "m**2/s**2")


def write_cdm(
    path: FilePath,
    cdm: Cdm,
    message_id: str,
    *,
    probability_2d: float | None = None,
    comments: Sequence[str] = (),
    created_ns: int | None = None,
) -> None:
    """Write both states in GCRF with their covariances, as XML if the name ends in .xml.

    The standard has no keyword for the hard-body radius, so it goes in the customary HBR comment.
    The creation date is `created_ns`, or else the CDM's own, or else now.
    """
    remarks = [("COMMENT", one_line(comment)) for comment in comments]
    if cdm.hard_body_m is not None:
        remarks.insert(0, ("COMMENT", f"HBR = {cdm.hard_body_m:.12g} [m]"))
    relative = [*remarks, ("TCA", format_time(cdm.tca_ns, "UTC")), *_relative_motion(cdm)]
    if probability_2d is not None:
        relative.append(("COLLISION_PROBABILITY", f"{probability_2d:.6e}"))
        relative.append(("COLLISION_PROBABILITY_METHOD", "FOSTER-1992"))
    body = [
        Group("relativeMetadataData", relative),
        _segment("OBJECT1", cdm.primary),
        _segment("OBJECT2", cdm.secondary),
    ]
    created_ns = cdm.created_ns if created_ns is None else created_ns
    write_message(path, "CDM", body, created_ns, version=_VERSION, message_id=message_id)


def _relative_motion(cdm: Cdm) -> list[Group | Pair | Quantity]:
    ours, theirs = cdm.primary.orbit, cdm.secondary.orbit
    axes = rtn_axes(ours.position, ours.velocity)
    offset_m = 1e3 * (theirs.position - ours.position) @ axes
    motion_m_s = 1e3 * (theirs.velocity - ours.velocity) @ axes
    vector = [
        Quantity(f"RELATIVE_{what}_{axis}", f"{value:.6f}", unit)
        for what, values, unit in (("POSITION", offset_m, "m"), ("VELOCITY", motion_m_s, "m/s"))
        for axis, value in zip("RTN", values, strict=True)
    ]
    return [
        Quantity("MISS_DISTANCE", f"{np.linalg.norm(offset_m):.6f}", "m"),
        Quantity("RELATIVE_SPEED", f"{np.linalg.norm(motion_m_s):.6f}", "m/s"),
        Group("relativeStateVector", vector),
    ]


def _segment(label: str, body: CdmObject) -> Group:
    orbit = body.orbit
    if orbit.covariance is None or not np.isfinite(orbit.covariance).all():
        raise InputError(f"a CDM needs a finite covariance, and {label} has none")
    metadata = [
        ("OBJECT", label),
        ("OBJECT_DESIGNATOR", one_line(body.designator)),
        ("CATALOG_NAME", "SATCAT" if body.designator.isdigit() else "UNKNOWN"),
        ("OBJECT_NAME", one_line(body.name)),
        ("INTERNATIONAL_DESIGNATOR", "UNKNOWN"),
        ("EPHEMERIS_NAME", "NONE"),
        ("COVARIANCE_METHOD", "DEFAULT" if body.default_covariance else "CALCULATED"),
        ("MANEUVERABLE", "N/A" if body.can_manoeuvre else "NO"),
        ("REF_FRAME", "GCRF"),
        *([("GRAVITY_MODEL", one_line(body.gravity_model))] if body.gravity_model else []),
    ]
    state = [
        Quantity(key, f"{value:.12f}", "km/s")
        if "DOT" in key
        else Quantity(key, f"{value:.9f}", "km")
        for key, value in zip(STATE_KEYWORDS, [*orbit.position, *orbit.velocity], strict=True)
    ]
    axes = np.kron(np.eye(2), rtn_axes(orbit.position, orbit.velocity))
    rtn_m2 = 1e6 * axes.T @ orbit.covariance @ axes
    covariance = [
        Quantity(key, f"{rtn_m2[row, column]:.15e}", _COVARIANCE_UNITS[key.count("DOT")])
        for row, keys in enumerate(RTN_COVARIANCE_ROWS)
        for column, key in enumerate(keys)
    ]
    data = [*_surface(body), Group("stateVector", state), Group("covarianceMatrix", covariance)]
    return Group("segment", [Group("metadata", metadata), Group("data", data)])


def _surface(body: CdmObject) -> list[Group]:
    ratios = {"CD_AREA_OVER_MASS": body.drag_m2_kg, "CR_AREA_OVER_MASS": body.radiation_m2_kg}
    known = [Quantity(key, f"{ratio:.9g}", "m**2/kg") for key, ratio in ratios.items() if ratio]
    return [Group("additionalParameters", known)] if known else []
