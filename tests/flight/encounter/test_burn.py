"""The onboard advice, flown against satkit's truth."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import multivariate_normal

from flight import Alert, AssetState
from flight.tracking import advice as advice_module
from tests.flight.encounter.closed_loop import Loop, seconds, true_miss

# With no unnoticed burn to allow for, the cautious ellipse is hardly wider than the best one.
DEBRIS = {"late_burn_m_s": 0.0}


def warned(at_s=400.0, angle_deg=70.0, duration_s=None, **settings):
    """The loop after 100 s of looks at an object that hits. It is too fast to come back."""
    loop = Loop(duration_s or at_s + 20.0, **{"look_ahead_revolutions": 0.6} | settings)
    loop.add(at_s, angle_deg, faster_m_s=40.0)
    return loop.look(at_s - 300.0, at_s - 200.0, 4.0).finish()


def fly(loop, error=(0.0, 0.0, 0.0)):
    (advice,) = loop.advice
    loop.platform = loop.flown(advice, error)
    loop.coast(seconds(loop.monitor.time_ns) + 2.0, seconds(advice.burn_ns) + 12.0, 4.0)
    return advice


def size(advice):
    return np.linalg.norm(advice.burn_m_s)


@pytest.mark.parametrize("angle_deg", [15.0, 70.0, 170.0])
def test_a_burn_that_falls_two_sigma_short_still_brings_the_all_clear(angle_deg):
    loop = warned(angle_deg=angle_deg, **DEBRIS)
    (advice,) = loop.advice
    fly(loop, -0.06 * np.array(advice.burn_m_s) / size(advice))
    status, conjunction = loop.monitor.status(), loop.conjunctions[0]
    assert (status.state, status.faults, loop.changes(Alert)[-1]) == ("nominal", 0, "cleared")
    true_km = loop.true_miss_km(loop.objects[0], advice.tca_ns)
    assert true_km > 0.06
    assert conjunction.miss_km == pytest.approx(true_km, abs=4.0 * conjunction.sigma_major_km)


def test_where_clearing_is_too_dear_the_alert_still_ends():
    loop = warned(late_burn_m_s=10.0)
    assert size(fly(loop)) < size(warned(**DEBRIS).advice[0])
    conjunction = loop.conjunctions[0]
    assert (conjunction.verdict, conjunction.doubt) == ("unjudged", "possible-manoeuvre")
    assert loop.monitor.status().state == "precaution"


def test_a_smaller_limit_gives_up_the_all_clear_then_the_release_then_the_burn():
    settings = DEBRIS | {"hard_body_m": 5.0, "safe_probability": 1e-5}
    sizes = [size(warned(**settings).advice[0])]
    for _ in range(2):
        sizes.append(size(warned(max_burn_m_s=0.99 * sizes[-1], **settings).advice[0]))
    assert not warned(max_burn_m_s=0.99 * sizes[-1], **settings).advice
    assert sizes[0] < 3.0 * sizes[1]


@pytest.mark.parametrize("burn_error", [0.0, 0.15])
def test_the_probability_with_the_execution_error_is_just_under_the_safe_one(burn_error):
    """The limit is so low that it sizes the burn. The ellipse is widened by satkit's partials."""
    loop = warned(burn_error=burn_error, safe_probability=1e-8, late_burn_m_s=20.0, hard_body_m=5.0)
    (advice,), alert = loop.advice, loop.conjunctions[0]
    plane = np.array([alert.major_axis, alert.minor_axis])
    errors = [np.zeros(3), *(burn_error * np.eye(3))]
    ends = [loop.flown(advice, error).trajectory.state(alert.tca_ns)[:3] for error in errors]
    shift = plane @ (loop.platform.trajectory.state(alert.tca_ns)[:3] - ends[0])
    spread = plane @ np.transpose(ends[1:] - ends[0])

    def probability(share):
        sigmas = np.array([alert.sigma_major_km, alert.sigma_minor_km])
        covariance = np.diag(sigmas**2) + share**2 * spread @ spread.T
        miss = plane @ alert.miss_vector_km + share * shift
        return np.pi * 0.005**2 * multivariate_normal(miss, covariance).pdf([0.0, 0.0])

    assert probability(1.0) < 1e-8 < probability(0.7)


def test_the_time_to_decide_leaves_just_enough_for_the_largest_burn():
    loop = warned(max_burn_m_s=4.0)
    decide_s = seconds(loop.advice[0].decide_by_ns)
    assert decide_s > seconds(loop.advice[0].burn_ns)
    loop.coast(decide_s, decide_s).finish()
    assert 3.0 < size(loop.advice[0]) <= 4.0
    assert not loop.coast(decide_s + 20.0, decide_s + 20.0).finish().advice


def test_the_advice_holds_until_the_operator_decides():
    loop = warned(decision_lead_s=120.0, **DEBRIS)
    (first,) = loop.advice
    assert seconds(first.decide_by_ns) == pytest.approx(280.0, abs=0.1)
    assert seconds(first.burn_ns) == pytest.approx(310.0, abs=0.1)
    (held,) = loop.coast(210.0, 270.0).finish().advice
    assert seconds(held.burn_ns) == pytest.approx(310.0, abs=0.1)
    assert held.burn_m_s == pytest.approx(first.burn_m_s, abs=0.05 * size(first))
    (late,) = loop.coast(290.0, 290.0).finish().advice
    assert seconds(late.burn_ns) == pytest.approx(320.0, abs=0.1)
    assert 290.0 < seconds(late.decide_by_ns) < 370.0


