"""Times a board, and estimates from that how many tracks it can serve at a frame a second."""

from hil.deploy.board import Board

# The work of the budgets' skies, in the heap blocks of flight/maths/costs.py.
BLOCKS_PER_TRACK_S = 150_000 / 16
# On an emulated Cortex-M7 a step of 16,500 blocks took 11.7 million instructions, and a turn 888.
BLOCKS_PER_TURN = 1.25
MAX_MEAN_LOAD = 0.5  # the worst frame costs twice the mean, and should still fit its second

# The loop of benchmarks/budgets/probe.py. Its turns fill a board's heap, so collection counts too.
_YARDSTICK = """
from time import ticks_diff, ticks_us
def yardstick():
    x, start = 1.0, ticks_us()
    for _ in range({turns}):
        x = x * 1.0000001 + 0.1
    return ticks_diff(ticks_us(), start)
print(min([yardstick() for _ in range(3)]))
"""
_TURNS = 30_000  # 0.4 s on a Cortex-M7 at 144 MHz


def measure_turns_per_s(board: Board) -> float:
    microseconds = board.evaluate(_YARDSTICK.format(turns=_TURNS), "time its arithmetic")
    return 1e6 * _TURNS / max(microseconds, 1)


def mean_load(tracks: int, turns_per_s: float) -> float:
    """The share of the processor's time."""
    return tracks * BLOCKS_PER_TRACK_S / (BLOCKS_PER_TURN * turns_per_s)


def tracks_in_time(turns_per_s: float) -> int:
    return int(MAX_MEAN_LOAD / mean_load(1, turns_per_s))
