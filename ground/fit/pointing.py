"""Where a fitted object will be: an ephemeris, and a table for pointing a telescope at it."""

import warnings
from collections.abc import Sequence
from math import degrees, radians

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from flight.constants import ARCSEC
from ground.ephemeris import Segment, TabulatedEphemeris
from ground.errors import FilePath, InputError, LookoutWarning
from ground.files import write_atomically
from ground.fit.measurements import sight_lines, sky_axes
from ground.fit.result import Fit
from ground.frames import Site, convert_position
from ground.observations import Observation
from ground.orbits.precise import sun_positions
from ground.time import SECOND_NS, format_utc

MAX_STEPS = 200_000
MAX_HOURS = 30 * 24
_COVARIANCES = 200  # in an ephemeris, whose readers interpolate between them
_DECIMALS = {"range_km": 3, "sigma_arcsec": 1, "sun_el_deg": 1}


def time_grid(start_ns: int, hours: float, step_s: float) -> NDArray:
    """Instants from `start_ns`, at least two, that cover the span."""
    if not (0.0 < hours <= MAX_HOURS and 1e-3 <= step_s <= 86400.0):
        raise InputError(f"--hours must be over 0 and up to {MAX_HOURS}; --step-s, 0.001 to 86400")
    steps = int(np.ceil(hours * 3600.0 / step_s))
    if steps > MAX_STEPS:
        raise InputError(f"--hours and --step-s make {steps:,} steps: the limit is {MAX_STEPS:,}")
    return start_ns + np.arange(steps + 1) * round(step_s * SECOND_NS)


def predicted_ephemeris(fit: Fit, times_ns: ArrayLike, name: str) -> TabulatedEphemeris:
    """States and covariances at rising instants."""
    times = np.asarray(times_ns, dtype=np.int64)
    states, covariances = fit.predict(times)
    chosen = np.linspace(0, len(times) - 1, _COVARIANCES).round().astype(int)
    segment = Segment(times, states, int(times[0]), int(times[-1]))
    return TabulatedEphemeris(name, [segment], {int(times[k]): covariances[k] for k in chosen})


def pointing_table(fit: Fit, site: Site, times_ns: ArrayLike) -> dict[str, NDArray]:
    """Columns by name, for the instants at which the object is above the site's horizon.

    RA and Dec are geometric, in GCRF. Azimuth (east of north) and elevation have no refraction.
    sigma_arcsec is along the longer axis of the error ellipse on the sky.
    """
    times = np.asarray(times_ns, dtype=np.int64)
    states, covariances = fit.predict(times)
    observer_km = site.state(times)[0]
    ranges_km, directions = erfa.pn(sight_lines(states, observer_km))
    across = sky_axes(directions)[:, :2]
    variances = np.linalg.eigvalsh(across @ covariances[:, :3, :3] @ across.mT)[:, -1]
    right_ascension, declination = erfa.c2s(directions)
    azimuth, elevation = _horizontal(site, times, directions)
    if elevation.max() < 0.0:
        warnings.warn("the object is never above the site's horizon", LookoutWarning, stacklevel=2)
    columns = {
        "time_ns": times,
        "ra_deg": np.degrees(right_ascension) % 360.0,
        "dec_deg": np.degrees(declination),
        "az_deg": azimuth,
        "el_deg": elevation,
        "range_km": ranges_km,
        "sigma_arcsec": np.sqrt(variances) / ranges_km / ARCSEC,
        "sun_el_deg": _horizontal(site, times, sun_positions(times) - observer_km)[1],
    }
    return {name: column[elevation >= 0.0] for name, column in columns.items()}


def write_pointing(path: FilePath, table: dict[str, NDArray]) -> None:
    """As CSV, with `time_ns` as `utc`."""
    names = [name for name in table if name != "time_ns"]
    cells = [[f"{value:.{_DECIMALS.get(name, 6)}f}" for value in table[name]] for name in names]
    rows = zip(map(format_utc, table["time_ns"].tolist()), *cells, strict=True)
    write_atomically(path, "".join(",".join(row) + "\n" for row in [("utc", *names), *rows]))


def last_site(observations: Sequence[Observation]) -> Site | None:
    """Where the latest observation from the ground was made."""
    last = max((o for o in observations if o.on_ground), key=lambda o: o.time_ns, default=None)
    if last is None:
        return None
    fixed_km = convert_position(last.time_ns, last.observer_position_km, "GCRF", "ITRF")
    longitude, latitude, height_m = erfa.gc2gd(erfa.WGS84, 1e3 * fixed_km)
    return Site(degrees(latitude), degrees(longitude), float(height_m))


def _horizontal(site: Site, times_ns: NDArray, directions: NDArray) -> tuple[NDArray, NDArray]:
    up = erfa.s2c(radians(site.longitude_deg), radians(site.latitude_deg))
    fixed = convert_position(times_ns, directions, "GCRF", "ITRF")
    east, north, height = sky_axes(up[None])[0] @ fixed.T
    azimuth, elevation = np.arctan2(east, north), np.arctan2(height, np.hypot(east, north))
    return np.degrees(azimuth) % 360.0, np.degrees(elevation)
