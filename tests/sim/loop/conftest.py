import pytest

from sim.scenario import load_scenario

# leo-follow-up, with two hours of warning in place of twelve.
_SHORT = {
    "duration_s": 7400,
    "objects.debris.passage.at_s": 7300,
    "warning.leads_s": [7200],
    "flight.decision_lead_s": 2400,
    "forces.gravity_degree": 16,
    "choose.truth": "hit",
}


@pytest.fixture(scope="session")
def short():
    return lambda changes=(): load_scenario("leo-follow-up", _SHORT | dict(changes))
