"""Readers and writers of users' files. A file's format is recognised from its content."""

from ground.formats.catalog import Catalog
from ground.formats.ccsds.cdm import Cdm, CdmObject
from ground.formats.ccsds.cdm_writer import write_cdm
from ground.formats.ccsds.oem_writer import write_oem
from ground.formats.ccsds.opm_writer import write_opm
from ground.formats.ccsds.tdm_writer import write_tdm
from ground.formats.observation_writer import write_observations
from ground.formats.reading import (
    read_as_measured,
    read_catalog,
    read_cdm,
    read_ephemeris,
    read_observations,
    read_observations_lenient,
    read_orbit,
)
from ground.formats.sites import read_sites
from ground.formats.tle import ElementSet

__all__ = [
    "Catalog",
    "Cdm",
    "CdmObject",
    "ElementSet",
    "read_as_measured",
    "read_catalog",
    "read_cdm",
    "read_ephemeris",
    "read_observations",
    "read_observations_lenient",
    "read_orbit",
    "read_sites",
    "write_cdm",
    "write_observations",
    "write_oem",
    "write_opm",
    "write_tdm",
]
