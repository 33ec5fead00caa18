"""The files in a run's folder."""

import csv
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ground.errors import InputError
from ground.formats.table import spreadsheet_safe
from ground.time import format_utc
from sim.loop.warning import PATTERN as _WARNINGS
from sim.run.outcome import Outcome
from sim.stage import Truth, tabulate

KIND = "lookout-sim-run"
SENSOR_LOG = "sensor-log.csv"
LABELS = "labels.csv"
TRUTH = "truth.csv"
REPORT = "report.html"
RESULT = "result.json"

_ASSETS = "asset-[1-4].oem"
_CDMS = "track-*-asset-[0-4]-????????T??????.cdm"
_STATE = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")


def asset_names(truth: Truth) -> list[str]:
    return [f"asset-{number}.oem" for number in range(1, len(truth.assets) + 1)]


def check_replaceable(folder: Path) -> None:
    """A run may replace the files of an earlier run, and nobody else's."""
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file, and the results need a folder", folder)
    patterns = (SENSOR_LOG, LABELS, TRUTH, REPORT, RESULT, _ASSETS, _CDMS, _WARNINGS)
    present = [path for pattern in patterns for path in folder.glob(pattern)]
    if present and not _holds_a_run(folder):
        raise InputError("is not from a run, and would be lost: use another folder", present[0])


def publish(draft: Path, folder: Path) -> None:
    """Move a finished run into place."""
    for stale in [*folder.glob(_ASSETS), *folder.glob(_CDMS), *folder.glob(_WARNINGS)]:
        stale.unlink()
    for path in draft.iterdir():
        os.replace(path, folder / path.name)


def write_truth(folder: Path, outcome: Outcome) -> None:
    """Write every body's states, and what each detection in the sensor log really was."""
    _write_table(folder / TRUTH, "truth", ("utc", "object", *_STATE), _states(outcome))
    headings = ("line", "utc", "object", "outlier", "fixed_source")
    _write_table(folder / LABELS, "labels", headings, _labels(outcome))


def _labels(outcome: Outcome) -> Iterator[Sequence[object]]:
    for row, label in zip(outcome.rows, outcome.labels, strict=True):
        name = spreadsheet_safe(label.name or "")
        yield row.line, format_utc(row.time_ns), name, int(label.outlier), label.fixed


def _states(outcome: Outcome) -> Iterator[Sequence[object]]:
    scenario, truth = outcome.scenario, outcome.truth
    platform = outcome.host.platform if outcome.host else scenario.platform
    bodies = platform, *scenario.assets, *scenario.objects
    for placed, flown in zip(bodies, truth.protected + truth.objects, strict=True):
        for segment in tabulate(placed, flown, truth.world).segments:
            for time_ns, state in zip(segment.times_ns, segment.states, strict=True):
                numbers = (f"{value:.9f}" for value in state)
                yield format_utc(time_ns), spreadsheet_safe(flown.name), *numbers


def _write_table(
    path: Path, kind: str, headings: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write(f"# lookout {kind}, version 1\n")
        csv.writer(stream, lineterminator="\n").writerows([headings, *rows])


def _holds_a_run(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / RESULT).read_bytes())["kind"] == KIND)
    except (OSError, ValueError, KeyError, TypeError):
        return False
