"""A two-body orbit as a conic section."""

from math import asinh, atan, atan2, copysign, cos, inf, isfinite, pi, sin, sinh, sqrt, tanh

from flight.constants import MU_EARTH, TWO_PI
from flight.maths.vector import combine, cross, dot, norm, scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.vector import Vector


class Conic:
    """The orbit through a state. One that is not finite, or has no plane, raises ValueError.

    p, e, a: parameter, eccentricity (never exactly 1) and semi-major axis (negative if open)
    periapsis_axis, quadrature_axis, normal: the perifocal triad
    periapsis_km, apoapsis_km, period_s: the last two are infinite if the orbit is open
    anomaly: the true anomaly of the given state, in [-pi, pi]

    Anomalies are true anomalies and are not wrapped: 2 pi more is one revolution later. Those
    given to an open orbit must be ones that it `reaches`.
    """

    def __init__(self, position: "Vector", velocity: "Vector", mu: float = MU_EARTH) -> None:
        momentum = cross(position, velocity)
        h, r = norm(momentum), norm(position)
        self.mu = mu
        self.p = p = h * h / mu
        if not (isfinite(p) and p > 1e-9 * r):
            raise ValueError("the state has no orbit plane")
        # The axes follow from the anomaly, so they agree with it even when e is rounding noise.
        e_cos, e_sin = p / r - 1.0, h * dot(position, velocity) / (mu * r)
        self.anomaly = anomaly = atan2(e_sin, e_cos)
        self.normal = scale(1.0 / h, momentum)
        ahead = cross(self.normal, position)
        self.periapsis_axis = combine(cos(anomaly) / r, position, -sin(anomaly) / r, ahead)
        self.quadrature_axis = cross(self.normal, self.periapsis_axis)
        e = sqrt(e_cos * e_cos + e_sin * e_sin)
        self.e = e = 1.0 + 3e-16 if e == 1.0 else e
        self.a = p / ((1.0 - e) * (1.0 + e))
        self._motion = sqrt(mu / abs(self.a) ** 3)
        self.periapsis_km = p / (1.0 + e)
        self.apoapsis_km = p / (1.0 - e) if e < 1.0 else inf
        self.period_s = TWO_PI / self._motion if e < 1.0 else inf
        self._first_mean = self._mean_anomaly(anomaly)

    def reaches(self, anomaly: float) -> bool:
        """False beyond the asymptotes of an open orbit."""
        return self.e < 1.0 or (abs(anomaly) < pi and self.e * cos(anomaly) > -1.0)

    def anomaly_of(self, direction: "Vector") -> float:
        """The anomaly, in [-pi, pi], of a direction's projection on the plane."""
        return atan2(dot(direction, self.quadrature_axis), dot(direction, self.periapsis_axis))

    def radius_at(self, anomaly: float) -> float:
        return self.p / (1.0 + self.e * cos(anomaly))

    def position_at(self, anomaly: float) -> "Vector":
        r = self.radius_at(anomaly)
        return combine(
            r * cos(anomaly), self.periapsis_axis, r * sin(anomaly), self.quadrature_axis
        )

    def velocity_at(self, anomaly: float) -> "Vector":
        speed = sqrt(self.mu / self.p)
        x, y = -speed * sin(anomaly), speed * (self.e + cos(anomaly))
        return combine(x, self.periapsis_axis, y, self.quadrature_axis)

    def time_of_flight(self, start: float, end: float) -> float:
        """Seconds from one anomaly to another, by Kepler's equation; negative if end < start."""
        return (self._mean_anomaly(end) - self._mean_anomaly(start)) / self._motion

    def arc_length(self, start: float, end: float) -> float:
        """Kilometres along the orbit from one anomaly to another; negative if end < start."""
        return self._arc_from_periapsis(end) - self._arc_from_periapsis(start)

    def anomaly_after(self, seconds: float) -> float:
        """The anomaly at a time counted from the given state."""
        e, gap = self.e, abs(1.0 - self.e)
        mean = self._first_mean + self._motion * seconds
        turns = TWO_PI * round(mean / TWO_PI) if e < 1.0 else 0.0
        size = abs(mean - turns)
        # Kepler's equation is convex, so Newton's method cannot fail from an upper bound.
        x = min(size / gap, (10.0 * size / max(e, 1e-9)) ** (1.0 / 3.0))
        x = min(x, size + e, pi) if e < 1.0 else asinh((size + x) / e)
        for _ in range(12):
            half = sin(0.5 * x) if e < 1.0 else sinh(0.5 * x)
            step = (self._kepler(x) - size) / (gap + 2.0 * e * half * half)
            x -= step
            if step <= 1e-8 * x:
                break
        ratio = sqrt((1.0 + e) / gap)
        half = atan2(ratio * sin(0.5 * x), cos(0.5 * x)) if e < 1.0 else atan(ratio * tanh(0.5 * x))
        return turns + copysign(2.0 * half, mean - turns)

    def _mean_anomaly(self, anomaly: float) -> float:
        e = self.e
        if e > 1.0:
            return self._kepler(
                asinh(self.radius_at(anomaly) * sin(anomaly) / sqrt(-self.a * self.p))
            )
        turns = TWO_PI * round(anomaly / TWO_PI)
        half = 0.5 * (anomaly - turns)
        return turns + self._kepler(2.0 * atan2(sqrt((1.0 - e) / (1.0 + e)) * sin(half), cos(half)))

    def _kepler(self, x: float) -> float:
        """x - e sin x, or e sinh x - x, in a form that keeps its digits as e nears 1."""
        e = self.e
        if abs(x) > 0.1:
            return x - e * sin(x) if e < 1.0 else e * sinh(x) - x
        z = x * x if e < 1.0 else -x * x
        series = 1.0 - z / 20.0 * (1.0 - z / 42.0 * (1.0 - z / 72.0))
        return x * (abs(1.0 - e) + e * abs(z) / 6.0 * series)

    def _arc_from_periapsis(self, anomaly: float) -> float:
        e, p = self.e, self.p
        r = self.radius_at(anomaly)
        height, cos_eccentric = r * sin(anomaly), (e + cos(anomaly)) * r / p
        arc = height * _arc_per_height(cos_eccentric**2, (e * height / p) ** 2)
        if e > 1.0:
            return arc
        # That arc starts at the nearer apsis; whole half ellipses lie before it.
        halves = 2 * round(anomaly / TWO_PI)
        if cos_eccentric < 0.0:
            halves, arc = halves + (1 if anomaly > pi * halves else -1), -arc
        if halves:
            arc += 2.0 * halves * sqrt(self.a * p) * _arc_per_height(0.0, e * e * self.a / p)
        return arc


def _arc_per_height(x: float, k: float) -> float:
    """RF(x, 1 + k, 1) + k RD(x, 1 + k, 1) / 3, by Carlson's duplication (DLMF 19.26)."""
    y, z, weight, tail = 1.0 + k, 1.0, 1.0, 0.0
    for _ in range(20):
        root_x, root_y, root_z = sqrt(x), sqrt(y), sqrt(z)
        shift = root_x * (root_y + root_z) + root_y * root_z
        tail += weight / (root_z * (z + shift))
        x, y, z, weight = 0.25 * (x + shift), 0.25 * (y + shift), 0.25 * (z + shift), 0.25 * weight
        if abs(x - z) + abs(y - z) < 1e-5 * z:
            break
    return sqrt(3.0 / (x + y + z)) + k * (tail + weight / 3.0 * (0.2 * (x + y + 3.0 * z)) ** -1.5)
