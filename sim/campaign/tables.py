"""A campaign's results as tables of text, for the terminal, the page and the spreadsheet."""

import csv
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ground.cli import printable
from sim.campaign.loop_summary import loop_cells
from sim.campaign.plan import Plan
from sim.campaign.records import CaseResult, EllipseScore
from sim.campaign.summary import accuracy_by_pass, count_names, counts, warnings_s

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
_ELLIPSE_COLUMNS = (
    ("encounter plane", "name", "s"),
    ("hits", "hits", ",d"),
    ("no ellipse", "without_ellipse", ",d"),
    ("mean chi-square", "mean_chi_square", ",.2f"),
    ("median", "median_chi_square", ",.2f"),
    ("most", "most_chi_square", ",.1f"),
    ("in 3 sigma", "inside_3_sigma", ".1%"),
    ("major, km", "median_sigma_major_km", ",.3f"),
    ("minor, km", "median_sigma_minor_km", ",.3f"),
)
_CALIBRATION_COLUMNS = (
    ("calibration", "name", "s"),
    ("cases", "cases", ",d"),
    ("RMS error", "rms_error", ".3g"),
    ("RMS sigma", "rms_sigma", ".3g"),
    ("chi-square", "mean_chi_square", ",.2f"),
    ("in 3 sigma", "inside_3_sigma", ".1%"),
)
_VARIANT_COLUMNS = (
    ("variant", "variant", "s"),
    ("cases", "cases", ",d"),
    ("alerted", "counts.alerted", ",d"),
    ("unjudged", "counts.unjudged", ",d"),
    ("missed", "counts.missed", ",d"),
    ("false clears", "counts.false_clears", ",d"),
    ("end nominal", "share_nominal", ".1%"),
    ("chi-square", "encounter_plane.without_burn.mean_chi_square", ",.2f"),
    ("in 3 sigma", "encounter_plane.without_burn.inside_3_sigma", ".1%"),
    ("warning, s", "warning_s.median", ",.0f"),
    ("with burn", "encounter_plane.with_burn.mean_chi_square", ",.2f"),
)
_LOOP_COLUMNS = (
    ("closed loop", "name", "s"),
    ("cases", "cases", ",d"),
    ("seen", "share_seen", ".0%"),
    ("looks", "looks", ",d"),
    ("in field", "share_in_field", ".1%"),
    ("shrink", "median_shrink", ",.1f"),
    ("5 or more", "share_shrunk_5_times", ".0%"),
    ("in 3 sigma", "inside_3_sigma", ".0%"),
    ("end nominal", "share_nominal", ".0%"),
)
_BURN_COLUMNS = (
    ("burns", "name", "s"),
    ("hits", "hits.cases", ",d"),
    ("dodged", "hits.dodged", ",d"),
    ("m/s", "hits.mean_delta_v_m_s", ".4f"),
    ("on CDM", "hits.mean_cdm_delta_v_m_s", ".4f"),
    ("misses", "misses.cases", ",d"),
    ("no burn", "misses.share_without_burn", ".0%"),
    ("cleared", "misses.share_cleared", ".0%"),
    ("m/s", "misses.mean_delta_v_m_s", ".4f"),
    ("on CDM", "misses.mean_cdm_delta_v_m_s", ".4f"),
)
_CSV_PASS_KEYS = ("rms_m", "bound_m", "mean_chi_square", "without_orbit")


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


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


def point_tables(point: Mapping[str, Any]) -> Iterator[Table]:
    """Orbits by pass, ellipses, the calibration, the variants and the loop, where there are any."""
    planes, terms = point.get("encounter_plane", {}), point.get("calibration", {})
    for columns, records in (
        (_PASS_COLUMNS, point["passes"]),
        (_ELLIPSE_COLUMNS, [each for each in _named(planes) if each["hits"]]),
        (_CALIBRATION_COLUMNS, _named(terms)),
        (_VARIANT_COLUMNS, point.get("variants", []) if planes else []),
        (_LOOP_COLUMNS, _loop_rows(point)),
        (_BURN_COLUMNS, _loop_rows(point)),
    ):
        if records:
            rows = [[_figure(each, key, form) for _, key, form in columns] for each in records]
            yield Table([heading for heading, _, _ in columns], rows)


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

    share = point.get("share_alerted")
    alerted = "" if share is None else f": {share:.1%} alerted"
    yield "Collisions", listing("alerted", "unjudged", "missed") + alerted
    if point["counts"]["alerted"]:
        yield "Warning", ", ".join(f"{k} {s:,.0f} s" for k, s in point["warning_s"].items())
    yield "No collision", listing("false_alerts", "alerts_beyond_span", "harmless_unjudged")
    if point["tracks_per_object"] is None:
        yield "Tracks", "no object was ever detected"
    else:
        each = f"{point['tracks_per_object']:.2f} per object; "
        yield "Tracks", each + listing("duplicate_tracks", "untracked_objects", "stray_tracks")
    yield "Upsets", listing("false_manoeuvres", "faults")
    if states := point.get("final_states"):
        yield "Sensor", listing("stray_orbits", "false_calibration_steps")
        yield "All-clears", listing("false_clears", "false_clears_at_end")
        ends = ", ".join(f"{count:,} {state}" for state, count in states.items())
        yield "At the end", f"{ends}: {point['share_nominal']:.1%} nominal"
    if loop := point.get("loop"):
        yield from _loop_findings(loop)


