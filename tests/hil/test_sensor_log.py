"""What replay tells the monitor of its sensor, and what it reports of it."""

from dataclasses import replace

import numpy as np
import pytest

from flight import Calibration, CalibrationStep, Clearance, Config
from flight.constants import ARCSEC
from flight.records.outputs import DOUBTS
from flight.sensing.sensor import rotate, sensor_direction
from ground.errors import InputError
from ground.formats import read_observations, write_observations
from ground.frames import Site
from ground.observations import ReadOptions
from ground.time import SECOND_NS
from hil.bench import Faults, load_workload, run_bench
from hil.deploy import Startup
from hil.replay import replay
from hil.replay.sensor_log import load_sensor_log
from hil.replay.settings import parse_settings
from hil.replay.summary import summarise
from tests.ground.formats.test_tracking_files import tdm

CROSSING = "examples/crossing.csv"
SITE = Site(32.9, -105.5, 2225.0)
KINDS = {"apparent": {"apparent": True}, "star-relative": {"star_relative": True}}


@pytest.fixture(scope="module")
def rows():
    return read_observations(CROSSING)


@pytest.fixture(scope="module")
def result():
    return replay(CROSSING)


@pytest.fixture
def save(tmp_path):
    def write(rows):
        write_observations(tmp_path / "log.csv", rows)
        return tmp_path / "log.csv"

    return write


def inertial(rows):
    return [replace(row, attitude=None, azimuth_rad=None, elevation_rad=None) for row in rows]


def as_star(row, **changes):
    return replace(row, star_direction=row.direction, range_km=None, sigma_range_km=None, **changes)


def first_direction(log):
    frame = log.exposures[0].frame
    seen = frame.detections[0]
    return np.array(rotate(frame.attitude, sensor_direction(seen.azimuth_rad, seen.elevation_rad)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", [list, inertial])
@pytest.mark.parametrize("frame", ["gcrf", "tod"])
def test_directions_go_up_as_measured_with_their_kind(rows, save, kind, form, frame):
    path = save(form(rows[:3]))
    plain = load_sensor_log(path, ReadOptions(frame=frame), {})
    by_option = load_sensor_log(path, ReadOptions(frame=frame, **KINDS[kind]), {})
    by_setting = load_sensor_log(path, ReadOptions(frame=frame), {"directions": kind})
    assert (plain.config.directions, by_option.config.directions) == ("geometric", kind)
    assert by_option.config == by_setting.config
    assert by_option.exposures == by_setting.exposures == plain.exposures


def test_a_tdms_pending_correction_is_made_once(tmp_path):
    def load(text, **settings):
        (tmp_path / "a.tdm").write_text(text)
        return load_sensor_log(tmp_path / "a.tdm", ReadOptions(site=SITE), settings)

    pending = tdm(CORRECTION_ABERRATION_YEARLY=0.005, CORRECTIONS_APPLIED="NO")
    measured, on_ground = load(tdm()), load(pending)
    assert np.linalg.norm(first_direction(on_ground) - first_direction(measured)) > 5 * ARCSEC
    assert on_ground.config.directions == "geometric"
    on_board = load(pending, directions="star-relative")
    assert on_board.exposures[0].frame == measured.exposures[0].frame
    assert any(measured.exposures[0].frame.velocity_km_s)  # which apparent directions need
    with pytest.raises(InputError, match="already applied"):
        load(pending.replace("= NO", "= YES"), directions="star-relative")


@pytest.mark.parametrize(
    ("settings", "drift_arcsec"),
    [
        ({}, 60.0),
        ({"directions": "apparent"}, 60.0),
        ({"pointing_bias_arcsec": 8.0}, 8.0),
        ({"pointing_drift_arcsec": 3.0}, 3.0),
        ({"calibrated": 1}, 0.0),
        ({"directions": "star-relative"}, 0.0),
    ],
)
def test_unknown_axes_in_orbit_widen_the_drift(rows, save, settings, drift_arcsec):
    log = load_sensor_log(save(inertial(rows[:3])), ReadOptions(), settings)
    assert log.config.pointing_drift_arcsec == drift_arcsec


@pytest.mark.filterwarnings("ignore:.*observer columns give way")
def test_known_axes_and_ground_sites_do_not(rows, save):
    for given, options in ((rows, ReadOptions()), (inertial(rows), ReadOptions(site=SITE))):
        assert load_sensor_log(save(given[:3]), options, {}).config.pointing_drift_arcsec == 0.0


@pytest.mark.parametrize("form", [list, inertial])
def test_named_stars_are_no_detections_and_the_best_twelve_go(rows, save, form):
    first, last = form([rows[0], rows[5]])
    stars = [as_star(first, sigma_rad=(40 - k) * ARCSEC) for k in range(30)]
    path = save([*stars, first, as_star(last)])
    log = load_sensor_log(path, ReadOptions(), {})
    assert [(len(e.frame.detections), len(e.stars)) for e in log.exposures] == [(1, 12), (0, 1)]
    assert (log.config.max_detections, log.config.max_tracks) == (24, 16)
    best, seen = log.exposures[0].stars[0], log.exposures[0].frame.detections[0]
    assert (best.azimuth_rad, best.sigma_angle_rad) == pytest.approx(
        (seen.azimuth_rad, 11 * ARCSEC)
    )
    assert best.catalog_direction == pytest.approx(first.direction)
    assert list(map(len, load_workload(path).stars.values())) == [12, 1]
    assert "18 were left out" in replay(path).notes[0]


def test_the_bench_plays_named_stars_through_resets(rows, save):
    at_the_pole = {row.time_ns: replace(row, direction=(0.0, 0.0, 1.0)) for row in inertial(rows)}
    both = sorted([*rows, *map(as_star, at_the_pole.values())], key=lambda row: row.time_ns)
    result = run_bench(load_workload(save(both)), faults=Faults(reset=2))
    assert [check for check in result["checks"] if not check["passed"]] == []
    assert result["link"]["resumed"] == 2


def test_the_added_settings_are_parsed_and_deployed():
    settings = parse_settings(["calibrated=True", "directions=Star_Relative", "clock-offset-s=.1"])
    assert settings == {"calibrated": 1, "directions": "star-relative", "clock_offset_s": 0.1}
    assert parse_settings(["calibrated=false"]) == {"calibrated": 0}
    assert eval(Startup(settings=settings).config_source()) == Config(**settings)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--set", "calibrated=maybe"], "expected true or false"),
        (["--set", "directions=astrometric"], "one of geometric, apparent, star-relative"),
        (["--set", "directions=geometric", "--apparent"], "contradicts"),
        (["--set", "calibrated=false", "--calibrated"], "both"),
    ],
)
def test_a_bad_declaration_is_named(lookout, options, words):
    status, _, errors = lookout("replay", CROSSING, *options)
    assert (status, words in errors) == (2, True)


