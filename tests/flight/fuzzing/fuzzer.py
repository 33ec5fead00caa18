"""Seeded fuzzers of all that the flight module reads. This file runs on MicroPython too.

Each takes a corpus and a count, and returns a tally of outcomes. A fault is an outcome whose name
begins with "FAULT": an exception, a wrong answer, or work that does not end within MOST_POLLS.
"""

import io
import json
import random
import sys
from binascii import crc32, unhexlify
from struct import calcsize, pack, unpack_from

from flight.link import messages, packets
from flight.link.application import Application
from flight.link.framing import Deframer, enframe
from flight.snapshot import Snapshots

# Each poll is at most one step. A propagation gives up after 2,700, and a wild time starts several.
MOST_POLLS = 30_000
SESSION = 250  # commands given to one application
NAN, INF = float("nan"), float("inf")
FLOATS = (0.0, -0.0, 1.0, -1.0, NAN, INF, -INF, 1e-38, 3e38, -3e38, 1e-9, 0.1, 6378.0, 1e5)
DOUBLES = FLOATS + (5e-324, 1e-160, 1e160, 1.7e308, -1.7e308)  # noqa: RUF005
HALVES = (0.0, 1.0, -1.0, NAN, INF, -INF, 1e-7, 65504.0, -65504.0)
FACTORS = (-1.0, 0.5, 0.999, 1.0000001, 1.001, 2.0, 1e-6, 1e3)


def mutate_bytes(data):
    """Flip, overwrite, drop, repeat or insert, blind to the layout."""
    at, span, way = random.randrange(len(data) or 1), random.randint(1, 12), random.randrange(6)
    if way == 0 and data:
        return data[:at] + bytes((data[at] ^ 1 << random.randrange(8),)) + data[at + 1 :]
    if way == 1:
        return data[:at] + data[at + span :]
    if way == 2:
        return data[: at + span] + data[at:]
    if way == 3:
        return data[:at]
    noise = bytes([random.choice((0x7E, 0x7D, 0, 255, random.getrandbits(8))) for _ in range(span)])
    return data[:at] + noise + data[at + span * (way == 4) :]


def mutate_fields(data, fields):
    """Give one to three fields, each (offset, struct format), a near or an extreme value."""
    for _ in range(random.choice((1, 1, 2, 3))):
        at, form = random.choice(fields)
        value = pack(form, _other_value(unpack_from(form, data, at)[0], form))
        data = data[:at] + value + data[at + len(value) :]
    return data


