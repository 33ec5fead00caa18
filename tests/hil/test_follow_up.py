"""`replay` follows up the ground's CDMs: what it uplinks and when, refuses, and advises."""

import re
from dataclasses import replace

import numpy as np
import pytest

from flight import Config, Frame, Refusal
from ground.assess import assess
from ground.formats import read_cdm, write_oem
from ground.time import SECOND_NS, format_utc, parse_utc
from hil.deploy import Startup
from hil.replay.settings import parse_settings
from hil.replay.summary import summarise
from hil.session import DirectSession
from tests.hil import encounter
from tests.hil.encounter import END, HOUR, NUMBER, TCA, body, message, saved, with_covariance

SHORT = "--look-ahead-h", 4  # past the encounter, at a sixth of the cost
NO_LOOKS = (*SHORT, "--field-deg", 0)


@pytest.fixture
def empty_log(tmp_path):
    return encounter.log(tmp_path / "empty.csv")


def the_hit(result):
    (hit,) = (c for c in result["conjunctions"] if abs(parse_utc(c["tca_utc"]) - TCA) < SECOND_NS)
    return hit


def angle_arcsec(look):
    ra, dec = np.radians([look["ra_deg"], look["dec_deg"]])
    told = np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)
    true = encounter.line_of_sight(parse_utc(look["utc"]))
    return 3600.0 * np.degrees(np.arctan2(np.linalg.norm(np.cross(told, true)), true @ told))


@pytest.mark.parametrize("where", ["cpython", "micropython"])
def test_empty_frames_and_a_cdm_give_the_conjunction_and_looks(lookout, empty_log, tmp_path, where):
    cdm = saved(tmp_path / "warning.txt", message(hard_body_m=25.0))
    options = "--target", where, "--decision-lead-h", 1, "--cdm", tmp_path / "out", *SHORT
    status, result, errors = lookout("replay", empty_log, "--watch-list", cdm, *options, "--json")
    assert (status, errors, result["config"]["hard_body_m"]) == (0, "", 25.0)
    assert [track["object"] for track in result["tracks"]] == [NUMBER]
    hit = the_hit(result)
    assert (hit["alert"], hit["miss_km"] < 0.1) == (True, True)
    ground_km = hit["ground"]["ellipse"]["sigma_major_km"]
    assert hit["ellipse"]["sigma_major_km"] == pytest.approx(ground_km, rel=0.3)
    assert abs(parse_utc(hit["advice"]["decide_by_utc"]) - (TCA - HOUR)) < SECOND_NS

    gains = [look["gain"] for look in result["pointing"]]
    assert gains == sorted(gains, reverse=True) != []
    for look in result["pointing"]:
        assert format_utc(END) <= look["start_utc"] <= look["utc"] <= look["stop_utc"]
        assert angle_arcsec(look) < look["sigma_arcsec"]
    text = summarise(result)
    assert all(words in text for words in ("Where to look", "decide by", "the ground's CDM"))

    written = assess(read_cdm(next(p for p in result["cdms"] if "T1200" in p or "T1159" in p)))
    assert written.plane.miss_km == pytest.approx(hit["miss_km"], abs=0.002)
    assert written.probability_2d == pytest.approx(hit["probability"], rel=0.05)


def test_each_bad_cdm_is_refused_by_name_and_the_track_stays(lookout, tmp_path):
    log = encounter.log(
        tmp_path / "seen.csv", seen=range(END - 60 * SECOND_NS, END - 20 * SECOND_NS, SECOND_NS)
    )
    (folder := tmp_path / "cdms").mkdir()
    later = {"created_ns": END + HOUR}
    crooked = encounter.ground_covariance()
    crooked[0, 1] = crooked[1, 0] = 2.0 * np.sqrt(crooked[0, 0] * crooked[1, 1])
    elsewhere = body(encounter.platform(), "5", crooked, TCA - 1000 * SECOND_NS)
    astray = body(encounter.truth(71.0), NUMBER, encounter.ground_covariance())
    bad = {
        "stale": message(tca_ns=END - HOUR, **later),
        "other-spacecraft": message(primary=elsewhere, hard_body_m=1.0, **later),
        "not-positive-definite": replace(with_covariance(crooked), **later),
        "no-covariance": with_covariance(np.zeros((6, 6))),
        "inconsistent": message(secondary=astray, **later),
        "unreadable": message(),
    }
    for index, cdm in enumerate([*bad.values(), message()]):
        saved(folder / f"{index}.cdm", cdm)
    (cut := folder / "5.cdm").write_text(cut.read_text().replace("X_DOT", "X DOT"))
    (folder / "7.cdm").touch()
    (folder / "README").write_text("From the ground.\n")

    status, result, errors = lookout("replay", log, "--watch-list", folder, *NO_LOOKS, "--json")
    expected = {str(folder / f"{index}.cdm"): reason for index, reason in enumerate(bad)}
    expected[str(folder / "7.cdm")] = "unreadable"
    assert {each["file"]: each["reason"] for each in result["refused"]} == expected
    assert all(name in errors and name in summarise(result) for name in expected)
    assert (status, result["config"]["hard_body_m"]) == (0, 10.0)
    assert "README" in result["notes"][-1]
    (track,) = result["tracks"]
    assert (track["object"], track["observations"] > 30) == (NUMBER, True)
    assert the_hit(result)["ground"]["file"] == str(folder / "6.cdm")


