"""The page of `lookout assess --report`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Ellipse

from ground.assess.assessment import Assessment
from ground.assess.plane import Plane
from ground.assess.sampling import Estimate
from ground.assess.summary import facts, title, verdict
from ground.errors import FilePath, InputError
from ground.report import COLOURS, Page, chart
from ground.report.page import Tone

_CAPTION = (
    "Left: the encounter plane, with the primary at the origin and the combined uncertainty about "
    "the secondary; the axes differ in scale. Right: the 3D probability, by when the objects touch."
)


def write_report(
    path: FilePath, results: Sequence[Assessment], refusals: Sequence[InputError] = ()
) -> None:
    """One page: alerts first, then what cannot be trusted, then the rest by falling probability."""
    ranked = sorted(results, key=lambda each: (not each.alert, each.trusted, -each.probability))
    alerts = sum(each.alert for each in ranked)
    page = Page("Conjunction assessment", f"Conjunctions: {len(ranked)}. Alerts: {alerts}.")
    for refusal in refusals:
        page.banner("Not assessed", str(refusal), "caution")
    if len(ranked) > 1:
        columns = ["TCA", "Miss", "Probability", "2D value", "2D assumptions"]
        rows = [
            [title(each), *map(facts(each).get, columns), verdict(each).partition(":")[0]]
            for each in ranked
        ]
        page.table(["Objects", *columns, "Verdict"], rows)
    for result in ranked:
        _add_conjunction(page, result)
    page.write(path)


def _add_conjunction(page: Page, result: Assessment) -> None:
    clear = result.trusted and (result.probability_wider or 0.0) < result.alert_probability
    tone: Tone = "bad" if result.alert else "good" if clear else "caution"
    page.section(title(result))
    page.banner(verdict(result), Path(result.cdm.path).name, tone)
    figures = facts(result)
    page.text(f"TCA {figures.pop('TCA')}. Method: {figures.pop('Method')}.")
    page.facts(figures)
    for sentence in (*result.reasons, *result.notes):
        page.text(f"{sentence[0].upper()}{sentence[1:]}.")
    with chart(1, 2, height_in=3.6) as (figure, (left, right)):
        _draw_plane(left, result.plane)
        _draw_growth(right, result.estimate, result.probability_2d)
        figure.legend(loc="outside lower center", ncols=5)
    page.figure(figure, _CAPTION)


def _draw_plane(axes: Axes, plane: Plane) -> None:
    (x, y), sigmas = 1e3 * np.array(plane.offsets_km), 1e3 * np.array(plane.sigmas_km)
    for k in (3, 2, 1):
        label = "1, 2 and 3 sigma" if k == 1 else None
        ellipse = Ellipse((x, y), *2 * k * sigmas, color=COLOURS["sky"], alpha=0.25, label=label)
        axes.add_patch(ellipse)
    axes.add_patch(Circle((0, 0), 1e3 * plane.radius_km, color=COLOURS["red"], alpha=0.6))
    axes.plot(0, 0, "+", color=COLOURS["red"], markersize=9, label="primary and hard body")
    axes.plot(x, y, "o", color=COLOURS["blue"], markersize=4, label="secondary")
    axes.locator_params(nbins=6)
    axes.set(title="Encounter plane", xlabel="major axis (m)", ylabel="minor axis (m)")


def _draw_growth(axes: Axes, estimate: Estimate | None, probability_2d: float) -> None:
    axes.set(title="Probability of collision", xlabel="time from the stated TCA (s)")
    axes.axhline(probability_2d, color=COLOURS["grey"], linestyle="--", label="2D value")
    if estimate and estimate.probability:
        order = np.argsort(estimate.times_s)
        total = np.cumsum(estimate.shares[order])
        levels = np.linspace(0.001, 0.999, 300) * total[-1]
        times = estimate.times_s[order][np.searchsorted(total, levels)]
        axes.plot(times, levels, color=COLOURS["ink"], label="3D value so far")
    else:
        text = "the 3D value is zero" if estimate else "no 3D value"
        axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
    axes.set_ylim(bottom=0.0)
