"""The figures of what the monitor knew over a run: its calibration, and how far it was clear."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ground.quantities import time_unit
from ground.report import COLOURS, chart, literal
from ground.time import SECOND_NS
from sim.calibration import TERMS, Comparison
from sim.geometry import Array
from sim.run.outcome import Outcome
from sim.run.plots import elapsed, time_axis

_BLUE, _RED, _INK = (COLOURS[name] for name in ("blue", "red", "ink"))
_COLUMNS = 3  # one for each sensor axis
_BAND_SIGMAS = 3.0
_SHOWN_BANDS = 3.0  # times the final band: the prior's would flatten the rest


def calibration(outcome: Outcome) -> Figure | None:
    """A panel for each axis of each term that the monitor estimates; None if there is none."""
    by_term: dict[str, list[Comparison]] = defaultdict(list)
    for comparisons in outcome.calibrations.values():
        for each in comparisons:
            by_term[each.term].append(each)
    panels = [
        (series, axis)
        for series in by_term.values()
        if any(each.sigma.any() for each in series)
        for axis in range(len(series[0].true))
    ]
    if not panels:
        return None
    times, rows = elapsed(outcome, list(outcome.calibrations)), -(-len(panels) // _COLUMNS)
    with chart(rows, _COLUMNS, height_in=0.6 + 1.7 * rows, squeeze=False) as (figure, grid):
        for index, (series, axis) in enumerate(panels):
            _term(grid.flat[index], times, series, axis)
            time_axis(grid.flat[index], outcome)
            if index + _COLUMNS < len(panels):
                grid.flat[index].set_xlabel("")
        for unused in grid.flat[len(panels) :]:
            unused.remove()
        handles = Line2D([], [], color=_BLUE), Patch(color=_BLUE, alpha=0.16)
        truth = Line2D([], [], color=_RED, ls="--")
        labels = "found", "3 sigma", "truth"
        figure.legend([*handles, truth], labels, loc="outside lower center", ncols=3)
    return figure


def clearance(outcome: Outcome) -> Figure | None:
    """For each spacecraft, the time ahead that was called clear, beside the time to a true hit."""
    samples, protected = outcome.history.samples, outcome.truth.protected
    if not any(sample.view.clearances for sample in samples):
        return None
    with chart(1, len(protected), height_in=2.8, squeeze=False) as (figure, (panels,)):
        for asset, axes in enumerate(panels):
            _clear_ahead(axes, outcome, asset)
            axes.set_title(literal(protected[asset].name))
            time_axis(axes, outcome)
        legend = {
            label: handle
            for axes in panels
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=3)
    return figure


def _term(axes: Any, times: Array, series: list[Comparison], axis: int) -> None:
    found, sigma, true = np.array([(c.found[axis], c.sigma[axis], c.true[axis]) for c in series]).T
    band = _BAND_SIGMAS * sigma
    axes.fill_between(times, found - band, found + band, step="post", color=_BLUE, alpha=0.16, lw=0)
    axes.plot(times, found, color=_BLUE, drawstyle="steps-post")
    axes.plot(times, true, color=_RED, ls="--", drawstyle="steps-post")
    if margin := min(_SHOWN_BANDS * band[-1], 1.1 * band.max()):
        axes.set_ylim(min(*true, found[-1]) - margin, max(*true, found[-1]) + margin)
    name, unit = TERMS[series[0].term]
    about = f", about {'xyz'[axis]}" if len(series[0].true) > 1 else ""
    axes.set_title(f"{name[0].upper()}{name[1:]}{about}, {unit}")


def _clear_ahead(axes: Any, outcome: Outcome, asset: int) -> None:
    rows = [
        (sample.time_ns, each.clear_until_ns, each.horizon_ns)
        for sample in outcome.history.samples
        for each in sample.view.clearances
        if each.asset == asset
    ]
    if not rows:
        return
    now_ns, *ends_ns = np.array(rows).T
    clear_s, horizon_s = np.maximum(np.array(ends_ns) - now_ns, 0) / SECOND_NS
    name, unit_s = time_unit(horizon_s.max())
    times, steps = elapsed(outcome, now_ns), {"drawstyle": "steps-post"}
    shading = {"step": "post", "color": COLOURS["green"], "alpha": 0.4, "lw": 0}
    axes.fill_between(times, clear_s / unit_s, label="every hit ruled out", **shading)
    axes.plot(times, horizon_s / unit_s, color=_INK, ls=":", label="end of the look-ahead", **steps)
    for hit in outcome.hits:
        if hit.asset == asset:
            to_hit_s = (hit.approach.tca_ns - now_ns) / SECOND_NS
            axes.plot(times, to_hit_s / unit_s, color=_RED, ls="--", label="true hit")
    axes.set(ylabel=f"time ahead, {name}", ylim=(0.0, None))
