"""What `lookout reduce` prints."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from statistics import median

from ground.cli import printable
from ground.images.reduction import Reduction


def summarise(reduction: Reduction) -> str:
    result = reduction.to_json()
    lines = [*_frames(result["frames"]), "", *_tracklets(result["detections"]), *reduction.notes]
    return "\n".join(map(printable, lines))


def _frames(frames: list[dict]) -> Iterator[str]:
    names = [Path(frame["file"]).name for frame in frames]
    width = max(map(len, [*names, "Frame"]))
    yield f"{'Frame':<{width}}    RA deg   Dec deg  Stars  RMS arcsec  Model"
    for name, frame in zip(names, frames, strict=True):
        if plate := frame["plate"]:
            yield (
                f"{name:<{width}}  {plate['ra_deg']:8.4f}  {plate['dec_deg']:8.4f}"
                f"  {plate['stars']:5}  {plate['rms_arcsec']:10.2f}  {plate['model']}"
            )
        else:
            yield f"{name:<{width}}  not reduced: {frame['error']}"


def _tracklets(detections: list[dict]) -> Iterator[str]:
    if not detections:
        yield "Nothing moving was found in the frames that were reduced"
        return
    yield f"Tracklet  Frames  {'First seen':<24}     RA deg    Dec deg  Sigma arcsec  Magnitude"
    for label, group in groupby(detections, key=lambda each: each["tracklet"]):
        rows = list(group)
        sigma, magnitude = (median(r[key] for r in rows) for key in ("sigma_arcsec", "magnitude"))
        yield (
            f"{label:<8}  {len(rows):6}  {rows[0]['utc'][:23]}Z  {rows[0]['ra_deg']:9.5f}"
            f"  {rows[0]['dec_deg']:9.5f}  {sigma:12.2f}  {magnitude:9.1f}"
        )
