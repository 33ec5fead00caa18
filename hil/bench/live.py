"""A run as it goes, on standard error: a panel on a terminal, and plain lines elsewhere."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from flight.records.outputs import StateChange
from ground.cli import printable
from hil.bench import report
from hil.bench.alerts import HEADINGS, alert_history, alert_row
from hil.bench.run import Progress

_REDRAW_S = 0.2
_ALERTS_SHOWN = 6
_STYLES = {"nominal": "bold green", "precaution": "bold yellow", "danger": "bold white on red"}


@contextmanager
def live_view(title: str) -> Iterator[Callable[[Progress], None]]:
    console = Console(stderr=True)
    if not console.file.isatty():
        yield _plain_lines(console)
        return
    heading, drawn = Text(printable(title)), 0.0
    opening = Panel("Running the reference on CPython", title=heading)
    with Live(opening, console=console, transient=True, auto_refresh=False) as live:

        def draw(progress: Progress) -> None:
            nonlocal drawn
            if time.monotonic() - drawn >= _REDRAW_S:
                live.update(Panel(_body(progress), title=heading), refresh=True)
                drawn = time.monotonic()

        yield draw


def _plain_lines(console: Console) -> Callable[[Progress], None]:
    """A line at each tenth of the run, and at each change of state."""
    shown = None

    def say(progress: Progress) -> None:
        nonlocal shown
        now = 10 * progress.done // progress.total, _state(progress)
        if now != shown:
            shown = now
            where = f"frame {progress.done:,} of {progress.total:,}"
            faults = report.pairs(progress.line.tally)
            print(f"{where}: {now[1]}; faults: {faults}", file=console.file, flush=True)

    return say


def _state(progress: Progress) -> str:
    events = reversed(progress.session.events)
    return next((event.state for event in events if isinstance(event, StateChange)), "unknown")


def _body(progress: Progress) -> RenderableType:
    session, state = progress.session, _state(progress)
    facts = Table.grid(padding=(0, 2))
    facts.add_column(style="dim")
    facts.add_row("frames", f"{progress.done:,} of {progress.total:,}")
    facts.add_row("state", Text(state, _STYLES.get(state, "")))
    if session.housekeeping:
        last = session.housekeeping[-1]
        facts.add_row("monitor", f"tracks {last.tracks}, alerts {last.alerts}, doubt {last.doubt}")
    facts.add_row("health", report.pairs(report.health(report.extremes(session.housekeeping))))
    link = {"resent": session.link.resent, "damaged": session.link.corrupt}
    link |= {"resumed": session.resumed}
    facts.add_row("link", f"{report.pairs(link)}, most late {progress.late_s:.2f} s")
    facts.add_row("faults", report.pairs(progress.line.tally))
    alerts = Table(*HEADINGS, box=None, pad_edge=False)
    for alert in alert_history(session.events)[-_ALERTS_SHOWN:]:
        row = alert_row(alert)
        row[0], row[4] = row[0][11:19], row[4][11:19]  # the time of day
        alerts.add_row(*row, style="red" if alert.verdict == "alert" else "")
    return Group(ProgressBar(progress.total, progress.done), "", facts, "", alerts)