def test_calibrated_reaches_the_monitor(lookout):
    _, report, _ = lookout("replay", CROSSING, "--calibrated", "--json")
    assert (report["config"]["calibrated"], report["state"]) == (1, "danger")
    assert report["calibration"]["sigma_misalignment_arcsec"] == [0.0, 0.0, 0.0]
    assert "taken to be perfect" in summarise(report)


def changed(record, **changes):
    return type(record)(**record.as_dict() | changes)


def test_the_report_gives_clearances_calibration_and_what_was_set_aside(result):
    view, now_ns = result.view, result.view.status.time_ns
    soon_ns, horizon_ns = now_ns + 20 * SECOND_NS, now_ns + 3600 * SECOND_NS
    terms = {field[0]: (0.0,) * 3 if field[1] == "3f" else 0 for field in Calibration.FIELDS}
    terms |= {"clock_offset_s": 0.05, "sigma_clock_offset_s": 0.002, "steps": 1, "step_ns": now_ns}
    view = replace(
        view,
        status=changed(view.status, clear_until_ns=soon_ns, fixed_sources=3),
        tracks=(changed(view.tracks[0], asset=1),),
        calibration=Calibration(**terms),
        clearances=(
            Clearance(asset=0, clear_until_ns=soon_ns, horizon_ns=horizon_ns),
            Clearance(asset=1, clear_until_ns=horizon_ns, horizon_ns=horizon_ns),
        ),
    )
    step = CalibrationStep(time_ns=soon_ns, step_ns=now_ns)
    report = replace(result, view=view, assets=("TWIN",), events=(step,)).to_json()
    now, soon = report["time_utc"], report["clear_until_utc"]
    assert report["clearances"][0]["clear_until_utc"] == soon == "2025-03-20T12:02:19.000000Z"
    assert report["events"] == [{"utc": soon, "type": "calibration-step", "step_utc": now}]
    text = summarise(report)
    expected = (
        f"Clear for every spacecraft: no hit until {soon}",
        "the end of the look-ahead",
        "+50.0 ms (sigma 2.0)",
        f"the last at {now}",
        "this is asset 1 (TWIN)",
        "set aside: 3",
    )
    assert [words for words in expected if words not in text] == []
    assert "misalignment" not in text


@pytest.mark.parametrize("doubt", DOUBTS[1:])
def test_every_doubt_has_plain_words(result, doubt):
    view = replace(result.view, status=changed(result.view.status, doubt=doubt, clear_until_ns=0))
    report = replace(result, view=view).to_json()
    assert report["clear_until_utc"] is None
    assert f"the whole picture: {doubt}\n" not in summarise(report)
