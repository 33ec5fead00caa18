"""Plays recorded traffic to a fresh target, which must answer as the recorded one did."""

import time
from contextlib import suppress
from typing import Any

from flight.link import messages, packets
from flight.link.framing import Deframer
from ground.errors import FilePath, InputError
from hil.bench.recording import LARGEST_PACKET, Recording, flight_source
from hil.link import DEFAULT_TIMEOUT_S
from hil.targets import DEFAULT_BAUD, INTERPRETERS, Target, open_target
from hil.targets.base import PortLostError


def replay_recording(
    path: FilePath,
    target: str | None = None,
    *,
    heap_kib: int | None = None,
    baud: int = DEFAULT_BAUD,
    timeout_s: float = DEFAULT_TIMEOUT_S,
) -> dict[str, Any]:
    """Send the bytes that the target got, damage and resets included, and compare its packets.

    The target is by default the recorded interpreter. The result has "passed", the number of
    "packets" that were the same, the first "difference", and its "explanation" if one is known.
    """
    recording = Recording.read(path)
    header = recording.header
    if header.get("link_version") not in range(1, messages.VERSION + 1):
        raise InputError(f"is not of a link version from 1 to {messages.VERSION}", path, 1)
    if header.get("mode") != "lock-step":
        raise InputError("was not made in lock step, so its answers depended on the clock", path, 1)
    if target is None:
        target = str(header.get("target")).lower()
        if target not in INTERPRETERS:  # a file does not get to choose a port or an address
            raise InputError("was made on a port: name one with --target", path, 1)
        if heap_kib is None and isinstance(header.get("heap_kib"), int):
            heap_kib = header["heap_kib"]
    with open_target(target, heap_kib=heap_kib, baud=baud, snapshots=True) as opened:
        rerun = _Rerun(opened, timeout_s)
        difference = rerun.play(recording)
    if not (rerun.same or difference):
        raise InputError("holds no answer of a target's to compare", path)
    verdict = {"passed": not difference, "packets": rerun.same, "difference": difference}
    verdict["explanation"] = _explanation(header) if difference else None
    return {"kind": "lookout-bench-replay", "version": 1, "target": target, **verdict}


def _explanation(header: dict[str, Any]) -> str | None:
    if header.get("flight_source") == flight_source():
        return None
    return (
        "the recording was made by other source of the flight module, whose numbers and steps "
        "need not match this one's byte for byte; record the run again to compare"
    )


class _Rerun:
    def __init__(self, target: Target, timeout_s: float) -> None:
        self._target, self._timeout_s = target, timeout_s
        self._recorded, self._fresh = Deframer(LARGEST_PACKET), Deframer(LARGEST_PACKET)
        self._heard: dict[tuple[int, int], bytes] = {}
        self.same = 0

    def play(self, recording: Recording) -> str | None:
        resets = 0
        for seconds, kind, data in recording.entries:
            if kind == "target-got":
                self._target.write(data)
            elif kind == "doom":
                self._target.reset_in_next_snapshot()
            elif kind == "reset":
                resets += 1
                self._target.reset()
                self._heard.clear()
            elif kind == "torn-reset":
                resets += 1
                deadline = time.monotonic() + self._timeout_s
                while self._target.resets < resets:
                    if time.monotonic() > deadline:
                        return f"at {seconds:.3f} s no snapshot was begun"
                    self._listen()
            elif kind == "target-sent" and (difference := self._compare(data)):
                return f"at {seconds:.3f} s {difference}"
        return None

    def _compare(self, data: bytes) -> str | None:
        for byte in data:
            packet = self._recorded.push(byte)
            address = packets.address(packet or b"")
            if not packet or address[0] == messages.Housekeeping.APID:  # it holds measured times
                continue
            deadline = time.monotonic() + self._timeout_s
            while address not in self._heard and time.monotonic() < deadline:
                self._listen()
            if self._heard.get(address) != packet:
                what = "differs" if address in self._heard else "did not come"
                return f"packet {address[1]} of APID {address[0]:#05x} {what}"
            self.same += 1
        return None

    def _listen(self) -> None:
        resets = self._target.resets
        with suppress(PortLostError):
            for byte in self._target.read():
                if packet := self._fresh.push(byte):
                    apid, count = packets.address(packet)
                    self._heard[apid, count] = bytes(packet)
                    self._heard.pop((apid, count ^ 0x2000), None)  # before the count wraps to it
        if self._target.resets > resets:
            self._heard.clear()
