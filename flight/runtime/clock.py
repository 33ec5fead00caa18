"""Time tags are integer nanoseconds; arithmetic inside uses float seconds, good to 0.2 us.

Whole seconds and the fraction are converted apart, because interpreters round a long integer to a
float differently.
"""

NEVER = float("inf")
_BILLION = 1_000_000_000


def to_seconds(time_ns: int) -> float:
    whole, fraction = divmod(time_ns, _BILLION)
    return whole + fraction / 1e9


def to_nanoseconds(seconds: float) -> int:
    """Rounded to the microsecond."""
    whole = int(seconds)
    return whole * _BILLION + round((seconds - whole) * 1e6) * 1000
