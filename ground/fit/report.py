"""A fit as one HTML page."""

import numpy as np
from matplotlib.figure import Figure

from ground.errors import FilePath
from ground.fit.result import Fit
from ground.fit.summary import summary_lines
from ground.report import COLOURS, Page, chart
from ground.time import SECOND_NS, format_utc

_MOST_LISTED = 500
_OFF_SCALE_RMS = 60.0


def write_report(path: FilePath, fit: Fit, title: str) -> None:
    """The orbit, its residuals, and the rejected rows."""
    first_ns, last_ns = int(fit.times_ns.min()), int(fit.times_ns.max())
    page = Page(f"Orbit fit: {title}", f"{format_utc(first_ns)} to {format_utc(last_ns)}")
    headline = f"{fit.kept.sum():,} of {len(fit.kept):,} rows fit to {fit.rms_arcsec:.2f} arcsec"
    page.banner(headline, " ".join(fit.notes), "caution" if fit.notes or fit.rejected else "good")
    page.section("Orbit")
    page.table(("Quantity", "Value"), summary_lines(fit))
    page.section("Residuals")
    page.figure(
        _residual_chart(fit),
        "Observed less computed. Left: every row against time, with a triangle at the edge for one"
        " beyond it. Right: the rows kept, in time order, with a band of one RMS.",
    )
    if fit.rejected:
        page.section("Rejected rows")
        listed = np.flatnonzero(~fit.kept)[:_MOST_LISTED]
        if len(listed) < len(fit.rejected):
            page.text(f"The first {len(listed):,} of {len(fit.rejected):,}.")
        headings = ("Row", "UTC", "East, arcsec", "North, arcsec", "Range, km")
        page.table(headings, (_row_cells(fit, k) for k in listed))
    page.write(path)


def _row_cells(fit: Fit, k: int) -> list[object]:
    distance = fit.range_residuals_km[k]
    angles = (f"{angle:,.1f}" for angle in fit.residuals_arcsec[k])
    when = format_utc(int(fit.times_ns[k]))
    return [fit.rows[k], when, *angles, None if np.isnan(distance) else f"{distance:,.3f}"]


def _residual_chart(fit: Fit) -> Figure:
    series = [
        ("East (RA cos Dec), arcsec", fit.residuals_arcsec[:, 0], fit.rms_arcsec),
        ("North (Dec), arcsec", fit.residuals_arcsec[:, 1], fit.rms_arcsec),
    ]
    if fit.rms_range_km is not None:
        series.append(("Range, km", fit.range_residuals_km, fit.rms_range_km))
    hours = (fit.times_ns - fit.times_ns.min()) / SECOND_NS / 3600.0
    in_order = np.argsort(hours, kind="stable")
    is_dense = len(hours) > 1000
    dots = {"s": 4 if is_dense else 16, "linewidths": 0, "rasterized": is_dense}
    with chart(len(series), 2, height_in=2.4 * len(series), sharex="col") as (figure, grid):
        for (label, values, rms), (everything, kept) in zip(series, grid, strict=True):
            shown = np.clip(values, -_OFF_SCALE_RMS * rms, _OFF_SCALE_RMS * rms)
            for name, chosen, colour, marker in (
                ("kept", fit.kept, "blue", "o"),
                ("rejected", ~fit.kept & (values == shown), "red", "X"),
                (None, ~fit.kept & (values > shown), "red", "^"),
                (None, ~fit.kept & (values < shown), "red", "v"),
            ):
                style = {"color": COLOURS[colour], "marker": marker, "label": name}
                everything.scatter(hours[chosen], shown[chosen], **style, **dots)
            everything.set_title(label)
            kept.axhspan(-rms, rms, color=COLOURS["sky"], alpha=0.2, linewidth=0)
            in_sequence = np.where(fit.kept, values, np.nan)[in_order]
            kept.scatter(np.arange(len(hours)) + 1, in_sequence, color=COLOURS["blue"], **dots)
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
        grid[-1, 0].set_xlabel("Hours from the first row")
        grid[-1, 1].set_xlabel("Observation, in time order")
    return figure
