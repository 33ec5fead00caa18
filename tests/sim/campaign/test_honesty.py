"""Scores of made-up views, whose right answer is plain."""

import csv
import io
import json

import numpy as np
import pytest

from flight.records import outputs as out
from hil.session import DirectSession, View
from sim.campaign.all_clear import false_clear
from sim.campaign.case import score_case
from sim.campaign.honesty import score_ellipse, score_honesty
from sim.campaign.monitoring import Look, identify, is_about, score_alerts, score_tracking
from sim.campaign.plan import plan_campaign
from sim.campaign.summary import summarise
from sim.campaign.tables import cases_csv, terminal_text
from sim.campaign.watcher import Watcher
from sim.passage import Approach
from sim.scenario import load_scenario
from sim.stage import TrueEncounter, build_truth, record

S = 10**9
HIT = TrueEncounter("threat", 1, Approach(1000 * S, np.array([0, 0.003, 0]), np.ones(3), 10.0))


def made(kind, **given):
    """A record that is zero, or the first of its names, wherever nothing is given."""
    blank = {
        name: code[0] if isinstance(code, tuple) else (0.0,) * int(code[:-1]) if code[1:] else 0
        for name, code, *_ in kind.FIELDS
    }
    return kind(**blank | given)


def about_the_hit(kind=out.Conjunction, **given):
    return made(kind, **{"track": 1, "asset": 1, "tca_ns": 1001 * S} | given)


def look(time_s, state="precaution", *, name="threat", until_s=0, horizon_s=5000, reports=()):
    clearance = out.Clearance(asset=1, clear_until_ns=until_s * S, horizon_ns=horizon_s * S)
    status = made(out.Status, time_ns=time_s * S, state=state)
    return Look(View(status, (), tuple(reports), None, (clearance,)), {1: name})


def nominal_at(time_s):
    return out.StateChange(time_ns=time_s * S, state="nominal", doubt="none")


CLEARED = about_the_hit(out.Alert, time_ns=20 * S, change="cleared")


@pytest.mark.parametrize(
    ("middle", "events", "claim"),
    [
        (look(20), [], None),
        (look(20, "nominal"), [], "nominal"),
        (look(20, "nominal", horizon_s=999), [], None),
        (look(20, "nominal", horizon_s=0), [], "nominal"),
        (look(20), [nominal_at(20)], "nominal"),
        (look(20), [nominal_at(5)], None),
        (look(20, until_s=999), [], None),
        (look(20, until_s=1001), [], "clear_until"),
        (look(20, reports=[about_the_hit(verdict="clear")]), [], "verdict"),
        (look(20, reports=[about_the_hit(verdict="clear", tca_ns=500 * S)]), [], None),
        (look(20, reports=[about_the_hit(verdict="clear", asset=0)]), [], None),
        (look(20), [CLEARED], "verdict"),
        (look(20, reports=[about_the_hit(verdict="unjudged")]), [CLEARED], None),
    ],
)
def test_any_moment_of_all_clear_counts_once_the_object_has_a_track(middle, events, claim):
    looks = [look(5, "nominal", name=None), look(10), middle, look(30)]
    found = false_clear(HIT, looks, events, burns=False)
    assert (found and (found.claim, found.lead_s, found.at_end)) == (claim and (claim, 980, False))
    assert false_clear(HIT, looks, events, burns=True) is None


def test_an_object_that_burns_is_judged_at_the_end():
    assert false_clear(HIT, [look(10), look(30, "nominal")], [], burns=True).at_end


