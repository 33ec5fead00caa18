"""The video detector on rendered frames: what it finds, what it invents, and how fast it is.

python benchmarks/detector.py [curve] [empty] [speed]
"""

import argparse
import cProfile
import pstats
import tempfile
import time
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from ground.images.video.detection import Footage, detect_objects
from ground.images.video.ser import ser_bytes
from ground.images.video.source import Video
from ground.time import parse_utc
from sim.render.camera import Camera, Pointing
from sim.render.video import Clip, Source

FPS, RATE, FULL = 30.0, 1e-4, (1920, 1200)
NOW_NS = parse_utc("2026-03-01T00:00:00")
SNRS = 1.0, 1.5, 2.0, 3.0, 4.0, 5.0
SPEEDS = {"0.6-2": (0.6, 2), "2-6": (2, 6), "6-20": (6, 20)}  # pixels a frame


def heading(angle):
    return np.array([np.cos(angle), np.sin(angle)])


def clip_of(size, frames, scale_arcsec, defects=True):
    width, height = size
    camera = Camera(
        width=width,
        height=height,
        scale_arcsec=scale_arcsec,
        halo_fraction=0.1,
        sky_e_s=1000.0,
        sky_gradient=0.2 * defects,
        hot_pixels=defects * width * height // 10_000,
        cosmic_rays=int(defects),
    )
    return Clip(camera, frames)


def random_stars(clip, rng):
    pointing = Pointing(rng.uniform(0, 360), rng.uniform(-60, 60), rng.uniform(0, 360))
    return clip.stars(pointing, NOW_NS)


def search(frames, velocities, rate=RATE):
    video = Video("rendered", frames[0].shape, len(frames), frames.__getitem__, exposure_s=0.03)
    footage = [Footage(video=video, fps=FPS)]
    return detect_objects(footage, velocities_px_s=velocities, false_alarm_rate=rate).detections


def curve(trials):
    """Both detectors have the threshold of a 1920x1200 frame, and see the same light."""
    rng, side = np.random.default_rng(1), 192
    clip = clip_of((side, side), 32, 12.0)
    rate = RATE * side**2 / np.prod(FULL)
    print(f"SNR  found, by pixels a frame {list(SPEEDS)}; all; plain threshold; false; errors")
    for snr in SNRS:
        count = trials * (3 if snr == 3.0 else 1)
        found, plain, false, errors = Counter(), 0, 0, []
        for name, (slowest, fastest) in list(SPEEDS.items()) * count:
            speed, angle = FPS * slowest * (fastest / slowest) ** rng.random(), rng.uniform(0, 6.3)
            pixel, velocity = rng.uniform(0.35, 0.65, 2) * side, speed * heading(angle)
            reference = speed * rng.uniform(0.9, 1.1) * heading(angle + rng.uniform(-0.1, 0.1))
            mover = Source.steady(pixel, velocity, clip.electrons_for(snr, velocity))
            frames = list(clip.render([mover, *random_stars(clip, rng)], rng))
            seen = search(frames, [reference], rate)
            misses = [d.pixel - mover.path([d.time_s + clip.times_s[0]])[0] for d in seen]
            true = [miss for miss in misses if np.hypot(*miss) < 3]
            found[name] += bool(true)
            false += len(seen) - len(true)
            errors += true
            plain += plain_threshold_finds(clip, mover, velocity, rng)
        shares = [found[name] / count for name in SPEEDS]
        print(
            f"{snr:<4}",
            *(f"{share:5.0%}" for share in shares),
            f" {found.total()}/{3 * count}  {plain}/{3 * count}  {false}",
            f" {np.sqrt(np.mean(np.square(errors or np.nan))):.2f} px",
            flush=True,
        )


def plain_threshold_finds(clip, mover, velocity, rng):
    """One pixel over the threshold in any frame, with no stars or defects to tell it from."""
    ideal, places = clip_of((32, 32), 1, 15.0, defects=False), mover.path(clip.times_s)
    background = ideal.camera.bias_counts + ideal.camera.sky_e_s * ideal.exposure_s
    level = background - ndtri(RATE / np.prod(FULL)) * ideal.noise_e
    in_view = places[((places >= 0) & (places < clip.camera.width)).all(axis=1)]
    stamps = ([Source.steady(15 + place % 1, velocity, mover.electrons)] for place in in_view)
    return any(next(ideal.render(stamp, rng)).max() > level for stamp in stamps)


def empty(count):
    """Stars, hot pixels and a cosmic ray in every frame, searched for every velocity."""
    rng, false = np.random.default_rng(2), 0
    clip = clip_of((640, 400), 128, 10.0)
    for _ in range(count // clip.frames):
        false += len(search(list(clip.render(random_stars(clip, rng), rng)), []))
    print(f"{false} false in {count // clip.frames * clip.frames} frames of 640x400")


def speed():
    """The whole function, from an SER file, with the scale of the paper's camera."""
    rng, clip, velocity = np.random.default_rng(3), clip_of(FULL, 128, 4.83), (330.0, 150.0)
    mover = Source.steady(np.divide(FULL, 2), velocity, clip.electrons_for(3.0, velocity))
    frames = clip.render([mover, *random_stars(clip, rng)], rng)
    starts_ns = NOW_NS + (clip.times_s * 1e9).astype(np.int64)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "full.ser")
        with path.open("wb") as stream:
            stream.writelines(ser_bytes(frames, FULL[::-1], starts_ns, clip.exposure_s))
        ten = [360.0 * heading(angle) for angle in np.arange(10) * 0.628 + 0.43]
        for name, references in ("1", [velocity]), ("10", ten), ("no", []):
            started = time.process_time()
            seen = detect_objects([path], velocities_px_s=references).detections
            rate = clip.frames / (time.process_time() - started)
            print(f"{name} reference(s): {rate:.0f} frames a CPU second, {len(seen)} detection(s)")
        tracemalloc.start()
        detect_objects([path], velocities_px_s=[velocity])
        print(f"Peak memory, one reference: {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MiB")
        tracemalloc.stop()
        with cProfile.Profile() as profile:
            detect_objects([path])
        pstats.Stats(profile).sort_stats("cumulative").print_stats("images/video", 12)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["curve", "empty", "speed"])
    parser.add_argument("--trials", type=int, default=10, help="for each SNR and band of speeds")
    parser.add_argument("--frames", type=int, default=1280, help="of empty sky")
    arguments = parser.parse_args()
    if "curve" in arguments.parts:
        curve(arguments.trials)
    if "empty" in arguments.parts:
        empty(arguments.frames)
    if "speed" in arguments.parts:
        speed()
