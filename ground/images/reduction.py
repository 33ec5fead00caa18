"""From FITS frames to the moving objects in them. See docs/reduce.md."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from os import fspath
from pathlib import Path
from typing import Any

import numpy as np

from flight.constants import ARCSEC
from ground.errors import FilePath, InputError, LookoutWarning, NoSolutionError
from ground.formats import write_observations, write_tdm
from ground.formats.photometry import irradiance_of
from ground.frames import star_relative_to_astrometric
from ground.images.frame import Failure, Frame, solve_frame
from ground.images.header import FrameOptions
from ground.images.linking import MAX_CANDIDATES, link
from ground.images.measuring import Detection, measure
from ground.images.spots import FWHM_SIGMAS
from ground.images.static import sort_sources
from ground.images.tangent import ra_dec_deg
from ground.observations import Observation
from ground.time import format_utc

__all__ = ["FrameOptions", "Reduction", "reduce_frames"]

MAX_FRAMES = 1000
_SUFFIXES = tuple(
    base + packed for base in (".fits", ".fit", ".fts") for packed in ("", ".gz", ".bz2", ".fz")
)


@dataclass(frozen=True)
class Reduction:
    """Every frame in the order given, the detections by tracklet and time, and any caveats."""

    frames: list[Frame | Failure]
    detections: list[Detection]
    notes: list[str]
    options: FrameOptions

    @property
    def has_observer(self) -> bool:
        return bool(self.options.observer) or all(d.frame.site for d in self.detections)

    def observations(self) -> list[Observation]:
        """The detections made geometric, as `fit` and the rest take them, in order of time."""
        if not self.has_observer:
            raise InputError(
                "the headers do not say where the camera was: give --site or --observer"
            )
        return self._observations()

    def write(self, path: FilePath) -> None:
        """Write a TDM if the name ends in .tdm or .xml, and otherwise an observation table."""
        if fspath(path).lower().endswith((".tdm", ".xml")):
            if not self.detections:
                raise NoSolutionError("nothing moving was found, and a TDM cannot be empty")
            write_tdm(path, sorted(self.observations(), key=lambda each: each.tracklet or ""))
            return
        if not self.has_observer:
            message = f"{fspath(path)} has no observer: give --site or --observer when it is read"
            warnings.warn(message, LookoutWarning, stacklevel=2)
        write_observations(path, self._observations())

    def to_json(self) -> dict[str, Any]:
        return {
            "detections": [_detection_json(each) for each in self.detections],
            "frames": [_frame_json(each) for each in self.frames],
            "notes": self.notes,
        }

    def _observations(self) -> list[Observation]:
        rows = []
        for each in sorted(self.detections, key=lambda each: each.time_ns):
            place = self.options.observer or each.frame.site
            state: Any = place.state(each.time_ns) if place and self.has_observer else ((), ())
            direction = star_relative_to_astrometric(each.time_ns, each.direction)
            rows.append(
                Observation(
                    time_ns=each.time_ns,
                    direction=tuple(direction.tolist()),
                    sigma_rad=each.sigma_arcsec * ARCSEC,
                    observer_position_km=tuple(np.ravel(state[0]).tolist()),
                    observer_velocity_km_s=tuple(np.ravel(state[1]).tolist()) or None,
                    on_ground=each.frame.site is not None,
                    tracklet=each.tracklet,
                    irradiance_w_m2=irradiance_of(each.magnitude),
                    image_major_rad=each.diameter_max_arcsec * ARCSEC,
                    image_minor_rad=each.diameter_min_arcsec * ARCSEC,
                )
            )
        return rows


def reduce_frames(
    paths: Iterable[FilePath],
    options: FrameOptions | None = None,
    *,
    progress: Callable[[int, int], None] | None = None,
) -> Reduction:
    """Solve each frame, and measure what moves among the stars. A path may be a folder of frames.

    A frame that fails gets a warning and is left out. If all do, the first cause is raised.
    """
    options = options or FrameOptions()
    files = list(dict.fromkeys(_files(paths)))
    if not 0 < len(files) <= MAX_FRAMES:
        raise InputError(f"there are {len(files):,} frames; give from 1 to {MAX_FRAMES:,}")
    frames = []
    for path in files:
        frames.append(solve_frame(path, options))
        if progress:
            progress(len(frames), len(files))
    solved = sorted((f for f in frames if isinstance(f, Frame)), key=lambda f: f.time_ns)
    _report([f for f in frames if isinstance(f, Failure)], fatal=not solved)
    sources = sort_sources(solved)
    tracks = link(solved, [each.candidates for each in sources])
    detections = measure(solved, [each.stars for each in sources], tracks)
    notes = list(_notes(solved, [len(each.candidates) for each in sources]))
    return Reduction(frames, detections, notes, options)


def _files(paths: Iterable[FilePath]) -> Iterator[Path]:
    for path in map(Path, paths):
        if not path.is_dir():
            yield path
        elif inside := sorted(p for p in path.iterdir() if p.name.lower().endswith(_SUFFIXES)):
            yield from inside
        else:
            raise InputError("the folder has no FITS files", path)


def _report(failures: list[Failure], *, fatal: bool) -> None:
    for each in failures[fatal:]:
        warnings.warn(f"{each.path}: {each.cause}", LookoutWarning, stacklevel=3)
    if fatal:
        kind = InputError if all(each.bad_input for each in failures) else NoSolutionError
        lead = "no frame could be reduced; " if len(failures) > 1 else ""
        raise kind(f"{lead}{failures[0].path}: {failures[0].cause}")


def _notes(frames: list[Frame], candidates: list[int]) -> Iterator[str]:
    """Why an empty result may not mean an empty sky."""
    instants = len({frame.time_ns for frame in frames})
    if instants < len(frames):
        yield "Some frames have the same time: check the camera's clock"
    if instants < 3:
        yield "Only streaks were sought: a point needs three solved frames at different times"
    if crowded := sum(count > MAX_CANDIDATES for count in candidates):
        yield (
            f"{crowded} frames have over {MAX_CANDIDATES} sources that the others do not show;"
            " only the brightest were linked"
        )


def _detection_json(each: Detection) -> dict[str, Any]:
    ra, dec = each.ra_dec_deg
    return {
        "tracklet": each.tracklet,
        "utc": format_utc(each.time_ns),
        "ra_deg": ra,
        "dec_deg": dec,
        "sigma_arcsec": each.sigma_arcsec,
        "magnitude": each.magnitude,
        "irradiance_w_m2": irradiance_of(each.magnitude),
        "diameter_max_arcsec": each.diameter_max_arcsec,
        "diameter_min_arcsec": each.diameter_min_arcsec,
        "trail_arcsec": np.hypot(*each.trail_px) * each.frame.plate.scale_arcsec,
        "snr": each.snr,
        "file": each.frame.path,
        "x_px": each.pixel[0],
        "y_px": each.pixel[1],
    }


def _frame_json(frame: Frame | Failure) -> dict[str, Any]:
    if isinstance(frame, Failure):
        return {"file": frame.path, "utc": None, "plate": None, "error": frame.cause}
    plate, scale = frame.plate, frame.plate.scale_arcsec
    ra, dec = ra_dec_deg(plate.directions((np.array(frame.sources.size) - 1) / 2)[0])
    solution = {
        "ra_deg": ra,
        "dec_deg": dec,
        "scale_arcsec": scale,
        "rotation_deg": plate.rotation_deg,
        "mirrored": plate.mirrored,
        "model": plate.form.model.name,
        "stars": int(plate.kept.sum()),
        "rejected": int((~plate.kept).sum()),
        "rms_arcsec": plate.rms_px * scale,
        "blur_arcsec": FWHM_SIGMAS * frame.sources.star_shape.sigma_px * scale,
        "zero_point": frame.solution.zero_point,
    }
    return {"file": frame.path, "utc": format_utc(frame.time_ns), "plate": solution, "error": None}
