"""The alerts that no ground has acknowledged yet."""

from flight.link.messages import AcknowledgeAlert
from flight.records.outputs import Alert

_MOST_HELD = 1280  # the largest table of tracks, each with an alert for all five spacecraft


class HeldAlerts:
    """Keeps to the rules of the target's own outbox, but is larger, and outlasts its resets."""

    def __init__(self) -> None:
        self._latest: dict[tuple[int, int], Alert] = {}  # by track and asset, oldest first
        self._acknowledged: set[tuple[int, int]] = set()

    def waiting(self) -> list[Alert]:
        return [alert for key, alert in self._latest.items() if key not in self._acknowledged]

    def note(self, alert: Alert) -> bool:
        """Returns whether it is a new alert, and not a repeat or news of a known one."""
        key = alert.track, alert.asset
        known = self._latest.get(key)
        if known is None:
            is_new = alert.verdict == "alert"  # it may have been raised before the gateway began
        else:
            is_new = alert.change == "raised" and alert.time_ns != known.time_ns
        if is_new:
            self._acknowledged.discard(key)
            self._latest[key] = alert
            self._trim()
        elif known and key not in self._acknowledged and _supersedes(alert, known):
            self._latest[key] = alert
        return is_new

    def acknowledge(self, command: AcknowledgeAlert) -> None:
        """The alert stays known, since a repeat of it may already be on the line."""
        key = command.track, command.asset
        if key in self._latest and self._latest[key].time_ns <= command.time_ns:
            self._acknowledged.add(key)

    def _trim(self) -> None:
        if len(self._latest) > _MOST_HELD:
            key = min(self._latest, key=lambda key: key not in self._acknowledged)
            del self._latest[key]
            self._acknowledged.discard(key)


def _supersedes(alert: Alert, known: Alert) -> bool:
    is_word_on_it = alert.verdict == "alert" or alert.change == "cleared"
    return is_word_on_it and alert.time_ns >= known.time_ns
