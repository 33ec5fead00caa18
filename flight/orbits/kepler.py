"""Two-body motion on any conic, in Goodyear's universal variable s, where dt = r ds."""

from math import cos, exp, sin, sqrt

from flight.constants import MU_EARTH
from flight.maths.matrix import layout, matrix, plus_product, product, transposed
from flight.maths.vector import combine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.matrix import Matrix
    from flight.maths.vector import Vector

_MAX_ITERATIONS = 40


def propagate(position: "Vector", velocity: "Vector", duration: float) -> "tuple[Vector, Vector]":
    """The position and velocity after `duration` seconds, which may be negative."""
    r0, r, _, u1, u2, u3, _ = _solve_kepler(position, velocity, duration)
    f, g = 1.0 - MU_EARTH * u2 / r0, duration - MU_EARTH * u3
    f_rate, g_rate = -MU_EARTH * u1 / (r * r0), 1.0 - MU_EARTH * u2 / r
    return combine(f, position, g, velocity), combine(f_rate, position, g_rate, velocity)


def transition(position: "Vector", velocity: "Vector", duration: float) -> "Matrix":
    """The 6x6 derivative of the later state by the given one, in Goodyear's closed form."""
    r0, r, u0, u1, u2, u3, secular = _solve_kepler(position, velocity, duration)
    df, g = -MU_EARTH * u2 / r0, duration - MU_EARTH * u3  # df is f - 1
    f_rate, dg_rate = -MU_EARTH * u1 / (r * r0), -MU_EARTH * u2 / r
    f, g_rate = 1.0 + df, 1.0 + dg_rate
    w = u2 * duration + MU_EARTH * secular
    pull0, pull = MU_EARTH / (r0 * r0 * r0), MU_EARTH / (r * r * r)

    m11 = (u0 / (r * r0) + 1.0 / (r0 * r0) + 1.0 / (r * r)) * f_rate - pull * pull0 * w
    m12 = (f_rate * u1 + dg_rate / r) / r
    m13 = dg_rate * u1 / r - pull * w
    m21 = -(f_rate * u1 + df / r0) / r0
    m22, m23 = -f_rate * u2, -dg_rate * u2
    m31, m32, m33 = df * u1 / r0 - pull0 * w, df * u2, g * u2 - w
    coupling = matrix(
        (
            (m21, m22, m22, m23),
            (m31, m32, m32, m33),
            (-m11, -m12, -m12, -m13),
            (-m21, -m22, -m22, -m23),
        )
    )
    end, end_velocity = (
        combine(f, position, g, velocity),
        combine(f_rate, position, g_rate, velocity),
    )
    after, before = transposed(_pairs(*end, *end_velocity)), _pairs(*position, *velocity)
    return plus_product(_blocks(f, g, f_rate, g_rate), after, product(coupling, before))


_blocks = layout(
    lambda a, b, c, d: (
        (a, 0.0, 0.0, b, 0.0, 0.0),
        (0.0, a, 0.0, 0.0, b, 0.0),
        (0.0, 0.0, a, 0.0, 0.0, b),
        (c, 0.0, 0.0, d, 0.0, 0.0),
        (0.0, c, 0.0, 0.0, d, 0.0),
        (0.0, 0.0, c, 0.0, 0.0, d),
    ),
    4,
)
_pairs = layout(
    lambda x, y, z, u, v, w: (
        (x, y, z, 0.0, 0.0, 0.0),
        (u, v, w, 0.0, 0.0, 0.0),
        (0.0, 0.0, 0.0, x, y, z),
        (0.0, 0.0, 0.0, u, v, w),
    ),
    6,
)


def _solve_kepler(position: "Vector", velocity: "Vector", duration: float) -> "tuple[float, ...]":
    """Both radii, the universal functions U0 to U3 at the solution, and s U4 - 3 U5."""
    (x, y, z), (u, v, w) = position, velocity
    r0, radial = sqrt(x * x + y * y + z * z), x * u + y * v + z * w
    beta = 2.0 * MU_EARTH / r0 - (u * u + v * v + w * w)  # mu / a
    s = duration / r0
    if abs(beta) * s * s < 1.0 and abs(radial * s) < r0:
        climb = radial * s / r0  # the series of Kepler's equation, inverted to third order
        s *= 1.0 - 0.5 * climb * (1.0 - climb) + (beta - MU_EARTH / r0) * s * s / 6.0
    elif beta > 0.0:
        s = duration * beta / MU_EARTH
    else:
        s /= 1.0 + 0.2 * abs(s) * sqrt(-beta)  # a hyperbola's radius soon outgrows r0
    for _ in range(_MAX_ITERATIONS):
        square = s * s
        psi = beta * square
        c4, c5 = _stumpff(psi)
        u2, u3 = square * (0.5 - psi * c4), square * s * (1.0 / 6.0 - psi * c5)
        u0, u1 = 1.0 - beta * u2, s - beta * u3
        r = r0 * u0 + radial * u1 + MU_EARTH * u2
        excess = r0 * u1 + radial * u2 + MU_EARTH * u3 - duration
        # g takes the true duration, so an excess only errs by the share that gravity has bent.
        if excess * excess * min(1.0, MU_EARTH * u2 / r0) <= 1e-18 + 1e-26 * duration * duration:
            return r0, r, u0, u1, u2, u3, square * square * s * (c4 - 3.0 * c5)
        # Laguerre's step of order 5, which converges from almost anywhere.
        bend = radial * u0 + (MU_EARTH - beta * r0) * u1
        s -= 5.0 * excess / (r + sqrt(abs(16.0 * r * r - 20.0 * excess * bend)))
    raise ArithmeticError("Kepler's equation")


def _stumpff(z: float) -> "tuple[float, float]":
    """Stumpff's c4 and c5; the lower ones follow from them without cancellation."""
    if abs(z) < 0.2:
        c4 = 1 / 24 - z * (1 / 720 - z * (1 / 40320 - z * (1 / 3628800 - z / 479001600)))
        c5 = 1 / 120 - z * (1 / 5040 - z * (1 / 362880 - z * (1 / 39916800 - z / 6227020800)))
        return c4, c5
    root = sqrt(abs(z))
    if z > 0.0:
        c0, c1 = cos(root), sin(root) / root
    else:
        growth = exp(root)
        c0, c1 = 0.5 * (growth + 1.0 / growth), 0.5 * (growth - 1.0 / growth) / root
    return (0.5 - (1.0 - c0) / z) / z, (1.0 / 6.0 - (1.0 - c1) / z) / z
