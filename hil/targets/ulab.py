"""Finds and installs MicroPython's WebAssembly build, which has ulab and runs under Node."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from ground.errors import LinkError
from hil.cache import cache_folder

PACKAGE = "@micropython/micropython-webassembly-pyscript"
VERSION = "1.28.0-6"
_FILES = ("micropython.mjs", "micropython-ulab.wasm")
_INSTALL_TIMEOUT_S = 300


def runtime_folder() -> Path:
    return cache_folder() / f"micropython-wasm-{VERSION}"


def is_installed() -> bool:
    return all((runtime_folder() / name).is_file() for name in _FILES)


def require_runtime() -> Path:
    if not is_installed():
        raise LinkError(f"target ulab is not in {runtime_folder()}: run `lookout hil setup`")
    return runtime_folder()


def node_command() -> list[str]:
    return [_program("node")]


def install() -> bool:
    """Fetch the build with npm, unless it is there. Returns whether it was fetched."""
    if is_installed():
        return False
    folder = runtime_folder()
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            _npm_install(scratch)
            if not is_installed():  # another set-up may have finished meanwhile
                shutil.rmtree(folder, ignore_errors=True)
                Path(scratch, "node_modules", PACKAGE).rename(folder)
    except (OSError, subprocess.TimeoutExpired) as error:
        if not is_installed():
            raise LinkError(f"cannot install target ulab in {folder}: {error}") from error
    return True


def _npm_install(prefix: str) -> None:
    options = ["--prefix", prefix, "--ignore-scripts", "--no-audit", "--no-fund", "--no-save"]
    npm = subprocess.run(
        [_program("npm"), "install", *options, f"{PACKAGE}@{VERSION}"],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=_INSTALL_TIMEOUT_S,
    )
    if npm.returncode:
        raise LinkError(f"npm could not install {PACKAGE}@{VERSION}: {npm.stderr.strip()}")


def _program(name: str) -> str:
    if program := shutil.which(name):
        return program
    raise LinkError(f"target ulab needs Node.js, and `{name}` is not on PATH")
