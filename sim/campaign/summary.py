"""A campaign's statistics, as the object that --json prints."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from sim.campaign.plan import Plan
from sim.campaign.records import CaseResult, OrbitScore, TrackingScore
from sim.campaign.store import VERSION

OUTCOMES = ("alerted", "unjudged", "missed")
_ALERT_COUNTS = ("false_alerts", "alerts_beyond_span", "harmless_unjudged")
_TROUBLES = (
    "missed",
    "unjudged",
    "false_alerts",
    "duplicate_tracks",
    "untracked_objects",
    "false_manoeuvres",
    "faults",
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
            _point(values, own) for values, own in zip(plan.values, by_point, strict=True) if own
        ],
    }


def counts(result: CaseResult) -> dict[str, int]:
    """A case's value for each of COUNTS."""
    outcomes = Counter[str](threat.outcome for threat in result.alerts.threats)
    return (
        {outcome: outcomes[outcome] for outcome in OUTCOMES}
        | {name: getattr(result.alerts, name) for name in _ALERT_COUNTS}
        | result.tracking.model_dump()
    )


def warnings_s(results: Sequence[CaseResult]) -> list[float]:
    return [t.warning_s for r in results for t in r.alerts.threats if t.warning_s is not None]


def accuracy_by_pass(results: Sequence[CaseResult]) -> list[dict[str, Any]]:
    by_pass: dict[int, list[OrbitScore]] = {}
    for result in results:
        for score in result.orbits:
            by_pass.setdefault(score.after_pass, []).append(score)
    return [{"after_pass": number} | _accuracy(by_pass[number]) for number in sorted(by_pass)]


def _point(values: dict[str, Any], results: Sequence[CaseResult]) -> dict[str, Any]:
    tallies = {result.case: counts(result) for result in results}
    totals = {name: sum(tally[name] for tally in tallies.values()) for name in COUNTS}
    warnings = warnings_s(results)
    statistics: dict[str, Any] = {"least": np.min, "median": np.median, "most": np.max}
    return {
        "values": values,
        "cases": len(results),
        "failed": sum(bool(result.failure) for result in results),
        "passes": accuracy_by_pass(results),
        "counts": totals,
        "tracks_per_object": totals["tracks"] / totals["objects"] if totals["objects"] else None,
        "warning_s": {k: float(of(warnings)) if warnings else None for k, of in statistics.items()},
        "cases_with": {
            name: [case for case, tally in tallies.items() if tally[name]] for name in _TROUBLES
        },
    }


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
