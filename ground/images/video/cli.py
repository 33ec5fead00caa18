"""The command `lookout detect`. Heavy imports wait until it runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ground.cli import options as shared
from ground.cli import print_json, printable
from ground.errors import InputError, quoted
from ground.images.extra import require_images_extra


def detect(
    videos: Annotated[
        list[Path], Argument(metavar="VIDEO...", help="SER files, FITS cubes or folders of frames.")
    ],
    reference: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="References' TLEs, OMMs or observations. May be repeated."),
    ] = None,
    velocity: Annotated[
        list[str] | None,
        Option(metavar="VX,VY", help="A reference in pixels a second. May be repeated."),
    ] = None,
    false_alarm_rate: Annotated[float, Option(help="False detections allowed per frame.")] = 1e-4,
    site: shared.Site = None,
    ra: Annotated[
        list[str] | None,
        Option(metavar="ANGLE", help="Rough centre, once for each video: degrees, or 05:35:17."),
    ] = None,
    dec: Annotated[
        list[str] | None, Option(metavar="ANGLE", help="Likewise: degrees, or -05:23:28.")
    ] = None,
    scale_arcsec: Annotated[float | None, Option(help="Rough size of a pixel.")] = None,
    rotation_deg: Annotated[
        list[float] | None,
        Option(help="Position angle of the y axis. Takes the geometry as given, with no stars."),
    ] = None,
    mirrored: Annotated[bool, Option("--mirrored", help="East is +x when north is +y.")] = False,
    fixed_mount: Annotated[
        bool, Option("--fixed-mount", help="The camera does not follow the stars.")
    ] = False,
    start: Annotated[
        list[str] | None, Option(metavar="UTC", help="The first time stamp of each video.")
    ] = None,
    fps: Annotated[float | None, Option(help="Frames a second, in place of time stamps.")] = None,
    exposure_s: Annotated[float | None, Option(help="Length of each exposure.")] = None,
    stamp: Annotated[
        str, Option(metavar="WHEN", help="Stamps mark an exposure's start, middle or end.")
    ] = "start",
    out: Annotated[
        Path | None, Option(metavar="CSV", help="Write the detections as an observation table.")
    ] = None,
    reference_out: Annotated[
        Path | None, Option(metavar="CSV", help="Write the matched references' rows, for iod.")
    ] = None,
    json: shared.Json = False,
) -> None:
    """Find the objects in videos that move like a reference satellite; with none, all that move."""
    require_images_extra()
    from ground.cli.progress import progress_bar
    from ground.formats import write_observations
    from ground.images.header import parse_degrees, parse_ra
    from ground.images.video.detection import Footage, detect_objects
    from ground.time import parse_utc

    _check_outputs([path for path in (out, reference_out) if path], [*videos, *(reference or ())])
    if reference_out and not reference:
        raise InputError("--reference-out needs --reference")

    def each(flag: str, values: list[Any] | None, parse: Any) -> list[Any]:
        if values and len(values) not in (1, len(videos)):
            raise InputError(f"give {flag} once, or once for each of the {len(videos)} video(s)")
        parsed = [parse(value) for value in values] if values else [None]
        return parsed * (len(videos) // len(parsed))

    ras, decs = each("--ra", ra, parse_ra), each("--dec", dec, parse_degrees)
    turns, starts = each("--rotation-deg", rotation_deg, float), each("--start", start, parse_utc)
    if start and len(start) != len(videos):
        raise InputError("give --start once for each video")
    footage = [
        Footage(
            video=video,
            ra_deg=ras[k],
            dec_deg=decs[k],
            scale_arcsec=scale_arcsec,
            rotation_deg=turns[k],
            mirrored=mirrored,
            fixed_mount=fixed_mount,
            start_ns=starts[k],
            fps=fps,
            exposure_s=exposure_s,
            stamp=stamp.lower(),
        )
        for k, video in enumerate(videos)
    ]
    with progress_bar("Searching") as progress:
        result = detect_objects(
            footage,
            reference_files=reference or (),
            velocities_px_s=[_velocity(text) for text in velocity or ()],
            site=shared.read_options(site=site).site,
            false_alarm_rate=false_alarm_rate,
            need_observations=out is not None,
            progress=progress,
        )
    if out:
        write_observations(out, result.observations)
    if reference_out:
        write_observations(reference_out, result.reference_observations)
    if json:
        print_json(result.to_json())
    else:
        print(_summary(result.to_json(), bool(reference or velocity)))


def _velocity(text: str) -> tuple[float, float]:
    try:
        vx, vy = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--velocity is VX,VY in pixels a second, not {quoted(text)}") from None
    return vx, vy


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Before the work. `--out *.ser`, with the name forgotten, must not cost a video."""
    taken = {path.resolve() for path in inputs}
    for path in outputs:
        if path.resolve() in taken or path.suffix.lower() in (".ser", ".fits", ".fit", ".fts"):
            raise InputError("is an input, a video or the other output: give another name", path)
        if path.is_dir() or not path.parent.is_dir():
            raise InputError("is a folder, or in one that does not exist", path)
        taken.add(path.resolve())


def _summary(result: Mapping[str, Any], referenced: bool) -> str:
    lines = [
        f"{len(result['detections'])} detection(s) in {result['frames']} frames, at a false-alarm "
        f"rate of {result['false_alarm_rate']:g} a frame"
    ]
    if referenced:
        lines.append("Only motion like a reference's was sought")
    for each in result["detections"]:
        when = each["utc"] or f"{each['time_s']:.3f} s"
        place = "x {:.1f}, y {:.1f} px".format(*each["position_px"])
        if each["ra_deg"] is not None:
            place += f"; RA {each['ra_deg']:.4f}, Dec {each['dec_deg']:.4f} deg"
        lines += [
            "",
            f"Tracklet {each['tracklet']:<3}{each['video']}, {each['duration_s']:.1f} s at {when}",
            f"Position    {place}",
            "Velocity    {:.2f}, {:.2f} px/s".format(*each["velocity_px_s"]),
            f"Peak SNR    {each['peak_snr']:.1f} a frame",
            f"Reference   {each['reference']['name'] if each['reference'] else 'none'}",
        ]
    return "\n".join(map(printable, lines))
