"""The figures of a run's report."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from numpy.typing import ArrayLike

from flight.constants import EARTH_RADIUS
from flight.records.outputs import Conjunction, StateChange
from ground.orbits.precise import sun_positions
from ground.quantities import time_unit
from ground.report import COLOURS, chart, literal
from ground.time import SECOND_NS
from sim.geometry import Array, unit
from sim.run.outcome import OrbitError, Outcome
from sim.run.residuals import Residuals
from sim.run.result import is_about
from sim.settings import nanoseconds
from sim.stage import TrueEncounter
from sim.visibility import arcs

_BLUE, _RED, _GREY, _INK = (COLOURS[name] for name in ("blue", "red", "grey", "ink"))
_OBJECT_COLOURS = [COLOURS[name] for name in ("red", "blue", "orange", "purple", "sky", "grey")]
# Where several conditions fail, the first of these is shown.
_HIDDEN = {
    "exposure": ("not looking", "#f1f3f5"),
    "limb": ("behind the Earth", "#d5dae0"),
    "cone": ("outside the cone", COLOURS["purple"]),
    "band": ("outside the band", "#8c6bb1"),
    "range": ("too far", COLOURS["sky"]),
    "sunlight": ("in shadow", _INK),
    "sun": ("near the Sun", COLOURS["orange"]),
    "phase": ("phase angle", "#f0e442"),
    "brightness": ("too faint", "#a6761d"),
}
_STATES = {"nominal": COLOURS["green"], "precaution": COLOURS["orange"], "danger": _RED}
_LEAST_PROBABILITY = 1e-12
_RESIDUAL_SIGMAS = 6.0


def geometry(outcome: Outcome) -> Figure:
    """The orbits from the north, and the objects' paths across the platform's sky."""
    with chart(1, 2, height_in=4.2, width_ratios=(1, 1.15)) as (figure, (above, sky)):
        _from_above(above, outcome)
        handles = [Line2D([], [], color=_INK), Line2D([], [], color=COLOURS["green"], ls="--")]
        names = [outcome.truth.platform.name, "assets"]
        if not outcome.truth.assets:
            del handles[1], names[1]
        for index, each in enumerate(outcome.truth.objects):
            handles.append(Line2D([], [], color=_colour(index)))
            names.append(each.name)
        _on_the_sky(sky, outcome)
        if len(outcome.truth.objects) <= len(_OBJECT_COLOURS):
            figure.legend(handles, map(literal, names), loc="outside lower center", ncols=8)
    return figure


def visibility(outcome: Outcome) -> Figure:
    """A bar for each object, coloured by what hides it, below one for the monitor's state."""
    sightings = outcome.recording.sightings
    times_ns, step_ns = outcome.frame_times_ns, nanoseconds(outcome.scenario.schedule.interval_s)
    legend = {}
    with chart(height_in=1.5 + 0.24 * len(sightings)) as (figure, axes):

        def bar(row: int, spans_ns: ArrayLike, label: str, colour: str) -> None:
            spans = [(begin, end - begin) for begin, end in elapsed(outcome, spans_ns)]
            if spans:
                axes.broken_barh(spans, (row - 0.35, 0.7), facecolors=colour)
                legend[label] = Patch(color=colour)

        for row, sighting in enumerate(sightings.values(), 1):
            bar(row, arcs(times_ns, sighting.visible, step_ns), "in view", _BLUE)
            unexplained = ~sighting.visible
            for condition, (label, colour) in _HIDDEN.items():
                met = sighting.conditions.get(condition, unexplained)
                bar(row, arcs(times_ns, unexplained & ~met, step_ns), label, colour)
                unexplained &= met
        for state, span_ns in _states(outcome):
            bar(0, [span_ns], state, _STATES[state])
        axes.set_yticks(range(len(sightings) + 1), ["monitor's state", *map(literal, sightings)])
        axes.invert_yaxis()
        axes.grid(False, axis="y")
        time_axis(axes, outcome)
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=7)
    return figure


def residuals(outcome: Outcome, found: Residuals) -> Figure:
    """Each measured quantity over time. What is off the scale is drawn at its edge."""
    sensor = outcome.scenario.sensor
    east, north = found.east_north_arcsec.T
    series = [
        ("East, arcsec", east, sensor.sigma_arcsec),
        ("North, arcsec", north, sensor.sigma_arcsec),
    ]
    if sensor.ranging:
        series.append(("Range, m", found.ranges_m, sensor.ranging.sigma_m))
    times, good = elapsed(outcome, found.times_ns), ~found.outliers
    size = 2.0 if len(times) > 500 else 4.0
    with chart(1, len(series), height_in=2.4) as (figure, panels):
        for axes, (title, values, sigma) in zip(panels, series, strict=True):
            usual = values[good & np.isfinite(values)]
            rms = float(np.sqrt(np.mean(usual**2))) if len(usual) else sigma
            edge = max(_RESIDUAL_SIGMAS * sigma, 3.0 * rms)
            shown = np.clip(values, -edge, edge)
            axes.axhspan(-3.0 * sigma, 3.0 * sigma, color=_BLUE, alpha=0.12, lw=0)
            axes.plot(times[good], shown[good], ".", ms=size, color=_BLUE, rasterized=True)
            axes.plot(times[~good], shown[~good], "x", ms=3, color=_RED, rasterized=True)
            axes.set_title(f"{title} (RMS {rms:.3g})" if len(usual) else title)
            time_axis(axes, outcome)
    return figure


