"""Judging one conjunction."""

from dataclasses import dataclass

from flight.encounter.probability import collision_probability, encounter_plane
from ground.errors import InputError
from ground.formats import Cdm


@dataclass(frozen=True)
class Assessment:
    probability_2d: float
    probability: float
    method: str


def assess(cdm: Cdm, hard_body_m: float | None = None) -> Assessment:
    """`hard_body_m` is the combined radius, and overrides the message's."""
    radius_m = cdm.hard_body_m if hard_body_m is None else hard_body_m
    if radius_m is None:
        raise InputError("gives no hard-body radius: state it with --hard-body-m", cdm.path)
    a, b = cdm.primary.orbit, cdm.secondary.orbit
    assert a.covariance is not None
    assert b.covariance is not None
    plane = encounter_plane(
        (b.position - a.position).tolist(),
        (b.velocity - a.velocity).tolist(),
        (a.covariance + b.covariance)[:3, :3].tolist(),
    )
    probability = collision_probability(*plane[4:], *plane[2:4], radius_m / 1e3)
    return Assessment(probability, probability, "2d")
