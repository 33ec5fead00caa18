"""Three-vectors as tuples. Any sequence of three floats is accepted."""

from math import atan2, sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Vector = Sequence[float]


def add(a: "Vector", b: "Vector") -> "Vector":
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def subtract(a: "Vector", b: "Vector") -> "Vector":
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scale(k: float, a: "Vector") -> "Vector":
    return k * a[0], k * a[1], k * a[2]


def add_scaled(a: "Vector", k: float, b: "Vector") -> "Vector":
    """a + k b"""
    return a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2]


def combine(j: float, a: "Vector", k: float, b: "Vector") -> "Vector":
    """j a + k b"""
    return j * a[0] + k * b[0], j * a[1] + k * b[1], j * a[2] + k * b[2]


def dot(a: "Vector", b: "Vector") -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: "Vector", b: "Vector") -> "Vector":
    ax, ay, az = a
    bx, by, bz = b
    return ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx


def norm(a: "Vector") -> float:
    x, y, z = a
    return sqrt(x * x + y * y + z * z)


def unit(a: "Vector") -> "Vector":
    return scale(1.0 / norm(a), a)


def angle_between(a: "Vector", b: "Vector") -> float:
    """The angle in [0, pi], accurate at both ends, where acos is not."""
    return atan2(norm(cross(a, b)), dot(a, b))


def perpendiculars(direction: "Vector") -> "tuple[Vector, Vector]":
    """Two unit vectors that complete a unit vector to a right-handed triad, at the poles too."""
    x, y, z = direction
    if abs(z) < 0.9:
        k = 1.0 / sqrt(x * x + y * y)
        return (-k * y, k * x, 0.0), (-k * x * z, -k * y * z, 1.0 / k)
    k = 1.0 / sqrt(y * y + z * z)
    return (0.0, -k * z, k * y), (1.0 / k, -k * x * y, -k * x * z)
