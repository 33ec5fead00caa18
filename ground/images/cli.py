"""The command `lookout reduce`. Heavy imports wait until it runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ground.cli import options as shared
from ground.cli import print_json
from ground.errors import InputError
from ground.images.extra import require_images_extra


def reduce(
    images: Annotated[
        list[Path], Argument(metavar="IMAGE...", help="FITS frames, or folders of them.")
    ],
    ra: Annotated[
        str | None, Option(metavar="ANGLE", help="Rough centre: degrees, or hours as 05:35:17.")
    ] = None,
    dec: Annotated[
        str | None, Option(metavar="ANGLE", help="Rough centre: degrees, or as -05:23:28.")
    ] = None,
    scale_arcsec: Annotated[float | None, Option(help="Rough size of a pixel.")] = None,
    exposure_s: Annotated[float | None, Option(help="Length of each exposure.")] = None,
    time_offset_s: Annotated[float, Option(help="Added to every frame's time.")] = 0.0,
    site: shared.Site = None,
    observer: shared.Observer = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write geometric directions: .csv, .tdm or .tdm.xml."),
    ] = None,
    picture: Annotated[
        Path | None, Option(metavar="PNG", help="Write a frame with its stars and tracklets.")
    ] = None,
    json: shared.Json = False,
) -> None:
    """Measure the moving objects in FITS frames against the stars.

    Options override the headers.
    """
    require_images_extra()
    from ground.cli.progress import progress_bar
    from ground.images.header import parse_degrees, parse_ra
    from ground.images.reduction import FrameOptions, reduce_frames
    from ground.images.summary import summarise

    _check_outputs(out, picture)
    place = shared.read_options(site=site, observer=observer)
    options = FrameOptions(
        ra_deg=None if ra is None else parse_ra(ra),
        dec_deg=None if dec is None else parse_degrees(dec),
        scale_arcsec=scale_arcsec,
        exposure_s=exposure_s,
        time_offset_s=time_offset_s,
        site=place.site,
        observer=place.observer,
    )
    with progress_bar("Solving") as progress:
        reduction = reduce_frames(images, options, progress=progress)
    if picture:
        from ground.images.picture import write_picture

        write_picture(picture, reduction)
    if out:
        reduction.write(out)
    if json:
        print_json(reduction.to_json())
    else:
        print(summarise(reduction))


def _check_outputs(*paths: Path | None) -> None:
    """Before the work. `--out *.fits`, with the name forgotten, must not cost a frame."""
    for path in filter(None, paths):
        if {".fits", ".fit", ".fts"} & {suffix.lower() for suffix in path.suffixes}:
            raise InputError("is named as a FITS frame, and will not be written over", path)
        if not path.parent.is_dir():
            raise InputError("its folder does not exist", path)
