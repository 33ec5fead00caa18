"""An advised burn in JSON and in words, the same for onboard and ground advice."""

from collections.abc import Sequence
from math import hypot
from typing import Any

from ground.time import format_utc

_AXES = ("radial", "along", "cross")


def burn_json(time_ns: int, impulse_m_s: Sequence[float]) -> dict[str, Any]:
    """The components' keys are those of a scenario's manoeuvre."""
    parts = {f"{axis}_m_s": float(part) for axis, part in zip(_AXES, impulse_m_s, strict=True)}
    return {"utc": format_utc(time_ns), "delta_v_m_s": hypot(*impulse_m_s), **parts}


def burn_text(burn: dict[str, Any]) -> str:
    digits = 4 if burn["delta_v_m_s"] >= 0.01 else 7
    parts = ", ".join(f"{axis} {burn[f'{axis}_m_s']:+z.{digits}f}" for axis in _AXES)
    return f"{burn['delta_v_m_s']:.{digits}f} m/s ({parts})"
