"""Rows to frames, derived velocities, and assets' points."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flight.records.config import Config
from ground.ephemeris import Segment, TabulatedEphemeris
from ground.formats import read_ephemeris, read_observations
from hil.assets import AssetFeed
from hil.replay.frames import build_exposures, group_rows
from hil.replay.settings import configure
from hil.replay.velocity import derive_velocities

SECOND = 10**9


@pytest.fixture(scope="module")
def rows(shared_data):
    return read_observations(shared_data / "scenes" / "leo-hit.csv")


def direction(frame, detection, mounting):
    azimuth, elevation = detection.azimuth_rad, detection.elevation_rad
    level = np.cos(elevation)
    seen = [-level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]
    for quaternion in (mounting, frame.attitude):
        seen = Rotation.from_quat(np.roll(quaternion, -1)).apply(seen)
    return seen


def inertial(row):
    return replace(row, attitude=None, azimuth_rad=None, elevation_rad=None)


@pytest.mark.parametrize("order", [1, -1])
def test_rows_of_one_time_keep_their_directions_whatever_their_attitudes(rows, order):
    place = {"time_ns": 0, "observer_position_km": rows[0].observer_position_km}
    group = [replace(row, **place) for row in (rows[0], rows[50], inertial(rows[90]))][::order]
    (exposure,) = build_exposures([group], Config())
    for row, detection in zip(group, exposure.frame.detections, strict=True):
        found = direction(exposure.frame, detection, (1, 0, 0, 0))
        np.testing.assert_allclose(found, row.direction, atol=1e-9)


def test_a_mounting_does_not_turn_right_ascension_and_declination(rows):
    mounting = (0.5, 0.5, -0.5, 0.5)
    (exposure,) = build_exposures([[inertial(rows[0])]], Config(mounting=mounting))
    found = direction(exposure.frame, exposure.frame.detections[0], mounting)
    np.testing.assert_allclose(found, rows[0].direction, atol=1e-12)


def test_a_row_that_puts_the_observer_elsewhere_is_set_aside(rows):
    stray = replace(rows[9], time_ns=rows[0].time_ns)
    (exposure,) = build_exposures(group_rows([rows[0], stray]), Config())
    assert (exposure.lines, exposure.misplaced_lines) == ((rows[0].line,), (stray.line,))


def test_tables_are_sized_from_the_file_unless_the_user_says():
    assert configure(2, {}) == Config()
    assert configure(40, {}) == Config(max_detections=40, max_tracks=44)
    assert configure(999, {"max_tracks": 8}) == Config(max_detections=255, max_tracks=8)


@pytest.mark.parametrize("every", [1, 10, 50])
@pytest.mark.parametrize("wild_km", [0.0, 500.0])
def test_derived_velocities_are_within_their_sigmas(rows, every, wild_km):
    chosen = [group[0] for group in group_rows(rows)][::every]
    positions = np.array([row.observer_position_km for row in chosen])
    positions[len(chosen) // 2, 0] += wild_km * (every < 50)
    velocities, sigmas = derive_velocities(np.array([r.time_ns for r in chosen]), positions, 0.003)
    errors = np.abs(velocities - [row.observer_velocity_km_s for row in chosen]).max(axis=1)
    assert (errors < 3.0 * sigmas).all()
    assert np.median(sigmas) < (0.0005 if every < 50 else 0.03)


def test_positions_an_orbit_apart_give_no_velocity():
    positions = np.array([[7000.0, 0.0, 0.0], [7000.0, 10.0, 0.0]])
    velocities, sigmas = derive_velocities(np.array([0, 5830 * SECOND]), positions, 0.003)
    assert not velocities.any()
    assert not sigmas.any()


def test_an_assets_points_always_span_the_look_ahead(shared_data):
    ephemeris = read_ephemeris(shared_data / "scenes" / "geo-threat-asset.oem")
    feed, held = AssetFeed(1, ephemeris, Config(look_ahead_s=21600.0)), []
    for now in range(ephemeris.start_ns + 7, ephemeris.stop_ns + 9000 * SECOND, 700 * SECOND):
        fresh = [point.time_ns for point in feed.points_due(now)]
        assert not set(fresh) & set(held)
        held = sorted(held + fresh)[-16:]
        assert held[0] <= now
        assert held[-1] >= min(now + 21600 * SECOND, ephemeris.stop_ns)
        assert np.diff(held).max() <= 1800 * SECOND


def test_an_assets_manoeuvre_is_one_of_its_points(shared_data):
    (whole,) = read_ephemeris(shared_data / "scenes" / "geo-threat-asset.oem").segments
    burn = whole.start_ns + 12345 * SECOND
    halves = [
        Segment(whole.times_ns, whole.states, start, stop)
        for start, stop in ((whole.start_ns, burn), (burn, whole.stop_ns))
    ]
    feed = AssetFeed(1, TabulatedEphemeris("asset", halves), Config())
    assert burn in [point.time_ns for point in feed.points_due(whole.start_ns)]


def test_a_tle_is_not_trusted_to_metres_unless_the_user_says_so(shared_data):
    elements = read_ephemeris(shared_data / "catalog" / "tle_20220524.txt", 1616)
    now = (elements.start_ns + elements.stop_ns) // 2
    for config, sigma_km in ((Config(), 1.0), (Config(platform_sigma_m=200.0), 0.0)):
        points = AssetFeed(1, elements, config).points_due(now)
        assert {point.sigma_position_km for point in points} == {sigma_km}
