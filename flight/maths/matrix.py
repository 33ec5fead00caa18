"""The array kernels: with `triangle`, the only code that knows whether ulab or NumPy is there.

A matrix is whatever `matrix` returns. Callers may slice its rows (`m[3:]`), and read it through
`rows`; all else goes through the functions here.

A state transition matrix is 6x8: position and velocity, by themselves and two constant parameters.
"""

from array import array

from flight.maths.symmetric import inner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    Matrix = Any
    Rows = Sequence[Sequence[float]]

    np: Any
else:
    try:
        from ulab import numpy
    except ImportError:
        try:
            import numpy
        except ImportError:
            numpy = None
    np = numpy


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

    def compacted(a: "Matrix") -> "Matrix":
        """For one that is held while other jobs run."""
        return a

    def transposed(a: "Matrix") -> "Matrix":
        return a.transpose()

    def plus_product(base: "Matrix", a: "Matrix", b: "Matrix") -> "Matrix":
        """base + a b"""
        return base + np.dot(a, b)

    def kicked(transition: "Matrix", gains: "Rows") -> "Matrix":
        """After an impulse whose 3x5 derivative by the position and the parameters is given."""
        impulse, result = np.array(gains), transition.copy()
        result[3:] = transition[3:] + np.dot(impulse[:, :3], transition[:3])
        result[3:, 6:] = result[3:, 6:] + impulse[:, 3:]
        return result

    def drifted(transition: "Matrix", duration: float) -> "Matrix":
        """After straight motion."""
        result = transition.copy()
        result[:3] = transition[:3] + duration * transition[3:]
        return result

else:

    def layout(place: "Callable[..., Rows]", count: int) -> "Callable[..., Matrix]":
        return place

    def matrix(values: "Rows") -> "Matrix":
        return values

    def rows(a: "Matrix") -> "Rows":
        return a

    def compacted(a: "Matrix") -> "Matrix":
        return [array("d", row) for row in a]  # a third of the room of lists

    def transposed(a: "Matrix") -> "Matrix":
        return list(zip(*a))

    def plus_product(base: "Matrix", a: "Matrix", b: "Matrix") -> "Matrix":
        return [[x + y for x, y in zip(p, q)] for p, q in zip(base, product(a, b))]

    def product(a: "Matrix", b: "Matrix") -> "Matrix":
        # Written out for the usual sizes: a third of the garbage of the general loop.
        columns, size = transposed(b), len(b)
        if size == 6:
            return [
                [p * u + q * v + r * w + s * x + t * y + o * z for u, v, w, x, y, z in columns]
                for p, q, r, s, t, o in a
            ]
        if size == 4:
            return [[p * u + q * v + r * w + s * x for u, v, w, x in columns] for p, q, r, s in a]
        if size == 3:
            return [[p * u + q * v + r * w for u, v, w in columns] for p, q, r in a]
        return [[inner(row, column) for column in columns] for row in a]

    def kicked(transition: "Matrix", gains: "Rows") -> "Matrix":
        x, y, z = result = [list(row) for row in transition[:3]]
        for axis in range(3):
            (a, b, c, first, second), row = gains[axis], transition[3 + axis]
            row = [row[j] + a * x[j] + b * y[j] + c * z[j] for j in range(8)]
            row[6] += first
            row[7] += second
            result.append(row)
        return result

    def drifted(transition: "Matrix", duration: float) -> "Matrix":
        result = transition[:]
        for axis in range(3):
            position, velocity = transition[axis], transition[3 + axis]
            result[axis] = [position[j] + duration * velocity[j] for j in range(8)]
        return result
