import csv
from math import cos, exp, expm1, inf, nan, pi, sin, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from scipy.integrate import quad
from scipy.special import i0e, ndtr

from flight.encounter.probability import (
    SIGMA_FLOOR,
    collision_probability,
    encounter_plane,
    is_positive_definite,
    probability_job,
)
from ground.formats import read_cdm
from tests.flight.two_body import on_micropython


def by_quadrature(x, y, sigma_x, sigma_y):
    """The mass over the unit disc by QUADPACK, told where the integrand changes."""

    def strip(angle):
        half, z = cos(angle), (sin(angle) - y) / sigma_y
        mass = ndtr((half - abs(x)) / sigma_x) - ndtr((-half - abs(x)) / sigma_x)
        return half * mass * exp(-z * z / 2) / (sigma_y * sqrt(2 * pi))

    steps = np.arange(-16, 17, 2)
    edges = np.arccos((abs(x) + steps * sigma_x).clip(0, 1))
    points = np.unique([*np.arcsin((y + steps * sigma_y).clip(-1, 1)), *edges, *-edges])
    return quad(strip, -pi / 2, pi / 2, points=points, epsabs=1e-40, epsrel=1e-8, limit=500)[0]


def test_real_conjunctions_match_cara(shared_data):
    folder = shared_data / "conjunction" / "cara"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert len(rows) == 27
    for row in rows:
        cdm = read_cdm(folder / f"{row['Conjunction_ID']}.cdm")
        first, second = cdm.primary.orbit, cdm.secondary.orbit
        relative = second.position - first.position, second.velocity - first.velocity
        plane = encounter_plane(*relative, (first.covariance + second.covariance)[:3, :3])
        probability = collision_probability(*plane[4:], *plane[2:4], float(row["HBR_m"]) / 1e3)
        assert probability == pytest.approx(float(row["Pc2D"]), rel=1e-4, abs=1e-30)


@settings(max_examples=400)
@given(st.floats(-4, 5), st.floats(-4, 5), st.floats(0, 2 * pi), st.floats(-4, 12), st.booleans())
def test_matches_quadrature(log_x, log_y, angle, sigmas_out, at_rim):
    sigma_y, sigma_x = sorted([10**log_x, 10**log_y])
    # Step out from the rim along its normal in whitened space, where the integrand is hardest.
    rim = np.array([cos(angle), sin(angle)])
    sigmas = np.array([sigma_x, sigma_y])
    miss = rim * (1.0 if at_rim else 0.5) + sigmas_out * sigmas**2 * rim / norm(sigmas * rim)
    case = (*miss.tolist(), sigma_x, sigma_y)
    assert collision_probability(*case, 1.0) == pytest.approx(
        by_quadrature(*case), rel=1e-6, abs=1e-36
    )
    assert sum(probability_job(*case, 1.0)) <= 4000


@pytest.mark.parametrize("radius", [1e-9, 1e-5, 0.1, 1.0, 5.0, 1e4])
def test_round_covariance_matches_closed_forms(radius):
    centred = collision_probability(0, 0, 1, 1, radius)
    assert centred == pytest.approx(-expm1(-(radius**2) / 2), rel=1e-7, abs=0)
    miss = radius + 8

    def rice(r):
        return r * exp(-((r - miss) ** 2) / 2) * i0e(r * miss)

    expected = quad(rice, max(radius - 9, 0), radius, epsabs=0)[0]
    offset = collision_probability(0.6 * miss, -0.8 * miss, 1, 1, radius)
    assert offset == pytest.approx(expected, rel=1e-7, abs=0)


def test_limits():
    assert collision_probability(0.5, 0.5, 0, 0, 1) == pytest.approx(1)
    assert collision_probability(0.8, 0.8, 0, 0, 1) == 0
    assert collision_probability(0, 0.6, 1, 0, 1) == pytest.approx(2 * ndtr(0.8) - 1)
    assert collision_probability(0, 0, 1, 1, 0) == 0
    assert collision_probability(1e6, 1e6, 1, 1, 1) == 0


@pytest.mark.parametrize("case", [(nan, 0, 1, 1, 1), (0, 0, inf, 1, 1), (0, 0, 1, -1, 1)])
def test_bad_input_is_never_a_zero_probability(case):
    with pytest.raises(ValueError, match="not finite"):
        collision_probability(*case)
    with pytest.raises(ValueError, match="not finite"):
        encounter_plane((1, 0, 0), (0, 1, 0), np.diag([1, nan, 1]))


@given(st.integers(0, 10**6))
def test_plane_and_definiteness_match_eigenvalues(seed):
    random = np.random.default_rng(seed)
    position, velocity, root = *random.normal(size=(2, 3)), random.normal(size=(3, 3))
    covariance = root @ root.T
    major, minor, *figures = encounter_plane(position, velocity, covariance)
    across = np.eye(3) - np.outer(velocity, velocity) / (velocity @ velocity)
    values, vectors = np.linalg.eigh(across @ covariance @ across)
    assert figures[:2] == pytest.approx(np.sqrt(values[:0:-1]))
    assert abs(vectors[:, 2] @ major) == pytest.approx(1)
    assert np.array(figures[2:]) @ [major, minor] == pytest.approx(across @ position)
    shifted = covariance - 0.2 * np.eye(3)
    assert is_positive_definite(shifted) == (np.linalg.eigvalsh(shifted)[0] > 0)


@pytest.mark.parametrize("position", [(0, 0, 0), (3, 0, 4)])
def test_zero_speed_keeps_the_whole_miss(position):
    plane = encounter_plane(position, (0, 0, 0), 4 * np.eye(3))
    assert (*plane[2:4], norm(plane[4:])) == pytest.approx((2, 2, norm(position)))


@pytest.mark.parametrize(
    ("variances", "sigmas"), [((1, -4, 1), (2, 1)), ((1, 0, 1), (1, SIGMA_FLOOR))]
)
def test_unsound_covariance_is_repaired_and_can_be_told(variances, sigmas):
    assert not is_positive_definite(np.diag(variances))
    assert encounter_plane((1, 0, 0), (0, 0, 7), np.diag(variances))[2:4] == pytest.approx(sigmas)


def test_micropython_agrees():
    cases = [(0.1, 0.02, 0.3, 0.01, 0.01), (11, 0, 1, 1e-3, 1e-3), (0.6, 0.8, 1e-4, 1e-4, 1)]
    call = (
        f"[collision_probability(*case) for case in {cases}]"
        " + list(encounter_plane((1, 2, 3), (0, 7, 1), ((4, 1, 0), (1, 2, 0), (0, 0, 1)))[2:])"
    )
    there = on_micropython("flight.encounter.probability", call)
    assert there == pytest.approx(eval(call), rel=1e-9, abs=0)
