import numpy as np
import pytest

from ground.errors import InputError
from ground.orbits.elements import classical_elements
from sim.encounters import seeded_encounter


@pytest.fixture(scope="module")
def encounters():
    return [seeded_encounter(seed) for seed in range(200)]


def elements(body, encounter):
    return classical_elements(*np.split(body.trajectory.state(encounter.truth.tca_ns), 2))


@pytest.mark.parametrize("miss_m", [0.0, 4.0, 2000.0])
def test_the_stated_approach_is_the_closest(miss_m):
    for seed in range(30):
        encounter = seeded_encounter(seed, miss_m)
        times = encounter.truth.tca_ns + np.array([-30e9, -1e9, -1e7, 0, 1e7, 1e9, 30e9], dtype=int)
        offsets = encounter.target.trajectory.states(times) - encounter.platform.trajectory.states(
            times
        )
        distances_m = 1e3 * np.linalg.norm(offsets[:, :3], axis=1)
        assert distances_m.argmin() == 3
        assert [distances_m[3], encounter.truth.miss_km * 1e3] == pytest.approx(
            [miss_m] * 2, abs=1e-6
        )


def test_seeds_cover_every_geometry(encounters):
    angles = [encounter.truth.crossing_angle_deg for encounter in encounters]
    assert np.histogram(angles, 9, (0, 180))[0].min() >= 5
    slow = [
        e.truth.relative_speed_km_s * 1e3 for e in encounters if e.truth.crossing_angle_deg < 1e-9
    ]
    assert len(slow) == 40
    assert 1 <= min(slow) < 2
    assert 70 < max(slow) <= 100
    assert sum(angle > 180 - 1e-9 for angle in angles) == 40

    inclinations = np.array([elements(e.platform, e).i for e in encounters])
    assert (inclinations < 1e-9).sum() > 10
    assert (inclinations > np.pi - 1e-9).any()
    orbits = [elements(e.target, e) for e in encounters]
    assert min(orbit.a * (1 - orbit.e) for orbit in orbits) > 6378 + 199
    assert min(orbit.e for orbit in orbits) < 0.001
    assert 0.6 < max(orbit.e for orbit in orbits) < 0.8


def test_the_object_is_seen_when_promised(encounters):
    for encounter in encounters:
        first, last = encounter.frames[0].time_ns, encounter.frames[-1].time_ns
        assert 60e9 <= last - first <= 120e9
        assert 30e9 <= encounter.truth.tca_ns - last <= 120e9
        assert encounter.recording.sightings["object"].visible.all()
        assert all(d.range_km >= 0 for frame in encounter.frames for d in frame.detections)
    rows = [row for encounter in encounters for row in encounter.recording.labels]
    labels = [label for row in rows for label in row]
    assert sum(label.name is None for label in labels) / len(rows) == pytest.approx(0.1, abs=0.01)
    assert 0.02 < sum(label.outlier for label in labels) / len(rows) < 0.05


def test_a_seed_repeats(encounters):
    assert seeded_encounter(7).frames == encounters[7].frames
    with pytest.raises(InputError, match="miss_m"):
        seeded_encounter(7, float("nan"))
