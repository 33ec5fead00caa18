"""Recognising the stars in a frame from a rough pointing and scale, at any rotation or mirror.

Triangles of bright sources are paired with similar triangles of stars. Each pair proposes a place
for the whole frame, and one is accepted only if more sources fall on stars than chance allows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product
from math import degrees, hypot, log, pi

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from scipy.special import gammainc

from flight.constants import ARCSEC
from ground.errors import NoSolutionError
from ground.images.plate import Plate, fit_plate
from ground.images.sources import Sources, find_sources
from ground.images.stars import Stars, stars_near
from ground.images.tangent import TangentPlane, unit_vectors

__all__ = ["Solution", "solve_plate"]

_FEWEST_STARS, _MOST_STARS = 6, 1500
_STAR_SNR = 5.0
_TRIANGLE_SOURCES, _TRIANGLE_STARS, _WITNESSES = 20, 40, 40
_SHAPE_TOLERANCE, _SCALE_TOLERANCE = 0.006, 0.15
_MATCH_DIAGONALS = 0.008
_PROPOSALS_TRIED = 3
_FALSE_MATCH_CHANCE = 1e-9
_WORST_RMS_PX = 1.5


@dataclass(frozen=True)
class Solution:
    """A plate, and the stars it rests on.

    matched: their indices among the sources
    zero_point: the G magnitude of a source whose flux is one
    """

    plate: Plate
    matched: NDArray
    zero_point: float


def solve_plate(
    image: Sources | ArrayLike, ra_deg: float, dec_deg: float, scale_arcsec: float, time_ns: int
) -> Solution:
    """Solve an image, or its sources. The pointing may be a field off, and the scale 15%.

    Raises NoSolutionError, with the likely cause, if the stars are not recognised.
    """
    sources = image if isinstance(image, Sources) else find_sources(image)
    usable = np.flatnonzero(sources.snr >= _STAR_SNR)
    if len(usable) < _FEWEST_STARS:
        raise NoSolutionError(
            f"too few stars: {len(usable)} sources show, and {_FEWEST_STARS} are needed;"
            " the frame may be clouded or underexposed"
        )
    scale, size = scale_arcsec * ARCSEC, np.array(sources.size)
    pointing, radius = TangentPlane(unit_vectors(ra_deg, dec_deg)), hypot(*size) / 2 * scale
    stars = stars_near(pointing.centre, degrees(4 * radius), time_ns)
    points = sources.pixels[usable[:_WITNESSES]] - (size - 1) / 2
    for plane in _tiles(pointing, size.max() * scale):
        standard = plane.project(stars.directions) / scale
        for turn, shift in _proposals(points, standard, hypot(*size)):
            predicted = (standard - shift) @ np.linalg.inv(turn).T + (size - 1) / 2
            if solution := _confirm(sources, usable, stars, predicted):
                return solution
    expected = round(
        np.count_nonzero(stars.directions @ pointing.centre > np.cos(2 * radius))
        * size.prod()
        / (pi * hypot(*size) ** 2)
    )
    raise NoSolutionError(_why_unsolved(len(usable), expected, ra_deg, dec_deg, scale_arcsec))


def _why_unsolved(seen: int, expected: int, ra_deg: float, dec_deg: float, scale: float) -> str:
    where = f"RA {ra_deg:.3f}, Dec {dec_deg:.3f} deg at {scale:.4g} arcsec a pixel"
    if expected < _FEWEST_STARS + 2:
        return (
            f"the field is too narrow for the star catalogue, which has about {expected} stars in"
            f" it, or the scale is wrong: {where}"
        )
    if seen < expected / 3:
        return (
            f"too few stars: {seen} sources show where the catalogue has about {expected}, and they"
            f" match none; the frame may be clouded, or the pointing wrong: {where}"
        )
    return (
        f"its {seen} sources match no stars within a field of {where}: the pointing or the scale"
        " is wrong"
    )


def _tiles(pointing: TangentPlane, field_rad: float) -> Iterator[TangentPlane]:
    """Places to look, half a field apart, nearest first."""
    steps = sorted(product(range(-2, 3), repeat=2), key=lambda step: hypot(*step))
    for step in steps[:-4]:  # less the corners
        yield TangentPlane(pointing.directions(np.array(step) * field_rad / 2))


def _triangles(points: NDArray, diagonal: float) -> tuple[NDArray, NDArray]:
    """Corners in order of their opposite sides, and keys that similar triangles share."""
    corners = points[np.array(list(combinations(range(len(points)), 3)))]
    sides = np.abs(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]])
    order = np.argsort(sides, axis=1)
    corners, sides = np.take_along_axis(corners, order, 1), np.take_along_axis(sides, order, 1)
    good = (sides[:, 2] > 0.1 * diagonal) & (sides[:, 2] < 0.8 * diagonal)
    corners, sides = corners[good], sides[good]
    shape = sides[:, :2] / sides[:, 2:] / _SHAPE_TOLERANCE
    return corners, np.column_stack([shape, np.log(sides[:, 2]) / log(1 + 1.2 * _SCALE_TOLERANCE)])


def _proposals(
    points: NDArray, standard: NDArray, diagonal: float
) -> Iterator[tuple[NDArray, NDArray]]:
    """The likeliest (matrix, shift) from centred pixels to standard coordinates in pixels.

    Points are complex here, so that a turn with a scale is a product and a mirror a conjugate.
    """
    distance = np.hypot(*standard.T)
    inner = standard[distance < 0.5 * diagonal][:_TRIANGLE_STARS]
    if len(inner) < 3:
        return
    seen = points @ [1, 1j]
    ours, our_keys = _triangles(seen[:_TRIANGLE_SOURCES], diagonal)
    theirs, their_keys = _triangles(inner @ [1, 1j], diagonal)
    pairs = KDTree(our_keys).sparse_distance_matrix(
        KDTree(their_keys), 1.0, p=np.inf, output_type="ndarray"
    )
    ours, theirs = ours[pairs["i"]], theirs[pairs["j"]]
    our_sense, their_sense = (
        ((t[:, 2] - t[:, 0]) * (t[:, 1] - t[:, 0]).conj()).imag for t in (ours, theirs)
    )
    mirrored = (our_sense * their_sense < 0)[:, None]
    ours = np.where(mirrored, ours.conj(), ours)
    turns = (theirs[:, 1] - theirs[:, 0]) / (ours[:, 1] - ours[:, 0])
    shifts = theirs.mean(axis=1) - turns * ours.mean(axis=1)
    landed = turns[:, None] * np.where(mirrored, seen.conj(), seen) + shifts[:, None]
    misses, _ = KDTree(standard[distance < diagonal][: 6 * _WITNESSES]).query(
        np.stack([landed.real, landed.imag], axis=-1),
        distance_upper_bound=_MATCH_DIAGONALS * diagonal,
    )
    hits = np.isfinite(misses).sum(axis=1)
    closeness = np.maximum(1 - misses / (_MATCH_DIAGONALS * diagonal), 0).sum(axis=1)
    for k in np.argsort(-closeness)[:_PROPOSALS_TRIED]:
        if hits[k] >= _FEWEST_STARS - 1:
            turn, parity = turns[k], -1 if mirrored[k, 0] else 1
            matrix = np.array([[turn.real, -turn.imag * parity], [turn.imag, turn.real * parity]])
            yield matrix, np.array([shifts[k].real, shifts[k].imag])


def _confirm(
    sources: Sources, usable: NDArray, stars: Stars, predicted: NDArray
) -> Solution | None:
    """Match and fit in turn, from the bright stars to all, and judge the result against chance."""
    size, radius = np.array(sources.size), _MATCH_DIAGONALS * hypot(*sources.size)
    for most in (_WITNESSES, 3 * _WITNESSES, _MOST_STARS, _MOST_STARS):
        inside = np.flatnonzero(((predicted > 0) & (predicted < size - 1)).all(axis=1))
        inside = inside[: 2 * most]
        bright = usable[: min(most, 2 * len(inside) + _WITNESSES)]
        ours, theirs = _mutually_nearest(sources.pixels[bright], predicted[inside], radius)
        if len(ours) < _FEWEST_STARS - (most == _WITNESSES):
            return None
        ours, theirs = bright[ours], inside[theirs]
        sigma = sources.sigma_px[ours] + _pull(predicted, stars.magnitudes, theirs, sources)
        plate = fit_plate(sources.pixels[ours], stars.directions[theirs], sigma, sources.size)
        if plate.scatter_px > radius / 3:
            return None
        predicted = plate.pixels(stars.directions)
    ours, theirs = ours[plate.kept], theirs[plate.kept]
    miss = np.median(np.linalg.norm(predicted[theirs] - sources.pixels[ours], axis=1))
    by_chance = len(bright) * len(inside) * pi * max(2 * miss, 0.1) ** 2 / size.prod()
    evidence = len(ours) - plate.form.model.terms / 2
    if (
        len(ours) < _FEWEST_STARS
        or plate.scatter_px > _WORST_RMS_PX
        or gammainc(evidence, by_chance) > _FALSE_MATCH_CHANCE
    ):
        return None
    zero_points = stars.magnitudes[theirs] + 2.5 * np.log10(sources.flux[ours])
    clear = ~sources.saturated[ours]
    return Solution(plate, ours, float(np.median(zero_points[clear if clear.any() else ...])))


def _mutually_nearest(ours: NDArray, theirs: NDArray, radius: float) -> tuple[NDArray, NDArray]:
    if not len(theirs):
        return np.zeros(0, int), np.zeros(0, int)
    distance, nearest = KDTree(theirs).query(ours)
    mutual = KDTree(ours).query(theirs)[1][nearest] == np.arange(len(ours))
    paired = np.flatnonzero(mutual & (distance < radius))
    return paired, nearest[paired]


def _pull(predicted: NDArray, magnitudes: NDArray, chosen: NDArray, sources: Sources) -> NDArray:
    """How far a close neighbour in the catalogue may drag each chosen star's centroid."""
    distance, index = (a[:, 1] for a in KDTree(predicted).query(predicted[chosen], k=2))
    share = 1 / (1 + 10 ** (0.4 * (magnitudes[index] - magnitudes[chosen])))
    return share * distance * np.exp(-((distance / (2.5 * sources.star_shape.sigma_px)) ** 2))
