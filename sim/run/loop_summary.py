"""A closed loop in words, made from the `loop` of a run's result."""

from collections.abc import Iterator
from math import hypot
from typing import Any

from ground.quantities import duration_text, length_text
from ground.report.page import Tone

Json = dict[str, Any]


def loop_finding(loop: Json) -> tuple[str, str, Tone]:
    """Headline, detail and tone."""
    name, final = loop["object"], length_text(hypot(*loop["final_miss_vector_km"]))
    unburned = length_text(hypot(*loop["miss_vector_km"]))
    ending = f"The monitor ends in the state {loop['final_state']}."
    detail = f"In truth it passes at {final}, at {loop['tca_utc']}. {ending}"
    spent = f"{loop['delta_v_m_s']:.3f} m/s"
    tone: Tone = "good" if loop["final_state"] == "nominal" else "caution"
    if not loop["is_safe"]:
        how = f"despite a burn of {spent}" if loop["burns"] else "and no burn was flown"
        return f"HIT: the platform is struck, {how}.", detail, "bad"
    if loop["hit"]:
        return (
            f"DODGED: {name} would have hit at {unburned}; {spent} moved the platform.",
            detail,
            tone,
        )
    if loop["burns"]:
        return (
            f"BURNED: {spent} for {name}, which would have missed by {unburned}.",
            detail,
            "caution",
        )
    return f"NO BURN: {name} misses, and nothing was spent.", detail, tone


def loop_story(loop: Json) -> Iterator[tuple[str, str]]:
    """Each stage, and what happened in it."""
    for warning in loop["warnings"]:
        yield "Warning", f"{_ahead(warning)}, {warning['file']}: {_ellipse(warning['ellipse'])}"
    if looks := loop["looks"]:
        in_field = sum(look["in_field"] == look["frames"] for look in looks)
        detections = sum(look["detections"] for look in looks)
        yield (
            "Looks",
            f"{len(looks)}, {in_field} with the object in the field; {detections} detections",
        )
    if loop["unseen"]:
        yield "Not seen", loop["unseen"]
    yield "Decision", _decision(loop)
    for burn in loop["burns"]:
        advised, flown = hypot(*burn["advised_m_s"]), hypot(*burn["flown_m_s"])
        yield "Burn", f"{_ahead(burn)}: {advised:.4f} m/s advised, {flown:.4f} m/s flown"
    if loop["cdm_delta_v_m_s"] is not None:
        yield "CDM alone", f"would have cost {loop['cdm_delta_v_m_s']:.4f} m/s"
    if loop["final_verdict"]:
        miss = length_text(loop["final_predicted_miss_km"])
        yield "At the end", f"{loop['final_verdict']}, with a predicted miss of {miss}"
    if loop["refusals"]:
        yield "Refused", ", ".join(loop["refusals"])


def _decision(loop: Json) -> str:
    decision = loop["decision"]
    words = f"{_ahead(decision)}, {decision['verdict'] or 'no encounter reported'}"
    if decision["doubt"] not in (None, "none"):
        words += f" ({decision['doubt']})"
    if decision["ellipse"]:
        words += f": {_ellipse(decision['ellipse'])}"
    return words + (
        f"; the CDM's long axis is {loop['shrink']:.1f} times that" if loop["shrink"] else ""
    )


def _ellipse(ellipse: Json) -> str:
    major, minor = (length_text(ellipse[f"sigma_{axis}_km"]) for axis in ("major", "minor"))
    miss = length_text(hypot(*ellipse["centre_km"]))
    return f"miss {miss}, Pc {ellipse['probability']:.1e}, sigmas {major} by {minor}"


def _ahead(stage: Json) -> str:
    return f"{duration_text(stage['lead_s'])} ahead"
