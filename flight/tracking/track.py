"""A track's life cycle. Its stage and its flags change here, and nowhere else.

    FREE --open--> ACQUIRING --establish--> UNASSESSED --finish_assessment--> ASSESSED
                       ^                     ^  |   ^---------unsettle-----------' |
              restart, |           establish |  | suspect                          |
              question '------------------ SUSPECT <------------suspect------------'

`close`, `restart` and `question` act from any stage, and a prior orbit begins at UNASSESSED. Only
ASSESSED has no doubt, so only that stage can let the monitor be nominal.
"""

from math import sqrt

from flight.encounter.alerts import IMMINENT, POSSIBLE, UNLIKELY
from flight.records.outputs import TrackReport
from flight.runtime.clock import NEVER, to_nanoseconds
from flight.runtime.storage import clear
from flight.tracking.record import COVARIANCE_AT, TrackRecord

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from flight.estimation.model import Model
    from flight.orbits.propagator import State
    from flight.orbits.variational import Orbit
    from flight.records.config import Config
    from flight.tracking.follow_up import FollowUp

FREE, ACQUIRING, SUSPECT, UNASSESSED, ASSESSED = range(5)
_DOUBTS = ("none", "too-few-observations", "unexplained-residuals", "not-yet-assessed", "none")

# What the next fit must be: one linear step, or a full one as a routine or because of news.
SEQUENTIAL, ROUTINE, NEWS = range(3)

# The cost a second that one track's assessments may average, by its closeness to an alert.
_ASSESSMENT_SHARES = 1400.0, 5600.0, 5600.0, 42000.0
_YOUNG = 64  # detections: four windows, within which most objects get their first verdict
# Seconds by which a deadline is set early. Each class thus goes before the next, until that one
# has waited this much longer.
_NEXT_ENCOUNTER, _CLOSE_CALL, FILLING, _NEW_OBJECT, HARMLESS = 70.0, 60.0, 50.0, 40.0, -10.0
# The third arc is the first that a wrong link must predict. Satellites of one slot lie so close
# that three or four of their arcs can still fit one orbit.
_LINKS_TO_CONFIRM = 2, 4
_CONFIRMING_ARC = 600.0  # s of following, which test an orbit as well as another arc does
REVISIT = 1500.0  # s within which a sweeping field may be expected back
# The order of eviction, after FREE and a track that has long been ACQUIRING.
_SHORT_ARC, _OUT_OF_VIEW, _IN_VIEW, _AWAITED, _UNJUDGED = range(2, 7)
_ASSESSMENT_FIRST = 2.0
_REVIEW, _LONGEST_REVIEW = 300.0, 3600.0  # s
_DEAR = 1_000_000  # the cost of an assessment that takes six seconds
_LONG_ARC = 1500.0  # s: over a quarter of a low orbit, which gives its period


