import pytest

from benchmarks import avoidance


def test_flying_either_advice_turns_a_hit_an_orbit_ahead_into_a_miss():
    trial = avoidance.trial(avoidance.CASES["leo-crossing"](), starts=2)
    assert trial.revolutions > 1.0
    assert trial.cdm_probability == pytest.approx(trial.onboard_probability, rel=0.005)
    assert 1.0 < trial.ground.delta_v_m_s / trial.optimum_m_s < avoidance.MOST_GROUND
    assert 1.1 < trial.onboard.delta_v_m_s / trial.optimum_m_s < avoidance.MOST_ONBOARD
    assert trial.onboard.soon_verdict == "clear"
    for flown in (trial.onboard, trial.ground):
        assert flown.true_miss_m > 1000.0
        assert flown.soon < 2e-6  # a new navigation fix moves it a little either way
        assert flown.last < 1e-6
        assert flown.last_verdict == "clear"
