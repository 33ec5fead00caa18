"""Makes a blocking MicroPython stream fit for the application. A UART needs none of this."""

import select
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class PolledStream:
    """Reads only what has arrived from a stream whose reads block, such as a device file."""

    def __init__(self, reader: "Any", writer: "Any" = None) -> None:
        self._reader = reader
        self._byte = bytearray(1)
        self._poller: Any = select.poll()
        self._poller.register(reader, select.POLLIN)
        self.write = (writer or reader).write

    def wait(self, timeout_ms: int) -> bool:
        """Whether input came within the time. Unlike `poll`, `ipoll` allocates nothing."""
        for _ in self._poller.ipoll(timeout_ms):
            return True
        return False

    def readinto(self, buffer: bytearray) -> int:
        count = 0
        while count < len(buffer) and self.wait(0):
            if not self._reader.readinto(self._byte):
                raise EOFError("the link's stream has closed")
            buffer[count] = self._byte[0]
            count += 1
        return count


def console() -> PolledStream:
    """The console port. Ctrl-C is turned off, because line noise can look like it."""
    import micropython

    micropython.kbd_intr(-1)
    return PolledStream(sys.stdin.buffer, sys.stdout.buffer)
