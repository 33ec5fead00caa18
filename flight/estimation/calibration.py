"""The sensor's calibration, which all tracks share.

Its terms are common to the tracks and all else is not, so the normal matrix is an arrow. Each track
eliminates its own state and hands over a small block in the sensor's terms. The sum of those blocks
with the prior is the calibration. A track's block is replaced whenever it is fitted again, and
passes to the archive when the track ends, so every observation counts once.
"""

from math import exp, isfinite, sqrt

from flight.constants import ARCSEC
from flight.estimation.stored_matrix import SHARE_AT
from flight.maths.symmetric import cholesky, inner, solve, whiten
from flight.maths.triangle import packed_rows, packed_size
from flight.maths.vector import scale
from flight.records.outputs import Calibration
from flight.runtime.clock import NEVER, to_nanoseconds
from flight.runtime.storage import clear, doubles
from flight.sensing.sensor_errors import ANNUAL, CLOCK, RANGE_BIAS, TERMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterable, Sequence

    from flight.estimation.stored_matrix import StoredMatrix
    from flight.maths.matrix import Rows
    from flight.maths.triangle import Triangle
    from flight.records.config import Config

# The priors of what the configuration does not state.
MISALIGNMENT = 60.0  # arcsec: what launch leaves of an alignment made on the ground
_DRIFT = 10.0  # arcsec: a bracket that bends as the Sun goes round
_ANNUAL = 0.5  # so that directions wrongly declared geometric are two sigma off
_CLOCK, _RANGE_BIAS = 0.05, 100.0  # s and m

STEPPING = (0, 1, 2, CLOCK, RANGE_BIAS)  # the terms that can jump
_MEMORY = 86400.0  # s in which the archive fades by e, since no alignment holds for ever
_FADE_INTERVAL = 600.0  # s
_ABSENT = 1e30  # the information on a term that is declared absent
_FINEST = 1e-12  # a prior sigma whose information is still below that
_EVIDENCE_SIZE = packed_size(TERMS + 1)


