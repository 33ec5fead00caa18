"""One frame from its file to its plate solution."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import radians
from os import fspath

import numpy as np
from numpy.typing import NDArray

from ground.errors import FilePath, InputError, NoSolutionError
from ground.frames import Site
from ground.images import header as keys
from ground.images.fits_file import read_header, read_pixels
from ground.images.header import FrameOptions
from ground.images.plate import Plate
from ground.images.solving import Solution, solve_plate
from ground.images.sources import Sources, find_sources
from ground.images.tangent import unit_vectors

__all__ = ["Failure", "Frame"]

_MOST_GUESSES = 6


@dataclass(frozen=True, eq=False)
class Frame:
    """A solved frame, without its pixels. `time_ns` is the middle of the exposure."""

    path: str
    time_ns: int
    exposure_s: float | None
    site: Site | None
    sources: Sources
    solution: Solution

    @property
    def plate(self) -> Plate:
        return self.solution.plate

    @cached_property
    def directions(self) -> NDArray:
        """Those of all its sources."""
        return self.plate.directions(self.sources.pixels)

    @cached_property
    def magnitudes(self) -> NDArray:
        return self.solution.zero_point - 2.5 * np.log10(self.sources.flux)


@dataclass(frozen=True)
class Failure:
    """A frame that was not reduced. `bad_input` is false where only its stars failed it."""

    path: str
    cause: str
    bad_input: bool


def solve_frame(path: FilePath, options: FrameOptions) -> Frame | Failure:
    try:
        return _solved(path, options)
    except InputError as error:
        return Failure(fspath(path), error.message, bad_input=True)
    except NoSolutionError as error:
        return Failure(fspath(path), str(error), bad_input=False)


def _solved(path: FilePath, options: FrameOptions) -> Frame:
    header = read_header(path)
    time_ns = keys.mid_exposure_ns(header, options)
    if options.observer and not options.observer.covers(time_ns):
        raise InputError(options.observer.why_not_covered(time_ns))
    site = None if options.observer else options.site or keys.site(header)
    guesses = _distinct_guesses(header, options)
    sources = find_sources(read_pixels(path))
    failures = []
    for ra, dec, scale in guesses:
        try:
            solution = solve_plate(sources, ra, dec, scale, time_ns)
        except NoSolutionError as error:
            failures.append(error)
        else:
            exposure_s = keys.exposure_s(header, options)
            return Frame(fspath(path), time_ns, exposure_s, site, sources, solution)
    raise failures[0]


def _distinct_guesses(
    header: keys.Header, options: FrameOptions
) -> list[tuple[float, float, float]]:
    """Each reading of the header that the search from an earlier one would not cover."""
    guesses: list[tuple[float, float, float]] = []
    pointings = keys.pointings(header, options)
    for scale, (ra, dec) in product(keys.scales_arcsec(header, options), pointings):
        near = radians(scale / 3600) * header["NAXIS1"] / 4
        if not any(
            abs(scale / other - 1) < 0.05
            and np.linalg.norm(unit_vectors(ra, dec) - unit_vectors(east, north)) < near
            for east, north, other in guesses
        ):
            guesses.append((ra, dec, scale))
    return guesses[:_MOST_GUESSES]
