"""When, where and at what scale a frame was taken, from the header keys that cameras write."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from math import inf, isfinite, nan, sqrt
from typing import Any, TypeVar

from flight.constants import ARCSEC
from ground.ephemeris import Ephemeris
from ground.errors import InputError, quoted
from ground.formats.sexagesimal import parse_sexagesimal
from ground.frames import Site
from ground.time import SECOND_NS, from_mjd, parse_time, scale_named

__all__ = ["FrameOptions"]

Header = Mapping[str, Any]
T = TypeVar("T")

_EXPOSURE = ("EXPTIME", "EXPOSURE", "XPOSURE", "EXP-TIME", "ITIME")
_POINTINGS = (
    ("RA", "DEC"),
    ("OBJCTRA", "OBJCTDEC"),
    ("CRVAL1", "CRVAL2"),
    ("RA-DEG", "DEC-DEG"),
    ("TELRA", "TELDEC"),
    ("OBJRA", "OBJDEC"),
)
_SCALE = ("PIXSCALE", "SECPIX", "SECPIX1", "PIXSCAL1", "SCALE", "PLTSCALE")
_SITES = (
    ("SITELAT", "SITELONG", "SITEELEV", "SITEALT"),
    ("SITELAT", "SITELON", "SITEELEV", "SITEALT"),
    ("OBSGEO-B", "OBSGEO-L", "OBSGEO-H"),
    ("LAT-OBS", "LONG-OBS", "ALT-OBS"),
    ("OBSLAT", "OBSLONG", "OBSALT", "OBSELEV"),
    ("LATITUDE", "LONGITUD", "ALTITUDE", "ELEVATIO", "HEIGHT"),
)
# Keys that date an exposure, best first, and how many exposures later its middle is.
_TIMES = (
    *(("DATE-AVG", 0.0), ("DATE-MID", 0.0), ("DATE-BEG", 0.5), ("DATE-OBS", 0.5)),
    *(("MJD-AVG", 0.0), ("MJD-MID", 0.0), ("MJD-BEG", 0.5), ("MJD-OBS", 0.5)),
    *(("JD-OBS", 0.5), ("JD", 0.5), ("MJD", 0.5), ("DATE-END", -0.5), ("MJD-END", -0.5)),
)
_TIME_OF_DAY = ("TIME-OBS", "UTSTART", "UT-START", "UTC-OBS", "UT", "UTC")
_JD_OF_MJD_ZERO = Decimal("2400000.5")
_LONGEST_EXPOSURE_S = 86400.0
_WIDEST_FIELD_DEG = 40.0


@dataclass(frozen=True, kw_only=True)
class FrameOptions:
    """What overrides the headers of all the frames.

    ra_deg, dec_deg, scale_arcsec: the rough centre of the frame, and the size of a pixel
    time_offset_s: added to every time, for a clock or shutter that is known to be off
    site, observer: where the camera was, on the ground or in orbit
    """

    ra_deg: float | None = None
    dec_deg: float | None = None
    scale_arcsec: float | None = None
    exposure_s: float | None = None
    time_offset_s: float = 0.0
    site: Site | None = None
    observer: Ephemeris | None = None

    def __post_init__(self) -> None:
        if (self.ra_deg is None) != (self.dec_deg is None):
            raise InputError("give --ra and --dec together")
        if self.ra_deg is not None and self.dec_deg is not None:
            _check_pointing(self.ra_deg, self.dec_deg, "--ra and --dec")
        if self.scale_arcsec is not None and not 0 < self.scale_arcsec < inf:
            raise InputError("--scale-arcsec must be a positive number")
        if not 0 <= (self.exposure_s or 0) <= _LONGEST_EXPOSURE_S:
            raise InputError(f"--exposure-s must be from 0 to {_LONGEST_EXPOSURE_S:,.0f}")
        if not abs(self.time_offset_s) <= _LONGEST_EXPOSURE_S:
            raise InputError("--time-offset-s must be within a day")
        if self.site and self.observer:
            raise InputError("give --site or --observer, not both")


def exposure_s(header: Header, options: FrameOptions) -> float | None:
    if options.exposure_s is not None:
        return options.exposure_s
    seconds = _first(header, _EXPOSURE, _number)
    if seconds is None and "DATE-END" in header:
        start = _instant(header, "DATE-BEG") or _instant(header, "DATE-OBS")
        end = _instant(header, "DATE-END")
        seconds = (end - start) / SECOND_NS if start and end else None
    if seconds is not None and not 0 <= seconds <= _LONGEST_EXPOSURE_S:
        raise InputError(f"the header's exposure time, {seconds:g} s, is out of range")
    return seconds


def mid_exposure_ns(header: Header, options: FrameOptions) -> int:
    for key, exposures in _TIMES:
        if (instant := _instant(header, key)) is None:
            continue
        seconds = exposure_s(header, options)
        if exposures and seconds is None:
            raise InputError(
                "the header has no EXPTIME, so the middle of the exposure is not known:"
                " give --exposure-s"
            )
        return instant + round((exposures * (seconds or 0.0) + options.time_offset_s) * SECOND_NS)
    if "DATE-OBS" in header:
        raise InputError("DATE-OBS has no time of day, and there is no TIME-OBS or MJD-OBS")
    raise InputError("the header has no DATE-OBS, DATE-AVG or MJD-OBS, so its time is not known")


def pointings(header: Header, options: FrameOptions) -> list[tuple[float, float]]:
    """(RA, Dec) in degrees, likeliest first. A plain RA up to 24 may be in degrees or hours."""
    if options.ra_deg is not None and options.dec_deg is not None:
        return [(options.ra_deg, options.dec_deg)]
    stated, in_hours, problems = [], [], []
    for ra_key, dec_key in _POINTINGS:
        if ra_key not in header or dec_key not in header:
            continue
        try:
            ra, dec = _read(header, ra_key, parse_ra), _read(header, dec_key, parse_degrees)
            _check_pointing(ra, dec, f"{ra_key} and {dec_key}")
        except InputError as error:
            problems.append(error)
            continue
        stated.append((ra, dec))
        if 0 <= ra <= 24 and ra_key != "CRVAL1" and not parse_sexagesimal(str(header[ra_key])):
            in_hours.append((15 * ra, dec))
    if stated:
        return stated + in_hours
    raise next(iter(problems), None) or InputError(
        "the header has no pointing (RA and DEC, OBJCTRA and OBJCTDEC, or CRVAL1 and CRVAL2):"
        " give --ra and --dec"
    )


def scales_arcsec(header: Header, options: FrameOptions) -> list[float]:
    """Likeliest first. Cameras differ on whether XPIXSZ includes the binning."""
    scales = [options.scale_arcsec] if options.scale_arcsec else _stated_scales(header)
    if not scales:
        raise InputError(
            "the header has no scale (FOCALLEN with XPIXSZ, PIXSCALE, SECPIX or CDELT1):"
            " give --scale-arcsec"
        )
    side = max(header["NAXIS1"], header["NAXIS2"])
    if usable := [scale for scale in scales if scale * side / 3600 <= _WIDEST_FIELD_DEG]:
        return usable
    raise InputError(
        f"a scale of {scales[0]:.4g} arcsec a pixel makes the field wider than the limit of"
        f" {_WIDEST_FIELD_DEG:g} degrees: check it, or give --scale-arcsec"
    )


def site(header: Header) -> Site | None:
    """Longitude is taken as east, and a missing height as zero."""
    for latitude, longitude, *heights in _SITES:
        if latitude in header and longitude in header:
            angles = (_read(header, key, parse_degrees) for key in (latitude, longitude))
            return Site(next(angles), next(angles), _first(header, heights, _number) or 0.0)
    if all(f"OBSGEO-{axis}" in header for axis in "XYZ"):
        import erfa

        metres = [_read(header, f"OBSGEO-{axis}", _number) for axis in "XYZ"]
        east, north, height = erfa.gc2gd(erfa.WGS84, metres)
        return Site(float(north * erfa.DR2D), float(east * erfa.DR2D), float(height))
    return None


def parse_ra(text: str) -> float:
    """Degrees, from decimal degrees or sexagesimal hours."""
    if angle := parse_sexagesimal(text):
        return angle.value * (1 if angle.unit == "deg" or angle.value > 24 else 15)
    return _number(text)


def parse_degrees(text: str) -> float:
    """Decimal or sexagesimal, with a sign or a final N, S, E or W."""
    if compass := re.fullmatch(r"([^a-z]*[\d\"'])\s*([NSEW])", text):
        return parse_degrees(compass[1]) * (-1 if compass[2] in "SW" else 1)
    angle = parse_sexagesimal(text)
    return angle.value if angle else _number(text)


def _stated_scales(header: Header) -> list[float]:
    def number(*keys: str) -> float:
        try:
            return _first(header, keys, _number) or 0.0
        except InputError:
            return 0.0  # another key may serve

    focal_mm = number("FOCALLEN", "FOCAL", "FOCLEN", "TELFOCAL")
    pixel_mm = number("XPIXSZ", "PIXSIZE1", "XPIXELSZ", "PIXSIZE", "YPIXSZ") / 1000
    optical = pixel_mm / focal_mm / ARCSEC if focal_mm else 0.0
    matrix = number("CD1-1") * number("CD2-2") - number("CD1-2") * number("CD2-1")
    turned = number("PC1-1") * number("PC2-2") - number("PC1-2") * number("PC2-1")
    step = abs(number("CDELT1", "CDELT2")) * sqrt(abs(turned) or 1.0)
    binning = number("XBINNING", "CCDXBIN", "BINX", "XBIN")
    scales = [number(*_SCALE), 3600 * sqrt(abs(matrix)), 3600 * step, optical, optical * binning]
    return [scale for scale in scales if scale > 0]


def _instant(header: Header, key: str) -> int | None:
    """None if the key is missing, or is a date with no time of day."""
    if key not in header:
        return None
    scale = _first(header, ["TIMESYS"], _time_scale) or "UTC"
    if "JD" in key:
        days = Decimal(repr(_read(header, key, _number)))
        mjd = days if key.startswith("M") else days - _JD_OF_MJD_ZERO
        return _read(header, key, lambda _: from_mjd(mjd, scale))
    if ":" in str(header[key]):
        return _read(header, key, lambda text: parse_time(text, scale))
    clock = _first(header, _TIME_OF_DAY, str) if key == "DATE-OBS" else None
    return _read(header, key, lambda day: parse_time(f"{day} {clock}", scale)) if clock else None


def _time_scale(name: str) -> str:
    return scale_named({"UT": "UTC", "GMT": "UTC", "TDT": "TT"}.get(name.upper(), name))


def _check_pointing(ra: float, dec: float, names: str) -> None:
    if not (abs(ra) <= 360 and abs(dec) <= 90):
        raise InputError(f"{names} are out of range: {ra:g} and {dec:g} degrees")


def _first(header: Header, keys: Any, parse: Callable[[str], T]) -> T | None:
    return next((_read(header, key, parse) for key in keys if key in header), None)


def _read(header: Header, key: str, parse: Callable[[str], T]) -> T:
    try:
        return parse(str(header[key]).strip())
    except InputError as error:
        raise InputError(f"{key} in the header: {error.message}") from None


def _number(text: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = nan
    if not isfinite(value):
        raise InputError(f"{quoted(text)} is not a number")
    return value
