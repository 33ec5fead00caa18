"""The partials by the sensor's errors, against finite differences of a sensor made of rotations."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from flight.maths.vector import perpendiculars
from flight.sensing.sensor_errors import (
    TERMS,
    mean_partials,
    pack_pose,
    read_partials,
    read_pose,
    sensor_partials,
)
from tests.flight.two_body import on_micropython, state

SEEDS = st.integers(0, 10**6)
# Half of a packed step: misalignment, drift, annual aberration, clock and range bias.
ROUNDING = np.array([3.1e-5] * 3 + [4.3e-3] * 6 + [5.1e-7, 4e-6, 1e-12])


def unit(vector):
    return vector / np.linalg.norm(vector)


@dataclass
class View:
    direction: np.ndarray
    attitude: Rotation
    spin: np.ndarray
    aberration: np.ndarray
    platform: tuple
    longitude: float

    @classmethod
    def draw(cls, random, near=None):
        node, argument, anomaly = random.uniform(0, 2 * np.pi, 3)
        tilt = random.choice([0.0, random.uniform(0.0, 3.0)])
        return cls(
            unit(random.normal(size=3) if near is None else near + random.normal(0, 0.03, 3)),
            Rotation.random(rng=random),
            2e-3 * unit(random.normal(size=3)),
            1e-4 * unit(random.normal(size=3)),
            state(7000.0, 0.05, anomaly, (node, tilt, argument)),
            node + argument + anomaly,
        )

    def arguments(self):
        position, velocity = self.platform
        pose = pack_pose(self.attitude.as_quat(scalar_first=True), self.spin, velocity)
        return self.direction.tolist(), position, read_pose(pose), self.aberration.tolist()

    def reported(self, terms):
        """The host turns what the true sensor saw by the nominal attitude at the time tag."""
        phase = 1.0, np.cos(self.longitude), np.sin(self.longitude)
        misalignment = Rotation.from_rotvec(phase @ terms[:9].reshape(3, 3))
        sensor = Rotation.from_rotvec(self.spin * terms[10]) * self.attitude * misalignment
        light = unit(self.direction - terms[9] * self.aberration)
        return self.attitude.apply(sensor.inv().apply(light))

    def partials(self, across):
        steps = 1e-5 * np.eye(TERMS)
        slopes = np.array([self.reported(step) - self.reported(-step) for step in steps]) / 2e-5
        return np.array(perpendiculars(across)) @ slopes.T


@given(SEEDS)
def test_partials_match_differences(seed):
    view = View.draw(np.random.default_rng(seed))
    *found, velocity = read_partials(sensor_partials(*view.arguments()))
    assert (np.abs(found - view.partials(view.direction)) < 1.1 * ROUNDING).all()
    np.testing.assert_allclose(velocity, view.platform[1], atol=2e-3)


@given(SEEDS, st.floats(0.0, 1.0))
def test_a_merged_point_moves_by_the_mean_of_what_its_parts_do(seed, share):
    random = np.random.default_rng(seed)
    direction = unit(random.normal(size=3))
    views = [(weight, View.draw(random, direction)) for weight in (share, 1.0 - share)]
    parts = [(w, view.direction, sensor_partials(*view.arguments())) for w, view in views]
    expected = sum(weight * view.partials(direction) for weight, view in views)
    found = read_partials(mean_partials(direction, parts))[:2]
    assert (np.abs(found - expected) < 2.5 * ROUNDING).all()  # rounded twice, on turned axes


def test_micropython_packs_the_partials_as_finely():
    random = np.random.default_rng(0)
    views = [View.draw(random) for _ in range(20)]
    call = f"[read_partials(sensor_partials(*a))[:2] for a in {[v.arguments() for v in views]}]"
    found = np.array(on_micropython("flight.sensing.sensor_errors", call))
    assert (
        np.abs(found - [view.partials(view.direction) for view in views]) < 1.1 * ROUNDING
    ).all()


@pytest.mark.parametrize("spin", [(0.0019531, 0.0, -0.00048827), (3.457e-5, -5.239e-5, 3.7e-5)])
def test_a_pose_survives_on_micropython(spin):
    """These are values that its `struct` spoils in half precision."""
    velocity = 7.999, -1.9999, 0.49995
    call = f"read_pose(pack_pose((1.0, 0.0, 0.0, 0.0), {spin}, {velocity}))[4:]"
    found = on_micropython("flight.sensing.sensor_errors", call)
    np.testing.assert_allclose(found[:3], spin, atol=2e-6)
    np.testing.assert_allclose(found[3:], velocity, atol=5e-4)
