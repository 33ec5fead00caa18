"""An orbit from two short detections and a reference satellite: Baranova et al. (2025).

The object is taken to cross the frame at the reference's linear speed, so its range is that speed
over its own angular rate. Two such positions give the orbit.
"""

from collections.abc import Sequence
from math import degrees

import numpy as np
from numpy.typing import NDArray

from flight.maths.vector import angle_between
from ground.ephemeris import Ephemeris
from ground.errors import InputError, NoSolutionError
from ground.frames import convert_position, convert_state
from ground.iod.arc import Arc, split_tracklets
from ground.iod.least_squares import residuals, square_root
from ground.iod.motion import cross, dot, length, unit
from ground.iod.polish import Candidate
from ground.iod.two_positions import transfer_velocities
from ground.observations import Observation
from ground.time import SECOND_NS

# Sigmas of the equal-speed assumption. Low orbits' speeds run from 7.1 to 7.7 km/s, and headings
# that differ a little are foreshortened differently in each region.
SHARED_SPEED_ERROR, OWN_SPEED_ERROR = 0.03, 0.02
_FARTHEST_REFERENCE_DEG = 10.0
_REFERENCE_SEARCH_S = 43_200

Region = Sequence[Observation]


def regions_of(observations: Sequence[Observation], whose: str) -> list[list[Observation]]:
    """Two tracklets; a single one is cut at a gap that is longer than the rest of it."""
    regions = list(split_tracklets(observations).values())
    if len(regions) == 1 and len(rows := regions[0]) > 3:
        gaps = np.diff([each.time_ns for each in rows])
        if 2 * gaps.max() > gaps.sum():
            regions = [rows[: gaps.argmax() + 1], rows[gaps.argmax() + 1 :]]
    if len(regions) != 2 or any(rows[0].time_ns == rows[-1].time_ns for rows in regions):
        raise InputError(
            f"two-region needs two tracklets of {whose}, each with two or more times; "
            f"found {len(regions)}, the shortest of {min(map(len, regions))} row(s)"
        )
    return regions


def reference_speeds(
    regions: Sequence[Region], reference: Sequence[Observation] | None, orbit: Ephemeris | None
) -> list[float]:
    """The reference's speed across the frame in each region, in km/s."""
    if reference is None:
        assert orbit is not None
        return [_predicted_speed(region, orbit) for region in regions]
    theirs = regions_of(reference, "the reference")
    labels = [[region[0].tracklet for region in pair] for pair in (regions, theirs)]
    if None not in labels[0] and set(labels[0]) == set(labels[1]):
        swapped = labels[0] != labels[1]
    else:  # the reference may have crossed the regions in the other order
        ours, others = (np.array([_pointing(r) for r in pair]) for pair in (regions, theirs))
        swapped = dot(ours, others[::-1]).sum() > dot(ours, others).sum()
    return [_range(rows, orbit) * _angular_rate(rows) for rows in theirs[:: -1 if swapped else 1]]


def two_region_orbit(regions: Sequence[Region], speeds: Sequence[float]) -> Candidate:
    """The orbit through the first row and the last, with its epoch at the first."""
    arc = Arc.of([*regions[0], *regions[1]], regions[0][0].time_ns)
    ends = arc[[0, -1]]
    ranges = np.array(speeds) / [_angular_rate(region) for region in regions]
    positions = ends.observer + ranges[:, None] * ends.direction

    def state_through(points: NDArray) -> NDArray:
        prograde = bool(cross(points[0], points[1])[2] >= 0.0)  # the short way round
        velocities = transfer_velocities(points[0], points[1], ends.seconds[1], prograde)
        if not velocities:
            raise NoSolutionError("no orbit passes through the two regions")
        return np.concatenate([points[0], velocities[0]])

    state = state_through(positions)
    along = ranges[:, None] * ends.direction
    shifts = [SHARED_SPEED_ERROR * along]
    for only, region, axes in zip(np.eye(2)[..., None], regions, ends.axes, strict=True):
        sigma = region[0].sigma_rad
        rate_error = 2.0 * sigma / angle_between(region[0].direction, region[-1].direction)
        shifts.append(np.hypot(OWN_SPEED_ERROR, rate_error) * only * along)
        shifts += [sigma * ranges[:, None] * only * axis for axis in axes]
    columns = np.array([(state_through(positions + 1e-3 * s) - state) * 1e3 for s in shifts])
    # The inner rows were not fitted. If they miss by more than this covariance allows, it grows.
    missed = residuals(arc, state, False)
    effects = (residuals(arc, state + 1e-3 * columns, False) - missed) * 1e3
    allowed = np.sqrt(2.0 + np.sum(effects**2, axis=0))
    noise = max(1.0, float(np.nan_to_num(np.abs(missed) / allowed).max()))
    return Candidate(arc.epoch_ns, state, noise * square_root(columns), noise=noise)


