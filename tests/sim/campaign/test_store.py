import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground.errors import InputError
from sim.campaign.records import CaseResult, OrbitScore
from sim.campaign.store import open_store

IDENTITY = {"name": "one", "scenarios": [{"sensor": {"sigma_arcsec": 5.0}}]}


def result(number):
    orbit = OrbitScore(after_pass=1, object="é\n", rms_m=number / 7)
    return CaseResult(case=number, point=0, seed=number, orbits=(orbit,))


def fill(folder, numbers):
    with open_store(folder, IDENTITY) as store:
        for number in numbers:
            if number not in store.results:
                store.add(result(number))
        store.tidy()
    return folder / "cases.jsonl"


@given(st.permutations(range(4)), st.floats(0.0, 1.0))
def test_a_file_cut_anywhere_resumes_to_the_same_bytes(tmp_path_factory, order, share):
    folder = tmp_path_factory.mktemp("store")
    path = fill(folder, range(4))
    whole = path.read_bytes()
    path.write_bytes(whole[: int(share * len(whole))])
    assert fill(folder, order).read_bytes() == whole


def test_a_damaged_record_is_named_and_nothing_is_lost(tmp_path):
    path = fill(tmp_path, range(3))
    damaged = path.read_bytes().replace(b'"case":1', b'"case":?')
    path.write_bytes(damaged)
    with pytest.raises(InputError, match=r"cases\.jsonl, line 2"):
        fill(tmp_path, range(3))
    assert path.read_bytes() == damaged


def test_other_settings_are_refused_by_their_key(tmp_path):
    fill(tmp_path, [0])
    other = IDENTITY | {"scenarios": [{"sensor": {"sigma_arcsec": 1.0}}]}
    with (
        pytest.raises(InputError, match=r"sensor\.sigma_arcsec is 5.0 there and 1.0 here"),
        open_store(tmp_path, other),
    ):
        pass


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "campaign.json").write_text(
        json.dumps({"format": "lookout-campaign", "version": 2})
    )
    with pytest.raises(InputError, match="version 2"):
        fill(tmp_path, [0])


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="other files"):
        fill(tmp_path, [0])
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_a_folder_takes_one_campaign_at_a_time(tmp_path):
    with open_store(tmp_path, IDENTITY), pytest.raises(InputError, match="is running"):
        fill(tmp_path, [0])
