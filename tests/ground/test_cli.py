"""The root command, run as a process with a plug-in package of its own."""

import json
import os
import signal
import subprocess
import sys
from importlib.metadata import version

import pytest

PLUGIN = """
import time, warnings
from ground import errors
from ground.cli import options, print_json

def probe(action: str, site: options.Site = None):
    if action == "site":
        print_json({"latitude": options.read_options(site=site).site.latitude_deg, "gap": 1e999})
    elif action == "warn":
        warnings.warn("mind the gap", errors.LookoutWarning)
    elif action == "open":
        open("absent/file")
    elif action == "talk":
        while True:
            print("line", flush=True)
            time.sleep(0.01)
    else:
        raise getattr(errors, action)("it \\x1b[2Jfailed")
"""


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    (folder / "plugin.py").write_text(PLUGIN)
    (record := folder / "plugin-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: plugin\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[lookout.commands]\nprobe = plugin:probe\n")
    return lambda *arguments, **variables: subprocess.Popen(
        [sys.executable, "-c", "from ground.cli import main; main()", *arguments],
        cwd=folder,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def test_version(start):
    assert start("--version").communicate()[0] == f"lookout {version('orbit-lookout')}\n"


def test_help_lists_commands_without_loading_the_numerics(start):
    output, imports = start("--help", PYTHONPROFILEIMPORTTIME="1").communicate()
    assert "probe" in output
    assert "replay" in output
    assert "typer" in imports
    assert "numpy" not in imports


@pytest.mark.parametrize(
    ("action", "status", "message"),
    [
        ("InputError", 2, r"error: it \x1b[2Jfailed"),
        ("NoSolutionError", 3, r"error: it \x1b[2Jfailed"),
        ("LinkError", 4, r"error: it \x1b[2Jfailed"),
        ("open", 2, "error: absent/file: No such file or directory"),
        ("warn", 0, "warning: mind the gap"),
    ],
)
def test_one_line_and_a_status(start, action, status, message):
    process = start("probe", action)
    assert process.communicate() == ("", f"lookout: {message}\n")
    assert process.returncode == status


def test_negative_latitude_and_strict_json(start):
    output, _ = start("probe", "site", "--site", "-30.17,-70.8,2207").communicate()
    assert json.loads(output) == {"latitude": -30.17, "gap": None}


def test_interrupt(start):
    process = start("probe", "talk")
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert (process.communicate()[1], process.returncode) == ("lookout: interrupted\n", 130)


def test_closed_output(start):
    with start("probe", "talk") as process:
        process.stdout.close()
        assert process.stderr.read() == "lookout: the output was closed before the end\n"
    assert process.returncode == 141
