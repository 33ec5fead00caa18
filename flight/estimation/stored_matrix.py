"""A track's bordered matrix between fits, in as little room as its parts allow."""

from array import array
from math import isfinite

from flight.estimation.bordered import FIRST_TERM, RESIDUAL, SIZE
from flight.maths.triangle import Triangle, packed_rows, packed_size
from flight.runtime.storage import clear, doubles
from flight.sensing.sensor_errors import TERMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

CORRECTION_AT = packed_size(RESIDUAL)
SHARE_AT = CORRECTION_AT + RESIDUAL


class StoredMatrix:
    """
    values: P, packed; the first column of S; and from SHARE_AT the block -N, packed, which is the
        track's share of the calibration. Both are nearly singular, and need double precision
    sensitivity: the other columns of S, in single precision
    """

    def __init__(self) -> None:
        self.values = doubles(SHARE_AT + packed_size(TERMS + 1))
        self.sensitivity = array("f", bytes(4 * RESIDUAL * TERMS))

    def clear(self) -> None:
        clear(self.values)
        clear(self.sensitivity)

    def is_finite(self) -> bool:
        return isfinite(sum(self.values) + sum(self.sensitivity))

    def load(self, size: int) -> Triangle:
        """Its leading rows: with the sensor's terms, or only as far as the one."""
        bordered = Triangle(packed_rows(self.values, FIRST_TERM))
        for term in range(size - FIRST_TERM):
            at = SHARE_AT + packed_size(term + 1)
            row = list(self.sensitivity[term * RESIDUAL : (term + 1) * RESIDUAL])
            bordered.grow([row + list(self.values[at : at + term + 2])])
        return bordered

    def store(self, bordered: Triangle, correction: "Sequence[float]") -> None:
        """For a new reference state, which is the old one so corrected."""
        if bordered.size < SIZE:
            self.clear()
        bordered.pack_into(self.values, 0, FIRST_TERM)
        for index in range(RESIDUAL):
            self.values[CORRECTION_AT + index] -= correction[index]
        for term in range(bordered.size - FIRST_TERM):
            row, at = bordered.row(FIRST_TERM + term), SHARE_AT + packed_size(term + 1)
            self.sensitivity[term * RESIDUAL : (term + 1) * RESIDUAL] = array("f", row[:RESIDUAL])
            self.values[at : at + term + 2] = array("d", row[RESIDUAL:])

    def correction_given(self, terms: "Sequence[float]") -> "list[float]":
        """S b: the correction if the sensor's terms were known to be these."""
        correction = list(self.values[CORRECTION_AT:SHARE_AT])
        for term in range(TERMS):
            for row in range(RESIDUAL):
                correction[row] += terms[term] * self.sensitivity[term * RESIDUAL + row]
        return correction
