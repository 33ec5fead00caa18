"""The whole loop, round the real monitor."""

import json
from math import hypot

import numpy as np
import pytest

from ground.errors import InputError
from hil.bench import Faults, load_workload, run_bench
from hil.session import DirectSession
from sim.campaign.case import score_case
from sim.campaign.plan import Plan, plan_campaign
from sim.campaign.summary import summarise
from sim.campaign.tables import cases_csv, terminal_text
from sim.loop.host import Host
from sim.loop.play import play_loop
from sim.observe import Batch, observe
from sim.run import run_scenario
from sim.run.summary import summarise as summarise_run
from sim.scenario import load_scenario
from sim.stage import build_truth, record


def test_a_true_hit_is_seen_and_dodged(short, tmp_path):
    result = run_scenario(short(), tmp_path)
    loop = result["loop"]
    assert (loop["hit"], loop["is_safe"], loop["unseen"]) == (True, True, None)
    assert all(look["in_field"] == look["frames"] for look in loop["looks"])
    assert min(look["lead_s"] - look["duration_s"] for look in loop["looks"]) >= 2400
    assert loop["decision"]["verdict"] == "alert"
    assert loop["decision"]["lead_s"] == pytest.approx(2400, abs=5)
    assert loop["decision"]["ellipse"]["chi_square"] < 12.0
    (burn,) = loop["burns"]
    error = np.subtract(burn["flown_m_s"], burn["advised_m_s"])
    assert 0.0 < np.linalg.norm(error) < 0.15 * hypot(*burn["advised_m_s"])
    assert loop["final_predicted_miss_km"] == pytest.approx(
        hypot(*loop["final_miss_vector_km"]), abs=0.3
    )
    assert (loop["final_state"], result["false_alerts"]) == ("nominal", [])
    assert "DODGED" in summarise_run(result, tmp_path)
    assert "encounter plane" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "warning-1.cdm").exists()
    assert "--watch-list warning-1.cdm" in result["replay_command"]


def test_a_campaign_says_why_an_object_was_not_seen(short):
    scenario = short({"camera.limiting_magnitude": 0, "avoidance.fly": False})
    plan = Plan((scenario,), ({},), 0, "direct")
    result = score_case(plan.case(0))
    assert result.failure is None
    summary = json.loads(json.dumps(summarise(plan, [result]), allow_nan=False))
    loop = summary["points"][0]["loop"]
    assert loop["unseen"] == {"too faint": 1}
    assert (loop["hits"]["dodged"], loop["cases_with"]["struck"]) == (0, [0])
    assert loop["hits"]["mean_cdm_delta_v_m_s"] > 0.0
    assert "1 too faint" in terminal_text(summary)
    assert "loop_unseen" in cases_csv(plan, [result])


@pytest.mark.parametrize("uplink_plan", [False, True])
def test_a_scheduled_sensor_flies_the_advice_too(uplink_plan):
    scenario = load_scenario("leo-crossing", {"avoidance.uplink_plan": uplink_plan})
    truth = build_truth(scenario)
    host = Host(scenario, truth, 0, ())
    history = play_loop(DirectSession(scenario.flight_config()), host)
    assert host.check().passed
    assert history.final.status.state == "nominal"
    assert host.truth.objects is truth.objects  # the fragment was not aimed anew
    first = host.takes[0].recording.frames[0]
    assert first.as_dict() == record(scenario, truth, 0).frames[0].as_dict()


def test_the_bench_closes_the_loop_through_its_faults():
    workload = load_workload("leo-crossing", assignments=["avoidance.fly=true"])
    result = run_bench(workload, faults=Faults(ber=2e-5, reset=1, clock=1), timeout_s=8)
    assert [check for check in result["checks"] if not check["passed"]] == []
    assert result["checks"][-1]["detail"].startswith("burns 1")
    with pytest.raises(InputError, match="needs the mode lock-step"):
        run_bench(workload, mode="real-time")


def test_the_parts_of_a_run_share_its_biases_and_not_its_noise():
    changes = {"sensor.bias_sigma_arcsec": 30, "sensor.ranging.bias_sigma_m": 50}
    scenario = load_scenario("leo-crossing", changes)
    truth = build_truth(scenario)
    whole = record(scenario, truth, 0)
    tags_ns = [frame.time_ns for frame in whole.frames]
    settings = scenario.sensor, scenario.platform.errors, 0
    part = observe(truth.platform, truth.objects, tags_ns[50:], *settings, batch=Batch(tags_ns[0]))
    assert part.platform.reported_states == pytest.approx(whole.platform.reported_states[50:])
    assert part.range_bias_m == whole.range_bias_m
    assert (part.alignment.fixed == whole.alignment.fixed).all()
    assert part.labels != whole.labels[50:]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"warning.of": "nobody"}, "warning.of.*not the name of an object"),
        ({"warning.leads_s": 9000}, "warning.leads_s.*only 7300 s after the start"),
        ({"warning.leads_s": [3600, 7200]}, "should fall"),
        ({"flight.decision_lead_s": 7200}, "comes before the first warning"),
        ({"schedule.windows_s": [[0, 10]]}, "cannot be used with a"),
        ({"camera.field_deg": 0}, "camera.field_deg"),
    ],
)
def test_bad_settings_are_named(short, changes, cause):
    with pytest.raises(InputError, match=cause):
        short(changes)


def test_what_cannot_close_the_loop_is_refused():
    with pytest.raises(InputError, match=r"needs a \[warning\]"):
        load_scenario("leo-crossing", {"camera.field_deg": 2})
    with pytest.raises(InputError, match="cannot close the loop"):
        plan_campaign("leo-follow-up", estimator="fit")
