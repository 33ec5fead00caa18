import json
import os
from functools import cache

import pytest

from flight.records.config import Config
from ground.cli import main
from ground.formats import read_observations
from hil.replay import replay
from hil.replay.frames import build_exposures, group_rows
from hil.targets import ulab


@pytest.fixture(scope="session", params=["cpython", "micropython", "ulab"])
def target(request):
    if request.param == "ulab" and not ulab.is_installed():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs `lookout hil setup`")
    return request.param


@pytest.fixture(scope="session")
def scene(shared_data):
    """The JSON of a scene's replay, which is run once for all tests."""

    @cache
    def run(name, target):
        path = shared_data / "scenes" / f"{name}.csv"
        return replay(path, target, settings={"hard_body_m": 10.0}).to_json()

    return run


@pytest.fixture
def lookout(capsys):
    """Runs the command, and gives its exit status, output (parsed, with --json) and errors."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        output, errors = capsys.readouterr()
        return stop.value.code, json.loads(output) if output.startswith("{") else output, errors

    return run


@pytest.fixture(scope="session")
def crossing(shared_data):
    """The first 40 frames of a crossing."""
    groups = group_rows(read_observations(shared_data / "scenes" / "leo-hit.csv"))
    return [exposure.frame for exposure in build_exposures(groups[:40], Config())]
