"""What every target is: a two-way stream of bytes with a flight application at its far end."""

from contextlib import suppress
from typing import Self

import serial

from ground.errors import InputError, LinkError

DEFAULT_BAUD = 115200
_READ_WAIT_S = 0.05
_WRITE_WAIT_S = 30.0
PORT_ERRORS = (OSError, ValueError)  # pyserial's own errors are OSErrors


class PortLostError(LinkError):
    """The port has gone, and may come back: try `reconnect`."""


class Target:
    """The base of all targets. Wrap one in a subclass to record or disturb its traffic."""

    name = "target"
    seconds_per_byte = 0.0
    resets = 0

    def write(self, data: bytes) -> None:
        raise NotImplementedError

    def read(self) -> bytes:
        """The bytes that have arrived, after a short wait if there are none yet."""
        raise NotImplementedError

    def unplug(self) -> None:
        """Close the port, and leave the application running."""

    def reconnect(self) -> bool:
        """Open the port again if it is closed. Returns whether it is open."""
        return True

    def reset(self) -> None:
        """Kill the application, and start it again on its snapshots."""
        raise InputError(f"target {self.name} cannot be reset from here")

    def reset_in_next_snapshot(self) -> None:
        """Have that happen part-way through the next snapshot. `read` then raises PortLostError."""
        raise InputError(f"target {self.name} cannot be reset from here")

    def close(self) -> None:
        """Release the port and stop anything that was started. Safe to repeat."""

    def failure(self, what: str) -> LinkError:
        """The error to raise when `what` has happened, with all that the target can add."""
        return LinkError(f"target {self.name} {what}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def write_timeout(url: str, seconds: float) -> float | None:
    """pyserial refuses one for RFC 2217, where its socket gives up after 5 s instead."""
    return None if url.lower().startswith("rfc2217://") else seconds


class SerialTarget(Target):
    """A serial port or pyserial URL on which a flight application is already running."""

    _hint = "A target is cpython, micropython, ulab, a serial port or a pyserial URL"

    def __init__(self, url: str, baud: int = DEFAULT_BAUD, name: str | None = None) -> None:
        self.name, write_wait_s = name or url, write_timeout(url, _WRITE_WAIT_S)
        try:
            self._port = serial.serial_for_url(
                url, baud, timeout=_READ_WAIT_S, write_timeout=write_wait_s, exclusive=True
            )
        except PORT_ERRORS as error:
            raise LinkError(f"cannot open target {self.name}: {error}. {self._hint}") from error
        self.seconds_per_byte = 10 / baud  # with a start and a stop bit

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except serial.SerialTimeoutException as error:
            raise self.failure(f"took no bytes for {_WRITE_WAIT_S:g} s") from error
        except PORT_ERRORS as error:
            raise self._lost() from error

    def read(self) -> bytes:
        try:
            waiting = self._port.in_waiting if self._port.is_open else 0
            return self._port.read(waiting or 1)
        except PORT_ERRORS as error:
            raise self._lost() from error

    def unplug(self) -> None:
        with suppress(*PORT_ERRORS):
            self._port.close()

    def reconnect(self) -> bool:
        if not self._port.is_open:
            with suppress(*PORT_ERRORS):
                self._port.open()
        return self._port.is_open

    def _lost(self) -> PortLostError:
        self.unplug()  # a device that is held open comes back under another name
        return PortLostError(f"target {self.name} vanished")

    def close(self) -> None:
        self._port.close()
