from flight import Alert, Config
from flight.link import packets
from hil.bench import Faults, Workload, run_bench
from hil.bench.alerts import alert_history

BLANK = packets.unpack_fields(Alert, bytes(packets.end_of(Alert)), 0)[0].as_dict()


def test_what_is_said_again_after_a_reset_gets_no_second_row():
    heard = [(4, "unjudged"), (4, "unjudged"), (14, "raised"), (12, "updated"), (14, "updated")]
    heard += [(26, "updated"), (56, "updated"), (26, "updated"), (56, "updated"), (50, "cleared")]
    alerts = [Alert(**BLANK | {"time_ns": time, "change": change}) for time, change in heard]
    other = Alert(**BLANK | {"time_ns": 26, "change": "updated", "track": 2})
    assert alert_history([*alerts, other]) == [
        *(alerts[k] for k in (1, 2, 5)),
        other,
        *(alerts[k] for k in (9, 8)),
    ]


def test_the_timeline_has_each_fault_once_and_reaches_the_page(crossing, tmp_path):
    seen, workload = [], Workload("short", Config(), crossing[:20])
    faults = Faults(reset=2, clock=1)
    result = run_bench(workload, folder=tmp_path, faults=faults, watcher=seen.append)
    timeline = seen[-1].timeline
    assert {kind: len(frames) for kind, frames in timeline.faults.items()} == dict.fromkeys(
        ("reset", "torn-reset", "clock"), 1
    )
    (jump,) = (index + 1 for index, due in faults.schedule(20, 0).items() if "clock" in due)
    assert timeline.faults["clock"] == [jump]
    assert [frame for frame, _ in timeline.housekeeping] == [1, 11, 20]
    assert len(timeline.alerts) == len(result["alerts"]) > 0
    page = (tmp_path / "bench.html").read_text()
    assert all(words in page for words in ("Timeline", "<img", "wrong time tag"))
