import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ground.errors import InputError
from sim.scenario import Scenario, load_scenario, scenario_path, shipped_scenarios
from sim.settings_file import parse_overrides

MINIMAL = """\
version = 1
name = "minimal"
start_utc = "2020-09-03T04:00:00"
duration_s = 600
[platform]
elements = { a_km = 7000 }
[sensor]
sigma_arcsec = 5
[[objects]]
name = "one"
geostationary = { longitude_deg = 10 }
[[objects]]
name = "two"
[objects.elements]
a_km = 42000
e = 0.1
[flight]
hard_body_m = 20
"""


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "mine.toml"
    path.write_bytes(text.encode(encoding))
    return path


def test_the_shipped_scenarios_load():
    assert {"geo-survey", "geo-threat", "leo-crossing", "leo-geo"} < set(shipped_scenarios())
    assert [load_scenario(name).name for name in shipped_scenarios()] == shipped_scenarios()
    assert len(load_scenario("geo-survey").objects) == 16


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2\nnovelty = 1", "line 1: version: is 2"),
        ("version = 1", "", ": version: is missing"),
        ("sigma_arcsec", "sigma_arcsek", "line 8: sensor.sigma_arcsek: .* mean sigma_arcsec"),
        ("sigma_arcsec = 5", "sigma_arcsec = nan", "line 8: sensor.sigma_arcsec: .*finite"),
        ("sigma_arcsec = 5", "sigma_arcsec = 5,5", "line 8: not TOML"),
        ("e = 0.1", "e = 1.1", "line 16: objects.1.elements.e: should be less than 1"),
        ("a_km = 7000", "a_km = -1", "line 6: platform.elements.a_km"),
        ('"two"', '"one"', "line 13: objects.1.name: 'one' is already taken"),
        ("geostationary = { longitude_deg = 10 }", "", "line 9: objects.0: needs exactly one"),
        ("geostationary = { longitude_deg = 10 }", 'tle = "1"', "line 11: objects.0.tle"),
        ("hard_body_m = 20", "hard_body_m = -1", "line 18: flight.hard_body_m"),
        ("hard_body_m", "hard_body", "line 18: flight.hard_body: .* hard_body_m"),
        ("sigma_arcsec = 5", 'directions = "raw"', "line 8: sensor.directions: .*'apparent'"),
        ("sigma_arcsec = 5", "named_stars.per_frame = 13", "line 8: sensor.named_stars.per_frame"),
        ("sigma_arcsec = 5", "alignment.drift_cos_arcsec = 5", "line 8: .*should be a list"),
        (
            "sigma_arcsec = 5",
            "alignment.steps = [{ at_s = 601, by_arcsec = [1, 0, 0] }]",
            "line 8: sensor.alignment.steps.0.at_s: .*after duration_s",
        ),
        (
            "[sensor]",
            'attitude = "following"\n[sensor]',
            "line 7: platform.attitude: needs follows",
        ),
        ("[sensor]", 'follows = "x"\nattitude = "following"\n[sensor]', "line 7: platform.follows"),
        ("2020-09-03", "2020-13-03", "line 3: start_utc"),
        ("duration_s = 600", "duration_s = 2e6", "schedule.interval_s: .*1,000,000"),
        ("duration_s = 600", "duration_s = 9e5", "schedule.interval_s: .*over the limit"),
        ("[flight]", "#" * 2**20, "over the limit of 1 MiB"),
    ],
    ids=lambda value: value[:30],
)
def test_an_error_names_the_file_line_key_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        load_scenario(saved(tmp_path, MINIMAL.replace(old, new)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_read_the_same(tmp_path, encoding):
    clean = load_scenario(saved(tmp_path, MINIMAL))
    assert load_scenario(saved(tmp_path, MINIMAL.replace("\n", "\r\n"), encoding)) == clean


def test_a_toml_date_keeps_its_zone(tmp_path):
    clean = load_scenario(saved(tmp_path, MINIMAL))
    zoned = MINIMAL.replace('"2020-09-03T04:00:00"', "2020-09-03T06:00:00+02:00")
    assert load_scenario(saved(tmp_path, zoned)).world == clean.world


def test_overrides_reach_tables_lists_and_the_monitor():
    texts = [
        "sensor.ranging.sigma_m=30",
        "sensor.visibility.max_range_km=none",
        "objects.rocket-body.passage.miss_up_m=500",
        "objects.1.name=east",
        "flight.lever_arm_m=[1, 0, 0]",
    ]
    scenario = load_scenario("geo-threat", parse_overrides(texts))
    assert scenario.sensor.ranging.sigma_m == 30
    assert scenario.sensor.visibility.max_range_km is None
    assert scenario.objects[0].passage.miss_up_m == 500
    assert scenario.objects[1].name == "east"
    assert scenario.flight_config().lever_arm_m == (1, 0, 0)


def test_the_monitor_is_told_the_kind_of_direction_unless_the_file_says_otherwise(tmp_path):
    path = saved(tmp_path, MINIMAL + "calibrated = true\n")
    told = load_scenario(path, {"sensor.directions": "apparent"}).flight_config()
    assert (told.directions, repr(told.calibrated)) == ("apparent", "1")
    untold = load_scenario(
        path, {"sensor.directions": "apparent", "flight.directions": "geometric"}
    )
    assert untold.flight_config().directions == "geometric"


def test_a_bad_override_is_not_blamed_on_a_line():
    with pytest.raises(InputError, match=r"^leo-geo: sensor.sigma_arcsec \(as overridden\)"):
        load_scenario("leo-geo", {"sensor.sigma_arcsec": 0})


WORDS = "objects sensor platform flight schedule 0 9 name elements tle windows_s mounting start_utc"
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=5,
)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(WORDS.split()), min_size=1, max_size=3), VALUES)
def test_any_override_gives_a_scenario_or_an_input_error(parts, value):
    try:
        scenario = load_scenario("leo-crossing", {".".join(parts): value})
    except InputError:
        return
    assert Scenario.model_validate(scenario.model_dump()) == scenario


def test_the_manual_names_every_key():
    manual = (Path(__file__).parents[2] / "docs" / "scenarios.md").read_text()
    schema = Scenario.model_json_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}
    assert keys - set(re.findall(r"\w+", manual)) == set()


def test_an_unknown_name_lists_the_shipped_ones():
    with pytest.raises(InputError, match=r"leo-goe: no such file.*leo-geo"):
        scenario_path("leo-goe")
