"""Many objects' element sets."""

from dataclasses import dataclass

from ground.errors import InputError
from ground.formats.tle import ElementSet


@dataclass(frozen=True)
class Catalog:
    """Every sound element set of a file, in its order, and an error for each damaged one."""

    element_sets: list[ElementSet]
    refusals: list[InputError]

    def by_object(self) -> dict[str, list[ElementSet]]:
        """The sets of each catalogue number."""
        objects: dict[str, list[ElementSet]] = {}
        for each in self.element_sets:
            objects.setdefault(each.number, []).append(each)
        return objects

    def nearest(self, time_ns: int) -> tuple[list[ElementSet], list[ElementSet]]:
        """Each object's set nearest in epoch: those still in orbit then, and the decayed ones."""
        in_orbit: list[ElementSet] = []
        decayed: list[ElementSet] = []
        for sets in self.by_object().values():
            chosen = min(reversed(sets), key=lambda each: abs(each.epoch_ns - time_ns))
            (decayed if chosen.decays_by(time_ns) else in_orbit).append(chosen)
        return in_orbit, decayed
