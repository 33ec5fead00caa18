import json
import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ground.catalog import empirical_covariance, gcrf_states, rtn_sigmas_km
from ground.correlate import Tracklet, form_tracklets, identify, read_tracklets
from ground.correlate.gates import by_full_model
from ground.correlate.objects import Objects
from ground.correlate.stages import Search
from ground.errors import InputError
from ground.formats import Catalog, read_catalog, read_ephemeris, read_observations, write_opm
from ground.frames import Site
from ground.observations import ReadOptions
from ground.orbits.orbit import Orbit
from ground.time import SECOND_NS, format_utc

ROOT = Path(__file__).resolve().parents[3]
bench = SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks/correlate_night.py")))
NEW_MEXICO = ReadOptions(site=Site(32.90305556, -105.5295556, 2225.04))


@pytest.fixture(scope="module")
def whole(shared_data):
    return read_catalog(shared_data / "catalog/catalog_20200924.tle")


@pytest.fixture(scope="module")
def high(shared_data):
    return bench.high_orbits(shared_data / "catalog/catalog_20200924.tle")


@pytest.fixture(scope="module")
def night(high):
    return bench.simulate(*high, 600, seed=20)


@pytest.fixture(scope="module")
def gps(shared_data, whole):
    """A real tracklet of 26407, and the navigation satellites."""
    rows = read_observations(shared_data / "optical/gps-00040A.csv", NEW_MEXICO)
    return rows, Catalog([each for each in whole.element_sets if "NAVSTAR" in each.name], [])


def objects(tracklets, catalog):
    return [match.object for match in identify(tracklets, catalog).matches]


