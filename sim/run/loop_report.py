"""The part of a run's report that tells of the closed loop."""

from collections.abc import Iterator
from math import atan2, degrees
from typing import Any

import numpy as np
from matplotlib import patches
from matplotlib.figure import Figure

from ground.quantities import duration_text, length_text, time_unit
from ground.report import COLOURS, Page, chart
from ground.time import SECOND_NS, parse_utc
from sim.geometry import Array
from sim.loop.records import Ellipse, LookScore, LoopScore
from sim.loop.score import chances_of, report_near
from sim.run.loop_summary import loop_story
from sim.run.outcome import Outcome
from sim.run.result import Json

_GROUND, _ONBOARD, _BURN, _INK = (COLOURS[name] for name in ("orange", "blue", "green", "ink"))
_SIGMAS = 3.0
_LOOK_HEADINGS = (
    *("Ahead", "Length", "Range", "Frames", "In field", "Off centre"),
    *("Detections", "Named stars", "Hidden by"),
)


def loop_section(page: Page, outcome: Outcome, result: Json) -> None:
    if not (loop := outcome.loop):
        return
    page.section("The loop")
    page.table(("Stage", "What happened"), loop_story(result["loop"]))
    page.figure(
        encounter_plane(loop, outcome.monitor.config.hard_body_m),
        "The encounter plane (B-plane), with the platform at the origin and 3-sigma ellipses."
        " The two axes have different scales.",
    )
    page.figure(
        timeline(outcome, loop),
        "The long axis of the monitor's ellipse as the data came in, and the range to the object.",
    )
    if loop.looks:
        page.table(_LOOK_HEADINGS, map(_look_row, loop.looks), folded="Every look")


def encounter_plane(loop: LoopScore, hard_body_m: float) -> Figure:
    """All of it, and beside that the onboard ellipse alone."""
    onboard = loop.decision.ellipse
    with chart(1, 2, height_in=3.6, width_ratios=(3, 2)) as (figure, (whole, close)):
        for axes, title in ((whole, "Ground and onboard"), (close, "Close up")):
            _draw_plane(axes, loop, hard_body_m)
            axes.set(xlabel="miss to the side, m", ylabel="miss upwards, m")
            axes.set_title(title)
        whole.autoscale_view()
        shown_m = 1e3 * np.array([loop.miss_vector_km, *(_corners_km(onboard) if onboard else ())])
        low, high = shown_m.min(axis=0), shown_m.max(axis=0)
        margins = 0.15 * (high - low) + 2.0 * hard_body_m
        close.set(xlim=(low[0] - margins[0], high[0] + margins[0]))
        close.set(ylim=(low[1] - margins[1], high[1] + margins[1]))
        figure.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def timeline(outcome: Outcome, loop: LoopScore) -> Figure:
    tca_ns = parse_utc(loop.tca_utc)
    span_s = (tca_ns - outcome.truth.world.start_ns) / SECOND_NS
    unit, unit_s = time_unit(span_s)
    with chart(2, 1, height_in=4.4, sharex=True) as (figure, (sigma, distance)):
        _draw_sigmas(sigma, outcome, loop, tca_ns, unit_s)
        _draw_ranges(distance, outcome, loop, tca_ns, unit_s)
        for axes in (sigma, distance):
            axes.axvline(loop.decision.lead_s / unit_s, color=_INK, ls="--", lw=1, label="decision")
            for burn in loop.burns:
                axes.axvline(burn.lead_s / unit_s, color=_BURN, lw=1.5, label="burn")
        distance.set(xlabel=f"time before the encounter, {unit}", xlim=(span_s / unit_s, 0.0))
        drawn = [zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes]
        once = {label: handle for pairs in drawn for handle, label in pairs}
        figure.legend(once.values(), once, loc="outside lower center", ncols=5)
    return figure


