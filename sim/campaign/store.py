"""A campaign's folder: what was asked for, and one line for each finished case."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import ValidationError

from ground.errors import InputError
from ground.files import write_atomically
from sim.campaign.records import CaseResult
from sim.scenario import Scenario

FORMAT, VERSION = "lookout-campaign", 1
MANIFEST, CASES, LOCK = "campaign.json", "cases.jsonl", ".lock"
SOURCE = "lookout_source"
_ADVICE = "choose another --out, or delete the folder"


class Store:
    """The finished cases by number. Each is on the disk before `add` returns.

    other_source: the digest of the source that made them, if not this; they are then only read
    """

    def __init__(self, path: Path, other_source: str | None = None) -> None:
        self._path = path
        self.other_source = other_source
        self.results = _read_cases(path)
        self.tidy()

    def due(self, total: int) -> list[int]:
        """The cases to run. A failure may have come from the machine, so it gets another try."""
        if self.other_source is None:
            return [n for n in range(total) if n not in self.results or self.results[n].failure]
        if any(number not in self.results for number in range(total)):
            raise InputError(
                f"holds {len(self.results):,} cases made by other Lookout source ({SOURCE} is"
                f" {self.other_source:.40} there). They can be reported again, but not extended,"
                f" as the figures would mix two programs: ask for fewer --runs, {_ADVICE}",
                self._path.parent,
            )
        return []

    def add(self, result: CaseResult) -> None:
        with self._path.open("ab") as stream:
            stream.write(_line(result))
            stream.flush()
            os.fsync(stream.fileno())
        self.results[result.case] = result

    def tidy(self) -> None:
        """Rewrite the cases in order, so that the file does not show which finished first."""
        if self.other_source is None:
            lines = (_line(self.results[number]) for number in sorted(self.results))
            write_atomically(self._path, b"".join(lines))


@contextmanager
def open_store(folder: Path, identity: Mapping[str, Any]) -> Iterator[Store]:
    """Start or resume the campaign in `folder`. `identity` is all that decides a case's result."""
    manifest = json.loads(json.dumps({"format": FORMAT, "version": VERSION, **identity}))
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file, and a campaign needs a folder", folder)
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / MANIFEST).exists() and any(folder.glob("[!.]*")):
        raise InputError("holds other files, and no campaign: choose another --out", folder)
    try:
        lock = FileLock(folder / LOCK).acquire(blocking=False)
    except Timeout:
        raise InputError("another campaign is running in this folder", folder) from None
    with lock:
        if (folder / MANIFEST).exists():
            source = _check_manifest(folder / MANIFEST, manifest)
        else:
            source = manifest.get(SOURCE)
            write_atomically(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
        yield Store(folder / CASES, None if source == manifest.get(SOURCE) else str(source))


def _check_manifest(path: Path, wanted: dict[str, Any]) -> object:
    """Refuse another campaign than the one wanted. Returns the source that made it."""
    try:
        stored = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"is not the record of a campaign: {_ADVICE}", path)
    if stored.get("version") != VERSION:
        raise InputError(f"has format version {stored.get('version')}, not {VERSION}", path)
    with suppress(ValidationError, KeyError, TypeError):  # keys added since have their defaults
        scenarios = map(Scenario.model_validate, stored["scenarios"])
        stored["scenarios"] = [scenario.model_dump(mode="json") for scenario in scenarios]
    for key, there, here in _differences(stored | {SOURCE: wanted.get(SOURCE)}, wanted, ""):
        problem = f"{key} is {json.dumps(there):.80} there and {json.dumps(here):.80} here"
        raise InputError(f"holds another campaign, as {problem}: {_ADVICE}", path.parent)
    return stored.get(SOURCE)


def _differences(old: Any, new: Any, key: str) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**new, **old}:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new:
        yield key, old, new


def _read_cases(path: Path) -> dict[int, CaseResult]:
    """What follows the last line end was torn by an interruption, and its case runs again."""
    *lines, _torn = (path.read_bytes() if path.exists() else b"").split(b"\n")
    results = {}
    for number, line in enumerate(lines, 1):
        try:
            if line.strip():
                result = CaseResult.model_validate_json(line)
                results[result.case] = result
        except ValidationError:
            problem = "is not the record of a case: delete the line, and the case runs again"
            raise InputError(problem, path, number) from None
    return results


def _line(result: CaseResult) -> bytes:
    return result.model_dump_json().encode() + b"\n"
