"""Recorded scenes, end to end, on the real interpreters."""

import csv

import numpy as np
import pytest

from ground.formats import read_ephemeris
from ground.time import parse_utc
from hil.replay import replay

TRUE_TCA_NS = parse_utc("2020-09-03T05:40:00.250")
SCENES = ("leo-hit", "leo-miss", "leo-early")


def encounter(result):
    return min(result["conjunctions"], key=lambda c: abs(parse_utc(c["tca_utc"]) - TRUE_TCA_NS))


def orbits(result):
    return [track["orbit"] for track in result["tracks"] if track["orbit"]]


@pytest.mark.parametrize("name", SCENES)
def test_hits_alert_and_the_miss_does_not(scene, name, target):
    result = scene(name, target)
    hit = name != "leo-miss"
    assert encounter(result)["alert"] == hit
    assert any(conjunction["alert"] for conjunction in result["conjunctions"]) == hit
    assert encounter(result)["verdict"] == ("alert" if hit else "clear")
    assert (parse_utc(result["clear_until_utc"]) < TRUE_TCA_NS) == hit
    assert len(orbits(result)) == 1
    assert result["refused"] == []
    assert result["state"] == ("danger" if hit else "nominal")


@pytest.mark.parametrize(("name", "miss_km"), [("leo-hit", 0.004), ("leo-miss", 2.0)])
def test_the_approach_is_found_to_25_m_and_50_ms(scene, name, miss_km, target):
    found = encounter(scene(name, target))
    assert found["miss_km"] == pytest.approx(miss_km, abs=0.025)
    assert abs(parse_utc(found["tca_utc"]) - TRUE_TCA_NS) < 0.05e9
    # Both bodies have about a minute to go, at 7.6 km/s each.
    assert abs(parse_utc(found["geometric"]["tca_utc"]) - TRUE_TCA_NS) < 2e9
    assert 800.0 < found["geometric"]["arc_distance_km"] < 1100.0


@pytest.mark.parametrize("name", SCENES)
def test_targets_agree_to_a_centimetre(scene, name, target):
    ours, reference = scene(name, target), scene(name, "cpython")
    for one, other in zip(ours["conjunctions"], reference["conjunctions"], strict=True):
        assert one["verdict"] == other["verdict"]
        assert np.linalg.norm(np.subtract(one["miss_vector_km"], other["miss_vector_km"])) < 1e-5
    for one, other in zip(orbits(ours), orbits(reference), strict=True):
        assert one["epoch_utc"] == other["epoch_utc"]
        assert np.linalg.norm(np.subtract(one["position_km"], other["position_km"])) < 1e-5


def test_a_rerun_gives_the_same_result(scene, lookout, shared_data, target):
    path = shared_data / "scenes" / "leo-hit.csv"
    status, again, errors = lookout("replay", path, "--target", target, "--json")
    assert (status, errors) == (0, "")
    first = scene("leo-hit", target)
    assert {**again, "config": None} == {**first, "config": None}  # tuples print as lists


def test_the_summary_warns_plainly(lookout, shared_data):
    status, summary, _ = lookout("replay", shared_data / "scenes" / "leo-hit.csv")
    assert status == 0
    for words in ("State: DANGER", "COLLISION WARNING", "2020-09-03T05:40:00.2", "geometry alone"):
        assert words in summary


def test_a_file_from_elsewhere_gives_the_catalogued_orbit(shared_data):
    elements = read_ephemeris(shared_data / "catalog" / "tle_20220524.txt", 1616)
    (orbit,) = orbits(replay(shared_data / "optical" / "optical_obs.dat", "micropython").to_json())
    truth = np.concatenate(elements.state(parse_utc(orbit["epoch_utc"])))
    error = np.array(orbit["position_km"] + orbit["velocity_km_s"]) - truth
    assert error @ np.linalg.solve(orbit["covariance"], error) < 20.06  # 3 sigma, 6 freedoms
    assert np.linalg.norm(error[:3]) < 2.0


def spoil(source, destination, line, **changes):
    with source.open() as file:
        rows = list(csv.DictReader(file))
    rows[line - 2].update(changes)
    with destination.open("w") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    return destination


def test_the_summary_names_a_bad_row(lookout, shared_data, tmp_path):
    path = spoil(shared_data / "scenes" / "leo-hit.csv", tmp_path / "bad.csv", 60, az_deg="north")
    status, summary, _ = lookout("replay", path)
    assert status == 0
    assert "line 60: " in summary
    assert "north" in summary


def test_a_file_with_no_usable_row_is_an_error(lookout, tmp_path):
    path = tmp_path / "inside.csv"
    path.write_text("utc,ra_deg,dec_deg,x_km,y_km,z_km\n2020-09-03T05:37:00,10,20,1,0,0\n")
    status, output, errors = lookout("replay", path, "--json")
    assert (status, output) == (2, "")
    assert "inside.csv, line 2" in errors


@pytest.mark.parametrize(
    "changes",
    [
        {"el_deg": "nan"},
        {"q_w": "0.9"},
        {"utc": "2020-09-03T05:36:00"},
        {"utc": "2020-09-03T06:38:00"},
        {"x_km": "5000"},
        {"sigma_range_km": "1e60"},
    ],
)
def test_a_wrong_row_is_refused_by_line_and_no_track_is_lost(shared_data, tmp_path, scene, changes):
    path = spoil(shared_data / "scenes" / "leo-hit.csv", tmp_path / "bad.csv", 60, **changes)
    result = replay(path).to_json()
    assert [refusal["lines"] for refusal in result["refused"]] == [[60]]
    assert len(orbits(result)) == 1
    assert encounter(result)["alert"]
    assert encounter(result)["track"] == encounter(scene("leo-hit", "cpython"))["track"]


def test_rows_are_sorted_only_on_request(lookout, shared_data, tmp_path):
    header, *rows = (shared_data / "scenes" / "leo-hit.csv").read_text().splitlines()
    path = tmp_path / "halves.csv"
    path.write_text("\n".join([header, *rows[58:], *rows[:58]]))
    assert "time runs backwards" in lookout("replay", path)[1]
    assert lookout("replay", path, "--sort", "--json")[1]["refused"] == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--hard-body-m", "-1"], "hard_body_m"),
        (["--hard-body-m", "nan"], "hard_body_m"),
        (["--set", "max_track=3"], "max_tracks"),
        (["--set", "max_tracks=many"], "max_tracks=16"),
        (["--set", "mounting=1,1,0,0"], "unit quaternion"),
        (["--set", "hard_body_m=1", "--hard-body-m", "2"], "both"),
        (["--look-ahead-h", "1000"], "--look-ahead-h"),
        (["--heap-kib", "512"], "micropython"),
        (["--asset", "a.oem"] * 5, "at most 4"),
    ],
)
def test_a_bad_option_is_named(lookout, shared_data, options, words):
    status, _, errors = lookout("replay", shared_data / "scenes" / "leo-hit.csv", *options)
    assert status == 2
    assert words in errors
