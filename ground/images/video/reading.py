"""Opening a video: an SER file, a FITS cube or a folder of frames, known by its content."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import inf, prod
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray
from PIL import Image

from ground.errors import FilePath, InputError, located
from ground.images import header as keys
from ground.images.fits_file import header_values, read_header, read_pixels
from ground.images.header import FrameOptions, Header
from ground.images.video.ser import SIGNATURE, read_ser
from ground.images.video.source import Video, monochrome

_FITS_SUFFIXES = (".fits", ".fit", ".fts", ".fits.gz", ".fit.gz", ".fz")
_PICTURE_SUFFIXES = (".png", ".tif", ".tiff", ".pgm", ".bmp")
_RATE_KEYS, _INTERVAL_KEYS = ("FPS", "FRAMERAT"), ("KCT", "FRAMETIM", "TIMEDEL")


def open_video(path: FilePath) -> Video:
    """Only headers are read here, and enough to tell that the file is whole."""
    place = Path(path)
    try:
        if place.is_dir():
            return _folder(place)
        with place.open("rb") as stream:
            start = stream.read(len(SIGNATURE))
    except OSError as error:
        raise InputError(error.strerror or "cannot be read", path) from None
    if start == SIGNATURE:
        return read_ser(place)
    if start.startswith(b"SIMPLE  ="):
        return _cube(place)
    raise InputError("is not an SER video, a FITS cube or a folder of frames", path)


def _cube(path: Path) -> Video:
    with _decoding(path, "FITS cube"), fits.open(path, memmap=False) as units:
        cubes = (k for k, unit in enumerate(units) if unit.is_image and len(unit.shape) > 2)
        if (index := next(cubes, None)) is None:
            raise InputError("holds no cube of frames; for single frames, give their folder", path)
        header = header_values(units[0].header) | header_values(units[index].header)
        count, *planes, rows, columns = units[index].shape
    if prod(planes) not in (1, 3) or count < 1:
        raise InputError("its axes are not frames, rows and columns", path)

    def frame(number: int) -> NDArray:
        with _decoding(path, "FITS cube"), fits.open(path, memmap=False) as units:
            pixels = units[index].section[number].reshape(-1, rows, columns)
        return monochrome(np.moveaxis(pixels, 0, -1))

    with located(path):
        stated, start_ns = _stated(header), _start_ns(header)
    video = Video(str(path), (rows, columns), count, frame, start_ns=start_ns, **stated)
    frame(count - 1)
    return video


def _folder(folder: Path) -> Video:
    """In the order of their names, with 2 before 10. FITS frames are preferred to pictures."""
    names = sorted((each for each in folder.iterdir() if each.name[0] != "."), key=_natural_order)
    frames = [each for each in names if each.name.lower().endswith(_FITS_SUFFIXES)]
    paths = frames or [each for each in names if each.name.lower().endswith(_PICTURE_SUFFIXES)]
    if not paths:
        raise InputError("holds no FITS, PNG, TIFF, PGM or BMP frames", folder)
    read = read_pixels if frames else _picture
    rows, columns = read(paths[0]).shape[:2]

    def frame(number: int) -> NDArray:
        pixels = monochrome(read(paths[number]))
        if pixels.shape != (rows, columns):
            raise InputError(f"is not {columns}x{rows}, as the first frame is", paths[number])
        return pixels

    stated: dict[str, Any] = {}
    starts = []
    for path in frames:
        with located(path):
            header = read_header(path)
            stated = stated or _stated(header)
            starts.append(_start_ns(header))
    if any(starts) and None in starts:
        raise InputError("has no time, though other frames do", frames[starts.index(None)])
    stamps = np.array(starts) if any(starts) else None
    return Video(str(folder), (rows, columns), len(paths), frame, stamps, **stated)


def _natural_order(path: Path) -> list[Any]:
    parts = re.split(r"([0-9]+)", path.name.lower())
    return [int(part) if k % 2 else part for k, part in enumerate(parts)]


def _picture(path: FilePath) -> NDArray:
    with _decoding(path, "picture"), Image.open(path) as image:
        plain = len(image.getbands()) == 1 and image.mode not in ("1", "P")
        return np.asarray(image if plain else image.convert("RGB"))


@contextmanager
def _decoding(path: FilePath, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file comes out of a decoder as almost any exception
        raise InputError(f"is a truncated or damaged {kind}", path) from error


def _stated(header: Header) -> dict[str, Any]:
    """A missing pointing or scale is no fault until the sky's geometry is needed."""
    stated: dict[str, Any] = {"exposure_s": keys.exposure_s(header, FrameOptions())}
    stated["interval_s"] = _interval(header)
    with suppress(InputError):
        stated["ra_deg"], stated["dec_deg"] = keys.pointings(header, FrameOptions())[0]
    with suppress(InputError):
        stated["scale_arcsec"] = keys.scales_arcsec(header, FrameOptions())[0]
    return stated


def _start_ns(header: Header) -> int | None:
    exposure_s = keys.exposure_s(header, FrameOptions()) or 0.0
    if header.get("NAXIS", 2) > 2:  # a cube's middle and end are not its first frame's
        header = {k: v for k, v in header.items() if not k.endswith(("-AVG", "-MID", "-END"))}
    try:
        options = FrameOptions(exposure_s=exposure_s, time_offset_s=-exposure_s / 2)
        return keys.mid_exposure_ns(header, options)
    except InputError:
        return None


def _interval(header: Header) -> float | None:
    """Never the exposure: a gap between exposures would go unseen, and into every rate."""
    steps = ("CDELT3",) if str(header.get("CUNIT3")).strip() == "s" else ()
    for key in (*_RATE_KEYS, *_INTERVAL_KEYS, *steps):
        if isinstance(value := header.get(key), int | float) and 0 < value < inf:
            return 1.0 / value if key in _RATE_KEYS else value
    return None
