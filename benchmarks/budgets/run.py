"""The flight module's budgets, on the real interpreters: `python benchmarks/budgets/run.py`.

Give parts by name to run only those: steps, alerts, soak, ulab, scaling. Run it on an idle machine.
"""

import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import skies

from flight import Frame
from flight.link import messages, packets
from flight.records.message import Message
from hil.targets.interpreter import micropython_command, stage_library
from hil.targets.ulab import node_command, require_runtime

HERE = Path(__file__).parent
HEAP_KIB, ROOMY_KIB, REPLAYS, DRAWS = 384, 4096, 5, 5
TURNS = 30000  # as in the probe
SKIES = {"leo": (skies.leo, 360), "geo": (skies.geo, 1300)}  # and their seconds
WITHOUT_ULAB = "import sys; sys.modules['ulab'] = sys"  # so that `from ulab import numpy` fails

Output = dict[str, np.ndarray]


class Rig:
    """A folder with the flight module, the probe and one sky."""

    def __init__(self, folder: Path, sky: Sequence[Message]) -> None:
        self.folder = stage_library(Path(tempfile.mkdtemp(dir=folder)))
        shutil.copy(HERE / "probe.py", self.folder)
        (self.folder / "sky.bin").write_bytes(b"".join(packets.encode(m, {}) for m in sky))

    def on_micropython(
        self, mode: str = "time", heap_kib: int = HEAP_KIB, steps: int = 10
    ) -> Output:
        """With the compiled bundle, as on a board."""
        probe, sky = self.folder / "linked" / "probe.py", self.folder / "sky.bin"
        shutil.copy(HERE / "probe.py", probe)
        heap = f"heapsize={heap_kib}K"
        return _run([*micropython_command(), "-X", heap, probe, sky, mode, steps])

    def from_source(self, heap_kib: int) -> Output:
        arguments = self.folder / "probe.py", self.folder / "sky.bin", "time", 10
        return _run([*micropython_command(), "-X", f"heapsize={heap_kib}K", *arguments])

    def on_wasm(self, call: str, prelude: str = "") -> Output:
        program = f"{prelude}\nimport probe\njob = probe.{call}"
        runner = HERE / "run_wasm.mjs"
        return _run([*node_command(), runner, require_runtime(), self.folder, program])


def _run(command: Sequence[object]) -> Output:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode or "Traceback" in done.stdout:
        sys.exit(done.stdout[-1000:] + done.stderr[-2000:])
    lines = defaultdict(list)
    for kind, *numbers in map(str.split, done.stdout.splitlines()):
        lines[kind].append(numbers)
    return {kind: np.array(rows, dtype=float) for kind, rows in lines.items()}


def in_turns(replays: Sequence[Output]) -> np.ndarray:
    """Each frame's `submit` and steps, best of the replays, in turns of the yardstick's best."""
    yardstick = min(replay["yardstick"].min() for replay in replays)
    return np.min([replay["frame"][:, 1:] for replay in replays], axis=0) * TURNS / yardstick


def backlog(output: Output) -> str:
    """The most work that waited at the end of a second, and how long some always did."""
    waiting = output["frame"][:, 0]
    longest = max(map(len, "".join("1" if count else "0" for count in waiting).split("0")))
    return f"backlog {waiting.max():.0f} at most, and gone within {longest} s"


def alert_delay(folder: Path, sky: Sequence[Message], track: float, raised_s: float) -> float:
    """How long an alert came after the frame that justified it.

    That is the frame from which the same monitor, given unlimited time and made to use every
    detection that it holds, would alert without a break. So the run is repeated on the same
    interpreter, cut ever shorter and flushed, until it does not.
    """
    frames = [index for index, command in enumerate(sky) if isinstance(command, Frame)]
    for second in range(int(np.ceil(raised_s)) - 1, -1, -1):
        rig = Rig(folder, [*sky[: frames[second] + 1], messages.Flush()])
        if track not in rig.on_micropython(heap_kib=ROOMY_KIB).get("standing", ()):
            break
    return max(0.0, raised_s - second - 1.0)


