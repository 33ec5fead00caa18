"""The collision probability of a conjunction."""

from ground.assess.assessment import Assessment, assess

__all__ = ["Assessment", "assess"]
