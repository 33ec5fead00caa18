"""The ground's CDMs are as wrong as they say, and are alerts."""

import numpy as np
import pytest

from ground.errors import InputError
from ground.formats import read_cdm
from sim.geometry import orbit_axes
from sim.loop.ground_errors import AlertRegion
from sim.loop.warning import cdm_plane, issue_warnings
from sim.worlds import draw_world


def error_of(cdm, truth):
    orbit = cdm.secondary.orbit
    return np.r_[orbit.position, orbit.velocity] - truth.objects[0].trajectory.state(cdm.tca_ns)


def test_the_error_has_the_stated_covariance(short, tmp_path):
    world = draw_world(short({"warning.min_probability": 0, "warning.sigma_along_m": 500}), 0)
    chi_squares = []
    for seed in range(24):
        (cdm,) = issue_warnings(world.scenario, world.truth, seed, tmp_path)
        error = error_of(cdm, world.truth)
        chi_squares.append(error @ np.linalg.solve(cdm.secondary.orbit.covariance, error))
    assert np.mean(chi_squares) == pytest.approx(6.0, abs=2.1)  # three standard errors


def test_the_files_hold_an_alert_and_a_newer_sharper_message(short, tmp_path):
    world = draw_world(short({"warning.leads_s": [7200, 3600]}), 0)
    issue_warnings(world.scenario, world.truth, 0, tmp_path)
    first, second = (read_cdm(tmp_path / f"warning-{number}.cdm") for number in (1, 2))
    assert cdm_plane(first).probability >= 1e-4
    assert second.created_ns - first.created_ns == 3600 * 10**9
    assert not first.secondary.can_manoeuvre
    assert first.secondary.drag_m2_kg > 0.0
    for cdm, along_km in ((first, 2.0), (second, 1.0)):
        orbit = cdm.secondary.orbit
        axes = np.kron(np.eye(2), orbit_axes(np.r_[orbit.position, orbit.velocity]))
        rtn = axes @ orbit.covariance @ axes.T
        assert rtn[1, 1] ** 0.5 == pytest.approx(along_km, rel=1e-3)
        # An object that is early has also turned its velocity towards the Earth.
        assert rtn[1, 3] / (rtn[1, 1] * rtn[3, 3]) ** 0.5 < -0.99


def test_the_true_miss_of_a_random_alert_lies_about_the_stated_one():
    sigmas, random = np.array([1.0, 0.05]), np.random.default_rng(0)
    region = AlertRegion(np.eye(3)[:2], (1.0, 0.05), np.diag(sigmas), 0.01, 1e-4)
    misses = np.array([region.draw_true_miss(random)[:2] for _ in range(400)]) / sigmas
    # Pc is 1e-3 at the centre, so alerts fill a disc whose radius squared is 2 ln 10.
    assert misses.var(axis=0) == pytest.approx([1.0 + np.log(10.0) / 2.0] * 2, rel=0.2)


def test_a_drawn_miss_is_settled_in_the_world(short):
    world = draw_world(short({"choose.truth": "miss"}), 3)
    up_m, side_m = (world.values[f"objects.debris.passage.miss_{k}_m"] for k in ("up", "side"))
    assert not world.scenario.is_drawn
    assert world.truth.encounters[-1].approach.miss_km == pytest.approx(
        np.hypot(up_m, side_m) / 1e3
    )


def test_an_ellipse_that_can_give_no_alert_is_refused(short, tmp_path):
    world = draw_world(short({"warning.min_probability": 0.4}), 0)
    with pytest.raises(InputError, match=r"too large to reach warning\.min_probability"):
        issue_warnings(world.scenario, world.truth, 0, tmp_path)
