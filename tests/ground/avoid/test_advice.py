import json
from dataclasses import replace
from math import hypot, log, sqrt, tau

import ccsds_ndm
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from flight.constants import MU_EARTH
from ground.assess import assess
from ground.avoid import advise
from ground.cli import main
from ground.errors import LookoutWarning
from ground.formats import Cdm, CdmObject, read_cdm, write_cdm
from ground.orbits.orbit import Orbit
from ground.time import SECOND_NS, format_utc, parse_utc

TCA_NS = parse_utc("2020-09-03T12:00:00")
RADIUS_KM, SIGMA_KM = 7200.0, 0.1
SPEED = sqrt(MU_EARTH / RADIUS_KM)
PERIOD_S = tau * RADIUS_KM / SPEED


def before(seconds):
    return TCA_NS - round(seconds) * SECOND_NS


def conjunction(angle=np.pi, up_km=0.0):
    """Two circular orbits that cross, with a round combined error."""
    covariance = np.diag([SIGMA_KM**2 / 2] * 3 + [1e-12] * 3)
    heading = SPEED * np.array([0, np.cos(angle), np.sin(angle)])
    ours = Orbit(TCA_NS, [RADIUS_KM, 0, 0], [0, SPEED, 0], covariance)
    theirs = Orbit(TCA_NS, [RADIUS_KM + up_km, 0, 0], heading, covariance)
    return Cdm("", TCA_NS, CdmObject("<A & B>", "25544", ours), CdmObject("C", "X", theirs), 10.0)


@pytest.fixture
def avoid(tmp_path, capsys):
    """Runs the command on a CDM that was created a revolution before its TCA."""

    def run(*words, cdm=None):
        write_cdm(tmp_path / "a.cdm", cdm or conjunction(), "a", created_ns=before(PERIOD_S))
        with pytest.raises(SystemExit) as stop:
            main(["avoid", str(tmp_path / "a.cdm"), *words])
        output, errors = capsys.readouterr()
        return stop.value.code, json.loads(output) if output.startswith("{") else output + errors

    return run


def test_a_head_on_hit_is_dodged_half_a_revolution_before_as_in_the_closed_form(avoid):
    # An along-track impulse raises the far side by 4 dv / n.
    needed_km = SIGMA_KM * sqrt(2 * log(0.01**2 / (2 * SIGMA_KM**2) / 1e-6))
    least_m_s = 1e3 * needed_km * tau / PERIOD_S / 4
    status, advice = avoid("--along-track-only", "--json")
    burn = advice["burn"]
    assert status == 0
    assert abs(burn["along_m_s"]) == pytest.approx(1.05 * least_m_s, rel=0.015)
    assert burn["radial_m_s"] == burn["cross_m_s"] == 0
    assert abs(parse_utc(burn["utc"]) - before(PERIOD_S / 2)) < 120 * SECOND_NS
    assert advice["after"]["miss_km"] == pytest.approx(1.05 * needed_km, rel=0.01)
    assert advice["after"]["probability"] < 1e-6
    assert advice["windows"][0]["start_utc"] == format_utc(before(PERIOD_S))


def test_the_burn_keeps_to_the_windows(avoid):
    spans = [(before(5000), before(4700)), (before(900), before(600))]
    words = [w for a, b in spans for w in ("--window", f"{format_utc(a)}/{format_utc(b)}")]
    burn = avoid(*words, "--json")[1]["burn"]
    assert any(start <= parse_utc(burn["utc"]) <= end for start, end in spans)
    assert burn["delta_v_m_s"] > avoid("--json")[1]["burn"]["delta_v_m_s"]


@settings(max_examples=2, phases=[Phase.generate], deadline=None, derandomize=True)
@given(st.floats(0.2, 3.1), st.floats(-0.2, 0.2), st.integers(60, 9000))
def test_more_freedom_never_costs_more(angle, up_km, lead_s):
    cdm, windows = conjunction(angle, up_km), [(before(lead_s), None)]
    free = advise(cdm, windows=windows, max_m_s=500)
    bound = advise(cdm, windows=windows, max_m_s=500, along_track_only=True)
    assert hypot(*free.burn.delta_v_km_s) < 1.01 * hypot(*bound.burn.delta_v_km_s)
    assert 1e-8 < free.after.assessment.probability < 1e-6


def test_it_says_when_no_burn_is_needed(avoid):
    status, text = avoid(cdm=conjunction(up_km=2.0))
    assert status == 0
    assert "No burn is needed" in text


@pytest.mark.parametrize(
    ("words", "status", "text"),
    [
        ([], 0, "nothing is commanded"),
        (["--max-m-s", "0.01"], 3, "no permitted burn of up to 0.01 m/s"),
        (["--earliest", "2020-09-03T11:59:58"], 3, "no permitted burn"),
        (["--earliest", "2020-09-04"], 3, "no permitted time"),
        (["--earliest", "2020-09-03", "--latest", "2020-09-02"], 2, "ends before it starts"),
        (["--earliest", "2020-09-03", "--window", "a/b"], 2, "not both"),
        (["--window", "2020-09-03"], 2, "START/END"),
        (["--limit", "nan"], 2, "expected a probability"),
        (["--max-m-s", "0"], 2, "largest impulse"),
    ],
)
def test_exit_status(avoid, words, status, text):
    found = avoid(*words)
    assert found[0] == status
    assert text in " ".join(found[1].split())


def test_a_stand_in_covariance_gives_no_all_clear(avoid):
    cdm = conjunction(up_km=2.0)
    status, text = avoid(
        cdm=replace(cdm, secondary=replace(cdm.secondary, default_covariance=True))
    )
    assert status == 3
    assert "cannot be trusted" in " ".join(text.split())


def test_a_radius_is_never_assumed(avoid):
    bare = replace(conjunction(), hard_body_m=None)
    assert avoid(cdm=bare)[0] == 2
    assert avoid("--hard-body-m", "5", "--json", cdm=bare)[1]["hard_body_m"] == 5


def test_a_slow_encounter_is_judged_as_assess_judges_it(shared_data):
    cdm = read_cdm(shared_data / "conjunction" / "alfano" / "AlfanoTestCase03.cdm")
    with pytest.warns(LookoutWarning, match="a day before"):
        advice = advise(cdm, 15.0, along_track_only=True)
    assert advice.before.assessment.probability > 0.05
    assert assess(advice.after.cdm, 15.0).probability < 1e-6


@pytest.mark.parametrize("name", ["a.cdm", "a.xml"])
def test_a_written_cdm_reads_back_here_and_in_another_library(tmp_path, shared_data, name):
    original = read_cdm(min((shared_data / "conjunction" / "cara").glob("*.cdm")))
    original = replace(original, primary=replace(original.primary, name="<A & B>"))
    write_cdm(tmp_path / name, original, "id", probability_2d=1e-3, comments=["two\nlines"])
    again = read_cdm(tmp_path / name)
    assert (again.tca_ns, again.hard_body_m) == (original.tca_ns, original.hard_body_m)
    assert again.primary.name == "<A & B>"
    assert assess(again).probability_2d == pytest.approx(assess(original).probability_2d, rel=1e-6)
    theirs, source = ccsds_ndm.from_file(str(tmp_path / name)), ccsds_ndm.from_file(original.path)
    theirs.validate()
    for ours, stated in zip(theirs.body.segments, source.body.segments, strict=True):
        expected = stated.data.covariance_matrix.to_numpy()[:6, :6]
        assert ours.data.covariance_matrix.to_numpy() == pytest.approx(expected, rel=1e-5)
