"""Runs on the interpreter under test, beside the bundle, and prints live heap in bytes.

Each measurement is a generator, since the WebAssembly build collects garbage only between calls.
"""

import gc
from struct import unpack_from

HEADER_SIZE = 6
_live = [0]


def settle():
    gc.collect()
    yield
    yield
    _live[0] = gc.mem_alloc()


def report(name, action):
    yield from settle()
    before, kept = _live[0], action()
    yield from settle()
    print(name, _live[0] - before)
    return kept


def parts(loader, overlays):
    """The code, each overlay after those that it needs, and the tables."""
    flight = yield from report("flight", lambda: __import__("flight"))
    held = []
    for name, sizes in (("small", (1, 1)), ("tracks", (17, 1)), ("detections", (1, 65))):
        config = flight.Config(max_tracks=sizes[0], max_detections=sizes[1])
        held.append((yield from report(name, lambda c=config: flight.Application(None, c))))
    for name in overlays:
        held.append((yield from report(name, lambda n=name: getattr(flight, loader)(n))))


def commands(flight, path):
    buffer = memoryview(bytearray(2048))
    with open(path, "rb") as file:
        while file.readinto(buffer[:HEADER_SIZE]):
            end = HEADER_SIZE + unpack_from(">H", buffer, 4)[0] + 1
            file.readinto(buffer[HEADER_SIZE:end])
            yield flight.decode(buffer[:end], flight.COMMANDS)


def play(paths):
    """After each file: the most that was live between steps, and what stays, above the start."""
    import flight

    monitor = None
    for path in paths:
        peak = 0
        for command in commands(flight, path):
            if monitor:
                flight.apply(command, monitor)
            else:
                monitor = flight.Monitor(command)
                yield from settle()
                start = _live[0]
            while monitor.busy:
                monitor.step()
                yield from settle()
                peak = max(peak, _live[0] - start)
        yield from settle()
        status = monitor.status()
        looks = len(list(monitor.pointing()))
        print(path.split("/")[-1], peak, _live[0] - start, status.tracks, looks, status.faults)
