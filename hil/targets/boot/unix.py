"""Runs on unix MicroPython: serves the link on an inherited, non-blocking file descriptor."""

import gc
import os
import select
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class DoomedSlot:
    """A snapshot's file, at whose first track this process is killed."""

    def __init__(self, file: "Any") -> None:
        self.file, self.writes_left = file, 18

    def __enter__(self) -> "DoomedSlot":
        return self

    def __exit__(self, *_: object) -> None:
        self.file.close()

    def write(self, data: bytes) -> None:
        if not self.writes_left:
            os.system("kill -9 $PPID")  # MicroPython has no os.kill
        self.writes_left -= 1
        self.file.write(data)


def snapshots_in(store: str) -> "Any":
    from flight.snapshot import Snapshots

    def opener(path: str, mode: str) -> "Any":
        if mode == "wb" and "doom" in os.listdir(store):
            os.remove(store + "/doom")
            return DoomedSlot(open(path, mode))
        return open(path, mode)

    return Snapshots(store + "/slot-", opener)


def serve(library: str, descriptor: str, store: str = "") -> None:
    # Collecting often while loading packs the code together, and leaves the rest in one piece.
    gc.threshold(16384)  # type: ignore[attr-defined]
    try:
        sys.path[:] = [library + "/linked"]
        __import__("flight")
    except (ImportError, ValueError):  # no bundle, or one for another version of MicroPython
        sys.path[:] = [library]
    from flight.link.application import Application

    snapshots = snapshots_in(store) if store else None
    gc.threshold(-1)  # type: ignore[attr-defined]
    with open(int(descriptor), "r+b") as stream:
        application = Application(stream, None, snapshots)
        poller = select.poll()
        poller.register(stream, select.POLLIN)
        while application.poll():
            pass
        if store:
            open(store + "/ready", "w").close()
        while True:
            if not application.poll():
                for _, flags in poller.poll(250):  # wakes in time to repeat alerts
                    if flags & select.POLLHUP:
                        return  # the ground has gone


if __name__ == "__main__":
    serve(*sys.argv[1:])
