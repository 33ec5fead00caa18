"""A campaign's summary as one HTML page."""

from collections.abc import Mapping
from typing import Any

from ground.report import Page
from sim.campaign import tables

_HOW_TO_READ = (
    "RMS is the position error, over the arc observed so far, of the orbit reported after each"
    " pass. The bound is Cramér-Rao's for the same detections, and +/- is the standard error of"
    " their ratio. An honest covariance gives a mean chi-square of 3, with 99.7% of errors on each"
    " axis inside 3 sigma. To rerun a case alone, add --case and its number to the command."
)
_HOW_TO_READ_HONESTY = (
    "In the encounter plane, chi-square is that of the true miss in the last reported ellipse,"
    " whose median axes are given; its mean is 2 if the ellipse is honest. For a calibration term"
    " it is 1 on each axis. A false clear is a tracked, true hit that was ever called clear."
)
_HOW_TO_READ_LOOP = (
    "A look is in the field if the object is so in every frame. Shrink is the long axis of the"
    " first CDM's ellipse over the monitor's at the decision: its median, and the share of 5 or"
    " more, are of the objects that were seen. Delta-v is a mean for each case, beside what the CDM"
    " alone would have cost. Degrees are between the two orbit planes. The ground's alerts that are"
    " really misses count as false alerts."
)


def campaign_page(summary: Mapping[str, Any]) -> str:
    page = Page(f"Campaign: {summary['scenario']}", tables.headline(summary))
    if tables.judges_collisions(summary):
        _verdict(page, summary)
    for line in tables.failure_lines(summary):
        page.text(line)
    page.text(_HOW_TO_READ)
    if any("encounter_plane" in point for point in summary["points"]):
        page.text(_HOW_TO_READ_HONESTY)
    if any("loop" in point for point in summary["points"]):
        page.text(_HOW_TO_READ_LOOP)
    for point in summary["points"]:
        page.section(tables.point_title(point) or "Results")
        for table in tables.point_tables(point):
            page.table(*table)
        if findings := list(tables.findings(summary, point)):
            page.table(("Subject", "Over all cases"), findings)
    return page.html()


def _verdict(page: Page, summary: Mapping[str, Any]) -> None:
    alerted, unjudged, missed, false = (
        sum(point["counts"][name] for point in summary["points"])
        for name in ("alerted", "unjudged", "missed", "false_alerts")
    )
    collisions, failed = alerted + unjudged + missed, len(summary["failures"])
    headline = f"{alerted:,} of {collisions:,} collisions alerted"
    if not collisions:
        headline = "No collision to warn of" if failed < summary["cases"] else "Every case failed"
    detail = f"Missed: {missed:,}. Unjudged: {unjudged:,}. False alerts: {false:,}."
    clears = sum(point["counts"].get("false_clears", 0) for point in summary["points"])
    if any("false_clears" in point["counts"] for point in summary["points"]):
        detail += f" False clears: {clears:,}."
    if missed or failed or clears:
        page.banner(headline, f"{detail} Failed cases: {failed:,}.", "bad")
    else:
        page.banner(headline, detail, "caution" if unjudged or false else "plain")
