"""Screens the orbit after a burn against a catalogue."""

import warnings
from collections.abc import Callable, Iterable
from math import nextafter

from ground.ephemeris import TabulatedEphemeris
from ground.errors import InputError, LookoutWarning, NoSolutionError, quoted
from ground.formats import Catalog, CdmObject
from ground.formats.tle import catalog_id
from ground.screen.result import Screening
from ground.screen.screening import screen
from ground.time import SECOND_NS


def screen_after_burn(
    catalog: Catalog,
    ephemeris: TabulatedEphemeris,
    primary: CdmObject,
    threshold_km: float = 10.0,
    *,
    exclude: Iterable[int | str] = (),
    progress: Callable[[int, int], None] | None = None,
) -> Screening:
    """Every approach from the burn to the end of a `post_burn_ephemeris`.

    The primary's own entry is left out, by its designator. Raises NoSolutionError if no other
    object is left to screen.
    """
    start_ns = ephemeris.segments[-1].start_ns
    # Rounded down, so that the span cannot end a nanosecond after the ephemeris does.
    hours = nextafter((ephemeris.stop_ns - start_ns) / (3600 * SECOND_NS), 0.0)
    left_out = [*exclude, *_own_entry(primary, catalog)]
    try:
        return screen(
            catalog, ephemeris, start_ns, hours, threshold_km, exclude=left_out, progress=progress
        )
    except NoSolutionError as error:
        raise NoSolutionError(f"the orbit after the burn cannot be screened: {error}") from error


def _own_entry(primary: CdmObject, catalog: Catalog) -> list[str]:
    if primary.designator in catalog.by_object():
        return [primary.designator]
    try:
        return [catalog_id(primary.designator)]
    except InputError:
        message = (
            f"the primary's designator {quoted(primary.designator)} is no catalogue number:"
            " if the catalogue lists the primary, leave it out with --exclude"
        )
        warnings.warn(message, LookoutWarning, stacklevel=3)
        return []
