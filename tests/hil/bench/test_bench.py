import json
import os
import threading
import time
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import pytest

from flight.link import application, framing, packets
from flight.link.messages import COMMANDS, TELEMETRY
from flight.records.config import Config
from flight.records.outputs import Alert
from ground.errors import LinkError
from hil.bench import Faults, Workload, load_workload, read_packets, replay_recording, run_bench
from hil.bench import run as running
from hil.bench.session import ResumingSession
from hil.session import LinkSession, open_session
from hil.targets import open_target
from hil.targets.in_process import InProcessTarget

EVERY_FAULT = "ber=1e-4,lost=5e-4,repeated=5e-4,split=0.02,noise=3,stall=2,unplug=2,reset=2,clock=3"


@cache
def crossing_scenario(seed):
    return load_workload("leo-crossing", seed=seed)


@pytest.fixture
def short(crossing):
    return Workload("short", Config(), crossing)


def failed(result):
    return {check["name"]: check["detail"] for check in result["checks"] if not check["passed"]}


@pytest.mark.parametrize("seed", range(3))
def test_micropython_survives_bit_errors_ten_disconnections_and_ten_resets(seed):
    faults = Faults(ber=1e-4, unplug=10, reset=10)
    result = run_bench(
        crossing_scenario(seed), "micropython", heap_kib=384, faults=faults, seed=seed, timeout_s=8
    )
    assert failed(result) == {}
    injected = result["injected"]
    assert (injected["unplug"], injected["reset"], injected["torn-reset"]) == (10, 10, 5)
    assert injected["ber"] > 20
    assert result["link"]["cold_starts"] == 0
    assert [alert["change"] for alert in result["alerts"]].count("raised") == 1
    assert 0 < result["housekeeping"]["least_free_heap_bytes"] < 384 * 1024


def test_every_fault_is_survived_and_the_traffic_replays_exactly(short, target, tmp_path):
    faults = Faults.parse([EVERY_FAULT])
    result = run_bench(short, target, tmp_path, faults=faults, timeout_s=8)
    assert failed(result) == {}
    assert result["injected"].keys() == {*result["faults"], "torn-reset"}
    again = replay_recording(tmp_path / "traffic.jsonl")
    assert (again["difference"], again["target"]) == (None, target)
    assert again["packets"] > 100


def test_a_reset_in_mid_snapshot_kills_the_interpreter_and_leaves_half_a_slot(crossing):
    with open_target("micropython", snapshots=True) as target:
        session = ResumingSession(target, Config(), 8.0)
        for frame in crossing:
            session.submit(frame)
        before, process = session.view(), target.process
        whole = max(slot.stat().st_size for slot in target.store.glob("slot-*"))
        sizes, reset = [], target.reset

        def look_then_reset():
            sizes.extend(slot.stat().st_size for slot in target.store.glob("slot-*"))
            reset()

        target.reset = look_then_reset
        target.reset_in_next_snapshot()
        session.flush()
        after = session.view()
    assert process.returncode == -9
    assert 0 < min(sizes) < whole
    assert (session.resumed, session.cold_starts) == (1, 0)
    assert [track.track for track in after.tracks] == [track.track for track in before.tracks]
    assert after.status.state == before.status.state == "danger"


def test_a_target_that_lost_its_snapshots_is_given_everything_again(crossing):
    target = InProcessTarget()
    session, clean = ResumingSession(target, Config(), 8.0), open_session("cpython")
    for index, frame in enumerate(crossing):
        if index == 30:
            target.reset()
        session.submit(frame)
        clean.submit(frame)
    assert session.view() == clean.view()
    assert session.cold_starts == 1
    assert session.repeated_alerts > 0
    alerts = [[e for e in s.events if isinstance(e, Alert)] for s in (session, clean)]
    assert alerts[0] == alerts[1]


def test_an_alert_raised_again_from_an_older_snapshot_counts_once(crossing):
    with open_target("micropython", snapshots=True) as target:
        session = ResumingSession(target, Config(), 8.0)
        frames = iter(crossing)
        while not any(getattr(event, "change", "") == "raised" for event in session.events):
            slots = {slot: slot.read_bytes() for slot in target.store.glob("slot-*")}
            session.submit(next(frames))
        for slot, content in slots.items():
            slot.write_bytes(content)
        target.reset()
        for frame in frames:
            session.submit(frame)
    assert session.repeated_alerts == 1
    assert [getattr(event, "change", "") for event in session.events].count("raised") == 1


def test_a_reset_may_strike_while_the_target_recovers_from_another(short):
    result = run_bench(short, faults=Faults(reset=40))
    assert (result["link_error"], result["injected"]["reset"]) == (None, 40)


def test_real_time_keeps_to_the_clock_through_resets(short):
    faults = Faults(ber=1e-4, reset=2, unplug=1)
    result = run_bench(short, mode="real-time", speed=25, faults=faults, timeout_s=3)
    assert failed(result) == {}
    assert result["duration_s"] > (short.frames[-1].time_ns - short.frames[0].time_ns) / 25e9


