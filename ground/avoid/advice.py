"""The smallest impulse that brings a conjunction's probability under a limit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import hypot, inf
from typing import Any

import numpy as np

from ground.assess import Assessment, assess
from ground.avoid.burns import burn_json
from ground.avoid.candidates import axial_candidates, candidates
from ground.avoid.flying import Rehearsal
from ground.avoid.windows import Span, Window, burn_times, permitted_spans
from ground.errors import InputError, NoSolutionError
from ground.formats import Cdm
from ground.orbits.precise import Burn, PropagationError
from ground.time import format_utc

FORMAT_VERSION = 1
_TIMES_PER_REVOLUTION = 72
_TOLERANCE = 0.005  # of the impulse; the size returned is on the safe side
_MARGIN = 1.05  # at the very edge, any error of the burn or of navigation would undo it
_WORTH_TRYING = 0.98  # of the best impulse so far
_LEAST_KM_S = 1e-9
_MOST_M_S = 1000.0


@dataclass(frozen=True)
class Risk:
    """A conjunction, and what `assess` makes of it."""

    cdm: Cdm
    assessment: Assessment

    @property
    def miss_km(self) -> float:
        ours, theirs = self.cdm.primary.orbit, self.cdm.secondary.orbit
        return float(np.linalg.norm(theirs.position - ours.position))

    def to_json(self) -> dict[str, Any]:
        return {
            "tca_utc": format_utc(self.cdm.tca_ns),
            "miss_km": self.miss_km,
            "probability": self.assessment.probability,
            "probability_2d": self.assessment.probability_2d,
            "method": self.assessment.method,
            "notes": list(self.assessment.notes),
        }


@dataclass(frozen=True)
class Advice:
    """`burn` and `after` are None where no burn is needed."""

    hard_body_m: float
    limit: float
    windows: tuple[Span, ...]
    before: Risk
    burn: Burn | None = None
    after: Risk | None = None

    def to_json(self) -> dict[str, Any]:
        cdm, burn = self.before.cdm, self.burn
        return {
            "version": FORMAT_VERSION,
            "file": cdm.path,
            "primary": cdm.primary.name,
            "secondary": cdm.secondary.name,
            "hard_body_m": self.hard_body_m,
            "limit": self.limit,
            "windows": [
                {"start_utc": format_utc(start), "end_utc": format_utc(end)}
                for start, end in self.windows
            ],
            "before": self.before.to_json(),
            "burn": burn and burn_json(burn.time_ns, [1e3 * part for part in burn.delta_v_km_s]),
            "after": self.after and self.after.to_json(),
        }


def advise(
    cdm: Cdm,
    hard_body_m: float | None = None,
    *,
    limit: float = 1e-6,
    windows: Sequence[Window] = ((None, None),),
    along_track_only: bool = False,
    max_m_s: float = 10.0,
) -> Advice:
    """The smallest single impulse of the CDM's first object that brings the risk under `limit`.

    hard_body_m: the combined radius; it overrides the message's
    windows: the permitted times, as (start_ns, end_ns). A start of None is the creation date in
        the CDM's file, and an end of None is a second before the closest approach
    max_m_s: the largest impulse to consider

    A margin of 5% is added, as far as `max_m_s` allows.
    The burn is flown by the precise propagator, and its result judged by `ground.assess.assess`.
    Raises InputError for a bad value, and NoSolutionError if no permitted burn will do, or if the
    message gives no probability that can be trusted.
    """
    if not 1e-20 <= limit <= 0.5:
        raise InputError(f"the limit is {limit:g}: expected a probability from 1e-20 to 0.5")
    if not 0.0 < max_m_s <= _MOST_M_S:
        raise InputError(f"the largest impulse is {max_m_s:g} m/s: expected 0 to {_MOST_M_S:g}")
    before = Risk(cdm, assess(cdm, hard_body_m))
    radius_m = cdm.hard_body_m if hard_body_m is None else hard_body_m
    assert radius_m is not None  # or assess would have refused
    spans = tuple(permitted_spans(cdm, windows))
    if not before.assessment.trusted:
        doubts = "; ".join(before.assessment.notes)
        raise NoSolutionError(f"no advice, since the probability cannot be trusted: {doubts}")
    if before.assessment.probability < limit:
        return Advice(radius_m, limit, spans, before)
    found = _smallest(before, radius_m, limit, spans, along_track_only, max_m_s / 1e3)
    if found is None:
        raise NoSolutionError(
            f"found no permitted burn of up to {max_m_s:g} m/s that brings the probability from"
            f" {before.assessment.probability:.2e} to under {limit:g}"
        )
    return Advice(radius_m, limit, spans, before, *found)


def _smallest(
    before: Risk,
    radius_m: float,
    limit: float,
    spans: Sequence[Span],
    along_track_only: bool,
    most_km_s: float,
) -> tuple[Burn, Risk] | None:
    cdm = before.cdm
    rehearsal = Rehearsal(cdm, spans[0][0] if spans else cdm.tca_ns)
    times_ns = burn_times(spans, cdm.tca_ns, rehearsal.period_s / _TIMES_PER_REVOLUTION)
    gains = rehearsal.gains(times_ns)
    guesses = candidates(cdm, radius_m / 1e3, limit, times_ns, gains, along_track_only)
    if before.assessment.reasons:  # the 2D assumptions do not hold
        guesses += axial_candidates(times_ns, gains, _size(guesses[0]), along_track_only)

    def risk_if_safe(burn: Burn) -> Risk | None:
        try:
            after = rehearsal.after(burn)
        except PropagationError:  # a burn into the atmosphere avoids nothing
            return None
        assessment = assess(after, radius_m)
        is_safe = assessment.trusted and assessment.probability < limit
        return Risk(after, assessment) if is_safe else None

    best = None
    for guess in filter(_size, guesses):
        if best is None:
            best = _resized(guess, _size(guess), most_km_s, risk_if_safe)
        else:  # one trial at just under the best so far dismisses most
            ceiling = _WORTH_TRYING * _size(best[0])
            best = _resized(guess, ceiling, ceiling, risk_if_safe) or best
    if best is None:
        return None
    padded = _scaled(best[0], min(_MARGIN * _size(best[0]), most_km_s))
    risk = risk_if_safe(padded)
    return (padded, risk) if risk else best


def _resized(
    guess: Burn, first_km_s: float, most_km_s: float, risk_if_safe: Callable[[Burn], Risk | None]
) -> tuple[Burn, Risk] | None:
    """The least safe multiple of a burn: bracketed in growing strides, and then bisected."""
    low, high, best = 0.0, inf, None
    size, stride = min(first_km_s, most_km_s), 1.0 + _TOLERANCE
    while high > max(low * (1.0 + 1.01 * _TOLERANCE), _LEAST_KM_S) and low < most_km_s:
        burn = _scaled(guess, size)
        if risk := risk_if_safe(burn):
            high, best = size, (burn, risk)
        else:
            low = size
        if best is None:
            size = min(low * stride, most_km_s)
        else:
            size = (low * high) ** 0.5 if low else high / stride
        stride = min(stride**6, 3.0)
    return best


def _size(burn: Burn) -> float:
    return hypot(*burn.delta_v_km_s)


def _scaled(burn: Burn, size_km_s: float) -> Burn:
    radial, along, cross = (part * size_km_s / _size(burn) for part in burn.delta_v_km_s)
    return Burn(burn.time_ns, (radial, along, cross))
