"""The loop in docs/onboard.md runs as printed, on real MicroPython."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def test_the_documented_loop_runs_on_micropython():
    code = (ROOT / "docs/onboard.md").read_text().split("```python\n")[1].split("```")[0]
    command = [Path(sys.executable).with_name("micropython"), "-c", code]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)
    # Its source stands still: it gets no track, and is not yet told from a hit.
    assert done.stdout == "precaution constant-bearing\n", done.stderr
