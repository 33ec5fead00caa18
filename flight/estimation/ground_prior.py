"""A ground warning's orbit as the a priori of a fit.

It is never mixed with the detections for good: every fit starts from it anew. So a newer warning
simply takes its place, and nothing is counted twice.
"""

from flight.estimation.bordered import FIRST_TERM, SIZE
from flight.maths.triangle import Triangle, add_to_diagonal, packed_rows
from flight.orbits.propagator import State, difference
from flight.orbits.variational import Orbit, carry, curvature_variance, spread
from flight.records.codec import pack_fields, unpack_fields
from flight.records.inputs import GroundWarning
from flight.runtime.clock import to_seconds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.estimation.model import Model
    from flight.maths.jobs import Job

# Each ratio's sigma over itself. That for drag holds the density's error too, which is a factor
# of five under an active Sun. The last figure is for a ratio that the warning does not state.
_RADIATION_SPREAD, _DRAG_SPREAD, _UNSTATED_SPREAD = 0.5, 3.0, 10.0
_LEAST = 1e-3  # m^2/kg


class GroundPrior:
    """
    packed: the warning, as a packet's data
    widening: the factor on its covariance, raised where the detections show that to be too small
    """

    def __init__(self, warning: "GroundWarning") -> None:
        self.packed, self.widening = pack_fields(warning), 1.0
        self.issued, self.encounter = to_seconds(warning.issued_ns), to_seconds(warning.time_ns)
        self.can_manoeuvre = warning.can_manoeuvre
        self._carried: tuple[object, Orbit] | None = None

    def warning(self) -> GroundWarning:
        return unpack_fields(GroundWarning, self.packed, 0)[0]

    def at(self, model: "Model", time: float, widening: float) -> "Job[Orbit]":
        """Its orbit at any time. The forces left out on the way only add to the covariance."""
        warning, sigmas, ratios = self.warning(), [], []
        for stated, share in (
            (warning.area_to_mass_m2_kg, _RADIATION_SPREAD),
            (warning.drag_area_to_mass_m2_kg, _DRAG_SPREAD),
        ):
            ratios.append(stated or model.area_to_mass)
            sigmas.append(max(ratios[-1], _LEAST) * (share if stated else _UNSTATED_SPREAD))
        covariance = Triangle(packed_rows([widening * each for each in warning.covariance], 6))
        covariance.grow([[0.0] * (6 + i) + [widening * sigmas[i] ** 2] for i in range(2)])
        state = State(self.encounter, warning.position_km, warning.velocity_km_s, tuple(ratios))
        orbit = yield from carry(model.forces, Orbit(state, covariance), time)
        bent = curvature_variance(orbit.state.position, spread(covariance, 0))
        add_to_diagonal(covariance, 0, bent)
        return orbit

    def a_priori(self, model: "Model", reference: State) -> "Job[Triangle]":
        """The bordered matrix with which a sweep starts from this state."""
        key = reference.time, self.widening, model.forces.degree
        if not self._carried or self._carried[0] != key:
            self._carried = key, (yield from self.at(model, reference.time, self.widening))
        state, covariance = self._carried[1]
        bordered = covariance.copy()
        bordered.grow([difference(state, reference)] + [()] * (SIZE - FIRST_TERM))
        return bordered
