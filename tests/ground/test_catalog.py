import numpy as np
import pytest

from ground.catalog import empirical_covariance, gcrf_states, regime, rtn_sigmas_km, teme_states
from ground.formats import read_catalog
from ground.formats.tle import ElementsEphemeris
from ground.frames import rtn_axes
from ground.time import DAY_NS


@pytest.fixture(scope="module")
def objects(shared_data):
    catalog = read_catalog(shared_data / "catalog" / "catalog_20200924.tle")
    return {each.number: each for each in catalog.element_sets}


def test_many_states_are_those_of_each_ephemeris(objects):
    sets = [objects[number] for number in ("25544", "26407", "28884", "40296")]
    assert [regime(each) for each in sets] == ["low", "medium", "high", "eccentric"]
    times = sets[0].epoch_ns + np.arange(5) * DAY_NS // 3
    positions, velocities, sound = gcrf_states(sets, times)
    assert sound.all()
    for each, position, velocity in zip(sets, positions, velocities, strict=True):
        expected = ElementsEphemeris([each]).state(times)
        assert position == pytest.approx(expected[0], abs=1e-8)
        assert velocity == pytest.approx(expected[1], abs=1e-6)


def test_a_failure_is_masked(objects):
    sets = [objects["44253"], objects["25544"]]
    positions, _, sound = teme_states(sets, sets[0].epoch_ns + np.arange(200) * DAY_NS // 10)
    assert sound.all(axis=1).tolist() == [False, True]
    assert (np.isnan(positions).all(axis=-1) == ~sound).all()


@pytest.mark.parametrize("number", ["25544", "26407", "28884"])
def test_the_covariance_grows_with_age_either_way_and_lies_along_the_path(objects, number):
    elements = objects[number]
    before, fresh, old = (
        np.array(rtn_sigmas_km(elements, elements.epoch_ns + days * DAY_NS)) for days in (-9, 0, 9)
    )
    assert (old > fresh).all()
    assert before == pytest.approx(old)
    time_ns = elements.epoch_ns + 9 * DAY_NS
    (position,), (velocity,), _ = gcrf_states([elements], time_ns)
    covariance = empirical_covariance(old, position, velocity)
    axes = rtn_axes(position, velocity)
    assert np.sqrt(np.diag(axes.T @ covariance[:3, :3] @ axes)) == pytest.approx(old, rel=0.05)
    assert np.linalg.eigvalsh(covariance).min() > 0
