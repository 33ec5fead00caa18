"""The onboard advice as a replay shows it, and the CDM of each alert."""

import ccsds_ndm
import pytest

from flight.records.config import Config
from ground.assess import assess
from ground.formats import read_cdm
from ground.time import SECOND_NS, parse_utc
from hil.replay import replay
from hil.replay.cdm import AlertLog
from hil.session import DirectSession


@pytest.mark.parametrize(("name", "flags"), [("leo-hit", []), ("leo-early", ["--cdm-xml"])])
def test_the_cdm_gives_the_onboard_probability(lookout, shared_data, tmp_path, name, flags):
    scene = shared_data / "scenes" / f"{name}.csv"
    _, result, _ = lookout("replay", scene, "--cdm", tmp_path / "new", *flags, "--json")
    (path,), alert = result["cdms"], result["conjunctions"][0]
    ccsds_ndm.from_file(path).validate()
    cdm = read_cdm(path)
    assert cdm.tca_ns == parse_utc(alert["tca_utc"])
    assert assess(cdm).probability_2d == pytest.approx(alert["probability"], rel=0.005)
    assert path.endswith(".xml") == bool(flags)


def test_an_alert_comes_with_advice_and_a_miss_with_none(scene, shared_data):
    hit = replay(shared_data / "scenes" / "leo-hit.csv", settings={"calibrated": 1}).to_json()
    burn = hit["conjunctions"][0]["advice"]["burn"]
    assert parse_utc(burn["utc"]) - parse_utc(hit["time_utc"]) == 30 * SECOND_NS
    assert 0.5 < burn["delta_v_m_s"] < 2.0  # some 35 m in half a minute, for a perfect sensor
    uncalibrated = scene("leo-hit", "cpython")["conjunctions"][0]["advice"]["burn"]
    assert 1.0 < uncalibrated["delta_v_m_s"] / burn["delta_v_m_s"] < 6.0  # it is sized to clear
    assert scene("leo-miss", "cpython")["conjunctions"][0]["advice"] is None
    assert hit["tracks"][0]["object"] is None


def test_the_summary_says_why_there_is_no_burn(lookout, shared_data):
    scene = shared_data / "scenes" / "leo-hit.csv"
    _, text, _ = lookout("replay", scene, "--set", "burn_notice_s=600")
    assert "none: less time is left than burn_notice_s" in text


def test_an_alert_that_has_passed_is_kept(crossing):
    session = DirectSession(Config(hard_body_m=50.0))
    log = AlertLog(session)
    for frame in crossing:
        session.submit(frame)
        log.note()
    session.tick(crossing[-1].time_ns + 300 * SECOND_NS)
    assert not session.view().status.alerts
    (record,) = log.close(session.view())
    assert not record.stands
    assert record.time_ns < record.conjunction.tca_ns