def test_the_first_goes_up_at_once_and_newer_ones_in_their_time(lookout, tmp_path):
    frames = [END - seconds * SECOND_NS for seconds in (30, 20, 10, 0)]
    log = encounter.log(tmp_path / "empty.csv", frames)
    options = []
    for name, created_ns, scale in (
        ("c.xml", END + HOUR, 0.25),
        ("a", frames[1], 1),
        ("b", frames[2] + 1, 1),
    ):
        cdm = replace(with_covariance(scale * encounter.ground_covariance()), created_ns=created_ns)
        options += ["--watch-list", saved(tmp_path / name, cdm)]
    _, result, _ = lookout("replay", log, *options, *NO_LOOKS, "--json")
    assert [(each["status"], parse_utc(each["uplinked_utc"])) for each in result["watch_list"]] == [
        ("used", frames[3]),
        ("superseded", frames[0]),
        ("superseded", frames[2]),
    ]
    hit = the_hit(result)
    ground_km = hit["ground"]["ellipse"]["sigma_major_km"]
    assert hit["ground"]["file"].endswith("c.xml")
    assert hit["ellipse"]["sigma_major_km"] == pytest.approx(ground_km, rel=0.4)


def test_an_unusual_cdm_is_watched_with_notes(lookout, empty_log, tmp_path):
    usual = message()
    first = replace(usual.secondary, designator="1999-025AB")
    path = saved(tmp_path / "a.cdm", message(primary=first, secondary=usual.primary, hard_body_m=7))
    path.write_text(re.sub(r"(?m)^(C[RTN]DOT_|CREATION_DATE).*\n", "", path.read_text()))
    options = "--watch-list", path, "--hard-body-m", 30, *NO_LOOKS
    _, result, _ = lookout("replay", empty_log, *options, "--json")
    assert [track["object"] for track in result["tracks"]] == ["1999-025AB"]
    assert the_hit(result)["alert"]
    remarks = "second object is the protected", "CREATION_DATE", "no velocity", "is 7 m, not 30"
    assert all(any(words in note for note in result["notes"]) for words in remarks)


def test_a_planned_burn_moves_the_miss_as_it_does_in_truth(lookout, empty_log, tmp_path):
    plan, flown = encounter.dodge(END + 600 * SECOND_NS, along_m_s=0.3)
    write_oem(tmp_path / "plan.oem", plan)
    cdm = saved(tmp_path / "a.cdm", with_covariance(0.01 * encounter.ground_covariance()))
    options = "--watch-list", cdm, "--plan", tmp_path / "plan.oem", *NO_LOOKS
    _, result, _ = lookout("replay", empty_log, *options, "--json")
    offset, motion = np.split(encounter.debris().state(TCA) - flown.state(TCA), 2)
    true_km = np.linalg.norm(np.cross(offset, motion)) / np.linalg.norm(motion)
    closest = min(result["conjunctions"], key=lambda each: abs(parse_utc(each["tca_utc"]) - TCA))
    assert (closest["miss_km"], closest["alert"]) == (pytest.approx(true_km, abs=0.1), False)


@pytest.mark.parametrize(("along_m_s", "is_dropped"), [(0.0, False), (1.0, True)])
def test_a_plan_outlasts_a_gap_unless_it_is_not_flown(along_m_s, is_dropped):
    session = DirectSession(Config(look_ahead_s=3600.0))
    session.plan(encounter.dodge(END + 60 * SECOND_NS, along_m_s=along_m_s)[0])
    for time_ns in (END, END + HOUR, END + 2 * HOUR):
        position, velocity = map(tuple, np.split(encounter.platform().state(time_ns), 2))
        session.submit(Frame(time_ns=time_ns, position_km=position, velocity_km_s=velocity))
    reasons = [event.reason for event in session.events if isinstance(event, Refusal)]
    assert reasons == ["off-plan"] * is_dropped
    assert session.off_plan_ns == (END + HOUR if is_dropped else None)
    assert (session.spacecraft_states[0][-1].time_ns >= END + 3 * HOUR) != is_dropped


def test_what_is_no_watch_list_or_plan_is_named(lookout, empty_log, tmp_path):
    (tmp_path / "none").mkdir()
    plan, _ = encounter.dodge()
    plan.segments[0].states[:] *= -1.0
    write_oem(other := tmp_path / "other.oem", plan)
    for options, words in (
        (("--watch-list", tmp_path / "none"), "none: this folder holds no CDM"),
        (("--watch-list", other), "other.oem: is not a watch list"),
        (("--watch-list", tmp_path / "absent.cdm"), "absent.cdm"),
        (("--plan", other), "other.oem: is no plan of this platform"),
        (("--burn-error-percent", 20), "--burn-error-percent is 20: expected 0 to 15"),
        (("--field-deg", 1, "--set", "field_deg=2"), "field_deg is given both"),
    ):
        status, _, errors = lookout("replay", empty_log, *options)
        assert (status, words in errors) == (2, True), errors


def test_a_board_starts_with_the_new_settings():
    startup = Startup(settings=parse_settings(["field_deg=2", "gravity-degree=8"]))
    assert startup.config_source() == "Config(field_deg=2.0, gravity_degree=8)"
