"""The raw traffic of a run, as JSON Lines: a header, then [seconds, kind, hexadecimal bytes]."""

import json
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

import flight
from flight.link.framing import Deframer
from ground.errors import FilePath, InputError
from ground.files import write_atomically

FORMAT, VERSION = "lookout-traffic", 1
# Each direction is tapped before the faults and after them.
TAPS = ("ground-sent", "target-got", "target-sent", "ground-got")
MARKS = ("unplug", "reset", "doom", "torn-reset")  # "doom" arms the next "torn-reset"
LARGEST_PACKET = 6 + 65536
_LARGEST_FILE = 1 << 30


class Entry(NamedTuple):
    seconds: float
    kind: str
    data: bytes


@dataclass
class Recording:
    header: dict[str, Any]
    entries: list[Entry] = field(default_factory=list)
    _start: float = field(default_factory=time.monotonic)

    def add(self, kind: str, data: bytes = b"") -> None:
        self.entries.append(Entry(round(time.monotonic() - self._start, 6), kind, data))

    def write(self, path: FilePath) -> None:
        lines: list[Any] = [{"format": FORMAT, "version": VERSION, **self.header}]
        lines += [[seconds, kind, data.hex()] for seconds, kind, data in self.entries]
        write_atomically(path, "".join(json.dumps(line) + "\n" for line in lines))

    @classmethod
    def read(cls, path: FilePath) -> "Recording":
        with open(path, "rb") as file:
            header = _header(file.readline(65536), path)
            body = file.read(_LARGEST_FILE + 1)
        if len(body) > _LARGEST_FILE:
            raise InputError("is larger than the 1 GiB that a recording may be", path)
        lines = enumerate(body.splitlines(), 2)
        return cls(header, [_entry(line, path, number) for number, line in lines if line.strip()])


def flight_source() -> str:
    """A fingerprint of the flight module's source, on which a target's every byte depends."""
    digest = sha256()
    for path in sorted(Path(flight.__file__).parent.rglob("[!.]*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def _header(line: bytes, path: FilePath) -> dict[str, Any]:
    try:
        header = json.loads(line)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError("is not a recording from `lookout hil bench`", path, 1)
    if header.get("version") != VERSION:
        raise InputError(f"has version {header.get('version')}, and {VERSION} is known", path, 1)
    return header


def _entry(line: bytes, path: FilePath, number: int) -> Entry:
    try:
        seconds, kind, data = json.loads(line)
        if kind in TAPS + MARKS and 0 <= seconds < 1e9:
            return Entry(seconds, kind, bytes.fromhex(data))
    except (ValueError, TypeError, RecursionError):
        pass
    raise InputError("expected [seconds, kind, hexadecimal bytes]", path, number)


def deframed(entries: Iterable[Entry]) -> Iterator[Entry]:
    """An entry for each frame at each tap. Its data is the packet, or empty if it was damaged."""
    deframers = {tap: Deframer(LARGEST_PACKET) for tap in TAPS}
    for seconds, kind, data in entries:
        for byte in data if kind in TAPS else b"":
            if (packet := deframers[kind].push(byte)) is not None:
                yield Entry(seconds, kind, bytes(packet))


def read_packets(
    path: FilePath, taps: Iterable[str] = ("ground-sent", "target-sent")
) -> Iterator[bytes]:
    """Each intact space packet of a recording, in order; by default, all that either end sent."""
    wanted = set(taps)
    entries = (entry for entry in Recording.read(path).entries if entry.kind in wanted)
    return (entry.data for entry in deframed(entries) if entry.data)
