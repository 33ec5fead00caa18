"""Runs on unix MicroPython: serves the link on an inherited, non-blocking file descriptor."""

import gc
import select
import sys


def serve(library: str, descriptor: int) -> None:
    # Collecting often while loading packs the code together, and leaves the rest in one piece.
    gc.threshold(16384)  # type: ignore[attr-defined]
    try:
        sys.path[:] = [library + "/linked"]
        __import__("flight")
    except (ImportError, ValueError):  # no bundle, or one for another version of MicroPython
        sys.path[:] = [library]
    from flight.link.application import Application

    gc.threshold(-1)  # type: ignore[attr-defined]
    with open(descriptor, "r+b") as stream:
        application = Application(stream)
        poller = select.poll()
        poller.register(stream, select.POLLIN)
        while True:
            if not application.poll() and poller.poll()[0][1] & select.POLLHUP:
                return  # the ground has gone


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]))
