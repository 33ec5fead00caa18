"""A campaign's results as tables of text, for the terminal, the page and the spreadsheet."""

import csv
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ground.cli import printable
from sim.campaign.plan import Plan
from sim.campaign.records import CaseResult
from sim.campaign.summary import COUNTS, accuracy_by_pass, counts, warnings_s

_MOST_LISTED = 10
_PASS_COLUMNS = (
    ("after pass", "after_pass", "d"),
    ("orbits", "orbits", ",d"),
    ("no orbit", "without_orbit", ",d"),
    ("RMS, m", "rms_m", ",.1f"),
    ("bound, m", "bound_m", ",.1f"),
    ("ratio", "ratio", ".2f"),
    ("+/-", "ratio_standard_error", ".2f"),
    ("chi-square", "mean_chi_square", ".2f"),
    ("in 3 sigma", "inside_3_sigma", ".1%"),
)
PASS_HEADINGS = [heading for heading, _, _ in _PASS_COLUMNS]
_CSV_PASS_KEYS = ("rms_m", "bound_m", "mean_chi_square", "without_orbit")


def judges_collisions(summary: Mapping[str, Any]) -> bool:
    """Only the flight module has alerts and tracks to score."""
    return summary["estimator"] == "flight"


def headline(summary: Mapping[str, Any]) -> str:
    cases = "1 case" if summary["cases"] == 1 else f"{summary['cases']:,} cases"
    runner = "target " + summary["target"] if judges_collisions(summary) else "ground fit"
    return (
        f"{summary['scenario']}: {cases}, {len(summary['failures']):,} failed;"
        f" seed {summary['seed']}, {runner}"
    )


def point_title(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {json.dumps(value)}" for key, value in point["values"].items())


def pass_rows(point: Mapping[str, Any]) -> list[list[str]]:
    return [
        ["-" if row[key] is None else format(row[key], form) for _, key, form in _PASS_COLUMNS]
        for row in point["passes"]
    ]


def findings(summary: Mapping[str, Any], point: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Labelled lines on alerts and tracks, with the cases to look into."""
    if point["failed"]:
        yield "Failed", f"{point['failed']:,} of {point['cases']:,} cases, left out of all figures"
    if point["failed"] == point["cases"] or not judges_collisions(summary):
        return

    def listing(*names: str) -> str:
        return ", ".join(
            f"{point['counts'][name]:,} {name.replace('_', ' ')}"
            + _which(point["cases_with"].get(name, ()))
            for name in names
        )

    yield "Collisions", listing("alerted", "unjudged", "missed")
    if point["counts"]["alerted"]:
        yield "Warning", ", ".join(f"{k} {s:,.0f} s" for k, s in point["warning_s"].items())
    yield "No collision", listing("false_alerts", "alerts_beyond_span", "harmless_unjudged")
    if point["tracks_per_object"] is None:
        yield "Tracks", "no object was ever detected"
    else:
        each = f"{point['tracks_per_object']:.2f} per object; "
        yield "Tracks", each + listing("duplicate_tracks", "untracked_objects", "stray_tracks")
    yield "Upsets", listing("false_manoeuvres", "faults")


def failure_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    for failure in summary["failures"][:_MOST_LISTED]:
        yield f"Case {failure['case']} failed: {failure['cause']}"
    if (more := len(summary["failures"]) - _MOST_LISTED) > 0:
        yield f"{more:,} more failed cases are in cases.csv."


def terminal_text(summary: Mapping[str, Any]) -> str:
    lines = [headline(summary)]
    for point in summary["points"]:
        lines += ["", point_title(point)] if point["values"] else [""]
        if point["passes"]:
            rows = [PASS_HEADINGS, *pass_rows(point)]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["  ".join(map(str.rjust, row, widths)) for row in rows]
        lines += [f"{label:<14}{text}" for label, text in findings(summary, point)]
    return "\n".join(map(printable, [*lines, *failure_lines(summary)]))


def cases_csv(plan: Plan, results: Sequence[CaseResult]) -> str:
    """One row for each case. A pass's figures are over all of its objects."""
    last_pass = max((score.after_pass for r in results for score in r.orbits), default=0)
    by_pass = [f"pass_{n}_{key}" for n in range(1, last_pass + 1) for key in _CSV_PASS_KEYS]
    columns = ["case", "seed", *plan.values[0], "failure", *COUNTS, "least_warning_s", *by_pass]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    for result in results:
        row: dict[str, Any] = {"case": result.case, "seed": result.seed, "failure": result.failure}
        row |= plan.values[result.point] | ({} if result.failure else counts(result))
        row["least_warning_s"] = min(warnings_s([result]), default=None)
        for scores in accuracy_by_pass([result]):
            row |= {f"pass_{scores['after_pass']}_{key}": scores[key] for key in _CSV_PASS_KEYS}
        writer.writerow(_cell(row.get(column)) for column in columns)
    return text.getvalue()


def _which(cases: Sequence[int]) -> str:
    listed = " ".join(map(str, cases[:_MOST_LISTED])) + " ..." * (len(cases) > _MOST_LISTED)
    return f" (case {listed})" if cases else ""


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula is marked as text."""
    if isinstance(value, str):
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)
    return json.dumps(value) if isinstance(value, list | dict) else value
