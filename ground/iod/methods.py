"""Choosing a method, running it, and deciding whether its orbit can be trusted."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flight.constants import ARCSEC, EARTH_RADIUS
from flight.orbits import kepler
from ground.ephemeris import Ephemeris
from ground.errors import InputError, NoSolutionError, quoted
from ground.iod import circular, ranged, two_region
from ground.iod.arc import Arc, split_tracklets
from ground.iod.least_squares import sight_lines
from ground.iod.motion import cross, dot, inverse_axis, length, perigee_radius
from ground.iod.polish import Candidate, precise_states, two_body_root, with_unknown_forces
from ground.iod.result import Alternative, AmbiguousOrbitError, FirstOrbit
from ground.iod.search import find_candidates, first_epoch
from ground.observations import Observation
from ground.orbits.elements import classical_elements

METHODS = ("auto", "circular", "two-region", "angles", "gibbs", "herrick-gibbs")

_RULED_OUT = 25.0  # the chi-square by which a rival must lose
_LOOSEST = 0.1  # the largest sigma of the range, or of a, over itself
_WORST_NOISE, _WORST_ARCSEC = 10.0, 60.0  # a typical residual beyond both is no fit
_USUAL_ECCENTRICITY = 0.005  # nine in ten near the geostationary ring have less
_NEAR_CIRCULAR = 0.02  # the most for which the circular method's authors offer it

Rows = Sequence[Observation]


@np.errstate(all="ignore")
def first_orbit(
    observations: Rows,
    method: str = "auto",
    *,
    reference: Rows | None = None,
    reference_orbit: Ephemeris | None = None,
    tracklets: Sequence[str] | None = None,
) -> FirstOrbit:
    """An orbit from observations of one object, with no guess.

    method: one of METHODS
    reference, reference_orbit: for two-region, the reference's observations, its orbit, or both
    tracklets: the labels of those to use; unlabelled tracklets are numbered from 1.
        They choose among the reference's too, if it has them all

    Raises AmbiguousOrbitError if several orbits fit, and NoSolutionError if none can be trusted.
    """
    if method not in METHODS:
        raise InputError(f"unknown method {quoted(method)}; use {', '.join(METHODS)}")
    rows = _select(observations, tracklets)
    has_reference = reference is not None or reference_orbit is not None
    if has_reference and method not in ("auto", "two-region"):
        raise InputError(f"the method {method} has no use for a reference")
    if method == "two-region" and not has_reference:
        raise InputError("two-region needs a reference satellite: give --reference")
    if reference and tracklets and set(tracklets) <= {each.tracklet for each in reference}:
        reference = _select(reference, tracklets)
    if has_reference:
        result = _two_region(rows, reference, reference_orbit)
    elif method == "auto":
        result = _automatic(rows)
    elif method == "circular":
        result = _circular(rows)
    elif method == "angles":
        result = _general([replace(each, range_km=None) for each in rows])
    else:
        result = _three_positions(rows, method)
    return result if method == "auto" else replace(result, reason="it was asked for")


def _select(observations: Rows, labels: Sequence[str] | None) -> Rows:
    tracklets = split_tracklets(observations)
    if not tracklets:
        raise InputError("there are no observations")
    for label in labels or ():
        if label not in tracklets:
            known = ", ".join(map(quoted, list(tracklets)[:20]))
            raise InputError(f"there is no tracklet {quoted(label)}; the first are {known}")
    chosen = [rows for label, rows in tracklets.items() if not labels or label in labels]
    return [each for rows in chosen for each in rows]


def _automatic(rows: Rows) -> FirstOrbit:
    first = next(iter(split_tracklets(rows).values()))
    if len({each.time_ns for each in first if each.range_km}) < 3:
        return _general(rows)
    # Of the two, the one with the less uncertain orbit suits the spacing.
    starts = []
    for method in "herrick-gibbs", "gibbs":
        with suppress(NoSolutionError):
            start = ranged.checked_orbit(first, method)
            starts.append((start.axis_uncertainty, method, start))
    if not starts:
        return _general(rows)
    _, method, start = min(starts, key=lambda each: each[0])
    spacing = "far apart" if method == "gibbs" else "close together"
    reason = f"the first tracklet has ranges, at positions {spacing}"
    if inverse_axis(start.state) <= 0.0:  # the search takes only bound orbits
        with suppress(NoSolutionError):
            return replace(_three_positions(rows, method), reason=reason)
    reason += "; every row was then fitted"
    return replace(_general(rows, start), method=method, reason=reason)


def _general(rows: Rows, start: Candidate | None = None) -> FirstOrbit:
    best, *others = find_candidates(rows, start)
    arc = Arc.of(rows, best.epoch_ns)
    angles = _precise_angles(arc, best)
    _require_fit(rows, angles)
    _require_fixed(best, first_epoch(rows))
    period_s = classical_elements(*best.state.reshape(2, 3).tolist()).period
    unchecked = arc.freedom < 1 and np.ptp(arc.seconds) > 0.5 * period_s
    limit = best.chi_square(best.noise) + _RULED_OUT * best.noise**2
    others = [each for each in others if not best.covers(each.state, 6.0)]
    rivals = [each for each in others if each.chi_square(best.noise) < limit]
    if rivals or unchecked:
        listed = [_alternative(each, _precise_angles(arc, each)) for each in (best, *rivals)]
        why = "more than one orbit fits" if rivals else "three directions cannot count revolutions"
        raise AmbiguousOrbitError(f"{why}; another tracklet would settle it", listed)
    notes = []
    if arc.freedom < 1:
        best = two_body_root(arc, best)
        angles = _two_body_angles(arc, best)
        notes.append("this is the two-body solution, and no measurement is left over to check it")
    if best.noise > 2.0:
        notes.append(
            f"residuals are {best.noise:.0f} times their sigmas, and the covariance with them"
        )
    if strays := np.count_nonzero(angles > 6.0 * best.noise * arc.sigma):
        notes.append(f"{strays} of {len(arc)} rows do not fit, and were given little weight")
    reason = "it assumes nothing of the orbit's shape, and the observations fix one orbit"
    result = _report("angles", reason, with_unknown_forces(arc, best), angles, notes)
    listed = [_alternative(each, _precise_angles(arc, each)) for each in others]
    return replace(result, alternatives=listed)


def _circular(rows: Rows) -> FirstOrbit:
    rows = sorted((replace(each, range_km=None) for each in rows), key=lambda each: each.time_ns)
    arc = Arc.of(rows, first_epoch(rows).time_ns)
    nights = [Arc.of(night, arc.epoch_ns) for night in split_tracklets(rows).values()]
    general = None
    with suppress(NoSolutionError):
        general = _general(rows)
    eccentricity, sigma_e = _eccentricity(general)

    details: dict[str, Any] = {}
    if all(np.ptp(night.time_ns) == 0 for night in nights):
        nights = [arc]
    circle = start = circular.starting_circle(nights)
    if len(nights) > 1:
        circle = circular.several_nights(arc, start)
        revolutions = circle.revolutions(arc)
        margin = circular.revolution_limit(eccentricity) / revolutions
        details = {"revolutions": revolutions, "margin": margin, "eccentricity": eccentricity}
        if general and general.sigma_a_km * revolutions < 0.02 * circle.radius:
            axis = general.orbit.to_json()["elements"]["a_km"]
            circle = circular.several_nights(arc, replace(start, radius=axis))
            details |= {"revolutions": circle.revolutions(arc), "count_confirmed": True}
        elif margin < circular.SAFE_MARGIN or not _counts_revolutions(nights, start, revolutions):
            circles = [circular.several_nights(arc, start, more) for more in (0, -1, 1)]
            raise AmbiguousOrbitError(
                f"single nights cannot safely count {revolutions:.1f} revolutions "
                f"(the margin is {margin:.1f} at e = {eccentricity:.3f})",
                [_circle_alternative(each, arc) for each in circles if np.isfinite(each.cost)],
            )
    angles = _angles(arc, circle.positions(arc.seconds) - arc.observer)
    ranges = length(circle.positions(arc.seconds) - arc.observer)
    allowed = (
        3.0 * _NEAR_CIRCULAR * circle.radius / ranges * min(1.0, 10 * circle.revolutions(arc) ** 2)
    )
    if not np.median(angles / (allowed + 5.0 * arc.sigma)) < 1.0:
        raise NoSolutionError("no circular orbit fits these directions: use --method angles")
    candidate = circular.with_covariance(circle, arc, sigma_e)
    _require_fixed(candidate, first_epoch(rows), 0.3)
    note = f"the orbit is assumed circular; the covariance allows for e = {sigma_e:.3f}"
    return replace(_report("circular", "", candidate, angles, [note]), details=details)


def _eccentricity(general: FirstOrbit | None) -> tuple[float, float]:
    """The e for the revolution check, and the one for the covariance: measured, if it can be."""
    if general is None:
        return _USUAL_ECCENTRICITY, _NEAR_CIRCULAR
    elements = general.orbit.to_json()["elements"]
    assert general.orbit.covariance is not None
    speed_sigma = np.sqrt(np.trace(general.orbit.covariance[3:, 3:]))
    e, sigma = elements["e"], 2.0 * float(speed_sigma / length(general.orbit.velocity))
    if e - 3.0 * sigma > 2.5 * _NEAR_CIRCULAR:
        raise NoSolutionError(f"the orbit is not circular: e = {e:.2f}; use --method angles")
    if sigma > _USUAL_ECCENTRICITY:
        return max(_USUAL_ECCENTRICITY, e - 2.0 * sigma), max(_NEAR_CIRCULAR, e - 2.0 * sigma)
    return max(e, 1e-4), e + sigma


def _counts_revolutions(nights: Sequence[Arc], start: circular.Circle, revolutions: float) -> bool:
    """The paper's check leaves out noise, which in short tracklets can miscount them too."""
    longest = max(nights, key=lambda night: np.ptp(night.time_ns))
    longest = replace(longest, epoch_ns=int(longest.time_ns[0]))
    alone = circular.with_covariance(circular.single_night(longest), longest, 0.0)
    return 1.5 * alone.axis_uncertainty * revolutions < 0.15


