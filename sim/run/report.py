"""A run's HTML report."""

import json
from collections.abc import Iterator
from math import hypot
from pathlib import Path

from ground.avoid.burns import burn_text
from ground.quantities import duration_text, length_text
from ground.report import Page
from ground.time import parse_utc
from hil.replay.summary import explain_no_burn
from sim.run import calibration_plots, plots
from sim.run.loop_report import loop_section
from sim.run.outcome import Outcome
from sim.run.result import Json
from sim.run.summary import CALIBRATION_HEADINGS, calibration_rows, findings

_OPEN_OBJECTS = 4  # with more, each one's figures are folded away
_PLOTTED = 16
_LISTED_EVENTS = 2000


def write_report(path: Path, outcome: Outcome, result: Json) -> None:
    page = Page(f"Simulation: {outcome.scenario.name}", outcome.scenario.description)
    answers = _findings, loop_section, _advice, _encounters, _clearance, _calibration
    for section in (*answers, _geometry, _orbits, _residuals, _events, _repeat):
        section(page, outcome, result)
    page.write(path)


def _findings(page: Page, outcome: Outcome, result: Json) -> None:
    for finding in findings(result):
        page.banner(*finding)
    monitor, objects = result["monitor"], result["objects"]
    with_orbit = sum(each["position"] is not None for each in objects)
    page.facts(
        {
            "Final state": monitor["state"],
            "Clear until, UTC": _clock(monitor["clear_until_utc"] or "no time"),
            "Orbits found": f"{with_orbit} of {len(objects)}",
            "Left unjudged": len(monitor["unjudged"]),
            "Detections": f"{len(outcome.rows):,}",
            "Target": monitor["target"],
            "Seed": outcome.seed,
        }
    )


def _advice(page: Page, outcome: Outcome, result: Json) -> None:
    monitor = result["monitor"]
    if alerts := [each for each in monitor["conjunctions"] if each["alert"]]:
        page.section("Advised burns")
        page.text(
            "The monitor's smallest impulse for a probability under"
            f" {monitor['config']['safe_probability']:g}. Advice only: nothing is commanded."
        )
        headings = ("Track", "Spacecraft", "Burn at, UTC", "Impulse")
        page.table(headings, (_advice_row(alert, outcome) for alert in alerts))
    if result["cdms"]:
        page.text(f"A CDM for each alert is in this report's folder: {', '.join(result['cdms'])}.")


def _advice_row(alert: Json, outcome: Outcome) -> tuple[object, ...]:
    burn, reason = alert["advice"]["burn"], alert["advice"]["reason"]
    return (
        alert["track"],
        outcome.truth.protected[alert["asset"]].name,
        burn and _clock(burn["utc"]),
        burn_text(burn) if burn else f"none: {explain_no_burn(reason)}",
    )


def _encounters(page: Page, outcome: Outcome, result: Json) -> None:
    page.section("Encounters")
    if not result["encounters"]:
        within = length_text(outcome.monitor.config.report_distance_km)
        page.text(f"No object comes within {within} of a protected spacecraft in this span.")
        return
    headings = ("Object", "Passes", "At, UTC", "Speed", "True miss", "Predicted", "Probability")
    page.table((*headings, "Verdict", "Warning"), map(_encounter_row, result["encounters"]))
    for true in sorted(outcome.truth.encounters, key=lambda e: e.approach.miss_km)[:_PLOTTED]:
        if figure := plots.encounter(outcome, true):
            pair = f"{true.name} and {outcome.truth.protected[true.asset].name}"
            page.figure(figure, f"{pair}: the monitor's prediction as the detections came in.")


def _encounter_row(encounter: Json) -> tuple[object, ...]:
    predicted, warning_s = encounter["predicted"], encounter["warning_s"]
    return (
        encounter["object"],
        encounter["spacecraft"],
        _clock(encounter["tca_utc"]),
        f"{encounter['relative_speed_km_s']:.3f} km/s",
        length_text(encounter["miss_km"]),
        predicted and length_text(predicted["miss_km"]),
        predicted and f"{predicted['probability']:.1e}",
        predicted["verdict"] if predicted else "passed" if encounter["passed"] else "not reported",
        None if warning_s is None else duration_text(warning_s),
    )


def _clearance(page: Page, outcome: Outcome, result: Json) -> None:
    if not (figure := calibration_plots.clearance(outcome)):
        return
    page.section("Clearance")
    rows = (
        (
            outcome.truth.protected[each["asset"]].name,
            *(each[key] and _clock(each[key]) for key in ("clear_until_utc", "horizon_utc")),
        )
        for each in result["monitor"]["clearances"]
    )
    page.table(("Spacecraft", "Clear until, UTC", "Look-ahead ends, UTC"), rows)
    page.figure(
        figure,
        "How far ahead the monitor ruled out every hit. Once an object has a track,"
        " the shading must stay below the line of its hit.",
    )


def _calibration(page: Page, outcome: Outcome, result: Json) -> None:
    page.section("Calibration")
    if rows := list(calibration_rows(result)):
        page.text("Angles are about the sensor's x, y and z. L is the platform's true longitude.")
        page.table(CALIBRATION_HEADINGS, rows)
    else:
        page.text("The monitor took the sensor to be perfect.")
    if figure := calibration_plots.calibration(outcome):
        page.figure(figure, "The calibration as the detections came in, against the truth.")


