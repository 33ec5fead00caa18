"""What a replay's user should know about its inputs, though none of it is a refusal."""

from collections.abc import Iterator, Sequence

from flight.records.inputs import MAX_STARS
from ground.ephemeris import Ephemeris
from ground.time import format_utc
from hil.assets import AssetFeed
from hil.replay.ground_cdm import GroundCdm
from hil.replay.sensor_log import SensorLog
from hil.replay.watch_list import WatchList

_NAMES_SHOWN = 5


def log_notes(log: SensorLog, *, has_assets: bool) -> Iterator[str]:
    if not has_assets and all(row.on_ground for row in log.rows):
        yield "Nothing was protected: the observer is on the ground, and no asset was given."
    if all(row.empty_frame for row in log.rows):
        yield "Every frame is empty: no row has a direction."
    starry = (exposure for exposure in log.exposures if exposure.stars)
    surplus = sum(len(e.lines) - len(e.frame.detections) - len(e.stars) for e in starry)
    if surplus:
        yield f"A frame takes its {MAX_STARS} best measured named stars: {surplus:,} were left out."


def coverage_notes(feed: AssetFeed, now_ns: int) -> Iterator[str]:
    ephemeris = feed.ephemeris
    subject = f"The ephemeris of asset {feed.number} ({ephemeris.name})"
    if ephemeris.start_ns > now_ns:
        yield f"{subject} starts only at {format_utc(ephemeris.start_ns)}, after the data ends."
    elif ephemeris.stop_ns < now_ns + feed.look_ahead_ns(now_ns):
        yield (
            f"{subject} ends at {format_utc(ephemeris.stop_ns)}, before the look-ahead does: "
            "past that it is propagated on board."
        )


def plan_notes(plan: Ephemeris, now_ns: int, off_plan_ns: int | None) -> Iterator[str]:
    if off_plan_ns is not None:
        yield f"The plan was dropped at {format_utc(off_plan_ns)}: the fixes show it was not flown."
    elif plan.stop_ns <= now_ns:
        yield f"The plan ends at {format_utc(plan.stop_ns)}, and says nothing of what is ahead."
    elif plan.covariance(plan.stop_ns) is None:
        yield "The plan has no covariance: it is trusted as a fix is, but for each burn's error."


def watch_notes(listed: WatchList, cdms: Sequence[GroundCdm], hard_body_m: float) -> Iterator[str]:
    for each in cdms:
        yield from (f"{each.cdm.path}: {note}." for note in each.notes)
        stated_m = each.cdm.hard_body_m
        if each.status == "used" and stated_m not in (None, hard_body_m):
            yield f"{each.cdm.path}: its hard-body radius is {stated_m:g} m, not {hard_body_m:g}."
    if listed.others:
        names = ", ".join(map(str, listed.others[:_NAMES_SHOWN]))
        more = len(listed.others) - _NAMES_SHOWN
        names += f" and {more:,} more" if more > 0 else ""
        yield f"Left out, as neither a CDM nor a watch list: {names}."
