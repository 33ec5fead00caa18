"""Making sure, once the lasting storage is allocated, that the heap has room to work in.

Sizes are in words, so that they suit 32 and 64 bits.
"""

import gc
from struct import calcsize

_WORKING_WORDS = 6000  # that jobs and their garbage need, in pieces of a useful size
_SPARED_WORDS = 4096  # the most that jobs hold, and a little more


def reserve_working_room() -> None:
    """Raises MemoryError if there is too little: better now than in mid-encounter."""
    if not _has_room():
        raise MemoryError("the heap is too small: the monitor would have no room to work in")
    if hasattr(gc, "threshold") and hasattr(gc, "mem_free"):
        # MicroPython fills its heap from the bottom and never moves an object. If garbage reached
        # the top, survivors would lie all over it, until no gap took even a few hundred bytes.
        gc.collect()
        garbage = gc.mem_free() - _SPARED_WORDS * calcsize("P")  # type: ignore[attr-defined]
        if not 0 <= gc.threshold() < garbage:
            gc.threshold(garbage)


def _has_room() -> bool:
    try:
        return bool([[None] * 28 for _ in range(_WORKING_WORDS // 32)])
    except MemoryError:
        return False
