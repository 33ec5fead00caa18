"""The monitor with a faulty sensor and awkward objects, against the simulator's truth."""

import numpy as np
import pytest

from flight import CalibrationStep, Config, Monitor
from flight.snapshot import Snapshots
from sim.campaign.case import score_case
from sim.campaign.plan import plan_campaign
from tests.flight.skies import play

MISALIGNMENT = np.array([20.0, -20.0, 10.0])
SKEWED = {"sensor__alignment__misalignment_arcsec": MISALIGNMENT.tolist()}
ALONE = {"assets__relay__in_view": False}
STARS = {"sensor__named_stars__per_frame": 10}
TWO_PASSES = {"schedule__windows_s": [[11000, 22040]]}
HIT_S = 33120.0


def assert_found(calibration, misalignment):
    errors = (
        calibration.misalignment_arcsec - misalignment
    ) / calibration.sigma_misalignment_arcsec
    assert np.abs(errors).max() < 4.0


def assert_not_cleared(run):
    status = run.monitor.status()
    assert status.state != "nominal"
    assert run.seconds(status.clear_until_ns) < HIT_S


def first_conjunction(run):
    return min(run.monitor.conjunctions(), key=lambda conjunction: conjunction.tca_ns)


# The Cramer-Rao bounds of this scene's encounter ellipse, computed independently.
@pytest.mark.parametrize(
    ("references", "bound_km"),
    [({}, (1.57, 0.17)), (ALONE | STARS, (1.29, 0.16))],
    ids=["asset", "stars"],
)
def test_a_reference_brings_the_ellipse_near_its_bound(references, bound_km):
    run = play("geo-calibration", 1, **SKEWED, **references)
    alert = first_conjunction(run)
    assert alert.verdict == "alert"
    assert bound_km[0] < alert.sigma_major_km < 1.3 * bound_km[0]
    assert 0.9 * bound_km[1] < alert.sigma_minor_km < 1.3 * bound_km[1]
    assert_found(run.monitor.calibration(), MISALIGNMENT)
    assert "manoeuvre" not in run.changes()


@pytest.mark.parametrize(
    ("references", "at_s"),
    [({}, 12500), ({}, 9500), (ALONE | STARS, 12500)],
    ids=["asset", "asset, while hidden", "stars"],
)
def test_a_step_is_noticed_and_is_no_manoeuvre(references, at_s):
    jump = [30.0, 30.0, -30.0]
    steps = {"sensor__alignment__steps": [{"at_s": at_s, "by_arcsec": jump}]}
    run = play("geo-calibration", **SKEWED, **steps, **references)
    (step,) = [event for event in run.events if isinstance(event, CalibrationStep)]
    assert run.seconds(step.step_ns) == pytest.approx(at_s, abs=1500)
    assert "manoeuvre" not in run.changes()
    assert_found(run.monitor.calibration(), MISALIGNMENT + jump)
    assert first_conjunction(run).verdict == "alert"


def test_a_burn_beside_a_steady_reference_is_no_step():
    run = play("geo-calibration", objects__threat__manoeuvres=[{"at_s": 12500, "along_m_s": 3}])
    assert run.changes().count("manoeuvre") == 1
    assert run.monitor.calibration().steps == 0
    assert_not_cleared(run)


def test_a_restart_keeps_what_the_track_had_shown_of_the_sensor():
    burn = {"objects__threat__manoeuvres": [{"at_s": 19500, "cross_m_s": 8}]}
    run = play("geo-calibration", **SKEWED, **ALONE, **burn)
    assert "manoeuvre" in run.changes()
    assert max(run.monitor.calibration().sigma_misalignment_arcsec[:2]) < 5.0
    assert_found(run.monitor.calibration(), MISALIGNMENT)


def test_a_sensor_far_beyond_the_prior_is_still_calibrated():
    far = np.array([500.0, -300.0, 400.0])
    run = play("geo-calibration", **ALONE, sensor__alignment__misalignment_arcsec=far.tolist())
    assert "manoeuvre" not in run.changes()
    assert_found(run.monitor.calibration(), far)
    assert_not_cleared(run)


