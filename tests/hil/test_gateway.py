"""The gateway, with real sockets on loopback. Each test turns its loop by hand."""

import socket
import time
from contextlib import ExitStack, suppress

import pytest
import space_packet_parser

from flight import Alert, Config, Frame
from flight.link import messages, packets
from flight.link.framing import enframe
from ground.errors import InputError
from hil.bench import Workload
from hil.gateway import Gateway, write_yamcs_config
from hil.gateway.alerts import HeldAlerts
from hil.gateway.server import MOST_CLIENTS
from hil.targets import open_target
from hil.targets.in_process import InProcessTarget
from tests.flight.test_warning import crossing


class Ground:
    def __init__(self, gateway):
        self.gateway, self.heard, self.is_closed = gateway, [], False
        self.socket = socket.create_connection(gateway.address)
        self.socket.setblocking(False)
        self._bytes, self._counts = b"", {}

    def until(self, condition):
        deadline = time.monotonic() + 30.0
        while not condition():
            assert time.monotonic() < deadline
            self.gateway.poll()
            self._read()
        return condition()

    def of(self, kind):
        return [message for message in self.heard if isinstance(message, kind)]

    def ask(self, *commands):
        """Send them all at once, and return their results."""
        sent = [c if isinstance(c, bytes) else packets.encode(c, self._counts) for c in commands]
        before = len(self.of(messages.Ack))
        self.socket.sendall(b"".join(sent))
        self.until(lambda: len(self.of(messages.Ack)) == before + len(sent))
        acks = self.of(messages.Ack)[before:]
        assert [(ack.apid, ack.count) for ack in acks] == list(map(packets.address, sent))
        return [ack.result for ack in acks]

    def health(self):
        self.ask(messages.Housekeep())
        return self.of(messages.Housekeeping)[-1]

    def alerts(self):
        return [alert for alert in self.of(Alert) if alert.verdict == "alert"]

    def _read(self):
        with suppress(BlockingIOError):
            data = self.socket.recv(1 << 20)
            self.is_closed, self._bytes = not data, self._bytes + data
        while len(self._bytes) >= (size := 7 + int.from_bytes(self._bytes[4:6])):
            self.heard.append(packets.decode(self._bytes[:size], messages.TELEMETRY))
            self._bytes = self._bytes[size:]


@pytest.fixture(scope="module")
def frames():
    """Just enough to raise an alert."""
    return crossing(seen_s=25.0, at_s=90.0)


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(stack):
    def start(target=None, *arguments, **options):
        target = stack.enter_context(target or InProcessTarget())
        return stack.enter_context(Gateway(target, *arguments, port=0, **options))

    return start


@pytest.fixture
def connect(stack):
    def join(gateway):
        ground = Ground(gateway)
        stack.enter_context(ground.socket)
        return ground

    return join


def acknowledgement(alert):
    return messages.AcknowledgeAlert(track=alert.track, asset=alert.asset, time_ns=alert.time_ns)


def test_an_alert_outlasts_its_client_and_the_target_until_it_is_acknowledged(
    serve, connect, frames
):
    gateway = serve(target := InProcessTarget())
    first = connect(gateway)
    assert set(first.ask(*frames, messages.Flush())) == {"done"}  # the burst overflows no queue
    first.until(lambda: not first.health().backlog)
    alert = first.alerts()[-1]
    first.socket.close()
    target.reset()  # with no snapshot, so that only the gateway still has the alert

    second = connect(gateway)
    assert second.until(second.alerts) == [alert]
    too_old = messages.AcknowledgeAlert(track=alert.track, asset=0, time_ns=alert.time_ns - 1)
    assert second.ask(too_old) == ["done"]
    assert (gateway.summary()["resets"], len(gateway.summary()["unacknowledged"])) == (1, 1)
    second.ask(acknowledgement(alert))
    third = connect(gateway)
    third.health()
    assert third.alerts() == gateway.summary()["unacknowledged"] == []


def test_a_fed_micropython_warns_a_late_client_whatever_the_others_do(serve, connect, frames):
    log, workload = [], Workload("crossing", Config(), frames)
    gateway = serve(open_target("micropython"), workload=workload, speed=1e6, log=log.append)
    rubbish, halting = connect(gateway), connect(gateway)
    rubbish.socket.sendall(b"GET / HTTP/1.1\r\n\r\n")
    halting.socket.sendall(packets.encode(frames[0], {})[:20])
    rubbish.until(lambda: rubbish.is_closed and gateway.summary()["frames_fed"] == len(frames))
    late = connect(gateway)
    late.until(lambda: not late.health().backlog)
    assert (late.health().unacknowledged, late.health().frames_refused) == (1, 0)
    late.ask(acknowledgement(late.alerts()[-1]))
    assert late.health().unacknowledged == 0
    assert sum("ALERT" in line for line in log) == sum("no command" in line for line in log) == 1


