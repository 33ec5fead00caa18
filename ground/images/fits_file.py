"""Reading one frame, and its header, from a FITS file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from ground.errors import FilePath, InputError

MAX_PIXELS = 70_000_000
_SMALLEST_SIDE = 32
_COLOURS = 3


def read_header(path: FilePath) -> dict[str, Any]:
    """The first image's keys over the primary header's, without those that have no value."""
    with _opened(path) as (primary, image):
        return header_values(primary.header) | header_values(image.header)


def read_pixels(path: FilePath) -> NDArray:
    """The first image, indexed [y, x], with NaN for blanks. Colour planes are averaged."""
    with _opened(path) as (_, image):
        pixels = np.squeeze(np.asarray(image.data, dtype=np.float32))
        return pixels.mean(axis=0) if pixels.ndim == 3 else pixels


@contextmanager
def _opened(path: FilePath) -> Iterator[tuple[Any, Any]]:
    try:
        with open(path, "rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # cameras break the standard in harmless ways
            with fits.open(stream, memmap=False, ignore_missing_end=True) as units:
                image = next((u for u in units if u.is_image and len(u.shape) >= 2), None)
                _check_shape(image.shape if image else (), path)
                yield units[0], image
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file comes out of astropy as almost any exception
        cause = getattr(error, "strerror", None) or "is not a FITS file, or is damaged or cut short"
        raise InputError(cause, path) from error


def _check_shape(shape: tuple[int, ...], path: FilePath) -> None:
    if not shape:
        raise InputError("holds no image", path)
    if prod(shape[:-2]) not in (1, _COLOURS):
        raise InputError(f"is a cube of {prod(shape[:-2])} frames: use lookout detect", path)
    if prod(shape[-2:]) > MAX_PIXELS or min(shape[-2:]) < _SMALLEST_SIDE:
        raise InputError(
            f"is {shape[-1]} by {shape[-2]} pixels; a frame must have at least {_SMALLEST_SIDE} a"
            f" side and at most {MAX_PIXELS:,} in all",
            path,
        )


def header_values(header: fits.Header) -> dict[str, Any]:
    """The cards that hold a readable value, by keyword in capitals and with "-" for "_"."""
    values = {}
    for card in header.cards:
        try:
            value = card.value
        except fits.VerifyError:
            continue
        if isinstance(value, str | int | float) and str(value).strip():
            values[card.keyword.upper().replace("_", "-")] = value
    return values
