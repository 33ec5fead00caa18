"""A symmetric matrix that changes in place, for covariances and the filter's bordered one.

Packed, it is its lower triangle, row by row. Without ulab it is held so too, in one array for each
row: a list of floats would take five times the room, and one long array may find no gap.
"""

from array import array
from math import sqrt

from flight.maths.matrix import np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from flight.maths.matrix import Matrix, Rows


def packed_size(size: int) -> int:
    return size * (size + 1) // 2


def packed_rows(values: "Any", size: int, at: int = 0) -> "list[Any]":
    return [values[at + packed_size(i) : at + packed_size(i + 1)] for i in range(size)]


def diagonal(values: "Sequence[float]") -> "Triangle":
    return Triangle([[0.0] * index + [value] for index, value in enumerate(values)])


if np is not None:

    class Triangle:
        def __init__(self, lower: "Rows") -> None:
            self.size = 0
            self._values: Any = None
            self.grow(lower)

        def grow(self, lower: "Rows") -> None:
            """Append rows. One that stops short of the diagonal goes on with zeros."""
            old, size = self.size, self.size + len(lower)
            values = np.zeros((size, size))
            if old:
                values[:old, :old] = self._values
            for index, row in enumerate(lower):
                if len(row):
                    row = np.array(row)
                    values[old + index, : len(row)] = row
                    values[: len(row), old + index] = row
            self._values, self.size = values, size

        def copy(self, size: int = 0) -> "Triangle":
            """The leading rows, or all of them."""
            result = Triangle([()])
            result.size = size = size or self.size
            result._values = self._values[:size, :size].copy()
            return result

        def shrink(self, size: int) -> None:
            """Keep only the leading rows."""
            self.size, self._values = size, self._values[:size, :size].copy()

        def row(self, index: int) -> "list[float]":
            """As far as the diagonal."""
            return self._values[index, : index + 1].tolist()

        def pack_into(self, values: "array[float]", at: int, size: int) -> None:
            for index, row in enumerate(self._values[:size, :size].tolist()):
                values[at : at + index + 1] = array("d", row[: index + 1])
                at += index + 1

        def add_block(self, lower: "Rows", start: int) -> None:
            """Add to the block that starts on the diagonal at `start`."""
            end = start + len(lower)
            block = self._values[start:end, start:end] + Triangle(lower)._values
            self._values[start:end, start:end] = block

        def add_outer(self, weight: float, vector: "Sequence[float]") -> None:
            """Add weight v v^T to the leading block of the vector's size."""
            row = np.zeros((1, self.size))
            row[0, : len(vector)] = np.array(vector) * sqrt(abs(weight))  # exactly symmetric so
            outer = np.dot(row.transpose(), row)
            self._values = self._values + outer if weight > 0.0 else self._values - outer

        def times(self, vector: "Sequence[float]") -> "list[float]":
            """The first eight columns, times a vector of eight."""
            return np.dot(self._values[:, :8], np.array(vector)).tolist()

        def transform(self, transition: "Matrix") -> None:
            """T M T^T, where T is the identity with this 6x8 matrix in its corner."""
            whole = np.eye(self.size)
            whole[:6, :8] = transition
            values = np.dot(np.dot(whole, self._values), whole.transpose())
            self._values = (values + values.transpose()) * 0.5

else:

    class Triangle:  # type: ignore[no-redef]
        def __init__(self, lower: "Rows") -> None:
            self.size = 0
            self._rows: list[array[float]] = []
            self.grow(lower)

        def grow(self, lower: "Rows") -> None:
            for row in lower:
                self.size += 1
                padding = bytes(8 * (self.size - len(row)))
                self._rows.append(
                    array("d", row) + array("d", padding) if padding else array("d", row)
                )

        def copy(self, size: int = 0) -> "Triangle":
            return Triangle(self._rows[: size or self.size])

        def shrink(self, size: int) -> None:
            self.size, self._rows = size, self._rows[:size]

        def row(self, index: int) -> "list[float]":
            return list(self._rows[index])

        def pack_into(self, values: "array[float]", at: int, size: int) -> None:
            for row in self._rows[:size]:
                values[at : at + len(row)] = row
                at += len(row)

        def add_block(self, lower: "Rows", start: int) -> None:
            for index in range(len(lower)):
                row, added = self._rows[start + index], lower[index]
                for column in range(index + 1):
                    row[start + column] += added[column]

        def add_outer(self, weight: float, vector: "Sequence[float]") -> None:
            for index in range(len(vector)):
                if vector[index]:
                    row, gain = self._rows[index], weight * vector[index]
                    for column in range(index + 1):
                        row[column] += gain * vector[column]

        def times(self, vector: "Sequence[float]") -> "list[float]":
            result: list[float] = []
            for index in range(8):
                row, own = self._rows[index], vector[index]
                total = row[index] * own
                for column in range(index):
                    value = row[column]
                    total += value * vector[column]
                    result[column] += value * own
                result.append(total)
            for row in self._rows[8:]:
                result.append(_times_eight(row, vector))
            return result

        def transform(self, transition: "Matrix") -> None:
            moved = [array("d", self.times(row)) for row in transition]
            for index, row in enumerate(self._rows):
                for column in range(min(index + 1, 6)):
                    turned = moved[column]
                    row[column] = (
                        _times_eight(turned, transition[index]) if index < 6 else turned[index]
                    )

    def _times_eight(x: "Sequence[float]", vector: "Sequence[float]") -> float:
        a, b, c, d, e, f, g, h = vector
        return x[0] * a + x[1] * b + x[2] * c + x[3] * d + x[4] * e + x[5] * f + x[6] * g + x[7] * h


def leading_block(matrix: Triangle, size: int) -> "list[list[float]]":
    """As whole rows."""
    lower = [matrix.row(index) for index in range(size)]
    return [row + [below[i] for below in lower[i + 1 :]] for i, row in enumerate(lower)]


def add_to_diagonal(matrix: Triangle, start: int, variance: float) -> None:
    """On the three axes from `start`."""
    for index in range(start, start + 3):
        matrix.add_outer(variance, (0.0,) * index + (1.0,))
