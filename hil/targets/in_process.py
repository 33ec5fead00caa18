"""The flight application on this interpreter, spoken to in the same packets as any other."""

import time

from flight.link.application import Application
from hil.targets.base import Target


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


class InProcessTarget(Target):
    name = "cpython"

    def __init__(self) -> None:
        self._stream = MemoryStream()
        self._application = Application(self._stream)

    def write(self, data: bytes) -> None:
        self._stream.uplink += data

    def read(self) -> bytes:
        while not self._stream.downlink:
            if not self._application.poll():
                time.sleep(0.001)  # a caller that waits for an answer must not spin
                break
        data = bytes(self._stream.downlink)
        self._stream.downlink.clear()
        return data
