"""Rows with no direction, from the table to the monitor."""

from math import cos, sin, sqrt

import pytest

from flight.constants import MU_EARTH
from ground.errors import InputError, LookoutWarning
from ground.formats import read_as_measured, read_observations, write_observations
from ground.observations import ReadOptions
from ground.time import parse_utc
from hil.bench.workload import load_workload
from hil.replay import replay

HEADER = "utc,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s,ra_deg,dec_deg,range_km,mag"
RADIUS_KM = 7000.0
SPEED = sqrt(MU_EARTH / RADIUS_KM)
IN_SENSOR = HEADER.replace("ra_deg,dec_deg,range_km,mag", "az_deg,el_deg,q_w,q_x,q_y,q_z")
EMPTY, SEEN = ",,,", "10,20,,"


def utc(second):
    return f"2025-03-20T12:00:{second:02d}"


def state(second):
    c, s = cos(SPEED / RADIUS_KM * second), sin(SPEED / RADIUS_KM * second)
    return RADIUS_KM * c, RADIUS_KM * s, 0.0, -SPEED * s, SPEED * c, 0.0


@pytest.fixture
def log(tmp_path):
    def write(*cells, seconds=range(60), header=HEADER):
        rows = [
            ",".join([utc(second), *map(str, state(second)), rest])
            for second, rest in zip(seconds, cells, strict=False)
        ]
        (tmp_path / "log.csv").write_text("\n".join([header, *rows, ""]))
        return tmp_path / "log.csv"

    return write


def test_an_empty_row_is_a_frame_with_the_time_and_the_platform(log):
    frames = load_workload(log(EMPTY, SEEN, "N/A,-,,")).frames
    assert [len(frame.detections) for frame in frames] == [0, 1, 0]
    assert frames[2].time_ns == parse_utc(utc(2))
    assert (*frames[2].position_km, *frames[2].velocity_km_s) == pytest.approx(state(2))


def test_a_missing_attitude_follows_the_turn_and_is_held_past_its_end(log):
    first, last = (f"10,20,{cos(half)},0,0,{sin(half)}" for half in (0.5, 0.6))
    frames = load_workload(log(first, ",,,,,", last, ",,,,,", header=IN_SENSOR)).frames
    assert frames[1].attitude == pytest.approx((cos(0.55), 0, 0, sin(0.55)))
    assert frames[3].attitude == pytest.approx((cos(0.6), 0, 0, sin(0.6)))


def test_an_empty_row_beside_a_detection_adds_nothing(log):
    (frame,) = load_workload(log(EMPTY, SEEN, EMPTY, seconds=[0, 0, 0])).frames
    assert len(frame.detections) == 1


@pytest.mark.parametrize("options", [ReadOptions(), ReadOptions(apparent=True, frame="teme")])
def test_orbit_determination_leaves_them_out_with_one_note(log, options):
    with pytest.warns(LookoutWarning, match=r"empty frames \(2\)") as notes:
        (row,) = read_observations(log(EMPTY, SEEN, EMPTY), options)
    assert (len(notes), row.line, row.row) == (1, 3, 2)
    with pytest.raises(InputError, match="only empty frames"):
        read_observations(log(EMPTY), options)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("10,,,", "dec_deg: the value is missing"),
        (",20,,", "ra_deg: the value is missing"),
        (",,500,", "range_km: the row has no direction"),
        (",,,9", "mag: the row has no direction"),
    ],
)
def test_part_of_a_detection_is_an_error_and_never_an_empty_sky(log, cells, cause):
    for read in (read_observations, replay):
        with pytest.raises(InputError, match=rf"log\.csv\D+3\D.*{cause}"):
            read(log(EMPTY, cells))


def test_a_log_of_only_empty_frames_replays(log):
    result = replay(log(*[EMPTY] * 4, seconds=[0, 2, 1, 3])).to_json()
    assert parse_utc(result["time_utc"]) == parse_utc(utc(3))
    assert result["tracks"] == []
    assert [each["lines"] for each in result["refused"]] == [[4]]
    assert result["notes"] == ["Every frame is empty: no row has a direction."]


@pytest.mark.parametrize("attitude", [None, (0.5, 0.5, -0.5, 0.5)])
def test_they_are_written_and_read_back(log, tmp_path, attitude):
    path = log(",,0.5,0.5,-0.5,0.5", header=IN_SENSOR) if attitude else log(EMPTY)
    write_observations(tmp_path / "again.csv", read_as_measured(path)[0])
    (row,), refusals = read_as_measured(tmp_path / "again.csv")
    assert (row.empty_frame, row.attitude, refusals) == (True, attitude, [])
    assert row.observer_position_km == state(0)[:3]
