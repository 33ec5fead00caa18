"""Uplinks the CDMs of a watch list as a replay goes on, and learns what became of each."""

from collections.abc import Sequence

from flight.records.outputs import Refusal
from hil.replay.ground_cdm import GroundCdm
from hil.session import Session


class WarningFeed:
    """One CDM goes up at a time, to an idle monitor, since a Refusal does not name its input."""

    def __init__(self, session: Session, cdms: Sequence[GroundCdm]) -> None:
        self._session = session
        waiting = (each for each in cdms if each.status == "waiting")
        self._waiting = sorted(waiting, key=lambda each: each.cdm.created_ns or 0)
        self._held: dict[int, GroundCdm] = {}

    def send_due(self, until_ns: int | None) -> None:
        """Each object's first, and those made by this time, or all. Nothing before a frame."""
        if (now_ns := self._session.time_ns) is None:
            return
        for each in self._waiting:
            is_made = until_ns is None or (each.cdm.created_ns or 0) <= until_ns
            if is_made or each.number not in self._held:
                self._send(each, now_ns)
        self._waiting = [each for each in self._waiting if each.status == "waiting"]

    def _send(self, each: GroundCdm, now_ns: int) -> None:
        assert each.warning
        first = len(self._session.events)
        is_taken = self._session.warn(each.warning)
        self._session.run()
        reasons = [e.reason for e in self._session.events[first:] if isinstance(e, Refusal)]
        each.uplinked_ns = now_ns
        if reasons or not is_taken:
            each.refuse(reasons[0] if reasons else "out-of-range", now_ns)
            return
        if older := self._held.get(each.number):
            older.status = "superseded"
        each.status, self._held[each.number] = "used", each
