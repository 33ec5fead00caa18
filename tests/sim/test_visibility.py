import csv
from math import pi

import numpy as np
import pytest

from ground.orbits.precise import sun_positions
from ground.time import parse_utc
from sim.visibility import Visibility, sight

AU = 149_597_870.7


def view(geo, world, observer_km, sun_km, **limits):
    """From a chosen place, with the Sun put at another."""
    observer = np.array([[*observer_km, 0.0, 0.0, 7.0]])
    return sight(
        geo, np.array([world.start_ns]), observer, np.array([sun_km]), Visibility(**limits)
    )


@pytest.fixture
def outward(geo, world):
    position = geo.trajectory.state(world.start_ns)[:3]
    return position / np.linalg.norm(position)


def test_directions_agree_with_the_orekit_scene(shared_data, geo):
    with open(shared_data / "scenes" / "geo-passes.csv") as file:
        rows = list(csv.reader(file))[1:1001]
    times = np.array([parse_utc(row[0]) for row in rows])
    table = np.array([row[1:] for row in rows], dtype=float)
    limits = Visibility(needs_sunlight=False)
    sighting = sight(geo, times, table[:, 3:], sun_positions(times), limits)
    x, y, z = sighting.directions.T
    residuals = 3600 * (table[:, :2] - np.degrees([np.arctan2(y, x) % (2 * pi), np.arcsin(z)]).T)
    assert np.abs(residuals.mean(axis=0)).max() < 0.5  # light time alone is 2 arcsec
    assert residuals.std(axis=0) == pytest.approx([5, 5], rel=0.1)
    assert sighting.visible.all()


def test_the_limb_hides_for_as_long_as_plane_geometry_says(world, geo, outward):
    grazing = np.arccos(6478.1363 / 6778) + np.arccos(6478.1363 / 42165)
    east = np.cross([0, 0, 1], outward)
    for margin, visible in ((-1e-3, True), (1e-3, False)):
        place = 6778 * (np.cos(grazing + margin) * outward + np.sin(grazing + margin) * east)
        assert view(geo, world, place, AU * east).visible[0] == visible


@pytest.mark.parametrize(
    ("condition", "key", "passes", "fails"),
    [
        ("range", "max_range_km", 43000, 42000),
        ("phase", "max_phase_angle_deg", 100, 98.5),
        ("cone", "cone_half_angle_deg", 100, 98.5),
        ("band", "band_half_width_deg", 9.5, 8.5),
        ("brightness", "min_irradiance_w_m2", 1e-14, 1e-11),
    ],
)
def test_each_limit_cuts_where_it_should(world, geo, outward, condition, key, passes, fails):
    """From over the pole the object is atan(6778 / 42165) = 9.1 degrees below the horizontal."""
    place, sun = [0, 0, 6778], [0, 0, -AU]
    assert view(geo, world, place, sun, **{key: passes}).visible[0]
    conditions = view(geo, world, place, sun, **{key: fails}).conditions
    assert [name for name, met in conditions.items() if not met[0]] == [condition]


def test_shadow_and_the_brightness_of_a_fully_lit_sphere(world, geo, outward):
    eclipsed = view(geo, world, 7000 * outward, -AU * outward)
    assert not eclipsed.visible[0]
    assert eclipsed.irradiance_w_m2[0] == 0.0

    lit = view(geo, world, 50000 * outward, (AU + 42165) * outward)
    geometric_albedo, radius_squared = 2 / 3 * 0.175, 10.0 * 2.5
    expected = 1361 * geometric_albedo * radius_squared / (lit.ranges_km[0] * 1e3) ** 2
    assert lit.irradiance_w_m2[0] / expected == pytest.approx(1.0, rel=1e-4)
