"""The `lookout` command, and what its subcommands share."""

from ground.cli.output import print_json, printable
from ground.cli.root import main

__all__ = ["main", "print_json", "printable"]
