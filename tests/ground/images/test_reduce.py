"""From rendered frames to detections and an orbit, against the renderer's truth."""

import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image

from flight.constants import ARCSEC
from ground.cli import main
from ground.errors import LookoutWarning
from ground.fit import fit_orbit
from ground.formats import read_observations
from ground.images.reduction import reduce_frames
from ground.images.tangent import ra_dec_deg, unit_vectors
from ground.observations import ReadOptions
from ground.orbits.precise import ForceModel, propagate
from ground.time import SECOND_NS
from sim.render.camera import Pointing
from sim.render.frames import Mover, Scene, orbiting, render_frames
from sim.render.scenes import CAMERA, SITE, START_NS, drifting, satellite_scene

SCALE = 21.0
SMALL = replace(CAMERA, width=512, height=512, scale_arcsec=SCALE, hot_pixels=60, cosmic_rays=5)
PATHS = [(9.5, 100, 90, 2, 1), (10.5, 400, 300, -1, 3), (9, 60, 420, 20, -6), (9, 330, 90, 0.3, 0)]


def lookout(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code, *capsys.readouterr()


def compare(detections, truth):
    """For each detection, the nearest true one at its time and the distance in arcsec."""

    def apart(a, b):
        first, second = (unit_vectors(row["ra_deg"], row["dec_deg"]) for row in (a, b))
        return np.linalg.norm(first - second) / ARCSEC if a["utc"] == b["utc"] else np.inf

    nearest = [min(truth, key=lambda row: apart(each, row)) for each in detections]
    return nearest, np.array(list(map(apart, detections, nearest)))


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    scene = drifting(SMALL, Pointing(0.1, 12, 40), PATHS)
    return render_frames(scene, tmp_path_factory.mktemp("night"))


@pytest.mark.parametrize("where", ["RA 0", "pole"])
def test_points_and_streaks_are_measured_and_nothing_else_is(where, night, tmp_path):
    if where == "pole":
        scene = drifting(replace(SMALL, mirrored=True), Pointing(200, 89.5, 290), PATHS)
        night = render_frames(replace(scene, header={"DEC": 88.4, "FOCALLEN": 92}), tmp_path)
    found = reduce_frames(night["files"][::-1]).to_json()["detections"]
    nearest, errors = compare(found, night["detections"])
    assert len(found) >= len(night["detections"]) - 1
    labels = {(a["tracklet"], b["object"]) for a, b in zip(found, nearest, strict=True)}
    assert len(labels) == len(PATHS)
    assert np.sqrt(np.mean(errors**2)) < 0.15 * SCALE
    assert 0.5 < np.sqrt(np.mean((errors / [d["sigma_arcsec"] for d in found]) ** 2) / 2) < 1.5
    for each, true in zip(found, nearest, strict=True):
        assert each["magnitude"] == pytest.approx(true["magnitude"], abs=0.25)
        for key in ("diameter_min_arcsec", "diameter_max_arcsec"):  # the blur, with no trail
            assert each[key] == pytest.approx(SMALL.fwhm_px * SCALE, rel=0.3)


def test_a_tracked_object_among_trailed_stars(tmp_path):
    scene = satellite_scene(4, 30.0, 20.0, tracking=True)
    scene = replace(scene, camera=SMALL, movers=scene.movers[:1], faint_stars=100)
    truth = render_frames(scene, tmp_path)["detections"]
    _, errors = compare(reduce_frames([tmp_path]).to_json()["detections"], truth)
    assert len(errors) == 4
    assert errors.max() < 0.15 * SCALE


def test_a_streak_in_one_frame_and_a_faint_one_in_three(tmp_path):
    paths = [(8, 250, 100, 90, 20), (10, 40, 400, 40, -5)]
    truth = render_frames(drifting(SMALL, Pointing(150, 20), paths, 3), tmp_path)["detections"]
    _, errors = compare(reduce_frames([tmp_path]).to_json()["detections"], truth)
    assert len(errors) == len(truth) == 4
    assert errors.max() < SCALE


def test_frames_to_an_orbit(tmp_path, capsys):
    """Three frames every two hours. Annual aberration left in would be 20 km."""
    state = np.array([4300.0, 41900.0, 1500.0, -3.05, 0.31, 0.2])
    times = [START_NS + (7200 * a + 30 * b) * SECOND_NS for a in range(3) for b in range(3)]
    span = times[0] - 9 * SECOND_NS, times[-1] + 9 * SECOND_NS
    orbit = propagate(state, START_NS, *span, ForceModel(gravity_degree=8))
    direction = orbiting(lambda time_ns: orbit.state(time_ns)[:3], SITE)

    def pointing(time_ns):
        visit = times[1::3][round((time_ns - START_NS) / (7200 * SECOND_NS))]
        return Pointing(*map(float, ra_dec_deg(direction(visit))), 10.0)

    movers = [Mover("satellite", 9.0, direction)]
    scene = Scene(camera=SMALL, pointing=pointing, times_ns=times, movers=movers, site=SITE)
    render_frames(scene, tmp_path)
    assert lookout(capsys, "reduce", tmp_path, "--out", tmp_path / "table.csv")[0] == 0
    observations = read_observations(tmp_path / "table.csv")
    assert len(observations) == 9
    fitted = fit_orbit(observations).orbit
    error = np.r_[fitted.position, fitted.velocity] - orbit.state(fitted.epoch_ns)
    assert np.linalg.norm(error[:3]) < 5.0
    assert error @ np.linalg.solve(fitted.covariance, error) < 22.5  # chi-square, 6, 99.9%
    last = observations[-1]
    across = np.cross(orbit.state(last.time_ns)[:3] - last.observer_position_km, last.direction)
    assert np.linalg.norm(across) < 0.8  # of which 0.4 km is light time


def test_bad_frames_are_named_and_the_rest_reduced(night, tmp_path, capsys):
    for name in night["files"][:3]:
        shutil.copy(name, tmp_path)
    counts, header = fits.getdata(night["files"][3], header=True)
    cloud = np.random.default_rng(0).poisson(900, counts.shape).astype(np.uint16)
    fits.writeto(tmp_path / "cloud.fits", cloud, header)
    fits.writeto(tmp_path / "lost.fits", counts, fits.Header({**header, "RA": 140.0}))
    del header["DATE-OBS"]
    fits.writeto(tmp_path / "undated.fits", counts, header)
    status, out, err = lookout(capsys, "reduce", tmp_path, "--json")
    result = json.loads(out)
    causes = [frame["error"] for frame in result["frames"] if not frame["plate"]]
    assert status == 0
    for cause, word in zip(causes, ["clouded", "pointing", "DATE-OBS"], strict=True):
        assert word in cause
        assert cause in err
    assert len(result["detections"]) == 3 * len(PATHS)
    assert lookout(capsys, "reduce", tmp_path / "cloud.fits")[0] == 3
    assert lookout(capsys, "reduce", tmp_path / "undated.fits")[0] == 2
    flags = "--ra", "00:00:24", "--dec", "12", "--scale-arcsec", "20"
    status, out, _ = lookout(capsys, "reduce", tmp_path / "lost.fits", *flags)
    assert status == 0
    assert "needs three solved frames" in out


def test_table_tdm_and_picture(night, tmp_path, capsys):
    reduction = reduce_frames(night["files"][:3])
    with pytest.warns(LookoutWarning, match="has no observer"):
        reduction.write(tmp_path / "a.csv")
    table = read_observations(tmp_path / "a.csv", ReadOptions(site=SITE))
    assert all(o.irradiance_w_m2 and o.image_major_rad >= o.image_minor_rad for o in table)
    outputs = "--out", tmp_path / "a.tdm", "--picture", tmp_path / "a.png"
    site = "--site", "28.3,-16.51,2390"
    assert lookout(capsys, "reduce", *night["files"][:3], *outputs, *site)[0] == 0
    message = sorted(read_observations(tmp_path / "a.tdm"), key=lambda o: o.time_ns)
    for a, b in zip(table, message, strict=True):
        assert a.direction == pytest.approx(b.direction, abs=1e-11)
        assert a.observer_position_km == pytest.approx(b.observer_position_km)
    with Image.open(tmp_path / "a.png") as picture:
        assert picture.width > 1000
    assert lookout(capsys, "reduce", "--out", *night["files"])[0] == 2


def test_sim_render_gives_frames_to_try(tmp_path, capsys):
    assert lookout(capsys, "sim", "render", tmp_path, "--frames", 3)[0] == 0
    truth = json.loads((tmp_path / "truth.json").read_text())["detections"]
    _, errors = compare(reduce_frames([tmp_path]).to_json()["detections"], truth)
    assert len(errors) == 9
    assert errors.max() < 0.15 * CAMERA.scale_arcsec


def test_without_the_extra_the_command_says_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "sep", None)
    status, _, err = lookout(capsys, "reduce", "frame.fits")
    assert status == 2
    assert "[images]" in err
