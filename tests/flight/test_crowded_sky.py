"""Stars, hot pixels, an asset in view, close neighbours, and a field that sweeps."""

import numpy as np
import pytest

from flight import Alert, Detection, Frame, PriorOrbit
from flight.constants import ARCSEC, MU_EARTH
from tests.flight.skies import GEO_KM, START_NS, Host, play, position_chi_square, sky, state
from tests.flight.test_tracking import GEO, nearest
from tests.flight.test_warning import SECOND

RADIUS = 7000.0
RATE = (MU_EARTH / RADIUS**3) ** 0.5
RISE_S = 900.0
BEARING = np.array([-np.sin(RATE * RISE_S), np.cos(RATE * RISE_S), 1.0]) / np.sqrt(2.0)


def platform(second):
    c, s = np.cos(RATE * second), np.sin(RATE * second)
    return RADIUS * np.array([c, s, 0.0]), RADIUS * RATE * np.array([-s, c, 0.0])


def constant_bearing(seconds, light=lambda distance: 0.0, is_ranged=False):
    """The platform's mirror image, which lies along BEARING and hits as that rises; or a star."""
    random, frames = np.random.default_rng(0), []
    for second in seconds:
        position, velocity = platform(second)
        distance = abs(2.0 * position @ BEARING)
        x, y, z = BEARING + random.normal(0.0, 5 * ARCSEC, 3)
        seen = Detection(
            azimuth_rad=np.arctan2(y, -x),
            elevation_rad=np.arctan2(z, np.hypot(x, y)),
            sigma_angle_rad=5 * ARCSEC,
            irradiance_w_m2=light(distance) * random.lognormal(0.0, 0.1),
            range_km=is_ranged * (distance + random.normal(0.0, 0.1)),
            sigma_range_km=0.1,
        )
        time_ns = START_NS + second * SECOND
        frames.append(
            Frame(time_ns=time_ns, position_km=position, velocity_km_s=velocity, detections=[seen])
        )
    return frames


def test_a_fixed_bearing_below_the_horizontal_neither_alerts_nor_clears():
    host = Host().finish(constant_bearing(range(0, 600, 2)))
    status = host.monitor.status()
    assert (status.state, status.doubt, status.tracks) == ("precaution", "constant-bearing", 0)
    assert (status.clear_until_ns - START_NS) / SECOND == pytest.approx(RISE_S, abs=1.0)


def test_the_doubt_outlasts_the_source_s_leaving_the_field():
    frames = constant_bearing(range(0, 1000, 2))
    for frame in frames[150:]:
        frame.detections = []
    host = Host().feed(frames[:440])
    assert host.monitor.status().doubt == "constant-bearing"
    assert host.feed(frames[440:]).monitor.status().state == "nominal"


@pytest.mark.parametrize(
    ("seconds", "light"),
    [(range(1500, 1700, 2), 0.0), (range(0, 600, 2), 1e-13)],
    ids=["above the horizontal", "steady light"],
)
def test_what_tells_a_star(seconds, light):
    status = Host().finish(constant_bearing(seconds, lambda _: light)).monitor.status()
    assert (status.state, status.tracks, status.fixed_sources) == ("nominal", 0, 1)


@pytest.mark.parametrize(
    "telling",
    [{"light": lambda km: 1e-6 / km**2}, {"is_ranged": True}],
    ids=["growing light", "range"],
)
def test_what_tells_an_object(telling):
    host = Host().finish(
        constant_bearing(range(0, 120 if "is_ranged" in telling else 860, 2), **telling)
    )
    status = host.monitor.status()
    assert (status.tracks, status.fixed_sources) == (1, 0)
    assert status.state != "nominal"
    assert status.clear_until_ns < START_NS + RISE_S * SECOND


def test_a_prior_orbit_tells_an_object():
    frames = constant_bearing(range(0, 100, 2))
    position, velocity = (each - 2.0 * (each @ BEARING) * BEARING for each in platform(0))
    sigmas = {"sigma_along_km": 2.0, "sigma_across_km": 1.0}
    host = Host().feed(frames[:1])
    host.monitor.watch(
        PriorOrbit(
            catalog_number=7,
            time_ns=START_NS,
            position_km=position,
            velocity_km_s=velocity,
            **sigmas,
        )
    )
    (track,) = host.finish(frames[1:]).tracks
    assert track.observations > 40


@pytest.mark.parametrize("attitude", ["orbit", "inertial"])
def test_many_stars_and_hot_pixels_crowd_out_no_object(attitude):
    run = play(
        "geo-calibration",
        platform__attitude=attitude,
        schedule__windows_s=[[11000, 22040]],
        sensor__stars={"count": 20, "spread_deg": 3},
        sensor__hot_pixels={"count": 12, "noise_arcsec": 5},
        flight__max_detections=40,
        flight__max_tracks=4,
    )
    tracks = list(run.monitor.tracks())
    assert run.changes().count("orbit") == len(tracks) == 2
    assert all(run.chi_square(track) < 16.0 and track.observations > 300 for track in tracks)
    assert run.monitor.status().shed == 0


def test_an_asset_in_view_is_known_for_itself():
    run = play("geo-calibration", objects=[], schedule__windows_s=[[17000, 22040]])
    (track,) = run.monitor.tracks()
    assert (track.asset, run.monitor.status().state) == (1, "nominal")
    assert "raised" not in run.changes(Alert)


def test_a_neighbour_is_not_taken_for_an_asset_that_is_out_of_sight():
    drifting = {"crossing_angle_deg": 0.02, "faster_m_s": 0.5, "climb_m_s": 0.0}
    passage = {f"objects__threat__passage__{key}": value for key, value in drifting.items()}
    run = play("geo-calibration", assets__relay__in_view=False, **passage)
    (track,) = run.monitor.tracks()
    assert track.asset == 0
    assert run.monitor.status().state != "nominal"


def test_neighbours_whose_paths_cross_keep_their_tracks():
    starts = [state(GEO_KM, i=i, raan=80.0, latitude=-5.0) for i in (0.98, 1.06)]
    targets, frames = sky(starts, 2800, interval_s=10.0)
    host = Host().finish(frames)
    assert "manoeuvre" not in host.changes()
    assert {nearest(track, targets).name for track in host.tracks} == {"0", "1"}
    assert all(position_chi_square(t, nearest(t, targets)) < 20 for t in host.tracks)


def test_short_arcs_are_linked_into_one_orbit_each():
    starts = [GEO, *(state(GEO_KM, i=0.1, latitude=74.0 + 0.5 * n) for n in range(4))]
    gaps_s = [(at + 160.0, at + 700.0) for at in range(0, 2800, 700)]
    targets, frames = sky(starts, 2300, interval_s=20.0, gaps_s=gaps_s, outlier_fraction=0.0)
    host = Host().finish(frames)
    with_orbit = [track for track in host.tracks if track.has_orbit]
    assert sorted(nearest(track, targets).name for track in with_orbit) == list("01234")
    assert all(position_chi_square(t, nearest(t, targets)) < 20 for t in with_orbit)
