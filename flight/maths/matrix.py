"""The array kernels: the only code that knows whether ulab or NumPy is there.

A matrix is whatever `matrix` returns. Callers may slice its rows (`m[3:]`), and read it through
`rows`; all else goes through the functions here.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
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

    def rows(a: "Matrix") -> "Rows":
        return a.tolist()

    def transposed(a: "Matrix") -> "Matrix":
        return a.transpose()

    def plus(a: "Matrix", b: "Matrix") -> "Matrix":
        return a + b

    def plus_product(base: "Matrix", a: "Matrix", b: "Matrix") -> "Matrix":
        """base + a b"""
        return base + np.dot(a, b)

else:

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
        columns = transposed(b)
        # Written out for the sizes of a state and a position: twice as fast as the loop.
        if len(b) == 6:
            return [_times_six(row, columns) for row in a]
        if len(b) == 3:
            return [[x * u + y * v + z * w for u, v, w in columns] for x, y, z in a]
        return [[sum([x * y for x, y in zip(row, column)]) for column in columns] for row in a]

    def _times_six(row: "Sequence[float]", columns: "Rows") -> "list[float]":
        a, b, c, d, e, f = row
        return [a * u + b * v + c * w + d * x + e * y + f * z for u, v, w, x, y, z in columns]


def diagonal(values: "Sequence[float]") -> "Matrix":
    result = [[0.0] * len(values) for _ in values]
    for index, value in enumerate(values):
        result[index][index] = value
    return matrix(result)


def sandwich(a: "Matrix", middle: "Matrix") -> "Matrix":
    """a middle a^T"""
    return product(product(a, middle), transposed(a))
