"""What the bench plays: frames, with the configuration and the assets that go with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from os import fspath
from pathlib import Path

from flight.records.config import Config
from flight.records.inputs import Frame
from ground.ephemeris import Ephemeris
from ground.errors import FilePath, InputError
from ground.formats import read_ephemeris, read_observations
from ground.observations import ReadOptions
from hil.replay.frames import build_exposures, group_rows
from hil.replay.settings import configure, parse_settings


@dataclass(frozen=True)
class Workload:
    name: str
    config: Config
    frames: Sequence[Frame]
    ephemerides: Sequence[Ephemeris] = ()


def load_workload(
    source: FilePath,
    *,
    seed: int = 0,
    assignments: Sequence[str] = (),
    assets: Sequence[FilePath] = (),
    options: ReadOptions | None = None,
) -> Workload:
    """A scenario, by name or as a TOML file, or a file of observations.

    assignments: texts like "KEY=VALUE", for a scenario's keys or else the monitor's settings
    """
    path = Path(source)
    if path.suffix.lower() == ".toml" or not (path.suffix or path.is_file()):
        if assets:
            raise InputError("a scenario names its own assets: --asset is for observations")
        for entry in metadata.entry_points(group="lookout.workloads", name="scenario"):
            return entry.load()(fspath(source), seed, assignments)
        raise InputError("the simulator is not installed, so no scenario can be run", source)
    options = options or ReadOptions()
    groups = group_rows(read_observations(path, options))
    config = configure(max(map(len, groups)), parse_settings(assignments))
    frames = [exposure.frame for exposure in build_exposures(groups, config, options.observer)]
    return Workload(path.stem, config, frames, [read_ephemeris(asset) for asset in assets])
