"""Run by unix MicroPython: the application on a port whose writes block, beside endless work.

The arguments are "console", or the microseconds that a byte takes and "ready" or "mute". It prints
the steps taken, the most ms that one poll slept in writes, and the bytes that the port took.
"""

import io
import sys
from time import sleep_us

from flight import Config
from flight.link.application import Application
from flight.link.streams import PolledStream, console

STEPS = 50
POLL, POLLOUT = 3, 4


class Port(io.IOBase):
    """A write returns when its last byte has left, as on an stm32's UART."""

    def __init__(self, byte_us, flags):
        self.byte_us, self.flags, self.taken = byte_us, flags, 0

    def ioctl(self, request, asked):
        return asked & self.flags if request == POLL else -1

    def readinto(self, buffer):
        return None

    def write(self, data):
        sleep_us(self.byte_us * len(data))
        self.taken += len(data)
        return len(data)


def run(stream, port):
    application = Application(stream, Config(max_tracks=1))
    supervisor, steps, most = application._supervisor, [], 0

    def step():
        steps.append(supervisor.packets.append(b"\x01\xff" + bytes(2000)))
        return True

    supervisor.step, application._status.version = step, 2
    for _ in range(STEPS):
        before = port.taken
        application.poll()
        most = max(most, port.taken - before)
    print(len(steps), most * port.byte_us // 1000, port.taken, file=sys.stderr)


if sys.argv[1] == "console":
    run(console(), Port(0, 0))
else:
    uart = Port(int(sys.argv[1]), POLLOUT if sys.argv[2] == "ready" else 0)
    run(PolledStream(uart), uart)
