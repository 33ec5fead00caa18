"""The monitor from orbits to warnings, against satkit's truth."""

import numpy as np
import pytest

from flight import Alert, AssetState, Config, StateChange
from flight.constants import EARTH_RADIUS
from flight.encounter.probability import collision_probability
from sim.encounters import seeded_encounter
from sim.passage import Passage, passing_state
from sim.sensor import Photometry
from sim.truth import Body, Manoeuvre, World
from tests.flight.skies import GEO_KM, START_NS, Host, sky, state

SECOND = 10**9
PLATFORM = state(EARTH_RADIUS + 600.0, i=50.0)


def object_passing(spacecraft, passage, body=None):
    """The start of an object that makes this passage, and the spacecraft's trajectory."""
    world = World(START_NS, passage.at_s + 3600)
    path = world.fly("", spacecraft, body or Body(area_to_mass_m2_kg=0.01)).trajectory
    there = passing_state(path.state(world.time_ns(passage.at_s)), passage)
    return world.fly("", there, Body(), at_s=passage.at_s).trajectory.state(START_NS), path


def crossing(miss_m=3.0, seen_s=120.0, at_s=180.0, angle_deg=70.0, **options):
    passage = Passage(at_s=at_s, crossing_angle_deg=angle_deg, miss_up_m=miss_m)
    start, _ = object_passing(PLATFORM, passage)
    return sky([start], seen_s, interval_s=1.0, ranged=True, platform=PLATFORM, **options)[1]


def test_200_true_hits_all_alert_with_honest_ellipses():
    inside = 0
    for seed in range(200):
        encounter = seeded_encounter(seed)
        host = Host().finish(encounter.frames)
        alerts = [c for c in host.conjunctions if c.verdict == "alert"]
        assert alerts, f"seed {seed}, {encounter.kind}"
        assert host.changes(Alert).count("raised") == 1, f"seed {seed} flaps"
        off = encounter.truth.miss_vector_km - alerts[0].miss_vector_km
        major = off @ alerts[0].major_axis / alerts[0].sigma_major_km
        minor = off @ alerts[0].minor_axis / alerts[0].sigma_minor_km
        inside += major**2 + minor**2 < 9.0
    assert inside >= 190


def test_wide_misses_do_not_alert():
    for seed in range(20):
        encounter = seeded_encounter(seed, miss_m=2000.0)
        conjunctions = Host().finish(encounter.frames).conjunctions
        # A companion that drifts at 2 km may well come back within the look-ahead.
        assert not [c for c in conjunctions if c.verdict == "alert" and not c.slow]


def test_an_alert_is_raised_once_and_passes():
    host = Host().finish(crossing())
    assert host.monitor.status().state == "danger"
    host.monitor.tick(START_NS + 179 * SECOND)
    assert host.settle().monitor.status().alerts == 1
    host.monitor.tick(START_NS + 182 * SECOND)
    assert host.settle().monitor.status().alerts == 0
    story = [change for change in host.changes(Alert) if change not in ("unjudged", "updated")]
    assert story == ["raised", "passed"]
    assert [e.state for e in host.events if isinstance(e, StateChange)].count("danger") == 1


def test_a_near_miss_is_cleared_only_once_it_is_ruled_out():
    host = Host().finish(crossing(miss_m=150.0))
    story = [e for e in host.events if isinstance(e, Alert) and e.tca_ns < START_NS + 200 * SECOND]
    assert [e.change for e in story if e.change in ("raised", "cleared")] == ["raised", "cleared"]
    assert story[-1].miss_km == pytest.approx(0.15, abs=0.1)


def test_a_hit_seen_too_briefly_is_unjudged_not_clear():
    host = Host().finish(crossing(seen_s=8.0, outlier_fraction=0.0))
    (conjunction,) = host.conjunctions
    assert (conjunction.verdict, conjunction.doubt) == ("unjudged", "too-uncertain")
    assert conjunction.probability < 1e-4
    assert host.monitor.status().state == "precaution"


@pytest.mark.parametrize("revolutions", [1, 2, 3])
def test_a_hit_on_a_later_revolution_is_found(revolutions):
    at_s = 150.0 + 5801.0 * revolutions
    host = Host(Config(hard_body_m=100.0)).finish(crossing(seen_s=400.0, at_s=at_s, angle_deg=20.0))
    worries = [c for c in host.conjunctions if c.verdict != "clear"]
    assert worries
    assert min(c.tca_ns for c in worries) < START_NS + (at_s + 5.0) * SECOND


