"""Which rows to believe, and how noisy they are. Residuals are (n, 3), in stated sigmas."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from ground.fit.least_squares import Linearisation
from ground.fit.measurements import Measurements

GATE = 4.5**2  # chi-square of two angles: one good row in 25,000 lies beyond it
_RANGE_TO_ANGLES = GATE / chdtri(1, np.exp(-GATE / 2))  # gives a range the same odds
_GOOD_SHARE = 0.65  # the noise is read at this quantile, so a third of the rows may be bad
_ANGLE_QUANTILE, _RANGE_QUANTILE = chdtri([2, 1], 1.0 - _GOOD_SHARE)
_BLOCKS = 8
_MAX_SUSPECTS = 24
_MAX_ROUNDS = 10


def noise_scales(residuals: NDArray, rows: Measurements) -> NDArray:
    """The noise on each axis over that stated, at least 1, whatever the worst rows hold."""
    squares = residuals**2
    angle = _quantile(squares[:, 0] + squares[:, 1]) / _ANGLE_QUANTILE
    distance = _quantile(squares[rows.has_range, 2]) / _RANGE_QUANTILE
    count = 2 * len(rows) + rows.has_range.sum()
    absorbed = count / max(count - 6, 1)
    return np.sqrt(np.maximum(absorbed * np.array([angle, angle, distance]), 1.0))


def misfits(residuals: NDArray, scales: NDArray) -> NDArray:
    """For each row, a chi-square to set against GATE."""
    squares = (residuals / scales) ** 2
    return np.maximum(squares[:, 0] + squares[:, 1], _RANGE_TO_ANGLES * squares[:, 2])


def capped_costs(fits: Sequence[Linearisation]) -> NDArray:
    """Chi-squares of rival fits to the same rows, on the least noise, with no row above GATE."""
    scales = np.min([noise_scales(fit.residuals, fit.problem.rows) for fit in fits], axis=0)
    return np.array([np.minimum(misfits(fit.residuals, scales), GATE).sum() for fit in fits])


def weights_within_passes(at: Linearisation) -> NDArray:
    """Weights that drop a pass's stray rows, yet let a pass that is far off pull the orbit in."""
    rows, weights = at.problem.rows, np.empty_like(at.residuals)
    for members in rows.pass_rows():
        misfit = misfits(at.residuals[members], np.ones(3))
        weights[members] = _soft(misfit / max(1.0, _quantile(misfit) / _ANGLE_QUANTILE))[:, None]
    return weights


def select_rows(at: Linearisation) -> NDArray:
    """The rows to keep, judged on the linearised problem.

    A bad group can drag a fit so far that its own residuals look no worse than the others. So the
    fit is also started without each suspect group, and the lowest capped cost wins.
    """
    everything = np.ones(len(at.residuals), dtype=bool)
    fits = [_settle(at, everything)]
    if _is_troubled(fits[0]):
        start = at.after(at.step(weights_within_passes(at))[0])
        fits += [_settle(at, kept_rows(at))]
        fits += [_settle(start, ~suspect) for suspect in _suspects(fits[0])]
    return kept_rows(fits[int(np.argmin(capped_costs(fits)))])


def kept_rows(at: Linearisation) -> NDArray:
    return misfits(at.residuals, noise_scales(at.residuals, at.problem.rows)) < GATE


def _settle(at: Linearisation, trusted: NDArray) -> Linearisation:
    """Fit the trusted rows, then admit and reject rows until none changes side."""
    at = at.after(at.step(weights_within_passes(at) * trusted[:, None])[0])
    kept = None
    for _ in range(_MAX_ROUNDS):
        scales = noise_scales(at.residuals, at.problem.rows)
        previous, kept = kept, misfits(at.residuals, scales) < GATE
        if previous is not None and (kept == previous).all():
            break
        at = at.after(at.step(kept[:, None] / scales**2)[0])
    return at


def _is_troubled(fit: Linearisation) -> bool:
    """Whether the residuals are larger than stated, or the bad rows come together."""
    rejected = ~kept_rows(fit)
    is_noisy = noise_scales(fit.residuals, fit.problem.rows).max() > 1.1
    return bool(is_noisy or (rejected.any() and len(rejected) < 100) or rejected.mean() > 0.01)


def _suspects(fit: Linearisation) -> Iterator[NDArray]:
    """The passes, bursts of rows and equal blocks that fit worst, as masks."""
    rows = fit.problem.rows
    order, gaps_ns = np.arange(len(rows)), np.diff(rows.times_ns)
    bursts = np.split(order, np.flatnonzero(gaps_ns > 5 * np.median(gaps_ns)) + 1)
    groups = [*rows.pass_rows(), *bursts, *np.array_split(order, min(_BLOCKS, len(rows)))]
    spans = {(g[0], g[-1] + 1) for g in groups if len(g) <= (1.0 - _GOOD_SHARE) * len(rows)}
    misfit = np.minimum(misfits(fit.residuals, np.ones(3)), 100 * GATE)
    worst_first = sorted(spans, key=lambda span: -misfit[span[0] : span[1]].sum())
    for start, stop in worst_first[:_MAX_SUSPECTS]:
        yield (order >= start) & (order < stop)


def _soft(misfit: NDArray) -> NDArray:
    """Near 1 inside the gate, and falling so fast that a false detection has no pull."""
    return 1.0 / (1.0 + (misfit / GATE) ** 2)


def _quantile(values: NDArray) -> float:
    rank = int(_GOOD_SHARE * len(values))
    return float(np.partition(values, rank)[rank]) if len(values) else 0.0
