"""What the tracks and the monitor's doubts add up to: its state, and how far ahead is clear."""

from flight.encounter.screening import look_ahead
from flight.records.outputs import Clearance
from flight.runtime.clock import NEVER, to_nanoseconds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.association.fixed_sources import FixedSources
    from flight.sensing.platform import Platform
    from flight.tracking.table import TrackTable

_OVERLOAD_MEMORY = 60.0  # s for which shed work leaves a doubt


class Outlook:
    def __init__(self, table: "TrackTable", platform: "Platform", sources: "FixedSources") -> None:
        self._table, self._platform, self._sources = table, platform, sources

    def doubt(self) -> str:
        table, journal = self._table, self._table.journal
        if not self._platform.is_known(journal.time, table.config.platform_timeout_s):
            return "platform-unknown"
        if journal.time - journal.shed_time < _OVERLOAD_MEMORY:
            return "overload"
        # The data ends, most frames held something, and none made a track: hardly a clear sky.
        unexplained = journal.detections_accepted - journal.detections_fixed
        is_busy_sky = 2 * unexplained >= journal.frames_accepted
        if journal.flushed_at == journal.time and is_busy_sky and not table.last_number:
            return "nothing-tracked"
        return "constant-bearing" if self._sources.safe_until < NEVER else "none"

    def state(self, doubt: str) -> str:
        state = "nominal" if doubt == "none" else "precaution"
        for track in self._table.tracks:
            if track.conjunctions.is_catastrophic:
                return "danger"
            if track.number and track.is_worrying():
                state = "precaution"
        return state

    def clearances(self) -> "list[Clearance]":
        table, now = self._table, self._table.journal.time
        tracks = table.held()
        is_judged = self.doubt() in ("none", "constant-bearing")
        is_judged &= not [track for track in tracks if track.doubt != "none"]
        found = []
        for number, ephemeris in enumerate(table.assets):
            if ephemeris.count and now > -NEVER:
                horizon = now + self._look_ahead(number)
                limits = [track.clear_until[number] for track in tracks]
                until = min(limits + [horizon, NEVER if number else self._sources.safe_until])
                until_ns = to_nanoseconds(until) if is_judged and until > now else 0
                horizon_ns = to_nanoseconds(horizon)
                found.append(
                    Clearance(asset=number, clear_until_ns=until_ns, horizon_ns=horizon_ns)
                )
        return found

    def _look_ahead(self, number: int) -> float:
        table, ephemeris = self._table, self._table.assets[number]
        try:
            return look_ahead(table.config, ephemeris.state(ephemeris.index_at(table.journal.time)))
        except (ArithmeticError, ValueError):  # a state on no conic, such as a straight fall
            return 0.0
