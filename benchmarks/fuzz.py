"""Fuzzes the deframer, the command decoder and the snapshot loader with a million inputs.

python benchmarks/fuzz.py [SEED]

It takes about four minutes of CPU, and exits with status 1 if it finds a fault.
"""

import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.flight.fuzzing.campaign import Campaign, faults

TIME_LIMIT_S = 1800
# A mended snapshot is stepped until the monitor is idle, and costs as much as 150 damaged ones.
INPUTS = {
    ("micropython", "mended-snapshots"): 500,
    ("micropython", "commands"): 20_000,
    ("micropython", "damaged-snapshots"): 29_500,
    ("micropython", "deframer"): 30_000,
    ("cpython", "mended-snapshots"): 4_500,
    ("cpython", "commands"): 180_000,
    ("cpython", "damaged-snapshots"): 315_500,
    ("cpython", "deframer"): 420_000,
}


def main(seed: int) -> bool:
    found = 0
    with tempfile.TemporaryDirectory() as folder:
        campaign = Campaign(Path(folder))
        for (interpreter, fuzzer), count in INPUTS.items():
            start = os.times().children_user
            tally = campaign.run(interpreter, fuzzer, count, seed, TIME_LIMIT_S)
            spent = os.times().children_user - start
            print(f"{fuzzer} on {interpreter}: {count:,} inputs, {spent:.0f} s of CPU")
            for outcome, number in sorted(tally.items()):
                print(f"{number:>11,}  {outcome}", flush=True)
            found += sum(faults(tally).values())
    print(f"{sum(INPUTS.values()):,} inputs, {found} faults")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 1))
