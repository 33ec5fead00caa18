"""The longest timeout that `machine.WDT` takes, from each port's machine_wdt.c and the manual.

It cannot be tried on the board: a watchdog that has started cannot be stopped.
"""

_LONGEST_MS: dict[str, int | None] = {
    "stm32": 32_767,  # 12 bits at the largest prescaler; more raises ValueError
    "rp2": 8_388,  # the RP2040's, to which the RP2350 is held too
    "alif": 10_737,
    "mimxrt": 128_000,  # more is cut to this in silence
    "esp32": None,  # the port sets no limit
}


def is_known(port: str) -> bool:
    return port in _LONGEST_MS


def excess(port: str, timeout_ms: int) -> str | None:
    longest = _LONGEST_MS.get(port)
    if longest is None or timeout_ms <= longest:
        return None
    return (
        f"watchdog too long: the {port} port takes {longest / 1000:g} s at most, and "
        f"--watchdog-s {timeout_ms / 1000:g} would stop main.py at every boot"
    )
