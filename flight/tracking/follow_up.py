"""What only some tracks need: the precise forces, a ground warning, and looks to ask for."""

from flight.estimation.model import Model
from flight.maths.vector import norm
from flight.orbits.forces import seconds_per_radian
from flight.records.codec import end_of, unpack_fields
from flight.records.outputs import Pointing
from flight.runtime.clock import NEVER, to_seconds
from flight.tracking.track import NEWS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.estimation.ground_prior import GroundPrior
    from flight.estimation.refinement import Fit
    from flight.maths.jobs import Job
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

_OVERRUN = 1.0  # rad of the orbit beyond a warned encounter, which may come later than was said
_PLAN_LASTS = 3600.0  # s, unless new points come for a warned object, or no look is left


class FollowUp:
    """
    prior: the ground's warning; `pending` is a newer one that has yet to be checked
    is_unmatched: the tracks with no name have yet to be searched for the warning's object
    looks: Pointing records, as packets' data
    """

    def __init__(self) -> None:
        self.is_precise = self.is_unmatched = False
        self.prior: GroundPrior | None = None
        self.pending: GroundPrior | None = None
        self.looks = b""
        self._planned = self._planned_from = -NEVER

    def model(self, shared: Model) -> Model:
        return _TrackModel(shared, self)

    def is_awaited(self, time: float) -> bool:
        return bool([each for each in (self.prior, self.pending) if each and time < each.encounter])

    def span(self, table: "TrackTable", track: "Track") -> float:
        """How far ahead its orbit is good enough to be searched, whatever the revolutions."""
        state, now = track.state(), table.journal.time
        if self.prior and now < self.prior.encounter:
            return self.prior.encounter - now + _OVERRUN * seconds_per_radian(norm(state.position))
        return table.config.look_ahead_s if track.has_long_low_arc(table.model) else 0.0

    def prepare(self, table: "TrackTable", track: "Track") -> "Job[bool]":
        """Before a fit. Returns True where that must wait."""
        if not (self.pending or self.prior):
            return False
        from flight.tracking.warnings import follow_warning

        return (yield from follow_warning(table, track, self))

    def temper(
        self, table: "TrackTable", track: "Track", count: int, fit: "Fit | None"
    ) -> "Job[Fit | None]":
        """After a refit: a better one, where the warning's covariance has proved too small."""
        if not self.prior:
            return fit
        from flight.tracking.warnings import widen_if_refuted

        return (yield from widen_if_refuted(table, track, self.prior, count, fit))

    def review(self, table: "TrackTable", track: "Track", is_news: bool) -> "Job[None]":
        """After an assessment: spend more on a track that it could not clear."""
        now = table.journal.time
        if not self.is_precise and track.is_worrying() and track.has_long_low_arc(table.model):
            self.sharpen(table)
            return track.want_refit(now, NEWS)
        is_flushed, age = table.journal.flushed_at == now, now - self._planned
        is_wanted = is_flushed or self.prior or age > _PLAN_LASTS or not self.pointing(now)
        is_news |= age > _PLAN_LASTS or bool(is_wanted and track.epoch() != self._planned_from)
        is_in_view = track.is_followed and not is_flushed
        if table.config.field_deg and is_news and not is_in_view:
            from flight.tracking.pointing import plan_looks

            self.looks = yield from plan_looks(table, track)
            self._planned, self._planned_from = now, track.epoch()

    def sharpen(self, table: "TrackTable") -> None:
        """Take up the precise forces, and with them the fit of the platform's own orbit."""
        from flight.estimation.own_orbit import OwnOrbit

        _load_precise(table.model)
        table.assets[0].fitted = table.assets[0].fitted or OwnOrbit()
        self.is_precise = True

    def pointing(self, time: float) -> "list[Pointing]":
        places = range(0, len(self.looks), end_of(Pointing))
        looks = [unpack_fields(Pointing, self.looks, at)[0] for at in places]
        return [look for look in looks if to_seconds(look.stop_ns) > time]


class _TrackModel(Model):
    def __init__(self, shared: Model, follow_up: FollowUp) -> None:
        self.calibration, self.platform_sigma = shared.calibration, shared.platform_sigma
        self.area_to_mass, self.max_area_to_mass = shared.area_to_mass, shared.max_area_to_mass
        self.prior = prior = follow_up.prior
        self.burn_sigma = shared.burn_sigma if not prior or prior.can_manoeuvre else 0.0
        is_precise = follow_up.is_precise and _load_precise(shared)
        self.forces = shared.precise if is_precise else shared.forces


def _load_precise(model: Model) -> bool:
    """False where the configuration has no precise forces."""
    if model.gravity_degree > 2 and not model.precise:
        from flight.orbits.precise import PreciseForces

        model.precise = PreciseForces(model.gravity_degree)
    return bool(model.precise)
