"""A CDM becomes a warning that is never more certain than the message, and a plan its points."""

import re
from dataclasses import replace

import ccsds_ndm
import numpy as np
import pytest

from flight.records.config import Config
from ground.errors import InputError
from ground.formats import read_cdm
from ground.formats.reading import read_cdms
from ground.frames import rtn_axes
from ground.orbits.precise import ForceModel, propagate
from ground.time import SECOND_NS
from hil.assets import AssetFeed
from hil.watch import ground_warning
from tests.hil import encounter
from tests.hil.encounter import END, HOUR, TCA, message, saved, with_covariance

VELOCITY_TERM = r"(?m)^C[RTN]DOT_.*\n"


def covariance_of(cdm):
    lower = np.zeros((6, 6))
    lower[np.tril_indices(6)] = ground_warning(cdm).covariance
    return lower + np.tril(lower, -1).T


def is_positive_definite(covariance):
    sigmas = np.sqrt(np.diag(covariance))
    return np.linalg.eigvalsh(covariance / np.outer(sigmas, sigmas))[0] > 0.0


def edited(path, pattern, replacement):
    path.write_text(re.sub(pattern, replacement, path.read_text()))
    (cdm,) = read_cdms(path, partial_covariance=True)
    return cdm


@pytest.mark.parametrize("name", ["a.cdm", "a.xml"])
def test_the_second_object_arrives_in_gcrf(tmp_path, name):
    cdm = read_cdm(saved(tmp_path / name, message()))
    warning, true = ground_warning(cdm), encounter.debris().state(TCA)
    assert (warning.catalog_number, warning.time_ns, warning.can_manoeuvre) == (30337, TCA, 1)
    assert [*warning.position_km, *warning.velocity_km_s] == pytest.approx(true, abs=1e-8)
    assert covariance_of(cdm) == pytest.approx(encounter.ground_covariance(), rel=1e-6, abs=1e-14)


@pytest.mark.parametrize("name", ["a.cdm", "a.xml"])
def test_a_written_cdm_keeps_what_is_known_of_debris(tmp_path, name):
    debris = replace(message().secondary, can_manoeuvre=False, drag_m2_kg=0.22, radiation_m2_kg=1.3)
    path = saved(tmp_path / name, message(secondary=debris))
    ccsds_ndm.from_file(str(path)).validate()
    warning = ground_warning(read_cdm(path))
    assert (warning.can_manoeuvre, warning.area_to_mass_m2_kg) == (0, 1.0)
    assert warning.drag_area_to_mass_m2_kg == pytest.approx(0.1)


def test_the_standards_example_is_debris_with_its_areas(shared_data):
    warning = ground_warning(read_cdm(shared_data / "ccsds" / "valid" / "CDMExample2.txt"))
    assert warning.can_manoeuvre == 0
    assert warning.drag_area_to_mass_m2_kg == pytest.approx(0.118668 / 2.2)
    assert warning.area_to_mass_m2_kg == pytest.approx(0.075204 / 1.3)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("MANEUVERABLE = NO", 0),
        ("OBJECT_TYPE = ROCKET BODY", 0),
        ("OBJECT_TYPE = DEBRIS\nMANEUVERABLE = YES", 1),
        ("OBJECT_TYPE = UNKNOWN\nCD_AREA_OVER_MASS = NaN\nCR_AREA_OVER_MASS = -0.1", 1),
    ],
)
def test_an_object_can_manoeuvre_unless_that_is_ruled_out(tmp_path, lines, expected):
    warning = ground_warning(edited(saved(tmp_path / "a.cdm", message()), "MANEUVERABLE.*", lines))
    assert (warning.can_manoeuvre, warning.area_to_mass_m2_kg) == (expected, 0.0)


def test_every_designator_gets_a_number_of_its_own():
    def number(designator, tca_ns=TCA):
        secondary = replace(message().secondary, designator=designator)
        return ground_warning(message(secondary=secondary, tca_ns=tca_ns)).catalog_number

    assert number("T0000") == 270000
    assert number("1999-025AB") == number("1999-025AB", TCA + HOUR) != number("1999-025AC")
    assert 10**9 < number("UNKNOWN") != number("UNKNOWN", TCA + HOUR) < 2**32


