"""Builds the files for a board, checks its firmware, and loads it through mpremote."""

from hil.deploy.files import Startup, write_files
from hil.deploy.run import Deployment, deploy

__all__ = ["Deployment", "Startup", "deploy", "write_files"]
