"""A campaign's statistics, as the object that --json prints."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from sim.campaign.honesty_summary import honesty_statistics
from sim.campaign.loop_summary import loop_statistics
from sim.campaign.plan import Plan
from sim.campaign.records import CaseResult, HonestyScore, OrbitScore, TrackingScore
from sim.campaign.store import VERSION
from sim.scenario import Scenario

OUTCOMES = ("alerted", "unjudged", "missed")
_ALERT_COUNTS = ("false_alerts", "alerts_beyond_span", "harmless_unjudged")
_HONESTY_COUNTS = ("false_clears", "false_clears_at_end", "stray_orbits", "false_calibration_steps")
_TROUBLES = (
    "missed",
    "unjudged",
    "false_alerts",
    "duplicate_tracks",
    "untracked_objects",
    "false_manoeuvres",
    "faults",
    *_HONESTY_COUNTS,
)
COUNTS = (*OUTCOMES, *_ALERT_COUNTS, *TrackingScore.model_fields)


def summarise(plan: Plan, results: Sequence[CaseResult]) -> dict[str, Any]:
    """`results` are in the order of their numbers, which fixes the rounding of every sum."""
    by_point: list[list[CaseResult]] = [[] for _ in plan.values]
    for result in results:
        by_point[result.point].append(result)
    return {
        "version": VERSION,
        "scenario": plan.scenarios[0].name,
        "seed": plan.seed,
        "target": plan.target,
        "estimator": plan.estimator,
        "cases": len(results),
        "failures": [{"case": r.case, "cause": r.failure} for r in results if r.failure],
        "points": [
            {"values": values} | _statistics(own) | _by_variant(scenario, own)
            for values, scenario, own in zip(plan.values, plan.scenarios, by_point, strict=True)
            if own
        ],
    }


def counts(result: CaseResult) -> dict[str, int]:
    """A case's value for each of `count_names`."""
    outcomes = Counter[str](threat.outcome for threat in result.alerts.threats)
    return (
        {outcome: outcomes[outcome] for outcome in OUTCOMES}
        | {name: getattr(result.alerts, name) for name in _ALERT_COUNTS}
        | result.tracking.model_dump()
        | (_honesty_counts(result.honesty) if result.honesty else {})
    )


def count_names(results: Sequence[CaseResult]) -> tuple[str, ...]:
    """A count that no case has is left out: a zero would say that it was looked for."""
    return COUNTS + _HONESTY_COUNTS * any(result.honesty for result in results)


def warnings_s(results: Sequence[CaseResult]) -> list[float]:
    return [t.warning_s for r in results for t in r.alerts.threats if t.warning_s is not None]


def accuracy_by_pass(results: Sequence[CaseResult]) -> list[dict[str, Any]]:
    by_pass: dict[int, list[OrbitScore]] = {}
    for result in results:
        for score in result.orbits:
            by_pass.setdefault(score.after_pass, []).append(score)
    return [{"after_pass": number} | _accuracy(by_pass[number]) for number in sorted(by_pass)]


def _honesty_counts(score: HonestyScore) -> dict[str, int]:
    clears = [hit.false_clear for hit in score.hits if hit.false_clear]
    return {
        "false_clears": len(clears),
        "false_clears_at_end": sum(each.at_end for each in clears),
        "stray_orbits": score.stray_orbits,
        "false_calibration_steps": score.false_calibration_steps,
    }


def _by_variant(scenario: Scenario, results: Sequence[CaseResult]) -> dict[str, Any]:
    rows = [
        {"group": group, "variant": name} | _statistics(own)
        for group, variants in scenario.variants.items()
        for name in variants
        if (own := [result for result in results if result.variants.get(group) == name])
    ]
    return {"variants": rows} if rows else {}


def _statistics(results: Sequence[CaseResult]) -> dict[str, Any]:
    tallies = {result.case: Counter(counts(result)) for result in results}
    totals = {name: sum(each[name] for each in tallies.values()) for name in count_names(results)}
    warnings = warnings_s(results)
    statistics: dict[str, Any] = {"least": np.min, "median": np.median, "most": np.max}
    return (
        {
            "cases": len(results),
            "failed": sum(bool(result.failure) for result in results),
            "passes": accuracy_by_pass(results),
            "counts": totals,
            "tracks_per_object": totals["tracks"] / totals["objects"]
            if totals["objects"]
            else None,
            "warning_s": {
                k: float(of(warnings)) if warnings else None for k, of in statistics.items()
            },
            "cases_with": {
                name: [case for case, tally in tallies.items() if tally[name]]
                for name in _TROUBLES
                if name in totals
            },
        }
        | honesty_statistics(results)
        | loop_statistics(results)
    )


def _accuracy(scores: Sequence[OrbitScore]) -> dict[str, Any]:
    """Each error is divided by its own bound, so that no one object rules the ratio."""
    orbits = [score for score in scores if score.rms_m is not None]
    ratios = [(score.rms_m or 0.0) / score.bound_m for score in orbits if score.bound_m]
    ratio, inside = _rms(ratios), _mean([score.axes_inside_3_sigma for score in orbits])
    standard_error = None
    if ratio and len(ratios) > 1:  # that of the mean square, carried through the root
        standard_error = float(np.std(np.square(ratios), ddof=1) / len(ratios) ** 0.5 / (2 * ratio))
    return {
        "orbits": len(orbits),
        "without_orbit": len(scores) - len(orbits),
        "rms_m": _rms([score.rms_m for score in orbits]),
        "bound_m": _rms([score.bound_m for score in orbits or scores if score.bound_m]),
        "ratio": ratio,
        "ratio_standard_error": standard_error,
        "mean_chi_square": _mean([score.chi_square for score in orbits]),
        "inside_3_sigma": inside and inside / 3.0,
    }


def _mean(values: Sequence[Any]) -> float | None:
    return float(np.mean(values)) if values else None


def _rms(values: Sequence[Any]) -> float | None:
    return float(np.sqrt(np.mean(np.square(values)))) if values else None
