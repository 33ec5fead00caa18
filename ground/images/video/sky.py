"""Where a video's pixels look, as time goes on: from its stars, or from what the user states."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from math import cos, radians, sin

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flight.constants import ARCSEC
from ground.errors import LookoutWarning, NoSolutionError
from ground.frames import rotation, star_relative_to_astrometric
from ground.images.plate import Plate
from ground.images.solving import solve_plate
from ground.images.tangent import TangentPlane, unit_vectors
from ground.images.video.source import Video
from ground.images.video.timing import Timing

_STACKED_FRAMES, _PLATE_EVERY_S, _MOST_PLATES = 8, 10.0, 30


@dataclass(frozen=True, eq=False)
class Sky:
    """Functions of pixels (n, 2), and of their instants (n,), on the axes of GCRF."""

    star_relative: Callable[[NDArray, NDArray], NDArray]
    sigma_px: Callable[[NDArray], NDArray]
    scale_rad: float
    centre: NDArray
    middle_ns: int

    def directions(self, pixels: NDArray, times_ns: NDArray) -> NDArray:
        """Geometric: with light time only."""
        return star_relative_to_astrometric(times_ns, self.star_relative(pixels, times_ns))

    def axes(self) -> tuple[NDArray, NDArray]:
        """At the middle of frame and video: the direction, and its change with x and y (2, 3)."""
        pixels = self.centre + np.array([[0, 0], [1, 0], [0, 1]])
        looks = self.directions(pixels, np.full(3, self.middle_ns))
        return looks[0], looks[1:] - looks[0]


def solved_sky(
    video: Video, timing: Timing, ra_deg: float, dec_deg: float, scale_arcsec: float
) -> Sky:
    """Plates along the video, and straight lines between them, which follow any steady mount."""
    count = int(np.clip(timing.times[-1] * timing.interval_s / _PLATE_EVERY_S + 2, 2, _MOST_PLATES))
    firsts = np.unique(np.linspace(0, max(video.count - _STACKED_FRAMES, 0), count).astype(int))
    plates: dict[int, Plate] = {}
    failures = []
    for first in firsts:
        frames = range(first, min(first + _STACKED_FRAMES, video.count))
        time_ns = int(timing.instants_ns(timing.times[frames].mean()))
        try:
            image = _star_image(video, frames)
            plates[time_ns] = solve_plate(image, ra_deg, dec_deg, scale_arcsec, time_ns).plate
        except NoSolutionError as error:
            failures.append(f"{video.name}, frame {first + 1}: {error}")
    if len(plates) < min(len(firsts), 2):  # one plate cannot tell whether the stars drift
        raise NoSolutionError(failures[0])
    for failure in failures:
        warnings.warn(f"{failure}; the other plates are used", LookoutWarning, 2)
    knots_ns, solved = np.array(list(plates)), list(plates.values())

    def star_relative(pixels: NDArray, times_ns: NDArray) -> NDArray:
        looks = np.array([plate.directions(pixels) for plate in solved])
        if len(solved) == 1:
            return looks[0]
        after = np.clip(np.searchsorted(knots_ns, times_ns), 1, len(solved) - 1)
        share = ((times_ns - knots_ns[after - 1]) / np.diff(knots_ns)[after - 1])[:, None]
        each = np.arange(len(pixels))
        return (1.0 - share) * looks[after - 1, each] + share * looks[after, each]

    def sigma_px(pixels: NDArray) -> NDArray:
        return np.max([plate.sigma_px(pixels) for plate in solved], axis=0)

    return Sky(star_relative, sigma_px, solved[0].scale_arcsec * ARCSEC, *_middle(video, timing))


def stated_sky(
    video: Video,
    timing: Timing,
    pointing_deg: tuple[float, float, float],
    scale_arcsec: float,
    mirrored: bool,
    fixed_mount: bool,
) -> Sky:
    """A pinhole camera, at the RA, Dec and position angle given for the middle of the video."""
    ra_deg, dec_deg, rotation_deg = pointing_deg
    plane, (centre, middle_ns) = TangentPlane(unit_vectors(ra_deg, dec_deg)), _middle(video, timing)
    c, s = cos(radians(rotation_deg)), sin(radians(rotation_deg))
    axes = np.array([[c, -s] if mirrored else [-c, s], [s, c]]) * scale_arcsec * ARCSEC

    def star_relative(pixels: NDArray, times_ns: NDArray) -> NDArray:
        looks = plane.directions((pixels - centre) @ axes)
        return (
            (earth_turn(middle_ns, times_ns) @ looks[..., None])[..., 0] if fixed_mount else looks
        )

    return Sky(star_relative, lambda p: np.zeros(len(p)), scale_arcsec * ARCSEC, centre, middle_ns)


def earth_turn(from_ns: ArrayLike, to_ns: ArrayLike) -> NDArray:
    """The matrices that carry a GCRF direction along with the Earth between two instants."""
    return rotation(to_ns, "ITRF") @ rotation(from_ns, "GCRF", "ITRF")


def _middle(video: Video, timing: Timing) -> tuple[NDArray, int]:
    return (np.array(video.shape[::-1]) - 1) / 2, int(timing.instants_ns(timing.times[-1] / 2))


def _star_image(video: Video, frames: range) -> NDArray:
    """Their sum, with the four colours of a Bayer mosaic brought to one level of sky."""
    total = np.zeros(video.shape, np.float32)
    for index in frames:
        total += video.frame(index)
    for row, column in np.ndindex(2, 2):
        total[row::2, column::2] -= np.median(total[row::2, column::2])
    return total
