"""Measures the heap figures of hil/deploy/heap.py and docs/board.md, on 64 and on 32 bits.

python -m benchmarks.board.heap [parts] [sky] [follow-up]
"""

import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.budgets import skies
from flight import Config, Frame
from flight.link import packets
from flight.records.config import FullConfig
from flight.records.message import Message
from ground.time import SECOND_NS
from hil.bundle import BUNDLE, cached_files
from hil.bundle.interface import LOADER
from hil.targets.interpreter import micropython_command
from hil.targets.ulab import node_command, require_runtime
from hil.watch import ground_warning
from tests.hil import encounter

HERE = Path(__file__).parent
WITHOUT_ULAB = "import sys; sys.modules['ulab'] = sys"  # so that `from ulab import numpy` fails
# Those that others copy names from come first, so that each is counted alone.
FIRST = ("link_streams", "snapshot", "estimation_three_positions", "tracking_follow_up")


def measure(call: str, stages: dict[str, list[Message]]) -> None:
    """Prints each line of the probe's, from the 64-bit build and then the 32-bit one."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(HERE / "heap_probe.py", folder)
        recorded = {n: b"".join(packets.encode(m, {}) for m in stages[n]) for n in stages}
        for file, content in (cached_files() | recorded).items():
            (folder / file).write_bytes(content)
        program = f"{WITHOUT_ULAB}\nimport heap_probe\njob = heap_probe.{call}"
        unix = [*micropython_command(), "-X", "heapsize=1M", "-c", program + "\nfor _ in job: pass"]
        runner = HERE.parent / "budgets" / "run_wasm.mjs"
        wasm = [*node_command(), runner, require_runtime(), folder]
        wasm.append("import os; os.chdir('/lib')\n" + program)
        outputs = [subprocess.check_output(each, cwd=folder, text=True) for each in (unix, wasm)]
    for wide, narrow in zip(*map(str.splitlines, outputs), strict=True):
        print(f"{wide:50}{narrow}")


def parts() -> None:
    print("bytes; a monitor of 1 track and 1 detection, then with 16 and 64 more")
    names = [n.removeprefix("flight_").removesuffix(".mpy") for n in cached_files() if n != BUNDLE]
    names.sort(key=lambda name: (name not in FIRST, name))
    measure(f"parts({LOADER!r}, {names!r})", {})


def play(stages: dict[str, list[Message]]) -> None:
    print("bytes above a new monitor at the peak and at the end; tracks, looks, faults")
    measure(f"play({list(stages)!r})", stages)


def sky() -> None:
    play({"leo": skies.leo(16, 120, seed=7)})


def follow_up() -> None:
    """Two ground warnings of a hit three hours ahead, and then a camera that can be pointed."""
    times = [encounter.END + n * 10 * SECOND_NS for n in range(5)]
    frames = [
        Frame(time_ns=time, position_km=state[:3], velocity_km_s=state[3:])
        for time in times
        for state in [encounter.platform().state(time).tolist()]
    ]
    first = encounter.message()
    other = encounter.body(encounter.truth(60.0), "5", encounter.ground_covariance())
    second = replace(first, secondary=other)
    for field_deg in (0.0, 10.0):
        config = FullConfig(**Config(look_ahead_s=14400.0, field_deg=field_deg).as_dict())
        print(f"field_deg = {field_deg}")
        play(
            {
                "frames": [config, *frames[:3]],
                "one-warning": [ground_warning(first), frames[3]],
                "two-warnings": [ground_warning(second), frames[4]],
            }
        )


if __name__ == "__main__":
    PARTS = {"parts": parts, "sky": sky, "follow-up": follow_up}
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
