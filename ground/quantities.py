"""Lengths and durations as a person reads them, in a unit that suits their size."""


def length_text(km: float) -> str:
    return f"{km * 1e3:,.1f} m" if abs(km) < 10.0 else f"{km:,.1f} km"


def duration_text(seconds: float) -> str:
    unit, unit_s = time_unit(abs(seconds))
    return f"{seconds / unit_s:.1f} {unit}"


def time_unit(span_s: float) -> tuple[str, float]:
    """The unit's name, and its length in seconds."""
    return ("s", 1.0) if span_s < 300.0 else ("min", 60.0) if span_s < 7200.0 else ("h", 3600.0)
