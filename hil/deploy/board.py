"""A board's raw REPL and its files, through mpremote."""

import io
import struct
from ast import literal_eval
from binascii import crc32
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from ground.errors import LinkError, LookoutError
from hil.deploy.files import GRACE_S
from hil.targets.base import write_timeout
from hil.targets.interpreter import last_words

_PROMPT_WAIT_S = 5.0
_SCRIPT_WAIT_S = 60.0
_SOFT_RESET = b"\x04"
_CRC_OF_FILE = """
from binascii import crc32
crc = 0
with open({name!r}, "rb") as file:
    for _ in range({chunks}):
        crc = crc32(file.read(256), crc)
print(crc)
"""


class Board:
    """Made by `connect`. Names are relative to the folder in which the board seeks main.py."""

    def __init__(self, port: str, transport: Any) -> None:
        self.port, self._transport = port, transport

    def reset(self) -> None:
        """Stop whatever runs, and empty the heap. From the raw REPL that skips main.py."""
        with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
            self._transport.enter_raw_repl(timeout_overall=_PROMPT_WAIT_S)

    def start(self) -> None:
        """Leave the raw REPL and reset, which runs main.py."""
        self._transport.exit_raw_repl()
        self._transport.read_until(1, b">>> ", timeout_overall=_PROMPT_WAIT_S)
        self._transport.serial.write(_SOFT_RESET)
        self._transport.read_until(1, b"soft reboot\r\n", timeout_overall=_PROMPT_WAIT_S)

    def evaluate(self, script: str, purpose: str) -> Any:
        """The literal that the script prints last, or None."""
        output, error = self._transport.exec_raw(script, timeout=_SCRIPT_WAIT_S)
        if error:
            words = last_words(error.decode(errors="replace"))
            raise LinkError(f"board {self.port} could not {purpose}{words}")
        return literal_eval(output.decode().splitlines()[-1]) if output.strip() else None

    def exists(self, name: str) -> bool:
        return self._transport.fs_exists(name)

    def read(self, name: str) -> bytes | None:
        return bytes(self._transport.fs_readfile(name)) if self.exists(name) else None

    def write(self, name: str, content: bytes) -> None:
        """Write a file, and check it as stored."""
        self._transport.fs_writefile(name, content, chunk_size=512)
        script = _CRC_OF_FILE.format(name=name, chunks=len(content) // 256 + 1)
        if self.evaluate(script, f"read back {name}") != crc32(content):
            raise LinkError(f"board {self.port} stored {name} damaged: check its cable and flash")

    def rename(self, name: str, new_name: str) -> None:
        script = f"import os\nos.rename({name!r}, {new_name!r})\ngetattr(os, 'sync', int)()"
        self.evaluate(script, f"rename {name}")

    def remove(self, name: str) -> None:
        if self.exists(name):
            self._transport.fs_rmfile(name)


@contextmanager
def connect(port: str, baud: int) -> Iterator[Board]:
    """The board, stopped. Every failure of the port or of mpremote becomes a LinkError."""
    try:
        from mpremote.transport import TransportError
        from mpremote.transport_serial import SerialTransport
    except ImportError as error:
        raise LinkError("deploying needs mpremote: `pip install 'orbit-lookout[hil]'`") from error
    failures = TransportError, OSError, ValueError, SyntaxError, struct.error
    problem = f"cannot open {port}: is the board plugged in, and no other program using it?"
    try:
        transport = SerialTransport(port, baud)
    except failures as error:
        raise LinkError(problem) from error
    problem = (
        f"no MicroPython REPL answers on {port}. If the application holds the console, "
        f"reset the board and run this again within {GRACE_S} s"
    )
    try:
        transport.serial.timeout = _PROMPT_WAIT_S
        transport.serial.write_timeout = write_timeout(port, _PROMPT_WAIT_S)
        board = Board(port, transport)
        board.reset()
        problem = f"board {port} failed part way, and no file in use is half written"
        yield board
    except LookoutError:
        raise
    except failures as error:
        cause = " ".join(str(error).split())[-120:]
        raise LinkError(f"{problem} ({cause})") from error
    finally:
        with suppress(OSError):
            transport.close()
        transport.serial.close()
