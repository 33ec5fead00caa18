"""Probabilities against NASA's and Alfano's Monte Carlo, a brute force, and closed forms."""

import json
from dataclasses import replace
from math import cos, pi, sin, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.assess_cases import alfano, cara, rows
from ground.assess import assess
from ground.assess.covariance import repaired
from ground.assess.motion import UncertainOrbit
from ground.errors import InputError
from ground.formats import Cdm, CdmObject, read_cdm
from ground.orbits.elements import state_from_elements
from ground.orbits.orbit import Orbit
from tests.ground.assess.brute_force import MU, brute_force, rates

SPEED = sqrt(MU / 7000)
PERIOD = 2 * pi * 7000 / SPEED


def conjunction(offset_m, velocity_m_s, sigmas_m=(20, 20, 20), sigma_m_s=0.01):
    """Beside a circular orbit whose radial, track and normal are x, y and z."""
    covariance = np.diag([*sigmas_m, *[sigma_m_s] * 3]) ** 2 / 1e6
    first = np.array([7000, 0, 0, 0, SPEED, 0])
    second = first + np.array([*offset_m, *velocity_m_s]) / 1e3
    objects = [CdmObject("A", "1", Orbit(0, s[:3], s[3:], covariance)) for s in (first, second)]
    return Cdm("made.cdm", 0, *objects, 10.0)


def crossing(angle):
    return 0, 1e3 * SPEED * (cos(angle) - 1), 1e3 * SPEED * sin(angle)


def test_real_conjunctions_match_nasas_monte_carlo(shared_data):
    folder = shared_data / "conjunction" / "cara"
    for (path, _, expected), row in zip(cara(folder), rows(folder), strict=True):
        result = assess(read_cdm(path))
        assert result.probability == pytest.approx(expected, rel=0.05), path.name
        assert result.trusted
        assert result.plane.miss_km * 1e3 == pytest.approx(float(row["MissDist_m"]), rel=1e-3)
        if row["ViolationsPc2D"] != "0":
            assert result.plane.doubts(), path.name


def test_alfanos_cases_1_to_9(shared_data):
    for path, _, expected in list(alfano(shared_data / "conjunction" / "alfano"))[:9]:
        assert assess(read_cdm(path)).probability == pytest.approx(expected, rel=0.03), path.name


def test_alfanos_formations_match_brute_force(shared_data):
    """Their published values are lower than any Monte Carlo of these states over this span."""
    cases = json.loads((shared_data / "conjunction/alfano/states.json").read_text())
    for state in (case["tca"] for case in cases[10:]):
        orbits = [
            Orbit(
                0,
                *np.divide([state[f"r{k}"], state[f"v{k}"]], 1e3),
                np.divide(state[f"cov{k}"], 1e6),
            )
            for k in "12"
        ]
        cdm = Cdm("", 0, *(CdmObject("A", "1", orbit) for orbit in orbits))
        expected = brute_force(orbits, 0.030, 1420, 20_000, steps=20)
        assert assess(cdm, 30, span_s=1420).probability == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize(
    ("cdm", "span_s", "reason"),
    [
        (conjunction((5, 10, 0), (0, 0, 0)), PERIOD / 4, "no relative speed"),
        (conjunction((0, 0, 0), (0, 0, 0.1), (1, 9, 3), 0.0005), 1.1 * PERIOD, "repeats"),
        (conjunction((12, 0, 0), (0, -0.02, 0.01), (3, 30, 3), 0.003), PERIOD / 2, "long"),
    ],
)
def test_slow_encounters_match_brute_force(cdm, span_s, reason):
    result = assess(cdm, span_s=span_s)
    expected = brute_force([cdm.primary.orbit, cdm.secondary.orbit], 0.01, span_s, 8000, steps=80)
    assert result.probability == pytest.approx(expected, abs=4 * sqrt(expected / 8000))
    assert reason in " ".join(result.reasons)


