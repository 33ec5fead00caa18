"""Resets, faults, overload and changes of parameters."""

import io
from math import nan
from pathlib import Path

import pytest

from flight import Alert, Config, Frame
from flight.snapshot import Snapshots
from tests.flight.skies import GEO_KM, START_NS, Host, sky, state
from tests.flight.test_warning import PLATFORM, SECOND, crossing

FRAMES = crossing(seen_s=150.0)
FORMAT_1 = Path(__file__).parent / "snapshots" / "format-1-slot-"


def save(host, folder):
    snapshots = Snapshots(str(folder / "slot"))
    snapshots.load()
    for _ in snapshots.save(host.monitor):
        pass


def restored(prefix):
    host = Host()
    host.monitor = Snapshots(str(prefix)).load()
    return host


def test_tracks_and_alerts_come_back_and_go_on(tmp_path):
    before = Host(Config(hard_body_m=12.0)).feed(FRAMES[:80])
    save(before, tmp_path)
    after = restored(tmp_path / "slot")
    assert after.monitor.config == before.monitor.config
    assert [c.tca_ns for c in after.conjunctions] == [c.tca_ns for c in before.conjunctions]
    assert after.tracks[0].covariance == before.tracks[0].covariance
    status = after.monitor.status()
    assert (status.state, status.degraded) == ("danger", 1)
    after.finish(FRAMES[90:])
    assert after.changes() == ["reacquired"]
    assert set(after.changes(Alert)) <= {"updated"}
    assert after.conjunctions[0].tca_ns == pytest.approx(START_NS + 180 * SECOND, abs=SECOND // 20)


def test_a_write_cut_anywhere_leaves_the_one_before(tmp_path):
    host = Host(Config(max_tracks=2)).feed(FRAMES[:60])
    save(host, tmp_path)
    save(host.feed(FRAMES[60:70]), tmp_path)
    slots = {f"slot{n}": (tmp_path / f"slot{n}").read_bytes() for n in (0, 1)}

    def time_after_load(newer):
        files = slots | {"slot1": newer}
        return Snapshots("slot", lambda name, _: io.BytesIO(files[name])).load().time_ns

    assert time_after_load(slots["slot1"]) == FRAMES[69].time_ns
    for cut in range(0, len(slots["slot1"]), 97):
        assert time_after_load(slots["slot1"][:cut]) == FRAMES[59].time_ns


def test_no_snapshot_is_no_monitor(tmp_path):
    assert Snapshots(str(tmp_path / "slot")).load() is None


def test_a_snapshot_of_format_1_still_opens():
    host = restored(FORMAT_1).finish(FRAMES[90:])
    status = host.monitor.status()
    assert (status.tracks, status.alerts, status.faults) == (1, 1, 0)
    assert host.tracks[0].observations > 110


def test_a_fault_stays_with_its_track():
    starts = [state(GEO_KM, i=1.0, latitude=75.0 + n) for n in range(2)]
    _, frames = sky(starts, 1800, interval_s=6.0)
    host = Host().finish(frames[:200])
    host.monitor._table.tracks[0].values[20] = nan
    status = host.finish().monitor.status()
    assert (status.faults, status.state) == (1, "precaution")
    assert [track.doubt for track in host.tracks] == ["numerical-fault", "none"]
    assert host.finish(frames[200:]).monitor.status().state == "nominal"


def test_a_harmless_object_gives_way_to_a_threat():
    harmless = sky(
        [state(9000.0, i=40.0, latitude=5.0)], 150.0, interval_s=1.0, ranged=True, platform=PLATFORM
    )
    frames = harmless[1]
    for frame, threat in zip(frames[70:], FRAMES[70:], strict=True):
        frame.detections = [*frame.detections, *threat.detections]
    host = Host(Config(max_tracks=1)).feed(frames[:70])
    assert host.monitor.status().state == "nominal"
    status = host.finish(frames[70:]).monitor.status()
    assert (status.state, status.doubt) == ("danger", "overload")
    assert host.changes().count("evicted") == 1


def test_new_parameters_keep_the_tracks():
    host = Host().finish(crossing(miss_m=300.0))
    assert host.monitor.status().alerts == 0
    assert not host.monitor.reconfigure(Config(max_tracks=3))
    assert host.monitor.reconfigure(Config(hard_body_m=400.0))
    assert host.settle().monitor.status().alerts == 1


@pytest.mark.parametrize("ahead_s", [600, 10**6])
def test_a_wild_tick_costs_no_alert(ahead_s):
    host = Host().feed(FRAMES[:80])
    host.monitor.tick(FRAMES[80].time_ns + ahead_s * SECOND)
    status = host.settle().finish(FRAMES[80:]).monitor.status()
    assert (status.tracks, status.alerts, status.time_ns) == (1, 1, FRAMES[-1].time_ns)


def test_a_wild_frame_after_a_reset_costs_no_alert(tmp_path):
    save(Host().feed(FRAMES[:80]), tmp_path)
    wild = Frame(**FRAMES[80].as_dict() | {"time_ns": FRAMES[80].time_ns + 3600 * SECOND})
    host = restored(tmp_path / "slot").feed([wild])
    assert (host.monitor.status().frames_refused, host.monitor.status().alerts) == (1, 1)
