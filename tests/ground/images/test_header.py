"""Headers and files as cameras write them."""

import gzip

import numpy as np
import pytest
from astropy.io import fits

from ground.errors import InputError
from ground.frames import Site
from ground.images import header as keys
from ground.images.fits_file import read_header, read_pixels
from ground.images.header import FrameOptions
from ground.time import parse_utc

NONE = FrameOptions()
PIXELS = np.arange(40 * 50, dtype=np.uint16).reshape(40, 50) * 30


@pytest.mark.parametrize(
    "header",
    [
        {"DATE-OBS": "2024-03-01T06:00:00", "EXPTIME": 4},
        {"DATE-OBS": "2024-03-01", "TIME-OBS": "06:00:00.0", "EXPOSURE": "4.0"},
        {"DATE-OBS": "2024-03-01", "MJD-OBS": 60370.25, "EXPTIME": 4.0},
        {"JD": 2460370.75, "EXPTIME": 4.0},
        {"DATE-OBS": "2024-03-01T06:00:00", "DATE-AVG": "2024-03-01T06:00:02"},
        {"DATE-OBS": "2024-03-01T06:00:00Z", "DATE-END": "2024-03-01T06:00:04Z"},
        {"DATE-OBS": "2024-03-01T06:00:37", "TIMESYS": "TAI", "EXPTIME": 4},
        {"DATE-END": "2024-03-01T06:00:04", "EXPTIME": 4},
    ],
)
def test_every_spelling_gives_the_middle_of_the_exposure(header):
    assert keys.mid_exposure_ns(header, NONE) == parse_utc("2024-03-01T06:00:02")


@pytest.mark.parametrize(
    "header",
    [
        {"RA": 82.5, "DEC": -0.5},
        {"RA": "05:30:00", "DEC": "-00:30:00"},
        {"OBJCTRA": "05 30 00.0", "OBJCTDEC": "-00 30 00"},
        {"RA": "unknown", "DEC": "unknown", "CRVAL1": 82.5, "CRVAL2": -0.5},
        {"RA": 5.5, "DEC": -0.5},
    ],
)
def test_pointing_spellings(header):
    assert keys.pointings(header, NONE)[-1] == pytest.approx((82.5, -0.5))


@pytest.mark.parametrize(
    "header",
    [
        {"FOCALLEN": 200.0, "XPIXSZ": 9.696},
        {"FOCALLEN": 200.0, "XPIXSZ": 4.848, "XBINNING": 2},
        {"PIXSCALE": 10},
        {"SECPIX": "10.0", "FOCALLEN": 0},
        {"CDELT1": -1 / 360},
        {"CD1-2": 1 / 360, "CD2-1": 1 / 360},
    ],
)
def test_scale_spellings(header):
    scales = keys.scales_arcsec(header | {"NAXIS1": 99, "NAXIS2": 99}, NONE)
    assert scales[-1] == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize(
    "header",
    [
        {"SITELAT": "-30 15 00", "SITELONG": "-70 45 00", "SITEELEV": 2200},
        {"LAT-OBS": "30:15:00 S", "LONG-OBS": "70.75W", "ALT-OBS": 2200},
        dict(
            zip(
                ["OBSGEO-X", "OBSGEO-Y", "OBSGEO-Z"],
                1000 * Site(-30.25, -70.75, 2200).itrf_position_km,
                strict=True,
            )
        ),
    ],
)
def test_site_spellings(header):
    assert tuple(vars(keys.site(header)).values()) == pytest.approx((-30.25, -70.75, 2200))


@pytest.mark.parametrize(
    ("read", "header", "cause"),
    [
        (keys.mid_exposure_ns, {"EXPTIME": 1}, "no DATE-OBS"),
        (keys.mid_exposure_ns, {"DATE-OBS": "2024-03-01", "EXPTIME": 1}, "no time of day"),
        (keys.mid_exposure_ns, {"DATE-OBS": "2024-03-01T06:00:00"}, "no EXPTIME"),
        (keys.mid_exposure_ns, {"MJD-OBS": 60000, "EXPTIME": "NaN"}, "EXPTIME in the header"),
        (keys.pointings, {"RA": 10}, "give --ra and --dec"),
        (keys.pointings, {"RA": 10, "DEC": 100}, "out of range"),
        (keys.scales_arcsec, {"FOCALLEN": 200}, "give --scale-arcsec"),
        (keys.scales_arcsec, {"SECPIX": 1e3, "NAXIS1": 999, "NAXIS2": 99}, "wider than the limit"),
    ],
)
def test_a_missing_or_bad_key_is_named(read, header, cause):
    with pytest.raises(InputError, match=cause):
        read(header, NONE)


@pytest.mark.parametrize(
    "unit",
    [
        fits.ImageHDU(PIXELS),
        fits.ImageHDU(PIXELS.astype(">f8")[None]),
        fits.ImageHDU(np.stack([PIXELS] * 3)),
        fits.CompImageHDU(PIXELS),
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_images_in_extensions_inherit_the_primary_header(unit, pack, tmp_path):
    path = tmp_path / "frame"
    fits.HDUList([fits.PrimaryHDU(header=fits.Header({"DATE_OBS": "x"})), unit]).writeto(path)
    path.write_bytes(pack(path.read_bytes()))
    assert np.array_equal(read_pixels(path), PIXELS)
    assert read_header(path).items() >= {"DATE-OBS": "x", "NAXIS1": 50}.items()


def test_files_that_are_not_frames_are_refused(tmp_path):
    fits.writeto(tmp_path / "cube", np.stack([PIXELS] * 5))
    fits.writeto(tmp_path / "whole", PIXELS)
    whole = (tmp_path / "whole").read_bytes()
    (tmp_path / "cut").write_bytes(whole[:4000])
    (tmp_path / "huge").write_bytes(whole.replace(b"       50 ", b" 50000000 ", 1))
    (tmp_path / "text").write_text("not an image")
    causes = {"cube": "detect", "cut": "cut short", "huge": "at most", "text": "not a FITS"}
    for name, cause in (causes | {"absent": "No such file"}).items():
        with pytest.raises(InputError, match=cause):
            read_pixels(tmp_path / name)
