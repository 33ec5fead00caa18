"""The product works outside the checkout, installed from a wheel and from a git URL."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[1]
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")


def run(*command, cwd, env=None):
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def repository(tmp_path):
    """The working tree as one commit, so that what is tested is what would be committed."""
    folder = tmp_path / "repository"
    ignored = [line.rstrip("/") for line in (CHECKOUT / ".gitignore").read_text().split()]
    shutil.copytree(CHECKOUT, folder, ignore=shutil.ignore_patterns(".git", *ignored))
    env = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for arguments in (("init",), ("add", "."), ("commit", "-m", "Snapshot")):
        run(*git, *arguments, cwd=folder, env=env)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_product_warns_of_the_example_crossing(source, repository, tmp_path):
    requirement = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(*PIP, "wheel", *OFFLINE, repository, cwd=tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    run(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, requirement, cwd=tmp_path)

    # -S skips the .pth file that points at the checkout; the dependencies come by PYTHONPATH.
    dependencies = [entry for entry in sys.path if entry.endswith("-packages")]
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), *dependencies])}
    lookout = (sys.executable, "-S", site / "bin" / "lookout")
    assert run(*lookout, "--version", cwd=tmp_path, env=env).startswith("lookout ")

    example = CHECKOUT / "examples" / "crossing.csv"
    output = run(
        *lookout, "replay", example, "--target", "micropython", "--json", cwd=tmp_path, env=env
    )
    assert any(conjunction["alert"] for conjunction in json.loads(output)["conjunctions"])