def _geometry(page: Page, outcome: Outcome, result: Json) -> None:
    page.section("Geometry")
    page.figure(
        plots.geometry(outcome),
        "True orbits, with a dot at the start and a star at each encounter;"
        " and the detections, with false ones, stars and hot pixels in pale grey.",
    )
    if outcome.scenario.camera:  # its frames are too few to show, and the loop's figure has this
        return
    page.section("Visibility")
    page.figure(
        plots.visibility(outcome),
        f"When each object is in view, and what hides it, from {outcome.scenario.start_utc}."
        " The sensor takes no frames where a bar is blank.",
    )


def _orbits(page: Page, outcome: Outcome, result: Json) -> None:
    page.section("Orbit error")
    page.text(
        "Position at each orbit's own epoch, less the truth. If the covariance is honest,"
        " chi-square averages 3, and exceeds 14 about three times in a thousand."
    )
    headings = ("Object", "Arcs", "Detections", "Final tracks", "Error", "Sigma", "Chi-square")
    page.table(headings, map(_object_row, result["objects"]))
    for name, folded in _plotted(outcome):
        if errors := outcome.errors.get(name):
            caption = (
                f"{name}: error inside the monitor's own 3-sigma band, in red where it is outside."
                " Over a wide span, the scale is logarithmic away from zero."
            )
            page.figure(plots.orbit_errors(outcome, errors), caption, folded=folded)


def _object_row(each: Json) -> tuple[object, ...]:
    position = each["position"]
    return (
        each["name"],
        len(each["visible_arcs"]),
        f"{each['detections']:,}",
        ", ".join(map(str, each["tracks"])) or None,
        position and length_text(position["error_km"]),
        position and length_text(hypot(*position["sigma_rtn_km"])),
        position and f"{position['chi_square']:.1f}",
    )


def _residuals(page: Page, outcome: Outcome, result: Json) -> None:
    page.section("Residuals")
    page.text(
        "Each object's detections, less the monitor's final orbit flown back to the start or to its"
        " last manoeuvre, with its final calibration applied."
        " The band is 3 sigma of the sensor's noise. Red crosses are the simulated"
        " outliers, which the RMS leaves out; points beyond the scale are drawn at its edge."
    )
    for name, folded in _plotted(outcome):
        if found := outcome.residuals(name):
            caption = f"{name}: {len(found.times_ns):,} detections."
            page.figure(plots.residuals(outcome, found), caption, folded=folded)
        else:
            page.text(f"{name}: no final orbit to compare with.")


def _plotted(outcome: Outcome) -> Iterator[tuple[str, str]]:
    """The objects that get figures, those with encounters first, and the text that folds each."""
    near = {each.name for each in outcome.truth.encounters}
    names = sorted((each.name for each in outcome.truth.objects), key=lambda name: name not in near)
    for name in names[:_PLOTTED]:
        is_open = name in near or len(names) <= _OPEN_OBJECTS
        yield name, "" if is_open else name


def _events(page: Page, outcome: Outcome, result: Json) -> None:
    page.section("Events")
    events, headings = result["monitor"]["events"], ("UTC", "Event", "Track", "Object", "Detail")
    for chosen, title in (
        ([event for event in events if _is_notable(event)], ""),
        (events, f"Every event ({len(events):,})"),
    ):
        rows = [_event_row(event, outcome) for event in chosen[:_LISTED_EVENTS]]
        page.table(headings, rows, folded=title)
    if len(events) > _LISTED_EVENTS:
        page.text(f"A table stops at {_LISTED_EVENTS:,} events; result.json has them all.")


def _is_notable(event: Json) -> bool:
    notable = ("raised", "passed", "orbit", "manoeuvre", "fault")
    return event["type"] in ("state", "calibration-step") or event.get("change") in notable


def _event_row(event: Json, outcome: Outcome) -> tuple[object, ...]:
    what = event.get("change") or event.get("state") or event.get("reason")
    track, detail = event.get("track"), ""
    if event["type"] == "alert":
        detail = (
            f"{outcome.truth.protected[event['asset']].name} at {_clock(event['tca_utc'])}:"
            f" {length_text(event['miss_km'])}, probability {event['probability']:.1e}"
        )
    name = track and outcome.name_of(track, parse_utc(event["utc"]))
    return _clock(event["utc"]), ": ".join(filter(None, (event["type"], what))), track, name, detail


def _repeat(page: Page, outcome: Outcome, result: Json) -> None:
    page.section("Settings")
    what = (
        "plays the same frames with the loop open"
        if outcome.host
        else "gives the monitor's result again"
    )
    page.text(f"In this report's folder, this command {what}:")
    page.code(result["replay_command"])
    if result["variants"] or result["drawn"]:
        drawn = [
            (key, json.dumps(value))
            for key, value in (result["variants"] | result["drawn"]).items()
        ]
        page.table(("Key", "Value"), drawn, folded="What the seed drew")
    settings = outcome.scenario.model_dump(exclude_defaults=True)
    rows = [(key, json.dumps(value, ensure_ascii=False)) for key, value in settings.items()]
    page.table(("Key", "Value"), rows, folded="The scenario, where it differs from the defaults")


def _clock(utc: str) -> str:
    return utc[:19].replace("T", " ")
