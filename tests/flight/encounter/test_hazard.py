from math import hypot, inf, nan, pi

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flight.constants import ARCSEC
from flight.encounter.hazard import Signature, detection_range, intensity, is_catastrophic
from flight.records.config import Config
from tests.flight.two_body import on_micropython

CONFIG = Config(
    debris_radiance_w_m2_sr=15.0,
    debris_density_kg_m3=2700.0,
    threshold_irradiance_w_m2=1e-14,
    blur_arcsec=10.0,
)


def seen(length_m, width_m, range_km, count=1):
    """The arguments of `Signature.add` for an ellipse at a range."""
    range_m = 1e3 * range_km
    irradiance = 15.0 * pi / 4 * length_m * width_m / range_m**2
    images = [hypot(size / range_m, 10 * ARCSEC) for size in (length_m, width_m)]
    return range_km, irradiance, *images, count


def estimate(*sightings):
    signature = Signature()
    for sighting in sightings:
        signature.add(*sighting)
    return signature.estimate(CONFIG)


def test_a_hundred_times_the_threshold_is_seen_ten_times_as_far():
    assert detection_range(intensity(1e-12, 50.0), 1e-14) == pytest.approx(500.0)


@given(st.floats(0.01, 1.0), st.floats(100, 5000))
def test_unresolved_sphere_is_sized_by_its_light(size, range_km):
    expected = pi / 4 * size**2, size, size, min(2700 * size / 6, 500 / 4) * pi * size**2
    assert estimate(seen(size, size, range_km))[:4] == pytest.approx(expected)


def test_near_images_outweigh_many_far_noisy_ones():
    far = (*seen(4.0, 2.0, 2000.0)[:2], 11 * ARCSEC, 9 * ARCSEC, 500)
    area, largest, smallest, mass_kg, _ = estimate(far, seen(4.0, 2.0, 20.0), seen(4.0, 2.0, 9.0))
    assert (area, largest, smallest) == pytest.approx((2 * pi, 4.0, 2.0), rel=1e-3)
    assert mass_kg == pytest.approx(500 * area, rel=1e-3)


def test_unresolved_width_comes_from_the_light_or_the_blur():
    range_km, _, major, minor, _ = rod = seen(8.0, 0.2, 50.0)
    assert estimate(rod)[1:3] == pytest.approx((8.0, 0.2))
    assert 0.2 < estimate((range_km, 0.0, major, minor, 1))[2] < 8.0
    assert estimate((range_km, 0.0, major, 0.0, 1))[:3] == pytest.approx((0.0, 8.0, 8.0))


def test_mean_area_counts_only_measured_detections():
    sightings = seen(1, 1, 900.0, 3), seen(1, 5, 900.0), (900.0, 0.0, 0.0, 0.0, 50)
    assert estimate(*sightings)[0] == pytest.approx(pi / 4 * 2)


@pytest.mark.parametrize(
    "sighting",
    [
        (100.0, 0.0, 0.0, 0.0, 5),
        (0.0, 1e-12, 1e-3, 1e-3, 5),
        (100.0, 0.0, 10.5 * ARCSEC, 10 * ARCSEC, 5),
        (100.0, inf, nan, nan, 5),
        (nan, 1e-12, 1e-3, 1e-3, 5),
    ],
)
def test_unknown_is_zero(sighting):
    assert estimate(sighting) == (0, 0, 0, 0, 0)


def test_clear_keeps_the_storage():
    signature = Signature()
    storage = signature.values
    signature.add(*seen(4.0, 2.0, 10.0))
    signature.clear()
    assert signature.values is storage
    assert not any(storage)


def test_catastrophic_from_40_joules_a_gram():
    # 0.8 kg at 10 km/s carries 40 MJ.
    verdicts = [is_catastrophic(mass_kg, 10.0, 1000.0) for mass_kg in (0.79, 0.81, 0.0, nan)]
    assert verdicts == [False, True, True, True]


def test_micropython_agrees():
    rod = seen(8.0, 0.2, 50.0)
    call = f"[s.add(*{rod}) or s.estimate(Config(blur_arcsec=10.0)) for s in [Signature()]][0]"
    assert on_micropython("flight.encounter.hazard", call) == pytest.approx(eval(call))
