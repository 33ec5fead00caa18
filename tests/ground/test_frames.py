import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flight.constants import ARCSEC, LIGHT_SPEED
from ground.errors import InputError
from ground.frames import FRAMES, Site, apparent_to_astrometric, convert_position, convert_state
from ground.time import parse_utc

# Vallado, Fundamentals of Astrodynamics and Applications, example 3-15, and AIAA 2006-6753.
EPOCH = parse_utc("2004-04-06T07:51:28.386009")
STATES = {
    "GCRF": ((5102.508958, 6123.011401, 6378.136928), (-4.74322016, 0.79053650, 5.53375528)),
    "ITRF": ((-1033.4793830, 7901.2952754, 6380.3565958), (-3.22563652, -2.87245145, 5.531924446)),
    "TEME": ((5094.18016210, 6127.64465950, 6380.34453270), (-4.74613149, 0.78581804, 5.53193129)),
    "TOD": ((5094.5162030, 6127.3652784, 6380.3445327), (-4.746088385, 0.786078324, 5.531931288)),
    "MOD": ((5094.0283745, 6127.8708164, 6380.2485164), (-4.746263052, 0.786014045, 5.531790562)),
}


@pytest.mark.parametrize(
    # The published TOD and MOD use the 1976 precession, whose equinox is 0.05 arcsec away, and
    # its ITRF a UT1 that is 0.5 ms from the IERS table's.
    ("frame", "tolerance_km"),
    [("ITRF", 4e-4), ("TEME", 5e-5), ("TOD", 3e-3), ("MOD", 3e-3)],
)
def test_published_state(frame, tolerance_km):
    position, velocity = convert_state(EPOCH, *STATES[frame], frame)
    assert position == pytest.approx(STATES["GCRF"][0], abs=tolerance_km)
    assert velocity == pytest.approx(STATES["GCRF"][1], abs=3e-6)


def test_frame_bias_is_that_of_the_iers_conventions():
    pole = convert_position(EPOCH, (0, 0, 1), "J2000") / ARCSEC
    assert pole[:2] == pytest.approx([-0.016617, -0.006819], abs=2e-6)


@given(st.sampled_from(FRAMES), st.integers(0, 7 * 10**17))
def test_there_and_back(frame, time_ns):
    there = convert_state(time_ns, *STATES["GCRF"], "GCRF", frame)
    np.testing.assert_allclose(convert_state(time_ns, *there, frame), STATES["GCRF"], atol=1e-8)


def test_site_moves_with_its_velocity_and_is_the_same_alone_or_in_an_array():
    site = Site.parse("-30.17, -70.8, 2207")
    positions, velocities = site.state(EPOCH + np.array([-1, 0, 1]) * 10**9)
    assert (positions[2] - positions[0]) / 2 == pytest.approx(velocities[1], abs=1e-8)
    assert site.state(EPOCH)[0] == pytest.approx(positions[1], abs=1e-11)
    assert Site(90, 0, 1000).itrf_position_km[2] == pytest.approx(6357.752314)


@pytest.mark.parametrize("text", ["91,0,0", "10,20", "nan,0,0", "0,0,400000", "here"])
def test_bad_site(text):
    with pytest.raises(InputError, match="site"):
        Site.parse(text)


def test_apparent_direction_leans_towards_the_motion():
    astrometric = apparent_to_astrometric((1, 7.5 / LIGHT_SPEED, 0), (0, 7.5, 0))
    assert astrometric == pytest.approx([1, 0, 0], abs=1e-12)
