"""From observations as a file gives them to geometric ones in GCRF, with their observer."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import asin, atan2, degrees, dist, hypot, isnan, nan, pi
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ground import frames
from ground.errors import InputError
from ground.observations import Observation, ReadOptions, Vector

_LOWEST_KM, _HIGHEST_GROUND_KM, _FARTHEST_KM = 6340.0, 6400.0, 2e6
_FASTEST_KM_S = 100.0
_FARTHEST_STAR_DEG = 5.0  # five times the widest prior of a misalignment


def reduce_observations(
    given: Sequence[Observation], options: ReadOptions, path: str
) -> Iterator[Observation | InputError]:
    """Each observation converted, or the reason why it is refused."""
    times = np.array([each.time_ns for each in given])
    positions, velocities = _observer_states(given, times, options)
    radii = np.hypot.reduce(positions, axis=1)
    on_ground = (radii > _LOWEST_KM) & (radii < _HIGHEST_GROUND_KM)
    if (at_rest := on_ground & np.isnan(velocities[:, 0])).any():
        fixed = frames.convert_position(times[at_rest], positions[at_rest], "GCRF", "ITRF")
        velocities[at_rest] = frames.convert_state(times[at_rest], fixed, 0 * fixed, "ITRF")[1]
    pointings = _pointings(given, times, velocities, options)
    for each, position, velocity, grounded, pointing in zip(
        given, positions.tolist(), velocities.tolist(), on_ground.tolist(), pointings, strict=True
    ):
        problem = _observer_problem(each.time_ns, position, velocity, options)
        if problem := problem or _star_problem(each, pointing.get("direction", each.direction)):
            yield InputError(problem, path, each.line)
            continue
        yield replace(
            each,
            observer_position_km=tuple(position),
            observer_velocity_km_s=None if isnan(velocity[0]) else tuple(velocity),
            on_ground=grounded,
            **pointing,
        )


def _observer_states(
    given: Sequence[Observation], times: NDArray, options: ReadOptions
) -> tuple[NDArray, NDArray]:
    """In GCRF, with NaN for what is not known."""
    if options.site:
        return options.site.state(times)
    if options.observer:
        positions, velocities = np.full((2, len(times), 3), nan)
        known = options.observer.covers(times)
        positions[known], velocities[known] = options.observer.state(times[known])
        return positions, velocities
    positions = np.array([each.observer_position_km for each in given])
    velocities = np.array([each.observer_velocity_km_s or (nan, nan, nan) for each in given])
    return (
        frames.convert_position(times, positions, options.frame),
        frames.convert_state(times, positions, velocities, options.frame)[1],
    )


def _observer_problem(
    time_ns: int, position: list[float], velocity: list[float], options: ReadOptions
) -> str | None:
    radius, speed = hypot(*position), hypot(*velocity)
    if isnan(radius) and options.observer:
        return options.observer.why_not_covered(time_ns)
    if radius <= _LOWEST_KM:
        return f"the observer is inside the Earth, {radius:.6g} km from its centre"
    if not radius <= _FARTHEST_KM:
        return f"the observer is {radius:.6g} km away; for metres, head the columns x_m, y_m, z_m"
    if speed > _FASTEST_KM_S:
        return f"the observer moves at {speed:.6g} km/s; for m/s, head the columns like vx_m_s"
    if options.apparent and isnan(speed):
        return "--apparent needs the observer's velocity: vx_km_s, vy_km_s, vz_km_s, or --observer"
    return None


def _star_problem(row: Observation, direction: Vector) -> str | None:
    """A filler such as 0, 0 must not turn an object into a star."""
    if not row.star_direction:
        return None
    apart_deg = degrees(2.0 * asin(min(dist(direction, row.star_direction) / 2.0, 1.0)))
    if apart_deg <= _FARTHEST_STAR_DEG:
        return None
    return (
        f"the named star is over {_FARTHEST_STAR_DEG:g} degrees from the measured direction;"
        " for a detection, leave star_ra_deg and star_dec_deg empty"
    )


def _pointings(
    given: Sequence[Observation], times: NDArray, velocities: NDArray, options: ReadOptions
) -> list[dict[str, Any]]:
    """The fields that the declared frame and corrections change, for each observation."""
    if options.frame == "GCRF" and not options.apparent and not options.star_relative:
        return [{}] * len(given)
    to_gcrf = frames.rotation(times, options.frame)
    directions = np.einsum("nij,nj->ni", to_gcrf, [each.direction for each in given])
    if options.apparent:
        directions = frames.apparent_to_astrometric(directions, velocities)
    if options.star_relative:
        directions = frames.star_relative_to_astrometric(times, directions)
    pointings: list[dict[str, Any]] = [{"direction": tuple(d)} for d in directions.tolist()]
    if in_sensor_frame := [k for k, each in enumerate(given) if each.attitude]:
        from scipy.spatial.transform import Rotation  # slow to import, and seldom needed

        stated = Rotation.from_quat([given[k].attitude for k in in_sensor_frame], scalar_first=True)
        attitudes = Rotation.from_matrix(to_gcrf[in_sensor_frame]) * stated
        for k, attitude, (x, y, z) in zip(
            in_sensor_frame,
            attitudes.as_quat(scalar_first=True).tolist(),
            attitudes.apply(directions[in_sensor_frame], inverse=True).tolist(),
            strict=True,
        ):
            pointings[k]["attitude"] = tuple(attitude)
            if not given[k].empty_frame:
                pointings[k]["azimuth_rad"] = atan2(y, -x) % (2 * pi)
                pointings[k]["elevation_rad"] = atan2(z, hypot(x, y))
    return pointings
