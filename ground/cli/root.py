"""The root command: finds subcommands, and turns failures into one line and an exit status."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ground.cli.output import printable
from ground.errors import InputError, LookoutError

_ENTRY_POINTS = "lookout.commands"
_INTERRUPTED, _BROKEN_PIPE = 130, 141  # as a shell reports SIGINT and SIGPIPE


class _Commands(TyperGroup):
    """Each entry point names a function or a Typer, imported only when it is asked for."""

    def list_commands(self, ctx: Any) -> list[str]:
        return sorted(metadata.entry_points(group=_ENTRY_POINTS).names)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        for entry in metadata.entry_points(group=_ENTRY_POINTS, name=cmd_name):
            provided = entry.load()
            holder = typer.Typer(rich_markup_mode=None)
            if isinstance(provided, typer.Typer):
                holder.add_typer(provided, name=cmd_name)
            else:
                holder.command(cmd_name)(provided)
            return typer.main.get_group(holder).commands[cmd_name]
        return None

    def invoke(self, ctx: Any) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
                result = super().invoke(ctx)
            sys.stdout.flush()
        except LookoutError as error:
            message, status = f"error: {error}", error.exit_code
        except KeyboardInterrupt:
            message, status = "interrupted", _INTERRUPTED
        except BrokenPipeError:
            # Python flushes stdout once more at exit, and would complain again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            message, status = "the output was closed before the end", _BROKEN_PIPE
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            message, status = f"error: {place}{error.strerror or error}", InputError.exit_code
        else:
            return result
        _say(message)
        raise typer.Exit(status)


def _say(message: str) -> None:
    print(f"lookout: {printable(message)}", file=sys.stderr)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"lookout {metadata.version('orbit-lookout')}")
        raise typer.Exit


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _lookout(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Collision warning for spacecraft.

    Exit status: 0 done (an alert too), 2 bad input, 3 no trustworthy solution, 4 link failure,
    5 a failed bench.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label the terminal cannot encode
    app(arguments, prog_name="lookout")
