"""A scenario as a workload for `lookout hil bench`, which finds this by an entry point."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from hil.bench import Workload
from hil.session import DirectSession
from sim.loop.host import Host
from sim.loop.play import play_loop
from sim.loop.warning import issue_warnings
from sim.observe import Recording
from sim.recordings import joined
from sim.scenario import load_scenario
from sim.settings_file import parse_overrides
from sim.stage import record
from sim.worlds import draw_world


def scenario_workload(name: str, seed: int, assignments: Sequence[str]) -> Workload:
    world = draw_world(load_scenario(name, parse_overrides(assignments)), seed)
    scenario, truth, new_host = world.scenario, world.truth, None
    if scenario.is_closed_loop:
        with TemporaryDirectory(prefix="lookout-") as folder:
            cdms = issue_warnings(scenario, truth, seed, Path(folder))
        new_host = partial(Host, scenario, truth, seed, cdms)
    recording = _rehearse(new_host()) if new_host else record(scenario, truth, seed)
    frames, config = recording.frames, scenario.flight_config()
    stars = {f.time_ns: named for f, named in zip(frames, recording.stars, strict=True) if named}
    return Workload(Path(name).stem, config, frames, truth.ephemerides, stars, new_host)


def _rehearse(host: Host) -> Recording:
    """The bench spreads its faults over the frames, and so must know how many there will be."""
    play_loop(DirectSession(host.scenario.flight_config()), host)
    return joined([take.recording for take in host.takes])
