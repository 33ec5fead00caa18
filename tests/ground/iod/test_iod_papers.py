"""The two papers' measurements, the textbooks' examples, and the command."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from flight.constants import ARCSEC, LIGHT_SPEED
from ground.cli.root import app
from ground.formats import read_observations, read_orbit, write_observations
from ground.frames import Site
from ground.iod import first_orbit
from ground.iod.circular import revolution_limit
from ground.observations import Observation, ReadOptions
from ground.time import parse_utc

ROOT = Path(__file__).resolve().parents[3]
PAPERS = ROOT / "examples" / "papers"
MYKOLAIV = [PAPERS / "mykolaiv.csv", "--site", "46.9723,31.9730,54"]
MINSK = [PAPERS / "minsk-target.csv", "--site", "54.2015,27.2430,230", "--frame", "teme"]
MINSK_OPTIONS = ReadOptions(site=Site(54.2015, 27.2430, 230), frame="teme")
REFERENCE = PAPERS / "minsk-reference.csv"


def run(*arguments):
    return CliRunner().invoke(app, ["iod", *map(str, arguments)])


def solve(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_examples_in_the_docs(monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / "iod.md").read_text(encoding="utf-8")
    examples = re.findall(r"\$ lookout iod (.*?)\n(.*?)```", page, re.S)
    assert len(examples) == 2
    number = r"-?\d+\.\d+"
    for command, shown in examples:
        printed = run(*shlex.split(command)).stdout
        assert re.sub(number, "", printed) == re.sub(number, "", shown)
        figures = [list(map(float, re.findall(number, text))) for text in (printed, shown)]
        assert figures[0] == pytest.approx(figures[1], rel=1e-3)


@pytest.mark.parametrize(
    ("nights", "period"),
    [
        ("1", 1445.84),
        ("2", 1445.49),
        ("3", 1444.04),
        ("4", 1442.75),
        ("1,2", 1435.34),
        ("1,2,3", 1435.54),
        ("1,2,3,4", 1435.46),
    ],
)
def test_mykolaiv_circular_periods(nights, period):
    result = solve(*MYKOLAIV, "--method", "circular", "--tracklets", nights)
    elements = result["orbit"]["elements"]
    assert elements["period_min"] == pytest.approx(period, abs=0.05)
    assert abs(elements["a_km"] - 42154) < 3 * result["sigma_a_km"]


@pytest.mark.parametrize("method", ["auto", "circular"])
def test_mykolaiv_gives_the_true_period(method):
    orbit = solve(*MYKOLAIV, "--method", method)["orbit"]
    assert orbit["elements"]["period_min"] == pytest.approx(1435.50, abs=0.11)
    assert "2004-06-14T20:15" < orbit["epoch_utc"] < "2004-06-14T20:47"


def test_auto_finds_the_eccentricity_past_three_bad_rows():
    result = solve(*MYKOLAIV)
    assert result["method"] == "angles"
    assert result["orbit"]["elements"]["e"] == pytest.approx(0.0039, abs=1e-4)
    assert "3 of 24 rows" in result["notes"][0]


def test_the_revolution_limit_is_the_papers():
    assert revolution_limit(0.005) == pytest.approx(50, rel=0.01)
    assert revolution_limit(0.007) / 7 > 5 > revolution_limit(0.008) / 7


def test_minsk_gives_the_papers_row_and_covers_the_truth():
    result = solve(*MINSK, "--reference", REFERENCE)
    teme = result["input_frame_elements"]
    assert (result["method"], teme["frame"]) == ("two-region", "TEME")
    assert teme["a_km"] == pytest.approx(7216.74, abs=5)
    angles = [teme[key] for key in ("i_deg", "raan_deg", "arg_latitude_deg")]
    assert angles == pytest.approx([71.371, 191.568, 113.870], abs=0.01)
    assert abs(result["orbit"]["elements"]["raan_deg"] - 191.568) > 0.1
    assert abs(teme["a_km"] - 7197.03) < result["sigma_a_km"]


def test_regions_are_paired_without_labels():
    target, reference = (read_observations(path, MINSK_OPTIONS) for path in (MINSK[0], REFERENCE))
    bare = [[replace(row, tracklet=None) for row in rows] for rows in (target, reference)]
    expected = first_orbit(target, reference=reference).orbit.velocity
    assert first_orbit(bare[0], reference=bare[1]).orbit.velocity == pytest.approx(expected)


@pytest.fixture
def seasat(shared_data, tmp_path):
    lines = (shared_data / "catalog" / "seasat_sl12_20240808.tle").read_text().splitlines()
    path = tmp_path / "seasat.tle"
    path.write_text("\n".join(line for line in lines if line[2:7] == "10967") + "\n")
    return path


def test_the_references_range_from_its_tle(seasat, tmp_path):
    angles = tmp_path / "angles.csv"
    angles.write_text(REFERENCE.read_text().replace("1036.0", "").replace("836.6", ""))
    assert "has no range" in run(*MINSK, "--reference", angles).stderr
    both = solve(*MINSK, "--reference", angles, "--reference", seasat)
    assert both["details"]["reference_speeds_km_s"] == pytest.approx([6.186, 7.131], rel=0.01)
    for result in both, solve(*MINSK, "--reference", seasat):
        assert abs(result["orbit"]["elements"]["a_km"] - 7197.03) < 2 * result["sigma_a_km"]


def test_a_reference_at_twice_the_speed_is_refused(tmp_path):
    fast = tmp_path / "fast.csv"
    fast.write_text(REFERENCE.read_text().replace("1036.0", "2072").replace("836.6", "1673"))
    assert run(*MINSK, "--reference", fast).exit_code == 3


def test_the_opm_holds_the_orbit(tmp_path):
    orbit = solve(*MINSK, "--reference", REFERENCE, "--opm", tmp_path / "out.opm")["orbit"]
    written = read_orbit(tmp_path / "out.opm")
    assert written.position == pytest.approx(orbit["position_km"])
    assert written.covariance == pytest.approx(np.array(orbit["covariance"]))


def test_an_ambiguity_lists_its_candidates_and_writes_nothing(tmp_path):
    rows = read_observations(MYKOLAIV[0], ReadOptions(site=Site(46.9723, 31.9730, 54)))
    write_observations(tmp_path / "few.csv", [rows[0], rows[6], rows[12]])
    result = run(tmp_path / "few.csv", "--json", "--opm", tmp_path / "out.opm")
    assert result.exit_code == 3
    assert "ambiguous" in result.stderr
    assert json.loads(result.stdout)["orbit"] is None
    assert len(json.loads(result.stdout)["alternatives"]) > 1
    assert not (tmp_path / "out.opm").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--method", "laplace"], "unknown method"),
        (["--method", "two-region"], "needs a reference"),
        (["--method", "gibbs"], "needs a range"),
        (["--tracklets", "9"], "no tracklet '9'"),
        (["--reference", REFERENCE], "two tracklets"),
        (["--reference", REFERENCE, "--method", "circular"], "no use for a reference"),
    ],
)
def test_bad_options(arguments, words):
    result = run(*MYKOLAIV, *arguments)
    assert result.exit_code == 2
    assert words in result.stderr


def test_the_opm_never_replaces_an_input(tmp_path):
    (path := tmp_path / "rows.csv").write_text(MYKOLAIV[0].read_text())
    assert run(path, *MYKOLAIV[1:], "--opm", path).exit_code == 2
    assert path.read_text() == MYKOLAIV[0].read_text()


@pytest.fixture
def textbook(shared_data):
    cases = json.loads((shared_data / "optical" / "textbook-iod.json").read_text())
    return {case["name"]: case for case in cases}


def row(second, direction, observer, **more):
    return Observation(
        time_ns=parse_utc("2012-08-20T11:48:28") + round(second * 1e9),
        direction=tuple(direction),
        sigma_rad=ARCSEC,
        observer_position_km=tuple(observer),
        on_ground=True,
        **more,
    )


@pytest.mark.parametrize("name", ["Vallado 7-2", "Curtis 5.11"])
def test_textbook_angles(textbook, name):
    case = textbook[name]
    ra, dec = np.radians([case["ra_deg"], case["dec_deg"]])
    directions = np.transpose([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    orbit = first_orbit(list(map(row, case["t_s"], directions, case["site_eci_km"]))).orbit
    # The books leave out light time.
    expected = case["recomputed_exact_two_body_state"]
    assert orbit.position == pytest.approx(expected[:3], abs=0.5)
    assert orbit.velocity == pytest.approx(expected[3:], abs=5e-4)


@pytest.mark.parametrize("name", ["Vallado 7-3", "Vallado 7-4", "Curtis 5.1"])
def test_textbook_positions(textbook, name):
    case, rows = textbook[name], []
    for second, position in zip(case.get("t_s", [0, 900, 1800]), np.array(case["r"]), strict=True):
        distance = 0.1 * np.linalg.norm(position)
        ranged = {"range_km": distance, "sigma_range_km": 1e-3}
        seen = second + distance / LIGHT_SPEED
        rows.append(row(seen, 0.1 * position / distance, 0.9 * position, **ranged))
    velocity = first_orbit(rows, case["method"]).orbit.velocity
    assert velocity == pytest.approx(case["v2"], abs=1e-4)


@pytest.mark.parametrize("prefix", ["", "other-"])
def test_tracklets_choose_the_references_rows_if_it_has_those_labels(prefix):
    target, reference = (read_observations(path, MINSK_OPTIONS) for path in (MINSK[0], REFERENCE))
    expected = first_orbit(target, reference=reference).orbit.position
    target += [replace(each, tracklet="3") for each in target[:2]]
    reference = [replace(each, tracklet=prefix + each.tracklet) for each in reference]
    if not prefix:
        reference += [replace(each, tracklet="3") for each in reference[:2]]
    chosen = first_orbit(target, reference=reference, tracklets=["1", "2"])
    assert chosen.orbit.position == pytest.approx(expected)