def _circle_alternative(circle: circular.Circle, arc: Arc) -> Alternative:
    angles = _angles(arc, circle.positions(arc.seconds) - arc.observer)
    return _alternative(circular.with_covariance(circle, arc, _NEAR_CIRCULAR), angles)


def _two_region(rows: Rows, reference: Rows | None, orbit: Ephemeris | None) -> FirstOrbit:
    regions = two_region.regions_of(rows, "the object")
    speeds = two_region.reference_speeds(regions, reference, orbit)
    candidate = two_region.two_region_orbit(regions, speeds)
    if inverse_axis(candidate.state) <= 0.0 or candidate.noise > 3.0 or not candidate.could_stay_up:
        raise NoSolutionError(
            "at the reference's speed, no orbit fits the two regions: they are not one pass of an "
            "object like the reference"
        )
    note = (
        "the object is assumed to cross the frame at the reference's speed; the covariance allows "
        f"{two_region.SHARED_SPEED_ERROR:.0%} in both regions, "
        f"and {two_region.OWN_SPEED_ERROR:.0%} in each"
    )
    angles = _two_body_angles(Arc.of(rows, candidate.epoch_ns), candidate)
    result = _report("two-region", "a reference satellite was given", candidate, angles, [note])
    return replace(result, details={"reference_speeds_km_s": speeds})


