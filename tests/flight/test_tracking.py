"""The monitor from detections to orbits, against satkit's truth."""

from collections import Counter

import numpy as np
import pytest

from flight import Config
from flight.constants import EARTH_RADIUS
from sim.sensor import Clutter
from sim.truth import Manoeuvre
from tests.flight.skies import GEO_KM, Host, error, position_chi_square, random_state, sky, state

GEO = state(GEO_KM, i=1.0, latitude=75.0)  # in view for the first 2,800 s, and again from 4,900 s


def nearest(report, targets):
    return min(targets, key=lambda target: np.linalg.norm(error(report, target)[:3]))


@pytest.mark.parametrize("kind", ["leo", "meo", "geo", "transfer", "molniya"])
def test_every_orbit_from_angles_alone_is_as_good_as_it_says(kind):
    chi_squares = []
    for seed in range(100, 106):
        start = random_state(kind, np.random.default_rng(seed))
        (target,), frames = sky([start], 5600, seed=seed, interval_s=8.0)
        host = Host(Config(calibrated=1))  # as this sensor is, or the errors would look too small
        for at in range(0, len(frames), 20):
            tracks = host.feed(frames[at : at + 20]).tracks
            chi_squares += [position_chi_square(t, target) for t in tracks if t.has_orbit]
        assert "manoeuvre" not in host.changes()
    assert len(chi_squares) > 30
    assert max(chi_squares) < 25.0
    assert 1.0 < np.mean(chi_squares) < 5.0


def test_neighbours_stay_apart_and_are_picked_up_after_the_earth_hid_them():
    starts = [state(GEO_KM, i=1.0, latitude=75.0 + 0.085 * n) for n in range(3)]
    targets, frames = sky(starts, 7000, interval_s=6.0)
    host = Host().finish(frames)
    assert Counter(host.changes()) == {"started": 3, "orbit": 3, "reacquired": 3}
    assert len({nearest(track, targets).name for track in host.tracks}) == 3
    assert all(position_chi_square(t, nearest(t, targets)) < 20 for t in host.tracks)


@pytest.mark.parametrize("at_s", [4000.0, 5600.0], ids=["hidden", "in view"])
def test_a_manoeuvre_restarts_the_orbit_under_the_same_number(at_s):
    burn = Manoeuvre(at_s=at_s, along_m_s=4.0, cross_m_s=3.0)
    (target,), frames = sky([GEO], 8200, interval_s=4.0, manoeuvres=[burn])
    host = Host().finish(frames)
    assert host.changes().count("manoeuvre") == 1
    (track,) = host.tracks
    assert (track.track, track.has_orbit) == (1, 1)
    assert position_chi_square(track, target) < 20


def test_a_near_companion_has_no_range_but_is_followed():
    companion = state(EARTH_RADIUS + 451.0, i=42.02, latitude=0.1)
    _, frames = sky([companion], 1500)
    host = Host().finish(frames)
    (track,) = host.tracks
    assert (track.has_orbit, track.doubt) == (0, "range-not-observable")
    assert track.observations > 0.85 * len(frames)
    assert host.monitor.status().state == "precaution"


def test_a_few_ranges_are_used():
    (target,), frames = sky([GEO], 150, ranged=True, outlier_fraction=0.0)
    for index, frame in enumerate(frames):
        for detection in frame.detections if index % 10 else ():
            detection.range_km = 0.0
    (track,) = Host().finish(frames).tracks
    assert track.has_orbit
    assert position_chi_square(track, target) < 20


def test_a_day_of_passes_makes_one_track_that_sheds_nothing():
    (target,), frames = sky([GEO], 86400, interval_s=20.0)
    host = Host().finish(frames)
    (track,) = host.tracks
    assert track.observations > 2000
    assert host.monitor.status().shed == 0
    assert np.linalg.norm(error(track, target)[:3]) < 1.0
    assert position_chi_square(track, target) < 20


def test_understated_noise_widens_the_covariance():
    (target,), frames = sky([GEO], 2500, sigma_arcsec=10.0)
    for detection in (d for frame in frames for d in frame.detections):
        detection.sigma_angle_rad /= 2.5
    host = Host().finish(frames)
    (track,) = host.tracks
    assert "manoeuvre" not in host.changes()
    assert position_chi_square(track, target) < 20


def test_mounting_and_lever_arm_are_applied():
    mounting, arm = (0.5, 0.5, -0.5, 0.5), (80.0, -40.0, 20.0)
    near = state(EARTH_RADIUS + 470.0, i=43.0, latitude=0.5)
    (target,), frames = sky([near], 300, ranged=True, mounting=mounting, lever_arm_m=arm)
    (track,) = Host(Config(mounting=mounting, lever_arm_m=arm)).finish(frames).tracks
    assert np.linalg.norm(error(track, target)[:3]) < 0.04


@pytest.mark.parametrize(("per_frame", "doubt"), [(0.1, "none"), (3.0, "nothing-tracked")])
def test_false_detections_alone_make_no_track(per_frame, doubt):
    _, frames = sky([], 3000, clutter=Clutter(per_frame=per_frame))
    host = Host().finish(frames)
    assert host.changes() == []
    assert host.monitor.status().doubt == doubt


def test_two_detections_are_too_few_to_call_it_clear():
    _, frames = sky([GEO], 5, missed_fraction=0.0)
    assert Host().finish(frames).monitor.status().state == "precaution"


def test_more_objects_than_room_is_never_nominal():
    starts = [state(GEO_KM, i=1.0, latitude=75.0 + n) for n in range(3)]
    _, frames = sky(starts, 1500)
    status = Host(Config(max_tracks=2)).finish(frames).monitor.status()
    assert (status.tracks, status.doubt, status.state) == (2, "overload", "precaution")


def test_two_solutions_in_one_minimum_of_the_scan_give_no_wrong_orbit():
    (target,), frames = sky([random_state("molniya", np.random.default_rng(5))], 4000, seed=5)
    host, chi_squares = Host(), []
    for at in range(0, 600, 5):
        tracks = host.feed(frames[at : at + 5]).tracks
        chi_squares += [position_chi_square(t, target) for t in tracks if t.has_orbit]
    assert max(chi_squares) < 25


def one_object(kind, seed, duration_s, **options):
    start = random_state(kind, np.random.default_rng(seed))
    return Host().finish(sky([start], duration_s, seed=seed, **options)[1])


def test_a_track_begun_by_outliers_is_merged_into_the_object_s_own():
    _, frames = sky([GEO], 6500, interval_s=10.0, outlier_fraction=0.0, clutter=Clutter())
    risen = [frame for frame in frames[400:] if frame.detections]
    for index, frame in enumerate(risen[:5]):  # too far off to be recognised, too smooth to be shed
        frame.detections[0].elevation_rad += np.radians(8 * (5 - index) ** 2 / 3600)
    host = Host(Config(manoeuvre_m_s=0.0)).finish(frames)
    assert "merged" in host.changes()
    assert [track.track for track in host.tracks] == [1]


@pytest.mark.parametrize(
    ("kind", "seed", "duration_s", "interval_s", "sigma_arcsec"),
    [("transfer", 11, 14000, 30, 5), ("leo", 34, 9000, 10, 1)],
    ids=["first of all", "last of a pass"],
)
def test_an_outlier_at_the_end_of_an_arc_is_no_manoeuvre_later(
    kind, seed, duration_s, interval_s, sigma_arcsec
):
    host = one_object(kind, seed, duration_s, interval_s=interval_s, sigma_arcsec=sigma_arcsec)
    assert "reacquired" in host.changes()
    assert "manoeuvre" not in host.changes()
