"""An orbit file written again as an OPM or an OEM. Each function returns its count of states."""

import warnings

import numpy as np

from ground.ephemeris import Segment, TabulatedEphemeris
from ground.errors import FilePath, LookoutWarning
from ground.formats.ccsds.oem_writer import write_oem
from ground.formats.ccsds.opm import OrbitParameters
from ground.formats.ccsds.opm_writer import write_opm
from ground.formats.propagation import REACH_NS, sample_times
from ground.formats.reading import orbit_of, read_ephemeris, read_spacecraft
from ground.formats.tle import ElementsEphemeris


def convert_to_opm(source: FilePath, target: FilePath, catalog_number: str | None) -> int:
    spacecraft = read_spacecraft(source, catalog_number)
    forces = None
    if isinstance(spacecraft, OrbitParameters):
        forces = spacecraft.forces
        if spacecraft.impulses:
            _warn(f"{target}: the manoeuvres are left out; an OEM would keep their effect")
    elif isinstance(spacecraft, ElementsEphemeris):
        _warn_of_elements(target)
    write_opm(target, orbit_of(spacecraft), spacecraft.name, forces=forces)
    return 1


def convert_to_oem(source: FilePath, target: FilePath, catalog_number: str | None) -> int:
    """Mean elements are tabulated for a week from their newest epoch."""
    ephemeris = read_ephemeris(source, catalog_number)
    if not isinstance(ephemeris, TabulatedEphemeris):
        _warn_of_elements(target)
        orbit = orbit_of(ephemeris)
        start_ns, stop_ns = orbit.epoch_ns, min(orbit.epoch_ns + REACH_NS, ephemeris.stop_ns)
        times = sample_times(orbit, start_ns, stop_ns)
        segment = Segment(times, np.hstack(ephemeris.state(times)), start_ns, stop_ns)
        ephemeris = TabulatedEphemeris(ephemeris.name, [segment])
    write_oem(target, ephemeris)
    return sum(len(segment.times_ns) for segment in ephemeris.segments)


def _warn_of_elements(target: FilePath) -> None:
    _warn(f"{target}: states from SGP4 are commonly a kilometre or more off, but will look precise")


def _warn(message: str) -> None:
    warnings.warn(message, LookoutWarning, stacklevel=3)
