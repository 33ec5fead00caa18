"""The collision probability of a conjunction, in 2D and in 3D."""

from ground.assess.assessment import Assessment, assess
from ground.assess.batch import assess_files

__all__ = ["Assessment", "assess", "assess_files"]
