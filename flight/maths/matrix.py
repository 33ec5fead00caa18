"""The array kernels: the only code that knows whether ulab or NumPy is there.

A matrix is whatever `matrix` returns. Callers may slice its rows (`m[3:]`), and read it through
`rows`; all else goes through the functions here.
"""

from flight.maths.symmetric import cholesky, inner, whiten

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    Matrix = Any
    Rows = Sequence[Sequence[float]]

    np: Any
else:
    try:
        from ulab import numpy as np
    except ImportError:
        try:
            import numpy as np
        except ImportError:
            np = None


if np is not None:
    matrix = np.array
    product = np.dot

    def layout(place: "Callable[..., Rows]", count: int) -> "Callable[..., Matrix]":
        """A faster `matrix(place(*values))`, for a function that only places `count` values.

        ulab takes longer to read all the zeros than to spread the values by a product.
        """
        patterns = [place(*unit) for unit in np.eye(count).tolist()]
        table = np.array([[value for row in pattern for value in row] for pattern in patterns])
        shape = len(patterns[0]), len(patterns[0][0])
        return lambda *values: np.dot(np.array((values,)), table).reshape(shape)

    def rows(a: "Matrix") -> "Rows":
        return a.tolist()

    def transposed(a: "Matrix") -> "Matrix":
        return a.transpose()

    def plus(a: "Matrix", b: "Matrix") -> "Matrix":
        return a + b

    def plus_product(base: "Matrix", a: "Matrix", b: "Matrix") -> "Matrix":
        """base + a b"""
        return base + np.dot(a, b)

    def sandwich(a: "Matrix", middle: "Matrix") -> "Matrix":
        """a middle a^T, for a symmetric 6x6 middle."""
        return np.dot(np.dot(a, middle), a.transpose())

else:

    def layout(place: "Callable[..., Rows]", count: int) -> "Callable[..., Matrix]":
        return place

    def matrix(values: "Rows") -> "Matrix":
        return values

    def rows(a: "Matrix") -> "Rows":
        return a

    def transposed(a: "Matrix") -> "Matrix":
        return list(zip(*a))

    def plus(a: "Matrix", b: "Matrix") -> "Matrix":
        return [[x + y for x, y in zip(p, q)] for p, q in zip(a, b)]

    def plus_product(base: "Matrix", a: "Matrix", b: "Matrix") -> "Matrix":
        return plus(base, product(a, b))

    def product(a: "Matrix", b: "Matrix") -> "Matrix":
        # Written out for the usual sizes: a third of the garbage of the general loop.
        columns, size = transposed(b), len(b)
        if size == 6:
            return [_times_six(row, columns) for row in a]
        if size == 4:
            return [[p * u + q * v + r * w + s * x for u, v, w, x in columns] for p, q, r, s in a]
        if size == 3:
            return [[p * u + q * v + r * w for u, v, w in columns] for p, q, r in a]
        if size == 2:
            return [[p * u + q * v for u, v in columns] for p, q in a]
        return [[inner(row, column) for column in columns] for row in a]

    def sandwich(a: "Matrix", middle: "Matrix") -> "Matrix":
        lower = [_times_six(_times_six(row, middle), a[: i + 1]) for i, row in enumerate(a)]
        return [row + [below[i] for below in lower[i + 1 :]] for i, row in enumerate(lower)]

    def _times_six(row: "Sequence[float]", columns: "Rows") -> "list[float]":
        a, b, c, d, e, f = row
        return [a * u + b * v + c * w + d * x + e * y + f * z for u, v, w, x, y, z in columns]


def diagonal(values: "Sequence[float]") -> "Matrix":
    result = [[0.0] * len(values) for _ in values]
    for index, value in enumerate(values):
        result[index][index] = value
    return matrix(result)


def inverse(definite: "Rows") -> "Matrix":
    """By Cholesky's factor, which suits mixed units. Raises ArithmeticError if there is none."""
    factor, size = cholesky(definite), len(definite)
    # The columns of the factor's inverse, each of which starts on the diagonal.
    columns = matrix(
        [
            [0.0] * i + whiten([row[i:] for row in factor[i:]], [1.0] + [0.0] * size)
            for i in range(size)
        ]
    )
    return product(columns, transposed(columns))
