"""The alerts of a run, as rows for people to read."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any

from flight.records.message import Message
from flight.records.outputs import Alert
from ground.time import format_utc

HEADINGS = ("time", "change", "track", "asset", "closest approach", "miss", "probability")


def alert_history(events: Iterable[Message]) -> list[Alert]:
    """Each change once, in order of time.

    After a reset the monitor goes over old ground again, and says nearly the same of it.
    """
    rows: dict[tuple[int, int, int, str], Alert] = {}
    latest_ns: dict[tuple[int, int], int] = {}
    for alert in (event for event in events if isinstance(event, Alert)):
        pair, time_ns = (alert.track, alert.asset), alert.time_ns
        latest_ns[pair] = max(time_ns, latest_ns.get(pair, time_ns))
        is_old = time_ns < latest_ns[pair] or (time_ns, *pair, "raised") in rows
        if not (is_old and alert.change == "updated"):
            rows[row_key(alert)] = alert
    return sorted(rows.values(), key=attrgetter("time_ns"))


def row_key(alert: Alert) -> tuple[int, int, int, str]:
    """Alerts that agree in this are one row."""
    return alert.time_ns, alert.track, alert.asset, alert.change


def alert_json(alert: Alert) -> dict[str, Any]:
    return {
        "utc": format_utc(alert.time_ns),
        "change": alert.change,
        "track": alert.track,
        "asset": alert.asset,
        "tca_utc": format_utc(alert.tca_ns),
        "miss_km": alert.miss_km,
        "probability": alert.probability,
    }


def alert_row(alert: Alert) -> list[str]:
    *plain, miss_km, probability = alert_json(alert).values()
    return [*map(str, plain), f"{miss_km:.3f} km", f"{probability:.1e}"]
