"""Linear problems of the filter's shape, and their plain least-squares solution in NumPy."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from flight.estimation.bordered import measurement_update
from flight.maths.triangle import diagonal

STATE_SIGMAS = np.array([3.0, 3.0, 3.0, 1.0, 1.0, 1.0, 0.5, 2.0])


@dataclass
class Arc:
    """One track's measurements of unit variance: their partials, and the residuals."""

    by_state: np.ndarray
    by_bias: np.ndarray
    residuals: np.ndarray

    @classmethod
    def draw(cls, random, sigmas, biases, count=20):
        by_state = random.normal(size=(count, 8))
        by_bias = random.normal(size=(count, len(sigmas))) / np.where(sigmas, sigmas, 1.0)
        exact = by_state @ random.normal(0.0, STATE_SIGMAS) + by_bias @ biases
        return cls(by_state, by_bias, exact + random.normal(size=count))

    def filtered(self):
        """The bordered matrix, and the log-determinant of the innovations' covariance."""
        bordered, total = diagonal([*STATE_SIGMAS**2] + [0.0] * (1 + self.by_bias.shape[1])), 0.0
        for h, d, residual in zip(self.by_state, self.by_bias, self.residuals, strict=True):
            total += measurement_update(bordered, h.tolist(), [-residual, *d])
        return bordered, total


def joint(arcs, sigmas):
    """The estimate, its covariance and the chi-square: each arc's state, and then the biases."""
    priors = np.concatenate([STATE_SIGMAS] * len(arcs) + [sigmas])
    states = block_diag(*[arc.by_state for arc in arcs])
    design = np.hstack([states, np.vstack([arc.by_bias for arc in arcs])]) * priors
    design = np.vstack([design, np.eye(len(priors))])
    right = np.concatenate([arc.residuals for arc in arcs] + [0.0 * priors])
    estimate, (chi_square,), *_ = np.linalg.lstsq(design, right)
    covariance = np.linalg.inv(design.T @ design) * np.outer(priors, priors)
    return estimate * priors, covariance, chi_square