def orbit_errors(outcome: Outcome, errors: Sequence[OrbitError]) -> Figure:
    """Radial, along- and cross-track error, inside the band that the monitor claims."""
    with chart(1, 3, height_in=2.8, sharey=True) as (figure, panels):
        least_m = np.inf
        for _, group in groupby(sorted(errors, key=lambda e: e.track), key=lambda e: e.track):
            own = list(group)
            times = elapsed(outcome, [each.epoch_ns for each in own])
            errors_m = np.array([each.error_km for each in own]) * 1e3
            bands_m = 3e3 * np.sqrt([np.diag(each.covariance_km2) for each in own])
            least_m = min(least_m, bands_m.min())
            for axes, error, band in zip(panels, errors_m.T, bands_m.T, strict=True):
                outside = np.abs(error) > band
                axes.fill_between(times, -band, band, step="post", color=_BLUE, alpha=0.16, lw=0)
                axes.plot(times, error, ".-", ms=3, color=_BLUE, drawstyle="steps-post")
                axes.plot(times[outside], error[outside], "o", ms=4, color=_RED)
        _scale_errors(panels, least_m)
        panels[0].set_ylabel("error, m")
        for axes, title in zip(panels, ("Radial", "Along-track", "Cross-track"), strict=True):
            axes.set_title(title)
            time_axis(axes, outcome)
    return figure


def encounter(outcome: Outcome, true: TrueEncounter) -> Figure | None:
    """Predicted miss distance and probability over time, if the monitor ever reported them."""
    by_track: dict[int, list[tuple[int, Conjunction]]] = defaultdict(list)
    for sample in outcome.history.samples:
        for report in sample.view.conjunctions:
            if is_about(report, true, outcome, sample.time_ns):
                by_track[report.track].append((sample.time_ns, report))
    if not by_track:
        return None
    config, steps = outcome.monitor.config, {"drawstyle": "steps-post"}
    with chart(1, 2, height_in=3.2) as (figure, (miss, probability)):
        for series in by_track.values():
            times = elapsed(outcome, [time_ns for time_ns, _ in series])
            reports = [report for _, report in series]
            sigmas_m = [3e3 * report.sigma_major_km for report in reports]
            miss.plot(
                times, [r.miss_km * 1e3 for r in reports], color=_BLUE, label="predicted", **steps
            )
            miss.plot(times, sigmas_m, color=COLOURS["sky"], label="3 sigma, long axis", **steps)
            chances = np.maximum([report.probability for report in reports], _LEAST_PROBABILITY)
            probability.plot(times, chances, color=_GREY, lw=0.8, **steps)
            for verdict, colour in zip(
                ("clear", "unjudged", "alert"), _STATES.values(), strict=True
            ):
                if (chosen := np.array([report.verdict == verdict for report in reports])).any():
                    probability.plot(
                        times[chosen], chances[chosen], ".", color=colour, label=verdict
                    )
        miss.axhline(max(true.approach.miss_km * 1e3, 0.1), color=_INK, ls=":", label="truth")
        miss.axhline(config.hard_body_m, color=_RED, ls="--", lw=1, label="hard-body radius")
        probability.axhline(config.alert_probability, color=_RED, ls="--", lw=1, label="threshold")
        for axes, title in ((miss, "Miss distance, m"), (probability, "Collision probability")):
            axes.set(yscale="log")
            axes.set_title(title)
            time_axis(axes, outcome)
            handles, labels = axes.get_legend_handles_labels()
            once = dict(zip(labels, handles, strict=True))
            axes.legend(
                once.values(),
                once,
                loc="upper center",
                bbox_to_anchor=(0.5, -0.2),
                ncols=4,
                columnspacing=1,
                fontsize=8,
            )
    return figure


