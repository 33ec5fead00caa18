"""How a closed loop came out: `loop` in a run's result, and in a campaign's cases."""

from typing import Literal

from sim.settings import Settings

Unseen = Literal[
    "behind the Earth",
    "in shadow",
    "near the Sun",
    "too faint",
    "outside the sensor's limits",
    "too fast to follow",
    "no look requested",
    "not found by the looks",
    "not in the schedule",
]


class Ellipse(Settings):
    """A prediction of the encounter with no burn, in its encounter plane.

    centre_km, major_axis: on the axes of LoopScore.miss_vector_km
    chi_square: of the true miss in it
    """

    probability: float
    centre_km: tuple[float, float]
    major_axis: tuple[float, float]
    sigma_major_km: float
    sigma_minor_km: float
    chi_square: float


class WarningScore(Settings):
    """One CDM."""

    file: str
    lead_s: float
    ellipse: Ellipse


class LookScore(Settings):
    """One request that the camera obeyed. The counts are of its frames.

    off_centre_deg: the object's largest angle from the middle of the field
    hidden_by: the conditions of visibility, other than the field, that failed in some frame
    """

    lead_s: float
    duration_s: float
    range_km: float
    frames: int
    in_field: int
    detections: int
    named_stars: int
    off_centre_deg: float
    hidden_by: tuple[str, ...]

    @property
    def is_in_field(self) -> bool:
        return self.in_field == self.frames


class DecisionScore(Settings):
    """What the monitor said of the encounter when the platform decided.

    verdict: None if it reported no such encounter
    """

    lead_s: float
    state: str
    verdict: str | None
    doubt: str | None
    ellipse: Ellipse | None


class BurnScore(Settings):
    """Impulses are radial, along- and cross-track."""

    lead_s: float
    advised_m_s: tuple[float, float, float]
    flown_m_s: tuple[float, float, float]


class LoopScore(Settings):
    """The warning's encounter, or else the platform's closest. Each `lead_s` is before it.

    hit, miss_vector_km: the truth with no burn, to the side and up, as for a passage
    final_miss_vector_km, is_safe: the truth as flown, in which nothing hits the platform
    unseen: why the object had no detection by the decision
    shrink: the long axis of the first CDM's ellipse, over the monitor's at the decision
    cdm_delta_v_m_s: what `lookout avoid` advises on the latest CDM, at the same decision
    refusals: reasons, of all that the monitor refused
    """

    object: str
    tca_utc: str
    crossing_angle_deg: float
    hit: bool
    miss_vector_km: tuple[float, float]
    warnings: tuple[WarningScore, ...]
    looks: tuple[LookScore, ...]
    unseen: Unseen | None
    decision: DecisionScore
    shrink: float | None
    burns: tuple[BurnScore, ...]
    delta_v_m_s: float
    cdm_delta_v_m_s: float | None
    final_miss_vector_km: tuple[float, float]
    is_safe: bool
    final_state: str
    final_verdict: str | None
    final_predicted_miss_km: float | None
    refusals: tuple[str, ...]
