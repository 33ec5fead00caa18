"""The command `lookout sim render`. Heavy imports wait until it runs."""

from dataclasses import replace
from json import dumps
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ground.cli import options as shared
from ground.cli import print_json, printable
from ground.errors import InputError
from ground.files import write_atomically
from ground.images.extra import require_images_extra


def render(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where the frames and truth.json go.")],
    frames: Annotated[int, Option(min=1, max=200, help="How many frames.")] = 6,
    interval_s: Annotated[float, Option(min=0.1, max=600, help="From frame to frame.")] = 15.0,
    exposure_s: Annotated[float, Option(min=0.01, max=30, help="Length of each exposure.")] = 2.0,
    tracking: Annotated[
        bool, Option("--tracking", help="Follow a satellite, so that the stars trail.")
    ] = False,
    mirrored: Annotated[bool, Option("--mirrored", help="Flip the image.")] = False,
    seed: Annotated[int, Option(metavar="N", min=0, help="Fixes the noise.")] = 0,
    json: shared.Json = False,
) -> None:
    """Render FITS frames of three satellites in a 3-degree field, for `lookout reduce`."""
    require_images_extra()
    from sim.render.frames import render_frames
    from sim.render.scenes import satellite_scene

    if not exposure_s <= interval_s:
        raise InputError("--exposure-s must be no longer than --interval-s")
    scene = satellite_scene(frames, interval_s, exposure_s, tracking=tracking)
    scene = replace(scene, camera=replace(scene.camera, mirrored=mirrored))
    truth = render_frames(scene, folder, seed)
    write_atomically(folder / "truth.json", dumps(truth, indent=2) + "\n")
    if json:
        print_json(truth)
    else:
        print(printable(f"Wrote {frames} frames and truth.json to {folder}"))
