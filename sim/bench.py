"""A scenario as a workload for `lookout hil bench`, which finds this by an entry point."""

from collections.abc import Sequence
from pathlib import Path

from hil.bench import Workload
from sim.scenario import load_scenario
from sim.settings_file import parse_overrides
from sim.stage import record
from sim.worlds import draw_world


def scenario_workload(name: str, seed: int, assignments: Sequence[str]) -> Workload:
    world = draw_world(load_scenario(name, parse_overrides(assignments)), seed)
    scenario, truth = world.scenario, world.truth
    recording = record(scenario, truth, seed)
    frames = recording.frames
    stars = {f.time_ns: named for f, named in zip(frames, recording.stars, strict=True) if named}
    return Workload(Path(name).stem, scenario.flight_config(), frames, truth.ephemerides, stars)
