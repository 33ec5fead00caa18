"""All that is known of one object, in storage that is allocated once."""

from array import array
from math import isfinite

from flight.encounter.alerts import Conjunctions
from flight.encounter.hazard import Signature
from flight.estimation.compaction import POINTS
from flight.estimation.stored_matrix import CORRECTION_AT, StoredMatrix
from flight.maths.triangle import Triangle, packed_rows, packed_size
from flight.orbits.propagator import State
from flight.orbits.variational import Orbit
from flight.records.inputs import MAX_ASSETS
from flight.runtime.storage import clear, doubles
from flight.sensing.sensor_errors import PARTIALS_SIZE
from flight.sensing.sightings import Sightings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

ROOM = 5  # the most points that a usual window gives; with fewer free, the table is compacted

# In `values`, a state is the time, position, velocity and both area-to-mass ratios.
_FORECAST_AT, _STATE_AT, COVARIANCE_AT = 0, 9, 18
_ROUNDING = 1.0 + 5e-7  # on a diagonal of eight, this outweighs single precision everywhere else


class TrackRecord:
    """A track's data. What stage it is in, and what it waits for, is `Track`'s to say.

    Its orbit is the best estimate at the last point used, and gives probabilities. Before the track
    has an orbit, it is a fit that follows the angles. Its forecast is that state carried towards
    the present, with the cautious covariance: that also allows for what the data cannot exclude,
    and only it can rule a hit out.

    matrix: the filter's, about the orbit; it holds the track's share of the calibration
    clear_until: for each protected spacecraft, the time up to which a hit is ruled out
    light: as a tracklet's, kept until a range turns it into a size
    """

    def __init__(self) -> None:
        self.points = Sightings(POINTS, PARTIALS_SIZE)
        self.values = doubles(COVARIANCE_AT + packed_size(8))
        self._cautious = array("f", bytes(4 * packed_size(8)))
        self.matrix = StoredMatrix()
        self.clear_until = doubles(MAX_ASSETS + 1)
        self.signature = Signature()
        self.conjunctions = Conjunctions()
        self.light = doubles(5)

    def has_fit(self) -> bool:
        return self.values[COVARIANCE_AT] != 0.0

    def epoch(self) -> float:
        return self.values[_STATE_AT]

    def state(self) -> State:
        return self._read(_STATE_AT)

    def orbit(self) -> Orbit:
        return Orbit(self.state(), Triangle(packed_rows(self.values, 8, COVARIANCE_AT)))

    def forecast_state(self) -> State:
        return self._read(_FORECAST_AT)

    def forecast(self) -> Orbit:
        if not isfinite(sum(self.values) + sum(self._cautious)):
            raise ArithmeticError("the orbit is not finite")
        return Orbit(
            self.forecast_state(), Triangle([list(r) for r in packed_rows(self._cautious, 8)])
        )

    def forecast_spread(self, time: float) -> float:
        """The sum of the position's cautious variances, roughly at another time."""
        variances = [self._cautious[packed_size(row + 1) - 1] for row in range(6)]
        return sum(variances[:3]) + (time - self.values[_FORECAST_AT]) ** 2 * sum(variances[3:])

    def put_state(self, state: State) -> None:
        self._write(_STATE_AT, state)

    def put_orbit(self, orbit: Orbit, forecast: Orbit) -> None:
        self.put_state(orbit.state)
        orbit.covariance.pack_into(self.values, COVARIANCE_AT, 8)
        self.put_forecast(forecast)

    def put_forecast(self, forecast: Orbit) -> None:
        self._write(_FORECAST_AT, forecast.state)
        for index in range(8):
            row = forecast.covariance.row(index)
            row[index] *= _ROUNDING
            self._cautious[packed_size(index) : packed_size(index + 1)] = array("f", row)

    def forget_fit(self) -> None:
        clear(self.values)
        clear(self._cautious)
        self.matrix.clear()

    def detach_from_sensor(self) -> None:
        """Until its next refit, let the orbit stand alone, and say nothing of the calibration."""
        self.matrix.clear()
        self.matrix.values[:CORRECTION_AT] = self.values[COVARIANCE_AT:]

    def last_seen(self) -> float:
        return self.points.time(max(self.points.count - 1, 0))

    def is_filling(self) -> bool:
        return self.points.count > POINTS - ROOM

    def points_after(self, time: float) -> int:
        return len([i for i in range(self.points.count) if self.points.time(i) > time])

    def add_light(self, sums: "Sequence[float]") -> None:
        for index, value in enumerate(sums):
            self.light[index] += value

    def measure_light(self, distance: float) -> None:
        """Turn the light that is waiting into a size, now that its range is known."""
        irradiance, lit, major, minor, sized = self.light
        if lit:
            self.signature.add(distance, irradiance / lit, 0.0, 0.0, int(lit))
        if sized:
            self.signature.add(distance, 0.0, major / sized, minor / sized, int(sized))
        clear(self.light)

    def _read(self, at: int) -> State:
        time, x, y, z, u, v, w, light, air = self.values[at : at + 9]
        return State(time, (x, y, z), (u, v, w), (light, air))

    def _write(self, at: int, state: State) -> None:
        time, position, velocity, surface = state
        self.values[at : at + 9] = array("d", (time,) + tuple(position) + tuple(velocity) + surface)
