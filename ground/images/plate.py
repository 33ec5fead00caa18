"""The plate model: standard coordinates as polynomials in the pixel (Song et al., 2021)."""

from dataclasses import dataclass
from math import log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq

from flight.constants import ARCSEC
from ground.images.tangent import TangentPlane

__all__ = ["Plate", "fit_plate"]

_OUTLIER_CHI_SQUARE = 14.0  # one good star in a thousand, on two axes
_MEDIAN_CHI_SQUARE = 2 * log(2)
_LEAST_SCATTER_PX = 0.01
_EQUATIONS_PER_TERM = 2.0


class Model(NamedTuple):
    """A full polynomial of a degree, with or without the one cubic term of a centred lens."""

    degree: int
    radial: bool = False

    @property
    def terms(self) -> int:
        return (self.degree + 1) * (self.degree + 2) + self.radial

    @property
    def name(self) -> str:
        return ("linear", "quadratic", "cubic")[self.degree - 1] + " and radial" * self.radial


_MODELS = (Model(1), Model(1, True), Model(2), Model(2, True), Model(3))


@dataclass(frozen=True)
class _Form:
    """A model on a frame. `turn` takes pixel axes to the sky's, for the radial term."""

    model: Model
    size: tuple[int, int]
    turn: NDArray

    def design(self, pixels: ArrayLike) -> NDArray:
        """For each pixel, the 2 x terms matrix that gives (xi, eta) from the coefficients."""
        size = np.array(self.size)
        reduced = (np.atleast_2d(pixels) - (size - 1) / 2) / (np.hypot(*size) / 2)
        (u, v), degree = reduced.T, self.model.degree
        powers = np.column_stack(
            [u ** (n - k) * v**k for n in range(degree + 1) for k in range(n + 1)]
        )
        count = powers.shape[1]
        design = np.zeros((len(reduced), 2, self.model.terms))
        design[:, 0, :count] = design[:, 1, count : 2 * count] = powers
        if self.model.radial:
            design[:, :, -1] = (u * u + v * v)[:, None] * reduced @ self.turn.T
        return design


@dataclass(frozen=True)
class Plate:
    """The mapping between pixels (x, y, from zero) and directions in the star catalogue's frame.

    kept: which of the stars given to `fit_plate` it rests on
    rms_px: their weighted residuals on each axis, allowing for the terms fitted
    scatter_px: the part of those that their centroids' noise does not explain
    """

    plane: TangentPlane
    form: _Form
    coefficients: NDArray
    coefficient_covariance: NDArray
    kept: NDArray
    rms_px: float
    scatter_px: float

    @property
    def jacobian(self) -> NDArray:
        """Radians of (xi, eta) for a pixel of (x, y), at the centre."""
        middle = (np.array(self.form.size) - 1) / 2
        standard = self.form.design(middle + np.array([[0, 0], [1, 0], [0, 1]])) @ self.coefficients
        return (standard[1:] - standard[0]).T

    @property
    def scale_arcsec(self) -> float:
        return sqrt(abs(np.linalg.det(self.jacobian))) / ARCSEC

    @property
    def mirrored(self) -> bool:
        """Unmirrored is east to the left of north, with y upwards."""
        return bool(np.linalg.det(self.jacobian) > 0)

    @property
    def rotation_deg(self) -> float:
        """The position angle of the y axis, east of north."""
        return float(np.degrees(np.arctan2(*self.jacobian[:, 1])) % 360)

    def directions(self, pixels: ArrayLike) -> NDArray:
        """Unit vectors, one row for each pixel."""
        return self.plane.directions(self.form.design(pixels) @ self.coefficients)

    def pixels(self, directions: ArrayLike) -> NDArray:
        """The inverse of `directions`. Well outside the frame it ignores distortion."""
        standard = self.plane.project(np.atleast_2d(directions))
        inverse, size = np.linalg.inv(self.jacobian).T, np.array(self.form.size)
        pixels = (size - 1) / 2 + standard @ inverse
        near = (np.abs(pixels - size / 2) < 0.6 * size).all(axis=1)
        for _ in range(8):
            reached = self.form.design(pixels[near]) @ self.coefficients
            pixels[near] += (standard[near] - reached) @ inverse
        return pixels

    def contains(self, pixels: NDArray, margin_px: float = 0.0) -> NDArray:
        far_edge = np.array(self.form.size) - 0.5 - margin_px
        return ((pixels >= margin_px - 0.5) & (pixels <= far_edge)).all(axis=-1)

    def sigma_px(self, pixels: ArrayLike) -> NDArray:
        """The model's own uncertainty on each axis, which grows away from the stars."""
        design = self.form.design(pixels)
        variance = np.einsum("nai,ij,naj->n", design, self.coefficient_covariance, design) / 2
        return np.sqrt(variance) / (self.scale_arcsec * ARCSEC)