def _angular_rate(region: Region) -> float:
    angle = angle_between(region[0].direction, region[-1].direction)
    if angle < 10.0 * region[0].sigma_rad:
        raise NoSolutionError(
            f"the tracklet of row {region[0].row} moves too little to give a rate"
        )
    return angle * SECOND_NS / (region[-1].time_ns - region[0].time_ns)


def _range(region: Region, orbit: Ephemeris | None) -> float:
    if measured := [each.range_km for each in region if each.range_km]:
        return float(np.mean(measured))
    if orbit is None:
        raise InputError(
            f"the reference's tracklet of row {region[0].row} has no range: "
            "add a range_km column, or give its TLE or state as a second --reference"
        )
    # Old elements are mostly early or late, so the range is read where they match the direction.
    row = region[len(region) // 2]
    times_ns = row.time_ns + np.arange(-1200, 1201) * (SECOND_NS // 20)
    times_ns = np.append(times_ns[orbit.covers(times_ns)], row.time_ns)
    lines = orbit.state(times_ns)[0] - row.observer_position_km
    line = lines[np.argmax(unit(lines) @ row.direction)]
    _require_near(unit(line), np.array(row.direction), orbit)
    return float(length(line))


def _pointing(region: Region) -> NDArray:
    """Where the telescope looked: fixed to the Earth, for a site."""
    row = region[0]
    return convert_position(row.time_ns, row.direction, "GCRF", "ITRF" if row.on_ground else "GCRF")


def _predicted_speed(region: Region, orbit: Ephemeris) -> float:
    """At the reference's nearest pass through this part of the site's sky, within half a day."""
    row = region[0]
    if not row.on_ground:
        raise InputError("from orbit, two-region needs the reference's observations as --reference")
    site = convert_position(row.time_ns, row.observer_position_km, "GCRF", "ITRF")
    pointing, nearest_ns = _pointing(region), row.time_ns
    for offsets in np.arange(-_REFERENCE_SEARCH_S, _REFERENCE_SEARCH_S, 5), np.linspace(-5, 5, 101):
        times_ns = nearest_ns + (offsets * SECOND_NS).astype(np.int64)
        times_ns = times_ns[orbit.covers(times_ns)]
        if not times_ns.size:
            raise InputError(orbit.why_not_covered(row.time_ns))
        looks = unit(convert_position(times_ns, orbit.state(times_ns)[0], "GCRF", "ITRF") - site)
        nearest_ns = int(times_ns[np.argmax(looks @ pointing)])
    _require_near(looks[np.argmax(looks @ pointing)], pointing, orbit)
    position, velocity = orbit.state(nearest_ns)
    observer, observer_velocity = convert_state(nearest_ns, site, np.zeros(3), "ITRF")
    return float(length(cross(unit(position - observer), velocity - observer_velocity)))


def _require_near(predicted: NDArray, seen: NDArray, orbit: Ephemeris) -> None:
    apart = degrees(angle_between(predicted.tolist(), seen.tolist()))
    if apart > _FARTHEST_REFERENCE_DEG:
        raise NoSolutionError(
            f"the orbit of {orbit.name} passes {apart:.0f} degrees from the region: "
            "it is not the reference"
        )
