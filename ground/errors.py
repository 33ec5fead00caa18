"""Failures that are the user's to act on. Each carries the command's exit status."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike, fspath

__all__ = ["InputError", "LinkError", "LookoutError", "LookoutWarning", "NoSolutionError"]

FilePath = str | PathLike[str]


class LookoutError(Exception):
    """The root of every expected failure."""

    exit_code = 1


class InputError(LookoutError, ValueError):
    """A file or an option is wrong. Prints as "path, line N: message"."""

    exit_code = 2

    def __init__(self, message: str, path: FilePath | None = None, line: int | None = None):
        super().__init__(message)
        self.message = message
        self.path = None if path is None else fspath(path)
        self.line = line

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.path, f"line {self.line}" if self.line else None]))
        return f"{place}: {self.message}" if place else self.message


class NoSolutionError(LookoutError):
    """The input is sound, but gives no answer that can be trusted."""

    exit_code = 3


class LinkError(LookoutError):
    """The flight module could not be started or reached, or stopped answering."""

    exit_code = 4


class LookoutWarning(UserWarning):
    """The result stands, but is less exact or less complete than the user may think."""


@contextmanager
def located(path: FilePath, line: int | None = None) -> Iterator[None]:
    """Give a file and line to any InputError raised inside that has none yet."""
    try:
        yield
    except InputError as error:
        if error.path is None:
            error.path, error.line = fspath(path), error.line or line
        raise


def quoted(text: str) -> str:
    """A user's text as an error message shows it: short, with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
