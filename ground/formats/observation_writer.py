"""Writing the observation table."""

import csv
import io
from collections.abc import Iterable
from math import atan2, hypot, pi

from flight.constants import ARCSEC, DEGREE
from ground.errors import FilePath
from ground.files import write_atomically
from ground.formats.observation_table import VERSION, VERSION_COMMENT
from ground.formats.table import spreadsheet_safe
from ground.observations import Observation, Vector
from ground.time import format_utc

_INERTIAL, _IN_SENSOR = ("ra_deg", "dec_deg"), ("az_deg", "el_deg")


def write_observations(path: FilePath, observations: Iterable[Observation]) -> None:
    """Write a CSV table that reads back the same with no options. Unused columns are left out."""
    given = list(observations)
    rows = [_cells(each) for each in given]
    # Empty frames need the columns of a direction too, to leave them blank.
    needed = {name for each in given for name in (_IN_SENSOR if each.attitude else _INERTIAL)}
    every = rows[0] if rows else ()
    used = [heading for heading in every if heading in needed or any(row[heading] for row in rows)]
    table = io.StringIO()
    table.write(f"{VERSION_COMMENT} {VERSION}\n")
    headings = used or ["utc", "ra_deg", "dec_deg", "x_km", "y_km", "z_km"]
    writer = csv.DictWriter(table, headings, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_atomically(path, table.getvalue())


def _cells(each: Observation) -> dict[str, str]:
    cells = {"utc": format_utc(each.time_ns), "tracklet": spreadsheet_safe(each.tracklet or "")}
    for headings, values, unit in (
        ("ra_deg dec_deg", None if each.attitude else _ra_dec(each.direction), DEGREE),
        ("az_deg el_deg", each.attitude and (each.azimuth_rad, each.elevation_rad), DEGREE),
        ("sigma_arcsec", (each.sigma_rad,), ARCSEC),
        ("range_km sigma_range_km", (each.range_km, each.sigma_range_km), 1.0),
        ("q_w q_x q_y q_z", each.attitude, 1.0),
        ("x_km y_km z_km", each.observer_position_km, 1.0),
        ("vx_km_s vy_km_s vz_km_s", each.observer_velocity_km_s, 1.0),
        ("irradiance_w_m2", (each.irradiance_w_m2,), 1.0),
        (
            "diameter_max_arcsec diameter_min_arcsec",
            (each.image_major_rad, each.image_minor_rad),
            ARCSEC,
        ),
        ("star_ra_deg star_dec_deg", each.star_direction and _ra_dec(each.star_direction), DEGREE),
    ):
        for k, heading in enumerate(headings.split()):
            value = values[k] if values else None
            cells[heading] = "" if value is None else f"{value / unit:.15g}"
    if each.empty_frame:
        cells |= dict.fromkeys((*_INERTIAL, *_IN_SENSOR, "sigma_arcsec"), "")
    return cells


def _ra_dec(direction: Vector) -> tuple[float, float]:
    x, y, z = direction
    return atan2(y, x) % (2 * pi), atan2(z, hypot(x, y))