@settings(max_examples=25)
@given(st.floats(0.05, 3.1), st.floats(-2, 2.5), st.floats(0, 6), st.floats(-3, 3))
def test_a_short_encounter_has_its_2d_probability(angle, log_sigma, sigmas_out, early_s):
    sigma, velocity = 10**log_sigma, crossing(angle)
    offset = np.array([9 + sigmas_out * sigma, 0, 0]) + 1e-3 * early_s * np.array(velocity)
    result = assess(conjunction(offset, velocity, (sigma, 2 * sigma, sigma), 1e-4), span_s=1000)
    assert result.probability == pytest.approx(result.probability_2d, rel=0.05)
    assert result.tca_ns == pytest.approx(-1e6 * early_s, abs=1000)
    assert not result.reasons


def test_a_distant_pass_is_clear_and_the_result_repeats():
    assert assess(conjunction((5000, 0, 0), crossing(1))).probability == 0
    near = conjunction((20, 0, 0), crossing(1))
    assert assess(near).to_json() == assess(near).to_json()


def test_risk_on_the_next_pass_is_told(shared_data):
    result = assess(read_cdm(shared_data / "conjunction/alfano/AlfanoTestCase07.cdm"))
    assert result.probability_wider > 2 * result.probability
    assert "outside the span" in result.notes[0]


def test_an_unsound_covariance_is_repaired_and_flagged(shared_data):
    path = shared_data / "conjunction/omitron/OmitronTestCase_Test07_NonPDCovariance.cdm"
    result = assess(read_cdm(path), 20)
    assert (result.covariance_repaired, result.probability_2d) == (True, 0)
    assert "not positive definite" in result.notes[0]


@given(st.integers(0, 10**6))
def test_repair_leaves_what_is_sound(seed):
    root = np.random.default_rng(seed).normal(size=(6, 6))
    stated = root @ root.T - 0.05 * np.eye(6)
    covariance, sound = repaired(stated)
    assert sound == (np.linalg.eigvalsh(stated)[0] > 0)
    assert np.linalg.eigvalsh(covariance)[0] > 0
    if np.linalg.eigvalsh(stated[:3, :3])[0] > 0:
        assert covariance[:3, :3] == pytest.approx(stated[:3, :3])


@pytest.mark.parametrize(("sigma_m", "fault"), [(0, "any uncertainty"), (6e7, "no 3D value")])
def test_a_meaningless_covariance_is_no_all_clear(sigma_m, fault):
    result = assess(conjunction((50, 0, 0), crossing(1), [sigma_m] * 3, 0))
    assert not result.trusted
    assert fault in result.notes[0]


def test_states_that_contradict_the_stated_miss_are_no_all_clear(shared_data):
    result = assess(read_cdm(shared_data / "ccsds/valid/CDMExample3.txt"), 10)
    assert not result.trusted
    assert "MISS_DISTANCE is 0.105 km" in result.notes[0]


def test_an_open_orbit_falls_back_on_2d():
    result = assess(conjunction((20, 0, 0), (0, 0, 12_000)))
    assert (result.method, result.trusted, result.alert) == ("2d", True, True)


@pytest.mark.parametrize(
    "options",
    [{}, {"hard_body_m": 0}, {"hard_body_m": np.nan}, {"hard_body_m": 5, "span_s": np.inf}],
)
def test_no_radius_and_bad_options_are_refused(options):
    with pytest.raises(InputError, match=r"radius|span"):
        assess(replace(conjunction((20, 0, 0), crossing(1)), hard_body_m=None), **options)


@given(st.floats(0, 0.95), st.sampled_from([0, 1, pi]), st.floats(-pi, pi))
def test_motion_starts_at_the_state_and_obeys_gravity(e, inclination, anomaly):
    position, velocity = state_from_elements(7000 / (1 - e), e, inclination, 1, 2, anomaly)
    orbit = UncertainOrbit(Orbit(0, position, velocity, 1e-6 * np.eye(6)))
    assert orbit.states(np.zeros(6), 0.0) == pytest.approx([*position, *velocity], abs=1e-7)
    before, at, after = orbit.states(np.ones(6), 3000 + np.array([-0.01, 0, 0.01]))
    assert (after - before) / 0.02 == pytest.approx(rates(at), abs=1e-6)