@pytest.mark.parametrize("kind", ["apparent", "star-relative"])
@pytest.mark.parametrize("told", [{}, {"flight__directions": "geometric"}], ids=["told", "untold"])
def test_each_kind_of_direction_gives_an_honest_orbit(kind, told):
    run = play("geo-calibration", **TWO_PASSES, **told, sensor__directions=kind)
    assert all(run.chi_square(track) < 16.0 for track in run.monitor.tracks())
    assert "manoeuvre" not in run.changes()
    calibration = run.monitor.calibration()
    lacking = float(bool(told) and kind == "star-relative")
    assert calibration.annual_aberration == pytest.approx(
        lacking, abs=4 * calibration.sigma_annual_aberration
    )
    assert any(calibration.sigma_misalignment_arcsec) == (bool(told) or kind == "apparent")


@pytest.mark.parametrize(
    "fault",
    [
        {"sensor__alignment__twice_cos_arcsec": [3, -3, 3]},
        {"platform__errors__attitude_jitter_sigma_arcsec": 5},
        {"platform__errors__clock_drift_sigma_s_per_day": 0.2},
    ],
    ids=["twice an orbit", "jitter", "clock drift"],
)
def test_an_error_that_has_no_term_clears_no_hit(fault):
    assert_not_cleared(play("geo-calibration", **fault))


def test_a_light_object_is_weighed_and_not_cleared():
    run = play("geo-calibration", objects__threat__body__area_to_mass_m2_kg=10)
    (light,) = [track for track in run.monitor.tracks() if not track.asset]
    assert light.area_to_mass_m2_kg == pytest.approx(10.0, abs=4 * light.sigma_area_to_mass_m2_kg)
    assert light.sigma_area_to_mass_m2_kg < 2.0
    assert_not_cleared(run)


def test_a_wide_miss_is_clear_to_the_horizon():
    run = play("geo-calibration", objects__threat__passage__miss_m=100_000)
    assert run.monitor.status().state == "nominal"
    for clearance in run.monitor.clearances():
        assert clearance.clear_until_ns == clearance.horizon_ns


def test_what_comes_before_a_far_doubt_is_clear():
    """The orbits cross again half a day later, where a late burn of 1 m/s could close the gap."""
    miss = {
        "objects__threat__passage__miss_m": 100_000,
        "objects__threat__passage__miss_bearing_deg": 110,
    }
    run = play("geo-calibration", **miss)
    (far,) = run.monitor.conjunctions()
    assert (far.verdict, far.doubt) == ("unjudged", "possible-manoeuvre")
    platform, asset = run.monitor.clearances()
    assert platform.clear_until_ns == platform.horizon_ns
    assert HIT_S + 40_000 < run.seconds(asset.clear_until_ns) < run.seconds(far.tca_ns)
    trusting = play(
        "geo-calibration", **miss, flight__late_burn_m_s=0, flight__max_area_to_mass_m2_kg=0.1
    )
    assert trusting.monitor.status().state == "nominal"


def test_a_hit_that_would_take_sunlight_to_pull_is_ruled_out():
    miss = {"miss_m": 100_000, "miss_bearing_deg": 88}
    run = play("geo-calibration", **{f"objects__threat__passage__{k}": v for k, v in miss.items()})
    assert run.monitor.status().state == "nominal"


def test_the_calibration_outlasts_a_reset(tmp_path):
    monitor = play("geo-calibration", **TWO_PASSES, sensor__named_stars__per_frame=2).monitor
    list(Snapshots(str(tmp_path / "slot")).save(monitor))
    before, after = monitor.calibration(), Snapshots(str(tmp_path / "slot")).load().calibration()
    for name, value in before.as_dict().items():
        assert getattr(after, name) == pytest.approx(value, rel=1e-6, abs=1e-6), name


@pytest.mark.parametrize(
    ("settings", "sigma_arcsec"),
    [({}, 60.0), ({"calibrated": 1}, 0.0), ({"calibrated": 1, "pointing_bias_arcsec": 2.0}, 2.0)],
)
def test_a_stated_bias_of_zero_means_not_known(settings, sigma_arcsec):
    calibration = Monitor(Config(**settings)).calibration()
    assert calibration.sigma_misalignment_arcsec == pytest.approx((sigma_arcsec,) * 3)


@pytest.mark.parametrize(
    "seed",
    [558, 401, 426],
    ids=["its perigee is under the ground", "a perigee bends its error", "behind another doubt"],
)
def test_a_rough_first_orbit_never_clears_its_hit(seed):
    case = plan_campaign("real-sensor").case(seed)
    (hit,) = score_case(case).honesty.hits
    assert hit.false_clear is None
