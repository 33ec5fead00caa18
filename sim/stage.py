"""A scenario's truth, which no seed changes, and what the sensor records of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from math import ceil

import numpy as np
from scipy.optimize import brentq

from flight.records.inputs import MAX_ASSETS
from ground.ephemeris import Segment, TabulatedEphemeris
from ground.errors import InputError, LookoutError, quoted
from ground.orbits.precise import Trajectory
from ground.time import SECOND_NS
from sim.attitude import AttitudeLaw, along_orbit, following, inertial
from sim.geometry import Array, Mask, Times, norm
from sim.observe import Recording, observe
from sim.passage import Approach, approach_at, passing_state
from sim.placement import PLATFORM, Placed
from sim.scenario import Scenario
from sim.timetable import timetable
from sim.truth import MARGIN_S, TruthObject, World

__all__ = ["TrueEncounter", "Truth", "build_truth", "record"]

_SEARCH_STEP_S = 60.0  # a minimum and a maximum of distance are a quarter of a revolution apart
_TABLE_STEP_RAD = 0.05  # of the fastest motion about the Earth: interpolates to under 1 mm


@dataclass(frozen=True)
class TrueEncounter:
    """A closest approach of the object `name` to the platform (`asset` 0) or to an asset."""

    name: str
    asset: int
    approach: Approach


@dataclass(frozen=True)
class Truth:
    """What is really there.

    ephemerides: of the assets, as uplinked: exact, and reaching one look-ahead past the span
    encounters: in time order, all in the span that are within the monitor's report_distance_km
        or its hard-body radius
    """

    world: World
    platform: TruthObject
    objects: tuple[TruthObject, ...]
    assets: tuple[TruthObject, ...]
    ephemerides: tuple[TabulatedEphemeris, ...]
    encounters: tuple[TrueEncounter, ...]

    @property
    def protected(self) -> tuple[TruthObject, ...]:
        """The spacecraft, by the monitor's asset numbers."""
        return (self.platform, *self.assets)

    def object_named(self, name: str) -> TruthObject:
        return next(each for each in self.objects if each.name == name)


def build_truth(scenario: Scenario) -> Truth:
    """Fly every body. Raises InputError, naming the body, if one cannot be flown.

    Draws and variants play no part: `sim.worlds.draw_world` settles them first.
    """
    world, config = scenario.world, scenario.flight_config()
    uplinked = replace(world, duration_s=world.duration_s + config.look_ahead_s)
    platform = _fly_spacecraft(scenario.platform, world)
    assets = tuple(_fly_spacecraft(asset, uplinked) for asset in scenario.assets)
    by_name = {PLATFORM: platform} | {each.name: each for each in (platform, *assets)}
    objects = tuple(_fly(placed, world, by_name) for placed in scenario.objects)
    ephemerides = tuple(
        tabulate(placed, asset, uplinked)
        for placed, asset in zip(scenario.assets, assets, strict=True)
    )
    return _with_encounters(scenario, Truth(world, platform, objects, assets, ephemerides, ()))


def with_platform(scenario: Scenario, truth: Truth, placed: Placed) -> Truth:
    """The same world round a platform that flies otherwise. No object is aimed at it anew."""
    return _with_encounters(scenario, replace(truth, platform=_fly(placed, truth.world, {})))


def approach_near(truth: Truth, name: str, time_ns: int) -> Approach:
    """An object's closest approach to the platform that is nearest in time, however wide."""
    found = _encounters(truth.world, (truth.platform,), (truth.object_named(name),), np.inf)
    approaches = [each.approach for each in found]
    if not approaches:
        raise InputError(f"{quoted(name)} has no closest approach within duration_s")
    return min(approaches, key=lambda approach: abs(approach.tca_ns - time_ns))


def record(
    scenario: Scenario, truth: Truth, seed: int, frames: tuple[Times, Mask] | None = None
) -> Recording:
    """The sensor's frames, with a label for each detection. The seed fixes every error.

    frames: in place of `scheduled_frames`
    """
    tags_ns, exposed = frames or scheduled_frames(scenario, truth)
    return observe(
        truth.platform,
        observable(scenario, truth),
        tags_ns,
        scenario.sensor,
        scenario.platform.errors,
        seed,
        attitude=attitude_law(scenario, truth),
        start_ns=truth.world.start_ns,
        exposed=exposed,
    )


def scheduled_frames(scenario: Scenario, truth: Truth) -> tuple[Times, Mask]:
    """The time tags, and which of them are exposures."""
    passes, world = scenario.schedule.passes, truth.world
    target, end_s = None, world.duration_s
    if passes:
        target = truth.object_named(passes.of)
        end_s = scenario.passage_of(passes.of).at_s - passes.lead_s
    return timetable(scenario.schedule, world, truth.platform, target, world.time_ns(end_s))


