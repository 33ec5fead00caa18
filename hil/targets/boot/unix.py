"""Runs on unix MicroPython: serves the link on an inherited, non-blocking file descriptor."""

import select
import sys


def serve(library: str, descriptor: int) -> None:
    sys.path[:] = [library]
    from flight.link.application import Application

    with open(descriptor, "r+b") as stream:
        application = Application(stream)
        poller = select.poll()
        poller.register(stream, select.POLLIN)
        while True:
            if not application.poll() and poller.poll()[0][1] & select.POLLHUP:
                return  # the ground has gone


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]))
