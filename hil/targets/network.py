"""A serial port behind a terminal server: raw TCP (`socket://`), or Telnet (`rfc2217://`)."""

from contextlib import suppress
from urllib.parse import urlsplit

from ground.errors import LinkError
from hil.targets.base import DEFAULT_BAUD, PORT_ERRORS, SerialTarget

_SCHEMES = ("socket://", "rfc2217://")
_LONGEST_READ = 4096  # bytes, so that a server that never pauses cannot hold a read for ever


def is_network(url: str) -> bool:
    return url.lower().startswith(_SCHEMES)


class NetworkTarget(SerialTarget):
    """A connection that drops is made again, as a port that vanishes is opened again."""

    _hint = "Is a serial server listening there, and does it speak that protocol?"

    def __init__(self, url: str, baud: int = DEFAULT_BAUD) -> None:
        if not _has_address(url):  # pyserial would answer with the text of a TypeError
            scheme = url.partition(":")[0]
            raise LinkError(f"cannot open target {url}: expected {scheme}://HOST:PORT")
        super().__init__(url, baud)

    def read(self) -> bytes:
        """On a socket pyserial counts one byte as waiting, however many there are."""
        data = bytearray(super().read())
        with suppress(*PORT_ERRORS):  # the next read meets it again, and these bytes are kept
            while 0 < len(data) < _LONGEST_READ and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
        return bytes(data)


def _has_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return bool(parts.hostname and parts.port)
    except ValueError:
        return False
