"""Finding a new object among the detections that no tracklet took: three on one smooth path.

Pairing nearest neighbours would not do: close neighbours can move farther between two frames than
they are apart.
"""

from array import array
from math import log, sqrt

from flight.association.tracklet import TIDE, bend_limit
from flight.maths import costs
from flight.maths.vector import combine, norm, subtract, unit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.sensing.sightings import Sighting, Sightings

    # Cost, the indices of the first two sightings, the turn rate, and the bound on its change.
    Triple = tuple[float, int, int, float, float]

_MIDDLES_TRIED = 4  # the nearest in rate: enough for the satellites of one slot
_FASTEST_TURN = 0.3  # rad/s
_CLOSING_RATE = 0.03  # 1/s, without range: an object half a minute from its closest approach
_SIGMAS = 6.0
# How far the mean turn rate since the first sighting may be from the latest: a share of that, this
# many sigma of the noise, and what the tide can add. It only saves trying hopeless triples.
_RATE_SHARE, _RATE_SIGMAS = 0.6, 20.0


def best_triple(loose: "Sightings", last: "Sighting") -> "Job[Triple | None]":
    """The two earlier sightings that best lead up to `last`."""
    turn_rates = array("f", bytes(4 * loose.count))
    slowest: list[tuple[float, int]] = []
    for index in range(loose.count):
        turn = norm(subtract(last.direction, loose.direction(index))) / (
            last.time - loose.time(index)
        )
        turn_rates[index] = turn
        if len(slowest) < _MIDDLES_TRIED or turn < slowest[-1][0]:
            slowest = sorted(slowest + [(turn, index)])[:_MIDDLES_TRIED]
    yield costs.TURN_RATE * loose.count
    best = None
    for turn, middle in slowest:
        if turn > _FASTEST_TURN:
            break
        second = loose.get(middle)
        noise = sqrt(last.angle_variance) / (last.time - second.time)
        slack = _RATE_SHARE * turn + _RATE_SIGMAS * noise
        for earliest in range(middle):
            elapsed = last.time - loose.time(earliest)
            if loose.time(earliest) == second.time or (
                abs(turn_rates[earliest] - turn) > slack + TIDE * elapsed
            ):
                continue
            fit = _path_cost(loose.get(earliest), second, last, turn)
            if fit and (best is None or fit[0] < best[0]):
                best = fit[0], earliest, middle, turn, fit[1]
            yield costs.TRY_TRIPLE
        yield costs.SKIP_TRIPLE * middle
    return best


def _path_cost(
    first: "Sighting", second: "Sighting", last: "Sighting", turn: float
) -> "tuple[float, float] | None":
    """The cost of one path through all three and the bound on its bend, or None if none fits."""
    before, after = second.time - first.time, last.time - second.time
    span = before + after
    sag = 0.5 * before * after  # times an acceleration: how far the middle lies off the chord
    closing = min(_CLOSING_RATE, 1.0 / span)
    if first.distance and second.distance and last.distance:
        closing = abs(last.distance - first.distance) / (span * second.distance)
        off = second.distance - (after * first.distance + before * last.distance) / span
        allowed = second.distance * bend_limit(turn, 0.0) * sag
        if abs(off) > allowed + _SIGMAS * sqrt(second.range_variance + last.range_variance):
            return None
    bend = bend_limit(turn, closing)
    noise = sqrt(second.angle_variance + 0.5 * (first.angle_variance + last.angle_variance))
    tolerance = _SIGMAS * noise + bend * sag
    on_chord = unit(combine(after, first.direction, before, last.direction))
    miss = norm(subtract(second.direction, on_chord))
    if miss > tolerance:
        return None
    # A chance alignment is likelier the wider it misses and the faster it would have to move.
    return log((miss + noise) * (turn * span + noise)), bend
