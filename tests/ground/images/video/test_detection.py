import numpy as np
import pytest

from ground.errors import InputError, NoSolutionError
from ground.images.video.detection import Footage, detect_objects
from ground.images.video.source import Video
from sim.render.camera import Camera
from sim.render.video import Clip, Source

CLIP = Clip(Camera(width=200, height=160, sky_e_s=1000.0, hot_pixels=15, cosmic_rays=1), 32)
CENTRE = np.array([97.3, 82.6])


def rendered(movers, seed=0):
    rng = np.random.default_rng(seed)
    stars = [
        Source.steady(rng.uniform(0, [200, 160]), (3.0, 1.0), 10 ** rng.uniform(1.5, 5.5), 0.4)
        for _ in range(20)
    ]
    return list(CLIP.render(stars + movers, rng))


def mover(velocity, snr=3.0, pixel=CENTRE):
    return Source.steady(pixel, velocity, CLIP.electrons_for(snr, velocity))


def detect(frames, references=(), **options):
    video = Video("clip", frames[0].shape, len(frames), frames.__getitem__, exposure_s=0.03)
    footage = [Footage(video=video, fps=30.0)]
    return detect_objects(footage, velocities_px_s=references, **options).detections


@pytest.mark.parametrize("snr", [3.0, 300.0])
@pytest.mark.parametrize("velocity", [(25, -20), (-80, 40), (0, 170), (-330, -150)])
def test_an_object_is_found_once_and_measured(velocity, snr):
    source = mover(velocity, snr)
    (found,) = detect(rendered([source]), [1.08 * np.array(velocity)])
    assert found.pixel == pytest.approx(source.path([found.time_s + CLIP.times_s[0]])[0], abs=0.6)
    assert found.velocity_px_s == pytest.approx(velocity, abs=2 + 0.01 * np.hypot(*velocity))
    assert found.peak_snr == pytest.approx(snr, rel=0.35)


def test_the_nearest_of_several_references_is_matched():
    references = [(-150, -60), (125, 50), (153, 58), (180, 75), (60, 150)]
    (found,) = detect(rendered([mover((150, 60))]), references)
    assert found.reference.name == "153,58"


def test_the_opposite_heading_is_found_but_matches_nothing():
    (found,) = detect(rendered([mover((150, 60))]), [(-150, -60)])
    assert found.reference is None


def test_two_objects_with_no_reference():
    movers = [
        mover((150, 20), 5, CENTRE - (0, 50)),
        mover((-60, 30), 5, CENTRE + np.array([0, 40])),
    ]
    velocities = sorted(each.velocity_px_s.tolist() for each in detect(rendered(movers)))
    assert np.array(velocities) == pytest.approx(np.array([[-60, 30], [150, 20]]), abs=2)


@pytest.mark.parametrize("seed", [1, 2])
def test_stars_defects_flicker_and_a_flash_do_not_fire_it(seed):
    frames, rng = rendered([], seed), np.random.default_rng(seed)
    for frame in frames:
        frame += rng.integers(12, dtype=np.uint16)  # the sky's level
        frame += rng.integers(5, size=(160, 1), dtype=np.uint16)  # banding
        frame[40, 50] += 3000 * rng.integers(2, dtype=np.uint16)  # a blinking pixel
    frames[9][70:73, 20:180] += 500
    assert detect(frames) == []


def test_a_coarsely_digitised_bayer_mosaic():
    gains = np.tile([[0.6, 1.0], [1.0, 0.5]], (80, 100))
    frames = [
        np.minimum(each * gains / 8, 255).astype("u1") for each in rendered([mover((150, 60), 5)])
    ]
    (found,) = detect(frames, [(150, 60)])
    assert found.velocity_px_s == pytest.approx((150, 60), abs=2)


def test_what_could_not_be_searched_is_no_all_clear():
    frames = rendered([])
    with pytest.raises(NoSolutionError, match="blank, saturated or all the same"):
        detect(frames[:1] * 8, [(150, 60)])
    with pytest.raises(NoSolutionError, match="outside the speeds"):
        detect(frames, [(1, 1)])
    with pytest.raises(InputError, match="has 5 frames; these speeds need 8"):
        detect(frames[:5], [(250, 60)])
    with pytest.raises(InputError, match="false-alarm-rate"):
        detect(frames, false_alarm_rate=0.0)
