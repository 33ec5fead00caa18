"""Statistics of many closed loops: the looks, the burns that they saved, and what went unseen."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from math import hypot
from typing import Any

import numpy as np

from sim.campaign.records import CaseResult
from sim.loop.records import LoopScore

Json = dict[str, Any]

GOOD_SHRINK = 5.0
_CROSSING_EDGES_DEG = (0, 45, 90, 135, 180)
_TROUBLES: dict[str, Callable[[LoopScore], bool]] = {
    "struck": lambda loop: not loop.is_safe,
    "needless_burn": lambda loop: bool(loop.burns) and not loop.hit,
    "out_of_field": lambda loop: not all(look.is_in_field for look in loop.looks),
    "unseen": lambda loop: loop.unseen is not None,
    "not_nominal": lambda loop: loop.final_state != "nominal",
    "refusals": lambda loop: bool(loop.refusals),
}


def loop_statistics(results: Sequence[CaseResult]) -> Json:
    """Empty if no case closed the loop. A share or a median of nothing is None."""
    by_case = {result.case: result.loop for result in results if result.loop}
    if not by_case:
        return {}
    loops = list(by_case.values())
    return {
        "loop": {
            **_outcomes(loops),
            "unseen": dict(Counter(loop.unseen for loop in loops if loop.unseen).most_common()),
            "by_crossing_angle": list(_by_crossing_angle(loops)),
            "cases_with": {
                name: [case for case, loop in by_case.items() if has(loop)]
                for name, has in _TROUBLES.items()
            },
        }
    }


def loop_cells(loop: LoopScore) -> Json:
    """A case's columns in the spreadsheet."""
    plain = ("crossing_angle_deg", "hit", "unseen", "shrink", "delta_v_m_s", "cdm_delta_v_m_s")
    cells = {name: getattr(loop, name) for name in plain} | {
        "looks": len(loop.looks),
        "looks_in_field": sum(look.is_in_field for look in loop.looks),
        "verdict": loop.decision.verdict,
        "miss_km": hypot(*loop.miss_vector_km),
        "final_miss_km": hypot(*loop.final_miss_vector_km),
    }
    return {f"loop_{name}": value for name, value in cells.items()}


def _outcomes(loops: Sequence[LoopScore]) -> Json:
    looks = [look for loop in loops for look in loop.looks]
    seen = [loop for loop in loops if not loop.unseen]
    shrinks = [loop.shrink for loop in seen if loop.shrink]
    ellipses = [loop.decision.ellipse for loop in loops if loop.decision.ellipse]
    return {
        "cases": len(loops),
        "share_seen": len(seen) / len(loops),
        "looks": len(looks),
        "share_in_field": _mean(look.is_in_field for look in looks),
        "share_with_detections": _mean(look.detections > 0 for look in looks),
        "median_shrink": _median(shrinks),
        "share_shrunk_5_times": _mean((loop.shrink or 0.0) >= GOOD_SHRINK for loop in seen),
        "inside_3_sigma": _mean(each.chi_square <= 9.0 for each in ellipses),
        "hits": _hits([loop for loop in loops if loop.hit]),
        "misses": _misses([loop for loop in loops if not loop.hit]),
        "share_nominal": _mean(loop.final_state == "nominal" for loop in loops),
    }


def _hits(loops: Sequence[LoopScore]) -> Json:
    seen = [loop for loop in loops if not loop.unseen]
    return {
        "cases": len(loops),
        "dodged": sum(loop.is_safe for loop in loops),
        "seen": len(seen),
        "seen_and_dodged": sum(loop.is_safe for loop in seen),
        "least_final_miss_km": min((hypot(*e.final_miss_vector_km) for e in loops), default=None),
    } | _delta_v(loops)


def _misses(loops: Sequence[LoopScore]) -> Json:
    return {
        "cases": len(loops),
        "share_without_burn": _mean(not loop.burns for loop in loops),
        "share_cleared": _mean(loop.decision.verdict == "clear" for loop in loops),
    } | _delta_v(loops)


def _delta_v(loops: Sequence[LoopScore]) -> Json:
    """Both means are of the same cases, where there are CDMs to compare with."""
    compared = [loop for loop in loops if loop.cdm_delta_v_m_s is not None]
    return {
        "mean_delta_v_m_s": _mean(loop.delta_v_m_s for loop in compared or loops),
        "mean_cdm_delta_v_m_s": _mean(loop.cdm_delta_v_m_s or 0.0 for loop in compared),
    }


def _by_crossing_angle(loops: Sequence[LoopScore]) -> Iterable[Json]:
    bins = np.digitize([loop.crossing_angle_deg for loop in loops], _CROSSING_EDGES_DEG[1:-1])
    for index, (low, high) in enumerate(pairwise(_CROSSING_EDGES_DEG)):
        if own := [loop for loop, found in zip(loops, bins, strict=True) if found == index]:
            yield {"from_deg": low, "to_deg": high} | _outcomes(own)


def _mean(values: Iterable[float]) -> float | None:
    return float(np.mean(listed)) if (listed := list(values)) else None


def _median(values: Sequence[float]) -> float | None:
    return float(np.median(values)) if values else None
