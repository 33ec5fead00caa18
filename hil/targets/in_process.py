"""The flight application on this interpreter, spoken to in the same packets as any other."""

import time
from contextlib import suppress
from io import FileIO
from tempfile import TemporaryDirectory
from typing import Any

from flight.link.application import Application
from flight.snapshot import Snapshots
from hil.targets.base import PortLostError, Target


class MemoryStream:
    """The application's end of a link that is two byte buffers."""

    def __init__(self) -> None:
        self.uplink = bytearray()
        self.downlink = bytearray()

    def readinto(self, buffer: bytearray) -> int:
        count = min(len(buffer), len(self.uplink))
        buffer[:count] = self.uplink[:count]
        del self.uplink[:count]
        return count

    def write(self, data: bytes) -> int:
        self.downlink += data
        return len(data)


class _PowerCut(BaseException):
    """Passes every handler of the application's."""


class _DoomedSlot(FileIO):
    writes_left = 14  # as far as the first track

    def write(self, data: Any) -> int:
        if not self.writes_left:
            raise _PowerCut
        self.writes_left -= 1
        return super().write(data)


class InProcessTarget(Target):
    """It has no process to kill and no port to close: a reset builds a new application."""

    name = "cpython"

    def __init__(self, snapshots: bool = False) -> None:
        self._store = TemporaryDirectory(prefix="lookout-") if snapshots else None
        self._is_doomed = self._is_dead = False
        self._boot()

    def _boot(self) -> None:
        self._stream = MemoryStream()
        slots = Snapshots(f"{self._store.name}/slot-", self._open) if self._store else None
        self._application = Application(self._stream, None, slots)

    def _open(self, path: str, mode: str) -> FileIO:
        return (_DoomedSlot if self._is_doomed and mode == "wb" else FileIO)(path, mode)

    def reset(self) -> None:
        self.resets += 1
        self._boot()
        self._is_dead = True
        with suppress(_PowerCut):  # the next read finds it dead
            while self._application.poll():
                pass
            self._is_dead = False

    def reset_in_next_snapshot(self) -> None:
        self._is_doomed = True

    def _poll(self) -> bool:
        with suppress(_PowerCut):
            if not self._is_dead:
                return self._application.poll()
        self._is_doomed = False
        self.reset()
        raise PortLostError(f"target {self.name} was reset")

    def close(self) -> None:
        if self._store:
            self._store.cleanup()

    def write(self, data: bytes) -> None:
        self._stream.uplink += data

    def read(self) -> bytes:
        while self._is_dead or not self._stream.downlink:
            if not self._poll():
                time.sleep(0.001)  # a caller that waits for an answer must not spin
                break
        data = bytes(self._stream.downlink)
        self._stream.downlink.clear()
        return data
