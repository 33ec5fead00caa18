"""A campaign's folder: what was asked for, and one line for each finished case."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import ValidationError

from ground.errors import InputError
from ground.files import write_atomically
from sim.campaign.records import CaseResult

FORMAT, VERSION = "lookout-campaign", 1
MANIFEST, CASES, LOCK = "campaign.json", "cases.jsonl", ".lock"
_ADVICE = "choose another --out, or delete the folder"


class Store:
    """The finished cases by number. Each is on the disk before `add` returns."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.results = _read_cases(path)
        self.tidy()

    def add(self, result: CaseResult) -> None:
        with self._path.open("ab") as stream:
            stream.write(_line(result))
            stream.flush()
            os.fsync(stream.fileno())
        self.results[result.case] = result

    def tidy(self) -> None:
        """Rewrite the cases in order, so that the file does not show which finished first."""
        write_atomically(self._path, b"".join(_line(self.results[n]) for n in sorted(self.results)))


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
            _check_manifest(folder / MANIFEST, manifest)
        else:
            write_atomically(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
        yield Store(folder / CASES)


def _check_manifest(path: Path, wanted: dict[str, Any]) -> None:
    try:
        stored = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"is not the record of a campaign: {_ADVICE}", path)
    if stored.get("version") != VERSION:
        raise InputError(f"has format version {stored.get('version')}, not {VERSION}", path)
    for key, there, here in _differences(stored, wanted, ""):
        problem = f"{key} is {json.dumps(there):.80} there and {json.dumps(here):.80} here"
        raise InputError(f"holds another campaign, as {problem}: {_ADVICE}", path.parent)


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
