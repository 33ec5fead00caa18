"""What the bench plays: frames, with the configuration and the assets that go with them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from os import fspath
from pathlib import Path

from flight.records.config import Config
from flight.records.inputs import Frame, Star
from ground.ephemeris import Ephemeris
from ground.errors import FilePath, InputError
from ground.formats import read_ephemeris
from ground.observations import ReadOptions
from hil.bench.steps import ClosedLoop, Shot, Step
from hil.replay.sensor_log import load_sensor_log
from hil.replay.settings import parse_settings


@dataclass(frozen=True)
class Workload:
    """`stars` holds those that the host names, by the time of their frame.

    loop: makes a host that the target itself steers; `frames` are then those of a rehearsal
    """

    name: str
    config: Config
    frames: Sequence[Frame]
    ephemerides: Sequence[Ephemeris] = ()
    stars: Mapping[int, Sequence[Star]] = field(default_factory=dict)
    loop: Callable[[], ClosedLoop] | None = None

    def shots(self) -> list[Step]:
        return [Shot(frame, self.stars.get(frame.time_ns, ())) for frame in self.frames]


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
    log = load_sensor_log(path, options or ReadOptions(), parse_settings(assignments))
    if log.unreadable:
        raise log.unreadable[0]
    frames = [exposure.frame for exposure in log.exposures]
    stars = {each.frame.time_ns: each.stars for each in log.exposures if each.stars}
    return Workload(path.stem, log.config, frames, [read_ephemeris(a) for a in assets], stars)
