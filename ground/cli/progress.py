"""The progress bar of the long commands."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, counted: bool = False) -> Iterator[Callable[[int, int], None] | None]:
    """A bar on standard error that leaves no trace, and only where a person is watching.

    It gives a function of (done, total), or None where there is no bar. A `counted` bar shows
    those two numbers too.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    if not console.file.isatty():
        yield None
        return
    columns = [*Progress.get_default_columns(), *([MofNCompleteColumn()] if counted else [])]
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
