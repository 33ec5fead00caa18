"""`lookout assess` as users run it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest


def lookout(*arguments):
    command = [Path(sys.executable).with_name("lookout"), "assess", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture
def text(shared_data):
    return (shared_data / "conjunction/alfano/AlfanoTestCase05.cdm").read_text() + "\n"


def test_a_bad_file_or_message_loses_no_other(shared_data, tmp_path, text):
    (tmp_path / "two.cdm").write_text(text.replace("TCA ", "TCB ") + text)
    no_radius = shared_data / "ccsds/valid/CDMExample1.xml"
    done = lookout(tmp_path / "absent.cdm", no_radius, tmp_path / "two.cdm", "--json")
    result = json.loads(done.stdout)
    (conjunction,) = result["conjunctions"]
    assert conjunction["probability"] == pytest.approx(0.044499, rel=0.02)
    assert conjunction["alert"]
    assert conjunction["assumptions_2d"] == {"hold": True, "reasons": []}
    assert [each["line"] for each in result["refused"]] == [None, None, 5]
    assert "--hard-body-m" in done.stderr
    assert done.returncode == 2


def test_a_default_covariance_is_unknown_and_names_stay_text(tmp_path, text):
    path, page = tmp_path / "a.cdm", tmp_path / "a.html"
    path.write_text(text.replace("CALCULATED", "DEFAULT").replace("5001", "<b>$\x1b[2J"))
    done = lookout(path, "--alert-probability", "0.5", "--report", page)
    assert done.returncode == 3
    assert "UNKNOWN" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr
    assert "&lt;b&gt;" in page.read_text()
    assert "<img" in page.read_text()


def test_the_report_never_overwrites_an_input(tmp_path, text):
    path = tmp_path / "a.cdm"
    path.write_text(text)
    assert lookout(path, "--report", path).returncode == 2
    assert path.read_text() == text
