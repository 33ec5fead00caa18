import pytest

from ground.errors import InputError
from sim.campaign.plan import parse_sweeps, plan_campaign


def test_sweeps_take_numbers_words_and_lists():
    assert parse_sweeps(["a=0.5, 1", "b=orbit,none", "c=[0,1],[2,3]"]) == {
        "a": [0.5, 1],
        "b": ["orbit", None],
        "c": [[0, 1], [2, 3]],
    }


@pytest.mark.parametrize("texts", [["a"], ["a="], ["=1"], ["a=1,,2"], ["a=1", "a=2"]])
def test_a_malformed_sweep_is_refused(texts):
    with pytest.raises(InputError, match="--sweep"):
        parse_sweeps(texts)


def test_each_run_visits_the_whole_grid_with_one_seed():
    sweeps = {"sensor.sigma_arcsec": [1, 2], "flight.hard_body_m": [5, 6, 7]}
    cases = list(map(plan_campaign("leo-crossing", seed=3, sweeps=sweeps).case, range(12)))
    grid = [(c.scenario.sensor.sigma_arcsec, c.scenario.flight["hard_body_m"]) for c in cases]
    assert grid == [(1, 5), (1, 6), (1, 7), (2, 5), (2, 6), (2, 7)] * 2
    assert [case.seed for case in cases] == [3_000_000] * 6 + [3_000_001] * 6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sweeps": {"sensor.sigma_arcsec": [1, -1]}}, "sigma_arcsec"),
        ({"sweeps": {"a": range(100), "b": range(100)}}, "10,000 points"),
        ({"sweeps": {"a": [1]}, "overrides": {"a": 2}}, "both set and swept"),
        ({"seed": -1}, "--seed"),
    ],
)
def test_a_bad_plan_is_refused_before_any_case_runs(options, cause):
    with pytest.raises(InputError, match=cause):
        plan_campaign("leo-crossing", **options)