def test_a_slow_line_is_paced_named_and_failed(short):
    workload = replace(short, frames=short.frames[:8])
    with pytest.warns(match="need [0-9,]+ baud"):
        result = run_bench(workload, mode="real-time", speed=100, baud=19200)
    assert "the baud rate carries the frames" in failed(result)
    link = result["link"]
    assert result["duration_s"] > 0.9 * 10 * (link["bytes_up"] + link["bytes_down"]) / 19200


def test_a_target_that_misses_the_alert_fails(lookout, monkeypatch, tmp_path):
    def blind(target, config, timeout_s):
        return ResumingSession(target, Config(hard_body_m=0.001), timeout_s)

    monkeypatch.setattr(running, "ResumingSession", blind)
    status, output, _ = lookout("hil", "bench", "examples/crossing.csv", "--out", tmp_path)
    assert (status, output[:4]) == (5, "FAIL")
    suite = ElementTree.parse(tmp_path / "bench-junit.xml").find("testsuite")
    failures = {case.get("name") for case in suite.iterfind("testcase[failure]")}
    assert {"no alert is lost", "final decisions equal the reference's"} <= failures
    assert int(suite.get("failures")) == len(failures)
    assert "raised only by the reference" in (tmp_path / "bench.html").read_text()


def test_a_target_that_ignores_the_crc_fails(short, monkeypatch):
    class Careless(framing.Deframer):
        def push(self, byte):
            size, packet = self._size, super().push(byte)
            return self._buffer[: size - 4] if packet == b"" and size > 100 else packet

    monkeypatch.setattr(application, "Deframer", Careless)
    result = run_bench(short, faults=Faults(ber=4e-4), timeout_s=2)  # a dozen damaged frames
    assert "came damaged" in failed(result)["no corrupt packet is acted on"]


def test_a_target_that_dies_fails_and_leaves_its_files(short, tmp_path):
    def kill(progress):
        if progress.done == 5:
            progress.line.target.process.kill()

    result = run_bench(short, "micropython", tmp_path, watcher=kill)
    assert "killed by signal 9" in result["link_error"]
    assert not json.loads((tmp_path / "bench.json").read_text())["passed"]


def test_a_recording_gives_its_packets_and_another_answer_fails_its_replay(lookout, tmp_path):
    command = "hil", "bench", "examples/crossing.csv", "--out", tmp_path, "--json"
    status, result, errors = lookout(*command)
    assert (status, result["passed"]) == (0, True)
    assert "danger" in errors
    path = tmp_path / "traffic.jsonl"
    records = [packets.decode(packet, COMMANDS + TELEMETRY) for packet in read_packets(path)]
    assert sum(isinstance(record, Alert) for record in records) == len(result["alerts"]) > 0
    lines = path.read_text().splitlines()
    lines.remove([line for line in lines if "target-got" in line][3])  # the first frame
    path.write_text("\n".join(lines))
    status, output, _ = lookout("hil", "bench", "--replay", path, "--timeout-s", 0.3)
    assert (status, output[:4], "other source" in output) == (5, "FAIL", False)
    path.write_text("\n".join(lines).replace('"flight_source": "', '"flight_source": "0'))
    assert "other source" in lookout("hil", "bench", "--replay", path, "--timeout-s", 0.3)[1]
    path.write_text("\n".join([*lines[:2], "[1, 2]"]))
    status, _, errors = lookout("hil", "bench", "--replay", path)
    assert (status, "line 3" in errors) == (2, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--fault", "gremlins=1"], "is no fault"),
        (["--fault", "ber=nan"], "expected 0 to"),
        (["--fault", "reset=1.5"], "reset=3"),
        (["--fault", "reset=1", "--target", "loop://"], "cannot be reset"),
        (["--speed", "10"], "real-time"),
    ],
)
def test_a_bad_request_is_refused(lookout, tmp_path, options, words):
    command = "hil", "bench", "examples/crossing.csv", "--out", tmp_path
    status, _, errors = lookout(*command, *options)
    assert (status, words in errors) == (2, True)


class Adapter:
    """A serial device that can be pulled out and put back, with an application behind it."""

    def __init__(self, path):
        self.path, self.target = path, InProcessTarget()
        self.plug()

    def plug(self):
        self.master, self.slave = os.openpty()
        os.set_blocking(self.master, False)
        self.is_in = True
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()
        self.path.symlink_to(os.ttyname(self.slave))

    def serve(self):
        while self.is_in:
            try:
                self.target.write(os.read(self.master, 4096))
            except BlockingIOError:
                time.sleep(0.001)
            os.write(self.master, self.target.read())

    def pull(self):
        self.is_in = False
        self.thread.join()
        self.path.unlink()
        os.close(self.master)
        os.close(self.slave)


def test_a_plain_session_rides_out_a_vanished_port_but_not_for_ever(crossing, tmp_path):
    adapter = Adapter(tmp_path / "port")
    with LinkSession(open_target(str(adapter.path)), Config(), 5.0) as session:
        try:
            session.submit(crossing[0])
            adapter.pull()
            threading.Timer(0.2, adapter.plug).start()
            session.submit(crossing[1])
            assert session.view().status.frames_accepted == 2
        finally:
            adapter.pull()
        session.link.timeout_s = 0.2
        with pytest.raises(LinkError, match="did not come back"):
            session.submit(crossing[2])
