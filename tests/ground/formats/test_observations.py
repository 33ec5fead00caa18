import csv
import re
from dataclasses import astuple, replace
from math import asin, atan2, degrees

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from flight.constants import ARCSEC, LIGHT_SPEED
from ground.errors import InputError, LookoutWarning
from ground.formats import (
    read_as_measured,
    read_ephemeris,
    read_observations,
    read_observations_lenient,
    write_observations,
)
from ground.frames import Site, rotation
from ground.observations import ReadOptions
from ground.time import format_utc, parse_utc

CLEAN = """\
utc,ra_deg,dec_deg,range_km,x_km,y_km,z_km
2020-09-03T05:37:00.000,187.5,-0.5,1575.25,4014.5,5022.0,2144.0
2020-09-03T05:37:01.500,188.25,1.25,,4008.5,5024.0,2149.0
"""
SENSOR = "utc,az_deg,el_deg,range_km,q_w,q_x,q_y,q_z,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s\n"
SENSOR_ROW = "2020-09-03T05:37:00,30,10,900,0.5,0.5,0.5,0.5,7000,0,0,0,7.5,0\n"
AT_SITE = ReadOptions(site=Site(32.90305556, -105.5295556, 2225.04))


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def assert_same(found, expected):
    assert [each.time_ns for each in found] == [each.time_ns for each in expected]
    for one, other in zip(found, expected, strict=True):
        for a, b in zip(astuple(replace(one, line=other.line)), astuple(other), strict=True):
            assert a == b or a == pytest.approx(b, rel=1e-12, abs=1e-13)


def ra_dec(observation):
    x, y, z = observation.direction
    return degrees(atan2(y, x)) % 360, degrees(asin(z))


def residuals_arcsec(observations, truth_path):
    """Against the true object one light time earlier, for the rows that have a true state."""
    with truth_path.open() as stream:
        truth = {parse_utc(row["utc"]): list(row.values())[-6:] for row in csv.DictReader(stream)}
    for each in observations:
        if each.time_ns in truth:
            position, velocity = np.array(truth[each.time_ns], float).reshape(2, 3)
            sight = position - each.observer_position_km
            sight -= velocity * np.linalg.norm(sight) / LIGHT_SPEED
            yield np.linalg.norm(sight / np.linalg.norm(sight) - each.direction) / ARCSEC


def test_clean_table(save):
    first, second = read_observations(save(CLEAN))
    assert format_utc(second.time_ns) == "2020-09-03T05:37:01.500000Z"
    assert ra_dec(first) == pytest.approx((187.5, -0.5))
    assert (first.sigma_rad, first.range_km, first.sigma_range_km) == (5 * ARCSEC, 1575.25, 0.1)
    assert (second.range_km, second.sigma_range_km, second.line, second.row) == (None, None, 3, 2)
    assert (first.observer_velocity_km_s, first.on_ground) == (None, False)


def test_sensor_log_points_at_the_true_object(shared_data):
    observations = read_observations(shared_data / "scenes/leo-hit.csv")
    residuals = list(residuals_arcsec(observations, shared_data / "scenes/leo-hit-truth.csv"))
    assert np.median(residuals) < 8  # 5 on each axis


def test_real_telescope_points_at_the_precise_orbit(shared_data):
    observations = read_observations(shared_data / "optical/gps-00040A.csv", AT_SITE)
    residuals = list(residuals_arcsec(observations, shared_data / "optical/gps-00040A-truth.csv"))
    assert len(residuals) == 81
    assert np.sqrt(np.mean(np.square(residuals))) < 1.3
    assert all(each.on_ground for each in observations)


