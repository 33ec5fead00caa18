import pytest

from ground.time import parse_utc
from sim.truth import Body, World


@pytest.fixture(scope="session")
def world():
    return World(parse_utc("2020-09-03T04:11:00"), 6000.0)


@pytest.fixture(scope="session")
def platform(world):
    """At 400 km and 42 degrees."""
    state = [1543.560554, 5522.455029, 3609.930964, -7.014612275, -0.071543649, 3.096960137]
    return world.fly("platform", state, Body())


@pytest.fixture(scope="session")
def geo(world):
    """At 120 degrees east, where it is near noon."""
    state = [-40774.876346, 10737.319469, 81.566001, -0.782949968, -2.973269783, 0.003163803]
    return world.fly("geo", state, Body(length_m=20.0, width_m=5.0))
