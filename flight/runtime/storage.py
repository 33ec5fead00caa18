"""Storage that is allocated once."""

from array import array


def doubles(count: int) -> "array[float]":
    """Zeroed, and built without a temporary list."""
    return array("d", bytes(8 * count))


def clear(values: "array[float]") -> None:
    for index in range(len(values)):
        values[index] = 0.0


def remove_rows(
    values: "array[float] | bytearray", width: int, used: int, start: int, count: int
) -> None:
    """Close the gap in place: deleting a slice would resize the array."""
    view, end = memoryview(values), used * width
    view[start * width : end - count * width] = view[(start + count) * width : end]
