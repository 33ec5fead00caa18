"""Makes a blocking MicroPython stream fit for the application: a console, a UART or a file."""

import select
import sys

from flight.link.stopwatch import ticks_diff, ticks_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WRITE_US = 10_000  # a tenth of a step's slot, and 115 bytes at 115200 baud
_STALL_US = 200_000  # longer than a byte or a collection takes; a USB console gives up at 500 ms
_REST_PER_STALL = 10  # so that stalls take no more of the time than writes may


class PolledStream:
    """Reads only what has arrived, and writes only what there is room for, for 10 ms at most.

    Both go byte by byte, since a port that is ready promises no more than one.
    """

    def __init__(self, reader: "Any", writer: "Any" = None) -> None:
        self._reader, self._writer = reader, writer or reader
        self._byte = bytearray(1)
        self._poller: Any = select.poll()
        self._poller.register(reader, select.POLLIN)
        self._room: Any = select.poll()
        try:
            self._room.register(self._writer, select.POLLOUT)
        except (OSError, TypeError):  # it has only a `write`
            pass
        self._reports_room = False
        self._wrote_at = self._rest_us = 0

    def wait(self, timeout_ms: int) -> bool:
        """Whether input came within the time. Unlike `poll`, `ipoll` allocates nothing."""
        for _ in self._poller.ipoll(timeout_ms):
            return True
        return False

    def readinto(self, buffer: bytearray) -> int:
        count = 0
        while count < len(buffer) and self.wait(0):
            taken = self._reader.readinto(self._byte)
            if taken is None:  # a UART may drop a damaged byte that it has announced
                break
            if not taken:
                raise EOFError("the link's stream has closed")
            buffer[count] = self._byte[0]
            count += 1
        return count

    def write(self, data: bytes) -> int:
        """How many bytes were taken. With no room for the first, it returns at once."""
        start = ticks_us()
        if 0 <= ticks_diff(start, self._wrote_at) < self._rest_us or not self._has_room():
            return 0
        count = spent = 0
        while count < len(data) and spent < _WRITE_US:
            if self._has_room():
                self._byte[0] = data[count]
                count += self._writer.write(self._byte) or 0
            spent = ticks_diff(ticks_us(), start)
        # A port that cannot tell, or that tells wrongly, has now blocked: leave it alone a while.
        self._wrote_at, self._rest_us = start, _REST_PER_STALL * spent if spent > _STALL_US else 0
        return count

    def _has_room(self) -> bool:
        """Some consoles never report room, so a port is believed only once it has."""
        for _ in self._room.ipoll(0):
            self._reports_room = True
            return True
        return not self._reports_room


def console() -> PolledStream:
    """The console port. Ctrl-C is turned off, because line noise can look like it."""
    import micropython

    micropython.kbd_intr(-1)
    return PolledStream(sys.stdin.buffer, sys.stdout.buffer)
