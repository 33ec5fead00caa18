"""The filter that follows a tracklet's direction and range."""

import numpy as np

from flight.association.follower import Follower


def test_follower_is_the_textbook_kalman_filter():
    random, jerk, time = np.random.default_rng(0), 0.1, 0.0
    follower = Follower(1)
    follower.start(0.0, (1.0,), 0.25, 3.0, 2.0)
    x, p = np.array([1.0, 0, 0]), np.diag([0.25, 9.0, 4.0])
    for dt, value in zip(random.uniform(0.5, 3, 20), random.normal(size=20), strict=True):
        time += dt
        f = np.array([[1, dt, dt * dt / 2], [0, 1, dt], [0, 0, 1]])
        g = jerk * np.array([dt**3 / 6, dt * dt / 2, dt])
        x, p = f @ x, f @ p @ f.T + np.outer(g, g)
        gain = p[0] / (p[0, 0] + 0.25)
        x, p = x + gain * (value - x[0]), p - np.outer(gain, p[0])
        follower.update(time, jerk, (value,), 0.25)
    np.testing.assert_allclose([follower.derivative(order)[0] for order in range(3)], x)