def test_a_decision_lead_that_is_too_short_gives_way():
    (advice,) = warned(decision_lead_s=31.0).advice
    assert seconds(advice.decide_by_ns) < 365.0
    assert advice.burn_ns - advice.decide_by_ns == pytest.approx(30e9, abs=1e6)


@pytest.mark.parametrize(
    ("at_s", "settings"),
    [(460.0, {}), (460.0, {"report_distance_km": 0.0}), (3400.0, {"hard_body_m": 50.0})],
    ids=["listed", "not listed", "half a revolution on"],
)
def test_a_burn_into_another_object_gives_way(at_s, settings):
    """The second object is put just where the cheapest burn would take the platform."""
    alone = warned(duration_s=at_s + 20.0, **DEBRIS | settings)
    (cheapest,) = alone.advice
    states = []
    for is_screened in (False, True):
        loop = warned(duration_s=at_s + 20.0, **DEBRIS | settings)
        second = loop.add(at_s, -50.0, alone.flown(cheapest), faster_m_s=60.0)
        loop.watch(second, 200.0, 0.005).finish()
        (advice,) = [each for each in loop.advice if each.track == 1]
        loop.platform = loop.flown(advice if is_screened else cheapest)
        loop.coast(202.0, seconds(advice.burn_ns) + 12.0, 4.0).finish()
        states.append(loop.monitor.status().state)
    assert states[0] == "danger" != states[1]
    assert loop.true_miss_km(second, loop.world.time_ns(at_s)) > 0.1
    assert loop.true_miss_km(loop.objects[0], advice.tca_ns) > 0.06


def test_a_burn_into_the_same_objects_next_pass_gives_way():
    """The object's speed and climb are solved for, so that it meets the cheapest burn again."""

    def loop_with(motion, **settings):
        loop = Loop(3500.0, **DEBRIS | settings)
        loop.add(400.0, 70.0, miss_up_m=20.0, faster_m_s=motion[0], climb_m_s=motion[1])
        return loop

    def advised(motion, revolutions):
        loop = loop_with(motion, look_ahead_revolutions=revolutions)
        return loop.coast(200.0, 200.0).watch(loop.objects[0], 200.0, 0.005)

    def next_miss(motion):
        (body,) = loop_with(motion).objects
        return true_miss(body, burnt, again_ns)

    blind = advised((0.0, 0.0), revolutions=0.2)
    burnt, again_ns = blind.flown(blind.advice[0]), blind.world.time_ns(3425.0)
    motion = least_squares(next_miss, [1.0, 1.0], diff_step=1e-2, xtol=1e-3).x
    assert np.linalg.norm(next_miss(motion)) < 0.01
    loop = advised(motion, revolutions=0.7)
    (advice,) = loop.advice
    assert loop.true_miss_km(loop.objects[0], again_ns, loop.flown(advice)) > 0.3


def test_no_burn_is_advised_where_the_only_one_allowed_raises_an_alert():
    least = size(warned(late_burn_m_s=20.0, max_burn_m_s=10.0).advice[0])
    loop = warned(duration_s=500.0, late_burn_m_s=20.0, max_burn_m_s=1.01 * least)
    loop.watch(loop.add(460.0, -50.0, loop.flown(loop.advice[0]), faster_m_s=60.0), 200.0, 0.005)
    assert not [each for each in loop.finish().advice if each.track == 1]
    assert loop.monitor.status().state == "danger"
    last = [e for e in loop.events if isinstance(e, Alert) and e.track == 1][-1]
    assert (last.change, last.burn_ns) == ("updated", 0)


def test_an_assets_burn_is_screened_through_the_later_points_of_its_ephemeris():
    def advised(second_after=None):
        loop = Loop(500.0, look_ahead_revolutions=0.1, **DEBRIS)
        for at_s in (0.0, 300.0, 430.0):
            true = loop.platform.trajectory.state(loop.world.time_ns(at_s)).tolist()
            point = {"position_km": true[:3], "velocity_km_s": true[3:]}
            loop.monitor.set_asset_state(
                AssetState(asset=1, time_ns=loop.world.time_ns(at_s), **point)
            )
        loop.monitor.tick(loop.world.time_ns(200.0))
        if second_after:
            loop.watch(loop.add(460.0, -50.0, loop.flown(second_after)), 200.0, 0.005)
        loop.watch(loop.add(400.0, 70.0), 200.0, 0.005).finish()
        return loop, next(each for each in loop.advice if seconds(each.tca_ns) < 410.0)

    loop, advice = advised(second_after=advised()[1])
    assert loop.true_miss_km(loop.objects[0], loop.world.time_ns(460.0), loop.flown(advice)) > 0.06


def test_a_lone_alert_is_raised_with_its_advice():
    (raised,) = warned(max_burn_m_s=100.0, look_ahead_revolutions=4.0).raised
    assert raised.burn_ns


def test_a_failure_of_the_advice_costs_no_alert(monkeypatch):
    monkeypatch.delattr(advice_module, "advise")  # as when its overlay cannot be loaded
    loop = warned()
    status = loop.monitor.status()
    assert (status.state, status.alerts, loop.advice) == ("danger", 1, [])
    assert status.faults > 0
    assert loop.tracks[0].doubt == "none"
