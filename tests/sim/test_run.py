import csv
import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from ground.assess import assess
from ground.errors import InputError, NoSolutionError
from ground.formats import read_cdm
from hil.session import DirectSession
from sim.campaign.case import score_case
from sim.campaign.plan import plan_campaign
from sim.drive import drive
from sim.run import run_scenario
from sim.run.summary import findings, summarise
from sim.scenario import load_scenario
from sim.stage import build_truth, record

NAME = "=<i>$x^$ & co"
AWKWARD = {
    "objects.fragment.name": NAME,
    "sensor.mounting": [0.5, 0.5, 0.5, 0.5],
    "sensor.lever_arm_m": [2, 0, 1],
    "sensor.directions": "apparent",
    "sensor.named_stars.per_frame": 2,
    "sensor.alignment.misalignment_arcsec": [1, -2, 3],
    "flight.hard_body_m": 15,
    "flight.clock_offset_s": 0.001,  # stars cannot show it, and 50 ms unknown is hundreds of metres
    "assets": [{"name": "relay", "geostationary": {"longitude_deg": 0}}],
}


def lookout(*words, cwd=None):
    command = [Path(sys.executable).with_name("lookout"), *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=True).stdout


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return folder, run_scenario(load_scenario("leo-crossing", AWKWARD), folder, seed=1)


def test_the_hit_is_warned_of_and_compared_with_the_truth(run):
    folder, result = run
    assert json.loads((folder / "result.json").read_text()) == result
    (encounter,) = result["encounters"]
    assert encounter["hit"]
    assert encounter["predicted"]["verdict"] == "alert"
    assert 60 < encounter["warning_s"] < 180
    assert result["objects"][0]["position"]["error_km"] < 0.1
    assert result["false_alerts"] == []


def test_a_replay_of_the_log_gives_the_same_result(run):
    folder, result = run
    _, *words = shlex.split(result["replay_command"])
    assert json.loads(lookout(*words, "--json", cwd=folder)) == result["monitor"]


def test_the_report_stands_alone_and_names_stay_text(run):
    folder, _ = run
    page = (folder / "report.html").read_text()
    assert "<i>" not in page
    assert "=&lt;i&gt;$x^$ &amp; co" in page
    assert page.count("<img") == page.count('src="data:') >= 6
    assert "://" not in page
    labels = list(csv.DictReader((folder / "labels.csv").read_text().splitlines()[1:]))
    log = list(csv.DictReader((folder / "sensor-log.csv").read_text().splitlines()[1:]))
    assert sum(bool(row["star_ra_deg"]) for row in log) == 2 * 121 == len(log) - len(labels)
    assert {row["object"] for row in labels} == {"", "'" + NAME}


@pytest.mark.parametrize(("verdict", "word"), [("clear", "MISSED"), ("unjudged", "NO WARNING")])
def test_a_withdrawn_alert_does_not_count_as_a_warning(run, verdict, word):
    result = json.loads(json.dumps(run[1]))
    result["encounters"][0]["predicted"]["verdict"] = verdict
    assert next(findings(result))[0].startswith(word)


def test_a_copied_scenario_runs_on_micropython(tmp_path):
    (tmp_path / "mine.toml").write_text(lookout("sim", "show", "leo-crossing"))
    *_, warning, _, _, cdm, report = lookout(
        "sim", "run", "mine.toml", "--target", "micropython", cwd=tmp_path
    ).splitlines()
    assert warning.startswith("COLLISION WARNING")
    assert (tmp_path / cdm.removeprefix("CDM: ")).is_file()
    assert (tmp_path / report.removeprefix("Report: ")).is_file()


def test_the_summary_ends_with_the_true_calibration_and_the_warning(run):
    folder, result = run
    *_, calibration, warning, _ = summarise(result, folder).split("\n\n")
    assert result["calibration"]["misalignment_arcsec"]["true"] == pytest.approx([1, -2, 3])
    assert calibration.splitlines()[1].endswith("+1.0 -2.0 +3.0")
    assert warning.startswith("COLLISION WARNING")


def test_a_seed_gives_the_world_of_a_campaigns_case(tmp_path):
    case = plan_campaign("real-sensor", seed=2, overrides={"choose.geometry": "leo-pass"}).case(1)
    result, scored = run_scenario(case.scenario, tmp_path, seed=case.seed), score_case(case)
    assert (result["variants"], result["drawn"]) == (scored.variants, scored.drawn)


def test_a_sky_with_no_object_runs(tmp_path):
    sky = {"objects": [], "sensor.stars.count": 2, "sensor.hot_pixels.count": 1}
    result = run_scenario(load_scenario("leo-crossing", sky), tmp_path)
    assert result["fixed_detections"] >= 121
    assert "The truth holds no hit." in summarise(result, tmp_path)
    assert score_case(plan_campaign("leo-crossing", overrides=sky).case(0)).failure is None


def test_other_files_are_never_replaced(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="would be lost"):
        run_scenario(load_scenario("leo-crossing"), tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_blind_sensor_is_an_error_and_not_an_all_clear(tmp_path):
    scenario = load_scenario("leo-geo", {"sensor.visibility.max_range_km": 100})
    with pytest.raises(NoSolutionError, match="never met: range"):
        run_scenario(scenario, tmp_path)


def test_sampling_sees_the_frames_so_far_and_changes_nothing():
    scenario = load_scenario("leo-crossing")
    frames = record(scenario, build_truth(scenario), 0).frames
    times_ns = [frames[50].time_ns + 1, frames[9].time_ns, frames[-1].time_ns]
    sampled = drive(DirectSession(scenario.flight_config()), frames, (), times_ns)
    plain = drive(DirectSession(scenario.flight_config()), frames)
    assert [each.view.status.frames_accepted for each in sampled.samples] == [10, 51, 121]
    assert (sampled.final, sampled.events) == (plain.final, plain.events)


def test_a_hit_by_a_track_in_doubt_is_not_called_missed(tmp_path):
    scenario = load_scenario("leo-crossing", {"sensor.ranging": None})
    result = run_scenario(scenario, tmp_path)
    assert result["monitor"]["state"] == "precaution"
    assert next(findings(result))[0].startswith("NO WARNING")


def test_the_alert_has_its_advice_in_the_report_and_a_cdm(run):
    folder, result = run
    alert = result["monitor"]["conjunctions"][0]
    assert (
        f"{alert['advice']['burn']['delta_v_m_s']:.4f} m/s" in (folder / "report.html").read_text()
    )
    (name,) = result["cdms"]
    found = assess(read_cdm(folder / name)).probability_2d
    assert found == pytest.approx(alert["probability"], rel=0.005)


def test_empty_frames_are_logged_and_the_labels_and_the_replay_still_agree(tmp_path):
    scenario = load_scenario("leo-crossing", {"sensor.missed_fraction": 0.3})
    result = run_scenario(scenario, tmp_path, seed=1)
    log, labels = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()[1:]))
        for name in ("sensor-log.csv", "labels.csv")
    )
    seen = [(line, row["utc"]) for line, row in enumerate(log, 3) if row["az_deg"]]
    assert len({row["utc"] for row in log}) == 121
    assert len(seen) < len(log)
    assert [(int(row["line"]), row["utc"]) for row in labels] == seen
    _, *words = shlex.split(result["replay_command"])
    assert json.loads(lookout(*words, "--json", cwd=tmp_path)) == result["monitor"]