def observable(scenario: Scenario, truth: Truth) -> tuple[TruthObject, ...]:
    """The bodies that the sensor reports: the objects, and then the assets in view."""
    assets = zip(scenario.assets, truth.assets, strict=True)
    return truth.objects + tuple(flown for placed, flown in assets if placed.in_view)


def tabulate(placed: Placed, flown: TruthObject, world: World) -> TabulatedEphemeris:
    """A body's states over the span, with a new segment at each manoeuvre."""
    end_ns = world.time_ns(world.duration_s)
    burns_ns = {world.time_ns(manoeuvre.at_s) for manoeuvre in placed.manoeuvres}
    states = flown.trajectory.states(_grid(world.start_ns, end_ns, _SEARCH_STEP_S))
    step_s = _TABLE_STEP_RAD * np.min(norm(states[:, :3]) / norm(states[:, 3:]))
    segments = []
    for first_ns, last_ns in pairwise(sorted({world.start_ns, end_ns} | burns_ns)):
        times_ns = _grid(first_ns, last_ns, step_s)
        # At a burn a trajectory gives the state after it, and this segment needs the one before.
        read_at_ns = times_ns - ((times_ns == last_ns) & (last_ns in burns_ns))
        segments.append(Segment(times_ns, flown.trajectory.states(read_at_ns), first_ns, last_ns))
    return TabulatedEphemeris(flown.name, segments)


def attitude_law(scenario: Scenario, truth: Truth) -> AttitudeLaw:
    for body in truth.assets + truth.objects:
        if body.name == scenario.platform.follows:
            return following(body.trajectory)
    return inertial if scenario.platform.attitude == "inertial" else along_orbit


def _with_encounters(scenario: Scenario, truth: Truth) -> Truth:
    config = scenario.flight_config()
    within_km = max(config.report_distance_km, config.hard_body_m / 1e3)
    found = _encounters(truth.world, truth.protected, truth.objects, within_km)
    return replace(truth, encounters=tuple(sorted(found, key=lambda e: e.approach.tca_ns)))


@lru_cache(maxsize=1 + MAX_ASSETS)
def _fly_spacecraft(placed: Placed, world: World) -> TruthObject:
    """Kept, because a world is flown again once the time of an object's burn is drawn."""
    return _fly(placed, world, {})


def _fly(placed: Placed, world: World, protected: dict[str, TruthObject]) -> TruthObject:
    try:
        if passage := placed.passage:
            at_s = passage.at_s
            theirs = protected[passage.of].trajectory.state(world.time_ns(at_s))
            state = passing_state(theirs, passage)
        else:
            at_s, state = 0.0, placed.state_at(world.start_ns)
        return world.fly(placed.name, state, placed.body, at_s=at_s, manoeuvres=placed.manoeuvres)
    except LookoutError as error:
        raise InputError(f"{quoted(placed.name)} cannot be flown: {error}") from error


def _encounters(
    world: World,
    protected: tuple[TruthObject, ...],
    objects: tuple[TruthObject, ...],
    within_km: float,
) -> Iterator[TrueEncounter]:
    times_ns = _grid(world.start_ns, world.time_ns(world.duration_s + MARGIN_S), _SEARCH_STEP_S)
    states = {each.name: each.trajectory.states(times_ns) for each in protected + objects}
    for asset, ours in enumerate(protected):
        for other in objects:
            for k in _minima(states[other.name] - states[ours.name], within_km):
                tca_ns = _closest_ns(
                    ours.trajectory, other.trajectory, *times_ns[k : k + 2].tolist()
                )
                approach = approach_at(ours.trajectory, other.trajectory, tca_ns)
                if approach.miss_km <= within_km:
                    yield TrueEncounter(other.name, asset, approach)


def _minima(relative: Array, within_km: float) -> list[int]:
    """The steps in which the distance has a minimum that could be this small."""
    opening = np.vecdot(relative[:, :3], relative[:, 3:]) > 0.0
    reach_km = within_km + 2.0 * _SEARCH_STEP_S * norm(relative[:, 3:])
    near = norm(relative[:, :3]) <= reach_km
    return np.flatnonzero(~opening[:-1] & opening[1:] & near[:-1]).tolist()


def _closest_ns(ours: Trajectory, theirs: Trajectory, before_ns: int, after_ns: int) -> int:
    def opening(offset_ns: float) -> float:
        time_ns = before_ns + round(offset_ns)
        relative = theirs.state(time_ns) - ours.state(time_ns)
        return float(relative[:3] @ relative[3:])

    return before_ns + round(brentq(opening, 0.0, after_ns - before_ns, xtol=1.0))


def _grid(first_ns: int, last_ns: int, most_s: float) -> Times:
    """Both ends, and even steps between them that fall on whole milliseconds from the first."""
    steps = ceil((last_ns - first_ns) / SECOND_NS / most_s)
    offsets_ms = np.arange(steps) * ((last_ns - first_ns) // 10**6) // steps
    return np.append(first_ns + offsets_ms * 10**6, last_ns)
