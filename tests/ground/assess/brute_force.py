"""A plain Monte Carlo that shares no code with the product: Cartesian draws, integrated by RK4."""

import numpy as np
from numpy.linalg import norm

MU = 398600.4418


def rates(states):
    position = states[..., :3]
    gravity = -MU * position / norm(position, axis=-1, keepdims=True) ** 3
    return np.concatenate([states[..., 3:], gravity], axis=-1)


def brute_force(orbits, radius_km, span_s, samples, steps=60):
    """The share of the samples that touch within the span, with `steps` on each side."""
    random = np.random.default_rng(1)
    drawn = np.array(
        [
            random.multivariate_normal([*o.position, *o.velocity], o.covariance, samples)
            for o in orbits
        ]
    )
    touched = np.zeros(samples, bool)
    for step in (span_s / steps, -span_s / steps):
        states = drawn
        for _ in range(steps):
            start = (states[1] - states[0])[:, :3]
            k1 = rates(states)
            k2 = rates(states + step / 2 * k1)
            k3 = rates(states + step / 2 * k2)
            states = states + step / 6 * (k1 + 2 * k2 + 2 * k3 + rates(states + step * k3))
            chord = (states[1] - states[0])[:, :3] - start
            part = (-np.vecdot(start, chord) / np.vecdot(chord, chord)).clip(0, 1)
            touched |= norm(start + part[:, None] * chord, axis=1) < radius_km
    return touched.mean()
