"""Going back to the pixels to measure each track, in every frame that should show it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import hypot, log10, sqrt

import numpy as np
from numpy.typing import NDArray

from ground.images.fits_file import read_pixels
from ground.images.frame import Frame
from ground.images.linking import Track
from ground.images.sources import remove_sky, remove_spikes
from ground.images.spots import FWHM_SIGMAS, Shape, Signal, Spot, fit_spot
from ground.images.tangent import ra_dec_deg

__all__ = ["Detection"]

_LEAST_SNR, _LONE_SNR = 4.5, 12.0
_FLOOR_PX = 0.015  # where a source sits in its pixel, and how its profile differs from the stars'
_WORST_SIGMA_PX, _PREDICTED_SIGMA_PX = 1.0, 0.25  # the second where only prediction found it
_NARROWEST, _WIDEST_LONE = 0.6, 1.4  # of the stars' width
_REACH_FRAMES = 2
_BRIGHTNESS_RATIO = 3.0


@dataclass(frozen=True, kw_only=True)
class Detection:
    """A moving object in one frame, at mid-exposure.

    direction: a unit vector in the frame of the stars' catalogue places, so star-relative
    sigma_arcsec: its uncertainty on each axis, the centroid's and the plate's together
    magnitude: on the stars' G scale
    diameter_max_arcsec, diameter_min_arcsec: of its image at half maximum, less its motion
    trail_px: its image's extent beyond its width, with no sign
    """

    tracklet: str
    frame: Frame
    pixel: NDArray
    direction: NDArray
    sigma_arcsec: float
    magnitude: float
    snr: float
    diameter_max_arcsec: float
    diameter_min_arcsec: float
    trail_px: NDArray

    @property
    def time_ns(self) -> int:
        return self.frame.time_ns

    @property
    def ra_dec_deg(self) -> tuple[float, float]:
        ra, dec = ra_dec_deg(self.direction)
        return float(ra), float(dec)


def measure(
    frames: Sequence[Frame], stars: Sequence[NDArray], tracks: Sequence[Track]
) -> list[Detection]:
    """Detections by tracklet and time. `stars` are each frame's static sources, as pixels."""
    found: list[dict[int, Spot]] = [{} for _ in tracks]
    for index, frame in enumerate(frames):
        places = {n: p for n, t in enumerate(tracks) if (p := _place(t, index)) is not None}
        if not places:
            continue
        shape = frame.sources.star_shape
        signal = remove_spikes(remove_sky(read_pixels(frame.path)), shape.sigma_px)
        measured: list[NDArray] = []
        for n in sorted(places, key=lambda n: index not in dict(tracks[n].members)):
            spot = _fit(signal, tracks[n], index, places[n], stars[index])
            if spot and all(np.linalg.norm(spot.pixel - other) > 1.0 for other in measured):
                found[n][index] = spot
                measured.append(spot.pixel)
    kept = [
        (track, spots)
        for track, spots in zip(tracks, map(_consistent, tracks, found), strict=True)
        if len(spots) >= min(len(track.members), 3)
    ]
    kept.sort(key=lambda pair: (min(pair[1]), -pair[1][min(pair[1])].flux))
    return [
        detection
        for number, (track, spots) in enumerate(kept, start=1)
        for detection in _detections(f"T{number}", track, spots)
    ]


def _place(track: Track, index: int) -> NDArray | None:
    """The pixel of the track's source in a frame, or else where its motion puts it."""
    frame, members = track.frames[index], dict(track.members)
    if index in members:
        return frame.sources.pixels[members[index]]
    near = min(abs(index - f) for f in members) <= _REACH_FRAMES and track.reaches(index)
    if len(members) < 3 or not near:
        return None
    pixel = frame.plate.pixels(track.direction(frame.time_ns))[0]
    return pixel if frame.plate.contains(pixel) else None


