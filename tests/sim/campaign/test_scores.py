"""Scores of runs whose right answer is known from the way that they are set up."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from flight.records.outputs import TrackEvent
from ground.errors import InputError
from hil.session import DirectSession
from sim.campaign.accuracy import Estimate, pass_ends_ns, score_orbits
from sim.campaign.case import score_case
from sim.campaign.monitoring import identify, score_tracking
from sim.campaign.page import campaign_page
from sim.campaign.plan import plan_campaign
from sim.campaign.records import CaseResult, OrbitScore
from sim.campaign.summary import accuracy_by_pass, counts, summarise
from sim.campaign.tables import cases_csv, terminal_text
from sim.drive import drive
from sim.geometry import orbit_axes
from sim.stage import build_truth, record


def staged(name, overrides=None):
    scenario = plan_campaign(name, overrides=overrides).scenarios[0]
    truth = build_truth(scenario)
    return scenario, truth, record(scenario, truth, 0)


def crossing(overrides=None, target="direct"):
    result = score_case(plan_campaign("leo-crossing", overrides=overrides, target=target).case(0))
    assert result.failure is None
    return result


def test_a_known_offset_gives_its_error_and_chi_square():
    scenario, truth, recording = staged("leo-geo")
    (target,), ends = truth.objects, pass_ends_ns(recording)
    state = target.trajectory.state(ends[0])
    offset = [0.4, 0.3, 0.0] @ orbit_axes(state)
    estimate = Estimate(
        ends[0],
        state[:3] + offset,
        0.125**2 * np.eye(3),
        lambda times: target.trajectory.states(times)[:, :3] + offset,
    )
    estimates = [{target.name: estimate}, {}, {}, {}]

    first, *later = scores = list(score_orbits(scenario, target, recording, estimates))

    assert (first.rms_m, first.chi_square) == pytest.approx((500.0, 16.0))
    assert first.axes_inside_3_sigma == 2
    assert [score.rms_m for score in later] == [None] * 3
    assert [score.bound_m for score in scores] == pytest.approx([1111, 313, 172, 138], rel=0.01)


def test_a_burn_starts_the_arc_afresh():
    burn = {"objects.0.manoeuvres": [{"at_s": 16000, "along_m_s": 1}], "schedule.interval_s": 30}
    scenario, truth, recording = staged("leo-geo", burn)
    bounds = [s.bound_m for s in score_orbits(scenario, truth.objects[0], recording, [{}] * 4)]
    assert bounds[3] == pytest.approx(bounds[0], rel=0.2)


def test_a_calibrated_monitor_comes_near_the_bound_from_angles_alone():
    overrides = {"schedule.interval_s": 12, "flight.calibrated": 1}
    result = score_case(plan_campaign("leo-geo", overrides=overrides).case(0))
    assert [score.rms_m < 3 * score.bound_m for score in result.orbits] == [True] * 4
    assert result.tracking.tracks == 1


def test_a_collision_is_alerted_in_time_on_micropython_too():
    direct, linked = crossing(), crossing(target="micropython")
    (threat,) = direct.alerts.threats
    assert threat.outcome == "alerted"
    assert 60.0 < threat.warning_s < 180.25
    assert linked.alerts == direct.alerts
    assert linked.orbits[0].rms_m == pytest.approx(direct.orbits[0].rms_m, rel=0.01)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"sensor.missed_fraction": 1.0}, (0, 0, 1, 0)),
        ({"sensor.ranging": None, "schedule.windows_s": [[0, 12]]}, (0, 1, 0, 0)),
        ({"objects.0.passage.miss_up_m": 15.0}, (0, 0, 0, 1)),
        ({"objects.0.passage.miss_up_m": 9000.0}, (0, 0, 0, 0)),
    ],
)
def test_missed_unjudged_and_false_alerts_are_told_apart(overrides, expected):
    tally = counts(crossing(overrides))
    assert tuple(tally[k] for k in ("alerted", "unjudged", "missed", "false_alerts")) == expected


def test_second_tracks_and_unfounded_manoeuvres_are_counted():
    scenario, truth, recording = staged("leo-crossing")
    history = drive(DirectSession(scenario.flight_config()), recording.frames)
    (real,) = history.final.tracks
    twin = type(real)(**real.as_dict() | {"track": 8})
    stray = type(real)(**real.as_dict() | {"track": 9, "direction": (0.0, 0.0, 1.0)})
    looks = identify([replace(history.final, tracks=(real, twin, stray))], scenario, truth)
    events = [
        TrackEvent(time_ns=real.epoch_ns, track=track, change=change)
        for track, change in ((8, "started"), (9, "started"), (8, "manoeuvre"))
    ]
    score = score_tracking(looks, events, {"fragment"}, scenario)
    assert (score.duplicate_tracks, score.stray_tracks, score.false_manoeuvres) == (1, 1, 1)


def test_statistics_are_root_mean_squares_and_count_absent_orbits():
    known = {"after_pass": 1, "object": "a", "bound_m": 10.0}
    orbits = (
        OrbitScore(**known, rms_m=1.0, chi_square=1.0, axes_inside_3_sigma=3),
        OrbitScore(**known, rms_m=7.0, chi_square=4.0, axes_inside_3_sigma=0),
        OrbitScore(**known),
    )
    (row,) = accuracy_by_pass([CaseResult(case=0, point=0, seed=0, orbits=orbits)])
    keys = ("orbits", "without_orbit", "rms_m", "ratio", "mean_chi_square", "inside_3_sigma")
    assert [row[key] for key in keys] == pytest.approx([2, 1, 5.0, 0.5, 2.5, 0.5])


def test_a_worker_with_other_source_is_refused():
    with pytest.raises(InputError, match="other Lookout source"):
        score_case(replace(plan_campaign("leo-crossing").case(0), code="other"))


def test_users_text_stays_text():
    name = "=1+1<script>\x1b[2J"
    plan = plan_campaign("leo-crossing", sweeps={"name": [name]})
    results = [CaseResult(case=0, point=0, seed=0, failure=name)]
    summary = summarise(plan, results)
    (row,) = csv.DictReader(io.StringIO(cases_csv(plan, results)))
    assert row["name"][:2] == row["failure"][:2] == "'="
    assert "<script>" not in campaign_page(summary)
    assert "\x1b" not in terminal_text(summary)
