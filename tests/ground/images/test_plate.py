"""The catalogue, the projection and the plate, against published places and astropy.wcs."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS
from astropy.wcs.utils import fit_wcs_from_points
from hypothesis import given
from hypothesis import strategies as st

from flight.constants import ARCSEC
from ground.errors import NoSolutionError
from ground.images.plate import fit_plate
from ground.images.solving import solve_plate
from ground.images.stars import stars_near
from ground.images.tangent import TangentPlane, ra_dec_deg, unit_vectors
from ground.time import parse_utc
from sim.render.camera import Camera, Pointing

NOW = parse_utc("2025-01-01T00:00:00")
SIZE = (512, 512)


def small_camera(**changes):
    return Camera(width=512, height=512, scale_arcsec=21.0, **changes)


def apart_arcsec(a, b):
    return np.linalg.norm(a - b, axis=-1) / ARCSEC


def test_barnards_star_is_carried_back_to_its_j2000_place():
    published = unit_vectors(269.452077, 4.693365)  # 17:57:48.498 +04:41:36.11
    stars = stars_near(published, 0.01, parse_utc("2000-01-01T12:00:00"))
    assert apart_arcsec(stars.directions, published) == pytest.approx([0], abs=0.7)
    assert len(stars_near(published, 0.01, NOW)) == 0  # it has since moved 0.07 degrees


@given(st.floats(0, 360), st.floats(-89.99, 89.99), st.floats(-5, 5), st.floats(-5, 5))
def test_projection_is_astropys_gnomonic(ra, dec, xi_deg, eta_deg):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval = ["RA---TAN", "DEC--TAN"], [ra, dec]
    direction = unit_vectors(*wcs.wcs_pix2world([[xi_deg, eta_deg]], 1)[0])
    plane, standard = TangentPlane(unit_vectors(ra, dec)), np.radians([xi_deg, eta_deg])
    assert plane.project(direction) == pytest.approx(standard, abs=1e-8)
    assert plane.directions(standard) == pytest.approx(direction, abs=1e-8)


def measured_stars(count, bend):
    """Pixels with 0.03 px of noise, and the directions of a lens that bends them first."""
    rng = np.random.default_rng(count)
    pixels = rng.uniform(0, 511, (count, 2))
    bent = pixels + bend(*((pixels - 255.5) / 256).T)
    world = small_camera().wcs(Pointing(0.2, 40, 70)).all_pix2world(bent, 0)
    return pixels + rng.normal(0, 0.03, pixels.shape), unit_vectors(*world.T)


BENDS = {
    "linear": lambda u, v: 0.0,
    "linear and radial": lambda u, v: np.c_[u, v] * (u * u + v * v)[:, None],
    "quadratic": lambda u, v: np.c_[u * v, u * u],
    "cubic": lambda u, v: np.c_[u**3 + v * v, u * v * v],
}


@pytest.mark.parametrize("name", BENDS)
def test_the_model_is_the_one_that_the_stars_support_and_outliers_go(name):
    pixels, directions = measured_stars(80, BENDS[name])
    pixels[:6] += [[1, 0], [0, -1], [3, 3], [-5, 2], [0.5, 0.5], [2, 0]]
    plate = fit_plate(pixels, directions, np.full(80, 0.03), SIZE)
    assert plate.form.model.name == name
    assert not plate.kept[:6].any()
    assert plate.kept[6:].sum() >= 72
    assert plate.rms_px == pytest.approx(0.03, rel=0.2)
    assert plate.pixels(plate.directions(pixels)) == pytest.approx(pixels, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "degree", "within_px"), [("linear", None, 0.005), ("cubic", 3, 0.03)]
)
def test_plate_agrees_with_astropy_given_the_same_stars(name, degree, within_px):
    pixels, directions = measured_stars(100, BENDS[name])
    plate = fit_plate(pixels, directions, np.full(100, 0.03), SIZE)
    pixels, directions = pixels[plate.kept], directions[plate.kept]
    centre, stars = (SkyCoord(*ra_dec_deg(d), unit="deg") for d in (plate.plane.centre, directions))
    wcs = fit_wcs_from_points(pixels.T, stars, centre, sip_degree=degree)
    theirs = unit_vectors(*wcs.all_pix2world(pixels, 0).T)
    ours = plate.directions(pixels)
    assert apart_arcsec(ours, theirs).max() < within_px * 21
    # astropy's iteration stops a little short of the least squares of a cubic.
    assert np.linalg.norm(ours - directions) < 1.001 * np.linalg.norm(theirs - directions)


@pytest.mark.parametrize(
    ("pointing", "camera", "dec_error", "scale"),
    [
        (Pointing(359.9, 5, 17), small_camera(distortion=0.01, hot_pixels=100), 2.5, 19.0),
        (Pointing(60, -89.5, 250), small_camera(mirrored=True, sky_gradient=1.0), 1.0, 23.0),
        (Pointing(161, -59, 120), small_camera(zero_point=23.0, distortion=-0.01), 0.5, 21.0),
        (Pointing(190, 27, 300), small_camera(zero_point=15.0, cosmic_rays=10), -1.0, 21.5),
    ],
    ids=["RA 0", "pole", "crowded and saturated", "sparse and shallow"],
)
def test_solves_from_a_rough_pointing_and_scale(pointing, camera, dec_error, scale):
    image = camera.read_out(camera.starlight(pointing, NOW, 1.0), 1.0, np.random.default_rng(1))
    solution = solve_plate(image, pointing.ra_deg, pointing.dec_deg + dec_error, scale, NOW)
    plate, grid = solution.plate, np.random.default_rng(2).uniform(0, 511, (200, 2))
    errors = camera.pixels(pointing, plate.directions(grid)) - grid
    assert np.sqrt(np.mean(errors**2)) < 0.1
    assert plate.mirrored == camera.mirrored
    assert plate.scale_arcsec == pytest.approx(21.0, rel=1e-3)
    assert solution.zero_point == pytest.approx(camera.zero_point, abs=0.2)


def test_a_field_too_narrow_for_the_catalogue_is_named():
    camera = small_camera()
    light = camera.starlight(Pointing(10, 10), NOW, 1.0)
    with pytest.raises(NoSolutionError, match="too narrow"):
        solve_plate(camera.read_out(light, 1.0, np.random.default_rng(0)), 10, 10, 1.0, NOW)