def _fit(signal: Signal, track: Track, index: int, place: NDArray, stars: NDArray) -> Spot | None:
    frame, lone = track.frames[index], len(track.members) == 1
    star_shape = frame.sources.star_shape
    trails = np.array([track.frames[f].sources.trails_px[k] for f, k in track.members])
    trail = trails[np.argsort(np.hypot(*trails.T))[len(trails) // 2]]
    guess = Shape(star_shape.sigma_px, trail)
    if not lone and (like := guess.resembles(moved := track.trail_px(index))).any():
        guess = Shape(star_shape.sigma_px, moved[like.argmax()])
    spot = fit_spot(signal, place, guess, stars, star_shape)
    if spot and np.linalg.norm(spot.pixel - place) > 1.0:
        spot = fit_spot(signal, spot.pixel, guess, stars, star_shape)
    if not spot or spot.snr < (_LONE_SNR if lone else _LEAST_SNR):
        return None
    width = spot.shape.sigma_px / star_shape.sigma_px
    cut = not signal.holds(spot.pixel, spot.shape)  # the middle of a part is not mid-exposure
    stretched = spot.shape.length_px > guess.length_px + 4 * guess.sigma_px  # by another object
    broken = not guess.resembles(spot.shape.trail_px) if guess.is_streak else stretched
    vague = sqrt(np.trace(spot.covariance) / 2) > _WORST_SIGMA_PX + guess.length_px / 30
    unlike_light = width < _NARROWEST or (lone and width > _WIDEST_LONE)
    return None if cut or broken or vague or unlike_light else spot


def _consistent(track: Track, spots: dict[int, Spot]) -> dict[int, Spot]:
    """Without what was found only by prediction, and is not like the rest or not on their path."""
    members = dict(track.members)
    linked = [_magnitude(track.frames[f], spot) for f, spot in spots.items() if f in members]
    if not linked:
        return {}

    def belongs(index: int, spot: Spot) -> bool:
        frame = track.frames[index]
        miss = np.linalg.norm(frame.plate.pixels(track.direction(frame.time_ns))[0] - spot.pixel)
        change = abs(_magnitude(frame, spot) - np.median(linked))
        sigma = sqrt(np.trace(spot.covariance) / 2)
        gate = 1.0 + 3 * sigma
        sure = sigma < _PREDICTED_SIGMA_PX + spot.shape.length_px / 30
        return bool(sure and miss < gate and change < 2.5 * log10(_BRIGHTNESS_RATIO))

    return {f: spot for f, spot in spots.items() if f in members or belongs(f, spot)}


def _magnitude(frame: Frame, spot: Spot) -> float:
    return frame.solution.zero_point - 2.5 * log10(spot.flux)


def _detections(label: str, track: Track, spots: dict[int, Spot]) -> Iterator[Detection]:
    for index, spot in sorted(spots.items()):
        frame = track.frames[index]
        plate, scale = frame.plate, frame.plate.scale_arcsec
        centroid = sqrt(np.trace(spot.covariance) / 2)
        sigma = hypot(centroid, plate.sigma_px(spot.pixel)[0], max(plate.scatter_px, _FLOOR_PX))
        widest, narrowest = _widths_px(spot.shape, np.hypot(*track.trail_px(index).T).min())
        yield Detection(
            tracklet=label,
            frame=frame,
            pixel=spot.pixel,
            direction=plate.directions(spot.pixel)[0],
            sigma_arcsec=sigma * scale,
            magnitude=_magnitude(frame, spot),
            snr=spot.snr,
            diameter_max_arcsec=widest * scale,
            diameter_min_arcsec=narrowest * scale,
            trail_px=spot.shape.trail_px,
        )


def _widths_px(shape: Shape, moved_px: float) -> tuple[float, float]:
    """Length that motion does not explain is the object's own, unless it is a streak."""
    hidden = shape.is_streak and (not moved_px or moved_px > shape.length_px / 2)
    excess = 0.0 if hidden else max(shape.length_px**2 - moved_px**2, 0.0) / 12
    return FWHM_SIGMAS * sqrt(shape.sigma_px**2 + excess), FWHM_SIGMAS * shape.sigma_px
