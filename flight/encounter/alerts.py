"""A track's standing conjunctions, and the events that tell of changes to them.

An alert is raised at the probability threshold, but ends only when the probability is a tenth of
that, and is so because the miss has grown and not the ellipse. The band keeps it from flapping.
"""

from flight.maths.vector import dot
from flight.records.codec import end_of, pack_fields, unpack_fields
from flight.records.outputs import VERDICTS, Advice, Alert, Conjunction
from flight.runtime.clock import NEVER, to_seconds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.records.config import Config
    from flight.runtime.journal import Journal

SLOTS = 4
# How close a new alert is: a somewhat better orbit could bring one at a later encounter (UNLIKELY)
# or at the next (POSSIBLE), or the probability is within a factor of four (IMMINENT).
REMOTE, UNLIKELY, POSSIBLE, IMMINENT = range(4)
_SIZE = end_of(Conjunction)
RELEASE = 0.1
_RECEDED = 11.8  # the chi-square of a miss, which a true hit passes once in 370: three sigma
_PASSED_SIGMAS, _LONGEST_PASSING = 3.0, 600.0  # s; after that a new search speaks for it
_IMMINENT_SHARE, _UNLIKELY_SHARE = 0.25, 1e-3  # of the threshold
_NEWS_RATIO, _NEWS_SECONDS = 1.5, 1.0  # changes of probability and of time worth an event


def importance(conjunction: Conjunction) -> "tuple[int, float]":
    """Sorts alerts first, then the unjudged, each by time; then the harmless by distance."""
    rank = VERDICTS.index(conjunction.verdict)
    return -rank, conjunction.tca_ns if rank else conjunction.miss_km


class Conjunctions:
    """Kept as packets' data, a seventh of their size as objects, with a summary beside them.

    closeness: of the nearest of them to a new alert
    deadlines: the asset, the time of the burn and the time to decide, for each advice
    """

    def __init__(self) -> None:
        self.values = bytearray(SLOTS * _SIZE)
        self.keep(())

    def all(self) -> "list[Conjunction]":
        return [unpack_fields(Conjunction, self.values, i * _SIZE)[0] for i in range(self.count)]

    def keep(self, conjunctions: "Sequence[Conjunction]", closeness: int = REMOTE) -> None:
        self.count, self.closeness = len(conjunctions), closeness
        self.alerts = self.unjudged = self._assets = 0
        self.is_catastrophic = False
        self.next_passing = self.next_burn = NEVER
        for index, conjunction in enumerate(conjunctions):
            self.values[index * _SIZE : (index + 1) * _SIZE] = pack_fields(conjunction)
            self._assets |= 1 << conjunction.asset
            self.unjudged += conjunction.verdict == "unjudged"
            if conjunction.verdict == "alert":
                self.alerts += 1
                self.next_burn = min(self.next_burn, to_seconds(conjunction.burn_ns) or NEVER)
                self.is_catastrophic |= conjunction.severity == "catastrophic"
            self.next_passing = min(self.next_passing, _passing_time(conjunction))
        if not self.alerts:
            self.deadlines: Sequence[tuple[int, int, int]] = ()

    def advice(self) -> "list[Advice]":
        """Just after a reset, the time to decide is not known, and that of the burn stands in."""
        known = {each[:2]: each[2] for each in self.deadlines}
        return [
            Advice(
                track=c.track,
                asset=c.asset,
                tca_ns=c.tca_ns,
                burn_ns=c.burn_ns,
                burn_m_s=c.burn_m_s,
                decide_by_ns=known.get((c.asset, c.burn_ns), c.burn_ns),
            )
            for c in self.all()
            if c.verdict == "alert" and c.burn_ns
        ]

    def concern(self, asset: int) -> bool:
        return bool(self._assets >> asset & 1)

    def first_doubt(self, asset: int) -> float:
        """The earliest that one with this asset, which is not clear, could come."""
        doubted = [c for c in self.all() if c.asset == asset and c.verdict != "clear"]
        return min(
            [NEVER] + [to_seconds(c.tca_ns) - _PASSED_SIGMAS * c.sigma_tca_s for c in doubted]
        )

    def drop_passed(self, journal: "Journal") -> None:
        standing = self.all()
        for conjunction in standing:
            if _passing_time(conjunction) < journal.time and conjunction.verdict != "clear":
                _announce(journal, "passed", conjunction)
        self.keep([c for c in standing if _passing_time(c) >= journal.time])

    def revise(
        self,
        asset: int,
        found: "Sequence[Conjunction]",
        searched: "tuple[float, float]",
        pace: float,
        config: "Config",
        journal: "Journal",
        unlisted: "Sequence[int]" = (),
    ) -> None:
        """Replace one asset's conjunctions by those just found in the span `searched`.

        Two are the same encounter within `pace` seconds of each other, or if neither is clear and
        the older is slow, since a slow encounter's time wanders. `unlisted` has the times of
        others that are in doubt, which must not be taken for gone.
        """
        standing = self.all()
        pairs: list[tuple[Conjunction, Conjunction | None]] = [
            (old, old) for old in standing if old.asset != asset
        ]
        standing = [old for old in standing if old.asset == asset]
        taken: list[Conjunction] = []
        for new in sorted(found, key=importance):
            matches = [old for old in standing if _is_same(old, new, pace)]
            old = matches[0] if matches else None
            _hold_alert(old, new, config.alert_probability)
            # A poor orbit leaves many encounters unjudged; the first one speaks for them all.
            if not [other for other in taken if _is_same(other, new, 0.0)]:
                taken.append(new)
                pairs.append((new, old))
                standing = [other for other in standing if other is not old]
        for old in standing:
            is_unlisted = [time for time in unlisted if abs(time - old.tca_ns) < 1e9 * pace]
            if searched[0] <= to_seconds(old.tca_ns) <= searched[1] and not is_unlisted:
                # One that is still in doubt, but now behind another, goes without a word.
                doubted = [new for new in found if new.verdict == "unjudged"]
                is_behind = old.verdict == "unjudged" and [
                    new for new in doubted if abs(new.tca_ns - old.tca_ns) < 1e9 * pace
                ]
                if old.verdict != "clear" and not is_behind:
                    old.verdict, old.doubt = "clear", "none"
                    _announce(journal, "cleared", old)
            elif old.verdict == "alert" or to_seconds(old.tca_ns) < searched[0]:
                pairs.append((old, old))
        # An alert that has been announced keeps its slot, whatever else turns up.
        pairs.sort(key=lambda p: (not (p[1] and p[1].verdict == "alert"), importance(p[0])))
        for new, old in pairs[:SLOTS]:
            change = _change(old, new, journal.time_ns)
            if change:
                _announce(journal, change, new)
        kept = sorted([pair[0] for pair in pairs[:SLOTS]], key=importance)
        first = min([c.tca_ns for c in kept] or [0])
        self.keep(kept, max([REMOTE] + [_closeness(c, first, config) for c in kept]))


