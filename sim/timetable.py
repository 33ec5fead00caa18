"""When a scheduled sensor takes its frames, once the truth is known."""

from collections.abc import Sequence

import numpy as np

from ground.errors import InputError, quoted
from sim.geometry import Mask, Times, norm
from sim.observe import Passes, Schedule
from sim.settings import nanoseconds
from sim.truth import TruthObject, World

_SEARCH_STEP_S = 10.0  # places a pass well within its own length


def timetable(
    schedule: Schedule, world: World, platform: TruthObject, target: TruthObject | None, end_ns: int
) -> tuple[Times, Mask]:
    """Every time tag, and which are exposures; the others are empty frames.

    target, end_ns: with `schedule.passes`, whose passes they are, and when the data ends
    """
    if schedule.passes and target:
        looks_ns = _pass_times(schedule, schedule.passes, world, platform, target, end_ns)
    else:
        looks_ns = schedule.times_ns(world)
        end_ns = int(looks_ns[-1])
    if schedule.idle_interval_s is None:
        return looks_ns, np.ones(len(looks_ns), dtype=bool)
    marks_ns = np.union1d(looks_ns, [end_ns])
    tags_ns = np.union1d(marks_ns, idle_times(marks_ns.tolist(), schedule.idle_interval_s))
    return tags_ns, np.isin(tags_ns, looks_ns)


def idle_times(marks_ns: Sequence[int], interval_s: float) -> Times:
    """Tags that divide each gap between the marks evenly, on whole milliseconds."""
    gaps_ns = np.diff(marks_ns)
    parts = -(-gaps_ns // nanoseconds(interval_s))
    tags_ns = [
        marks_ns[index] + gaps_ns[index] // 10**6 * part // parts[index] * 10**6
        for index in np.flatnonzero(parts > 1).tolist()
        for part in range(1, parts[index])
    ]
    return np.array(tags_ns, dtype=np.int64)


def _pass_times(
    schedule: Schedule,
    passes: Passes,
    world: World,
    platform: TruthObject,
    target: TruthObject,
    end_ns: int,
) -> Times:
    """Frames about the latest minima of the range, which lie near the crossings of the planes."""
    offsets_ns = nanoseconds(schedule.interval_s) * (np.arange(passes.frames) - passes.frames // 2)
    grid_ns = np.arange(
        world.start_ns - offsets_ns[0], end_ns - offsets_ns[-1], nanoseconds(_SEARCH_STEP_S)
    )
    ranges = norm((target.trajectory.states(grid_ns) - platform.trajectory.states(grid_ns))[:, :3])
    is_least = (ranges[1:-1] < ranges[:-2]) & (ranges[1:-1] <= ranges[2:])
    centres_ns = grid_ns[1:-1][is_least][-passes.count :]
    if not len(centres_ns):
        raise InputError(f"{quoted(target.name)} makes no pass before schedule.passes.lead_s")
    return np.unique(centres_ns[:, None] + offsets_ns)