def test_a_client_that_never_reads_is_dropped_and_holds_nobody_up(serve, connect):
    log = []
    gateway = serve(log=log.append)
    stalled = connect(gateway)
    stalled.until(lambda: log)
    status = stalled.health()
    for _ in range(100):  # the target's own telemetry would take hours to fill the buffers
        gateway._link.heard += [status] * 200
        gateway.poll()
        if len(log) > 1:
            break
    assert "stopped reading" in log[-1]
    assert connect(gateway).ask(messages.Report()) == ["done"]


def test_forgotten_connections_do_not_lock_a_ground_out(serve, connect):
    gateway = serve()
    idle = [connect(gateway) for _ in range(MOST_CLIENTS)]
    assert connect(gateway).ask(messages.Report()) == ["done"]
    idle[0].until(lambda: idle[0].is_closed)


def test_bad_commands_are_answered_by_name(serve, connect, frames):
    ground = connect(serve())
    tick = packets.encode(messages.Tick(time_ns=1), {})
    expected = [
        (b"\x10\xff" + tick[2:], "unknown-apid"),
        (tick[:5] + b"\x00\x00", "bad-length"),
        (packets.encode(messages.Hello(mode="lock-step"), {})[:-1] + b"\x09", "bad-value"),
        (Frame(**frames[0].as_dict() | {"detections": [*frames[0].detections] * 99}), "bad-length"),
        (messages.Hello(mode="lock-step"), "wrong-mode"),
        (messages.Run(max_steps=1), "wrong-mode"),
        (messages.Hello(mode="free-running", version=9), "wrong-version"),
        (tick, "done"),
    ]
    assert ground.ask(*(command for command, _ in expected)) == [result for _, result in expected]


def test_each_client_is_served_in_its_own_version(serve, connect):
    gateway = serve()
    old, new = connect(gateway), connect(gateway)
    old.ask(messages.Hello(mode="free-running", version=1))
    old.heard.clear()
    old.ask(messages.Report())
    assert old.until(lambda: old.of(messages.LinkStatus))[0].version == 1
    assert new.until(lambda: new.of(messages.Calibration))
    assert not old.of((messages.Calibration, messages.StatusAdditions))
    assert gateway.summary()["resets"] == 0


def test_a_running_monitor_is_joined_as_it_is_and_rejoined_after_a_reset(serve, connect, frames):
    target = InProcessTarget(snapshots=True)
    for command in Config(max_tracks=3), frames[0], messages.Flush():
        target.write(enframe(packets.encode(command, {})))
    while target.read():
        pass
    ground = connect(gateway := serve(target))
    assert ground.health().frames_accepted == 1
    target.reset()
    assert ground.ask(frames[1]) == ["done"]
    assert (target._application.monitor.config.max_tracks, gateway.summary()["resets"]) == (3, 1)


def test_a_repeat_that_crosses_its_acknowledgement_does_not_come_back():
    blank = packets.unpack_fields(Alert, bytes(packets.end_of(Alert)), 0)[0].as_dict()
    raised, again = (Alert(**blank | {"verdict": "alert", "time_ns": t}) for t in (1, 2))
    held = HeldAlerts()
    held.note(raised)
    held.acknowledge(acknowledgement(raised))
    assert (held.note(raised), held.waiting()) == (False, [])
    assert (held.note(again), held.waiting()) == (True, [again])


def test_the_command_warns_of_the_open_link_and_writes_for_yamcs(lookout, tmp_path):
    options = "--port", 0, "--duration-s", 0.05, "--set", "alert_probability=0.003", "--json"
    status, result, errors = lookout("hil", "gateway", "--yamcs", tmp_path, *options)
    assert (status, result["host"], "no authentication" in errors) == (0, "127.0.0.1", True)
    assert f"port: {result['port']}\n" in (tmp_path / "etc" / "yamcs.lookout.yaml").read_text()
    assert '<CriticalRange maxExclusive="0.003"' in (tmp_path / "mdb" / "lookout.xml").read_text()
    assert "DatedAlert" in space_packet_parser.load_xtce(tmp_path / "mdb/lookout.xml").containers
    write_yamcs_config(tmp_path, ("127.0.0.1", 1))  # its own files are replaced
    (tmp_path / "etc" / "processor.yaml").write_text("mine")
    with pytest.raises(InputError, match="another Yamcs"):
        write_yamcs_config(tmp_path, ("127.0.0.1", 2))


def test_a_busy_port_and_bad_options_are_refused(lookout, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, code, words in [
            (("--port", taken.getsockname()[1]), 2, "already in use"),
            (("--host", ""), 2, "host is empty"),
            (("--duration-s", "nan"), 2, "expected 0"),
            (("--speed", 2), 2, "need a SCENARIO"),
            (("--set", "max_trucks=1"), 2, "max_tracks"),
            (("--target", tmp_path / "no-port"), 4, "cannot open"),
        ]:
            status, output, errors = lookout("hil", "gateway", "--json", *options)
            assert (status, output, words in errors) == (code, "", True)