def _other_value(value, form):
    is_near = random.getrandbits(1)
    if form[1] == "e":
        return value * random.choice(FACTORS[:3]) if is_near else random.choice(HALVES)
    if form[1] in "df":
        if is_near and abs(value) < 1e30:
            return value * random.choice(FACTORS)
        return random.choice(DOUBLES if form[1] == "d" else FLOATS)
    size = 1 << 8 * calcsize(form)
    lowest = -size // 2 if form[1] in "bhiq" else 0
    if is_near:
        value += random.choice((-1, 1)) * 10 ** random.randrange(15 if lowest else 2)
    else:
        value = random.choice((0, 1, size // 2 - 1, size // 2, size - 1, random.getrandbits(8)))
    return (value - lowest) % size + lowest


class Ground:
    """An application in lock step, started from `snapshot`, and the stream that it serves."""

    def __init__(self, snapshot):
        self._uplink, self._downlink, self._counts = io.BytesIO(), b"", {}
        self._deframer = Deframer(512)
        self.steps = 0
        self.application = Application(self, None, store(snapshot))
        self.command(messages.Hello(mode="lock-step"))

    def readinto(self, buffer):
        return self._uplink.readinto(buffer)

    def write(self, data):
        self._downlink = data
        return len(data)

    def send(self, packet):
        """The last packet sent in answer, once the application is idle again; or None."""
        self._uplink, self._downlink = io.BytesIO(enframe(packet)), b""
        for _ in range(MOST_POLLS):
            if not self.application.poll():
                break
        else:
            raise AssertionError("still busy")
        answer = None
        for byte in self._downlink:
            answer = self._deframer.push(byte)
            answer = answer and packets.decode(answer, messages.TELEMETRY)
        return answer

    def command(self, message):
        return self.send(packets.encode(message, self._counts))

    def settle(self):
        """Step until the monitor is idle, and have it report all that it holds."""
        self.command(messages.Hello(mode="lock-step"))
        self._run(self.steps + MOST_POLLS)
        self.command(messages.Report())
        self._run(self.steps + MOST_POLLS)

    def _run(self, last_step):
        for _ in range(MOST_POLLS):
            ack = self.command(messages.Run(max_steps=100))
            self.steps += ack.steps
            if not (ack.busy or ack.reply_apid):
                return
            if self.steps > last_step:
                break
        raise AssertionError("never idle")


def store(snapshot):
    """Snapshots whose first slot reads as these bytes. What is written goes nowhere."""
    return Snapshots("", lambda name, mode: io.BytesIO(snapshot if name + mode == "0rb" else b""))


def fuzz_deframer(corpus, count):
    """Damage never makes a packet that was not sent, and never costs the next frame."""
    tally, deframer = {}, Deframer(160)
    sound = [packet for packet, _ in corpus["commands"] if len(packet) <= 160]
    frames = [enframe(packet) for packet, _ in corpus["commands"]]
    follower = min(sound, key=len)
    after = enframe(follower)

    def attempt(data):
        pushed = map(deframer.push, data + after)
        # Noise such as FF 00 00 00 FF has a right CRC, but no header: the decoder refuses it.
        found = [bytes(packet) for packet in pushed if packet and len(packet) > packets.HEADER_SIZE]
        assert found.pop() == follower, "lost the next frame"
        assert all(packet in sound for packet in found), "made up a packet"
        return "passed intact" if found else "dropped"

    for _ in range(count):
        data = random.choice(frames)
        for _ in range(random.randint(1, 3)):
            data = mutate_bytes(data)
        _note(tally, attempt, data)
    return tally


def fuzz_commands(corpus, count):
    """Every frame has a right CRC. The monitor holds an alert, and steps on what it accepts."""
    tally, ground = {}, None

    def attempt(packet):
        answer = ground.send(packet)
        if packets.address(packet)[0] >= packets.FIRST_TELEMETRY_APID:
            return "ignored as telemetry"
        if isinstance(answer, messages.Ack):
            return answer.result
        assert ground.application._lock_step is False, "no answer"
        return "free-running"

    def settle(_):
        ground.settle()
        tally["(steps)"] = tally.get("(steps)", 0) + ground.steps

    for first in range(0, count, SESSION):
        ground = Ground(corpus["snapshot"])
        for packet in _session(corpus["commands"], min(SESSION, count - first)):
            _note(tally, attempt, packet)
        _note(tally, settle, b"")
    return tally


def _session(commands, count):
    """Few kinds at a time, so that a Restart does not wipe out every session's state."""
    chosen = [command for command in commands if random.random() < _share(command[0])]
    for index in range(count):
        packet, fields = chosen[index * len(chosen) // count] if chosen else commands[0]
        way = random.randrange(4)
        if way == 0:
            yield mutate_bytes(packet)
        elif way == 1:  # the header agrees with the new length
            data = mutate_bytes(packet[packets.HEADER_SIZE :]) or b"\0"
            yield packet[:4] + pack(">H", len(data) - 1) + data
        else:
            yield mutate_fields(packet, fields)


def _share(packet):
    return 0.1 if packets.address(packet)[0] == messages.Restart.APID else 0.6


def fuzz_damaged_snapshots(corpus, count):
    """With the CRC left as it was, no changed snapshot loads."""
    tally, sound = {}, corpus["snapshot"]

    def attempt(data):
        is_loaded = store(data).load() is not None
        assert is_loaded == (data == sound), "took a damaged snapshot"
        return "unchanged" if is_loaded else "refused"

    for _ in range(count):
        _note(tally, attempt, _mutate_snapshot(corpus, sound))
    return tally


def fuzz_mended_snapshots(corpus, count):
    """With the CRC mended, what loads must report, take a frame, and step until it is idle."""
    tally = {}

    def attempt(data):
        ground = Ground(data)
        if not ground.application.monitor:
            return "refused"
        ground.command(messages.Report())
        ground.send(corpus["commands"][0][0])
        ground.settle()
        tally["(steps)"] = tally.get("(steps)", 0) + ground.steps
        return "loaded, with a contained fault" if _faults(ground) else "loaded"

    for _ in range(count):
        body = _mutate_snapshot(corpus, corpus["snapshot"][:-4])
        _note(tally, attempt, body + pack("<I", crc32(body)))
    return tally


def _faults(ground):
    return ground.application.monitor._journal.faults


def _mutate_snapshot(corpus, data):
    if random.randrange(4):
        return mutate_fields(data, random.choice(corpus["snapshot_parts"]))
    return mutate_bytes(data)


def _note(tally, attempt, data):
    try:
        outcome = attempt(data)
    except Exception as error:
        outcome = "FAULT " + _where(error)
    if outcome:
        tally[outcome] = tally.get(outcome, 0) + 1


def _where(error):
    text = io.StringIO()
    if sys.implementation.name == "micropython":
        sys.print_exception(error, text)
    else:
        import traceback

        traceback.print_exception(error, file=text)
    places = [line.strip() for line in text.getvalue().split("\n") if "File " in line]
    return type(error).__name__ + ": " + str(error)[:60] + "; " + "; ".join(places[-3:])


FUZZERS = {
    "deframer": fuzz_deframer,
    "commands": fuzz_commands,
    "damaged-snapshots": fuzz_damaged_snapshots,
    "mended-snapshots": fuzz_mended_snapshots,
}


def main(corpus_path, name, count, seed):
    with open(corpus_path) as file:
        corpus = json.load(file)
    corpus["snapshot"] = unhexlify(corpus["snapshot"])
    corpus["commands"] = [(unhexlify(packet), fields) for packet, fields in corpus["commands"]]
    random.seed(int(seed))
    print(json.dumps(FUZZERS[name](corpus, int(count))))


if __name__ == "__main__":
    main(*sys.argv[1:])
