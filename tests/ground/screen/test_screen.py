import json
from dataclasses import replace
from math import pi, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sgp4.api import WGS72, Satrec
from sgp4.io import fix_checksum

from ground.catalog import gcrf_states, regime, teme_states
from ground.cli import main
from ground.ephemeris import Segment, TabulatedEphemeris
from ground.errors import InputError, LookoutWarning, NoSolutionError
from ground.formats import Catalog, ElementSet, read_catalog, write_oem
from ground.screen import read_watch_list, screen, write_watch_list
from ground.screen.bounds import motion_bounds
from ground.time import DAY_NS, SECOND_NS, julian_date, parse_utc
from tests.ground.screen.exhaustive import differences, grid, search, used_shares

START = parse_utc("2020-09-24T00:00:00")
COLLISION_DAY, COLLISION = parse_utc("2009-02-10T00:00:00"), parse_utc("2009-02-10T16:55:59.80")


@pytest.fixture(scope="module")
def real(shared_data):
    in_orbit, _ = read_catalog(shared_data / "catalog" / "catalog_20200924.tle").nearest(START)
    return {each.number: each for each in in_orbit}


@pytest.fixture
def pair(shared_data):
    return shared_data / "catalog" / "iridium33_cosmos2251.tle"


@pytest.fixture
def lookout(capsys):
    def run(catalog, *more, primary=24946):
        arguments = ["screen", "--catalog", catalog, "--primary", primary, "--start", "2009-02-10"]
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in (*arguments, *more)])
        output, errors = capsys.readouterr()
        return stop.value.code, json.loads(output) if output.startswith("{") else output, errors

    return run


def made(number, perigee_km, e=0.0, i=1.0, node=0.0, anomaly=0.0, bstar=0.0, age_days=0):
    satellite, epoch_ns = Satrec(), START - age_days * DAY_NS
    motion = 60 * sqrt(398600.8 * ((1 - e) / (6378.135 + perigee_km)) ** 3)
    epoch = sum(julian_date(epoch_ns, "UTC")) - 2433281.5
    satellite.sgp4init(WGS72, "i", 0, epoch, bstar, 0, 0, e, 0.0, i, anomaly, motion, node)
    return ElementSet(str(number), "", epoch_ns, satellite, 0)


def compare(primary, others, hours, threshold_km, start_ns=START):
    result = screen(Catalog([primary, *others], []), primary.number, start_ns, hours, threshold_km)
    alive = [each for each in others if each.number not in result.decayed]
    assert differences(result, search(primary, alive, start_ns, hours, threshold_km)) == []
    return result


def test_iridium_33_and_cosmos_2251(lookout, pair):
    status, result, errors = lookout(pair, "--hours", 24, "--threshold-km", 5, "--json")
    (found,) = result["conjunctions"]
    assert (status, errors, found["object"], found["cut"]) == (0, "", "22675", None)
    assert found["miss_km"] == pytest.approx(0.698, abs=0.001)
    assert parse_utc(found["tca_utc"]) == pytest.approx(COLLISION, abs=0.005 * SECOND_NS)
    assert found["relative_speed_km_s"] == pytest.approx(11.647, abs=0.001)
    assert "0.698" in lookout(pair)[1]


def test_mir_and_a_gps_rocket_body(shared_data):
    path = shared_data / "catalog" / "mir_gps2-23rb_1999.tle"
    (found,) = screen(path, 16609, parse_utc("1999-07-28"), 24, 10).approaches
    assert found.miss_km == pytest.approx(6.504, abs=0.001)
    assert abs(found.tca_ns - parse_utc("1999-07-28T22:59:09.81")) < 0.01 * SECOND_NS


@pytest.mark.parametrize(
    ("number", "every", "hours", "threshold_km"),
    [("27386", 20, 1, 300), ("28884", 60, 12, 1000), ("40296", 60, 12, 1000)],
    ids=["low", "geostationary", "eccentric"],
)
def test_a_slice_of_the_catalogue_agrees_with_the_exhaustive_search(
    real, number, every, hours, threshold_km
):
    alike = [each for each in real.values() if regime(each) == regime(real[number]) != "low"]
    sliced = {each.number: each for each in [*real.values()][::every] + alike[::5]}
    others = [each for each in sliced.values() if each.number != number]
    result = compare(real[number], others, hours, threshold_km)
    assert result.kept["chords"] < result.kept["heights"] < len(others)
    assert result.approaches


