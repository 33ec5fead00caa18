"""Starts power_cuts.py, for the tests and for the longer sweep in benchmarks/board."""

import json
import os
import subprocess
from pathlib import Path

from flight.snapshot import Snapshots
from hil.bundle import cached_files
from hil.targets.interpreter import micropython_command

SCRIPT = Path(__file__).with_name("power_cuts.py")


def on_flash(folder, monitor, task, kind, *, kib, program_size, snapshots, files=None):
    """`files` names those of the bundle that go on the flash: all, unless given."""
    bundle = cached_files()
    for name, content in bundle.items():
        (folder / name).write_bytes(content)
    list(Snapshots(str(folder / "given-")).save(monitor))
    arguments = task, kind, kib, program_size, snapshots, *(files or bundle)
    command = [
        *micropython_command(),
        "-X",
        f"heapsize={max(2048, 2 * kib)}K",
        SCRIPT,
        *map(str, arguments),
    ]
    environment = os.environ | {"MICROPYPATH": str(folder)}
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))
