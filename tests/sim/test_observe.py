import tomllib

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flight.constants import ARCSEC
from ground.errors import InputError
from sim.geometry import angle_between
from sim.observe import Schedule, observe
from sim.platform import PlatformErrors, platform_history
from sim.sensor import Clutter, Photometry, Ranging, Sensor
from sim.truth import TruthObject, World
from sim.visibility import Visibility


@pytest.fixture
def record(world, platform, geo):
    def run(targets=(geo,), errors=None, seed=1, **sensor):
        times = Schedule(interval_s=2).times_ns(world)
        return observe(platform, targets, times, Sensor(**sensor), errors or PlatformErrors(), seed)

    return run


def detections_of(recording, name):
    """Frame indices, detections, their directions in GCRF, and their labels."""
    indices, detections, labels = zip(
        *(
            (index, detection, label)
            for index, frame in enumerate(recording.frames)
            for detection, label in zip(frame.detections, recording.labels[index], strict=True)
            if label.name == name
        ),
        strict=True,
    )
    az, el = np.array([(d.azimuth_rad, d.elevation_rad) for d in detections]).T
    local = np.column_stack([-np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)])
    attitudes = Rotation.from_quat(
        [recording.frames[i].attitude for i in indices], scalar_first=True
    )
    return np.array(indices), detections, attitudes.apply(local), labels


def errors_arcsec(recording):
    indices, _, directions, _ = detections_of(recording, "geo")
    return angle_between(directions, recording.sightings["geo"].directions[indices]) / ARCSEC


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_noise_outliers_and_misses_have_their_statistics(record):
    recording = record(ranging=Ranging(), outlier_fraction=0.1, missed_fraction=0.2)
    indices, detections, _, labels = detections_of(recording, "geo")
    sighting = recording.sightings["geo"]
    outlier = np.array([label.outlier for label in labels])
    angle = errors_arcsec(recording) / np.sqrt(2)
    range_m = 1e3 * ([d.range_km for d in detections] - sighting.ranges_km[indices])
    assert sighting.visible[indices].all()
    assert len(indices) / sighting.visible.sum() == pytest.approx(0.8, abs=0.03)
    assert outlier.mean() == pytest.approx(0.1, abs=0.025)
    assert [rms(angle[~outlier]), rms(range_m[~outlier])] == pytest.approx([5, 100], rel=0.06)
    assert [rms(angle[outlier]), rms(range_m[outlier])] == pytest.approx([150, 3000], rel=0.2)


def test_a_seed_repeats_and_no_source_of_error_disturbs_another(record, geo):
    plain = record()
    assert record().frames == plain.frames != record(seed=2).frames
    twin = TruthObject("twin", geo.body, geo.trajectory)
    busy = record([twin, geo], ranging=Ranging(), clutter=Clutter(per_frame=1))
    assert np.array_equal(detections_of(busy, "geo")[2], detections_of(plain, "geo")[2])
    assert not np.array_equal(detections_of(busy, "twin")[2], detections_of(plain, "geo")[2])
    assert {row[0].name for row in busy.labels if len(row) == 3} == {"geo", "twin", None}


@pytest.mark.parametrize(
    ("sensor", "errors"),
    [({"bias_sigma_arcsec": 20}, {}), ({}, {"attitude_bias_sigma_arcsec": 20})],
)
def test_a_bias_is_one_rotation_for_the_whole_run(record, sensor, errors):
    recording = record(errors=PlatformErrors(**errors), sigma_arcsec=1e-6, **sensor)
    indices, _, directions, _ = detections_of(recording, "geo")
    to_body = recording.platform.true_attitudes[indices].inv()
    truth = recording.sightings["geo"].directions[indices]
    bias, _ = Rotation.align_vectors(to_body.apply(directions), to_body.apply(truth))
    assert 2 < bias.magnitude() / ARCSEC < 100
    assert bias.apply(to_body.apply(truth)) == pytest.approx(to_body.apply(directions), abs=1e-9)


def test_mounting_and_lever_arm(record):
    """Turning the sensor by 90 degrees about body z adds as much to every azimuth."""
    plain = detections_of(record(ranging=Ranging()), "geo")[1][200]
    turned = record(mounting=(0.5**0.5, 0, 0, 0.5**0.5))
    change = detections_of(turned, "geo")[1][200].azimuth_rad - plain.azimuth_rad
    assert change % (2 * np.pi) == pytest.approx(np.pi / 2)
    shifted = detections_of(record(ranging=Ranging(), lever_arm_m=(10, 0, 0)), "geo")[1][200]
    nearer_km = -0.01 * np.cos(plain.elevation_rad) * np.cos(plain.azimuth_rad)
    assert plain.range_km - shifted.range_km == pytest.approx(nearer_km, abs=1e-5)


