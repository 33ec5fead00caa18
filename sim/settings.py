"""The base of every section of a scenario."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Frozen and validated: an unknown key, a NaN or a value out of range is refused by name."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)
