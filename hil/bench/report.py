"""A run's verdict: as JSON, as JUnit XML and as a few lines."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from flight.records.message import Message
from flight.records.outputs import Alert
from ground.cli import printable
from ground.errors import InputError
from ground.files import write_atomically
from hil.bench.alerts import alert_json
from hil.bench.checks import Check
from hil.bench.recording import Recording
from hil.bench.timeline import Timeline

if TYPE_CHECKING:
    from hil.bench.run import Progress

KIND, VERSION = "lookout-bench", 1
RESULT, PAGE, JUNIT, TRAFFIC = "bench.json", "bench.html", "bench-junit.xml", "traffic.jsonl"


def prepare(folder: Path) -> None:
    """Fail before the run, not after it, if the folder will not do."""
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file, and the results need a folder", folder)
    folder.mkdir(parents=True, exist_ok=True)


def result_json(
    settings: Mapping[str, Any],
    checks: Sequence[Check],
    progress: "Progress",
    recording: Recording,
    link_error: str | None,
) -> dict[str, Any]:
    session = progress.session
    return {
        "kind": KIND,
        "version": VERSION,
        "passed": all(check.passed for check in checks),
        "link_error": link_error,
        **settings,
        "frames": progress.done,
        "duration_s": recording.entries[-1].seconds,
        "checks": [asdict(check) for check in checks],
        "housekeeping": extremes(session.housekeeping),
        "injected": dict(sorted(progress.line.tally.items())),
        "link": {
            "bytes_up": sum(len(e.data) for e in recording.entries if e.kind == "ground-sent"),
            "bytes_down": sum(len(e.data) for e in recording.entries if e.kind == "target-sent"),
            "commands_resent": session.link.resent,
            "resumed": session.resumed,
            "cold_starts": session.cold_starts,
            "repeated_alerts": session.repeated_alerts,
            "most_late_s": round(progress.late_s, 3),
        },
        "alerts": [alert_json(event) for event in session.events if isinstance(event, Alert)],
    }


def extremes(housekeeping: Sequence[Message]) -> dict[str, int | None]:
    heaps = [packet.free_heap for packet in housekeeping if packet.free_heap]
    return {
        "worst_step_us": max((packet.worst_step_us for packet in housekeeping), default=None),
        "most_backlog": max((packet.backlog for packet in housekeeping), default=None),
        "least_free_heap_bytes": min(heaps, default=None),
        "most_free_heap_bytes": max(heaps, default=None),
    }


def write_files(
    folder: Path, result: Mapping[str, Any], recording: Recording, timeline: Timeline
) -> None:
    from hil.bench.page import write_page  # brings in Matplotlib

    recording.write(folder / TRAFFIC)
    write_atomically(folder / JUNIT, _junit(result))
    write_page(folder / PAGE, result, timeline)
    write_atomically(folder / RESULT, json.dumps(result, indent=2) + "\n")


def title(result: Mapping[str, Any]) -> str:
    return printable(f"{result['workload']} on {result['target']}, {result['mode']}")


def _junit(result: Mapping[str, Any]) -> bytes:
    checks = result["checks"]
    counts = {"tests": str(len(checks)), "failures": str(sum(not c["passed"] for c in checks))}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(
        root, "testsuite", counts, name=title(result), errors="0", time=str(result["duration_s"])
    )
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in {"seed": result["seed"], **result["housekeeping"]}.items():
        if value is not None:
            ElementTree.SubElement(properties, "property", name=name, value=str(value))
    for check in checks:
        case = ElementTree.SubElement(suite, "testcase", classname="bench", name=check["name"])
        if check["passed"]:
            ElementTree.SubElement(case, "system-out").text = printable(check["detail"])
        else:
            ElementTree.SubElement(case, "failure", message=printable(check["detail"]))
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def health(figures: Mapping[str, int | None]) -> dict[str, str]:
    step, backlog = figures["worst_step_us"], figures["most_backlog"]
    least, most = figures["least_free_heap_bytes"], figures["most_free_heap_bytes"]
    return {
        "longest step": "unknown" if step is None else f"{step / 1000:.1f} ms",
        "longest queue of work": "unknown" if backlog is None else str(backlog),
        "free heap": f"{least // 1024:,} to {most // 1024:,} KiB" if least and most else "unknown",
    }


def verdict(passed: bool) -> str:
    return "pass" if passed else "FAIL"


def pairs(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name} {value}" for name, value in values.items()) or "none"


def summarise(result: Mapping[str, Any], folder: Path) -> str:
    lines = [f"{verdict(result['passed']).upper()}: {title(result)}"]
    lines += [f"  {verdict(c['passed'])}  {c['name']}: {c['detail']}" for c in result["checks"]]
    lines.append(f"Faults injected: {pairs(result['injected'])}")
    lines.append(f"Housekeeping: {pairs(health(result['housekeeping']))}")
    lines.append(f"In {folder}: {PAGE}, {JUNIT}, {RESULT}, {TRAFFIC}")
    return "\n".join(map(printable, lines))
