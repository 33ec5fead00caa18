"""The places where the flight application can run."""

from ground.errors import InputError
from hil.targets.base import DEFAULT_BAUD, SerialTarget, Target
from hil.targets.in_process import InProcessTarget
from hil.targets.interpreter import DEFAULT_HEAP_KIB, start_micropython, start_ulab
from hil.targets.network import NetworkTarget, is_network

__all__ = ["DEFAULT_BAUD", "INTERPRETERS", "Target", "open_target"]

INTERPRETERS = ("cpython", "micropython", "ulab")
_HEAP_LIMITS_KIB = (16, 1024 * 1024)


def open_target(
    name: str, *, heap_kib: int | None = None, baud: int = DEFAULT_BAUD, snapshots: bool = False
) -> Target:
    """Start one of INTERPRETERS, or open a serial port or pyserial URL. Close it after use.

    With `snapshots` an interpreter keeps them in a folder of its own, and can be reset.
    """
    interpreter = name.lower()
    if heap_kib is not None:
        low, high = _HEAP_LIMITS_KIB
        if interpreter != "micropython":
            raise InputError(f"only the target micropython takes a heap size, and this is {name}")
        if not low <= heap_kib <= high:
            raise InputError(f"the heap is {heap_kib} KiB: expected {low} to {high}")
    if baud <= 0:
        raise InputError(f"the baud rate is {baud}: expected a positive number")
    if interpreter == "cpython":
        return InProcessTarget(snapshots)
    if interpreter == "micropython":
        return start_micropython(heap_kib or DEFAULT_HEAP_KIB, snapshots)
    if interpreter == "ulab":
        return start_ulab(snapshots)
    return NetworkTarget(name, baud) if is_network(name) else SerialTarget(name, baud)
