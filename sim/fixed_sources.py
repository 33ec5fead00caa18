"""What a camera sees beside objects: leftover stars, hot pixels, and stars that the host names."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from flight.constants import ARCSEC
from flight.records.inputs import Star
from sim.aberration import star_in_gcrf
from sim.clutter import FAINT_IRRADIANCE_W_M2, place_in_field
from sim.exposures import Exposures, sensor_angles
from sim.geometry import Array, deflect
from sim.randomness import stream
from sim.sensor import Label, Readings, Scattered, Sensor, image
from sim.visibility import Sighting, field_conditions

_STAR_RANGE_KM = 1e13  # a light year: only the Earth can stand in its way
_BRIGHTEST = 100.0  # times the threshold: brighter stars are in the host's catalogue


def leftover_stars(
    exposures: Exposures, sightings: Sequence[Sighting], sensor: Sensor, seed: int
) -> Iterator[Readings]:
    """Each star that the host failed to remove, whenever it is in the field."""
    _, drawn = _scatter(sensor.stars, exposures, sightings, sensor, stream(seed, "star places"))
    count = len(exposures.times_ns)
    for number, place in enumerate([*drawn, *_unit_vectors(sensor.stars.places_deg)]):
        random = stream(seed, "leftover star", str(number))
        directions = star_in_gcrf(np.tile(place, (count, 1)), exposures.times_ns)
        conditions = field_conditions(
            exposures.states, directions, np.full(count, _STAR_RANGE_KM), sensor.visibility
        )
        if exposures.field:
            conditions["field"] = exposures.field.holds(np.arange(count), directions)
        detected = random.random(count) >= sensor.missed_fraction
        seen = np.flatnonzero(np.all([detected, *conditions.values()], axis=0))
        noisy = _with_noise(directions, sensor.sigma_arcsec, random)
        yield _steady(seen, noisy[seen], Label(None, fixed="star"), sensor, random)


def hot_pixels(
    exposures: Exposures, sightings: Sequence[Sighting], sensor: Sensor, seed: int
) -> Iterator[Readings]:
    """Each hot pixel, in every frame. Its directions are in the sensor frame."""
    pixels, count = sensor.hot_pixels, len(exposures.times_ns)
    frames, drawn = _scatter(pixels, exposures, sightings, sensor, stream(seed, "hot pixel places"))
    exact = _unit_vectors(pixels.places_deg) * [-1.0, 1.0, 1.0]  # azimuth counts from -x
    for number, place in enumerate([*exposures.in_sensor_frame(frames, drawn), *exact]):
        random = stream(seed, "hot pixel", str(number))
        noisy = _with_noise(np.tile(place, (count, 1)), pixels.noise_arcsec, random)
        readings = _steady(np.arange(count), noisy, Label(None, fixed="hot pixel"), sensor, random)
        yield replace(readings, in_sensor_frame=True)


def named_stars(
    exposures: Exposures, sightings: Sequence[Sighting], sensor: Sensor, seed: int
) -> list[tuple[Star, ...]]:
    """For each frame, the stars that the host identifies in it. They are new in each."""
    settings, random = sensor.named_stars, stream(seed, "named stars")
    by_frame: list[list[Star]] = [[] for _ in exposures.times_ns]
    wanted = np.repeat(np.arange(len(by_frame)), settings.per_frame)
    frames, places = _in_field(wanted, settings.spread_deg, exposures, sightings, sensor, random)
    if len(frames):
        sigma_arcsec = settings.sigma_arcsec or sensor.sigma_arcsec
        noisy = _with_noise(star_in_gcrf(places, exposures.times_ns[frames]), sigma_arcsec, random)
        angles = sensor_angles(exposures.in_sensor_frame(frames, noisy)).tolist()
        for frame, (azimuth, elevation), place in zip(frames, angles, places.tolist(), strict=True):
            star = Star(
                azimuth_rad=azimuth,
                elevation_rad=elevation,
                sigma_angle_rad=sigma_arcsec * ARCSEC,
                catalog_direction=tuple(place),
            )
            by_frame[frame].append(star)
    return [tuple(stars) for stars in by_frame]


def _scatter(
    settings: Scattered,
    exposures: Exposures,
    sightings: Sequence[Sighting],
    sensor: Sensor,
    random: np.random.Generator,
) -> tuple[np.ndarray, Array]:
    """Directions, each in the field of some frame; of one with an object in view, if any has."""
    in_view = np.flatnonzero(np.any([sighting.visible for sighting in sightings], axis=0))
    frames = random.choice(in_view if len(in_view) else len(exposures.times_ns), settings.count)
    return _in_field(frames, settings.spread_deg, exposures, sightings, sensor, random)


def _in_field(
    frames: np.ndarray,
    spread_deg: float | None,
    exposures: Exposures,
    sightings: Sequence[Sighting],
    sensor: Sensor,
    random: np.random.Generator,
) -> tuple[np.ndarray, Array]:
    ranges_km = np.full(len(frames), _STAR_RANGE_KM)
    directions, placed = place_in_field(
        exposures.states,
        frames,
        ranges_km,
        sightings,
        spread_deg,
        sensor.visibility,
        random,
        exposures.field,
    )
    return frames[placed], directions[placed]


def _unit_vectors(places_deg: Sequence[tuple[float, float]]) -> Array:
    around, up = np.radians(np.reshape(places_deg, (-1, 2))).T
    return np.column_stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def _with_noise(directions: Array, sigma_arcsec: float, random: np.random.Generator) -> Array:
    return deflect(directions, random.normal(0.0, sigma_arcsec * ARCSEC, (len(directions), 2)))


def _steady(
    frames: np.ndarray, directions: Array, label: Label, sensor: Sensor, random: np.random.Generator
) -> Readings:
    """A point of steady light, which returns no range."""
    count = len(frames)
    photometry = np.zeros((count, 3))
    if sensor.photometry:
        threshold = sensor.visibility.min_irradiance_w_m2 or FAINT_IRRADIANCE_W_M2
        irradiance = np.full(count, threshold * _BRIGHTEST ** random.random())
        photometry = image(irradiance, np.zeros((count, 2)), sensor.photometry, random)
    return Readings(frames, directions, np.zeros(count), photometry, [label] * count)
