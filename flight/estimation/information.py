"""An information filter for the correction to a reference orbit.

It starts from no information at all, which a covariance filter cannot, and it takes process noise,
which plain batch least squares cannot.
"""

from flight.maths.matrix import matrix, plus_product, product, rows, transposed
from flight.maths.symmetric import inverse_of_three, quadratic_form

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.maths.matrix import Matrix, Rows

KICK_COST, MOVE_COST, MEASURE_COST = 900, 1500, 900


class Information:
    """The cost of a correction x is x^T N x - 2 x^T b + `cost`.

    N is `normal`, and b the first column of `right`. Its other columns are what b would be if the
    residuals were each persistent error alone.
    """

    def __init__(self, columns: int, normal: "Matrix" = None) -> None:
        self.normal = matrix([(0.0,) * 6] * 6) if normal is None else normal
        self.right = matrix([(0.0,) * columns] * 6)
        self.cost = 0.0

    def measure(self, partials: "Rows", shifts: "Rows") -> float:
        """Add the rows of `Model.equations`, and return the sum of their squared residuals."""
        design = matrix(partials)
        columns = transposed(design)
        self.normal = plus_product(self.normal, columns, design)
        self.right = plus_product(self.right, columns, matrix(shifts))
        misfit = 0.0
        for shift in shifts:
            misfit += shift[0] * shift[0]
        self.cost += misfit
        return misfit

    def velocity_information(self) -> float:
        first, second, third = rows(self.normal[3:])
        return first[3] + second[4] + third[5]

    def kick(self, kick_information: "Sequence[float]") -> None:
        """Allow an unknown kick to the velocity, given the lower triangle of its information."""
        by_velocity, right_by_velocity = self.normal[3:], self.right[3:]
        first, second, third = rows(by_velocity)
        known = first[3], second[3], second[4], third[3], third[4], third[5]
        minus_inverse = inverse_of_three(*[-a - b for a, b in zip(known, kick_information)])
        self.cost += quadratic_form(minus_inverse, [row[0] for row in rows(right_by_velocity)])
        loss = product(transposed(by_velocity), matrix(minus_inverse))
        self.normal = plus_product(self.normal, loss, by_velocity)
        self.right = plus_product(self.right, loss, right_by_velocity)

    def move(self, back: "Matrix") -> None:
        """Pass to a later time, given the transition matrix from that time to this one."""
        onward = transposed(back)
        self.normal = product(onward, product(self.normal, back))
        self.right = product(onward, self.right)
