"""A run's result in words, made from its JSON form."""

from collections.abc import Iterator
from pathlib import Path

from ground.cli import printable
from ground.quantities import duration_text, length_text
from ground.report.page import Tone
from hil.replay import summary as replay
from sim.calibration import TERMS
from sim.run import files
from sim.run.loop_summary import loop_finding, loop_story
from sim.run.result import Json

CALIBRATION_HEADINGS = ("Calibration", "Found", "Sigma", "True")
_SHOWN_AS = {"s": (1e3, "ms"), "share": (100.0, "%")}  # so that one decimal is enough


def summarise(result: Json, folder: Path) -> str:
    """The monitor's own summary, then the truth, ending with what matters most."""
    closing = [line for finding in findings(result) for line in finding[:2] if line]
    written = [f"CDM: {folder / name}" for name in result["cdms"]]
    blocks = (
        _orbits(result),
        _calibration(result),
        _loop(result),
        closing,
        [*written, f"Report: {folder / files.REPORT}"],
    )
    ours = ("\n".join(map(printable, block)) for block in blocks)
    theirs = replay.summarise(result["monitor"] | {"calibration": None})  # ours has the truth too
    return "\n\n".join(filter(None, [theirs, *ours]))


def findings(result: Json) -> Iterator[tuple[str, str, Tone]]:
    """Headline, detail and tone of each true hit, and of the false alerts."""
    hits = [encounter for encounter in result["encounters"] if encounter["hit"]]
    doubted = {doubt["track"] for doubt in result["monitor"]["unjudged"] if doubt["asset"] is None}
    tracks_of = {each["name"]: each["tracks"] for each in result["objects"]}
    if loop := result.get("loop"):
        yield loop_finding(loop)
    for hit in hits:  # a doubt with no track is about the whole picture
        yield _hit(hit, in_doubt=not doubted.isdisjoint([None, *tracks_of[hit["object"]]]))
    if not (hits or loop):
        state = result["monitor"]["state"]
        tone: Tone = "good" if state == "nominal" else "caution"
        yield "The truth holds no hit.", f"The monitor ends in the state {state}.", tone
    # An alert on the ground's word is no fault of the monitor's.
    warned = tracks_of[loop["object"]] if loop and loop["warnings"] else ()
    if alerts := [alert for alert in result["false_alerts"] if alert["track"] not in warned]:
        tracks = ", ".join(map(str, sorted({alert["track"] for alert in alerts})))
        yield (
            f"Alerts raised with no hit in the truth: {len(alerts)}.",
            f"Tracks: {tracks}.",
            "caution",
        )


def calibration_rows(result: Json) -> Iterator[tuple[str, ...]]:
    """Name, estimate, sigma and truth of each term that is estimated, or that the sensor has."""
    for term, values in result["calibration"].items():
        name, unit = TERMS[term]
        factor, unit = _SHOWN_AS.get(unit, (1.0, unit))
        found, sigma, true = (
            " ".join(format(factor * (value or 0.0), form) for value in values[key])
            for key, form in (("found", "+z.1f"), ("sigma", ".1f"), ("true", "+z.1f"))
        )
        if any(values["sigma"]):
            yield f"{name}, {unit}", found, sigma, true
        elif any(round(factor * value, 1) for value in values["true"]):
            yield f"{name}, {unit}", "not estimated", "-", true


def _loop(result: Json) -> Iterator[str]:
    if loop := result.get("loop"):
        yield "The loop:"
        yield from (f"  {stage:<12}{words}" for stage, words in loop_story(loop))


def _calibration(result: Json) -> Iterator[str]:
    if rows := list(calibration_rows(result)):
        table = [CALIBRATION_HEADINGS, *((f"  {name}", *cells) for name, *cells in rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        yield from ("   ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def _hit(encounter: Json, in_doubt: bool) -> tuple[str, str, Tone]:
    pair = f"{encounter['object']} hits {encounter['spacecraft']}"
    detail = (
        f"In truth it passes at {length_text(encounter['miss_km'])}, at {encounter['tca_utc']}."
    )
    predicted, warning_s = encounter["predicted"], encounter["warning_s"]
    verdict = predicted and predicted["verdict"]
    if predicted:
        detail += (
            f" Predicted: {length_text(predicted['miss_km'])},"
            f" {predicted['tca_error_s']:+.3f} s off, probability {predicted['probability']:.1e}."
        )
    if warning_s is not None and (verdict == "alert" or encounter["passed"]):
        return (
            f"COLLISION WARNING, first raised {duration_text(warning_s)} ahead: {pair}.",
            detail,
            "bad",
        )
    if verdict == "unjudged" or (in_doubt and not predicted):
        return f"NO WARNING: {pair}, and the monitor could not judge it.", detail, "caution"
    said = "cleared it" if verdict == "clear" else "does not report it"
    return f"MISSED: {pair}, and the monitor {said}.", detail, "bad"


def _orbits(result: Json) -> Iterator[str]:
    yield f"Against the truth of {result['scenario']['name']}, seed {result['seed']}:"
    if result["variants"]:
        yield "  " + ", ".join(f"{group}: {name}" for group, name in result["variants"].items())
    width = max((len(each["name"]) for each in result["objects"]), default=0)
    for each in result["objects"]:
        tracks = ", ".join(map(str, each["tracks"]))
        found = f"track {tracks}, no orbit" if tracks else "no track"
        if position := each["position"]:
            error = length_text(position["error_km"])
            found = f"track {tracks}, {error} off (chi-square {position['chi_square']:.1f})"
        yield f"  {each['name']:<{width}}  {each['detections']:>6,} detections  {found}"
