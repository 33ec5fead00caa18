"""Statistics of the ellipses, final states and calibrations of many cases."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from flight.records.outputs import STATES
from sim.calibration import TERMS
from sim.campaign.records import CaseResult, HitScore, HonestyScore, TermScore

Json = dict[str, Any]


def honesty_statistics(results: Sequence[CaseResult]) -> Json:
    """Empty if no case has these scores, as with the ground fit or an earlier release."""
    scores = [result.honesty for result in results if result.honesty]
    if not scores:
        return {}
    hits = [hit for score in scores for hit in score.hits]
    states = [score.final_state for score in scores]
    alerted = [each.outcome == "alerted" for result in results for each in result.alerts.threats]
    return {
        "share_alerted": float(np.mean(alerted)) if alerted else None,
        "encounter_plane": {
            "without_burn": _ellipses([hit for hit in hits if not hit.burns]),
            "with_burn": _ellipses([hit for hit in hits if hit.burns]),
        },
        "final_states": {state: states.count(state) for state in STATES},
        "share_nominal": states.count("nominal") / len(states),
        "calibration": _calibration(scores),
    }


def _ellipses(hits: Sequence[HitScore]) -> Json:
    ellipses = [hit.ellipse for hit in hits if hit.ellipse]

    def over_all(statistic: Callable[[list[float]], Any], field: str) -> float | None:
        return float(statistic([getattr(each, field) for each in ellipses])) if ellipses else None

    return {
        "hits": len(hits),
        "without_ellipse": len(hits) - len(ellipses),
        "mean_chi_square": over_all(np.mean, "chi_square"),
        "median_chi_square": over_all(np.median, "chi_square"),
        "most_chi_square": over_all(np.max, "chi_square"),
        "inside_3_sigma": over_all(lambda all_: np.mean(np.less_equal(all_, 9.0)), "chi_square"),
        "median_sigma_major_km": over_all(np.median, "sigma_major_km"),
        "median_sigma_minor_km": over_all(np.median, "sigma_minor_km"),
    }


def _calibration(scores: Sequence[HonestyScore]) -> Json:
    estimated = [each for score in scores for each in score.calibration]
    by_term = {term: [each for each in estimated if each.term == term] for term in TERMS}
    return {term: _term(own) for term, own in by_term.items() if own}


def _term(scores: Sequence[TermScore]) -> Json:
    errors = np.array([each.errors for each in scores])
    sigmas = np.array([each.sigmas for each in scores])
    return {
        "cases": len(scores),
        "rms_error": float(np.sqrt(np.mean(errors**2))),
        "rms_sigma": float(np.sqrt(np.mean(sigmas**2))),
        "mean_chi_square": float(np.mean((errors / sigmas) ** 2)),
        "inside_3_sigma": float(np.mean(np.abs(errors) <= 3.0 * sigmas)),
    }