def _scale_errors(panels: Sequence[Any], narrowest_band_m: float) -> None:
    """At most three decades from the narrowest band: a first orbit's would hide the rest."""
    linear_m = 10.0 ** np.ceil(np.log10(max(narrowest_band_m, 0.1)))
    largest_m = max(np.abs(axes.dataLim.intervaly).max() for axes in panels)
    if largest_m > 10.0 * linear_m:
        ticks = linear_m * np.array([-1000, -100, -10, -1, 0, 1, 10, 100, 1000])
        panels[0].set_yscale("symlog", linthresh=linear_m)
        panels[0].set_yticks(ticks, [f"{tick:,.0f}" for tick in ticks])
    reach_m = 1.1 * min(largest_m, 2000.0 * linear_m)
    panels[0].set_ylim(-reach_m, reach_m)


def _from_above(axes: Any, outcome: Outcome) -> None:
    truth, world = outcome.truth, outcome.truth.world
    count = int(np.clip(world.duration_s / 60.0, 100, 5000))
    times_ns = world.start_ns + np.linspace(0, nanoseconds(world.duration_s), count).astype(int)
    axes.add_patch(Circle((0.0, 0.0), EARTH_RADIUS / 1e3, color="#dbe9f4", zorder=1))
    styles: list[tuple[Any, dict[str, Any]]] = [
        (truth.platform, {"color": _INK, "lw": 0.8}),
        *((each, {"color": _colour(index)}) for index, each in enumerate(truth.objects)),
        *((each, {"color": COLOURS["green"], "ls": "--"}) for each in truth.assets),
    ]
    for body, style in styles:
        x, y = body.trajectory.states(times_ns)[:, :2].T / 1e3
        axes.plot(x, y, marker="o", ms=3.5, markevery=[0], **style)
    for each in truth.encounters:
        place = truth.protected[each.asset].trajectory.state(each.approach.tca_ns)[:2] / 1e3
        axes.plot(*place, "*", ms=13, color=_RED, mec="white")
    sunward = 0.12 * unit(sun_positions(times_ns[:1]))[0, :2]
    arrow = {"arrowstyle": "<-", "color": COLOURS["orange"]}
    tail = np.array([0.17, 0.17])
    axes.annotate(
        "Sun", tail, tail + sunward, "axes fraction", ha="center", va="center", arrowprops=arrow
    )
    axes.set(xlabel="GCRF x, 1,000 km", ylabel="GCRF y, 1,000 km")
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title("From the north")


def _on_the_sky(axes: Any, outcome: Outcome) -> None:
    x, y, z = np.reshape([row.direction for row in outcome.rows], (-1, 3)).T
    right_ascension = np.arctan2(y, x)
    centre = np.arctan2(y.sum(), x.sum()) % (2.0 * np.pi)  # so that a path is not cut at zero
    unwrapped = centre + (right_ascension - centre + np.pi) % (2.0 * np.pi) - np.pi
    palette: dict[str | None, str] = {each.name: COLOURS["green"] for each in outcome.truth.assets}
    palette |= {each.name: _colour(index) for index, each in enumerate(outcome.truth.objects)}
    colours = [palette.get(label.name, "#c3c9d1") for label in outcome.labels]
    declination = np.arctan2(z, np.hypot(x, y))
    size = 2.0 if len(x) > 500 else 8.0
    axes.scatter(*np.degrees([unwrapped, declination]), size, colours, lw=0, rasterized=True)
    if (real := np.array([label.name is not None for label in outcome.labels])).any():
        axes.dataLim.set_points(
            np.degrees([[f(unwrapped[real]), f(declination[real])] for f in (np.min, np.max)])
        )
        axes.margins(0.1)
    axes.xaxis.set_major_formatter(lambda degrees, _: f"{degrees % 360.0:g}")
    axes.set(xlabel="right ascension, degrees", ylabel="declination, degrees")
    axes.set_title("Detections, from the platform")


def _states(outcome: Outcome) -> Iterator[tuple[str, tuple[int, int]]]:
    changes = [event for event in outcome.history.events if isinstance(event, StateChange)]
    ends_ns = [change.time_ns for change in changes[1:]] + [outcome.history.final.status.time_ns]
    for change, end_ns in zip(changes, ends_ns, strict=False):
        yield change.state, (change.time_ns, end_ns)


def _colour(index: int) -> str:
    return _OBJECT_COLOURS[index % len(_OBJECT_COLOURS)]


def _observed_s(outcome: Outcome) -> float:
    last_ns = int(outcome.frame_times_ns[-1]) - outcome.truth.world.start_ns
    return last_ns / SECOND_NS + outcome.scenario.schedule.interval_s


def elapsed(outcome: Outcome, times_ns: ArrayLike) -> Array:
    _, unit_s = time_unit(_observed_s(outcome))
    return (np.asarray(times_ns) - outcome.truth.world.start_ns) / SECOND_NS / unit_s


def time_axis(axes: Any, outcome: Outcome) -> None:
    name, unit_s = time_unit(_observed_s(outcome))
    axes.set(xlabel=f"time after the start, {name}", xlim=(0.0, _observed_s(outcome) / unit_s))
