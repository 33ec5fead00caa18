import re

import numpy as np
import pytest

from ground.errors import InputError
from ground.formats import read_cdm, write_cdm
from ground.formats.ccsds.items import STATE_KEYWORDS
from ground.frames import rtn_axes, state_transform
from ground.time import parse_utc


@pytest.fixture
def text(shared_data):
    return (shared_data / "ccsds/valid/CDMExample1.txt").read_text("utf-8")


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.cdm").write_text(text, "utf-8")
        return read_cdm(tmp_path / "a.cdm")

    return read


def with_value(text, keyword, value):
    return re.sub(rf"(?m)^{keyword}\s*=.*", f"{keyword} = {value}", text, count=1)


def with_comment(text, comment, before="TCA"):
    return re.sub(rf"(?m)^{before}\b", f"COMMENT {comment}\n{before}", text)


def test_every_valid_message_is_read(shared_data):
    paths = [*shared_data.glob("ccsds/valid/CDM*"), *shared_data.glob("ccsds/valid/ION_*")]
    paths += shared_data.glob("conjunction/*/*.cdm")
    assert len(paths) == 53
    for cdm in map(read_cdm, paths):
        assert bool(cdm.contradiction) == ("Example3" in cdm.path)  # 55,000 km apart


@pytest.mark.parametrize("suffix", ["txt", "xml"])
def test_the_standards_example(shared_data, suffix):
    cdm = read_cdm(shared_data / f"ccsds/valid/CDMExample1.{suffix}")
    assert (cdm.tca_ns, cdm.hard_body_m) == (parse_utc("2010-03-13T22:37:52.618"), None)
    assert (cdm.secondary.name, cdm.secondary.designator) == ("FENGYUN 1C DEB", "30337")
    orbit = cdm.primary.orbit
    assert orbit.position == pytest.approx([2570.097065, 2244.654904, 6281.497978], abs=1e-3)
    axes = np.kron(np.eye(2), rtn_axes(orbit.position, orbit.velocity))
    local = 1e6 * axes.T @ orbit.covariance @ axes
    assert local[[0, 1, 3, 5], [0, 1, 1, 5]] == pytest.approx([41.42, 2533, -5.476, 5.529e-5])


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("missing-TCA", "line 1: TCA is missing"),
        ("missing-object2-state-vector", "line 43: X is missing"),
        ("wrong-key-word", "line 6: unexpected keyword 'WRONG_KEYWORD'"),
    ],
)
def test_invalid_messages_are_refused_with_their_line(shared_data, name, problem):
    with pytest.raises(InputError, match=problem):
        read_cdm(shared_data / f"ccsds/invalid/CDM-{name}.txt")


def test_empty_values_and_units_change_nothing(text, read):
    loose = with_value(with_value(text, "MANEUVERABLE", "N/A"), "MISS_DISTANCE", "[m]")
    loose = with_value(loose, "EPHEMERIS_NAME", "").replace("[km]", "[]").replace("[m**2]", "")
    assert read(loose).primary.orbit.to_json() == read(text).primary.orbit.to_json()


def test_itrf_gives_the_same_state_and_covariance(text, read):
    inertial = read(text).primary.orbit
    state = [*inertial.position, *inertial.velocity]
    fixed = np.linalg.solve(state_transform(inertial.epoch_ns, "ITRF"), state)
    for keyword, value in [*zip(STATE_KEYWORDS, fixed, strict=True), ("REF_FRAME", "ITRF")]:
        text = with_value(text, keyword, value)
    orbit = read(text).primary.orbit
    assert [*orbit.position, *orbit.velocity] == pytest.approx(state, abs=1e-8)
    assert orbit.covariance == pytest.approx(inertial.covariance, abs=1e-14)


@pytest.mark.parametrize(
    "comment", ["HBR = 15", "hbr=15.0 [m]", "HBR = 0.015 [km]", "Hard body radius (m): 15"]
)
def test_the_radius_is_read_from_a_comment(text, read, comment):
    assert read(with_comment(text, comment)).hard_body_m == 15


def test_each_objects_radius_is_only_its_share(text, read):
    both = with_comment(text, "HBR = 4", before="CR_R")
    assert read(both).hard_body_m == 8
    assert read(both.replace("HBR = 4", "", 1)).hard_body_m is None


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        (lambda text: with_value(text, "CT_T", "NaN"), "not a finite number"),
        (lambda text: with_value(text, "CT_T", "2.5 [km**2]"), r"must be in m\*\*2"),
        (lambda text: with_value(text, "X", "2570097.065"), "no state of an Earth satellite"),
        (lambda text: with_value(text, "REF_FRAME", "MCI"), "MCI"),
        (lambda text: with_comment(text, "HBR = 15 [ft]"), "must be in m"),
        (lambda text: with_comment(text, "HBR = 15\nCOMMENT HBR = 5"), "differs"),
        (lambda text: text.replace("OBJECT2", "OBJECT1"), "once each"),
        (lambda text: text[: text.rindex("E-05")], "cut off"),
        (lambda text: text + "\n" + text, "a second CDM"),
    ],
)
def test_damage_is_refused_with_its_line(text, read, damage, problem):
    with pytest.raises(InputError, match=rf"line \d+: .*{problem}"):
        read(damage(text))


def test_the_creation_date_is_kept_and_a_bad_one_refuses_nothing(text, read, tmp_path):
    cdm = read(with_value(text, "CREATION_DATE", "2010-03-12T01:02:03"))
    write_cdm(tmp_path / "again.cdm", cdm, "again")
    assert read_cdm(tmp_path / "again.cdm").created_ns == parse_utc("2010-03-12T01:02:03")
    assert read(with_value(text, "CREATION_DATE", "yesterday")).created_ns is None