def test_a_clearance_that_no_event_tells_of_is_seen():
    session = DirectSession(load_scenario("leo-crossing").flight_config())
    watcher = Watcher(session, [HIT], set())
    for done, until_s in enumerate([0, 500, 600, 1500, 1600, 700], 1):
        session.monitor.clearances = lambda until_s=until_s: (
            look(0, until_s=until_s).view.clearances
        )
        watcher.after_frame(done, 6)
    assert [view.clearances[0].clear_until_ns // S for view in watcher.views] == [0, 1500, 700]


def test_chi_square_is_of_the_true_miss_on_the_ellipses_own_axes():
    report = about_the_hit(
        miss_vector_km=(6.0, 0.403, 9.0),  # what lies along the relative velocity is no miss
        major_axis=(1.0, 0.0, 0.0),
        minor_axis=(0.0, 1.0, 0.0),
        sigma_major_km=2.0,
        sigma_minor_km=0.1,
    )
    assert score_ellipse(report, HIT).chi_square == pytest.approx(3**2 + 4**2)


def test_a_star_with_an_orbit_is_trouble_and_an_assets_track_is_none():
    steps = [{"at_s": 5000, "by_arcsec": [0, 0, 50]}]
    scenario = load_scenario(
        "geo-real", {"schedule.interval_s": 600, "sensor.alignment.steps": steps}
    )
    truth = build_truth(scenario)
    recording = record(scenario, truth, 0)
    now_ns, relay = recording.frames[-1].time_ns, recording.sightings["relay"].directions[-1]
    tracks = [
        made(out.TrackReport, track=k, last_seen_ns=now_ns, direction=direction, has_orbit=1)
        for k, direction in ((1, tuple(relay)), (2, (0.0, 0.0, 1.0)))
    ]
    found = made(
        out.Calibration, misalignment_arcsec=(20, -21, 62), sigma_misalignment_arcsec=(1, 2, 3)
    )
    view = View(made(out.Status, time_ns=now_ns), tuple(tracks), (), found)
    looks, far_ns = identify([view], scenario, truth), truth.world.time_ns(1e5)
    events = [
        *(out.TrackEvent(time_ns=now_ns, track=k, change="started") for k in (1, 2)),
        *(about_the_hit(out.Alert, track=k, tca_ns=far_ns, change="raised") for k in (1, 2)),
        *(out.CalibrationStep(time_ns=truth.world.time_ns(s), step_ns=0) for s in (4e3, 6e3)),
    ]
    honesty = score_honesty(looks, events, [], scenario, recording)
    assert score_tracking(looks, events, set(), scenario).stray_tracks == 1
    assert score_alerts(looks, events, [], truth).false_alerts == 2
    assert (honesty.stray_orbits, honesty.false_calibration_steps) == (1, 1)
    (term,) = honesty.calibration
    assert term.errors == pytest.approx((2, 0, 0), abs=1e-6)


def test_a_drawn_campaign_is_broken_down_by_variant():
    plan = plan_campaign("real-sensor", overrides={"choose.geometry": "leo-pass"})
    results = [score_case(plan.case(number)) for number in range(3)]
    summary = json.loads(json.dumps(summarise(plan, results), allow_nan=False))
    (point,) = summary["points"]
    burns = [result.variants["burn"] == "late-burn" for result in results]
    assert 0 < sum(burns) == point["encounter_plane"]["with_burn"]["hits"] < 3
    assert [(row["variant"], row["cases"]) for row in point["variants"]] == [
        ("leo-pass", 3),
        ("no-burn", 3 - sum(burns)),
        ("late-burn", sum(burns)),
    ]
    assert "late-burn" in terminal_text(summary)
    rows = list(csv.DictReader(io.StringIO(cases_csv(plan, results))))
    assert len({row["drawn.platform.errors.clock_offset_s"] for row in rows}) == 3
    assert score_case(plan.case(1)) == results[1]


def test_a_slow_report_of_an_earlier_pass_is_not_about_a_fast_hit():
    earlier = about_the_hit(tca_ns=100 * S, slow=1)
    fast = TrueEncounter("threat", 1, Approach(1000 * S, np.zeros(3), np.full(3, 5.0), 70.0))
    assert (is_about(earlier, HIT), is_about(earlier, fast)) == (True, False)
