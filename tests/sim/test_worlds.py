"""Scenarios that leave their world to the seed."""

from collections import Counter

import numpy as np
import pytest

from ground.errors import InputError
from sim.draws import Distribution
from sim.scenario import load_scenario, scenario_path
from sim.stage import record
from sim.worlds import choose_variants, draw_world

GEOMETRIES = list(load_scenario("real-sensor").variants["geometry"])
CROSSING = scenario_path("leo-crossing").read_text()
HIDDEN = {"choose.geometry": "leo-pass", "min_frames_in_view": 121}


def with_lines(tmp_path, text):
    path = tmp_path / "mine.toml"
    path.write_text(CROSSING + text)
    return path


def samples(**given):
    random = np.random.default_rng(0)
    return np.array([Distribution(**given).draw(random) for _ in range(2000)])


def test_each_distribution_has_its_statistics():
    assert samples(uniform=(1, 3), size=2).std(axis=0) == pytest.approx([3**-0.5] * 2, rel=0.05)
    assert np.median(samples(log_uniform=(0.01, 100))) == pytest.approx(1.0, rel=0.3)
    assert samples(choice=(1, 0, 0)).mean() == pytest.approx(1 / 3, abs=0.03)
    vectors = samples(any_direction=(3, 3))
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(3.0)
    assert np.cov(vectors.T) == pytest.approx(3 * np.eye(3), abs=0.25)


def test_variants_come_up_by_weight_and_groups_are_independent():
    scenario = load_scenario("real-sensor")
    pairs = Counter(tuple(choose_variants(scenario, seed).values()) for seed in range(4000))
    assert pairs["transfer", "no-burn"] / 4000 == pytest.approx(0.2 * 0.75, rel=0.1)
    assert pairs["transfer", "late-burn"] / 4000 == pytest.approx(0.2 * 0.25, rel=0.2)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_every_geometry_hits_after_a_burn_within_the_observed_arc(geometry):
    chosen = {"choose.geometry": geometry, "choose.burn": "late-burn"}
    world = draw_world(load_scenario("real-sensor", chosen), 5)
    recording = record(world.scenario, world.truth, 5)
    seen_ns = recording.platform.true_times_ns[recording.sightings["threat"].visible]
    (burn,) = world.scenario.objects[0].manoeuvres
    burn_ns, path = world.truth.world.time_ns(burn.at_s), world.truth.objects[0].trajectory
    hit = min(world.truth.encounters, key=lambda each: each.approach.miss_km).approach
    assert hit.miss_km == pytest.approx(0.003, abs=1e-4)
    assert len(seen_ns) >= 30
    assert 0.49 < np.mean(seen_ns < burn_ns) < 0.99
    assert seen_ns[-1] < hit.tca_ns
    jump_m_s = 1e3 * np.linalg.norm((path.state(burn_ns) - path.state(burn_ns - 1))[3:])
    assert jump_m_s == pytest.approx(np.linalg.norm(burn.delta_v_m_s), abs=1e-4)
    assert world.scenario.flight == {}


def test_an_override_outlasts_the_draws_and_moves_no_other():
    leo = {"choose.geometry": "leo-pass"}
    pins = {
        "objects.0.passage.miss_m": 100_000,
        "sensor.alignment.misalignment_arcsec": [1, 2, 3],
        "sensor.ranging.sigma_m": 7,
        "flight.report_distance_km": 200,
    }
    free, pinned = (draw_world(load_scenario("real-sensor", leo | o), 2) for o in ({}, pins))
    assert pinned.truth.encounters[0].approach.miss_km == pytest.approx(100.0)
    assert pinned.scenario.sensor.alignment.misalignment_arcsec == (1, 2, 3)
    assert pinned.scenario.sensor.ranging.sigma_m == 7
    assert pinned.scenario.platform == free.scenario.platform
    assert free.values.keys() - pinned.values.keys() == {"sensor.alignment.misalignment_arcsec"}
    assert draw_world(load_scenario("real-sensor", leo), 3).values != free.values


def test_a_world_that_cannot_be_flown_is_drawn_again(tmp_path):
    draws = "[draws]\nobjects.fragment.passage.faster_m_s.choice = [-9000, -9000, 20]"
    scenario = load_scenario(with_lines(tmp_path, draws))
    assert all(list(draw_world(scenario, seed).values.values()) == [20] for seed in range(4))
    with pytest.raises(InputError, match=r"none of 40 worlds .* in view in only \d+ frames"):
        draw_world(load_scenario("real-sensor", HIDDEN), 0)


@pytest.mark.parametrize(
    ("header", "line", "message"),
    [
        ("draws", "sensor.sigma_arcsek.uniform = [1, 2]", "did you mean sigma_arcsec"),
        ("draws", '"sensor.sigma_arcsec" = { uniform = [-1, 2] }', "greater than 0"),
        ("draws", "sensor.sigma_arcsec.uniform = [2, 1]", "low <= high"),
        ("draws", "sensor.sigma_arcsec.log_uniform = [0, 1]", "0 < low"),
        ("draws", "sensor.sigma_arcsec.normal = [0, 1]", "one of uniform"),
        ("draws", "sensor.sigma_arcsec = { uniform = [1, 2], choice = [1] }", "exactly one"),
        ("draws", 'sensor.directions.choice = ["apparent", "geometric", "raw"]', "not 'raw'"),
        ("draws", "objects.nobody.body.albedo.uniform = [0, 1]", "no name in that list"),
        ("draws", 'sensor.outlier_fraction = { while_seen = [0, 1], of = "x" }', "of: is not"),
        ("draws", "choose.a.choice = [1]", "cannot vary"),
        ("variants.a.b", "wieght = 1", "variants.a.b.wieght: .*did you mean weight"),
        ("variants.a.b", "set.schedule.interval_s = 0", "variants.a.b.set.schedule.interval_s"),
        ("choose", 'a = "b"', "no group of variants"),
    ],
)
def test_a_bad_draw_is_refused_by_its_line_before_any_case_runs(tmp_path, header, line, message):
    number = CROSSING.count("\n") + 2
    with pytest.raises(InputError, match=f"mine.toml, line {number}: .*{message}"):
        load_scenario(with_lines(tmp_path, f"[{header}]\n{line}"))
