"""From rendered video through the commands, to an orbit."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ground.errors import InputError, NoSolutionError
from ground.formats import read_ephemeris, read_observations
from ground.frames import Site
from ground.images.video.detection import Footage, detect_objects
from ground.time import parse_utc
from sim.render.camera import Camera
from sim.render.video import Clip, Source


def lookout(*words):
    command = [Path(sys.executable).with_name("lookout"), *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """The commands that `sim video` prints, run as they stand."""
    folder = tmp_path_factory.mktemp("video")
    size = [
        "--width",
        "320",
        "--height",
        "240",
        "--frames",
        "48",
        "--scale-arcsec",
        "22",
        "--snr",
        "5",
    ]
    commands = lookout("sim", "video", folder, *size).splitlines()[1:]
    found, orbit = (json.loads(lookout(*shlex.split(each)[1:], "--json")) for each in commands)
    return folder, json.loads((folder / "truth.json").read_text()), found, orbit["orbit"]


def footage(truth, *keys, **changes):
    region = truth["regions"][0]
    stated = {key: region[key] for key in ("video", "ra_deg", "dec_deg", *keys)}
    return [Footage(**stated | {"scale_arcsec": truth["scale_arcsec"]} | changes)]


def errors_in_sigmas(folder, rows):
    orbit, errors = read_ephemeris(folder / "object.tle"), []
    for row in rows:
        line = orbit.state(row.time_ns)[0] - row.observer_position_km
        sent_ns = row.time_ns - round(np.linalg.norm(line) / 299_792.458e-9)
        line = orbit.state(sent_ns)[0] - row.observer_position_km
        errors.append(np.linalg.norm(line / np.linalg.norm(line) - row.direction) / row.sigma_rad)
    return np.sqrt(np.mean(np.square(errors)) / 2)


def test_video_to_two_region_orbit(night):
    folder, truth, found, orbit = night
    for detection, region in zip(found["detections"], truth["regions"], strict=True):
        assert detection["reference"]["name"] == "99002"
        assert detection["velocity_px_s"] == pytest.approx(region["velocity_px_s"], abs=0.6)
    assert 0.4 < errors_in_sigmas(folder, read_observations(folder / "object.csv")) < 1.6
    position, velocity = read_ephemeris(folder / "object.tle").state(parse_utc(orbit["epoch_utc"]))
    assert np.linalg.norm(orbit["position_km"] - position) < 15
    assert np.linalg.norm(orbit["velocity_km_s"] - velocity) < 0.1
    for element, tolerance in ("a_km", 150), ("i_deg", 0.2), ("raan_deg", 0.2):
        expected = truth["orbit"]["elements"][element]
        assert orbit["elements"][element] == pytest.approx(expected, abs=tolerance)


def test_stated_geometry_and_a_reference_s_observations(night):
    folder, truth, *_ = night
    result = detect_objects(
        footage(truth, "rotation_deg", fixed_mount=True),
        reference_files=[folder / "reference.csv"],
        site=Site.parse(truth["site"]),
    )
    assert [each.reference.name for each in result.detections] == ["1"]
    assert errors_in_sigmas(folder, result.observations) < 1.6
    assert [row.range_km for row in result.reference_observations] == pytest.approx([820] * 2, 0.02)


def test_a_wrong_pointing_site_or_missing_scale_is_named(night):
    folder, truth, *_ = night
    given = {"reference_files": [folder / "reference.tle"], "site": Site.parse(truth["site"])}
    with pytest.raises(NoSolutionError, match=r"region-1\.ser, frame 1: .*pointing"):
        detect_objects(footage(truth, dec_deg=10.0), **given)
    with pytest.raises(InputError, match="give --scale-arcsec"):
        detect_objects(footage(truth, scale_arcsec=None), **given)
    with pytest.raises(InputError, match="below the site's horizon"):
        detect_objects(footage(truth), **given | {"site": Site(-54.0, -150.0, 0.0)})


def test_the_rendered_peak_is_the_stated_multiple_of_the_noise():
    clip, velocity = Clip(Camera(width=64, height=64, sky_e_s=1000.0), 40), (20.0, 13.0)
    source = Source.steady(np.array([32, 32]), velocity, clip.electrons_for(100.0, velocity))
    frames = np.array(list(clip.render([source], np.random.default_rng(0))), dtype=float)
    frames -= np.median(frames)
    assert frames.max(axis=(1, 2)).mean() / frames[:, :10].std() == pytest.approx(100, rel=0.1)


def test_a_dark_frame_keeps_all_of_its_read_noise():
    camera = Camera(width=128, height=128, sky_e_s=0.0)
    dark = camera.read_out(camera.blank(), 0.03, np.random.default_rng(0))
    assert dark.mean() == pytest.approx(camera.bias_counts, abs=0.2)
    assert dark.std() == pytest.approx(camera.read_noise_e, rel=0.03)
