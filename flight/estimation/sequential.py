"""New points against an orbit that has been fitted: one linear step, a tenth of a refit."""

from flight.estimation.bordered import RESIDUAL, SIZE
from flight.estimation.calibration import solved
from flight.estimation.solution import best_solution, corrected
from flight.estimation.sweep import Sweep
from flight.maths import costs
from flight.maths.triangle import add_to_diagonal
from flight.orbits.variational import Arc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.estimation.model import Assumptions
    from flight.estimation.solution import Solution
    from flight.estimation.stored_matrix import StoredMatrix
    from flight.maths.jobs import Job
    from flight.orbits.propagator import State
    from flight.sensing.sightings import Sighting


class Update:
    """The filter, taken up where a track's stored matrix and its state left off.

    reference, bordered: those, at the last point
    solution: under the wide prior on the area-to-mass ratios
    chi_square, log_determinant: of the innovations, with `freedom` degrees
    """

    def __init__(self, assumed: "Assumptions", state: "State", matrix: "StoredMatrix") -> None:
        self._assumed, self.reference = assumed, state
        calibration = assumed.model.calibration
        if assumed.evidence is None:
            self.bordered = matrix.load(RESIDUAL + 1)
            self._before = -self.bordered.row(RESIDUAL)[-1]
        else:
            self.bordered = matrix.load(SIZE)
            self._before = solved(calibration.evidence(), calibration.sigmas)[2]

    def coast(self, time: float, position_variance: float, velocity_variance: float) -> "Job[None]":
        """Go on to a time, and there allow for so much more error on each axis."""
        arc = Arc(self._assumed.model.forces, self.reference, self.bordered)
        yield from arc.advance(time)
        yield from arc.move_epoch()
        add_to_diagonal(self.bordered, 0, position_variance)
        add_to_diagonal(self.bordered, 3, velocity_variance)
        self.reference = arc.state

    def relinearise(self, point: "Sighting") -> "Job[None]":
        """After `coast` to a point's time: move the reference to where that point puts the object.

        The estimate itself stays where it was (the iterated filter of Bell and Cathey, 1993).
        """
        trial = self.bordered.copy()
        sweep = Sweep(self._assumed, self.reference, trial, point)
        yield from sweep.take(point)
        yield from sweep.finish()
        shift = (yield from best_solution(self._assumed, (yield from sweep.settled()))).correction
        self.reference = corrected(self.reference, shift)
        unmoved = [[0.0] * (row + 1) for row in range(RESIDUAL)]
        self.bordered.add_block(unmoved + [[-each for each in shift] + [0.0]], 0)

    def take(self, points: "Sequence[Sighting]") -> "Job[None]":
        yield costs.LOAD_MATRIX + costs.SOLVE_CALIBRATION * (self._assumed.evidence is not None)
        self.freedom, self.log_determinant = 0, 0.0
        if points:
            sweep = Sweep(self._assumed, self.reference, self.bordered, points[0])
            for point in points:
                yield from sweep.take(point)
            yield from sweep.finish()
            self.bordered = yield from sweep.settled()
            self.reference, self.freedom = sweep.arc.state, sweep.equations
            self.log_determinant = sweep.log_determinant
        self.solution: Solution = yield from best_solution(self._assumed, self.bordered)
        self.chi_square = self.solution.chi_square - self._before
        self.log_determinant += self.solution.log_determinant