def may_alert(conjunction: Conjunction, config: "Config") -> bool:
    """Whether its ellipse is within ten times the size at which a dead-centre hit would alert."""
    area = 2e6 * conjunction.sigma_major_km * conjunction.sigma_minor_km
    return 100.0 * config.hard_body_m**2 > area * config.alert_probability


def _is_open(conjunction: Conjunction) -> bool:
    """Whether the best estimate neither alerts nor rules the hit out."""
    return conjunction.verdict == "unjudged" and conjunction.doubt != "possible-manoeuvre"


def _closeness(conjunction: Conjunction, first_tca_ns: int, config: "Config") -> int:
    share = conjunction.probability / config.alert_probability
    if not _is_open(conjunction):
        return REMOTE
    if share > _IMMINENT_SHARE:
        return IMMINENT
    if not may_alert(conjunction, config):
        return REMOTE
    if conjunction.tca_ns == first_tca_ns:
        return POSSIBLE
    # On a later revolution the forces left out set the ellipse, and detections help little.
    return UNLIKELY if share > _UNLIKELY_SHARE else REMOTE


def _passing_time(conjunction: Conjunction) -> float:
    return to_seconds(conjunction.tca_ns) + min(
        _PASSED_SIGMAS * conjunction.sigma_tca_s, _LONGEST_PASSING
    )


def _is_same(old: Conjunction, new: Conjunction, pace: float) -> bool:
    if abs(old.tca_ns - new.tca_ns) < 1e9 * pace:
        return True
    if "clear" in (old.verdict, new.verdict):
        return False
    is_alike = old.verdict == new.verdict == "unjudged" and _is_open(old) == _is_open(new)
    return bool(old.slow) or is_alike


def _hold_alert(old: "Conjunction | None", new: Conjunction, threshold: float) -> None:
    if old and old.verdict == "alert":
        along = dot(new.major_axis, new.miss_vector_km) / new.sigma_major_km
        across = dot(new.minor_axis, new.miss_vector_km) / new.sigma_minor_km
        is_near = along * along + across * across < _RECEDED or new.slow
        if (_is_open(new) and is_near) or new.probability >= RELEASE * threshold:
            new.verdict = "alert"


def _change(old: "Conjunction | None", new: Conjunction, now_ns: int) -> str:
    if new.verdict != (old.verdict if old else "clear"):
        return ("cleared", "unjudged", "raised")[VERDICTS.index(new.verdict)]
    if old and new.verdict == "alert":
        low, high = sorted((old.probability, new.probability))
        moved = abs(new.tca_ns - old.tca_ns) > 1e9 * _NEWS_SECONDS
        # Its advice has run out, or is withdrawn, or goes another way.
        moved |= old.burn_ns != new.burn_ns and old.burn_ns <= now_ns
        moved |= old.burn_ns > 0 and dot(old.burn_m_s, new.burn_m_s) <= 0.0
        if (
            moved
            or high > _NEWS_RATIO * low
            or (new.severity, new.doubt) != (old.severity, old.doubt)
        ):
            return "updated"
    return ""


def _announce(journal: "Journal", change: str, conjunction: Conjunction) -> None:
    journal.events.append(Alert(time_ns=journal.time_ns, change=change, **conjunction.as_dict()))
