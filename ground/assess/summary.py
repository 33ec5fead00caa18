"""An assessment in words, for the terminal and the report."""

from ground.assess.assessment import Assessment
from ground.time import format_utc


def verdict(result: Assessment) -> str:
    limit = f"{result.alert_probability:g}"
    if result.alert:
        return f"ALERT: the probability is at or over {limit}"
    if not result.trusted:
        return "UNKNOWN: the probability cannot be trusted"
    if (result.probability_wider or 0.0) >= result.alert_probability:
        return f"CAUTION: under {limit} in this conjunction, but over it on a neighbouring pass"
    return f"No alert: the probability is under {limit}"


def title(result: Assessment) -> str:
    return f"{result.cdm.primary.name} and {result.cdm.secondary.name}"


def facts(result: Assessment) -> dict[str, str]:
    plane, estimate = result.plane, result.estimate
    error = ""
    if estimate and estimate.probability:
        error = f" +/- {estimate.standard_error / estimate.probability:.1%}"
    span = f", within {result.span_s:,.0f} s of the TCA" if result.span_s else ""
    return {
        "TCA": format_utc(result.tca_ns),
        "Miss": f"{plane.miss_km * 1e3:,.1f} m at {plane.speed_km_s * 1e3:,.3f} m/s",
        "Hard body": f"{plane.radius_km * 1e3:g} m",
        "Probability": f"{result.probability:.2e}{error}",
        "Method": result.method + span,
        "2D value": f"{result.probability_2d:.2e}",
        "2D assumptions": "do not hold" if result.reasons else "hold",
    }


def summary_lines(result: Assessment) -> list[str]:
    return [
        f"{result.cdm.path}: {title(result)}",
        f"  {verdict(result)}",
        *(f"  {label:<16}{text}" for label, text in facts(result).items()),
        *(f"  {'':<16}- {reason}" for reason in result.reasons),
        *(f"  {'Note':<16}{note}" for note in result.notes),
    ]
