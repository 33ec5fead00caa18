"""Joins a target to a ground system, by CCSDS space packets over TCP."""

from hil.gateway.server import Gateway
from hil.gateway.yamcs import write_yamcs_config

__all__ = ["Gateway", "write_yamcs_config"]
