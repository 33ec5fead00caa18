"""The IERS tables that astropy-iers-data ships, each read once, on first use."""

import warnings
from functools import cache
from pathlib import Path

import astropy_iers_data
import numpy as np
from numpy.typing import ArrayLike, NDArray

from flight.constants import ARCSEC
from ground.errors import LookoutWarning


@cache
def leap_seconds() -> tuple[list[int], list[int]]:
    """The days (MJD) on which TAI-UTC changed, and its new values in seconds."""
    lines = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text("utf-8").splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    return [int(float(row[0])) for row in rows], [int(row[4]) for row in rows]


def earth_orientation(mjd: ArrayLike) -> tuple[NDArray, NDArray, NDArray]:
    """UT1-TAI in seconds and the pole's x and y in radians. Past the table, its last values."""
    days, ut1_minus_tai, pole_x, pole_y = _daily_orientation()
    dates = np.asarray(mjd, dtype=float)
    if np.any(dates < days[0]) or np.any(dates > days[-1]):
        first, last = np.datetime64("1858-11-17") + days[[0, -1]].astype(int)
        warnings.warn(
            f"the Earth's orientation is known from {first} to {last}; outside that, places on the"
            " ground may be off by hundreds of metres (a newer astropy-iers-data reaches further)",
            LookoutWarning,
            stacklevel=2,
        )
    return (
        np.interp(dates, days, ut1_minus_tai),
        np.interp(dates, days, pole_x),
        np.interp(dates, days, pole_y),
    )


@cache
def _daily_orientation() -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Bulletin A from finals2000A. UT1-TAI is kept because UT1-UTC jumps at a leap second."""
    lines = Path(astropy_iers_data.IERS_A_FILE).read_bytes().splitlines()
    rows = [(row[7:15], row[58:68], row[18:27], row[37:46]) for row in lines if row[58:68].strip()]
    days, ut1_minus_utc, pole_x, pole_y = np.array(rows, dtype=float).T.copy()
    changes, offsets = leap_seconds()
    tai_minus_utc = np.array(offsets)[np.searchsorted(changes, days, side="right") - 1]
    return days, ut1_minus_utc - tai_minus_utc, pole_x * ARCSEC, pole_y * ARCSEC
