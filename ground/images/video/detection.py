"""From videos to detections, and to rows for a two-region orbit."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite

import numpy as np
from numpy.polynomial import polynomial

from ground.errors import FilePath, InputError, LookoutWarning, NoSolutionError, located
from ground.frames import Site
from ground.images.video.bank import FASTEST, SLOWEST
from ground.images.video.reading import open_video
from ground.images.video.references import (
    NEAREST_DEG,
    Reference,
    ReferenceFile,
    read_reference,
    references_in,
    seen_from,
)
from ground.images.video.result import Detection, Detections
from ground.images.video.search import Progress, Track, find_tracks
from ground.images.video.sky import Sky, solved_sky, stated_sky
from ground.images.video.source import Video
from ground.images.video.timing import Timing, timing_of

__all__ = ["Detection", "Detections", "Footage", "detect_objects"]

_FARTHEST_MATCH = 0.35  # the difference of two velocities, over the reference's speed


@dataclass(frozen=True, kw_only=True)
class Footage:
    """A video, and what it does not say for itself. What is given here replaces its header.

    ra_deg, dec_deg, scale_arcsec: rough values, from which the stars are recognised
    rotation_deg: with it they are taken as exact instead, as are `mirrored` and `fixed_mount`
    start_ns, fps, exposure_s: the first frame's time stamp, the frame rate and the exposure
    stamp: whether time stamps mark the start, middle or end of an exposure
    """

    video: FilePath | Video
    ra_deg: float | None = None
    dec_deg: float | None = None
    scale_arcsec: float | None = None
    rotation_deg: float | None = None
    mirrored: bool = False
    fixed_mount: bool = False
    start_ns: int | None = None
    fps: float | None = None
    exposure_s: float | None = None
    stamp: str = "start"

    def __post_init__(self) -> None:
        for name, value, low, high in (
            ("RA", self.ra_deg, -360, 360),
            ("declination", self.dec_deg, -90, 90),
            ("scale", self.scale_arcsec, 0.01, 600),
            ("rotation", self.rotation_deg, -360, 360),
            ("frame rate", self.fps, 0.001, 10_000),
            ("exposure", self.exposure_s, 1e-6, 1000),
        ):
            if value is not None and not low <= value <= high:
                raise InputError(f"the {name} must be from {low} to {high}, not {value}")
        if (self.mirrored or self.fixed_mount) and self.rotation_deg is None:
            raise InputError("--mirrored and --fixed-mount go with --rotation-deg")


def detect_objects(
    videos: Sequence[Footage | FilePath],
    *,
    reference_files: Sequence[FilePath] = (),
    velocities_px_s: Sequence[tuple[float, float]] = (),
    site: Site | None = None,
    false_alarm_rate: float = 1e-4,
    need_observations: bool = False,
    progress: Progress | None = None,
) -> Detections:
    """Find what moves like a reference; with no reference, whatever moves.

    reference_files: catalogues of element sets, or observations of reference satellites
    velocities_px_s: references given as plain velocities across the frame
    false_alarm_rate: the most false detections that noise may give, per frame
    need_observations: refuse at once if the detections could not be given as observations
    """
    if not 1e-15 <= false_alarm_rate < 1.0:
        raise InputError("--false-alarm-rate, per frame, must be from 1e-15 to under 1")
    if not all(isfinite(vx) and isfinite(vy) for vx, vy in velocities_px_s):
        raise InputError("--velocity must be finite")
    need_sky = bool(reference_files or need_observations)
    if need_sky and site is None:
        raise InputError("reference files and observation tables need --site")
    files = [read_reference(path, site) for path in reference_files]
    plain = [Reference(f"{vx:g},{vy:g}", np.array([vx, vy])) for vx, vy in velocities_px_s]
    shots = [each if isinstance(each, Footage) else Footage(video=each) for each in videos]
    prepared = [_prepare(shot, need_sky) for shot in shots]  # faults show before any long search
    detections: list[Detection] = []
    for video, timing, sky in prepared:
        references = _references(video, timing, sky, site, files, plain)
        velocities = [each.velocity_px_s * timing.interval_s for each in references]
        for track in find_tracks(
            video, timing.times, timing.duty, velocities, false_alarm_rate, progress
        ):
            detection = _detection(str(len(detections) + 1), video, timing, track, references)
            detections.append(_placed(detection, track, timing, sky, site) if sky else detection)
    return Detections(detections, sum(video.count for video, _, _ in prepared), false_alarm_rate)


def _prepare(shot: Footage, need_sky: bool) -> tuple[Video, Timing, Sky | None]:
    video = shot.video if isinstance(shot.video, Video) else open_video(shot.video)
    timing = timing_of(video, shot.start_ns, shot.fps, shot.exposure_s, shot.stamp)
    need_sky |= any(each is not None for each in (shot.ra_deg, shot.dec_deg, shot.rotation_deg))
    try:
        return video, timing, _sky(shot, video, timing)
    except InputError:
        if need_sky:
            raise
    except NoSolutionError as error:
        if need_sky:
            raise
        warnings.warn(f"{error}; positions are in pixels only", LookoutWarning, 3)
    return video, timing, None


def _sky(shot: Footage, video: Video, timing: Timing) -> Sky:
    ra = video.ra_deg if shot.ra_deg is None else shot.ra_deg
    dec = video.dec_deg if shot.dec_deg is None else shot.dec_deg
    scale = shot.scale_arcsec or video.scale_arcsec
    if ra is None or dec is None or scale is None or timing.first_ns is None:
        known = {"--ra": ra, "--dec": dec, "--scale-arcsec": scale, "--start": timing.first_ns}
        missing = ", ".join(flag for flag, value in known.items() if value is None)
        raise InputError(f"does not say enough to place it on the sky: give {missing}", video.name)
    if shot.rotation_deg is None:
        return solved_sky(video, timing, ra, dec, scale)
    pointing = ra, dec, shot.rotation_deg
    return stated_sky(video, timing, pointing, scale, shot.mirrored, shot.fixed_mount)


def _references(
    video: Video,
    timing: Timing,
    sky: Sky | None,
    site: Site | None,
    files: list[ReferenceFile],
    plain: list[Reference],
) -> list[Reference]:
    """Those that the bank can serve. To search for none of those given would be a false clear."""
    references = list(plain)
    for file in files:
        assert sky
        assert site
        with located(video.name):
            references += references_in(file, sky, site)
    if files and not references:
        raise NoSolutionError(
            f"{video.name}: no reference passes within {NEAREST_DEG:g} degrees of its field; "
            "check --site and the elements' age, or leave --reference out to seek every motion"
        )
    slowest, fastest = SLOWEST / timing.interval_s, FASTEST / timing.interval_s
    served = [each for each in references if slowest <= np.hypot(*each.velocity_px_s) <= fastest]
    if len(served) < len(references):
        message = (
            f"{video.name}: {len(references) - len(served)} of {len(references)} reference(s) are "
            f"outside the speeds that can be sought, {slowest:.3g} to {fastest:.4g} pixels a second"
        )
        if not served:
            raise NoSolutionError(message)
        warnings.warn(message, LookoutWarning, 3)
    return served


def _detection(
    label: str, video: Video, timing: Timing, track: Track, references: list[Reference]
) -> Detection:
    times = np.concatenate([each.times for each in track])
    pixels = np.concatenate([each.at(each.times) for each in track])
    weights = np.repeat([1.0 / each.sigma_px for each in track], 2)
    middle = float(times.min() + times.max()) / 2
    curve = polynomial.polyfit(times - middle, pixels, 1 if len(track) < 4 else 2, w=weights)
    velocity = curve[1] / timing.interval_s

    def distance(reference: Reference) -> float:
        return np.hypot(*(velocity - reference.velocity_px_s)) / np.hypot(*reference.velocity_px_s)

    nearest = min(references, key=distance, default=None)
    return Detection(
        label,
        video.name,
        middle * timing.interval_s,
        None if timing.first_ns is None else int(timing.instants_ns(middle)),
        float(np.ptp(times)) * timing.interval_s,
        curve[0],
        velocity,
        float(np.median([each.peak_snr for each in track])),
        max(each.significance for each in track),
        nearest if (distance(nearest) if nearest else inf) < _FARTHEST_MATCH else None,
    )


def _placed(
    detection: Detection, track: Track, timing: Timing, sky: Sky, site: Site | None
) -> Detection:
    rows = []
    for segment in track if site else ():
        assert site
        times_ns, pixels = timing.instants_ns(segment.times), segment.at(segment.times)
        sigmas = np.hypot(segment.sigma_px, sky.sigma_px(pixels)) * sky.scale_rad
        for time_ns, look, sigma in zip(
            times_ns.tolist(), sky.directions(pixels, times_ns), sigmas.tolist(), strict=True
        ):
            rows.append(replace(seen_from(site, time_ns, look, sigma), tracklet=detection.tracklet))
    (direction,) = sky.directions(detection.pixel[None], np.array([detection.time_ns]))
    rows.sort(key=lambda row: row.time_ns)
    return replace(detection, direction=direction, observations=rows)
