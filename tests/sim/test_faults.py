"""Each fault of the sensor, found again from the frames alone by code that the simulator lacks."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flight.constants import ARCSEC
from flight.records.outputs import Calibration
from ground.frames import apparent_to_astrometric, star_relative_to_astrometric
from ground.orbits.elements import classical_elements
from sim.calibration import TERMS, true_calibration
from sim.geometry import angle_between, true_longitude
from sim.run.residuals import SensorModel
from sim.scenario import load_scenario
from sim.sensor_log import as_observations
from sim.stage import attitude_law, build_truth, record

QUIET = {
    "duration_s": 6000,
    "schedule": {"interval_s": 60},
    "sensor.sigma_arcsec": 1e-6,
    "platform.errors": {"orbit_once_m": 0, "orbit_twice_m": 0},
}
ALIGNMENT = {
    "misalignment_arcsec": [30, -20, 10],
    "drift_cos_arcsec": [1, 2, 3],
    "drift_sin_arcsec": [-6, 5, -4],
}
TILTED = [0.5, 0.5, 0.5, 0.5]
RELAY = {"name": "relay", "geostationary": {"longitude_deg": 121}}


def staged(overrides, seed=1):
    scenario = load_scenario("leo-geo", QUIET | overrides)
    truth = build_truth(scenario)
    return scenario, truth, record(scenario, truth, seed)


def local(seen):
    az, el = np.array([(each.azimuth_rad, each.elevation_rad) for each in seen]).T
    return np.column_stack([-np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)])


def stated(frame, scenario):
    quaternions = [frame.attitude, scenario.sensor.mounting]
    attitude, mounting = Rotation.from_quat(quaternions, scalar_first=True)
    return attitude * mounting


def rows_of(scenario, recording, **wanted):
    labels = [label for labels in recording.labels for label in labels]
    rows = zip(as_observations(recording.frames, scenario.sensor), labels, strict=True)
    return [row for row, label in rows if wanted.items() <= vars(label).items()]


def columns(rows, *names):
    return [np.array([getattr(row, name) for row in rows]) for name in names]


def arcsec(a, b):
    return angle_between(a, b) / ARCSEC


@pytest.mark.parametrize("velocity", [(0, 7, 0), (0, 4, 6), (1, -2, -7), (0, -7, 0.1)])
def test_true_longitude_is_that_of_the_equinoctial_frame(velocity):
    position = np.array([6000.0, 3000.0, 0.0 if velocity[2] == 0 else 2000.0])
    x, y, z = np.cross(position, velocity) / np.linalg.norm(np.cross(position, velocity))
    p, q = x / (1 + z), -y / (1 + z)  # Broucke and Cefola (1972)
    f, g = [1 - p * p + q * q, 2 * p * q, -2 * p], [2 * p * q, 1 + p * p - q * q, 2 * q]
    found = true_longitude(np.concatenate([position, velocity]))
    assert np.sin((found - np.arctan2(position @ g, position @ f)) / 2) == pytest.approx(
        0, abs=1e-9
    )


def test_named_stars_show_misalignment_drift_and_a_step():
    unmodelled = {"twice_sin_arcsec": [0, 7, 0], "steps": [{"at_s": 3000, "by_arcsec": [0, 0, 40]}]}
    scenario, truth, recording = staged(
        {
            "sensor.alignment": ALIGNMENT | unmodelled,
            "sensor.mounting": TILTED,
            "sensor.named_stars.per_frame": 4,
            "schedule.windows_s": [[600, 6000]],
        }
    )
    for frame, stars in zip(recording.frames, recording.stars, strict=True):
        sky = star_relative_to_astrometric(frame.time_ns, [s.catalog_direction for s in stars])
        turn, _ = Rotation.align_vectors(stated(frame, scenario).inv().apply(sky), local(stars))
        elements = classical_elements(frame.position_km, frame.velocity_km_s)
        angle, stepped = elements.raan + elements.arg_latitude, truth.world.time_ns(3000)
        expected = [1, np.cos(angle), np.sin(angle)] @ np.array(list(ALIGNMENT.values()))
        expected += [0, 7 * np.sin(2 * angle), 40 * (frame.time_ns >= stepped)]
        assert turn.as_rotvec() / ARCSEC == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("kind", ["apparent", "star-relative"])
def test_the_grounds_corrections_undo_each_kind_of_direction(kind):
    scenario, _, recording = staged({"sensor.directions": kind})
    rows = rows_of(scenario, recording)
    times, given, speeds = columns(rows, "time_ns", "direction", "observer_velocity_km_s")
    sighting = recording.sightings["geo-120e"]
    true = sighting.directions[sighting.visible]
    if kind == "apparent":
        assert arcsec(given, true).max() == pytest.approx(5.3, abs=0.1)
        assert arcsec(apparent_to_astrometric(given, speeds), true).max() < 0.01
    else:
        assert arcsec(given, true).max() == pytest.approx(20.3, abs=0.5)
        assert arcsec(star_relative_to_astrometric(times, given), true).max() < 0.01


def test_a_plate_solution_puts_stars_at_their_places_whatever_the_misalignment():
    scenario, _, recording = staged(
        {
            "sensor.directions": "star-relative",
            "sensor.alignment": ALIGNMENT,
            "sensor.stars.places_deg": [[90, 0]],
        }
    )
    (directions,) = columns(rows_of(scenario, recording, fixed="star"), "direction")
    assert 0.5 < len(directions) / len(recording.frames) < 0.7  # the Earth hides it
    assert arcsec(directions, np.array([0.0, 1.0, 0.0])).max() < 0.01


def test_a_late_exposure_is_reported_with_the_orbit_and_attitude_of_its_tag():
    _, truth, late = staged({"platform.errors.clock_offset_s": 0.05})
    _, _, timely = staged({})
    _, _, later = staged({"schedule.interval_s": 60.05, "schedule.windows_s": [[60, 61]]})
    for ours, theirs in zip(late.frames, timely.frames, strict=True):
        assert (ours.position_km, ours.attitude) == (theirs.position_km, theirs.attitude)
    assert late.platform.true_times_ns[1] == truth.world.time_ns(60.05)
    assert late.sightings["geo-120e"].directions[1] == pytest.approx(
        later.sightings["geo-120e"].directions[0], abs=1e-12
    )


@pytest.mark.parametrize("noise_arcsec", [0.0, 2.0])
def test_a_hot_pixel_keeps_its_place_in_the_sensor(noise_arcsec):
    pixels = {"places_deg": [[10, 0]], "noise_arcsec": noise_arcsec}
    scenario, _, recording = staged({"sensor.hot_pixels": pixels, "sensor.alignment": ALIGNMENT})
    rows = rows_of(scenario, recording, fixed="hot pixel")
    errors = (
        np.transpose(columns(rows, "azimuth_rad", "elevation_rad")) - [np.pi / 18, 0]
    ) / ARCSEC
    assert len(rows) == len(recording.frames)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(noise_arcsec, rel=0.2, abs=1e-6)


def test_stars_pixels_and_assets_move_no_draw_of_an_object():
    noisy = {"sensor.sigma_arcsec": 5, "sensor.missed_fraction": 0.1, "assets": [RELAY]}
    more = {
        "sensor.stars": {"count": 3, "spread_deg": 1},
        "sensor.hot_pixels.count": 2,
        "sensor.named_stars.per_frame": 2,
        "assets.relay.in_view": True,
    }
    (plain, _, before), (busy, _, after) = staged(noisy), staged(noisy | more)
    assert rows_of(plain, before) == rows_of(busy, after, name="geo-120e")
    assert len(rows_of(busy, after, name="relay")) > 40
    assert max(len(frame.detections) for frame in after.frames) == 7


def test_the_platform_can_stare_or_follow():
    _, _, staring = staged({"platform.attitude": "inertial"})
    assert {frame.attitude for frame in staring.frames} == {(1.0, 0.0, 0.0, 0.0)}
    _, _, following = staged({"platform.attitude": "following", "platform.follows": "geo-120e"})
    seen = local([each for frame in following.frames for each in frame.detections])
    assert arcsec(seen, np.array([-1.0, 0.0, 0.0])).max() < 3.0  # its motion in the light time


@pytest.mark.parametrize("kind", ["geometric", "apparent", "star-relative"])
def test_the_true_calibration_leaves_no_residual(kind):
    errors = {"clock_offset_s": 0.05, "clock_bias_sigma_s": 0.05, "attitude_bias_sigma_arcsec": 20}
    scenario, truth, recording = staged(
        {
            "sensor.directions": kind,
            "sensor.alignment": ALIGNMENT | {"drift_sigma_arcsec": 5},
            "sensor.bias_sigma_arcsec": 20,
            "sensor.mounting": TILTED,
            "sensor.ranging": {"sigma_m": 1e-3, "bias_m": 70, "bias_sigma_m": 10},
            **{f"platform.errors.{key}": value for key, value in errors.items()},
        }
    )
    terms = true_calibration(truth.world.start_ns, scenario, recording)
    values = {p + t: np.squeeze(terms[t]).tolist() for t in TERMS for p in ("", "sigma_")}
    calibration = Calibration(**values, stars=0, steps=0, step_ns=0)
    model = SensorModel(calibration, kind, truth.platform.trajectory, attitude_law(scenario, truth))
    rows = rows_of(scenario, recording)
    left = model.residuals(truth.objects[0], rows, [False] * len(rows))
    assert np.abs(left.east_north_arcsec).max() < 0.1
    assert np.abs(left.ranges_m).max() < 0.1
