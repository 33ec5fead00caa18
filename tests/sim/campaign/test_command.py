"""The command as users run it, on real processes and a real Dask cluster."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import LocalCluster

from ground.errors import InputError, LookoutError
from sim.campaign.executors import on_cluster, on_local_pool
from sim.campaign.plan import plan_campaign
from sim.campaign.run import run_campaign

RUNS = 12
FILES = ("campaign.json", "cases.jsonl", "cases.csv", "summary.json", "report.html")
COMMAND = (Path(sys.executable).with_name("lookout"), "sim", "campaign", "leo-crossing")


def lookout(*arguments):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True)


def contents(folder):
    return {name: (folder / name).read_bytes() for name in FILES}


def stored(folder):
    path = folder / "cases.jsonl"
    return path.read_bytes().count(b"\n") if path.exists() else 0


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    run_campaign(plan_campaign("leo-crossing"), RUNS, folder, workers=1)
    return contents(folder)


def test_an_interrupted_campaign_resumes_to_the_same_bytes(reference, tmp_path):
    arguments = [*COMMAND, "--runs", "5000", "--workers", "1", "--out", tmp_path]
    for stop, number, status in ((os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGKILL, -9)):
        before = stored(tmp_path)
        process = subprocess.Popen(
            arguments,
            stderr=subprocess.PIPE,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # ignored after &
        )
        while stored(tmp_path) == before and process.poll() is None:
            time.sleep(0.01)
        stop(process.pid, number)
        _, errors = process.communicate(timeout=60)  # a worker left behind would hold the pipe
        assert process.returncode == status
        assert b"Traceback" not in errors
    kept, progress = stored(tmp_path), []

    plan = plan_campaign("leo-crossing")
    run_campaign(plan, RUNS, tmp_path, workers=2, progress=lambda done, _: progress.append(done))

    assert kept >= 2
    assert progress == list(range(kept, RUNS + 1))
    assert contents(tmp_path) == reference


def test_a_dask_cluster_gives_the_same_bytes(reference, tmp_path):
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        run_campaign(plan_campaign("leo-crossing"), RUNS, tmp_path, scheduler=address)
    assert contents(tmp_path) == reference


def test_a_case_reruns_alone(reference):
    alone = json.loads(lookout("--case", 7, "--json").stdout)["result"]
    assert alone == json.loads(reference["cases.jsonl"].splitlines()[7])


def test_a_failed_case_is_recorded_and_the_others_run(tmp_path):
    sweep = "objects.fragment.passage.faster_m_s=20,-9000"
    run = lookout("--runs", 2, "--sweep", sweep, "--workers", 1, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert run.returncode == 3
    assert "2 of 4 cases failed" in run.stderr
    assert "Case 3 failed: 'fragment' cannot be flown" in run.stdout
    assert [(p["failed"], p["counts"]["alerted"]) for p in summary["points"]] == [(0, 2), (2, 0)]


@pytest.mark.parametrize(
    ("runs", "options"), [(0, {}), (10**7, {}), (1, {"workers": 0}), (1, {"workers": 10**6})]
)
def test_bad_numbers_are_refused_before_a_folder_is_made(tmp_path, runs, options):
    with pytest.raises(InputError, match="expected 1 to"):
        run_campaign(plan_campaign("leo-crossing"), runs, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_workers_have_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    assert list(on_local_pool(os.getenv, ["OPENBLAS_NUM_THREADS"], 1)) == ["1"]
    assert os.environ["OPENBLAS_NUM_THREADS"] == "8"


def test_a_worker_that_dies_is_reported():
    with pytest.raises(LookoutError, match="worker process died"):
        list(on_local_pool(os._exit, [1], 1))


@pytest.mark.parametrize("address", ["", "nonsense://x", "tcp://127.0.0.1", "127.0.0.1:port"])
def test_a_malformed_scheduler_address_is_refused(address):
    with pytest.raises(InputError, match="expected like tcp://"):
        list(on_cluster(abs, [1], address))
