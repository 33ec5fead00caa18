"""Fitting one source: a round Gaussian, drawn out along a straight trail during the exposure."""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import least_squares
from scipy.special import ndtr

FWHM_SIGMAS = 2.3548
_SHORTEST_TRAIL_PX = 1e-3
_FEWEST_PIXELS = 20
_MOST_NEIGHBOURS = 30
_MOST_CONFUSION = 25.0  # a bright star's residuals lie mostly on the star, not under the source


@dataclass(frozen=True)
class Shape:
    """The Gaussian's sigma, and the trail from one end to the other, in pixels."""

    sigma_px: float
    trail_px: NDArray

    @property
    def length_px(self) -> float:
        return float(np.hypot(*self.trail_px))

    @property
    def is_streak(self) -> bool:
        return self.length_px > 2 * FWHM_SIGMAS * self.sigma_px

    def resembles(self, trails_px: ArrayLike) -> NDArray:
        """Whether trails are this one, which has no sign, within a fifth and a sigma."""
        apart = [np.linalg.norm(trails_px + sign * self.trail_px, axis=-1) for sign in (1, -1)]
        return np.minimum(*apart) < 0.2 * self.length_px + self.sigma_px

    def light(self, offsets: NDArray) -> NDArray:
        """The share of the source's light in pixels at these offsets from its middle."""
        along, across = self._axes(offsets)
        length, sigma = max(self.length_px, _SHORTEST_TRAIL_PX), self.sigma_px
        ridge = (ndtr((along + length / 2) / sigma) - ndtr((along - length / 2) / sigma)) / length
        return ridge * np.exp(-0.5 * (across / sigma) ** 2) / (sqrt(2 * pi) * sigma)

    def distance(self, offsets: NDArray) -> NDArray:
        """From the nearest point of the trail."""
        along, across = self._axes(offsets)
        return np.hypot(np.maximum(np.abs(along) - self.length_px / 2, 0), across)

    def _axes(self, offsets: NDArray) -> tuple[NDArray, NDArray]:
        c, s = self.trail_px / self.length_px if self.length_px else (1.0, 0.0)
        x, y = offsets[..., 0], offsets[..., 1]
        return c * x + s * y, c * y - s * x


@dataclass(frozen=True)
class Spot:
    """A fitted source. `covariance` is that of `pixel`; `snr` is the flux over the sky's noise."""

    pixel: NDArray
    covariance: NDArray
    flux: float
    snr: float
    shape: Shape
    saturated: bool


@dataclass(frozen=True)
class Signal:
    """An image less its sky and spikes; the sky's noise; the pixels not to be believed."""

    counts: NDArray
    noise: NDArray
    saturated: NDArray
    bad: NDArray

    def holds(self, pixel: NDArray, shape: Shape) -> bool:
        """Whether the whole of a source is inside the frame."""
        reach = np.abs(shape.trail_px) / 2 + 1.5 * shape.sigma_px
        size = np.array(self.counts.shape[::-1])
        return bool(((pixel - reach >= -0.5) & (pixel + reach <= size - 0.5)).all())


