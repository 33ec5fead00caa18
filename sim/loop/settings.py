"""The tables of a scenario that close the loop. See docs/scenarios.md."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, field_validator

from sim.settings import Settings
from sim.visibility import SOLAR_IRRADIANCE_W_M2

_SUN_MAGNITUDE = -26.74  # visual


class Warnings(Settings):
    """The ground's conjunction data messages (CDMs) about the object `of` and the platform.

    leads_s: how long before the passage each is issued. A later one is sharper along the track,
        in proportion to its lead, and has an error of its own
    sigma_*_m: of the object at the encounter, in the first. Radial is the eccentricity's part, to
        which the error in height behind the along-track one adds
    drag_sigma_fraction: of the drag that the ground predicts, as far as `sigma_along_m` has room
    area_to_mass_sigma_fraction: of the ratios that are stated; log-normal
    min_probability: the first is an alert: errors that give a lower Pc are drawn again
    true_miss: "placed" keeps the passage's; "drawn" is that of a random alert, nearly always a miss
    """

    of: str
    catalog_number: int = Field(default=90001, ge=1, le=999_999_999)
    leads_s: tuple[Annotated[float, Field(ge=600.0)], ...] = Field(min_length=1, max_length=8)
    sigma_along_m: float = Field(default=2000.0, ge=10.0, le=1e5)
    sigma_radial_m: float = Field(default=40.0, ge=0.1, le=1e4)
    sigma_cross_m: float = Field(default=60.0, ge=0.1, le=1e4)
    drag_sigma_fraction: float = Field(default=0.15, ge=0.0, le=0.3)
    area_to_mass_sigma_fraction: float = Field(default=0.2, ge=0.0, le=1.0)
    can_manoeuvre: bool = False
    min_probability: float = Field(default=1e-4, ge=0.0, le=0.5)
    true_miss: Literal["placed", "drawn"] = "placed"

    @field_validator("leads_s", mode="before")
    @classmethod
    def _one_or_several(cls, leads: object) -> object:
        return [leads] if isinstance(leads, int | float) else leads

    @field_validator("leads_s")
    @classmethod
    def _check_order(cls, leads: tuple[float, ...]) -> tuple[float, ...]:
        if any(later >= earlier for earlier, later in pairwise(leads)):
            raise ValueError("should fall, as each message is newer than the one before")
        return leads


class Camera(Settings):
    """The sensor looks only where the monitor asks, until `flight.decision_lead_s` is left.

    field_deg: full width of its round field
    settle_s: after a slew, before the first frame
    limiting_magnitude: visual; the faintest object that it detects
    max_frames: in one look, `schedule.interval_s` apart
    rest_s: the least time between two looks, in which the spacecraft does its own work
    reference_stars: named in each frame of a look that asks for a reference
    """

    field_deg: float = Field(default=2.0, ge=0.01, le=120.0)
    slew_deg_s: float = Field(default=1.0, ge=1e-3, le=180.0)
    settle_s: float = Field(default=5.0, ge=0.0, le=3600.0)
    limiting_magnitude: float = Field(default=14.0, ge=-5.0, le=25.0)
    sun_exclusion_deg: float = Field(default=45.0, ge=0.0, le=180.0)
    max_frames: int = Field(default=40, ge=3, le=1000)
    rest_s: float = Field(default=0.0, ge=0.0, le=86400.0)
    reference_stars: int = Field(default=3, ge=0, le=12)

    @property
    def threshold_w_m2(self) -> float:
        """An object shines by sunlight, so magnitudes compare whole spectra."""
        return SOLAR_IRRADIANCE_W_M2 * 10.0 ** (-0.4 * (self.limiting_magnitude - _SUN_MAGNITUDE))


class Avoidance(Settings):
    """Whether the platform flies the burn that the monitor advises for it.

    execution_error: standard deviation on each axis, over the burn's size
    uplink_plan: the monitor is given the planned ephemeris from the decision until the burn
    """

    fly: bool = True
    execution_error: float = Field(default=0.03, ge=0.0, le=1.0)
    max_burns: int = Field(default=1, ge=1, le=8)
    uplink_plan: bool = False