class Track(TrackRecord):
    """
    follow_up: None, or what only a few tracks need
    generation: changes whenever work under way has become void
    is_followed: a tracklet feeds it
    is_object: a range, a prior orbit or growing light has shown that it is no star
    is_crowded: it has been seen beside a close neighbour
    asset, asset_score: the protected asset that it is, or 0, and how badly it fits that
    settled, used: how many of the points are known to be no outliers, and how many are in the orbit
    refitted, agreed_until: the times of the last point that a full fit saw, and that any accepted
    links: how many short arcs have joined it
    doubted_until: its points may be of two objects, until it has been followed to this time
    scanned_arc: the span of the points at the last scan for a first orbit
    noise: the least reduced chi-square so far, which later fits are held to; 0 until known
    variance_factor: by which the stated noise is taken to be too small
    fit_due, assessment_due: the deadlines of the jobs that it waits for
    assessed, assessment_cost, is_stale: when it was last assessed, at what cost, and whether its
        orbit has changed since
    """

    def __init__(self) -> None:
        super().__init__()
        self.generation = 0
        self.close()

    # From stage to stage

    def open(self, number: int) -> None:
        self.number = number
        self._enter(ACQUIRING)

    def close(self) -> None:
        self.number = self.observations = self.catalog_number = 0
        self.follow_up: Any = None
        self.is_followed = self.is_object = self.is_crowded = False
        self.signature.clear()
        clear(self.light)
        self.conjunctions.keep(())
        self.restart(0)
        self._enter(FREE)

    def restart(self, newest_kept: int) -> None:
        """Forget the orbit. Alerts stand until a new one rules the hit out."""
        self.points.remove(0, max(0, self.points.count - newest_kept))
        self.forget_fit()
        self.asset = self.settled = self.used = self.assessment_cost = self.links = 0
        self.next_fit, self.is_stale = SEQUENTIAL, False
        self.noise = self.reduced_chi_square = self.scanned_arc = self.asset_score = 0.0
        self.variance_factor = 1.0
        self.fit_due = self.assessment_due = self.assessed = NEVER
        self.refitted = self.agreed_until = self.doubted_until = -NEVER
        self.generation += 1
        self._enter(ACQUIRING)

    def start_from_prior(self, catalog_number: int, orbit: "Orbit", cautious: "Orbit") -> None:
        """Just after a restart."""
        self.put_orbit(orbit, cautious)
        self.detach_from_sensor()
        self.catalog_number, self.is_object = catalog_number, True
        self._enter(UNASSESSED)

    def resume(
        self, identity: "Sequence[int]", doubt: str, noise: "Sequence[float]", time: float
    ) -> None:
        """After a reset, with its record as it was saved. Without an orbit, `doubt` is empty."""
        self.number, self.catalog_number, self.observations, self.asset = identity
        self.noise, self.reduced_chi_square = noise
        self.put_forecast(self.orbit())
        self.agreed_until = self.epoch() if doubt else -NEVER
        self._enter(UNASSESSED if doubt else ACQUIRING, "" if doubt == "none" else doubt)
        self.want_refit(time, NEWS)

    def keep_acquiring(self, doubt: str) -> None:
        self._enter(ACQUIRING, doubt)

    def question(self, time: float) -> None:
        """Its newest points may be another object's: it has no orbit until more bear them out."""
        self.doubted_until = time + _CONFIRMING_ARC
        if self.has_orbit:
            self.links, self.assessment_due = 1, NEVER
            self.generation += 1
            self._enter(ACQUIRING, "ambiguous-orbit")

    def establish(self) -> None:
        if self.stage < UNASSESSED:
            self._enter(UNASSESSED)

    def suspect(self) -> None:
        """Its newest points do not fit. Its alerts stand, and it clears nothing."""
        if self.has_orbit:
            self.assessment_due, self.is_stale = NEVER, False
            self._enter(SUSPECT)

    def finish_assessment(self, time: float) -> None:
        self.assessed = time
        if self.stage >= UNASSESSED:
            self._enter(ASSESSED)

    def unsettle(self, time: float) -> None:
        """What its last assessment rested on no longer holds."""
        if self.stage == ASSESSED:
            self._enter(UNASSESSED)
        self.reassess(time)

    def fail(self, time: float) -> None:
        """A job has raised. The next point or review tries again, from the points alone."""
        self._enter(min(self.stage, UNASSESSED), "numerical-fault")
        self.next_fit, self.assessed, self.refitted = NEWS, time, -NEVER
        self.settled = self.used = 0

    def _enter(self, stage: int, doubt: str = "") -> None:
        self.stage, self.has_orbit, self.doubt = stage, stage > ACQUIRING, doubt or _DOUBTS[stage]

    # What it learns

    def follow(self, observations: int, is_object: bool, is_crowded: bool) -> None:
        self.is_followed = True
        self.observations += observations
        self.is_object |= is_object
        self.is_crowded |= is_crowded

    def take_up(self, follow_up: "FollowUp", catalog_number: int) -> None:
        self.follow_up, self.catalog_number = follow_up, catalog_number

    def lose(self) -> None:
        self.is_followed = False

    def identify(self, asset: int, score: float) -> None:
        self.asset, self.asset_score = asset, score

    def note_link(self, guess: "State", is_decisive: bool, time: float) -> None:
        """It has gained a short arc, and `guess` fits them all."""
        self.links += 1
        is_confirmed = is_decisive and self.links >= _LINKS_TO_CONFIRM[self.is_crowded]
        self.doubted_until = -NEVER if is_confirmed else self.last_seen() + _CONFIRMING_ARC
        self.put_state(guess)
        self.generation += 1
        self.want_refit(time, NEWS)

    def note_scan(self, arc: float) -> None:
        self.scanned_arc = arc

    def note_update(self, count: int) -> None:
        self.used, self.agreed_until = count, self.epoch()

    def note_refit(self, agreed_until: float) -> None:
        """Newer points than that were rejected, but may be the start of something."""
        self.refitted, self.agreed_until = self.epoch(), agreed_until
        if agreed_until < self.last_seen() <= self.refitted:
            self.next_fit = max(self.next_fit, ROUTINE)

    def note_noise(self, reduced_chi_square: float, is_telling: bool, factor: float) -> None:
        self.reduced_chi_square, self.variance_factor = reduced_chi_square, factor
        if is_telling:
            scatter = max(1.0, reduced_chi_square)
            self.noise = min(self.noise or scatter, scatter)

    def forget_noise(self) -> None:
        self.noise = 0.0

    def settle(self, count: int) -> None:
        self.settled = self.used = count

    def recalibrate(self, forgotten: int, time: float) -> None:
        """The sensor has stepped, and so many of its oldest points cannot be used any more."""
        self.points.remove(0, forgotten)
        self.detach_from_sensor()
        self.settle(0)
        self.generation += 1
        self.unsettle(time)
        self.want_refit(time, NEWS)

    # What it waits for

    def want_fit(self, time: float, lead: float = 0.0) -> None:
        self.fit_due = min(self.fit_due, self._deadline(time) - lead)

    def want_refit(self, time: float, why: int) -> None:
        self.next_fit = max(self.next_fit, why)
        self.want_fit(time)

    def want_assessment(self, time: float) -> None:
        if self.is_dear() and self.fit_due < NEVER and self.next_fit == NEWS:
            self.is_stale = True  # that fit will ask for it
        elif self.stage >= UNASSESSED and self.refitted > -NEVER:  # only a refit makes it cautious
            self.is_stale = False
            self.assessment_due = min(self.assessment_due, self._deadline(time) - _ASSESSMENT_FIRST)

    def reassess(self, time: float) -> None:
        """Ask for an assessment that is not hasty."""
        self.assessed = NEVER
        self.want_assessment(time)
        if self.next_fit == NEWS:  # as after a fault, when no point has come to try again
            self.want_fit(time)

    def note_new_orbit(self, time: float, is_news: bool) -> None:
        """A small change is assessed only once the last assessment has been paid for."""
        self.is_stale = True
        share = _ASSESSMENT_SHARES[
            IMMINENT if self.is_close_call() else self.conjunctions.closeness
        ]
        is_news |= (
            self.is_dear() and not self.is_followed and self.assessed < self.epoch() + _REVIEW
        )
        if is_news or not 0.0 <= time - self.assessed < self.assessment_cost / share:
            self.want_assessment(time)

    def begin_fit(self) -> int:
        """Returns what kind it must be."""
        kind, self.next_fit, self.fit_due = self.next_fit, SEQUENTIAL, NEVER
        return kind

    def begin_assessment(self) -> None:
        self.assessment_due = NEVER

    def postpone_assessment(self, due: float) -> None:
        self.assessment_due = min(self.assessment_due, due)

    def pay_for_assessment(self, cost: int) -> None:
        self.assessment_cost = cost

    def _deadline(self, time: float) -> float:
        """First whatever may be about to raise an alert, then new objects, last the harmless."""
        if self.is_close_call():
            return time - (
                _NEXT_ENCOUNTER if self.conjunctions.closeness >= POSSIBLE else _CLOSE_CALL
            )
        if not self.is_worrying():
            return time - HARMLESS
        return time - _NEW_OBJECT if self.is_young() and not self.conjunctions.alerts else time

    # What it is

    def has_unfitted_points(self) -> bool:
        """Whether a full fit has more to go on than the last one had."""
        return self.points.count > 0 and (self.next_fit > 0 or self.refitted < self.last_seen())

    def is_worrying(self) -> bool:
        return self.doubt != "none" or self.conjunctions.alerts + self.conjunctions.unjudged > 0

    def is_young(self) -> bool:
        return self.observations < _YOUNG and not (self.follow_up and self.follow_up.prior)

    def is_awaited(self, time: float) -> bool:
        """Whether the ground has warned of an encounter with it that is still to come."""
        return bool(self.follow_up and self.follow_up.is_awaited(time))

    def has_long_low_arc(self, model: "Model") -> bool:
        """Whether the precise forces would pay."""
        is_long = self.last_seen() - self.points.time(0) > _LONG_ARC
        return is_long and model.may_be_precise(self.state().position)

    def model(self, shared: "Model") -> "Model":
        return self.follow_up.model(shared) if self.follow_up else shared

    def is_dear(self) -> bool:
        """Whether an assessment takes so long that it should wait for the end of a pass."""
        return self.assessment_cost > _DEAR

    def shelf_life(self) -> float:
        """Seconds after an assessment for which no other is made merely because time has passed."""
        return min(self.assessment_cost / _ASSESSMENT_SHARES[0], _LONGEST_REVIEW) * self.is_dear()

    def review_time(self) -> float:
        """When its look-ahead should move on, or its advice runs out."""
        return min(self.assessed + max(_REVIEW, self.shelf_life()), self.conjunctions.next_burn)

    def is_close_call(self) -> bool:
        """Whether the next few detections may raise an alert."""
        return self.conjunctions.closeness >= (UNLIKELY if self.is_young() else IMMINENT)

    def is_awaiting_link(self, time: float) -> bool:
        return self.stage == ACQUIRING and time - self.last_seen() < REVISIT * (1 + self.links)

    def worth(self, time: float, is_patient: bool) -> int:
        """Its place in the order of eviction. With patience, a short arc outranks the harmless."""
        if self.is_awaiting_link(time):
            return _AWAITED if is_patient else _SHORT_ARC
        if not self.has_orbit:
            return self.stage
        return _UNJUDGED if self.is_worrying() else _IN_VIEW if self.is_followed else _OUT_OF_VIEW

    def report(self, config: "Config") -> TrackReport:
        report = TrackReport(
            track=self.number,
            catalog_number=self.catalog_number,
            observations=self.observations,
            doubt=self.doubt,
            last_seen_ns=to_nanoseconds(self.last_seen()),
            direction=self.points.direction(max(self.points.count - 1, 0)),
            asset=self.asset,
        )
        if self.has_orbit:
            time, report.position_km, report.velocity_km_s, surface = self.state()
            report.has_orbit, report.epoch_ns = 1, to_nanoseconds(time)
            covariance = tuple(self.values[COVARIANCE_AT:])
            report.covariance, report.area_to_mass_covariance = covariance[:21], covariance[21:]
            report.reduced_chi_square = self.reduced_chi_square
            report.area_to_mass_m2_kg, report.drag_area_to_mass_m2_kg = surface
            report.sigma_area_to_mass_m2_kg = sqrt(abs(report.area_to_mass_covariance[6]))
        (
            report.area_m2,
            report.diameter_max_m,
            report.diameter_min_m,
            report.mass_kg,
            report.detection_range_km,
        ) = self.signature.estimate(config)
        return report
