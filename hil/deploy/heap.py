"""The heap that the flight module needs, by word size. benchmarks/board/heap.py measures it."""

from dataclasses import dataclass

from flight.records.config import Config

KIB = 1024


@dataclass(frozen=True)
class Footprint:
    """In bytes.

    code: flight.mpy, with the overlays for the stream and the snapshots
    fixed: a monitor and its link, without the tables
    working_room: the jobs and overlays of the budgets' LEO sky, and the gaps between them
    follow_up, follow_up_per_track: what the precise forces, warnings and looks add to that
    """

    code: int
    fixed: int
    per_track: int
    per_detection: int
    working_room: int
    follow_up: int
    follow_up_per_track: int


# On 64 bits the working room is the least that gives no fault, 1.6 times the 46 KiB that are live
# at the peak. The 32-bit build's heap cannot be limited, so its 29 KiB get a wider margin.
FOOTPRINTS = {
    64: Footprint(144 * KIB, 21 * KIB, 8100, 364, 72 * KIB, 30 * KIB, 1280),
    32: Footprint(106 * KIB, 16 * KIB, 6860, 364, 52 * KIB, 20 * KIB, 1024),
}


def heap_needed(config: Config, word_bits: int = 64) -> int:
    sizes = FOOTPRINTS[word_bits]
    tables = sizes.per_track * config.max_tracks + sizes.per_detection * config.max_detections
    return sizes.code + sizes.fixed + tables + sizes.working_room


def heap_with_follow_up(config: Config, word_bits: int) -> int:
    """With a warning and looks for every track."""
    sizes = FOOTPRINTS[word_bits]
    added = sizes.follow_up + sizes.follow_up_per_track * config.max_tracks
    return heap_needed(config, word_bits) + added


def tracks_that_fit(config: Config, word_bits: int, free_heap: int) -> int:
    spare = free_heap - heap_needed(config, word_bits)
    return max(config.max_tracks + spare // FOOTPRINTS[word_bits].per_track, 0)