def fit_spot(
    signal: Signal,
    pixel: NDArray,
    guess: Shape,
    stars: NDArray | None = None,
    star_shape: Shape | None = None,
) -> Spot | None:
    """Least squares for place, width and trail; None if there is no source to fit.

    Fluxes are linear, and are solved inside each step: the source's, the local sky's, and those of
    any `stars`, at known pixels, that overlap it.
    """
    reach = 3.5 * guess.sigma_px + 2.0
    points = _pixels_near(signal, pixel, guess, reach)
    saturated = signal.saturated[points[:, 1], points[:, 0]]
    points = points[~saturated]
    if guess.is_streak and not saturated.any():
        points = _without_glare(signal, points, guess.distance(points - pixel) < guess.sigma_px)
    if len(points) < _FEWEST_PIXELS:
        return None
    counts = signal.counts[points[:, 1], points[:, 0]].astype(float)
    noise = float(np.median(signal.noise[points[:, 1], points[:, 0]]))
    fixed = [np.ones(len(points))]
    if stars is not None and star_shape is not None:
        fixed += _overlapping(points, stars, star_shape)
    basis = np.linalg.qr(np.column_stack(fixed))[0]
    counts -= basis @ (basis.T @ counts)

    def profile(p: NDArray) -> NDArray:
        light = Shape(np.exp(np.clip(p[2], -1.5, 4.0)), p[3:]).light(points - pixel - p[:2])
        return light - basis @ (basis.T @ light)

    def residuals(p: NDArray) -> NDArray:
        light = profile(p)
        return (counts - light * (light @ counts) / (light @ light + 1e-30)) / noise

    # A trail of no length has no slope to follow.
    trail = guess.trail_px if guess.length_px > guess.sigma_px else np.full(2, guess.sigma_px / 2)
    start = np.array([0.0, 0.0, np.log(guess.sigma_px), *trail])
    fit = least_squares(residuals, start, max_nfev=25, ftol=1e-4, xtol=1e-5)
    light, centre = profile(fit.x), pixel + fit.x[:2]
    flux = float(light @ counts / (light @ light + 1e-30))
    if flux <= 0 or guess.distance(fit.x[:2]) > reach:
        return None
    shape = Shape(float(np.exp(np.clip(fit.x[2], -1.5, 4.0))), fit.x[3:])
    covariance = _covariance(fit.jac, fit.fun, shape.light(points - centre))
    if len(fixed) > 1:
        covariance *= _confusion(fit.fun, shape.distance(points - centre) / shape.sigma_px)
    snr = flux * float(np.linalg.norm(light)) / noise
    return Spot(centre, covariance, flux, snr, shape, bool(saturated.any()))


def _pixels_near(signal: Signal, pixel: NDArray, shape: Shape, reach: float) -> NDArray:
    half = np.abs(shape.trail_px) / 2 + reach
    low = np.maximum(np.floor(pixel - half), 0).astype(int)
    high = np.minimum(np.ceil(pixel + half) + 1, signal.counts.shape[::-1]).astype(int)
    grid = np.stack(np.meshgrid(*map(np.arange, low, high)), axis=-1).reshape(-1, 2)
    points = grid[shape.distance(grid - pixel) <= reach]
    return points[~signal.bad[points[:, 1], points[:, 0]]]


def _without_glare(signal: Signal, points: NDArray, on_ridge: NDArray) -> NDArray:
    """Less what far outshines a streak and would capture the fit, like a star or a glint."""
    at = points[:, 1], points[:, 0]
    ridge = np.median(signal.counts[at][on_ridge]) if on_ridge.any() else np.inf
    return points[signal.counts[at] < 3 * ridge + 5 * signal.noise[at]]


def _overlapping(points: NDArray, stars: NDArray, shape: Shape) -> list[NDArray]:
    """The light of each star that reaches the points, and of wings twice as wide."""
    reach = shape.length_px / 2 + 3 * shape.sigma_px
    boxed = ((stars > points.min(axis=0) - reach) & (stars < points.max(axis=0) + reach)).all(1)
    near = [s for s in stars[boxed] if shape.distance(points - s).min() < 3 * shape.sigma_px]
    wings = Shape(2 * shape.sigma_px, shape.trail_px)
    most = min(_MOST_NEIGHBOURS, len(points) // 10)
    return [part.light(points - star) for star in near[:most] for part in (shape, wings)]


def _confusion(residuals: NDArray, sigmas_away: NDArray) -> float:
    """A factor on the covariance for what nearby stars leave around the source.

    That light is smooth, so it does not average down over the pixels as noise does.
    """
    around = residuals[sigmas_away > 2] ** 2
    return float(np.clip(4 * around.mean() - 5, 1, _MOST_CONFUSION)) if around.size else 1.0


def _covariance(jacobian: NDArray, residuals: NDArray, light: NDArray) -> NDArray:
    """The sandwich estimate, with the source's own noise taken from the residuals.

    A pixel's variance is the sky's plus a multiple of the light in it. Fitting that multiple needs
    no gain from the header, and also answers for a profile that is not quite Gaussian.
    """
    squares = residuals**2 * len(residuals) / (len(residuals) - 7)
    excess = max((squares - 1) @ light / (light @ light + 1e-30), 0.0)
    gain = np.linalg.pinv(jacobian, rcond=1e-6)[:2]
    return gain * (1 + excess * light) @ gain.T