def test_other_peoples_headers(shared_data):
    first = read_observations(shared_data / "optical/optical_obs.dat")[0]
    assert (first.range_km, first.sigma_range_km) == (1443.00706, 0.86)
    assert first.sigma_rad == pytest.approx(10.114 * ARCSEC)
    first = read_observations(shared_data / "optical/T22694_S1_1_C5_1.dat")[0]
    assert ra_dec(first) == pytest.approx((7.317064 * 15, -5.02036))
    assert first.irradiance_w_m2 == pytest.approx(2.518e-8 * 10 ** (-0.4 * 8.8), rel=0.1, abs=0)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("Crête: time, ra, dec\n\n" + CLEAN).encode("cp1252"),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", ",,\n\n,,,\n# note\n")),
        *(CLEAN.replace(",", separator) for separator in ("\t", " | ", ", ")),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1575", "1.575"),
        "# " + CLEAN.upper(),
        "# utc, ra_deg, dec_deg, range_km, x_km, y_km, z_km\n" + CLEAN,
        CLEAN.replace("-0.5", "\u22120.5").replace("1575.25", '"1,575.25"'),
        CLEAN.replace("1575.25", "1575250 m").replace(",,", ",N/A,"),
        CLEAN.replace("187.5,-0.5", "12h30m00s,-00°30'00\""),
        CLEAN.replace("utc", "Date,Time (hh:mm:ss.sss)").replace("T05", ",05"),
        CLEAN.replace("utc", "Time (TAI)")
        .replace(":37:0", ":37:3")
        .replace("30.0", "37.0")
        .replace("31.5", "38.5"),
        CLEAN.replace("utc", "unix_time").replace("2020-09-03T05:37:0", "159911142"),
        "Epoch;RA (J2000);DEC;Range;X;Y;Z;Intensity (ADU)\nUTC;h;deg;m;km;km;km;\n"
        "3 Sep 2020 05:37:00;12.5;-0.5;1575250;4014.5;5022;2144;9000\n"
        "3 Sep 2020 05:37:01.5;12:33:00;1 15 00;;4008.5;5024;2149;9000\n",
        "UTC                    RA        Dec        Dis (km)  x [m]    y [m]    z [m]\n"
        "-----------------------------------------------------------------------------\n"
        "2020-09-03 05:37:00    12 30 00  -00 30 00  1575.25   4014500  5022000  2144000\n"
        "2020-09-03 05:37:01.5  12:33:00  +01:15:00            4008500  5024000  2149000\n",
    ],
    ids=lambda _: "",
)
def test_as_people_save_it(save, content):
    assert_same(read_observations(save(content)), read_observations(save(CLEAN)))


def test_one_date_settles_the_order_for_its_column(save):
    table = save("utc,ra,dec\n12/09/2020 23:59,1,2\n13/09/2020 00:01,1,2\n")
    assert read_observations(table, AT_SITE)[0].time_ns == parse_utc("2020-09-12T23:59")


@pytest.mark.parametrize(
    ("good", "bad", "cause"),
    [
        (",30,", ",NaN,", "az_deg: 'NaN' is not a finite"),
        (",30,", ',"30,', "cells"),
        (",30,", ",,", "az_deg: the value is missing"),
        (",10,", ",91,", "el_deg: '91' is out of range"),
        (",10,", ",10:61:00,", "minutes or seconds"),
        (",900,", ",-1,", "not positive"),
        (",900,", ',"1,900",', "ambiguous"),
        (",900,0.5", ",900,0.6", "quaternion"),
        (",7000,", ",70,", "inside the Earth"),
        (",7000,", ",7e6,", "metres"),
        (",7000,", ",1e308,", "km away"),
        (",7.5,", ",7500,", "m/s"),
        (",7.5,0", "", "12 cells"),
        (",7.5,0", ",7,5,0", "15 cells"),
        ("T05:37:00", "", "no time of day"),
        ("2020-09-03T05:37:00", "########", "cannot read the time"),
        ("2020-09-03T05:37:00", "44077.25", "bare number"),
    ],
)
def test_bad_row(save, good, bad, cause):
    path = save(SENSOR + SENSOR_ROW + SENSOR_ROW.replace(good, bad) + SENSOR_ROW)
    with pytest.raises(InputError, match=rf"table\.csv, line 3: .*{cause}"):
        read_observations(path)
    observations, refusals = read_observations_lenient(path)
    assert ([each.row for each in observations], [each.line for each in refusals]) == ([1, 3], [3])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (bytes(range(256)), "not a text file"),
        (b"PK\x03\x04", "workbook"),
        (SENSOR, "no observations"),
        ("hello\n", "no header"),
        ("\n" * 2_000_001 + "x", "limit"),
        (CLEAN.replace("x_km", "a"), "--site"),
        (CLEAN.replace("range_km", "range (miles)"), "unit"),
        (CLEAN.replace("range_km", "ra_deg"), "twice"),
        (CLEAN.replace("range_km", "dec_min"), "split"),
        (SENSOR.replace("q_w", "a"), "q_w"),
        ("# Lookout observations, version 2\n" + CLEAN, "newer"),
    ],
    ids=lambda _: "",
)
def test_bad_file(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read_observations_lenient(save(content))


@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text(max_size=6))
def test_any_damage_is_read_or_refused(save, start, length, junk):
    try:
        observations = read_observations(save(CLEAN[:start] + junk + CLEAN[start + length :]))
    except InputError as error:
        observations, path = [], error.path
        assert path.endswith("table.csv")
    assert all(np.linalg.norm(each.direction) == pytest.approx(1) for each in observations)


def test_frame_turns_direction_attitude_and_observer_together(save):
    path = save(SENSOR + SENSOR_ROW)
    (plain,), (turned,) = read_observations(path), read_observations(path, ReadOptions(frame="tod"))
    matrix = rotation(plain.time_ns, "TOD")
    assert turned.direction == pytest.approx(matrix @ plain.direction)
    assert turned.observer_position_km == pytest.approx(matrix @ plain.observer_position_km)
    attitude = Rotation.from_quat(turned.attitude, scalar_first=True)
    assert attitude.apply([0, 0, 1]) == pytest.approx(matrix[:, 0])
    assert turned.azimuth_rad == pytest.approx(plain.azimuth_rad)