def lookout(*arguments):
    command = [Path(sys.executable).with_name("lookout"), *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def turned(row, offset_rad):
    return replace(row, direction=tuple(bench.unit(np.add(row.direction, offset_rad))))


def test_real_gps_tracklets_among_the_whole_catalogue(shared_data, whole):
    files = [shared_data / "optical" / name for name in ("gps-00040A.csv", "gps-03005A.tdm")]
    result = identify([t for file in files for t in read_tracklets(file, NEW_MEXICO)], whole)
    assert [match.object for match in result.matches] == ["26407", "27663"]
    assert (result.objects, result.pairs) == (19857, 2 * (19857 - result.decayed))
    kept = list(result.kept.values())
    assert kept == sorted(kept, reverse=True)
    assert kept[0] < result.pairs / 10


@pytest.mark.parametrize("frame", ["teme", "gcrf"])
def test_the_minsk_target_from_old_elements(shared_data, frame):
    options = ReadOptions(site=Site(54.2015, 27.2430, 230), frame=frame)
    tracklets = read_tracklets(ROOT / "examples/papers/minsk-target.csv", options)
    catalog = read_catalog(shared_data / "catalog/seasat_sl12_20240808.tle")
    assert objects(tracklets, catalog) == ["15772", "15772"]


def test_elements_18_months_old_give_a_candidate_and_no_wrong_match(shared_data, high):
    tracklets = read_tracklets(shared_data / "optical/T22694_S1_1_C5_1.dat")
    (match,) = identify(tracklets, Catalog(high[0], [])).matches
    assert match.object in (None, "22694")
    assert match.candidates[0].object == "22694"


def test_a_slice_of_the_night(night):
    tally = bench.score(night, identify(form_tracklets(night.observations), night.catalog))
    listed = sum(n for (kind, _), n in tally.items() if kind == "listed")
    assert tally["listed", "right"] >= 0.995 * listed
    assert tally["removed", "unknown"] >= 0.98 * (600 - listed) > 30
    assert bench.dropped_early(night) == 0


def test_the_first_two_stages_keep_all_that_the_third_would(whole, high):
    sets = Catalog(whole.element_sets[::10], []).nearest(high[1])[0]
    night = bench.simulate(sets, high[1], 60, seed=1, error_km=10.0, noise_arcsec=200.0)
    tracklets = form_tracklets(night.observations)
    search = Search(tracklets, Objects(sets, tracklets[0].span_ns[0], tracklets[-1].span_ns[1]))
    _, place, body = search.early_stages(np.arange(60), np.zeros(60, dtype=int))
    every = np.indices((60, len(sets))).reshape(2, -1)
    passed = by_full_model(search.objects, every[1], search.sights[every[0], 0])
    assert set(zip(place, body, strict=True)) == set(map(tuple, every.T[passed]))
    assert passed.sum() > 60


def test_the_bulk_covariance_is_the_shared_one(high):
    sets, time_ns = high[0][::400], high[1]
    states, which = np.hstack(gcrf_states(sets, time_ns)[:2]), np.arange(len(sets))
    fresh = Objects(sets, time_ns, time_ns)
    bulk = fresh.covariances(which, np.full(len(sets), time_ns), states)
    for k in which[fresh.sigmas_km[:, 1] < 20.0]:
        single = empirical_covariance(rtn_sigmas_km(sets[k], time_ns), states[k, :3], states[k, 3:])
        assert np.diag(bulk[k]) == pytest.approx(np.diag(single), rel=0.01)
    assert (fresh.sigmas_km[:, 1] < 20.0).sum() > 3


@settings(max_examples=25)
@given(row=st.integers(0, 4), size_rad=st.sampled_from([1e-3, 1e-2, 1.0]))
def test_an_outlier_does_not_lose_the_match(gps, row, size_rad):
    rows = gps[0][:15:3]
    rows[row] = turned(rows[row], [size_rad, 0.0, 0.0])
    (match,) = identify([Tracklet("a", rows)], gps[1]).matches
    assert match.object == "26407"
    assert match.candidates[0].rejected == (rows[row].row,)


def test_understated_noise_does_not_lose_the_match(gps):
    rng = np.random.default_rng(0)
    rows = [turned(row, rng.normal(0.0, 4 * row.sigma_rad, 3)) for row in gps[0]]
    assert objects([Tracklet("a", rows)], gps[1]) == ["26407"]


def test_one_object_is_not_two_tracklets_at_once(gps):
    rows, catalog = gps
    assert objects([Tracklet("a", rows[:9]), Tracklet("b", rows[9:])], catalog) == ["26407"] * 2
    beside = Tracklet("b", [turned(row, [0.0, 0.0, 6e-4]) for row in rows])
    assert objects([beside], catalog) == ["26407"]
    assert objects([beside, Tracklet("a", rows)], catalog) == [None, "26407"]


def test_two_sites_may_see_one_object_at_once(gps):
    rows, catalog = gps
    elements = catalog.by_object()["26407"]
    second = []
    for row in rows[:5]:
        site = Site(35.0, -110.0).state(row.time_ns)[0]
        direction = bench.unit(gcrf_states(elements, row.time_ns)[0][0] - site)
        second.append(replace(row, observer_position_km=tuple(site), direction=tuple(direction)))
    assert objects([Tracklet("a", rows), Tracklet("b", second)], catalog) == ["26407"] * 2


def test_docked_objects_are_ambiguous(gps):
    (elements,) = gps[1].by_object()["26407"]
    catalog = Catalog([elements, replace(elements, number="99999")], [])
    (match,) = identify([Tracklet("a", gps[0])], catalog).matches
    assert (match.status, match.object) == ("ambiguous", None)
    assert [each.probability for each in match.candidates] == pytest.approx([0.5, 0.5], abs=0.01)


@pytest.mark.parametrize(("sigma_km", "expected"), [(0.05, None), (60.0, "26407")])
def test_a_stated_covariance_replaces_the_empirical_one(gps, sigma_km, expected):
    (elements,) = gps[1].by_object()["26407"]
    position, velocity = elements.state_at_epoch()
    late = np.r_[velocity, -398600.4 * position / np.linalg.norm(position) ** 3]
    late *= sigma_km / np.linalg.norm(velocity)
    catalog = Catalog([replace(elements, covariance=np.outer(late, late))], [])
    for seconds in (2.0, 25.0):  # the empirical one would take the first, and not the second
        time_ns = gps[0][0].time_ns
        state = gcrf_states([elements], time_ns + int(seconds * SECOND_NS))[:2]
        orbit = Orbit(time_ns, *state, np.diag([0.1] * 3 + [1e-4] * 3) ** 2)
        assert objects([Tracklet("a", orbit=orbit)], catalog) == [expected]


def test_unlabelled_rows_of_a_night_are_linked(night):
    linked = form_tracklets([replace(row, tracklet=None) for row in night.observations])
    found = {tuple(row.row for row in each.observations) for each in linked}
    assert sorted(row for rows in found for row in rows) == list(range(1, 3001))
    assert sum(tuple(range(k, k + 5)) in found for k in range(1, 3001, 5)) >= 588


def test_four_objects_in_each_frame_are_told_apart(shared_data):
    tracklets = read_tracklets(shared_data / "scenes/geo-threat.csv")
    assert sum(len(each.observations) > 300 for each in tracklets) == 16


def test_the_command_with_ranges_an_orbiting_observer_and_a_damaged_catalogue(
    shared_data, tmp_path
):
    lines = (shared_data / "catalog/tle_20220524.txt").read_text().splitlines()
    lines[3] = lines[3][:40]
    (tmp_path / "damaged.tle").write_text("\n".join(lines))
    file = shared_data / "optical/optical_obs.dat"
    done = lookout("correlate", file, "--catalog", tmp_path / "damaged.tle", "--json")
    result = json.loads(done.stdout)
    assert [(m["tracklet"], m["object"]) for m in result["matches"]] == [("1", "1616")]
    assert [each["line"] for each in result["catalog"]["refused"]] == [4]
    assert "damaged.tle, line 4" in done.stderr
    assert len(result["stages"]) == 5


def test_tracks_from_the_flight_module(shared_data, tmp_path):
    catalog = shared_data / "catalog/tle_20220524.txt"
    replay = lookout("replay", shared_data / "optical/optical_obs.dat", "--json")
    (tmp_path / "tracks.json").write_text(replay.stdout)
    done = lookout("correlate", tmp_path / "tracks.json", "--catalog", catalog)
    assert done.stdout.splitlines()[1].split()[1:3] == ["matched", "1616"]
    write_opm(tmp_path / "track.opm", read_tracklets(tmp_path / "tracks.json")[0].orbit, "track")
    assert objects(read_tracklets(tmp_path / "track.opm"), read_catalog(catalog)) == ["1616"]


def test_a_track_with_no_orbit_needs_its_observer(shared_data, tmp_path, gps):
    observer = read_ephemeris(shared_data / "catalog/catalog_20200924.tle", 25544)
    time_ns = observer.element_sets[0].epoch_ns
    target = gcrf_states(gps[1].by_object()["26407"], time_ns)[0][0]
    x, y, z = bench.unit(target - observer.state(time_ns)[0])
    ra_deg, dec_deg = np.degrees([np.arctan2(y, x), np.arcsin(z)])
    seen = {"utc": format_utc(time_ns), "ra_deg": ra_deg, "dec_deg": dec_deg}
    file = tmp_path / "tracks.json"
    file.write_text(json.dumps({"tracks": [{"id": 7, "orbit": None, "last_seen": seen}]}))
    (match,) = identify(read_tracklets(file), gps[1]).matches
    assert (match.status, "--observer" in match.note) == ("unknown", True)
    assert objects(read_tracklets(file, ReadOptions(observer=observer)), gps[1]) == ["26407"]


ORBIT = {"epoch_utc": "2020-09-17", "position_km": [7e3, 0, 0], "velocity_km_s": [0, 7.5, 0]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"tracks": [', "not valid JSON"),
        ("[]", "no list of `tracks`"),
        ('{"version": 2, "tracks": []}', "version"),
        ('{"tracks": [{}]}', "entry 1 of `tracks` has no 'id'"),
        ('{"tracks": [3]}', "entry 1"),
        ({"position_km": [1, 2]}, "entry 1"),
        ({"position_km": [0, 0, 0]}, "Earth's centre"),
        ({"covariance": (-np.eye(6)).tolist()}, "not positive definite"),
    ],
)
def test_bad_tracks_are_refused(tmp_path, gps, content, cause):
    if isinstance(content, dict):
        content = json.dumps({"tracks": [{"id": 1, "orbit": ORBIT | content}]})
    (tmp_path / "bad.json").write_text(content)
    with pytest.raises(InputError, match=cause):
        identify(read_tracklets(tmp_path / "bad.json"), gps[1])


def test_no_tracks_is_no_matches(gps):
    assert identify([], gps[1]).matches == ()
