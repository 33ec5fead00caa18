import json
from math import sqrt

import numpy as np
import pytest

from flight.constants import MU_EARTH
from ground.errors import NoSolutionError
from ground.orbits.orbit import Orbit


def test_geostationary():
    result = Orbit(0, (0, 42164, 0), (-sqrt(MU_EARTH / 42164), 0, 0), np.eye(6)).to_json()
    assert result["epoch_utc"] == "2000-01-01T11:58:55.816000Z"
    assert result["covariance"] == np.eye(6).tolist()
    expected = {"a_km": 42164, "e": 0, "i_deg": 0, "raan_deg": 0, "arg_latitude_deg": 90}
    assert result["elements"] == pytest.approx(expected | {"period_min": 1436.06}, abs=0.01)


@pytest.mark.parametrize("velocity", [(0, 12, 0), (1, 0, 0), (0, 0, 0)])
def test_json_is_strict_with_no_period(velocity):
    result = Orbit(0, (7000, 0, 0), velocity, np.full((6, 6), np.nan)).to_json()
    assert json.loads(json.dumps(result, allow_nan=False))["elements"]["period_min"] is None
    assert result["covariance"] is None


def test_a_state_must_be_finite():
    with pytest.raises(NoSolutionError):
        Orbit(0, (np.nan, 0, 0), (0, 7, 0))
