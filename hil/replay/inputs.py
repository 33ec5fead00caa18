"""Reads every file of a replay, and settles its configuration, before any target is started."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import dist
from os import PathLike
from typing import Any

from flight.records.config import Config
from flight.records.inputs import MAX_ASSETS, Frame
from ground.ephemeris import Ephemeris
from ground.errors import FilePath, InputError
from ground.formats import ElementSet, read_ephemeris
from ground.observations import ReadOptions
from ground.quantities import length_text
from ground.time import format_utc
from hil.replay.ground_cdm import GroundCdm, prepare
from hil.replay.sensor_log import SensorLog, load_sensor_log
from hil.replay.settings import is_in_range, room_to_watch
from hil.replay.watch_list import WatchList, load_watch_list

_FIELD_DEG = 2.0  # a small telescope's; the monitor's own default plans no looks
_OFF_PLAN_KM = 100.0  # days of drag error in a low orbit; farther, it is another spacecraft's


@dataclass(frozen=True)
class Inputs:
    """`element_sets` are those of `listed` that there is room for."""

    log: SensorLog
    assets: Sequence[Ephemeris]
    plan: Ephemeris | None
    listed: WatchList
    element_sets: Sequence[ElementSet]
    cdms: Sequence[GroundCdm]
    notes: Sequence[str]


def load_inputs(
    path: FilePath,
    options: ReadOptions,
    settings: Mapping[str, Any],
    *,
    sort: bool,
    assets: Sequence[FilePath],
    plan: FilePath | None,
    watch_list: FilePath | Sequence[FilePath] | None,
) -> Inputs:
    if len(assets) > MAX_ASSETS:
        raise InputError(f"at most {MAX_ASSETS} assets can be protected, not {len(assets)}")
    listed = load_watch_list(
        [watch_list] if isinstance(watch_list, (str, PathLike)) else watch_list or ()
    )
    watched = len(listed.element_sets) + listed.warned_objects
    log = load_sensor_log(
        path, options, {"field_deg": _FIELD_DEG, **settings}, sort=sort, watched=watched
    )
    frames = [exposure.frame for exposure in log.exposures]
    ephemerides = [read_ephemeris(asset) for asset in assets]
    planned = None if plan is None else _read_plan(plan, frames)
    ours = [*ephemerides, planned] if planned else ephemerides
    cdms = [prepare(cdm, frames, ours) for cdm in listed.cdms]
    notes = []
    if "hard_body_m" not in settings:
        promising = [each for each in cdms if each.is_promising(frames[0].time_ns)]
        notes += _adopt_radius(log.config, promising, has_others=bool(listed.element_sets))
    room = max(room_to_watch(log.config, log.largest_frame) - listed.warned_objects, 0)
    element_sets = list(listed.element_sets.values())[:room]
    return Inputs(log, ephemerides, planned, listed, element_sets, cdms, notes)


def _read_plan(path: FilePath, frames: Sequence[Frame]) -> Ephemeris:
    """A plan stands in for the platform's own prediction, so a wrong one would clear real hits."""
    plan = read_ephemeris(path)
    if all(frame.observer == "ground" for frame in frames):
        raise InputError("an observer on the ground has no plan: give this with --asset", path)
    covered = plan.covers([frame.time_ns for frame in frames])
    common = [frame for frame, is_covered in zip(frames, covered, strict=True) if is_covered]
    if common:
        frame = common[len(common) // 2]
        off_km = dist(plan.state(frame.time_ns)[0], frame.position_km)
        if off_km > _OFF_PLAN_KM:
            where = f"{length_text(off_km)} from the observer at {format_utc(frame.time_ns)}"
            raise InputError(f"is no plan of this platform: it is {where}", path)
    return plan


def _adopt_radius(config: Config, cdms: Sequence[GroundCdm], *, has_others: bool) -> list[str]:
    """One radius serves every track, so take the largest that any watched object needs."""
    stated = {
        radius_m: each.cdm.path
        for each in cdms
        if (radius_m := each.cdm.hard_body_m) and is_in_range("hard_body_m", radius_m)
    }
    needs_default = has_others or any(each.cdm.hard_body_m not in stated for each in cdms)
    if not stated or (needs_default and max(stated) <= config.hard_body_m):
        return []
    config.hard_body_m = largest = max(stated)
    return [f"The hard-body radius of {largest:g} m, for every track, is from {stated[largest]}."]