def steps(folder: Path) -> None:
    for name, (make, seconds) in SKIES.items():
        rig = Rig(folder, make(16, seconds))
        replays = [rig.on_micropython() for _ in range(REPLAYS)]
        turns, idle = in_turns(replays), replays[0]["end"][0][3]
        slowed = min(run["sample"][:, 1].min() / run["yardstick"].min() for run in replays)
        garbage = rig.on_micropython("garbage", ROOMY_KIB)["frame"][:, 1:].max()
        print(
            f"{name}: worst step {turns[:, 1:].max():,.0f} turns, mean {turns[:, 1:].mean():,.0f}"
        )
        print(f"  worst submit {turns[:, 0].max():,.0f} turns")
        print(f"  beside the monitor the loop is {slowed:.1f} times slower")
        print(f"  garbage: worst step {garbage / 1024:.0f} KiB, idle step {idle:.0f} bytes")


def alerts(folder: Path) -> None:
    """These figures follow from counts, not from a clock, so a busy machine does not move them."""
    for name, (make, seconds) in SKIES.items():
        for seed in range(DRAWS):
            sky = make(16, seconds, seed)
            output = Rig(folder, sky).on_micropython()
            delays = [alert_delay(folder, sky, *raised) for raised in output.get("raised", ())]
            print(f"{name}, draw {seed}: {_outcome(output)}")
            print(f"  alerts came after {', '.join(f'{delay:.1f}' for delay in delays)} s")


def _outcome(output: Output) -> str:
    tracks, shed, faults, _ = output["end"][0]
    return f"{tracks:.0f} tracks, {shed:.0f} shed, {faults:.0f} faults; {backlog(output)}"


def soak(folder: Path) -> None:
    output = Rig(folder, skies.geo(16, 10000)).on_micropython()
    print(f"soak, 100,000 steps: {_outcome(output)}")
    for part in np.array_split(output["sample"][1:, 0] / 1024, 4):
        print(f"  live heap in each quarter: {part.min():.1f} to {part.max():.1f} KiB")


def ulab(folder: Path) -> None:
    for name, sky in ("leo", skies.leo(1, 200)), ("geo", skies.geo(1, 700)):
        rig = Rig(folder, sky)
        runs = np.array(
            [
                [
                    rig.on_wasm("time_refit('/lib/sky.bin')", pre)["refit"]
                    for pre in ("", WITHOUT_ULAB)
                ]
                for _ in range(REPLAYS)
            ]
        )
        fast, plain = runs[..., 1].min(axis=(0, 2)) / 1e3
        print(
            f"{name}: refit of {runs[0, 0, 0, 0]:.0f} points in {fast:.1f} ms with ulab,", end=" "
        )
        print(f"{plain:.1f} ms without: {plain / fast:.1f} times")


def scaling(folder: Path) -> None:
    for tracks, steps in (1, 10), (4, 10), (16, 10), (64, 10), (64, 40):
        rig = Rig(folder, skies.geo(tracks, 600))
        replays = [rig.on_micropython(heap_kib=ROOMY_KIB // 4, steps=steps) for _ in range(3)]
        turns, first = in_turns(replays)[:, 1:], replays[0]
        per_frame = min(replay["frame"][:, 1:].sum(axis=1).mean() for replay in replays) / 1e3
        print(f"{steps} steps a frame: {_outcome(first)}")
        print(
            f"  live heap {first['sample'][:, 0].min() / 1024:.0f} KiB, {per_frame:.1f} ms a frame"
        )
        print(f"  worst step {turns.max():,.0f} turns, mean {turns.mean():,.0f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (steps, alerts, soak, ulab, scaling)}
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or parts:
            parts[chosen](Path(scratch))
