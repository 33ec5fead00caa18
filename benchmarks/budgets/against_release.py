"""Time and garbage beside the released commit: `python benchmarks/budgets/against_release.py`.

Each tree plays both skies through its own rig and bundle, in turn and in the same run, in 384 KiB.
It needs the git history. Run it on an idle machine.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "db07fd5"
ROOT = Path(__file__).resolve().parents[2]
MEASURE = """
import json, sys, tempfile, run
make, seconds = run.SKIES[sys.argv[1]]
with tempfile.TemporaryDirectory() as folder:
    rig = run.Rig(run.Path(folder), make(16, seconds))
    turns = run.in_turns([rig.on_micropython() for _ in range(3)])
    garbage = rig.on_micropython("garbage", run.ROOMY_KIB)["frame"][:, 1:] / 1024
print(json.dumps({
    "mean frame, turns": turns.sum(axis=1).mean(),
    "mean frame, KiB": garbage.sum(axis=1).mean(),
    "worst step, turns": turns[:, 1:].max(),
    "worst step, KiB": garbage[:, 1:].max(),
}))
"""


def measure(tree: Path, sky: str) -> dict[str, float]:
    output = subprocess.check_output(
        [sys.executable, "-c", MEASURE, sky],
        cwd=tree / "benchmarks" / "budgets",
        env=os.environ | {"PYTHONPATH": str(tree)},
    )
    return json.loads(output)


def main() -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with (
        tempfile.TemporaryDirectory() as released,
        tarfile.open(fileobj=io.BytesIO(archive)) as tar,
    ):
        tar.extractall(released, filter="data")
        for sky in "leo", "geo":
            before, now = measure(Path(released), sky), measure(ROOT, sky)
            print(f"{sky:20}{RELEASE:>10}{'now':>10}{'ratio':>8}")
            for name, old in before.items():
                print(f"  {name:18}{old:10,.0f}{now[name]:10,.0f}{now[name] / old:8.2f}")


if __name__ == "__main__":
    main()