def test_apparent_is_corrected_once(save):
    path = save(SENSOR + SENSOR_ROW.replace(",30,10,", ",90,0,"))
    (corrected,) = read_observations(path, ReadOptions(apparent=True))
    assert corrected.direction == pytest.approx((0, -7.5 / LIGHT_SPEED, 1), abs=1e-9)
    write_observations(path, [corrected])
    assert_same(read_observations(path), [corrected])
    with pytest.raises(InputError, match="velocity"):
        read_observations(save(CLEAN), ReadOptions(apparent=True))


def test_annual_aberration_at_the_ecliptic_pole(save):
    path = save("utc,ra_deg,dec_deg\n2021-04-04T00:00,270,66.5607\n")
    (plain,) = read_observations(path, AT_SITE)
    (corrected,) = read_observations(path, replace(AT_SITE, star_relative=True))
    shift = np.subtract(corrected.direction, plain.direction) / ARCSEC
    assert np.linalg.norm(shift) == pytest.approx(20.496, abs=0.03)
    assert shift[1] < -17  # where the Earth is heading in April


def test_observer_from_an_ephemeris(save, shared_data):
    observer = read_ephemeris(shared_data / "scenes/geo-threat-asset.oem")
    path = save(CLEAN.replace("05:37:00", "04:10:00").replace("03T05", "09T05"))
    with pytest.warns(LookoutWarning, match="give way"):
        (first,), (refusal,) = read_observations_lenient(path, ReadOptions(observer=observer))
    assert first.observer_position_km == pytest.approx((-40727.509245, 10915.612319, 81.375396))
    assert "line 3: no state of ASSET" in str(refusal)


@pytest.mark.parametrize("label", ["=1+1", "-a", "'=x", 'a,"b"', "#7", "N/A", "Ωμέγα"])
def test_written_table_reads_back(save, label):
    path = save(SENSOR + SENSOR_ROW)
    extras = {"irradiance_w_m2": 1e-9, "image_major_rad": 2e-5, "image_minor_rad": 1e-5}
    observations = [replace(read_observations(path)[0], tracklet=label, **extras)]
    observations += read_observations(save("utc,ra,dec\n2016-12-31T23:59:60.1,1,2"), AT_SITE)
    observations[1] = replace(observations[1], row=2)
    write_observations(path, observations)
    assert_same(read_observations(path), observations)
    assert list(csv.reader(path.read_text("utf-8").splitlines()))[2][1][0] not in "=+-@"


def test_examples_in_the_manual(save, pytestconfig, tmp_path, monkeypatch):
    manual = (pytestconfig.rootpath / "docs/observations.md").read_text("utf-8")
    examples = dict(re.findall(r"```(\w+)\n(.*?)```", manual, re.DOTALL))
    assert len(read_observations(save(examples["csv"]))) == 2
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(pytestconfig.rootpath / "examples")
    exec(examples["python"], names := {})
    assert len(read_observations("reduced.csv")) == len(names["observations"])


STARS = """\
utc,ra_deg,dec_deg,range_km,x_km,y_km,z_km,Star RA,star_dec_deg
2020-09-03T05:37:00,187.5,-0.5,,4014.5,5022.0,2144.0,12:30:00,-0.51
2020-09-03T05:37:00,188.25,1.25,900,4014.5,5022.0,2144.0,,
"""


def test_named_stars_are_left_out_with_a_note(save):
    with pytest.warns(LookoutWarning, match=r"named stars are left out \(1\)"):
        (row,) = read_observations(save(STARS))
    assert (row.line, row.row, row.star_direction) == (3, 2, None)
    with pytest.raises(InputError, match="only named stars"):
        read_observations(save(STARS[: STARS.rindex("2020")]))


def test_a_stars_place_is_in_the_icrs_whatever_the_frame_and_is_written_back(save):
    path = save(STARS)
    rows, _ = read_as_measured(path, ReadOptions(frame="tod"))
    write_observations(path, rows)
    x, y, z = read_as_measured(path)[0][0].star_direction
    assert (degrees(atan2(y, x)) % 360, degrees(asin(z))) == pytest.approx((187.5, -0.51))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",star_dec_deg", ",note", "line 1: there is no column for star_dec_deg"),
        (",-0.51", ",", "line 2: star_dec_deg: the value is missing"),
        (",-0.51", ",91", "line 2: star_dec_deg: .* out of range"),
        ("-0.5,,", "-0.5,900,", "line 2: range_km: .* a star has no range"),
        ("12:30:00,-0.51", "0,0", "line 2: the named star is over 5 degrees from"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*named stars are left out")
def test_a_bad_star_is_refused(save, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_observations(save(STARS.replace(old, new)))