def fit_plate(
    pixels: NDArray, directions: NDArray, sigma_px: NDArray, size: tuple[int, int]
) -> Plate:
    """Fit four or more stars, rejecting outliers, with the model that they support.

    Outliers are judged by the richest model that there are stars for, so that distortion is not
    taken for error. The model is then chosen by the Bayesian information criterion.
    """
    plane, turn = _centred_plane(pixels, directions, size)
    scale = sqrt(abs(np.linalg.det(turn)))
    standard = plane.project(directions) / scale

    def forms(count: int) -> list[_Form]:
        models = [m for m in _MODELS if m.terms * _EQUATIONS_PER_TERM <= 2 * count] or _MODELS[:1]
        return [_Form(model, size, turn / scale) for model in models]

    kept = np.ones(len(pixels), dtype=bool)
    # With few stars a rich model bends to an outlier, so ask half as many stars again of it.
    _reject_outliers(forms(2 * len(pixels) // 3)[-1].design(pixels), standard, sigma_px, kept)
    pixels, standard, sigma_px = pixels[kept], standard[kept], sigma_px[kept]
    fits = [
        (form, _fit_with_scatter(form.design(pixels), standard, sigma_px))
        for form in forms(len(pixels))
    ]
    form, fit = min(fits, key=lambda pair: pair[1].information_criterion)
    freedom = fit.residuals.size - form.model.terms
    rms = sqrt(fit.chi_square / freedom / np.mean(1 / fit.variances))
    scatter = sqrt(max(np.min(fit.variances - sigma_px**2), 0.0))
    covariance = fit.covariance * scale**2
    return Plate(plane, form, fit.coefficients * scale, covariance, kept, rms, scatter)


class _Fit(NamedTuple):
    coefficients: NDArray
    covariance: NDArray
    residuals: NDArray
    variances: NDArray

    @property
    def chi_square(self) -> float:
        return float((self.residuals**2 / self.variances[:, None]).sum())

    @property
    def information_criterion(self) -> float:
        penalty = len(self.coefficients) * log(self.residuals.size)
        return self.chi_square + 2 * float(np.log(self.variances).sum()) + penalty


def _centred_plane(
    pixels: NDArray, directions: NDArray, size: tuple[int, int]
) -> tuple[TangentPlane, NDArray]:
    """The plane that touches the sky at the middle of the frame, and radians per pixel there."""
    design = np.column_stack([np.ones(len(pixels)), pixels - (np.array(size) - 1) / 2])
    centre = directions.mean(axis=0)
    for _ in range(3):
        plane = TangentPlane(centre)
        linear = np.linalg.lstsq(design, plane.project(directions))[0]
        centre = plane.directions(linear[0])
    return plane, linear[1:].T


def _fit(design: NDArray, standard: NDArray, variances: NDArray) -> _Fit:
    weights = variances**-0.5
    gain = np.linalg.pinv((design * weights[:, None, None]).reshape(-1, design.shape[2]))
    coefficients = gain @ (standard * weights[:, None]).ravel()
    return _Fit(coefficients, gain @ gain.T, standard - design @ coefficients, variances)


def _fit_with_scatter(design: NDArray, standard: NDArray, sigma_px: NDArray) -> _Fit:
    """With the same variance added to every star, as much as makes the reduced chi-square one."""
    freedom = standard.size - design.shape[2]

    def fit(log_scatter: float) -> _Fit:
        return _fit(design, standard, sigma_px**2 + np.exp(2 * log_scatter))

    low = log(_LEAST_SCATTER_PX)
    if fit(low).chi_square <= freedom:
        return fit(low)
    return fit(brentq(lambda x: fit(x).chi_square - freedom, low, log(1e9), xtol=0.02))


def _reject_outliers(design: NDArray, standard: NDArray, sigma_px: NDArray, kept: NDArray) -> None:
    """Clear `kept` for the worst stars in turn, down to two thirds of them."""
    scatter = 1.0
    while kept.sum() > max(2 * len(kept) / 3, 5):
        rows, index = design[kept], np.flatnonzero(kept)
        for _ in range(3):  # the scatter that the median star asks for
            fit = _fit(rows, standard[kept], sigma_px[kept] ** 2 + scatter**2)
            leverage = np.einsum("nai,ij,naj->n", rows, fit.covariance, rows) / (2 * fit.variances)
            squares = (fit.residuals**2).sum(axis=1) / np.maximum(1 - leverage, 0.02)
            excess = np.median(squares / _MEDIAN_CHI_SQUARE - sigma_px[kept] ** 2)
            scatter = sqrt(max(excess, (2 * _LEAST_SCATTER_PX) ** 2))
        chi_squares = squares / (sigma_px[kept] ** 2 + scatter**2)
        if chi_squares.max() < _OUTLIER_CHI_SQUARE:
            return
        worst = np.argsort(-chi_squares)[: 1 + len(index) // 50]
        kept[index[worst[chi_squares[worst] >= _OUTLIER_CHI_SQUARE]]] = False
