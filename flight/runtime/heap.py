"""Making sure that the heap holds the lasting storage, and has room to work in beside it.

Sizes are in words, so that they suit 32 and 64 bits.
"""

import gc
from struct import calcsize

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_WORKING_WORDS = 7000  # the most that jobs and overlays hold at once on the benchmark's skies
_PACKING_BYTES = 2048  # of garbage between collections, which is less than one table


def allocate_with_room(allocate: "Callable[[], None]") -> None:
    """Raises MemoryError if there is too little: better now than in mid-encounter."""
    refusal = MemoryError("the heap is too small for this monitor and its work: lower max_tracks")
    # Collecting often packs the storage together, and leaves the rest of the heap in one piece.
    hosts = _swap_threshold(_PACKING_BYTES)
    fits = _fits(allocate)
    _swap_threshold(hosts)
    if not fits:
        raise refusal  # made beforehand, while there was room for it
    if hasattr(gc, "threshold"):
        _spare_top_of_heap()


def _swap_threshold(threshold: int) -> int:
    if not hasattr(gc, "threshold"):
        return -1
    old = gc.threshold()
    gc.threshold(threshold)
    return old


def _fits(allocate: "Callable[[], None]") -> bool:
    try:
        allocate()
        return bool([[None] * 28 for _ in range(_WORKING_WORDS // 32)])
    except MemoryError:
        return False


def _spare_top_of_heap() -> None:
    """MicroPython fills its heap from the bottom, and never moves an object. If garbage reached
    the top, survivors would lie all over it, until no gap took even a few hundred bytes.
    """
    gc.collect()
    garbage = gc.mem_free() - _WORKING_WORDS * calcsize("P")  # type: ignore[attr-defined]
    if not 0 <= gc.threshold() < garbage:  # type: ignore[attr-defined]
        gc.threshold(garbage)  # type: ignore[attr-defined]
