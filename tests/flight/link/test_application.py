import random
import subprocess
import textwrap

import pytest

from flight.link import messages, packets
from flight.link.application import Application
from flight.link.framing import Deframer, enframe
from flight.link.messages import Ack, Hello, LinkStatus, Report, Run
from flight.records.config import Config
from flight.records.inputs import Frame
from flight.records.outputs import Refusal, Status
from hil.targets.in_process import MemoryStream
from hil.targets.interpreter import micropython_command, stage_library


class Trickle(MemoryStream):
    """A stream that moves a byte at a time, and often none."""

    turn = 0

    def readinto(self, buffer):
        self.turn += 1
        return super().readinto(memoryview(buffer)[:1]) if self.turn % 3 else None

    def write(self, data):
        self.turn += 1
        return super().write(data[:1]) if self.turn % 3 else None


class Ground:
    def __init__(self, config=None, stream=MemoryStream):
        self.stream = stream()
        self.application = Application(self.stream, config)
        self.counts = {}

    def frame(self, command):
        return enframe(packets.encode(command, self.counts))

    def exchange(self, data):
        self.stream.downlink.clear()
        self.stream.uplink += data
        while self.application.poll() or self.stream.uplink:
            pass
        return bytes(self.stream.downlink)

    def send(self, command):
        return decoded(self.exchange(self.frame(command)))


def decoded(data):
    deframer = Deframer(1000)
    return [packets.decode(p, messages.TELEMETRY) for byte in data if (p := deframer.push(byte))]


def frame(second, **changes):
    state = {"position_km": (7000.0, 7.5 * second, 0.0), "velocity_km_s": (0.0, 7.5, 0.0)}
    return Frame(time_ns=second * 10**9, **state, **changes)


def test_free_running_sends_events_and_reports_unasked():
    ground = Ground(Config())
    ack, *events = ground.send(frame(1, attitude=(2.0, 0.0, 0.0, 0.0)))
    assert (ack.apid, ack.count, ack.result) == (Frame.APID, 0, "refused")
    assert [e.reason for e in events if isinstance(e, Refusal)] == ["non-unit-quaternion"]
    assert [type(message) for message in ground.send(Report())] == [Ack, Status, LinkStatus]
    assert ground.send(Run(max_steps=1))[0].result == "wrong-mode"


def test_in_lock_step_nothing_happens_until_it_is_asked_for():
    ground = Ground(Config())
    ground.send(Hello(mode="lock-step"))
    (ack,) = ground.send(frame(1))
    assert ack.busy
    assert ground.send(Run(max_steps=0))[-1].steps == 0
    assert ground.application.monitor.busy
    assert ground.send(Run(max_steps=1))[-1].steps == 1


def test_a_resent_command_is_answered_again_but_executed_once():
    ground = Ground(Config())
    ground.send(Hello(mode="lock-step"))
    for command in (frame(1), frame(2, attitude=(0.0,) * 4), Run(max_steps=100)):
        data = ground.frame(command)
        assert ground.exchange(data) == ground.exchange(data)
    status = ground.application.monitor.status()
    assert (status.frames_accepted, status.frames_refused) == (1, 1)


def test_the_bytes_do_not_depend_on_how_the_stream_splits_them():
    def conversation(ground):
        script = [
            Hello(mode="lock-step"),
            Config(),
            frame(1),
            frame(0),
            Run(max_steps=50),
            Report(),
        ]
        return ground.exchange(b"".join(map(ground.frame, script + [Run(max_steps=0)] * 3)))

    whole = conversation(Ground())
    assert Status in map(type, decoded(whole))
    assert conversation(Ground(stream=Trickle)) == whole


def test_every_refusal_is_reported_and_counted():
    ground = Ground()
    assert ground.send(frame(1))[0].result == "not-configured"
    ground.send(Config())
    assert decoded(ground.exchange(ground.frame(frame(1))[:40] + b"\x7e"))[0].result == "corrupt"
    assert decoded(ground.exchange(enframe(b"\x10\xff\xc0\0\0\0\0")))[0].result == "unknown-apid"
    assert ground.send(LinkStatus()) == []  # an echo is counted, but not answered
    assert ground.send(Report())[-1] == LinkStatus(version=1, corrupt=1, rejected=3)


def test_an_invalid_configuration_leaves_the_monitor_running():
    ground = Ground(Config())
    monitor, config = ground.application.monitor, Config()
    config.hard_body_m = float("nan")
    assert ground.send(config)[0].result == "bad-value"
    assert ground.application.monitor is monitor


def test_another_version_is_told_ours():
    status, ack = Ground().send(Hello(version=999, mode="lock-step"))
    assert (status.version, ack.result) == (messages.VERSION, "wrong-version")


def test_commands_with_scrambled_contents_are_each_answered():
    ground, draw = Ground(Config()), random.Random(2)
    commands = [frame(1), messages.Tick(time_ns=0), messages.ClearAsset(asset=1), Report()]
    for _ in range(1000):
        packet = bytearray(packets.encode(draw.choice(commands), ground.counts))
        for _ in range(draw.randint(1, 4)):
            packet[draw.randrange(1, len(packet))] = draw.randrange(256)
        assert Ack in map(type, decoded(ground.exchange(enframe(bytes(packet)))))


@pytest.fixture(scope="module")
def micropython(tmp_path_factory):
    library = stage_library(tmp_path_factory.mktemp("library"))

    def run(script):
        prelude = """
            import gc, io, micropython
            from flight.records.config import Config
            from flight.link.application import Application
        """
        code = textwrap.dedent(prelude) + textwrap.dedent(script)
        done = subprocess.run(
            [*micropython_command(), "-c", code],
            cwd=library,
            stdin=subprocess.PIPE,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.strip()

    return run


def test_an_idle_poll_allocates_nothing_on_micropython(micropython):
    script = """
        def idle(application):
            while application.poll():
                pass
            micropython.heap_lock()
            busy = application.poll()
            micropython.heap_unlock()
            return busy
        print(idle(Application(io.BytesIO(), Config())))
    """
    assert micropython(script) == "False"
