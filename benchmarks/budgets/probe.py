"""Runs on the interpreter under test: plays a recorded sky, some steps to a frame, and times it.

It keeps nothing, so the heap is the flight module's and its link's. Each frame prints one line.
"""

import gc
import sys
from struct import unpack_from
from time import ticks_diff, ticks_us

TURNS = 30000
YARDSTICKS = 5
HEADER_SIZE = 6
FRAMES_BETWEEN_SAMPLES = 100
BATCHES, REFITS_IN_BATCH = 4, 50


def yardstick() -> int:
    """Microseconds for the loop that the step's budget is stated in."""
    x, start = 1.0, ticks_us()
    for _ in range(TURNS):
        x = x * 1.0000001 + 0.1
    return ticks_diff(ticks_us(), start)


def play(path: str, mode: str, steps: int = 10):
    """A generator, since the WebAssembly build collects garbage only between calls.

    In the mode "garbage" it prints each step's bytes in place of its microseconds.
    """
    print("yardstick", min([yardstick() for _ in range(YARDSTICKS)]))  # the heap is at its fastest
    gc.threshold(16384)
    import flight

    linked = hasattr(flight, "Application")
    if linked:
        application = messages = packets = flight
    else:
        from flight.link import application, messages, packets
    gc.threshold(-1)
    monitor, frames, buffer = None, 0, memoryview(bytearray(256))
    with open(path, "rb") as file:
        while file.readinto(buffer[:HEADER_SIZE]):
            end = HEADER_SIZE + unpack_from(">H", buffer, 4)[0] + 1
            file.readinto(buffer[HEADER_SIZE:end])
            command = packets.decode(buffer[:end], messages.COMMANDS)
            if not monitor:
                shell = application.Application(None, command)  # so that its buffers count too
                monitor = shell.monitor
                buffer = shell._deframer._buffer  # the room that it has for a frame
            elif not isinstance(command, messages.Frame):
                messages.apply(command, monitor)
            else:
                costs = [_cost(mode, monitor.submit, command)[0]]
                command = None
                for step in range(1, steps + 1):
                    cost, events = _cost(mode, monitor.step)
                    costs.append(cost)
                    _note_raised(events, frames + step / steps)
                    yield True
                print("frame", monitor.status().backlog, *costs)
                if frames % FRAMES_BETWEEN_SAMPLES == 0:
                    gc.collect()
                    print("sample", gc.mem_alloc(), yardstick())
                    yield True
                frames += 1
    while monitor.busy:
        monitor.step()
        yield True
    for conjunction in monitor.conjunctions():
        if conjunction.verdict == "alert":
            print("standing", conjunction.track)
    status = monitor.status()
    print("end", status.tracks, status.shed, status.faults, _cost("garbage", monitor.step)[0])
    return monitor


def time_refit(path: str):
    """Play the sky, then time full refits of its first track, in batches: the clock may count
    only milliseconds. Prints the number of points, and the microseconds of one refit.
    """
    from flight.maths.jobs import finish
    from flight.tracking.adoption import assumptions, refit

    monitor = yield from play(path, "time")
    table = monitor._table
    track = table.tracks[0]
    for _ in range(BATCHES):
        total = 0
        for _ in range(REFITS_IN_BATCH):
            job = refit(assumptions(table, track), track, track.points.count)
            total += _cost("time", finish, job)[0]
            gc.collect()
            yield True
        print("refit", track.points.count, total / REFITS_IN_BATCH)


def _note_raised(events, second: float) -> None:
    for event in events:
        if getattr(event, "change", "") == "raised":
            print("raised", event.track, second)


def _cost(mode: str, call, argument=None):
    if mode == "garbage":
        gc.collect()
    read = gc.mem_alloc if mode == "garbage" else ticks_us
    before = read()
    result = call(argument) if argument else call()
    return ticks_diff(read(), before), result


if __name__ == "__main__":
    for _ in play(sys.argv[1], sys.argv[2], int(sys.argv[3])):
        pass
