"""The conics through two positions in a given time: Gauss's problem, also called Lambert's."""

from numpy.typing import NDArray

from flight.constants import MU_EARTH
from ground.orbits.satkit_setup import offline_satkit


def transfer_velocities(
    departure: NDArray, arrival: NDArray, seconds: float, prograde: bool
) -> list[NDArray]:
    """The velocity at departure of each conic, the one with no whole revolution first."""
    try:
        # The solver holds for any consistent units.
        solutions = offline_satkit().lambert(departure, arrival, seconds, MU_EARTH, prograde)
    except ValueError:
        return []
    return [velocity for velocity, _ in solutions]
