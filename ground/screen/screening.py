"""Screens one spacecraft against a catalogue."""

import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

from ground.ephemeris import Ephemeris
from ground.errors import FilePath, InputError, LookoutWarning, NoSolutionError, quoted
from ground.formats import read_catalog, read_ephemeris
from ground.formats.catalog import Catalog
from ground.formats.tle import VALID_DAYS, ElementsEphemeris, ElementSet, catalog_id
from ground.screen.result import Screening
from ground.screen.search import Search
from ground.time import DAY_NS, SECOND_NS, format_utc

SHORTEST_HOURS, LONGEST_HOURS = 0.001, 24.0 * VALID_DAYS
LARGEST_THRESHOLD_KM = 1000.0


def screen(
    catalog: Catalog | FilePath,
    primary: Ephemeris | int | FilePath,
    start_ns: int,
    hours: float,
    threshold_km: float,
    *,
    exclude: Iterable[int | str] = (),
    progress: Callable[[int, int], None] | None = None,
) -> Screening:
    """Every approach under `threshold_km` between the primary and the catalogue's objects.

    primary: a catalogue number, an ephemeris, or a file with one (OEM, OPM, OMM or TLE)
    exclude: catalogue numbers to leave out, such as that of a primary given as an OEM
    progress: called with the work done and the work in all

    Each object moves by its element set nearest in epoch to the start. Raises InputError for bad
    input or a primary that does not cover the span, and NoSolutionError if no object is left.
    """
    if not SHORTEST_HOURS <= hours <= LONGEST_HOURS:
        limits = f"{SHORTEST_HOURS:g} to {LONGEST_HOURS:g}"
        raise InputError(f"the span is {hours:g} hours: expected {limits}")
    if not 0.0 < threshold_km <= LARGEST_THRESHOLD_KM:
        limits = f"over 0, and {LARGEST_THRESHOLD_KM:g} at most"
        raise InputError(f"the threshold is {threshold_km:g} km: expected {limits}")
    stop_ns = start_ns + round(hours * 3600 * SECOND_NS)
    if not isinstance(catalog, Catalog):
        catalog = read_catalog(catalog)
    in_orbit, decayed = catalog.nearest(start_ns)
    ephemeris = _primary_ephemeris(primary, catalog, in_orbit, start_ns)
    ephemeris.state([start_ns, stop_ns])  # refuses a short ephemeris before any work is done
    left_out = {_number(each, catalog) for each in exclude}
    if isinstance(ephemeris, ElementsEphemeris):
        left_out.add(ephemeris.element_sets[0].number)
    others = [each for each in in_orbit if each.number not in left_out]
    _warn_of_damage(catalog)
    if not others:
        raise NoSolutionError(
            f"the catalogue has no other object in orbit at {format_utc(start_ns)}"
        )
    search = Search(others, threshold_km)
    search.run(ephemeris, start_ns, stop_ns, progress)
    return Screening(
        primary=ephemeris.name,
        start_ns=start_ns,
        stop_ns=stop_ns,
        threshold_km=threshold_km,
        approaches=tuple(search.approaches),
        screened=len(others),
        skipped=len(catalog.element_sets) - len(others) - len(decayed),
        stale=_count_stale(others, start_ns, stop_ns),
        decayed=tuple(each.number for each in decayed),
        lost={others[k].number: time_ns for k, time_ns in search.lost.items()},
        damaged=tuple(catalog.refusals),
        kept=search.kept(),
    )


def _primary_ephemeris(
    primary: Ephemeris | int | FilePath, catalog: Catalog, in_orbit: list[ElementSet], start_ns: int
) -> Ephemeris:
    if isinstance(primary, Ephemeris):
        return primary
    if not isinstance(primary, int | str):
        return read_ephemeris(primary)
    try:
        number = _number(primary, catalog)
    except InputError:
        if not Path(str(primary)).exists():
            problem = f"the primary {quoted(str(primary))} is neither a catalogue number nor a file"
            raise InputError(problem) from None
        return read_ephemeris(str(primary))
    if chosen := [each for each in in_orbit if each.number == number]:
        return ElementsEphemeris(chosen)
    if number in catalog.by_object():
        raise InputError(f"by SGP4, object {number} has decayed by {format_utc(start_ns)}")
    hint = f"; it may be a damaged entry, such as {catalog.refusals[0]}" if catalog.refusals else ""
    raise InputError(f"the catalogue has no object {number}{hint}")


def _number(given: int | str, catalog: Catalog) -> str:
    """An OMM with no catalogue number goes by its designator or name."""
    text = str(given)
    return text if any(each.number == text for each in catalog.element_sets) else catalog_id(text)


def _warn_of_damage(catalog: Catalog) -> None:
    if catalog.refusals:
        count, first = len(catalog.refusals), catalog.refusals[0]
        message = f"damaged entries were not screened ({count:,}); the first is {first}"
        warnings.warn(message, LookoutWarning, stacklevel=3)


def _count_stale(element_sets: list[ElementSet], start_ns: int, stop_ns: int) -> int:
    earliest_ns, latest_ns = stop_ns - VALID_DAYS * DAY_NS, start_ns + VALID_DAYS * DAY_NS
    count = sum(not earliest_ns <= each.epoch_ns <= latest_ns for each in element_sets)
    if count:
        message = f"objects with elements over {VALID_DAYS} days old may be far off ({count:,})"
        warnings.warn(message, LookoutWarning, stacklevel=3)
    return count
