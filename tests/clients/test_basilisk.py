"""The Basilisk example, run as its page says."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "basilisk" / "avoid_collision.py"


def fly(*options):
    command = sys.executable, EXAMPLE, *options
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize("target", ["cpython", "micropython"])
def test_the_spacecraft_is_hit_without_the_monitor_and_missed_with_it(target):
    done = fly("--target", target, "--json")
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["miss_without_m"] == pytest.approx(3.0, abs=0.1)
    assert result["miss_with_m"] > 5 * result["hard_body_m"]
    (burn,) = result["burns"]
    assert 0.1 < burn["delta_v_m_s"] < 5.0
    # The burn has a minute to act, and all of it should go into the miss.
    assert result["miss_with_m"] == pytest.approx(60.0 * burn["delta_v_m_s"], rel=0.2)


def test_a_missing_port_is_a_link_failure(tmp_path):
    done = fly("--target", tmp_path / "no-port")
    assert (done.returncode, "Traceback" in done.stderr) == (4, False)
