"""A constant-acceleration Kalman filter: follows a direction or a range with no orbit at all.

It is the third-order filter of Bar-Shalom, Li and Kirubarajan (Estimation with Applications to
Tracking and Navigation, section 6.3), with piecewise constant jerk, written out for speed.
"""

from flight.runtime.storage import clear, doubles

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# The layout of `values`: the time; the lower triangle of the covariance of (value, rate,
# acceleration), which all channels share; then those three for each channel.
_FIRST_CHANNEL = 7


class Follower:
    """`jerk` bounds the third derivative, which is taken as constant from update to update."""

    def __init__(self, channels: int) -> None:
        self.values = doubles(_FIRST_CHANNEL + 3 * channels)

    def start(
        self, time: float, value: "Sequence[float]", variance: float, rate: float, bend: float
    ) -> None:
        """Begin at one measurement, given the likely sizes of its rate and acceleration."""
        values = self.values
        clear(values)
        values[0], values[1], values[3], values[6] = time, variance, rate * rate, bend * bend
        for channel, component in enumerate(value):
            values[_FIRST_CHANNEL + 3 * channel] = component

    def derivative(self, order: int) -> "list[float]":
        values = self.values
        return [values[at] for at in range(_FIRST_CHANNEL + order, len(values), 3)]

    def acceleration_variance(self) -> float:
        return self.values[6]

    def predict(self, time: float, jerk: float) -> "tuple[list[float], float]":
        """The value expected at a later time, and its variance on each channel."""
        values = self.values
        then, pp, pv, vv, pa, va, aa = values[:_FIRST_CHANNEL]
        dt = time - then
        half = 0.5 * dt * dt
        drift = jerk * half * dt / 3.0
        variance = pp + dt * (2.0 * pv + dt * vv) + half * (2.0 * (pa + dt * va) + half * aa)
        expected = [
            values[at] + dt * values[at + 1] + half * values[at + 2]
            for at in range(_FIRST_CHANNEL, len(values), 3)
        ]
        return expected, variance + drift * drift

    def update(
        self, time: float, jerk: float, value: "Sequence[float]", variance: float
    ) -> "tuple[float, float]":
        """Take a measurement; return its squared Mahalanobis distance, and that variance."""
        expected, pp = self.predict(time, jerk)
        values = self.values
        then, _, pv, vv, pa, va, aa = values[:_FIRST_CHANNEL]
        dt = time - then
        half = 0.5 * dt * dt
        drift, speed, bend = jerk * half * dt / 3.0, jerk * half, jerk * dt
        # Time update: P = F P F^T + g g^T, where g is the effect of the jerk.
        pa += dt * va + half * aa
        pv += dt * (vv + pa) + half * va + drift * speed
        pa += drift * bend
        vv += dt * (2.0 * va + dt * aa) + speed * speed
        va += dt * aa + speed * bend
        aa += bend * bend

        # Measurement update: K = P h / (h^T P h + r), and P = P - K h^T P.
        total = pp + variance
        gain, rate_gain, bend_gain = pp / total, pv / total, pa / total
        at, distance = _FIRST_CHANNEL, 0.0
        for measured, guess in zip(value, expected):
            innovation = measured - guess
            values[at] = guess + gain * innovation
            values[at + 1] += dt * values[at + 2] + rate_gain * innovation
            values[at + 2] += bend_gain * innovation
            distance += innovation * innovation
            at += 3
        values[0], values[1], values[2] = time, gain * variance, rate_gain * variance
        values[3], values[4] = vv - rate_gain * pv, bend_gain * variance
        values[5], values[6] = va - rate_gain * pa, aa - bend_gain * pa
        return distance / total, total