class SharedCalibration:
    """Evidence is the block -N of a bordered matrix, without the prior.

    archive: the evidence of named stars and of tracks that have ended
    total: the same with every living track's
    estimate: the terms when last solved for
    widest: how far the terms that can jump have been seen to lie; their priors are no narrower
    """

    def __init__(self, config: "Config") -> None:
        self.archive, self.total = doubles(_EVIDENCE_SIZE), doubles(_EVIDENCE_SIZE)
        self.estimate, self.widest, self.sigmas = doubles(TERMS), doubles(TERMS), doubles(TERMS)
        self.step_time = self._faded = -NEVER
        self.steps = self.stars = 0
        self.configure(config)

    def configure(self, config: "Config") -> None:
        unknown = 0.0 if config.calibrated else 1.0
        unaligned = 0.0 if config.directions == "star-relative" else unknown
        stated = (
            (ARCSEC * (config.pointing_bias_arcsec or unaligned * MISALIGNMENT),) * 3
            + (ARCSEC * (config.pointing_drift_arcsec or unaligned * _DRIFT),) * 6
            + (
                unknown * _ANNUAL * (config.directions == "geometric"),
                config.clock_offset_s or unknown * _CLOCK,
                1e-3 * (config.range_bias_m or unknown * _RANGE_BIAS),
            )
        )
        for term in range(TERMS):
            self.sigmas[term] = stated[term] and max(stated[term], self.widest[term], _FINEST)
            self.estimate[term] *= bool(stated[term])

    def pointing_bound(self) -> float:
        """Three sigma of what the sensor's errors may turn a direction by."""
        return 3.0 * (max(self.sigmas[:3]) + sqrt(2.0) * self.sigmas[3])

    def adopt(self, terms: "Sequence[float]") -> None:
        for term in range(TERMS):
            self.estimate[term] = terms[term]

    def archived(self) -> "Rows":
        return packed_rows(self.archive, TERMS + 1)

    def evidence(self, without: "StoredMatrix | None" = None) -> "Rows":
        """All of it, or that of all but one track."""
        rows = packed_rows(self.total, TERMS + 1)
        if without:
            for index, row in enumerate(rows):
                _add(row, -1.0, without.values, SHARE_AT + packed_size(index))
        return rows

    def count(self, weight: float, matrix: "StoredMatrix") -> None:
        """Add a track's share to the total with a weight of 1, or take it out with -1."""
        _add(self.total, weight, matrix.values, SHARE_AT)

    def retire(self, matrix: "StoredMatrix") -> None:
        """Keep the share of a track that ends."""
        _add(self.archive, 1.0, matrix.values, SHARE_AT)

    def remember(self, matrix: "Triangle", start: int) -> None:
        """Keep evidence that no track holds: the block of a matrix from row `start` on."""
        at = 0
        for index in range(start, matrix.size):
            for value in matrix.row(index)[start:]:
                self.archive[at] += value
                self.total[at] += value
                at += 1

    def recount(self, matrices: "Iterable[StoredMatrix]") -> None:
        """Sum afresh, after a reset or a fault. Whatever is not finite is left out."""
        if not isfinite(sum(self.archive) + sum(self.estimate)):
            clear(self.archive)
            clear(self.estimate)
        self.total[:] = self.archive
        for matrix in matrices:
            if not matrix.is_finite():
                matrix.clear()
            self.count(1.0, matrix)

    def fade(self, time: float) -> None:
        if abs(time - self._faded) > _FADE_INTERVAL:
            loss = (
                exp(-(time - self._faded) / _MEMORY) - 1.0 if -NEVER < self._faded < time else 0.0
            )
            _add(self.total, loss, self.archive)
            _add(self.archive, loss, self.archive)
            self._faded = time

    def begin_afresh(self, time: float, found: "Sequence[float]") -> None:
        """After a step to about `found`. The caller must void the tracks' shares."""
        clear(self.archive)
        clear(self.total)
        for term in STEPPING:
            self.widest[term] = max(self.widest[term], abs(found[term]))
            self.sigmas[term] = self.sigmas[term] and max(self.sigmas[term], self.widest[term])
        self.step_time = time
        self.steps += 1

    def report(self) -> Calibration:
        try:
            factor, terms, _ = solved(self.evidence(), self.sigmas)
        except ArithmeticError:  # the next fit fails on it too, and has it summed afresh
            factor, terms, _ = solved(no_evidence(), self.sigmas)
        sigmas = []
        for term in range(TERMS):
            column = whiten(factor, [float(other == term) for other in range(TERMS)])
            sigmas.append(sqrt(inner(column, column)) if self.sigmas[term] else 0.0)
        values: list[object] = []
        for at in 0, 3, 6:
            values += [scale(1.0 / ARCSEC, each[at : at + 3]) for each in (terms, sigmas)]
        for at, size in (CLOCK, 1.0), (RANGE_BIAS, 1e3), (ANNUAL, 1.0):
            values += size * terms[at], size * sigmas[at]
        step_ns = to_nanoseconds(self.step_time) if self.steps else 0
        values += self.stars, self.steps & 0xFFFF, step_ns
        return Calibration(**{field[0]: value for field, value in zip(Calibration.FIELDS, values)})


def no_evidence() -> "Rows":
    return [doubles(index + 1) for index in range(TERMS + 1)]


def solved(evidence: "Rows", sigmas: "Sequence[float]") -> "tuple[Rows, list[float], float]":
    """The Cholesky factor of the information with the prior, the estimate, and its chi-square."""
    information, right = [], []
    for term in range(TERMS):
        row = [-value for value in evidence[term + 1][1:]]
        row[-1] += sigmas[term] ** -2 if sigmas[term] else _ABSENT
        information.append(row)
        right.append(evidence[term + 1][0])
    factor = cholesky(information)
    terms = [term * bool(sigma) for term, sigma in zip(solve(factor, right), sigmas)]
    return factor, terms, -evidence[0][0] - inner(terms, right)


def _add(values: "array[float]", weight: float, other: "Sequence[float]", at: int = 0) -> None:
    for index in range(len(values)):
        values[index] += weight * other[at + index]