@pytest.mark.parametrize(("mass_kg", "state_name"), [(1e3, "danger"), (1e7, "precaution")])
def test_severity_follows_the_size_and_the_spacecraft(mass_kg, state_name):
    frames = crossing(angle_deg=2.0, photometry=Photometry())
    host = Host(Config(spacecraft_mass_kg=mass_kg)).finish(frames)
    status, (track,) = host.monitor.status(), host.tracks
    assert (status.alerts, status.state) == (1, state_name)
    assert track.diameter_max_m == pytest.approx(1.0, rel=0.3)


def protect(host, path, number=1):
    for time_ns in range(START_NS, path.end_ns, 1800 * SECOND):
        position, velocity = np.split(path.state(time_ns), 2)
        host.monitor.set_asset_state(
            AssetState(asset=number, time_ns=time_ns, position_km=position, velocity_km_s=velocity)
        )
    return host


def geo_threat(calibrated, **passage):
    asset = state(GEO_KM, latitude=75.0)
    start, path = object_passing(asset, Passage(at_s=9000.0, **passage), Body())
    frames = sky([start], 8000, interval_s=6.0, sigma_arcsec=1.0)[1]
    return protect(Host(Config(hard_body_m=20.0, calibrated=calibrated)), path, 3).finish(frames)


def test_an_asset_is_protected_from_angles_alone_until_it_is_withdrawn():
    host = geo_threat(calibrated=1, crossing_angle_deg=8.0)
    (alert,) = [c for c in host.conjunctions if c.verdict == "alert"]
    assert (alert.asset, alert.slow) == (3, 0)
    assert alert.tca_ns == pytest.approx(START_NS + 9000 * SECOND, abs=2 * SECOND)
    host.monitor.clear_asset(3)
    assert host.settle().changes(Alert)[-1] == "cleared"
    assert host.monitor.status().state == "nominal"


@pytest.mark.parametrize("calibrated", [0, 1])
def test_a_slow_encounter_is_flagged_and_never_cleared(calibrated):
    host = geo_threat(calibrated, crossing_angle_deg=0.0, faster_m_s=0.3)
    assert [c for c in host.conjunctions if c.slow and c.verdict != "clear"]
    assert host.monitor.status().state != "nominal"


def test_our_own_burn_clears_the_alert():
    frames = crossing(seen_s=100.0)
    host = Host().finish(frames[:-1])
    last = frames[-1]
    last.detections = []
    last.velocity_km_s = last.velocity_km_s + 0.01 * np.array(last.position_km) / 7000.0
    host.feed([last])
    assert host.changes(Alert).count("raised") == 1
    assert host.monitor.status().alerts == 0


def test_an_alerting_track_is_never_evicted():
    frames = crossing(seen_s=170.0)
    others = sky([state(GEO_KM, latitude=20.0)], 170.0, interval_s=1.0, platform=PLATFORM)[1]
    host = Host(Config(max_tracks=1)).finish(frames[:90] + others[90:])
    assert [track.track for track in host.tracks] == [1]
    assert host.monitor.status().state == "danger"
    assert host.monitor.status().shed > 0


@pytest.mark.parametrize(("at_s", "angle_deg"), [(300.0, 70.0), (400.0, 175.0), (5000.0, 30.0)])
def test_the_advised_burn_brings_the_probability_to_the_limit(at_s, angle_deg):
    frames = crossing(at_s=at_s, angle_deg=angle_deg, seen_s=250.0)
    (alert,) = [c for c in Host(Config(hard_body_m=50.0)).finish(frames).conjunctions if c.burn_ns]
    assert alert.burn_ns >= frames[-1].time_ns + 29.9 * SECOND
    radial, along, cross = alert.burn_m_s
    burn = Manoeuvre(
        at_s=(alert.burn_ns - START_NS) / SECOND,
        radial_m_s=radial,
        along_m_s=along,
        cross_m_s=cross,
    )
    world = World(START_NS, at_s + 10.0)
    ends = [
        world.fly("", PLATFORM, Body(), manoeuvres=burns).trajectory.state(alert.tca_ns)[:3]
        for burns in ([], [burn])
    ]

    def probability(share):
        miss = alert.miss_vector_km - share * (ends[1] - ends[0])
        sigmas = alert.sigma_major_km, alert.sigma_minor_km
        return collision_probability(
            miss @ alert.major_axis, miss @ alert.minor_axis, *sigmas, 0.05
        )

    assert probability(1.0) < 1e-6 < probability(1 / 5)  # one that clears is larger


def test_advice_that_runs_out_is_renewed():
    host = Host().finish(crossing(at_s=400.0))
    (first,) = host.conjunctions
    host.monitor.tick(first.burn_ns + SECOND)
    (second,) = host.settle().conjunctions
    assert second.burn_ns >= first.burn_ns + 30 * SECOND
    assert (host.events[-1].change, host.events[-1].burn_ns) == ("updated", second.burn_ns)
