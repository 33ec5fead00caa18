import struct

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from ground.errors import InputError, LookoutWarning
from ground.images.video.reading import open_video
from ground.images.video.timing import timing_of
from ground.time import format_utc, parse_utc

FRAMES = np.random.default_rng(0).normal(900, 12, (12, 64, 80)).astype(np.uint16)
UNIX_EPOCH_TICKS = 621_355_968_000_000_000
TICKS = UNIX_EPOCH_TICKS + 1_700_000_000 * 10**7 + 400_000 * np.arange(12)  # 25 a second
START = "2023-11-14T22:13:20.000000Z"


def ser(frames, bits=16, colour=0, flag=0, ticks=TICKS):
    """Laid out from the specification, not by our own writer."""
    count, height, width = frames.shape[:3]
    header = b"LUCAM-RECORDER" + struct.pack("<7i", 0, colour, flag, width, height, bits, count)
    return header.ljust(178, b"\0") + frames.tobytes() + np.array(ticks, "<u8").tobytes()


def opened(tmp_path, content):
    (tmp_path / "clip").write_bytes(content)
    return open_video(tmp_path / "clip")


def frames_of(video):
    return np.array([video.frame(k) for k in range(video.count)])


@pytest.mark.parametrize("flag", [0, 1])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("shift", [0, 4])
def test_ser_in_either_byte_order_whatever_its_flag_says(tmp_path, flag, order, shift):
    video = opened(tmp_path, ser((FRAMES << shift).astype(f"{order}u2"), flag=flag))
    assert np.array_equal(frames_of(video), FRAMES << shift)


def test_ser_of_8_bits_bayer_and_colour(tmp_path):
    small = (FRAMES // 8).astype(np.uint8)
    assert np.array_equal(frames_of(opened(tmp_path, ser(small, 8, colour=9))), small)
    colour = np.stack([small] * 3, axis=-1)
    assert np.array_equal(frames_of(opened(tmp_path, ser(colour, 8, colour=101))), 3.0 * small)


def test_ser_stamps_keep_a_dropped_frame_s_gap(tmp_path):
    video = opened(tmp_path, ser(FRAMES, ticks=TICKS + 400_000 * (np.arange(12) > 5)))
    assert format_utc(video.stamps_ns[0]) == START
    timing = timing_of(video, None, None, 0.02, "end")
    assert timing.times.tolist() == pytest.approx([0, 1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12])
    assert (timing.interval_s, timing.first_ns) == (0.04, parse_utc(START) - 10_000_000)


def test_ser_with_no_usable_stamps_needs_a_frame_rate(tmp_path):
    with pytest.warns(LookoutWarning, match="stamps are truncated"):
        cut = opened(tmp_path, ser(FRAMES)[:-20])
    for video in cut, opened(tmp_path, ser(FRAMES, ticks=TICKS[::-1])):
        with pytest.raises(InputError, match="give --fps"):
            timing_of(video, None, None, None, "start")
        assert timing_of(video, None, 50.0, None, "start").interval_s == 0.02


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is not an SER video"),
        (b"RIFF....AVI LIST" * 20, "is not an SER video"),
        (ser(FRAMES)[:100], "ends inside its SER header"),
        (ser(FRAMES)[:50_000], "holds 4 of its 12 frames"),
        (ser(FRAMES, colour=55), "unknown SER pixel format"),
        (ser(FRAMES[:, :8]), "need 64 pixels a side"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_are_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"clip: .*{cause}"):
        opened(tmp_path, content)


@pytest.mark.filterwarnings("ignore::ground.errors.LookoutWarning")
@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(14, 174), st.binary(min_size=4, max_size=4))
def test_a_damaged_header_is_read_or_refused(tmp_path_factory, at, damage):
    content = bytearray(ser(FRAMES))
    content[at : at + 4] = damage
    try:
        video = opened(tmp_path_factory.getbasetemp(), content)
    except InputError:
        return
    assert video.frame(video.count - 1).shape == video.shape


def test_fits_cube_whole_and_cut(tmp_path):
    keys = {"DATE-OBS": START[:-1], "EXPTIME": 0.03, "FPS": 25, "RA": 40.0, "DEC": -5.0}
    fits.writeto(tmp_path / "cube", FRAMES, fits.Header(keys | {"PIXSCALE": 4.8}))
    video = open_video(tmp_path / "cube")
    assert np.array_equal(frames_of(video), FRAMES)
    assert (format_utc(video.start_ns), video.interval_s, video.exposure_s) == (START, 0.04, 0.03)
    assert (video.ra_deg, video.dec_deg, video.scale_arcsec) == (40.0, -5.0, 4.8)
    with pytest.raises(InputError, match="truncated or damaged FITS cube"):
        opened(tmp_path, (tmp_path / "cube").read_bytes()[:60_000])


def test_folder_of_fits_frames_in_natural_order(tmp_path):
    for k, frame in enumerate(FRAMES):
        keys = {"DATE-OBS": f"2023-11-14T22:13:{20 + k / 25:.3f}", "EXPTIME": 0.03}
        fits.writeto(tmp_path / f"frame{k}.FIT", frame, fits.Header(keys))
    (tmp_path / "notes.txt").write_text("clear night")
    video = open_video(tmp_path)
    assert np.array_equal(frames_of(video), FRAMES)
    assert (video.stamps_ns - parse_utc(START)).tolist() == [k * 40_000_000 for k in range(12)]


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_folder_of_pictures(tmp_path, suffix):
    for k, frame in enumerate(FRAMES):
        Image.fromarray(frame).save(tmp_path / f"{k}.{suffix}")
    assert np.array_equal(frames_of(open_video(tmp_path)), FRAMES)
    Image.fromarray(FRAMES[0, :, :70]).save(tmp_path / f"3.{suffix}")
    with pytest.raises(InputError, match=f"3.{suffix}: is not 80x64"):
        frames_of(open_video(tmp_path))


def test_tile_compressed_cube(tmp_path):
    fits.CompImageHDU(FRAMES).writeto(tmp_path / "cube")
    assert np.array_equal(frames_of(open_video(tmp_path / "cube")), FRAMES)