def _loop_findings(loop: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    def listing(*names: str) -> str:
        cases = loop["cases_with"]
        return ", ".join(
            f"{len(cases[n]):,} {n.replace('_', ' ')}{_which(cases[n])}" for n in names
        )

    hits = loop["hits"]
    dodged = f"{hits['seen_and_dodged']:,} of {hits['seen']:,} hits that were seen"
    yield "Dodged", f"{dodged}; {listing('struck', 'needless_burn')}"
    why = "".join(f"; {count:,} {reason}" for reason, count in loop["unseen"].items())
    yield "Not seen", listing("unseen") + why
    yield "Loop", listing("out_of_field", "not_nominal", "refusals")


def _loop_rows(point: Mapping[str, Any]) -> list[dict[str, Any]]:
    """All cases, then by variant, then by the angle between the planes."""
    if "loop" not in point:
        return []
    variants = [each for each in point.get("variants", []) if "loop" in each]
    return [
        point["loop"] | {"name": "all"},
        *(each["loop"] | {"name": each["variant"]} for each in variants),
        *(
            each | {"name": f"{each['from_deg']} to {each['to_deg']} deg"}
            for each in point["loop"]["by_crossing_angle"]
        ),
    ]


def failure_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    for failure in summary["failures"][:_MOST_LISTED]:
        yield f"Case {failure['case']} failed: {failure['cause']}"
    if (more := len(summary["failures"]) - _MOST_LISTED) > 0:
        yield f"{more:,} more failed cases are in cases.csv."


def terminal_text(summary: Mapping[str, Any]) -> str:
    lines = [headline(summary)]
    for point in summary["points"]:
        lines += ["", point_title(point)] if point["values"] else [""]
        for table in point_tables(point):
            rows = [table.headings, *table.rows]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += [*("  ".join(map(str.rjust, row, widths)) for row in rows), ""]
        lines += [f"{label:<14}{text}" for label, text in findings(summary, point)]
    return "\n".join(map(printable, [*lines, *failure_lines(summary)]))


def cases_csv(plan: Plan, results: Sequence[CaseResult]) -> str:
    """One row for each case. A pass's figures are over all of its objects."""
    last_pass = max((score.after_pass for r in results for score in r.orbits), default=0)
    by_pass = [f"pass_{n}_{key}" for n in range(1, last_pass + 1) for key in _CSV_PASS_KEYS]
    extras = [_extra_cells(result) for result in results]
    columns = ["case", "seed", *plan.values[0], "failure", *count_names(results), "least_warning_s"]
    columns += [*by_pass, *dict.fromkeys(key for cells in extras for key in cells)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    for result, extra in zip(results, extras, strict=True):
        row = extra | {"case": result.case, "seed": result.seed, "failure": result.failure}
        row |= plan.values[result.point] | ({} if result.failure else counts(result))
        row["least_warning_s"] = min(warnings_s([result]), default=None)
        for scores in accuracy_by_pass([result]):
            row |= {f"pass_{scores['after_pass']}_{key}": scores[key] for key in _CSV_PASS_KEYS}
        writer.writerow(_cell(row.get(column)) for column in columns)
    return text.getvalue()


def _extra_cells(result: CaseResult) -> dict[str, Any]:
    """The final state, the ellipse that fits its hit worst, and what was drawn."""
    cells: dict[str, Any] = {}
    if result.honesty:
        ellipses = [hit.ellipse for hit in result.honesty.hits if hit.ellipse]
        worst = max(ellipses, key=lambda ellipse: ellipse.chi_square, default=None)
        cells["final_state"] = result.honesty.final_state
        cells |= {f"hit_{key}": getattr(worst, key, None) for key in EllipseScore.model_fields}
    cells |= loop_cells(result.loop) if result.loop else {}
    cells |= {f"variant.{group}": name for group, name in result.variants.items()}
    return cells | {f"drawn.{key}": value for key, value in result.drawn.items()}


def _named(records: Mapping[str, dict[str, Any]]) -> list[dict[str, Any]]:
    return [record | {"name": key.replace("_", " ")} for key, record in records.items()]


def _figure(record: Mapping[str, Any], dotted_key: str, form: str) -> str:
    value: Any = record
    for key in dotted_key.split("."):
        value = (value or {}).get(key)
    return "-" if value is None else format(value, form)


def _which(cases: Sequence[int]) -> str:
    listed = " ".join(map(str, cases[:_MOST_LISTED])) + " ..." * (len(cases) > _MOST_LISTED)
    return f" (case {listed})" if cases else ""


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula is marked as text."""
    if isinstance(value, str):
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)
    return json.dumps(value) if isinstance(value, list | dict) else value
