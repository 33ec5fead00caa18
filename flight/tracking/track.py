"""All that is known of one object, in storage that is allocated once."""

from flight.encounter.alerts import IMMINENT, POSSIBLE, UNLIKELY, Conjunctions
from flight.encounter.hazard import Signature
from flight.maths.matrix import matrix, rows
from flight.orbits.propagator import State
from flight.records.outputs import TrackReport
from flight.runtime.clock import to_nanoseconds
from flight.runtime.journal import NEVER
from flight.sensing.sightings import Sightings, doubles

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.records.config import Config

POINTS = 36
ROOM = 5  # with fewer points free than this, the table must be refitted and compacted
# Operations a second that one track's assessments may average, by its closeness to an alert.
_ASSESSMENT_SHARES = 1000.0, 4000.0, 4000.0, 30000.0
_YOUNG = 64  # detections


class StoredState:
    """The time, position and velocity, then the covariance's lower triangle."""

    def __init__(self) -> None:
        self.values = doubles(28)
        self.is_set = False

    def put(self, state: State) -> None:
        values = self.values
        values[0] = state.time
        values[1], values[2], values[3] = state.position
        values[4], values[5], values[6] = state.velocity
        at = 7
        for index, row in enumerate(rows(state.covariance)):
            for value in row[: index + 1]:
                values[at] = value
                at += 1
        self.is_set = True

    def get(self) -> State:
        values = tuple(self.values)
        lower = [values[7 + i * (i + 1) // 2 : 7 + (i + 1) * (i + 2) // 2] for i in range(6)]
        full = [lower[i] + tuple([row[i] for row in lower[i + 1 :]]) for i in range(6)]
        return State(values[0], values[1:4], values[4:7], matrix(full))


class Track:
    """A slot that is free while `number` is 0.

    orbit: the fit at its last point; without `has_orbit` it only follows the angles
    forecast: the same, carried towards the present
    fitted, used: how many of the points are settled as no outliers, and how many are in the orbit
    refitted: the time of the last point that a full fit saw
    needs_refit, awaits_refit: the next fit must be a full one, because of news or as a routine
    noise: the least reduced chi-square so far, which later fits are held to; 0 until known
    fit_due, assessment_due: the deadlines of the jobs that it waits for
    assessed, assessment_cost, is_stale: when it was last assessed, with how many operations, and
        whether its orbit has changed since
    epoch: changes whenever the slot starts afresh, which cancels any job under way
    """

    def __init__(self) -> None:
        self.points = Sightings(POINTS)
        self.orbit = StoredState()
        self.forecast = StoredState()
        self.signature = Signature()
        self.conjunctions = Conjunctions()
        self.light = doubles(5)  # as a tracklet's, kept until a range turns it into a size
        self.epoch = 0
        self.open(0)

    def open(self, number: int) -> None:
        self.number = number
        self.observations = self.catalog_number = 0
        self.is_followed = False
        self.signature.clear()
        self.measure_light(0.0)
        self.conjunctions.keep(())
        self.restart(0)

    def restart(self, newest_kept: int) -> None:
        """Forget the orbit. Alerts stand until a new one rules the hit out."""
        self.points.remove(0, max(0, self.points.count - newest_kept))
        self.orbit.is_set = self.forecast.is_set = self.has_orbit = False
        self.doubt = "too-few-observations"
        self.fitted = self.used = self.assessment_cost = 0
        self.needs_refit = self.awaits_refit = self.is_stale = False
        self.noise = self.reduced_chi_square = self.scanned_arc = 0.0
        self.fit_due = self.assessment_due = self.assessed = NEVER
        self.refitted = -NEVER
        self.epoch += 1

    def last_seen(self) -> float:
        return self.points.time(max(self.points.count - 1, 0))

    def has_unfitted_points(self) -> bool:
        """Whether a full fit has more to go on than the last one had."""
        return self.points.count > 0 and (self.awaits_refit or self.refitted < self.last_seen())

    def is_worrying(self) -> bool:
        return self.doubt != "none" or self.conjunctions.alerts + self.conjunctions.unjudged > 0

    def worth(self) -> int:
        """Lowest for the first to evict: free, without an orbit, harmless, in view, unjudged."""
        if not (self.number and self.has_orbit):
            return min(self.number, 1)
        return 4 if self.is_worrying() else 2 + self.is_followed

    def is_young(self) -> bool:
        return self.observations < _YOUNG

    def is_close_call(self) -> bool:
        """Whether the next few detections may raise an alert."""
        return self.conjunctions.closeness >= (UNLIKELY if self.is_young() else IMMINENT)

    def want_fit(self, time: float) -> None:
        self.fit_due = min(self.fit_due, self._deadline(time))

    def want_assessment(self, time: float) -> None:
        if self.has_orbit:
            self.is_stale = False
            self.assessment_due = min(self.assessment_due, self._deadline(time) - 2.0)

    def note_new_orbit(self, time: float, is_news: bool) -> None:
        """A small change is assessed only once the last assessment has been paid for."""
        self.is_stale = True
        share = _ASSESSMENT_SHARES[
            IMMINENT if self.is_close_call() else self.conjunctions.closeness
        ]
        if is_news or not 0.0 <= time - self.assessed < self.assessment_cost / share:
            self.want_assessment(time)

    def _deadline(self, time: float) -> float:
        """First whatever may be about to raise an alert, then new objects, last the harmless."""
        if self.is_close_call():
            return time - (70.0 if self.conjunctions.closeness >= POSSIBLE else 60.0)
        if not self.is_worrying():
            return time + 10.0
        return time - 40.0 if self.is_young() and not self.conjunctions.alerts else time

    def add_light(self, sums: "Sequence[float]") -> None:
        for index, value in enumerate(sums):
            self.light[index] += value

    def measure_light(self, distance: float) -> None:
        """Turn the light that is waiting into a size, now that its range is known."""
        irradiance, lit, major, minor, sized = self.light
        if distance and lit:
            self.signature.add(distance, irradiance / lit, 0.0, 0.0, int(lit))
        if distance and sized:
            self.signature.add(distance, 0.0, major / sized, minor / sized, int(sized))
        for index in range(len(self.light)):
            self.light[index] = 0.0

    def report(self, config: "Config") -> TrackReport:
        report = TrackReport(
            track=self.number,
            catalog_number=self.catalog_number,
            observations=self.observations,
            doubt=self.doubt,
            last_seen_ns=to_nanoseconds(self.last_seen()),
            direction=self.points.direction(max(self.points.count - 1, 0)),
        )
        if self.has_orbit:
            values = tuple(self.orbit.values)
            report.has_orbit, report.epoch_ns = 1, to_nanoseconds(values[0])
            report.position_km, report.velocity_km_s = values[1:4], values[4:7]
            report.covariance, report.reduced_chi_square = values[7:], self.reduced_chi_square
        (
            report.area_m2,
            report.diameter_max_m,
            report.diameter_min_m,
            report.mass_kg,
            report.detection_range_km,
        ) = self.signature.estimate(config)
        return report
