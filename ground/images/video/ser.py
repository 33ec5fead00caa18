"""The SER format, version 3 (Wilkens and Hahn, 2014): a header, raw frames, and time stamps."""

import re
import struct
import warnings
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ground.errors import InputError, LookoutWarning
from ground.images.video.source import MAX_FRAMES, MAX_PIXELS, Video, monochrome
from ground.time import format_utc, parse_utc

SIGNATURE = b"LUCAM-RECORDER"
# Signature; camera, colour, byte order, width, height, bits, frames; three notes; local time, UTC.
HEADER = struct.Struct("<14s7i40s40s40s2Q")
# A Bayer mosaic is one plane: the detector's 2x2 bins add up each of its cells.
_PLANES = {0: 1, 100: 3, 101: 3} | dict.fromkeys([8, 9, 10, 11, 16, 17, 18, 19], 1)
_TICK_NS, _TICK_MASK = 100, 2**62 - 1  # ticks count from the year 1; the top two bits are flags
_EXPOSURE_NOTE = re.compile(rb"exp=(\d+(?:\.\d+)?)ms")


def read_ser(path: Path) -> Video:
    size = path.stat().st_size
    if size < HEADER.size:
        raise InputError("is truncated: it ends inside its SER header", path)
    with path.open("rb") as stream:
        fields = HEADER.unpack(stream.read(HEADER.size))
    _, _, colour, order_flag, width, height, bits, count, _, _, telescope, _, start_ticks = fields
    if colour not in _PLANES or not 1 <= bits <= 16:
        raise InputError(f"has an unknown SER pixel format: colour {colour}, {bits} bits", path)
    if min(width, height, count) < 1 or width * height > MAX_PIXELS or count > MAX_FRAMES:
        raise InputError(f"its SER header declares {count} frames of {width}x{height}", path)
    shape = (height, width) if _PLANES[colour] == 1 else (height, width, 3)
    samples = width * height * _PLANES[colour]
    frame_bytes = samples * (1 if bits <= 8 else 2)
    trailer = HEADER.size + count * frame_bytes
    if size < trailer:
        whole = (size - HEADER.size) // frame_bytes
        raise InputError(f"is truncated: it holds {whole} of its {count} frames", path)

    def read(index: int, dtype: str) -> NDArray:
        offset = HEADER.size + index * frame_bytes
        return np.fromfile(path, dtype, samples, offset=offset).reshape(shape)

    dtype = "u1" if bits <= 8 else _byte_order(read(count // 2, "<u2"), order_flag)
    exposure = _EXPOSURE_NOTE.search(telescope)
    return Video(
        str(path),
        (height, width),
        count,
        lambda index: monochrome(read(index, dtype)),
        stamps_ns=_stamps(path, np.fromfile(path, "<u8", count, offset=trailer), count),
        start_ns=_instant(start_ticks),
        exposure_s=float(exposure[1]) / 1000.0 if exposure else None,
    )


def ser_bytes(
    frames: Iterable[NDArray], shape: tuple[int, int], starts_ns: NDArray, exposure_s: float
) -> Iterator[bytes]:
    """A 16-bit monochrome file, a piece at a time, in the byte order of common capture programs."""
    first = datetime.fromisoformat(format_utc(int(starts_ns[0]))[:26])
    start = (first - datetime.min) // timedelta(microseconds=1) * 10
    notes = b"", b"Lookout simulator 1", f"exp={exposure_s * 1000.0:.4f}ms".encode()
    yield HEADER.pack(SIGNATURE, 0, 0, 0, *shape[::-1], 16, len(starts_ns), *notes, start, start)
    for frame in frames:
        yield frame.astype("<u2").tobytes()
    yield (start + (starts_ns - starts_ns[0]) // _TICK_NS).astype("<u8").tobytes()


def _byte_order(little: NDArray, flag: int) -> str:
    """Programs disagree on the flag's meaning, so the order that gives the smoother image wins.

    In a tie the flag is read as most write it, against the specification: 0 is little-endian.
    """
    as_little, as_big = (
        np.abs(np.diff(pixels[::4].astype(np.int32), axis=1)).mean()
        for pixels in (little, little.byteswap())
    )
    return "<u2" if as_little < as_big or (as_little == as_big and flag == 0) else ">u2"


def _instant(ticks: int) -> int | None:
    """None where the field was left blank, or holds no date that we can use."""
    microseconds, rest = divmod(ticks & _TICK_MASK, 10)
    try:
        moment = datetime.min + timedelta(microseconds=microseconds)
        return parse_utc(moment.isoformat()) + rest * _TICK_NS
    except (OverflowError, InputError):
        return None


def _stamps(path: Path, ticks: NDArray, count: int) -> NDArray | None:
    if not ticks.any():
        return None
    first_ns = _instant(int(ticks[0]))
    if len(ticks) < count or first_ns is None:
        warnings.warn(f"{path}: its time stamps are truncated or damaged", LookoutWarning, 2)
        return None
    counted = (ticks & _TICK_MASK).astype(np.int64)
    return first_ns + (counted - counted[0]) * _TICK_NS