def test_a_covariance_is_mended_for_its_rounding_and_for_nothing_else(tmp_path):
    path = saved(tmp_path / "a.cdm", message())
    rounded = edited(path, r"\d\.\d{15}e[-+]\d+", lambda found: f"{float(found[0]):.3e}")
    stated, mended = rounded.secondary.orbit.covariance, covariance_of(rounded)
    assert (is_positive_definite(stated), is_positive_definite(mended)) == (False, True)
    assert np.diag(mended) == pytest.approx(np.diag(stated), rel=0.003)
    same_to_many_digits = edited(path, r"(\d\.\d{3})e", r"\g<1>00000001e")
    assert not is_positive_definite(covariance_of(same_to_many_digits))


def test_a_derived_velocity_covariance_covers_what_real_messages_state(shared_data, tmp_path):
    """Half a day before the encounter, where the looks are, on each of the RTN axes."""
    ratios = []
    for path in sorted((shared_data / "conjunction" / "cara").glob("*.cdm"))[::3]:
        whole = read_cdm(path)
        (tmp_path / "a.cdm").write_text(path.read_text())
        derived = covariance_of(edited(tmp_path / "a.cdm", VELOCITY_TERM, ""))
        orbit, then = whole.secondary.orbit, whole.tca_ns - 12 * HOUR
        assert derived[:3, :3] == pytest.approx(orbit.covariance[:3, :3], rel=1e-6)
        state, forces = [*orbit.position, *orbit.velocity], ForceModel(2, tolerance=1e-9)
        flown = propagate(state, whole.tca_ns, then, then, forces, transition=True)
        back = rtn_axes(*np.split(flown.state(then), 2)).T @ flown.transitions([then])[0, :3]
        ours, theirs = (np.diag(back @ each @ back.T) for each in (derived, orbit.covariance))
        ratios += np.sqrt(ours / theirs).tolist()
    assert min(ratios) > 0.7
    assert 1.0 < np.median(ratios) < 2.5


def test_missing_terms_are_never_exact(tmp_path):
    path = saved(tmp_path / "a.cdm", message())
    one_zero = edited(path, r"(CNDOT_\w+ *= *)\S+", r"\g<1>0.0")
    assert np.diag(covariance_of(one_zero))[3:].min() > 1e-5**2
    assert "CNDOT_NDOT is missing" in str(edited(path, r"CNDOT_NDOT.*\n", ""))
    with pytest.raises(InputError, match=r"a\.cdm: its second object has no covariance"):
        ground_warning(edited(path, r"(?m)^C[RTN](DOT)?_.*\n", ""))
    with pytest.raises(InputError, match="CR_R is missing"):
        read_cdm(path)
    with pytest.raises(InputError, match="no covariance"):
        ground_warning(with_covariance(np.zeros((6, 6))))


@pytest.mark.parametrize("burns", [1, 9])
def test_a_plan_reaches_the_look_ahead_with_a_point_after_each_burn(burns):
    times = [END + HOUR + k * 2000 * SECOND_NS for k in range(burns)]
    plan, flown = encounter.dodge(*times)
    feed, held = AssetFeed(0, plan, Config()), {}
    for now in range(END, TCA + 6 * HOUR, 700 * SECOND_NS):
        fresh = {point.time_ns: point for point in feed.points_due(now)}
        assert all(time > now and time not in held for time in fresh)
        held = {time: point for time, point in (held | fresh).items() if time > now}
        assert len(held) <= 15
        for time in (time for time in times if time > now):
            assert held[time].velocity_km_s == pytest.approx(flown.state(time)[3:], abs=1e-7)
            assert held[time].sigma_velocity_km_s > 0.03 * 1e-4  # the execution error
        assert burns > 1 or max(held) >= min(now + 24 * HOUR, plan.stop_ns)
