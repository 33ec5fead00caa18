"""How well `lookout reduce` measures moving objects in rendered 3-degree fields.

Run: python benchmarks/astrometry.py [CASE ...]
"""

import sys
import tempfile
import time
from dataclasses import replace

import numpy as np

from flight.constants import ARCSEC
from ground.images.reduction import reduce_frames
from ground.images.tangent import unit_vectors
from ground.time import format_utc
from sim.render.camera import Pointing
from sim.render.frames import render_frames
from sim.render.scenes import CAMERA, drifting, satellite_scene

FOUND_WITHIN_PX = 3.0


def field(centre, magnitudes=(9.5, 11.5), speeds=(1.0, 6.0), objects=12, **changes):
    """Objects in random directions, under a header a degree off in pointing and 4% in scale."""
    rng = np.random.default_rng(round(centre.rotation_deg))
    camera, paths = replace(CAMERA, **changes), []
    for _ in range(objects):
        angle = rng.uniform(0, 2 * np.pi)
        velocity = rng.uniform(*speeds) * np.array([np.cos(angle), np.sin(angle)])
        margin = 11 * np.abs(velocity) + 15
        middle = rng.uniform(margin, camera.width - margin)
        paths.append([rng.uniform(*magnitudes), *(middle - 10 * velocity), *velocity])
    header = {"DEC": centre.dec_deg - 1.0, "PIXSCALE": 1.04 * camera.scale_arcsec}
    return replace(drifting(camera, centre, paths), header=header)


CASES = {
    "across RA 0": field(Pointing(0.1, 10, 31)),
    "on the pole, mirrored": field(Pointing(140, 89.6, 202), mirrored=True),
    "2% distortion": field(Pointing(80, -40, 113), distortion=-0.02),
    "streaks": field(Pointing(359.5, -30, 74), (8, 10), (15, 40)),
    "faint": field(Pointing(30, 20, 305), (12, 12.7), (1, 3)),
    "Milky Way, deep": field(Pointing(300, 35, 6), (11, 13), zero_point=22.0, fwhm_px=3.5),
    "sparse, shallow": field(Pointing(190, 27, 257), (6, 7), zero_point=15.0),
    "undersampled": field(Pointing(220, -5, 168), fwhm_px=1.4),
    "satellites": satellite_scene(),
    "tracked, stars trailed": satellite_scene(exposure_s=10.0, tracking=True),
    "empty sky": field(Pointing(100, 5, 49), objects=0, cosmic_rays=100, hot_pixels=2000),
}


def run(name, scene, seed):
    with tempfile.TemporaryDirectory() as folder:
        truth = render_frames(scene, folder, seed)["detections"]
        started = time.process_time()
        detections = reduce_frames([folder]).detections
        seconds = (time.process_time() - started) / len(scene.times_ns)
    scale, errors, ratios = scene.camera.scale_arcsec, [], []
    for each in detections:
        now = [row for row in truth if row["utc"] == format_utc(each.time_ns)]
        true = [unit_vectors(row["ra_deg"], row["dec_deg"]) for row in now]
        miss = min((np.linalg.norm(t - each.direction) / ARCSEC for t in true), default=np.inf)
        if miss < FOUND_WITHIN_PX * scale:
            errors.append(miss / scale)
            ratios.append(miss / each.sigma_arcsec / np.sqrt(2))
    rms = [f"{np.sqrt(np.mean(np.square(x))):.3f}" if x else "" for x in (errors, ratios)]
    found, false = f"{len(errors)} of {len(truth)}", len(detections) - len(errors)
    print(f"| {name} | {found} | {false} | {rms[0]} | {rms[1][:-1]} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    print("| Field | Found | False | RMS, pixels | Error / sigma | CPU s a frame |")
    print("|---|---|---|---|---|---|")
    for seed, (name, scene) in enumerate(CASES.items()):
        if not sys.argv[1:] or any(word in name for word in sys.argv[1:]):
            run(name, scene, seed)