def test_photometry_adds_blur_in_quadrature(record):
    recording = record(photometry=Photometry(blur_arcsec=0.1, size_sigma_fraction=0))
    indices, detections, _, _ = detections_of(recording, "geo")
    sighting = recording.sightings["geo"]
    sizes = np.array([(d.image_major_rad, d.image_minor_rad) for d in detections])
    metres = np.sqrt(sizes**2 - (0.1 * ARCSEC) ** 2) * sighting.ranges_km[indices, None] * 1e3
    assert metres == pytest.approx(np.tile([20, 5], (len(metres), 1)))
    ratios = [d.irradiance_w_m2 for d in detections] / sighting.irradiance_w_m2[indices]
    assert rms(np.log(ratios)) == pytest.approx(0.1, rel=0.1)


def test_false_detections_fill_the_field_or_crowd_an_object(record):
    cone = record([], clutter=Clutter(per_frame=0.5), visibility=Visibility(cone_half_angle_deg=10))
    indices, _, directions, _ = detections_of(cone, None)
    zenith_deg = np.degrees(angle_between(directions, cone.platform.true_states[indices, :3]))
    assert len(indices) == pytest.approx(1500, rel=0.1)
    assert zenith_deg.max() <= 10
    assert np.median(zenith_deg) == pytest.approx(10 / np.sqrt(2), rel=0.05)

    band = record([], clutter=Clutter(per_frame=0.5), visibility=Visibility(band_half_width_deg=3))
    assert np.degrees(np.abs(detections_of(band, None)[2][:, 2]).max()) == pytest.approx(
        3, abs=0.05
    )

    crowd = record(clutter=Clutter(per_frame=0.5, spread_deg=1))
    indices, _, directions, _ = detections_of(crowd, None)
    sighting = crowd.sightings["geo"]
    offsets = angle_between(directions, sighting.directions[indices])[sighting.visible[indices]]
    assert np.degrees(rms(offsets)) == pytest.approx(np.sqrt(2), rel=0.1)


def test_platform_orbit_error_is_3_m_with_the_matching_velocity(world, platform):
    times = Schedule(windows_s=[(0, 5554)]).times_ns(world)
    history = platform_history(platform.trajectory, times, PlatformErrors(), 1)
    error_m = 1e3 * (history.reported_states - history.true_states)
    assert error_m[:, :3].std(axis=0) == pytest.approx([3, 3, 3], rel=0.01)
    assert np.gradient(error_m[:, :3], axis=0)[1:-1] == pytest.approx(error_m[1:-1, 3:], abs=1e-7)


def test_clock_and_attitude_jitter(world, platform):
    times = Schedule().times_ns(world)
    errors = PlatformErrors(
        clock_bias_sigma_s=0.5, clock_jitter_sigma_s=1e-3, attitude_jitter_sigma_arcsec=2
    )
    history = platform_history(platform.trajectory, times, errors, 1)
    late_s = (times - history.true_times_ns) / 1e9
    assert late_s.std() == pytest.approx(1e-3, rel=0.05)
    displaced_km = np.linalg.norm((history.reported_states - history.true_states)[:, :3], axis=1)
    assert displaced_km == pytest.approx(7.67 * np.abs(late_s), rel=0.01, abs=0.01)
    turns = (history.true_attitudes.inv() * history.reported_attitudes).as_rotvec() / ARCSEC
    assert turns.std(axis=0) == pytest.approx([2, 2, 2], rel=0.05)


def test_schedule_and_sensor_load_from_toml():
    scenario = tomllib.loads("""
        schedule = { interval_s = 3, windows_s = [[0, 12], [30, 99]], gaps_s = [[3, 7]] }
        [sensor]
        mounting = [0, 1, 0, 0]
        ranging.sigma_m = 50
    """)
    times = Schedule(**scenario["schedule"]).times_ns(World(0, 35.0))
    assert (times / 1e9).tolist() == [0, 9, 30, 33]
    assert Sensor(**scenario["sensor"]).ranging.sigma_m == 50


def test_bad_runs_are_refused(world, platform, geo, record):
    with pytest.raises(InputError, match="same name"):
        record([geo, geo])
    with pytest.raises(InputError, match="increasing"):
        observe(platform, [geo], [world.start_ns] * 2, Sensor(), PlatformErrors(), 1)
    with pytest.raises(InputError, match="interval_s"):
        Schedule(interval_s=0.001).times_ns(world)
