"""Takes a view of the monitor at each moment that can change a score, and at no other."""

from collections.abc import Sequence

from flight.records.message import Message
from flight.records.outputs import Alert, Clearance, Conjunction, Refusal
from hil.session import DirectSession, Session, View
from sim.campaign.monitoring import is_about
from sim.stage import TrueEncounter


class Watcher:
    """Looks after news, after chosen frames, and when what is claimed about a hit changes."""

    def __init__(
        self, session: Session, hits: Sequence[TrueEncounter], frame_counts: set[int]
    ) -> None:
        self.views: list[View] = []
        self._session, self._hits, self._frame_counts = session, hits, frame_counts
        self._events_seen = 0
        self._claims: list[object] = []

    def after_frame(self, done: int, _total: int) -> None:
        events = self._session.events[self._events_seen :]
        self._events_seen += len(events)
        before, self._claims = self._claims, self._claims_now()
        if done in self._frame_counts or self._claims != before or any(map(_is_news, events)):
            self.views.append(self._session.view())

    def _claims_now(self) -> list[object]:
        """No event tells of a clearance, or of an encounter that is clear from the first."""
        if not self._hits:
            return []
        clearances, conjunctions = self._glance()
        claims: list[object] = []
        for hit in self._hits:
            tca_ns = hit.approach.tca_ns
            own = [each for each in clearances if each.asset == hit.asset]
            claims.append([(c.clear_until_ns >= tca_ns, c.horizon_ns >= tca_ns) for c in own])
            claims.append([(c.track, c.verdict) for c in conjunctions if is_about(c, hit)])
        return claims

    def _glance(self) -> tuple[Sequence[Clearance], Sequence[Conjunction]]:
        if isinstance(self._session, DirectSession):  # spares the tracks' covariances
            monitor = self._session.monitor
            return tuple(monitor.clearances()), tuple(monitor.conjunctions())
        view = self._session.view()
        return view.clearances, view.conjunctions


def _is_news(event: Message) -> bool:
    is_update = isinstance(event, Alert) and event.change == "updated"
    return not (is_update or isinstance(event, Refusal))
