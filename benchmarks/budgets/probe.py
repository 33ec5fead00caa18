"""Runs on the interpreter under test: plays a recorded sky at ten steps a frame, and times it.

It keeps nothing, so the heap is the flight module's and its link's. Each frame prints one line.
"""

import gc
import sys
from struct import unpack_from
from time import ticks_diff, ticks_us

STEPS_PER_FRAME = 10
TURNS = 30000
HEADER_SIZE = 6
FRAMES_BETWEEN_SAMPLES = 100


def yardstick() -> int:
    """Microseconds for the loop that the step's budget is stated in."""
    x, start = 1.0, ticks_us()
    for _ in range(TURNS):
        x = x * 1.0000001 + 0.1
    return ticks_diff(ticks_us(), start)


def play(path: str, mode: str):
    """A generator, since the WebAssembly build collects garbage only between calls.

    In the mode "garbage" it prints each step's bytes in place of its microseconds.
    """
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
        while file.readinto(buffer[: HEADER_SIZE]):
            end = HEADER_SIZE + unpack_from(">H", buffer, 4)[0] + 1
            file.readinto(buffer[HEADER_SIZE : end])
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
                for _ in range(STEPS_PER_FRAME):
                    cost, events = _cost(mode, monitor.step)
                    costs.append(cost)
                    for event in events:
                        if getattr(event, "change", "") == "raised":
                            print(
                                "raised", event.track, frames + (len(costs) - 1) / STEPS_PER_FRAME
                            )
                    yield True
                print("frame", int(monitor.busy), *costs)
                if frames % FRAMES_BETWEEN_SAMPLES == 0:
                    gc.collect()
                    print("sample", gc.mem_alloc(), yardstick())
                    yield True
                frames += 1
    while monitor.busy:
        monitor.step()
        yield True
    status = monitor.status()
    print("end", status.tracks, status.shed, status.faults, _cost("garbage", monitor.step)[0])
    return monitor


def refit(path: str, repeats: int = 60):
    """Play the sky, then time full refits of its first track. Prints the microseconds of each."""
    from flight.estimation.refinement import refine
    from flight.jobs import finish

    monitor = yield from play(path, "time")
    track = monitor._tracker.tracks[0]
    for _ in range(repeats):
        job = refine(monitor._model, track.points, track.points.count, track.orbit.get(), 0)
        print("refit", _cost("time", finish, job)[0])
        gc.collect()
        yield True


def _cost(mode: str, call, argument=None):
    if mode == "garbage":
        gc.collect()
    read = gc.mem_alloc if mode == "garbage" else ticks_us
    before = read()
    result = call(argument) if argument else call()
    return ticks_diff(read(), before), result


if __name__ == "__main__":
    for _ in play(sys.argv[1], sys.argv[2]):
        pass
