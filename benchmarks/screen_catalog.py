"""Screens a catalogue, and compares the result and the CPU time with an exhaustive search.

python benchmarks/screen_catalog.py CATALOG START_UTC PRIMARY:THRESHOLD_KM...

The first primary is the one that is timed. The exhaustive search takes about two minutes a day.
"""

import subprocess
import sys
from pathlib import Path
from time import process_time

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from ground.catalog import teme_states
from ground.formats import read_catalog
from ground.screen import screen
from ground.screen.bounds import motion_bounds
from ground.time import DAY_NS, parse_utc
from tests.ground.screen.exhaustive import differences, grid, minima, used_shares

BATCH = 20
PEAK_MEMORY = """
import sys
from ground.screen import screen
screen(sys.argv[1], sys.argv[2], int(sys.argv[3]), *map(float, sys.argv[4:]))
print(next(x.split()[1] for x in open("/proc/self/status") if x.startswith("VmHWM")))
"""


def peak_mib(*arguments):
    command = [sys.executable, "-c", PEAK_MEMORY, *map(str, arguments)]
    return int(subprocess.run(command, capture_output=True, check=True).stdout) / 1024


def exhaustive(element_sets, thresholds, start_ns):
    """Each primary's approaches, the CPU time for the first, and the most used of each bound."""
    times = grid(start_ns, 24.0)
    primaries = [next(e for e in element_sets if e.number == number) for number in thresholds]
    paths = teme_states(primaries, times)[0]
    found, seconds, shares = {number: [] for number in thresholds}, 0.0, []
    for first in range(0, len(element_sets), BATCH):
        batch, began = element_sets[first : first + BATCH], process_time()
        positions = teme_states(batch, times)[0]
        for primary, path in zip(primaries, paths, strict=True):
            limit = thresholds[primary.number]
            found[primary.number] += minima(primary, batch, positions - path, times, limit)
            if primary is primaries[0]:
                seconds += process_time() - began
        shares.append(used_shares(motion_bounds(batch, start_ns, start_ns + DAY_NS), positions))
    return found, seconds, np.max(shares, axis=0)


def main(path, start, *cases):
    thresholds = {number: float(km) for number, km in (case.split(":") for case in cases)}
    catalog, start_ns = read_catalog(path), parse_utc(start)
    results, seconds = {}, {}
    for number, km in thresholds.items():
        began = process_time()
        results[number] = screen(catalog, number, start_ns, 24.0, km)
        seconds[number] = process_time() - began
        print(f"{number}: {seconds[number]:.2f} s, kept {results[number].kept}", flush=True)
    timed, km = next(iter(thresholds.items()))
    found, slow_s, shares = exhaustive(catalog.nearest(start_ns)[0], thresholds, start_ns)
    wrong = {number: differences(results[number], found[number]) for number in thresholds}
    for number, expected in found.items():
        print(f"{number}: {len(expected)} approaches exhaustively; differences: {wrong[number]}")
    speed_up = slow_s / seconds[timed]
    print(f"exhaustive: {slow_s:.0f} s, {speed_up:.0f} times as long")
    print("most used of the bounds: height {:.3f}, chord {:.3f}".format(*shares), flush=True)
    day, week = (peak_mib(path, timed, start_ns, hours, km) for hours in (24, 168))
    print(f"peak memory: {day:.0f} MiB for a day, {week:.0f} MiB for seven")
    met = speed_up >= 50 and day < 1024 and week < 1.05 * day and shares.max() <= 1.0
    return 0 if met and not any(wrong.values()) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 3 else __doc__)
