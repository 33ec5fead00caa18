"""The flight module's budgets, on the real interpreters: `python benchmarks/budgets/run.py`.

Give parts by name to run only those: steps, soak, ulab, scaling. Run it on an idle machine.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import skies

from flight import Frame, Monitor
from flight.link import messages, packets
from flight.message import Message
from hil.targets.interpreter import micropython_command, stage_library
from hil.targets.ulab import node_command, require_runtime

HERE = Path(__file__).parent
HEAP_KIB, ROOMY_KIB, REPLAYS = 384, 4096, 5
TURNS, STEPS_PER_FRAME = 30000, 10  # as in the probe
WITHOUT_ULAB = "import sys; sys.modules['ulab'] = sys"  # so that `from ulab import numpy` fails

Output = dict[str, np.ndarray]


class Rig:
    """A folder with the flight module, the probe and one sky."""

    def __init__(self, folder: Path, sky: Sequence[Message]) -> None:
        self.folder = stage_library(Path(tempfile.mkdtemp(dir=folder)))
        shutil.copy(HERE / "probe.py", self.folder)
        (self.folder / "sky.bin").write_bytes(b"".join(packets.encode(m, {}) for m in sky))

    def on_micropython(self, mode: str = "time", heap_kib: int = HEAP_KIB) -> Output:
        """With the compiled bundle, as on a board."""
        probe, sky = self.folder / "linked" / "probe.py", self.folder / "sky.bin"
        shutil.copy(HERE / "probe.py", probe)
        return _run([*micropython_command(), "-X", f"heapsize={heap_kib}K", probe, sky, mode])

    def on_wasm(self, call: str, prelude: str = "") -> Output:
        program = f"{prelude}\nimport probe\njob = probe.{call}"
        runner = HERE / "run_wasm.mjs"
        return _run([*node_command(), runner, require_runtime(), self.folder, program])


def _run(command: Sequence[object]) -> Output:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr[-2000:])
    lines = defaultdict(list)
    for kind, *numbers in map(str.split, done.stdout.splitlines()):
        lines[kind].append(numbers)
    return {kind: np.array(rows, dtype=float) for kind, rows in lines.items()}


def in_turns(replays: Sequence[Output]) -> np.ndarray:
    """Each frame's `submit` and steps, best of the replays, in turns of the yardstick's best."""
    yardstick = min(replay["sample"][:, 1].min() for replay in replays)
    return np.min([replay["frame"][:, 1:] for replay in replays], axis=0) * TURNS / yardstick


def longest_backlog(output: Output) -> int:
    """Seconds for which the monitor never caught up."""
    busy = "".join(str(int(flag)) for flag in output["frame"][:, 0])
    return max(map(len, busy.split("0")))


def alert_delays(sky: Sequence[Message], raised: np.ndarray) -> list[float]:
    """How long each alert came after the frame that justified it.

    That is the frame from which the same monitor, given unlimited time and made to use every
    detection that it holds, would alert without a break. The run is repeated here on CPython, which
    slices its work the same way, and only the minute before each alert is examined.
    """
    monitor, second = Monitor(sky[0]), 0  # type: ignore[arg-type]
    last_silent = {track: time - 61.0 for track, time in raised}
    for sent in sky[1:]:
        command = packets.decode(packets.encode(sent, {}), messages.COMMANDS)  # rounded likewise
        messages.apply(command, monitor)
        if isinstance(command, Frame):
            for track, time in raised:
                if 0 <= time - second <= 60 and not _would_alert(monitor, track):
                    last_silent[track] = second
            for _ in range(STEPS_PER_FRAME):
                monitor.step()
            second += 1
    return [max(0.0, time - last_silent[track] - 1.0) for track, time in raised]


def _would_alert(monitor: Monitor, track: int) -> bool:
    """Asked of a forked copy, since jobs under way cannot be copied otherwise."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 0
    monitor.flush()
    while monitor.busy:
        monitor.step()
    os._exit(not any((c.track, c.verdict) == (track, "alert") for c in monitor.conjunctions()))


def steps(folder: Path) -> None:
    for name, sky in ("leo", skies.leo(16, 360)), ("geo", skies.geo(16, 1300)):
        rig = Rig(folder, sky)
        replays = [rig.on_micropython() for _ in range(3)]
        turns, first = in_turns(replays), replays[0]
        tracks, shed, faults, idle = first["end"][0]
        garbage = rig.on_micropython("garbage", ROOMY_KIB)["frame"][:, 1:].max()
        delays = ", ".join(f"{delay:.1f}" for delay in alert_delays(sky, first["raised"]))
        print(
            f"{name}: {tracks:.0f} tracks in {HEAP_KIB} KiB, {shed:.0f} shed, {faults:.0f} faults"
        )
        print(f"  worst step {turns[:, 1:].max():,.0f} turns, mean {turns[:, 1:].mean():,.0f}")
        print(f"  worst submit {turns[:, 0].max():,.0f} turns")
        print(f"  garbage: worst step {garbage / 1024:.0f} KiB, idle step {idle:.0f} bytes")
        print(f"  longest backlog {longest_backlog(first)} s; alerts came after {delays} s")


def soak(folder: Path) -> None:
    output = Rig(folder, skies.geo(16, 10000)).on_micropython()
    tracks, shed, faults, _ = output["end"][0]
    print(f"soak: 100,000 steps, {tracks:.0f} tracks, {shed:.0f} shed, {faults:.0f} faults")
    for part in np.array_split(output["sample"][1:, 0] / 1024, 4):
        print(f"  live heap in each quarter: {part.min():.1f} to {part.max():.1f} KiB")
    print(f"  longest backlog {longest_backlog(output)} s")


def ulab(folder: Path) -> None:
    rig = Rig(folder, skies.geo(1, 700))
    # In turn, and the best of five runs' means, since its clock only counts milliseconds.
    means = [
        [rig.on_wasm("refit('/lib/sky.bin')", pre)["refit"].mean() for pre in ("", WITHOUT_ULAB)]
        for _ in range(REPLAYS)
    ]
    fast, plain = np.min(means, axis=0) / 1e3
    print(f"refit: {fast:.1f} ms with ulab, {plain:.1f} ms without: {plain / fast:.1f} times")


def scaling(folder: Path) -> None:
    print("tracks, live KiB, mean and worst step in turns, ms a frame, longest backlog s, shed")
    for tracks in 1, 4, 16, 64:
        rig = Rig(folder, skies.geo(tracks, 600))
        replays = [rig.on_micropython(heap_kib=ROOMY_KIB // 4) for _ in range(3)]
        turns, first = in_turns(replays)[:, 1:], replays[0]
        per_frame = min(replay["frame"][:, 1:].sum(axis=1).mean() for replay in replays) / 1e3
        live, shed = first["sample"][:, 0].min() / 1024, first["end"][0][1]
        figures = tracks, live, turns.mean(), turns.max(), per_frame, longest_backlog(first), shed
        print(", ".join(f"{figure:.0f}" for figure in figures))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (steps, soak, ulab, scaling)}
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or parts:
            parts[chosen](Path(scratch))
