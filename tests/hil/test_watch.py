"""Iridium 33 watches for Cosmos 2251, from the screening to the monitor's conjunction."""

from dataclasses import replace

import numpy as np
import pytest

from flight.constants import LIGHT_SPEED
from flight.records.config import Config
from ground.formats import read_ephemeris
from ground.screen import read_watch_list
from ground.time import DAY_NS, SECOND_NS, format_utc, parse_utc
from hil.session import DirectSession

COLLISION = parse_utc("2009-02-10T16:55:59.80")


@pytest.fixture
def pair(shared_data):
    return shared_data / "catalog" / "iridium33_cosmos2251.tle"


@pytest.fixture
def watch_list(lookout, pair, tmp_path):
    path = tmp_path / "watch.json"
    options = "--primary", 24946, "--start", "2009-02-10", "--watch-list", path
    assert lookout("screen", "--catalog", pair, *options)[0] == 0
    return path


def sightings(pair, path, seconds_before):
    iridium, cosmos = (read_ephemeris(pair, number) for number in (24946, 22675))
    rows = ["utc,ra_deg,dec_deg,range_km,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s"]
    for time_ns in (COLLISION - seconds * SECOND_NS for seconds in seconds_before):
        own, (position, velocity) = iridium.state(time_ns), cosmos.state(time_ns)
        x, y, z = position - own[0] - velocity * np.linalg.norm(position - own[0]) / LIGHT_SPEED
        angles = np.degrees([np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))])
        values = *angles, np.linalg.norm([x, y, z]), *own[0], *own[1]
        rows.append(",".join([format_utc(time_ns), *map(str, values)]))
    path.write_text("\n".join(rows))
    return path


def test_detections_join_the_uplinked_orbit(lookout, pair, watch_list, tmp_path, target):
    path = sightings(pair, tmp_path / "seen.csv", range(180, 140, -1))
    status, result, errors = lookout(
        "replay", path, "--watch-list", watch_list, "--target", target, "--json"
    )
    assert (status, errors, result["notes"], result["config"]["max_tracks"]) == (0, "", [], 17)
    (track,) = result["tracks"]
    assert (track["object"], track["observations"] > 30) == ("22675", True)
    closest = min(result["conjunctions"], key=lambda each: each["miss_km"])
    assert closest["miss_km"] == pytest.approx(0.698, abs=0.05)
    assert abs(parse_utc(closest["tca_utc"]) - COLLISION) < 0.02 * SECOND_NS


def test_an_object_with_no_room_is_named(lookout, pair, watch_list, tmp_path):
    path = sightings(pair, tmp_path / "seen.csv", range(180, 170, -1))
    options = "--watch-list", watch_list, "--set", "max_tracks=1", "--json"
    _, result, errors = lookout("replay", path, *options)
    assert [track["object"] for track in result["tracks"]] == [None]
    assert "22675" in result["notes"][0]
    assert "not watched" in errors


def test_an_unseen_object_outlives_the_track_timeout_and_is_then_foreseen(pair, watch_list):
    session = DirectSession(Config(track_timeout_s=3600.0))
    session.protect(read_ephemeris(pair, 24946))
    session.watch(read_watch_list(watch_list))
    for minutes in range(130, 0, -30):
        session.tick(COLLISION - minutes * 60 * SECOND_NS)
    view = session.view()
    assert [(t.track, t.catalog_number, t.observations) for t in view.tracks] == [(1, 22675, 0)]
    closest = min(view.conjunctions, key=lambda each: each.miss_km)
    assert closest.miss_km == pytest.approx(0.698, abs=0.15)


def test_what_cannot_be_watched_is_named(watch_list):
    (cosmos,) = read_watch_list(watch_list)
    session = DirectSession(Config(max_tracks=1))
    session.tick(COLLISION)
    old = replace(cosmos, number="8", epoch_ns=COLLISION - 40 * DAY_NS)
    session.watch([cosmos, replace(cosmos, number="7"), old, replace(cosmos, number="1993-036A")])
    reasons = {"7": "no free track", "8": "over 30 days", "1993-036A": "no catalogue number"}
    assert session.unwatched.keys() == reasons.keys()
    assert all(words in session.unwatched[number] for number, words in reasons.items())
