"""The OEM after a burn, against SciPy's integration of J2, and its screening, against SGP4."""

import json
from math import radians, tau

import ccsds_ndm
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from ground.cli import main
from ground.formats import Cdm, CdmObject, read_ephemeris, write_cdm
from ground.orbits.orbit import Orbit
from ground.time import SECOND_NS, parse_utc

TCA_NS = parse_utc("2020-09-03T12:00:00")
COVARIANCE = np.diag([0.005] * 3 + [1e-12] * 3)
MU, J2, EARTH_KM = 398600.4415, 1.0826267e-3, 6378.1363


def tle(number, inclination_deg, anomaly_deg=0.0):
    """Circular, at its ascending node at the TCA if the anomaly is 0."""
    satellite, days = Satrec(), 2459096.0 - 2433281.5
    angles = radians(inclination_deg), radians(anomaly_deg)
    satellite.sgp4init(WGS72, "i", number, days, 0, 0, 0, 1e-6, 0, *angles, 14.2 * tau / 1440, 0)
    satellite.classification, satellite.intldesg = "U", "20001A"
    return "\n".join(export_tle(satellite)) + "\n"


@pytest.fixture
def ours(tmp_path, monkeypatch):
    """Writes a head-on CDM for object 11, whose state at the TCA this is."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.tle").write_text(tle(11, 50))
    position, velocity = read_ephemeris("own.tle").state(TCA_NS)
    primary = CdmObject("OURS", "00011", Orbit(TCA_NS, position, velocity, COVARIANCE))
    secondary = CdmObject("THEIRS", "99", Orbit(TCA_NS, position, -velocity, COVARIANCE))
    cdm = Cdm("", TCA_NS, primary, secondary, 10.0)
    write_cdm("a.cdm", cdm, "a", created_ns=TCA_NS - 3000 * SECOND_NS)
    return np.concatenate([position, velocity])


@pytest.fixture
def avoid(ours, capsys):
    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main(["avoid", "a.cdm", "--along-track-only", "--hours-after", "0.5", *words])
        output, errors = capsys.readouterr()
        return stop.value.code, json.loads(output) if output.startswith("{") else output + errors

    return run


def fly(state, seconds):
    def rate(_, y):
        r = np.linalg.norm(y[:3])
        oblate = 1.5 * J2 * (EARTH_KM / r) ** 2 * (np.array([1, 1, 3]) - 5 * (y[2] / r) ** 2)
        return [*y[3:], *(-MU * y[:3] / r**3 * (1 + oblate))]

    return solve_ivp(rate, (0, seconds), state, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]


def transition(state, seconds):
    steps = np.diag([1e-2] * 3 + [1e-5] * 3)
    return np.transpose(
        [(fly(state + d, seconds) - fly(state - d, seconds)) / (2 * d.sum()) for d in steps]
    )


def assert_same_covariance(found, expected):
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert found / scale == pytest.approx(expected / scale, abs=0.005)


def test_the_oem_is_valid_and_agrees_with_an_independent_propagation(avoid, ours):
    status, advice = avoid("--oem", "b.oem", "--execution-error", "0.2", "--json")
    assert (status, advice["oem"]["file"], advice["screening"]) == (0, "b.oem", None)
    theirs = ccsds_ndm.from_file("b.oem")
    theirs.validate()
    first, second = theirs.segments
    burn_ns, oem = parse_utc(advice["burn"]["utc"]), read_ephemeris("b.oem")
    assert parse_utc(first.metadata.stop_time) == parse_utc(second.metadata.start_time) == burn_ns
    assert oem.stop_ns == TCA_NS + 1800 * SECOND_NS

    lead_s, impulse = (TCA_NS - burn_ns) / SECOND_NS, advice["burn"]["along_m_s"] / 1e3
    unburnt = fly(ours, -lead_s)
    along = np.cross(np.cross(unburnt[:3], unburnt[3:]), unburnt[:3])
    burnt = unburnt + np.r_[0, 0, 0, impulse * along / np.linalg.norm(along)]
    assert np.linalg.norm(fly(burnt, lead_s)[:3] - ours[:3]) > 0.3
    assert oem.state(TCA_NS)[0] == pytest.approx(fly(burnt, lead_s)[:3], abs=1e-3)
    assert oem.state(burn_ns)[0] == pytest.approx(unburnt[:3], abs=0.5)  # J2 is not all

    back = transition(ours, (oem.start_ns - TCA_NS) / SECOND_NS)
    assert_same_covariance(oem.covariance(oem.start_ns), back @ COVARIANCE @ back.T)
    onward, kick = transition(ours, 1800), 0.2 * impulse * transition(burnt, lead_s + 1800)[:, 3:]
    expected = onward @ COVARIANCE @ onward.T + kick @ kick.T
    assert_same_covariance(oem.covariance(oem.stop_ns), expected)


def test_the_screening_finds_what_crosses_the_new_orbit_and_not_the_primary(avoid, tmp_path):
    (tmp_path / "c.tle").write_text(tle(11, 50) + tle(22, 130) + tle(33, 50, 90))
    status, advice = avoid("--catalog", "c.tle", "--oem", "b.oem", "--json")
    screening = advice["screening"]
    assert (status, screening["start_utc"]) == (0, advice["burn"]["utc"])
    assert {each["object"] for each in screening["conjunctions"]} == {"22"}
    times_ns = TCA_NS + np.arange(-3000, 3000) * 1_000_000
    new, other = read_ephemeris("b.oem"), read_ephemeris("c.tle", 22)
    least_km = np.linalg.norm(new.state(times_ns)[0] - other.state(times_ns)[0], axis=1).min()
    assert screening["conjunctions"][-1]["miss_km"] == pytest.approx(least_km, abs=1e-3)
    text = avoid("--catalog", "c.tle")[1]
    assert f"{screening['conjunctions'][-1]['miss_km']:9.3f}" in text
    assert "has not been screened" not in text


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        (["--catalog", "own.tle"], 3, "cannot be screened"),
        (["--catalog", "a.cdm"], 2, "not element sets"),
        (["--limit", "0.4"], 0, "no OEM is written"),
        (["--execution-error", "5"], 2, "a share"),
        (["--hours-after", "nan"], 2, "past the encounter"),
        (["--oem", "./a.cdm"], 2, "is an input"),
        (["--oem", "own.tle", "--catalog", "own.tle"], 2, "is an input"),
    ],
)
def test_nothing_is_written_and_the_reason_is_given(avoid, tmp_path, words, status, said):
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, text = avoid("--oem", "b.oem", *words)
    assert (code, said in text) == (status, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files
