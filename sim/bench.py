"""A scenario as a workload for `lookout hil bench`, which finds this by an entry point."""

from collections.abc import Sequence
from pathlib import Path

from hil.bench import Workload
from sim.scenario import load_scenario
from sim.settings_file import parse_overrides
from sim.stage import build_truth, record


def scenario_workload(name: str, seed: int, assignments: Sequence[str]) -> Workload:
    scenario = load_scenario(name, parse_overrides(assignments))
    truth = build_truth(scenario)
    frames = record(scenario, truth, seed).frames
    return Workload(Path(name).stem, scenario.flight_config(), frames, truth.ephemerides)