def _three_positions(rows: Rows, method: str) -> FirstOrbit:
    first = next(iter(split_tracklets(rows).values()))
    if len({each.time_ns for each in first if each.range_km}) < 3:
        first = sorted(rows, key=lambda each: each.time_ns)
    candidate = ranged.checked_orbit(first, method)
    if not candidate.axis_uncertainty < _LOOSEST:
        other = "herrick-gibbs" if method == "gibbs" else "gibbs"
        raise NoSolutionError(
            f"at this spacing and noise, {method} leaves a uncertain by "
            f"{candidate.axis_uncertainty:.0%}: use auto or {other}, or a longer arc"
        )
    angles = _two_body_angles(Arc.of(rows, candidate.epoch_ns), candidate)
    notes = [f"three of the {len(rows)} rows were used"] if len(rows) > 3 else []
    return _report(method, "", candidate, angles, notes)


def _require_fit(rows: Rows, angles: NDArray) -> None:
    typical = np.quantile(angles, 0.6)
    if typical > max(
        _WORST_NOISE * np.median([each.sigma_rad for each in rows]), _WORST_ARCSEC * ARCSEC
    ):
        raise NoSolutionError(
            f"no orbit fits: the best leaves {typical / ARCSEC:.0f} arcsec. Check the observer, "
            "the frame and --sigma-arcsec, and that the rows are of one object (see --tracklets)"
        )


def _require_fixed(candidate: Candidate, row: Observation, loosest: float = _LOOSEST) -> None:
    observer = np.array(row.observer_position_km)
    if not max(candidate.range_uncertainty(observer), candidate.axis_uncertainty) < loosest:
        raise NoSolutionError(
            f"{'the speed is' if row.range_km else 'range'} not observable: the arc is too short, "
            "or lies in the observer's own plane. Add a later tracklet or ranges, or make an "
            "assumption with --method circular or --reference"
        )


def _report(
    method: str, reason: str, candidate: Candidate, angles: NDArray, notes: list[str]
) -> FirstOrbit:
    if candidate.axis_uncertainty > 0.01:
        notes = [*notes, f"a is uncertain by {candidate.axis_uncertainty:.0%}"]
    if perigee_radius(candidate.state) < EARTH_RADIUS:
        notes = [*notes, "the perigee is under the ground"]
    return FirstOrbit(
        orbit=candidate.orbit,
        method=method,
        reason=reason,
        max_residual_arcsec=float(angles.max() / ARCSEC),
        sigma_a_km=float(candidate.axis_uncertainty / abs(inverse_axis(candidate.state))),
        notes=notes,
    )


def _alternative(candidate: Candidate, angles: NDArray) -> Alternative:
    return Alternative(candidate.orbit, float(angles.max() / ARCSEC))


def _angles(arc: Arc, lines: NDArray) -> NDArray:
    return np.arctan2(length(cross(lines, arc.direction)), dot(lines, arc.direction))


def _precise_angles(arc: Arc, candidate: Candidate) -> NDArray:
    states = precise_states(candidate.state, candidate.epoch_ns, arc.time_ns)
    return _angles(arc, sight_lines(arc, states[:, :3], states[:, 3:]))


def _two_body_angles(arc: Arc, candidate: Candidate) -> NDArray:
    position, velocity = candidate.state.reshape(2, 3).tolist()
    states = np.array([kepler.propagate(position, velocity, t) for t in arc.seconds.tolist()])
    return _angles(arc, sight_lines(arc, states[:, 0], states[:, 1]))
