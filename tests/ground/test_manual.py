"""The examples of the catalogue's pages run as printed, on the files that a clone has."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from ground.catalog import gcrf_states
from ground.formats import read_catalog

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("correlate", ["2 matched, 1 ambiguous, 1 unknown", "matched    99002", "A matched 99003"]),
        ("screen", ["2025-03-20T12:02:30", "object 99002", "\n99002 0.0"]),
        ("assess", ["ALERT"]),
        ("avoid", ["advised burn    1.38", "'delta_v_m_s'"]),
    ],
)
def test_a_page_runs_as_printed(page, expected, tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, {})
        else:
            print(subprocess.check_output(["sh", "-ec", code], text=True))
    printed = capsys.readouterr().out
    assert [words for words in expected if words not in printed] == []


def test_the_example_catalogue_and_night_are_what_their_script_makes(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    script = runpy.run_path(str(EXAMPLES / "make_catalog.py"))
    script["write_catalog"](tmp_path / "catalog.tle")
    script["write_night"](tmp_path / "night.csv")
    made, kept = (
        gcrf_states(read_catalog(folder / "catalog.tle").element_sets, script["NIGHT_NS"])[0]
        for folder in (tmp_path, EXAMPLES)
    )
    assert made == pytest.approx(kept, abs=0.2)
    assert (tmp_path / "night.csv").read_text() == (EXAMPLES / "night.csv").read_text()