def _draw_plane(axes: Any, loop: LoopScore, hard_body_m: float) -> None:
    for warning in loop.warnings:
        label = "ground's CDM" if warning is loop.warnings[0] else None
        _draw_ellipse(axes, warning.ellipse, _GROUND, label)
    if loop.decision.ellipse:
        _draw_ellipse(axes, loop.decision.ellipse, _ONBOARD, "onboard, at the decision")
    body = patches.Circle((0.0, 0.0), hard_body_m, color=COLOURS["red"], label="hard-body radius")
    axes.add_patch(body)
    unburned, flown = 1e3 * np.array([loop.miss_vector_km, loop.final_miss_vector_km])
    axes.plot(*unburned, "x", color=_INK, label="true miss, no burn" if loop.burns else "true miss")
    if loop.burns:
        axes.plot(*flown, "*", ms=11, color=_BURN, label="true miss after the burn")


def _draw_ellipse(axes: Any, ellipse: Ellipse, colour: str, label: str | None) -> None:
    side, up = ellipse.centre_km
    shape = patches.Ellipse(
        (1e3 * side, 1e3 * up),
        2e3 * _SIGMAS * ellipse.sigma_major_km,
        2e3 * _SIGMAS * ellipse.sigma_minor_km,
        angle=degrees(atan2(*ellipse.major_axis[::-1])),
        facecolor=(colour, 0.2),
        edgecolor=colour,
        label=label,
    )
    axes.add_patch(shape)


def _corners_km(ellipse: Ellipse) -> Iterator[Array]:
    """Of the box round it."""
    x, y = ellipse.major_axis
    major, minor = ellipse.sigma_major_km, ellipse.sigma_minor_km
    reach = _SIGMAS * np.hypot(major * np.array([x, y]), minor * np.array([y, x]))
    yield from (np.array(ellipse.centre_km) + sign * reach for sign in (-1.0, 1.0))


def _draw_sigmas(axes: Any, outcome: Outcome, loop: LoopScore, tca_ns: int, unit_s: float) -> None:
    reports = [(each.time_ns, report_near(each.view, tca_ns)) for each in outcome.history.samples]
    leads = [(tca_ns - time_ns) / SECOND_NS / unit_s for time_ns, _ in reports]
    sigmas_m = [1e3 * report.sigma_major_km if report else np.nan for _, report in reports]
    axes.plot(leads, sigmas_m, color=_ONBOARD, drawstyle="steps-post", label="onboard")
    for warning in loop.warnings:
        place = warning.lead_s / unit_s, 1e3 * warning.ellipse.sigma_major_km
        axes.plot(*place, "D", color=_GROUND, label="ground's CDM")
    if loop.warnings or np.isfinite(sigmas_m).any():
        axes.set_yscale("log")
    axes.set_title("Long axis, 1 sigma, m")


def _draw_ranges(axes: Any, outcome: Outcome, loop: LoopScore, tca_ns: int, unit_s: float) -> None:
    assert outcome.host is not None
    axes.set_title("Range, km")
    if possible := chances_of(outcome.host, loop.object):
        leads = (tca_ns - possible.times_ns) / SECOND_NS / unit_s
        axes.plot(leads, possible.ranges_km, color=COLOURS["grey"], lw=0.6, label="hidden")
        in_reach_km = np.where(possible.visible, possible.ranges_km, np.nan)
        axes.plot(leads, in_reach_km, color=COLOURS["sky"], lw=2.5, label="could be seen")
    else:
        leads = (tca_ns - outcome.frame_times_ns) / SECOND_NS / unit_s
        axes.plot(leads, outcome.recording.sightings[loop.object].ranges_km, color=COLOURS["grey"])
    for look in loop.looks:
        style = ("o", _ONBOARD, "look") if look.detections else ("x", COLOURS["red"], "empty look")
        place = (look.lead_s - look.duration_s / 2.0) / unit_s, look.range_km
        axes.plot(*place, style[0], ms=5, color=style[1], label=style[2])


def _look_row(look: LookScore) -> tuple[object, ...]:
    return (
        duration_text(look.lead_s),
        duration_text(look.duration_s),
        length_text(look.range_km),
        look.frames,
        look.in_field,
        f"{look.off_centre_deg:.3f}°",
        look.detections,
        look.named_stars,
        ", ".join(look.hidden_by) or None,
    )
