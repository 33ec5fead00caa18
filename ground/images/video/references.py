"""Reference satellites: how each would move across a video's frame."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import cos, radians

import numpy as np
from numpy.typing import NDArray

from ground.catalog import teme_states
from ground.errors import FilePath, InputError, LookoutWarning
from ground.formats import Catalog, ElementSet, read_catalog, read_observations
from ground.formats.tle import ElementsEphemeris
from ground.frames import Site, convert_position, rotation
from ground.images.video.sky import Sky, earth_turn
from ground.iod.arc import split_tracklets
from ground.iod.motion import unit
from ground.observations import Observation, ReadOptions
from ground.time import SECOND_NS

ReferenceFile = Catalog | list[Observation]

NEAREST_DEG = 5.0
_STEP_S, _MOST_STATES = 10, 2_000_000
_SHORTEST_SEARCH_S, _LONGEST_SEARCH_S = 600, 43_200  # each way
_COARSE_COSINE = cos(radians(NEAREST_DEG + 10.0))  # a low satellite moves that far in half a step
_SETS_AT_ONCE = 500
_PREDICTED_SIGMA_RAD = 5e-6


@dataclass(frozen=True, eq=False)
class Reference:
    """A known motion across the frame, and the rows of its satellite's pass, if it has one."""

    name: str
    velocity_px_s: NDArray
    observations: Sequence[Observation] = ()


def read_reference(path: FilePath, site: Site | None) -> ReferenceFile:
    try:
        catalog = read_catalog(path)
    except InputError as as_catalog:
        if as_catalog.line:  # the reader that got as far as a line knows what the file is
            raise
        with suppress(InputError):
            return read_observations(path)
        return read_observations(path, ReadOptions(site=site))
    if catalog.refusals:
        count, first = len(catalog.refusals), catalog.refusals[0]
        warnings.warn(f"{count} damaged element set(s) left out: {first}", LookoutWarning, 2)
    return catalog


def references_in(file: ReferenceFile, sky: Sky, site: Site) -> list[Reference]:
    """Those that cross the part of the site's sky that the video shows."""
    look, axes = sky.axes()
    pointing = convert_position(sky.middle_ns, look, "GCRF", "ITRF")
    if pointing @ unit(site.itrf_position_km) < -0.05:
        raise InputError("the field is below the site's horizon: check --site, and the time")
    if isinstance(file, Catalog):
        passes = list(_predicted_passes(file, sky.middle_ns, pointing, site))
    else:
        passes = [item for item in split_tracklets(file).items() if _duration_s(item[1]) > 0]
    references = []
    for name, rows in passes:
        ends = np.array([rows[0].direction, rows[-1].direction])
        ends = ends @ earth_turn(rows[len(rows) // 2].time_ns, sky.middle_ns).T
        if unit(ends.mean(axis=0)) @ look > cos(radians(NEAREST_DEG)):
            rate = (ends[1] - ends[0]) / _duration_s(rows)
            references.append(Reference(name, rate @ np.linalg.pinv(axes), rows))
    return references


def _duration_s(rows: Sequence[Observation]) -> float:
    return (rows[-1].time_ns - rows[0].time_ns) / SECOND_NS


def _predicted_passes(
    catalog: Catalog, time_ns: int, pointing: NDArray, site: Site
) -> Iterator[tuple[str, list[Observation]]]:
    """Each object's closest pass. The larger the catalogue, the shorter the time searched."""
    sets, _ = catalog.nearest(time_ns)
    affordable_s = _MOST_STATES * _STEP_S // (2 * max(len(sets), 1))
    span_s = int(np.clip(affordable_s, _SHORTEST_SEARCH_S, _LONGEST_SEARCH_S))
    times_ns = time_ns + np.arange(-span_s, span_s + 1, _STEP_S) * SECOND_NS
    to_teme = rotation(times_ns, "ITRF", "TEME")
    sites, looks = to_teme @ site.itrf_position_km, to_teme @ pointing
    for first in range(0, len(sets), _SETS_AT_ONCE):
        some = sets[first : first + _SETS_AT_ONCE]
        lines = teme_states(some, times_ns)[0] - sites
        cosines = np.nan_to_num(np.sum(unit(lines) * looks, axis=-1))
        for index in np.flatnonzero(cosines.max(axis=1) > _COARSE_COSINE):
            near_ns = int(times_ns[cosines[index].argmax()])
            with suppress(InputError):  # the elements are too old, or the object has come down
                yield some[index].number, _predicted_rows(some[index], near_ns, pointing, site)


def _predicted_rows(
    elements: ElementSet, near_ns: int, pointing: NDArray, site: Site
) -> list[Observation]:
    """Two rows with range, half a second apart, at the closest the object comes to the field."""
    times_ns = near_ns + np.arange(-4 * _STEP_S, 4 * _STEP_S + 1) * (SECOND_NS // 4)
    observers, _ = site.state(times_ns)
    lines = ElementsEphemeris([elements]).state(times_ns)[0] - observers
    cosines = np.sum(unit(lines) * (rotation(times_ns, "ITRF") @ pointing), axis=-1)
    closest = int(cosines[1:-1].argmax()) + 1
    return [
        replace(
            seen_from(site, int(times_ns[k]), unit(lines[k]), _PREDICTED_SIGMA_RAD),
            range_km=float(np.linalg.norm(lines[k])),
            sigma_range_km=1.0,
        )
        for k in (closest - 1, closest + 1)
    ]


def seen_from(site: Site, time_ns: int, direction: NDArray, sigma_rad: float) -> Observation:
    position, velocity = site.state(time_ns)
    return Observation(
        time_ns=time_ns,
        direction=tuple(direction.tolist()),
        sigma_rad=sigma_rad,
        observer_position_km=tuple(position.tolist()),
        observer_velocity_km_s=tuple(velocity.tolist()),
        on_ground=True,
    )
