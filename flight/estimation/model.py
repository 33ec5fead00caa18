"""All that a fit assumes, apart from its points."""

from flight.estimation.calibration import SharedCalibration
from flight.maths.vector import norm
from flight.orbits.forces import LOW_ORBIT, Forces
from flight.runtime.clock import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from flight.maths.matrix import Rows
    from flight.records.config import Config

_BURN_SIGMAS = 3.5  # of the largest late burn, which the five that clear a hit then cover with room


class Model:
    """What holds for every track: the forces, the sensor, and the priors.

    precise: the precise forces, once a track has needed them
    prior: a ground warning's orbit, in the copy that a track with one makes for itself
    """

    precise: "Any" = None
    prior: "Any" = None

    def __init__(self, config: "Config") -> None:
        self.forces = Forces()
        self.calibration = SharedCalibration(config)
        self.configure(config)

    def configure(self, config: "Config") -> None:
        self.calibration.configure(config)
        self.gravity_degree = config.gravity_degree
        if self.precise and self.precise.degree != config.gravity_degree:
            self.precise = None
        self.platform_sigma = 1e-3 * config.platform_sigma_m
        self.area_to_mass = config.area_to_mass_m2_kg
        self.max_area_to_mass = max(config.max_area_to_mass_m2_kg, self.area_to_mass)
        self.burn_sigma = 1e-3 * config.late_burn_m_s / _BURN_SIGMAS

    def may_be_precise(self, position: "Sequence[float]") -> bool:
        return self.gravity_degree > 2 and norm(position) < LOW_ORBIT


class Assumptions:
    """What holds for one fit.

    evidence: what is known of the sensor from elsewhere. With None, its terms are held at
        `estimate`, which is several times faster and enough to seek a first orbit
    sigmas, estimate: the terms' priors, and their values so far
    step_time: earlier points have an unknown offset of their own
    variance_factor: by which the stated noise is too small
    """

    def __init__(self, model: Model, evidence: "Rows | None", variance_factor: float = 1.0) -> None:
        self.model, self.evidence, self.variance_factor = model, evidence, variance_factor
        self.sigmas: Sequence[float] = model.calibration.sigmas
        self.estimate: Sequence[float] = model.calibration.estimate[:]
        self.step_time = -NEVER if evidence is None else model.calibration.step_time
