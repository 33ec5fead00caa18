"""The command `lookout hil gateway`. Heavy imports wait until it runs."""


def gateway() -> None:
    """Join a target to a ground system, by CCSDS space packets over TCP."""
