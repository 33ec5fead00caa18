"""Readers and writers of users' files. A file's format is recognised from its content."""

from ground.formats.observation_writer import write_observations
from ground.formats.reading import read_ephemeris, read_observations, read_observations_lenient

__all__ = ["read_ephemeris", "read_observations", "read_observations_lenient", "write_observations"]
