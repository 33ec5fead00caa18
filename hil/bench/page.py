"""A run's report as a page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ground.report import COLOURS, Page, chart
from hil.bench import report
from hil.bench.alerts import alert_history, alert_row, row_key
from hil.bench.timeline import Timeline

_FAULTS = {
    "ber": "bit flipped",
    "lost": "byte lost",
    "repeated": "byte repeated",
    "split": "transfer split",
    "noise": "burst of noise",
    "stall": "line stalled",
    "unplug": "cable unplugged",
    "reset": "target reset",
    "torn-reset": "reset while saving",
    "clock": "wrong time tag",
}
_LINK = {
    "bytes_up": "bytes sent to the target",
    "bytes_down": "bytes sent by the target",
    "commands_resent": "commands retried",
    "resumed": "recoveries from a reset",
    "cold_starts": "of those, with no saved state",
    "repeated_alerts": "alerts received again",
    "most_late_s": "longest delay of a frame, s",
}
_ALERT_HEADINGS = (
    "time (UTC)",
    "alert",
    "track",
    "asset",
    "closest approach (UTC)",
    "miss distance",
    "probability of collision",
)
_MARKERS = {  # by an alert's change: label, marker, colour
    "unjudged": ("too uncertain to judge", "s", "grey"),
    "raised": ("alert raised", "^", "red"),
    "updated": ("updated", ".", "orange"),
    "cleared": ("cleared", "v", "green"),
    "passed": ("object passed", "x", "ink"),
}
_LEAST_PROBABILITY = 1e-9  # a cleared alert's may be zero, which a logarithmic axis lacks


def write_page(path: Path, result: Mapping[str, Any], timeline: Timeline) -> None:
    run = f"{result['frames']:,} frames in {result['duration_s']:.1f} s, seed {result['seed']}"
    page = Page(f"Bench: {report.title(result)}", run)
    if failed := [check["name"] for check in result["checks"] if not check["passed"]]:
        page.banner("Fail", f"Not met: {'; '.join(failed)}.", "bad")
    else:
        page.banner("Pass", f"All {len(result['checks'])} checks are met.", "good")
    page.section("Checks")
    rows = [(report.verdict(c["passed"]), c["name"], c["detail"]) for c in result["checks"]]
    page.table(("result", "check", "evidence"), rows)
    page.section("Timeline")
    page.figure(
        _draw(timeline, result["frames"]),
        "Dotted lines mark resets. Heap and step time are read every tenth frame. Uncollected "
        "garbage does not count as free, so look for a fall in the heap's peaks.",
    )
    page.section("Housekeeping")
    page.facts(report.health(result["housekeeping"]))
    page.section("Faults and link")
    _add_faults(page, result["faults"], result["injected"])
    page.facts({_LINK[name]: f"{value:,}" for name, value in result["link"].items()})
    page.section("Alerts")
    if history := alert_history(alert for _, alert in timeline.alerts):
        page.table(_ALERT_HEADINGS, map(alert_row, history))
        page.text("Asset 0 is the spacecraft that carries the sensor.")
    else:
        page.text("The target sent no alert.")
    page.write(path)


def _add_faults(page: Page, asked: Mapping[str, float], injected: Mapping[str, int]) -> None:
    names = _FAULTS | {"torn-reset": "of those resets, while saving a snapshot"}
    rows = [
        (name, f"{kind}={asked[kind]:g}" if kind in asked else None, injected.get(kind, 0))
        for kind, name in names.items()
        if asked.get(kind) or injected.get(kind)
    ]
    if rows:
        page.table(("fault", "asked for", "times injected"), rows)
    else:
        page.text("No fault was injected.")


def _draw(timeline: Timeline, frames: int) -> Figure:
    heights = (0.3 + 0.17 * max(len(timeline.faults), 1), 1.4, 1.0, 1.0)  # inches
    options: Any = {"sharex": True, "height_ratios": heights, "height_in": sum(heights) + 2.0}
    with chart(len(heights), **options) as (figure, panels):
        draws = _draw_faults, _draw_alerts, _draw_heap, _draw_steps
        for axes, draw in zip(panels, draws, strict=True):
            draw(axes, timeline)
        resets = [f for kind in ("reset", "torn-reset") for f in timeline.faults.get(kind, ())]
        for axes in panels[1:]:
            style = {"colors": COLOURS["grey"], "linestyles": ":", "linewidths": 0.8, "zorder": 1}
            axes.vlines(resets, 0, 1, transform=axes.get_xaxis_transform(), **style)
        panels[-1].set(xlabel="sensor frame", xlim=(0, 1.01 * frames + 1))
    return figure


def _draw_faults(axes: Axes, timeline: Timeline) -> None:
    axes.set_title("Faults injected")
    kinds = [kind for kind in _FAULTS if kind in timeline.faults]
    if not kinds:
        _say_instead(axes, "none")
        return
    frames = [timeline.faults[kind] for kind in kinds]
    rows = range(len(kinds))
    axes.eventplot(frames, lineoffsets=list(rows), linelengths=0.7, colors=COLOURS["ink"])
    axes.set_yticks(rows, [_FAULTS[kind] for kind in kinds])
    axes.set_ylim(len(kinds) - 0.5, -0.5)


def _draw_alerts(axes: Axes, timeline: Timeline) -> None:
    axes.set_title("Alerts received")
    if not timeline.alerts:
        _say_instead(axes, "none")
        return
    first_heard = {row_key(alert): frame for frame, alert in reversed(timeline.alerts)}
    history = alert_history(alert for _, alert in timeline.alerts)
    for change, (label, marker, colour) in _MARKERS.items():
        if alerts := [alert for alert in history if alert.change == change]:
            frames = [first_heard[row_key(alert)] for alert in alerts]
            values = [max(alert.probability, _LEAST_PROBABILITY) for alert in alerts]
            axes.semilogy(frames, values, marker, color=COLOURS[colour], label=label, ms=7)
    axes.set_ylabel("probability of collision")
    axes.margins(y=0.15)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(_MARKERS), borderaxespad=0)


def _draw_heap(axes: Axes, timeline: Timeline) -> None:
    axes.set_title("Free heap")
    points = [(frame, p.free_heap / 1024) for frame, p in timeline.housekeeping if p.free_heap]
    if not points:
        _say_instead(axes, "not reported by this target")
        return
    axes.plot(*zip(*points, strict=True), ".-", color=COLOURS["blue"])
    axes.set(ylabel="KiB", ylim=(0, 1.15 * max(size for _, size in points)))


def _draw_steps(axes: Axes, timeline: Timeline) -> None:
    axes.set_title("Longest step since the target last started")
    points = [(frame, packet.worst_step_us / 1000) for frame, packet in timeline.housekeeping]
    if not points:
        _say_instead(axes, "not reported by this target")
        return
    axes.plot(*zip(*points, strict=True), ".-", color=COLOURS["purple"])
    axes.set(ylabel="ms", ylim=(0, 1.15 * max(time for _, time in points) or 1))


def _say_instead(axes: Axes, words: str) -> None:
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center")
    axes.set_yticks([])
