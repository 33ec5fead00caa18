"""Where downloaded interpreters and compiled bundles are kept."""

import os
from pathlib import Path

CACHE_VARIABLE = "LOOKOUT_CACHE_DIR"


def cache_folder() -> Path:
    if override := os.environ.get(CACHE_VARIABLE):
        return Path(override).expanduser().absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "lookout"
