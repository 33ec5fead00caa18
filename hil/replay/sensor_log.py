"""A file of observations as the monitor is to get it: its exposures, and a Config to suit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from flight.estimation.calibration import MISALIGNMENT
from flight.records.config import Config
from ground.errors import FilePath, InputError
from ground.formats import read_as_measured
from ground.observations import Observation, ReadOptions
from hil.replay.frames import Exposure, build_exposures, group_rows
from hil.replay.settings import configure

_MOST_DETECTIONS = 255  # a packet counts them in one byte


@dataclass(frozen=True)
class SensorLog:
    """`rows` are the good ones, stars and empty frames too. `largest_frame` counts detections."""

    config: Config
    exposures: Sequence[Exposure]
    rows: Sequence[Observation]
    unreadable: Sequence[InputError]
    largest_frame: int


def load_sensor_log(
    path: FilePath,
    options: ReadOptions,
    settings: Mapping[str, Any],
    *,
    sort: bool = False,
    watched: int = 0,
) -> SensorLog:
    """Directions stay as they were measured: the monitor is told their kind, and corrects them."""
    kind = _kind_of_direction(options, settings)
    options = replace(options, apparent=kind == "apparent", star_relative=kind == "star-relative")
    rows, unreadable = read_as_measured(path, options)
    groups = group_rows(sorted(rows, key=lambda row: row.time_ns) if sort else rows)
    largest_frame = _largest_frame(groups, path)
    config = configure(largest_frame, {**settings, "directions": kind}, watched)
    if any(not (row.attitude or row.on_ground or row.empty_frame) for row in rows):
        _allow_for_unknown_axes(config)
    exposures = build_exposures(groups, config, options.observer)
    return SensorLog(config, exposures, rows, unreadable, largest_frame)


def _kind_of_direction(options: ReadOptions, settings: Mapping[str, Any]) -> str:
    declared = "apparent" if options.apparent else "star-relative" if options.star_relative else ""
    kind = settings.get("directions", declared or "geometric")
    if declared and kind != declared:
        raise InputError(f"--{declared} contradicts the setting directions={kind}")
    return kind


def _largest_frame(groups: Sequence[Sequence[Observation]], path: FilePath) -> int:
    fullest = max(([row for row in group if row.is_detection] for group in groups), key=len)
    if len(fullest) > _MOST_DETECTIONS:
        problem = f"{len(fullest):,} rows share this time, and a frame holds {_MOST_DETECTIONS}"
        raise InputError(problem, path, fullest[0].line)
    return len(fullest)


def _allow_for_unknown_axes(config: Config) -> None:
    """Seen in GCRF's axes, a misalignment fixed in the orbit's comes and goes once an orbit."""
    has_no_misalignment = config.calibrated or config.directions == "star-relative"
    if not (has_no_misalignment or config.pointing_drift_arcsec):
        config.pointing_drift_arcsec = config.pointing_bias_arcsec or MISALIGNMENT
