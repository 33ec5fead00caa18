"""What a release wrote still means the same."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from flight.link import packets
from flight.records.codec import unpack_fields
from flight.records.inputs import Frame
from hil.bench.recording import read_packets
from sim.scenario import Scenario, load_scenario
from sim.stage import build_truth, record

RELEASED = Path(__file__).resolve().parents[3] / "shared" / "released" / "db07fd5"
SURVEY = (20636, 63834.35512888253)  # the count and the sum of its azimuths, as db07fd5 gives them


@pytest.fixture(autouse=True)
def _needs_the_release():
    if not RELEASED.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs ../shared/released")


@pytest.fixture
def campaign(tmp_path):
    folder = tmp_path / "copy"
    folder.mkdir()
    for name in ("campaign.json", "cases.jsonl"):
        shutil.copyfile(RELEASED / "campaign" / name, folder / name)

    def run(*words):
        command = [Path(sys.executable).with_name("lookout"), "sim", "campaign"]
        command += [RELEASED / "leo-crossing.toml", "--out", folder, *words]
        return subprocess.run(command, capture_output=True, text=True)

    return folder, run


def numbers(frame):
    seen = [list(each.as_dict().values()) for each in frame.detections]
    return np.hstack([frame.position_km, frame.velocity_km_s, frame.attitude, *seen])


def test_a_released_scenario_gives_the_frames_that_were_recorded():
    sent = [
        unpack_fields(Frame, packet, packets.HEADER_SIZE)[0]
        for packet in read_packets(RELEASED / "traffic.jsonl", ["ground-sent"])
        if int.from_bytes(packet[:2]) & 0x7FF == Frame.APID
    ]
    scenario = load_scenario(RELEASED / "leo-crossing.toml")
    frames = record(scenario, build_truth(scenario), 0).frames
    assert [frame.time_ns for frame in frames] == [frame.time_ns for frame in sent]
    for ours, theirs in zip(frames, sent, strict=True):  # some fields are sent in single precision
        assert numbers(ours) == pytest.approx(numbers(theirs), rel=1e-7, abs=0.0)


def test_a_released_scenario_is_the_one_that_its_campaign_stored():
    (stored,) = json.loads((RELEASED / "campaign" / "campaign.json").read_text())["scenarios"]
    assert load_scenario(RELEASED / "leo-crossing.toml") == Scenario.model_validate(stored)


def test_the_released_survey_has_its_world():
    scenario = load_scenario(RELEASED / "geo-survey.toml")
    frames = record(scenario, build_truth(scenario), 0).frames
    azimuths = [each.azimuth_rad for frame in frames for each in frame.detections]
    assert (len(azimuths), sum(azimuths)) == pytest.approx(SURVEY, abs=1e-5)


def test_a_released_campaign_gives_its_summary_and_report_again(campaign):
    folder, run = campaign
    assert run("--runs", "3").returncode == 0
    for name in ("campaign.json", "cases.jsonl", "cases.csv", "summary.json"):
        assert (folder / name).read_text() == (RELEASED / "campaign" / name).read_text()
    assert "3 of 3 collisions alerted" in (folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["--runs", "4"], "would mix two programs"), (["--runs", "3", "--seed", "1"], "seed is 0")],
)
def test_a_released_campaign_is_not_extended_or_mistaken_for_another(campaign, words, cause):
    refused = campaign[1](*words)
    assert refused.returncode == 2
    assert cause in " ".join(refused.stderr.split())
