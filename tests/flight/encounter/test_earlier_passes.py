"""A hit that lies behind an earlier pass of the same object still raises its alert."""

import pytest

from tests.flight.encounter.closed_loop import Loop, seconds


@pytest.mark.parametrize(
    ("angle_deg", "sigma_km", "late_burn_m_s", "earlier"),
    [
        (70.0, 0.1, 0.0, ("clear", "none")),
        (70.0, 0.1, 5.0, ("unjudged", "possible-manoeuvre")),
        (5.0, 0.5, 0.0, ("unjudged", "too-uncertain")),
    ],
)
def test_a_watched_object_alerts_behind_an_earlier_pass(
    angle_deg, sigma_km, late_burn_m_s, earlier
):
    loop = Loop(6400.0, hard_body_m=100.0, late_burn_m_s=late_burn_m_s)
    loop.coast(400.0, 400.0).watch(loop.add(6300.0, angle_deg), 400.0, sigma_km)
    alert, before = loop.conjunctions
    assert (alert.verdict, seconds(alert.tca_ns)) == ("alert", pytest.approx(6300.0, abs=10.0))
    assert (before.verdict, before.doubt) == earlier
    assert before.tca_ns < alert.tca_ns


def test_a_seen_object_alerts_behind_two_earlier_passes():
    loop = Loop(6400.0)
    loop.add(6300.0, 70.0)
    alert, *earlier = loop.look(0.0, 200.0, 4.0).finish().conjunctions
    assert (alert.verdict, seconds(alert.tca_ns)) == ("alert", pytest.approx(6300.0, abs=10.0))
    assert [c.tca_ns < alert.tca_ns for c in earlier] == [True, True]


def test_a_doubted_hit_stays_listed_behind_more_doubts_than_there_are_slots():
    loop = Loop(21400.0, late_burn_m_s=20.0, gravity_degree=0)
    loop.coast(400.0, 400.0).watch(loop.add(21300.0, 70.0), 400.0, 0.1)
    last = max(loop.finish().conjunctions, key=lambda conjunction: conjunction.tca_ns)
    assert (last.doubt, seconds(last.tca_ns)) == ("too-uncertain", pytest.approx(21300.0, abs=10.0))
