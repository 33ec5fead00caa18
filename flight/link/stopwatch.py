"""The application's only clock, for timing steps and repeating alerts. The monitor has none."""

import time

if hasattr(time, "ticks_us"):
    ticks_us, ticks_diff = time.ticks_us, time.ticks_diff  # type: ignore[attr-defined]
else:

    def ticks_us() -> int:
        return time.monotonic_ns() // 1000

    def ticks_diff(later: int, earlier: int) -> int:
        return later - earlier