def test_real_paths_stay_within_their_bounds(real):
    sets = list(real.values())[::100]
    positions = teme_states(sets, grid(START, 12))[0]
    assert max(used_shares(motion_bounds(sets, START, START + DAY_NS // 2), positions)) < 1


@settings(max_examples=30)
@given(
    perigee_km=st.sampled_from([220, 400, 800, 20000, 35786]),
    e=st.sampled_from([0.0, 0.01, 0.3, 0.72]),
    i=st.floats(0, pi),
    others=st.lists(
        st.tuples(
            st.floats(-60, 60),
            st.floats(0, pi),
            st.floats(-0.002, 0.002),
            st.sampled_from([0.0, 1e-4, 5e-3, -5e-3, 0.1]),
        ),
        min_size=1,
        max_size=4,
    ),
    threshold_km=st.floats(20, 500),
)
def test_no_approach_is_lost(perigee_km, e, i, others, threshold_km):
    """All leave one node at about one time, so they meet there, at any speed."""
    sets = [
        made(k, perigee_km + higher, e, tilt, anomaly=0.003 + ahead - 0.3, bstar=bstar)
        for k, (higher, tilt, ahead, bstar) in enumerate(others, 2)
    ]
    compare(made(1, perigee_km, e, i, anomaly=-0.3), sets, 3, threshold_km)


def test_a_slow_neighbour_is_found_at_each_minimum_across_windows():
    result = compare(made(1, 35786, i=0.001), [made(2, 35786, 1e-4, 0.0012, anomaly=3e-4)], 50, 50)
    assert len(result.approaches) >= 2
    assert max(each.relative_speed_km_s for each in result.approaches) < 0.003


def test_a_docked_object_is_reported_once(real):
    station = real["25544"]
    catalog = Catalog([station, replace(station, number="1")], [])
    (found,) = screen(catalog, 25544, START, 30, 1).approaches
    assert (found.tca_ns, found.cut, round(found.miss_km, 6)) == (START, "start", 0)


@pytest.mark.parametrize(("start_s", "cut"), [(0.3, "start"), (-3600.3, "end"), (-0.02, None)])
def test_an_approach_cut_by_the_span(pair, start_s, cut):
    (found,) = screen(pair, 24946, COLLISION + round(start_s * 1e9), 1, 5).approaches
    assert found.cut == cut
    assert found.miss_km == pytest.approx(3.56 if cut else 0.698, abs=0.06)


def test_an_object_is_searched_until_it_decays():
    falling = made(2, 230, i=2.0, bstar=0.02)
    result = compare(made(1, 230), [falling], 24, 500)
    assert (list(result.lost), result.kept["unbounded"]) == (["2"], 1)
    assert result.approaches


def test_an_oem_primary_with_itself_excluded(lookout, pair, tmp_path):
    times = COLLISION + np.arange(-60, 60) * 60 * SECOND_NS
    (positions,), (velocities,), _ = gcrf_states(read_catalog(pair).by_object()["24946"], times)
    segment = Segment(times, np.hstack([positions, velocities]), int(times[0]), int(times[-1]))
    write_oem(oem := tmp_path / "own.oem", TabulatedEphemeris("OWN", [segment]))
    span = "--start", "2009-02-10T16:30", "--hours", 1
    _, result, _ = lookout(pair, *span, "--exclude", 24946, "--json", primary=oem)
    (found,) = result["conjunctions"]
    assert found["miss_km"] == pytest.approx(0.698, abs=0.002)
    status, _, errors = lookout(pair, primary=oem)
    assert (status, "no state of OWN" in errors) == (2, True)


def test_catalogue_numbers_as_they_are_written(lookout, pair, tmp_path):
    lines = pair.read_text().splitlines()
    own, other = ([x for x in lines if x[2:7] == number] for number in ("24946", "22675"))
    renamed = [fix_checksum(x.replace("22675", n)) for n in ("T0000", " 4859") for x in other]
    text = "\r".join(["0 IRIDIUM 33", *own, *renamed]).replace(" ", "\u00a0")
    (path := tmp_path / "saved.tle").write_bytes(text.encode())
    _, result, _ = lookout(path, "--json")
    assert result["primary"] == "IRIDIUM 33"
    assert {each["object"] for each in result["conjunctions"]} == {"270000", "4859"}
    assert lookout(path, "--json", primary="T0000")[1]["counts"]["screened"] == 2


def test_a_six_digit_number_in_an_omm(lookout, pair, tmp_path):
    listed, omms = tmp_path / "list.json", []
    for primary in (24946, 22675):
        lookout(pair, "--watch-list", listed, primary=primary)
        omms.append(json.loads(listed.read_text())["objects"][0]["elements"])
    omms[0]["NORAD_CAT_ID"] = 999999
    (path := tmp_path / "omm.json").write_text(json.dumps(omms))
    (found,) = lookout(path, "--json")[1]["conjunctions"]
    assert (found["object"], round(found["miss_km"], 3)) == ("999999", 0.698)


def test_damaged_entries_are_named_and_the_rest_screened(lookout, pair, tmp_path):
    lines = pair.read_text().splitlines()
    first, second = lines[-2:]
    wrong_sum = second[:68] + str((int(second[68]) + 1) % 10)
    path = tmp_path / "damaged.tle"
    path.write_text("\n".join([*lines, " ".join(first.split()), second, first, wrong_sum]))
    status, result, errors = lookout(path, "--json")
    assert (status, len(result["conjunctions"]), result["counts"]["damaged"]) == (0, 1, 2)
    assert [each["line"] for each in result["damaged"]] == [len(lines) + 1, len(lines) + 4]
    assert "not screened" in errors
    assert "checksum" in lookout(path)[1]


def test_the_nearest_set_is_used_and_a_decayed_object_counted():
    near, old = made(2, 800, i=2.0, anomaly=-0.1), made(2, 1500, age_days=5)
    gone = made(3, 200, bstar=0.01, age_days=20)
    result = screen(Catalog([made(1, 800, anomaly=-0.1), near, old, gone], []), 1, START, 0.5, 50)
    assert [each.elements for each in result.approaches] == [near]
    counts = {"entries": 4, "screened": 1, "skipped": 2, "decayed": 1, "damaged": 0, "stale": 0}
    assert (result.to_json()["counts"], result.decayed) == (counts, ("3",))


def test_no_all_clear_from_an_empty_or_stale_catalogue():
    with pytest.raises(NoSolutionError, match="no other object"):
        screen(Catalog([made(1, 800)], []), 1, START, 1, 5)
    with pytest.warns(LookoutWarning, match="over 30 days"):
        assert screen(Catalog([made(1, 800), made(2, 900, age_days=40)], []), 1, START, 1, 5).stale


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("--hours", "nan"), "span"),
        (("--hours", "-1"), "span"),
        (("--threshold-km", "0"), "threshold"),
        (("--primary", "5"), "no object 5"),
        (("--primary", "absent.oem"), "neither"),
        (("--start", "2011-01-01"), "no state"),
        (("--start", "soon"), "soon"),
    ],
)
def test_bad_options(lookout, pair, arguments, complaint):
    status, output, errors = lookout(pair, *arguments)
    assert (status, output, complaint in errors) == (2, "", True)


def test_progress_reaches_its_total(pair):
    calls = []
    screen(pair, 24946, COLLISION_DAY, 30, 5, progress=lambda *call: calls.append(call))
    assert calls == sorted(calls)
    assert calls[-1][0] == calls[-1][1]


def test_a_watch_list_keeps_the_orbit_and_refuses_damage(pair, tmp_path):
    result = screen(pair, 24946, COLLISION_DAY, 24, 1000)
    write_watch_list(path := tmp_path / "list.json", result)
    (elements,) = read_watch_list(path)
    written, read = gcrf_states([result.approaches[0].elements, elements], COLLISION)[0]
    assert read == pytest.approx(written, abs=1e-6)
    text = path.read_text()
    for damaged, complaint in (
        (text[:300], "line .* damaged"),
        (text.replace('"version": 1', '"version": 2'), "version 1"),
        (text.replace('"BSTAR"', '"COMMENT"'), "entry 1: .*BSTAR"),
        ("[]", "not a watch list"),
    ):
        path.write_text(damaged)
        with pytest.raises(InputError, match=complaint):
            read_watch_list(path)
    path.write_text(text.replace(f'"{elements.name}"', "null"))
    assert "None" not in read_watch_list(path)[0].name
