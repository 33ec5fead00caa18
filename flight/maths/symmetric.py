"""Small symmetric positive-definite systems, as plain rows, solved alike on every target."""

from math import sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.maths.matrix import Rows


def inner(a: "Sequence[float]", b: "Sequence[float]") -> float:
    """The dot product, over the shorter of the two."""
    total = 0.0
    for index in range(min(len(a), len(b))):  # `zip` would make a tuple for each term
        total += a[index] * b[index]
    return total


def cholesky(a: "Rows") -> "Rows":
    """The ragged lower factor L of a = L L^T. Raises ArithmeticError unless a is definite."""
    factor: list[list[float]] = []
    for index, row in enumerate(a):
        lower = whiten(factor, row)
        pivot = row[index] - inner(lower, lower)
        if not pivot > 0.0:
            raise ArithmeticError("not positive definite")
        lower.append(sqrt(pivot))
        factor.append(lower)
    return factor


def whiten(factor: "Rows", b: "Sequence[float]") -> "list[float]":
    """L^-1 b, whose squared length is b's squared Mahalanobis distance."""
    result: list[float] = []
    for row, value in zip(factor, b):
        result.append((value - inner(result, row)) / row[-1])
    return result


def solve(factor: "Rows", b: "Sequence[float]") -> "list[float]":
    """x in L L^T x = b."""
    x = whiten(factor, b)
    for i in range(len(x) - 1, -1, -1):
        row = factor[i]
        x[i] /= row[i]
        for j in range(i):
            x[j] -= row[j] * x[i]
    return x


def quadratic_form(a: "Rows", x: "Sequence[float]") -> float:
    """x^T a x, over the leading block of x's size."""
    return inner(x, [inner(x, row) for row in a[: len(x)]])
